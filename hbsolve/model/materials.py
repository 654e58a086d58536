"""Uniform materials and their permittivity at any signed frequency."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from os import PathLike
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import InputError
from hbsolve.model.measured import MeasuredIndex
from hbsolve.model.quantities import (
    SPEED_OF_LIGHT,
    VACUUM_IMPEDANCE,
    Quantity,
    complex_number,
    has_unit,
    number,
)


@dataclass(frozen=True, slots=True, init=False)
class Lorentz:
    """The term fp² / (f0² − f² + jγf) of a permittivity. A Drude term has `resonance=0`."""

    _PARAMETERS: ClassVar = ("plasma_frequency", "resonance", "damping")

    plasma_frequency: float
    resonance: float
    damping: float
    _has_units: bool = field(compare=False, repr=False, init=False)

    def __init__(self, plasma_frequency: Quantity, resonance: Quantity, damping: Quantity) -> None:
        put = partial(object.__setattr__, self)
        given = {"plasma_frequency": plasma_frequency, "resonance": resonance, "damping": damping}
        for name, value in given.items():
            put(name, number(value, name, "frequency", "non-negative"))
        put("_has_units", has_unit(*given.values()))


@dataclass(frozen=True, slots=True, init=False)
class Material:
    """ε = permittivity·(1 − j·loss_tangent) − jσ/(ωε0) + the Lorentz terms.

    Time runs as exp(+jωt), so a lossy complex `permittivity` has a negative imaginary part. One
    that means gain is refused unless `allow_gain`. A material from a file or the library holds
    its data in `measured`, whose (n − jk)² stands in for the first term.
    """

    _PARAMETERS: ClassVar = ("permittivity", "loss_tangent", "conductivity", "n", "k", "lorentz")

    permittivity: complex
    loss_tangent: float
    conductivity: float
    lorentz: tuple[Lorentz, ...]
    _: KW_ONLY
    allow_gain: bool
    measured: MeasuredIndex | None
    _has_units: bool = field(compare=False, repr=False, init=False)

    def __init__(
        self,
        permittivity: complex | str = 1,
        loss_tangent: Quantity = 0.0,
        conductivity: Quantity = 0.0,
        lorentz: Lorentz | Sequence[Lorentz] = (),
        *,
        allow_gain: bool = False,
        measured: MeasuredIndex | None = None,
    ) -> None:
        put = partial(object.__setattr__, self)
        terms = tuple(lorentz) if isinstance(lorentz, list | tuple) else (lorentz,)
        if not all(isinstance(term, Lorentz) for term in terms):
            raise InputError(f"lorentz must be a Lorentz term or a list of them, got {lorentz!r}")
        if not isinstance(allow_gain, bool):
            raise InputError(f"allow_gain must be true or false, got {allow_gain!r}")
        if measured is not None and not isinstance(measured, MeasuredIndex):
            raise InputError(f"measured data comes from load or from_library, got {measured!r}")
        put("lorentz", terms)
        put("allow_gain", allow_gain)
        put("measured", measured)
        put("permittivity", complex_number(permittivity, "permittivity"))
        put("loss_tangent", _loss(loss_tangent, "loss_tangent", allow_gain))
        put("conductivity", _loss(conductivity, "conductivity", allow_gain))
        put("_has_units", has_unit(conductivity) or any(term._has_units for term in self.lorentz))
        if measured is not None and self._constant != 1:
            raise InputError(
                f"{measured.name} takes its permittivity and loss from its data, "
                "so permittivity and loss_tangent cannot be set"
            )
        if not allow_gain:
            refuse_gain(self.permittivity)
            if self._constant.imag > 0:
                raise InputError(
                    f"loss_tangent {self.loss_tangent} on the negative permittivity "
                    f"{self.permittivity} means gain. Give n and k, or set allow_gain=True."
                )

    @classmethod
    def from_index(cls, n: Quantity, k: Quantity = 0, *, allow_gain: bool = False) -> Material:
        """A constant refractive index `n` with extinction `k`, which is positive for loss."""
        index = complex(number(n, "n", sign="non-negative"), -_loss(k, "k", allow_gain))
        return cls(index * index, allow_gain=allow_gain)

    @classmethod
    def load(
        cls, path: str | PathLike[str], *, unit: str | None = None, extrapolate: bool = False
    ) -> Material:
        """Read n and k from a file. `unit` is that of its wavelengths, if it does not say."""
        from hbsolve.io.material_files import read_material

        return cls(measured=read_material(path, unit=unit, extrapolate=extrapolate))

    @classmethod
    def from_library(cls, name: str, *, extrapolate: bool = False) -> Material:
        """An entry of the refractiveindex.info database, such as "main/Au/Johnson"."""
        from hbsolve.io.library import read_library

        return cls(measured=read_library(name, extrapolate=extrapolate))

    @staticmethod
    def library_names() -> list[str]:
        """Every name in the catalogue that `from_library` reads."""
        from hbsolve.io.library import library_names

        return library_names()

    def permittivity_at(self, frequency: ArrayLike, units: str = "si") -> NDArray[np.complex128]:
        """The whole relative permittivity at each real frequency, in the shape given.

        At a negative frequency it is the conjugate of that at the positive one.
        """
        signed = np.asarray(frequency, dtype=float)
        f = np.abs(signed)
        if self.measured is None:
            value = np.full(f.shape, self._constant)
        else:
            value = self.measured.permittivity(f)
        with np.errstate(divide="ignore", invalid="ignore"):
            for term in self.lorentz:
                detuning = (term.resonance - f) * (term.resonance + f)
                value = value + term.plasma_frequency**2 / (detuning + 1j * term.damping * f)
            if self.conductivity:
                per_hertz = VACUUM_IMPEDANCE * SPEED_OF_LIGHT / (2 * math.pi)
                value = value - 1j * self.conductivity * (per_hertz if units == "si" else 1) / f
        if not np.isfinite(value).all():
            raise InputError(
                f"the permittivity is infinite at frequency {signed[~np.isfinite(value)][0]:g}: "
                "move the frequency, or give the Lorentz term there some damping"
            )
        return np.where(signed < 0, np.conj(value), value)

    @property
    def _constant(self) -> complex:
        """The part of the permittivity that is the same at every positive frequency."""
        return self.permittivity * complex(1, -self.loss_tangent)


def refuse_gain(permittivity: complex) -> None:
    if permittivity.imag > 0:
        raise InputError(
            f"permittivity {permittivity} means gain: time runs as exp(+jωt) here, so loss has a "
            f"negative imaginary part. For loss write {permittivity.conjugate()} or use "
            "Material.from_index(n, k); for real gain set allow_gain=True."
        )


def _loss(value: Quantity, name: str, allow_gain: bool) -> float:
    loss = number(value, name, "conductivity" if name == "conductivity" else "number")
    if loss < 0 and not allow_gain:
        raise InputError(
            f"{name} must be zero or positive, got {value}: loss is positive whatever the sign "
            "convention. For real gain set allow_gain=True."
        )
    return loss

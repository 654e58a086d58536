"""Uniform materials and their permittivity at any signed frequency."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache, partial
from os import PathLike
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import ConvergenceWarning, InputError, UnsupportedError, unknown
from hbsolve.model.dispersion import Debye, Lorentz
from hbsolve.model.fit_band import checked_band, checked_frequencies, largest_error
from hbsolve.model.material_fit import causal_terms
from hbsolve.model.measured import LibraryEntry, MeasuredIndex
from hbsolve.model.quantities import (
    SPEED_OF_LIGHT,
    UNITS,
    VACUUM_IMPEDANCE,
    Quantity,
    complex_number,
    has_unit,
    number,
    vacuum_impedance,
)

FIT_TOL = 1e-3


@dataclass(frozen=True, slots=True, init=False)
class Material:
    """ε = permittivity·(1 − j·loss_tangent) − jσ/(ωε0) + the Lorentz and Debye terms.

    Time runs as exp(+jωt), so a lossy complex `permittivity` or `permeability` has a negative
    imaginary part. One that means gain is refused unless `allow_gain`. A material from a file or
    the library holds its data in `measured`, whose (n − jk)² stands in for the first term.
    """

    _PARAMETERS: ClassVar = (
        "permittivity",
        "loss_tangent",
        "conductivity",
        "n",
        "k",
        "lorentz",
        "permeability",
        "debye",
        "impedance",
        "velocity_factor",
    )

    permittivity: complex
    loss_tangent: float
    conductivity: float
    lorentz: tuple[Lorentz, ...]
    _: KW_ONLY
    allow_gain: bool
    measured: MeasuredIndex | None
    permeability: complex
    debye: tuple[Debye, ...]
    # An argument, so that `dataclasses.replace` carries it over.
    _from_ohms: bool = field(compare=False, repr=False)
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
        permeability: complex | str = 1.0,
        debye: Debye | Sequence[Debye] = (),
        _from_ohms: bool = False,
    ) -> None:
        put = partial(object.__setattr__, self)
        if not isinstance(allow_gain, bool):
            raise InputError(f"allow_gain must be true or false, got {allow_gain!r}")
        if measured is not None and not isinstance(measured, MeasuredIndex):
            raise InputError(f"measured data comes from load or from_library, got {measured!r}")
        put("lorentz", _terms(lorentz, Lorentz))
        put("debye", _terms(debye, Debye))
        put("permeability", complex_number(permeability, "permeability"))
        put("allow_gain", allow_gain)
        put("measured", measured)
        put("permittivity", complex_number(permittivity, "permittivity"))
        put("loss_tangent", _loss(loss_tangent, "loss_tangent", allow_gain))
        put("conductivity", _loss(conductivity, "conductivity", allow_gain))
        put("_from_ohms", _from_ohms)
        put(
            "_has_units",
            _from_ohms
            or has_unit(conductivity)
            or any(term._has_units for term in self.lorentz + self.debye),
        )
        if measured is not None and (self._constant != 1 or self.permeability != 1):
            raise InputError(
                f"{measured.name} takes its permittivity and loss from its data, "
                "so permittivity and loss_tangent cannot be set, nor a permeability"
            )
        if not self.permeability:
            raise InputError("permeability must not be zero")
        if self.permeability.imag > 0 and not allow_gain:
            raise InputError(
                f"permeability {self.permeability} means gain: time runs as exp(+jωt) here, so for "
                f"loss write {self.permeability.conjugate()}; for real gain set allow_gain=True."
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
    def from_line(
        cls, impedance: Quantity, velocity_factor: Quantity = 1, *, units: str = "si"
    ) -> Material:
        """A TEM line, whose voltage is E and whose current is H.

        `impedance` is in ohms, or for a stack with `units="normalized"` in units of Z₀.
        """
        if units not in UNITS:
            raise unknown("units", units, UNITS)
        if units != "si" and has_unit(impedance):
            raise InputError(f"impedance has a unit, but the units are normalized: {impedance!r}")
        ratio = number(impedance, "impedance", "resistance", "positive") / vacuum_impedance(units)
        speed = number(velocity_factor, "velocity_factor", sign="positive")
        if speed > 1:
            raise InputError(f"velocity_factor is a share of c, at most 1; got {velocity_factor}")
        return cls(1 / (ratio * speed), permeability=ratio / speed, _from_ohms=units == "si")

    @classmethod
    def load(
        cls,
        path: str | PathLike[str] | Sequence[str | PathLike[str]],
        *,
        unit: str | None = None,
        extrapolate: bool = False,
        columns: Sequence[str] | Sequence[Sequence[str]] | None = None,
    ) -> Material:
        """Read optical constants from a file, or from a list of two, such as those of n and of k.

        `unit` is that of the spectral axis, and `columns` labels each column, as in
        ["energy (eV)", "n", "k"], where the file does not. Two files take a list of labels each.
        """
        from hbsolve.io.material_files import read_material

        return cls(
            measured=read_material(path, unit=unit, extrapolate=extrapolate, columns=columns)
        )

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

    @staticmethod
    def search_library(query: str, *, limit: int = 20) -> list[LibraryEntry]:
        """Entries by common name or formula, such as "silicon" or "LiNbO3"; the best first."""
        from hbsolve.io.library_search import search_library

        return search_library(query, limit)

    def permittivity_at(self, frequency: ArrayLike, units: str = "si") -> NDArray[np.complex128]:
        """The whole relative permittivity at each real frequency, in the shape given.

        At a negative frequency it is the conjugate of that at the positive one.
        """
        if units not in (*UNITS, "normalised"):
            raise unknown("units", units, UNITS)
        signed = np.asarray(frequency, dtype=float)
        f = np.abs(signed)
        if self.measured is None:
            value = np.full(f.shape, self._constant)
        else:
            value = self.measured.permittivity(f)
        with np.errstate(divide="ignore", invalid="ignore"):
            for term in self.lorentz + self.debye:
                value = value + term._at(f)
            if self.conductivity:
                per_hertz = VACUUM_IMPEDANCE * SPEED_OF_LIGHT / (2 * math.pi)
                value = value - 1j * self.conductivity * (per_hertz if units == "si" else 1) / f
        if not np.isfinite(value).all():
            raise InputError(
                f"the permittivity is infinite at frequency {signed[~np.isfinite(value)][0]:g}: "
                "move the frequency, or give the Lorentz term there some damping"
            )
        return np.where(signed < 0, np.conj(value), value)

    def fit(
        self, low: Quantity, high: Quantity, tol: float = FIT_TOL, *, units: str = "si"
    ) -> Material:
        """A passive, causal material that matches this one between two frequencies.

        Measured data and a constant loss become Lorentz, Drude and Debye terms. It warns if the
        relative error of ε, which `fit_error` gives, is above `tol`.
        """
        band = checked_band(low, high, units, self._is_si)
        tol = number(tol, "tol", sign="positive")
        model, error = fit_material(self, band, tol, units, 0)
        if error > tol:
            name = self.measured.name if self.measured else "the constant permittivity"
            warnings.warn(
                f"the fit of {name} misses tol={tol:g}: ε is off by up to {100 * error:.2g}%. "
                "No closer passive model was found; narrow the band, or raise tol.",
                ConvergenceWarning,
                stacklevel=2,
            )
        if has_unit(low) and not (self._is_causal or model._has_units):
            # Its new rates are in hertz. The cached fit also serves a band of plain numbers.
            model = replace(model)
            object.__setattr__(model, "_has_units", True)
        return model

    def fit_error(
        self, model: Material, low: Quantity, high: Quantity, *, units: str = "si"
    ) -> float:
        """The largest |ε of `model` − ε| / |ε| between two frequencies."""
        if not isinstance(model, Material):
            raise InputError(f"model must be a Material, such as `fit` gives, got {model!r}")
        f = checked_frequencies(self.measured, checked_band(low, high, units, self._is_si))
        wanted = self.permittivity_at(f, units)
        return largest_error(model.permittivity_at(f, units) - wanted, wanted)

    @property
    def _is_si(self) -> bool:
        return self._has_units or self.measured is not None

    @property
    def _is_causal(self) -> bool:
        """Whether the permittivity has a law in time as it stands."""
        return self.measured is None and not self._constant.imag and self._constant.real >= 0

    @property
    def _constant(self) -> complex:
        """The part of the permittivity that is the same at every positive frequency."""
        return self.permittivity * complex(1, -self.loss_tangent)


@lru_cache(maxsize=256)
def fit_material(
    material: Material, band: tuple[float, float], tol: float, units: str, least_constant: float
) -> tuple[Material, float]:
    """The fit, whose ε∞ is at least `least_constant`, and its error. It gives no warning.

    The material's own conductivity and terms are kept, and keep their indices.
    """
    if material.permeability.imag or material.permeability.real < 0:
        kind = "complex" if material.permeability.imag else "negative"
        raise UnsupportedError(
            f"a {kind} permeability that holds at all frequencies is not causal, and there is no "
            "magnetic Lorentz or Debye term to fit to it. Make it real and positive."
        )
    if material._is_causal:
        return material, 0.0
    whole = partial(material.permittivity_at, units=units)
    terms = causal_terms(material.measured or material._constant, whole, band, tol, least_constant)
    model = replace(
        material,
        permittivity=terms.constant,
        loss_tangent=0.0,
        measured=None,
        lorentz=material.lorentz + terms.lorentz,
        debye=material.debye + terms.debye,
    )
    # With rates in hertz, a normalized stack must refuse it as it would the original.
    object.__setattr__(model, "_has_units", material._is_si)
    return model, material.fit_error(model, *band, units=units)


def line_constants(material: Material, units: str) -> dict[str, float] | None:
    """`impedance` and `velocity_factor` for `from_line`; None unless ε and μ are both positive."""
    eps, mu = material.permittivity, material.permeability
    if material.measured or eps.imag or mu.imag or min(eps.real, mu.real) <= 0:
        return None
    impedance = vacuum_impedance(units) * math.sqrt(mu.real / eps.real)
    # Rounding gives back the short decimals that were typed.
    values = {"impedance": impedance, "velocity_factor": 1 / math.sqrt(mu.real * eps.real)}
    return {name: float(f"{value:.14g}") for name, value in values.items()}


def _terms(given: object, kind: type) -> tuple:
    terms = tuple(given) if isinstance(given, list | tuple) else (given,)
    if terms and not all(isinstance(term, kind) for term in terms):
        name = kind.__name__
        raise InputError(f"{name.lower()} must be a {name} term or a list of them, got {given!r}")
    return terms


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

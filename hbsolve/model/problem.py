"""What every solver is asked, in units with c = ε0 = 1, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, UnsupportedError, located
from hbsolve.limits import check_points
from hbsolve.model.materials import Material
from hbsolve.model.quantities import SPEED_OF_LIGHT, VACUUM_IMPEDANCE
from hbsolve.model.run import checked_angle, checked_polarization, frequency_of, spectral_values
from hbsolve.model.stack import Stack
from hbsolve.rounding import ROUNDING, VANISHING

Side = Literal["left", "right"]
SOURCES: tuple[Side, Side] = ("left", "right")


@dataclass(frozen=True, eq=False)
class Problem:
    """A stack lit at F carrier frequencies (in the stack's unit) at one angle and polarization.

    Lengths keep the stack's unit. Frequencies become vacuum wavenumbers, "omega", and
    conductivities become reciprocal lengths. With `hold_edges`, a sideband outside a material's
    data takes the value at the data's edge; the caller then has to show that it is negligible.
    """

    stack: Stack
    frequency: NDArray[np.float64]
    angle: float = 0.0
    polarization: str = "s"
    hold_edges: bool = False

    @classmethod
    def checked(
        cls,
        stack: Stack,
        frequency: Any = None,
        wavelength: Any = None,
        angle: float | str = 0.0,
        polarization: str = "s",
    ) -> Problem:
        """Build from a user's arguments."""
        if not isinstance(stack, Stack):
            raise InputError(f"expected a Stack, got {stack!r}")
        if (frequency is None) == (wavelength is None):
            raise InputError("give either frequency or wavelength")
        if wavelength is None:
            values = spectral_values(frequency, "frequency", stack.units)
        else:
            values = spectral_values(wavelength, "wavelength", stack.units)
            values = frequency_of(values, stack.units)
        check_points(len(values))
        problem = cls(stack, values, checked_angle(angle), checked_polarization(polarization))
        problem._check_entrance()
        return problem

    def _check_entrance(self) -> None:
        if self.angle and (self._entrance.imag.any() or (self._entrance.real <= 0).any()):
            raise UnsupportedError(
                "the left half-space absorbs or does not propagate, so an angle of incidence in "
                "it has no meaning. Give it a real, positive permittivity, or use angle=0."
            )

    def at(self, selection: slice | NDArray) -> Problem:
        """The same problem at some of its frequencies."""
        return replace(self, frequency=self.frequency[selection])

    def varied(self, values: Mapping[str, float]) -> Problem:
        """The problem at one point of a sweep, whose keys are parameter paths or "angle"."""
        edits = {path: value for path, value in values.items() if path != "angle"}
        stack = self.stack.with_values(edits) if edits else self.stack
        return replace(self, stack=stack, angle=values.get("angle", self.angle))

    def single(self, caller: str) -> Problem:
        """The problem itself, for a `caller` that takes only one frequency."""
        if len(self.frequency) != 1:
            raise InputError(f"{caller} takes one frequency, got {len(self.frequency)}")
        return self

    def lenient(self) -> Problem:
        """The same problem, holding each material's data at its edges."""
        return replace(self, hold_edges=True)

    @property
    def frequency_scale(self) -> float:
        """omega per unit of the stack's frequency."""
        return 2 * math.pi / SPEED_OF_LIGHT if self.stack.units == "si" else 1.0

    @property
    def conductivity_scale(self) -> float:
        """Reciprocal length per unit of the stack's conductivity."""
        return VACUUM_IMPEDANCE if self.stack.units == "si" else 1.0

    @property
    def omega(self) -> NDArray[np.float64]:
        """The carriers, shape (F,)."""
        return self.frequency * self.frequency_scale

    @property
    def modulation_omega(self) -> float:
        return (self.stack.modulation_frequency or 0.0) * self.frequency_scale

    @cached_property
    def in_plane(self) -> NDArray[np.float64]:
        """The wavenumber q along the layers, shape (F,), shared by all harmonics and sources."""
        if not self.angle:
            return np.zeros_like(self.frequency)
        return self.omega * np.sqrt(self._entrance.real) * math.sin(self.angle)

    def sideband_frequencies(self, max_harmonic: int) -> NDArray[np.float64]:
        """f + n·f_m for n = −N…N in the stack's unit, shape (F, 2N + 1).

        A sideband at zero frequency, to within rounding, is VANISHING times its carrier.
        """
        carrier = self.frequency[:, None]
        shifted = carrier + harmonics(max_harmonic) * (self.stack.modulation_frequency or 0.0)
        return np.where(np.abs(shifted) <= 2 * ROUNDING * carrier, VANISHING * carrier, shifted)

    def sidebands(self, max_harmonic: int) -> NDArray[np.float64]:
        """ω + nΩ, the diagonal of K, shape (F, 2N + 1). Signed, and never exactly zero."""
        return self.sideband_frequencies(max_harmonic) * self.frequency_scale

    def permittivity(self, material: Material, max_harmonic: int) -> NDArray[np.complex128]:
        """The material's whole permittivity at each sideband, shape (F, 2N + 1)."""
        frequency = self.sideband_frequencies(max_harmonic)
        data = material.measured
        if data is not None and not data.extrapolate:
            if self.hold_edges:
                frequency = np.sign(frequency) * np.clip(np.abs(frequency), *data.frequency_range)
            elif max_harmonic:
                self.require_data(material, np.ones(frequency.shape, bool))
        return material.permittivity_at(frequency, self.stack.units)

    def require_data(self, material: Material, needed: NDArray[np.bool_]) -> None:
        """Name the lowest needed sideband, of shape (F, 2N + 1), that the data does not cover."""
        if material.measured is None or material.measured.extrapolate:
            return
        numbers = harmonics(needed.shape[1] // 2)
        frequency = np.abs(self.sideband_frequencies(numbers[-1]))
        missing = needed & ~material.measured.covers(frequency)
        if missing.any():
            column = min(np.flatnonzero(missing.any(axis=0)), key=lambda i: abs(numbers[i]))
            with located(f"sideband {numbers[column]:+d}" if numbers[column] else "carrier"):
                material.measured.permittivity(frequency[missing[:, column], column])

    def admittance(self, side: Side, max_harmonic: int) -> NDArray[np.complex128]:
        """H/E of the tangential fields of a wave leaving into a half-space, shape (F, 2N + 1).

        This defines the ports: an outgoing wave decays or carries power away. At grazing the
        admittance is vanishingly small for s polarization and correspondingly large for p.
        """
        material = getattr(self.stack, side)
        plain = not (self.angle or material.lorentz or material.measured or material.conductivity)
        if plain and material._constant.real > 0 and not material._constant.imag:
            shape = (len(self.frequency), 2 * max_harmonic + 1)
            return np.full(shape, math.sqrt(material._constant.real), complex)
        with located(side):
            permittivity = self.permittivity(material, max_harmonic)
        sidebands = self.sidebands(max_harmonic)
        permittivity = np.where(permittivity == 0, VANISHING, permittivity)
        square = permittivity * sidebands**2
        if self.angle:
            # Summed in this order, the incident wave keeps its digits close to grazing.
            entrance = (self._entrance * self.omega**2)[:, None]
            excess, normal = square - entrance, entrance * math.cos(self.angle) ** 2
            noise = 8 * ROUNDING * np.abs(np.where(excess == 0, normal, entrance))
            square = excess + normal
            square = np.where(np.abs(square) <= noise, -VANISHING * entrance, square)
        root = np.sqrt(square)
        propagates = square.real > 0
        wavenumber = root * np.where(propagates, np.sign(sidebands), np.where(root.imag > 0, -1, 1))
        if self.polarization == "s":
            return wavenumber / sidebands
        return permittivity * sidebands / wavenumber

    @cached_property
    def _entrance(self) -> NDArray[np.complex128]:
        with located("left"):
            return self.stack.left.permittivity_at(self.frequency, self.stack.units)


def harmonics(max_harmonic: int) -> NDArray[np.int64]:
    return np.arange(-max_harmonic, max_harmonic + 1)

"""The instantaneous parts of the permittivity and the permeability: D = εE and B = μH."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import (
    DEEPEST,
    FIELD,
    Band,
    Coupling,
    Headroom,
    SpectralLine,
    Swing,
    Term,
    Tones,
)
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Cycle, Depth, Waveform


class _Instant:
    """R = 1."""

    is_real = is_diagonal = is_monotonic = True

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        return np.ones((1, *sidebands.omega.shape), complex)


class _Quadrature:
    """R = j·sign(K): a constant loss is conjugated at negative frequencies."""

    is_real, is_diagonal, is_monotonic = False, True, True

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        return 1j * np.sign(sidebands.omega)[None]


INSTANT, _QUADRATURE = _Instant(), _Quadrature()


@dataclass(slots=True)
class Storage(Term):
    """The coefficient is ε itself. Its mean may be complex, which is a constant loss."""

    description: ClassVar[str] = "a constant permittivity"
    quantity: ClassVar[str] = "permittivity"

    @classmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> list[Term]:
        mean: complex | Graded = 0.0
        if isinstance(material, Graded):
            mean = material
        elif material.measured is None:
            mean = material._constant
        return [cls(Waveform(mean, tones.pop("permittivity", ())))]

    @classmethod
    def derivative(cls, material: Material, name: str, units: Units) -> Term | None:
        lossy, index = complex(1, -material.loss_tangent), cmath.sqrt(material.permittivity)
        slopes = {
            "permittivity": lossy,
            "loss_tangent": -1j * material.permittivity,
            "n": 2 * index * lossy,
            "k": -2j * index * lossy,
        }
        return cls(Waveform(slopes[name])) if name in slopes else None

    @property
    def response(self) -> _Instant:
        return INSTANT

    def is_lossy(self, sidebands: Sidebands) -> bool:
        mean = self.coefficient.mean
        values = np.concatenate(mean.pieces) if isinstance(mean, Graded) else np.array(mean)
        return bool(values.imag.any())

    def bands(self, depth: Depth = None) -> list[Band]:
        mean = self.coefficient.mean_at(depth)
        found = [Band(INSTANT, 0, mean.real)]
        if isinstance(mean, np.ndarray) or mean.imag:
            found.append(Band(_QUADRATURE, 0, mean.imag))
        for order, weight in self.coefficient.sidebands_at(depth):
            found.append(Band(INSTANT, order, weight))
        return found

    def heat(self, field: NDArray, sidebands: Sidebands, depth: NDArray) -> NDArray[np.float64]:
        intensity = (np.abs(sidebands.omega) * np.abs(field) ** 2).sum(axis=(1, 2))
        return -self.coefficient.mean_at(depth).imag * intensity

    def state_space(self) -> list[Coupling]:
        return [Coupling(FIELD, FIELD, self.coefficient, differentiated=True)]

    def charge_weights(self) -> list[float] | None:
        return []

    def swings(self) -> list[Swing]:
        return [Swing(self.coefficient, float(self.coefficient.mean_samples.real.min()))]

    def susceptibility_bound(self, omega: NDArray) -> float:
        return self.coefficient.magnitude_bound

    def spectral_lines(self) -> list[SpectralLine]:
        return []

    def may_amplify(self) -> bool:
        return bool(self.coefficient.mean_samples.imag.max() > 0)

    def least_dissipation(self, modulation_omega: float) -> float:
        """The pump does the work −ε̇·E²/2."""
        return -modulation_omega * self.coefficient.steepest_slope / 2

    def pumping_rate(
        self, cycle: Cycle, instantaneous: NDArray, max_omega: float
    ) -> NDArray[np.float64]:
        """D²/2ε grows at the rate −ε̇/ε, and a constant gain acts as the conductivity −ω·Im ε."""
        fall = self.coefficient.fall_rate(cycle)
        gain = max_omega * max(0, self.coefficient.mean_samples.imag.max())
        return np.maximum(fall + 2 * gain / instantaneous, 0)

    def headroom(self, cycle: Cycle) -> list[Headroom]:
        room = DEEPEST * float(self.coefficient.mean_samples.real.min())
        trough = self.coefficient.trough(cycle)
        return [Headroom(room / trough, self.quantity)] if trough > 0 else []

    def most_reflections(self, omega: float) -> float:
        return 1.0


@dataclass(slots=True)
class MagneticStorage(Storage):
    """The coefficient is μ."""

    description: ClassVar[str] = "a constant permeability"
    quantity: ClassVar[str] = "permeability"

    @classmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> list[Term]:
        return [cls(Waveform(material.permeability, tones.pop("permeability", ())))]

    @classmethod
    def derivative(cls, material: Material, name: str, units: Units) -> Term | None:
        return cls(Waveform(1.0)) if name == "permeability" else None

"""Conduction, J = σ(x, t)·E, which adds −jK⁻¹σ to the permittivity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import FIELD, Coupling, Headroom, SpectralLine, Term, Tones
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Cycle, Waveform, scaled


class _Integral:
    """R = 1/(jK)."""

    is_real, is_diagonal, is_monotonic = False, True, True

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        return np.asarray(-1j / sidebands.omega[None], complex)


_INTEGRAL = _Integral()


@dataclass(slots=True)
class Conduction(Term):
    """The coefficient is σ, as a reciprocal length."""

    description: ClassVar[str] = "conductivity"

    @classmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> list[Term]:
        mean = material.conductivity if isinstance(material, Material) else 0.0
        if not mean and "conductivity" not in tones:
            return []
        scale = units.vacuum_impedance
        return [cls(Waveform(mean * scale, scaled(tones.pop("conductivity", ()), scale)))]

    @classmethod
    def derivative(cls, material: Material, name: str, units: Units) -> Term | None:
        return cls(Waveform(units.vacuum_impedance)) if name == "conductivity" else None

    @property
    def response(self) -> _Integral:
        return _INTEGRAL

    @property
    def is_pumped(self) -> bool:
        """A conductor stores nothing, so changing it takes no work."""
        return False

    def state_space(self) -> list[Coupling]:
        return [Coupling(FIELD, FIELD, self.coefficient)]

    def charge_weights(self) -> list[float] | None:
        return None

    def susceptibility_bound(self, omega: NDArray) -> NDArray[np.float64]:
        return self.coefficient.magnitude_bound / np.abs(omega)

    def spectral_lines(self) -> list[SpectralLine]:
        return []

    def may_amplify(self) -> bool:
        return self._mean < self.coefficient.swing

    def least_dissipation(self, modulation_omega: float) -> float:
        return max(0.0, self._mean - self.coefficient.swing)

    def pumping_rate(
        self, cycle: Cycle, instantaneous: NDArray, max_omega: float
    ) -> NDArray[np.float64]:
        """A negative σ feeds the energy εE²/2 with the power −σE²."""
        conductivity = self.coefficient.real_at(cycle.depth, cycle.phase)
        return 2 * np.maximum(-conductivity, 0) / instantaneous

    def headroom(self, cycle: Cycle) -> list[Headroom]:
        trough = self.coefficient.trough(cycle)
        return [Headroom(self._mean / trough, "conductivity")] if trough > 0 else []

    def most_reflections(self, omega: float) -> float:
        """A good conductor absorbs a share of the order of √(ω/σ) at each."""
        return max(1.0, math.sqrt(abs(self._mean) / omega))

    @property
    def _mean(self) -> float:
        return float(self.coefficient.mean_samples.real.min())

"""Debye terms: P′ + γP = γ·Δε·E."""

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
from hbsolve.physics.waveform import Cycle, Waveform

_POLARISATION = 1
_LEAST_DETUNING = 1e-12
"""In units of γ. It keeps the bound finite at the term's own pole, ω = jγ."""


@dataclass(frozen=True)
class _Lag:
    """R = 1/(1 + jK/γ)."""

    rate: float

    is_real, is_diagonal, is_monotonic = False, True, False

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        return np.asarray(1 / (1 + 1j * sidebands.omega[None] / self.rate), complex)


@dataclass(slots=True)
class Relaxation(Term):
    """The coefficient is the strength Δε, and `rate` is γ."""

    rate: float

    description: ClassVar[str] = "a Debye term"

    @classmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> list[Term]:
        return [
            cls(Waveform(term.strength), term.relaxation * units.omega_per_frequency)
            for term in (material.debye if isinstance(material, Material) else ())
            if term.strength
        ]

    @property
    def response(self) -> _Lag:
        return _Lag(self.rate)

    def state_space(self) -> list[Coupling]:
        """With x = P/√Δε: x′ + γx − γ√Δε·E = 0, and the current is γΔε·E − γ√Δε·x."""
        strength = self.coefficient.magnitude_bound
        exchange = Waveform(-self.rate * math.sqrt(strength))
        return [
            Coupling(FIELD, FIELD, Waveform(self.rate * strength)),
            Coupling(FIELD, _POLARISATION, exchange),
            Coupling(_POLARISATION, _POLARISATION, Waveform(1.0), differentiated=True),
            Coupling(_POLARISATION, _POLARISATION, Waveform(self.rate)),
            Coupling(_POLARISATION, FIELD, exchange),
        ]

    def charge_weights(self) -> list[float] | None:
        return [math.sqrt(self.coefficient.magnitude_bound)]

    def susceptibility_bound(self, omega: NDArray) -> NDArray[np.float64]:
        detuning = np.abs(1 + 1j * omega / self.rate)
        return self.coefficient.magnitude_bound / np.maximum(detuning, _LEAST_DETUNING)

    def spectral_lines(self) -> list[SpectralLine]:
        return [SpectralLine(0.0, self.rate)]

    def may_amplify(self) -> bool:
        return False

    def least_dissipation(self, modulation_omega: float) -> float:
        return 0.0

    def pumping_rate(self, cycle: Cycle, instantaneous: NDArray, max_omega: float) -> float:
        return 0.0

    def headroom(self, cycle: Cycle) -> list[Headroom]:
        return []

    def most_reflections(self, omega: float) -> float:
        """Well below its relaxation it is a dielectric, whose index sets what a face reflects."""
        return math.sqrt(1 + self.coefficient.magnitude_bound)

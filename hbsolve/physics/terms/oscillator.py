"""Lorentz and Drude terms: P″ + γP′ + ω₀²P = ωp²E."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import FIELD, Coupling, Headroom, SpectralLine, Term, Tones
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Cycle, Waveform, scaled

_VELOCITY, _DISPLACEMENT = 1, 2
_LEAST_DETUNING = 1e-12
"""In units of |ω|². It keeps the bound finite on the resonance of a term with no damping."""


@dataclass(frozen=True)
class _Resonance:
    """R = 1/(ω₀² − K² + jγK)."""

    resonance: float
    damping: float

    is_real, is_diagonal, is_monotonic = False, True, False

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        k = sidebands.omega
        stiffness = (self.resonance - k) * (self.resonance + k) + 1j * self.damping * k
        if not stiffness.all():
            raise InputError(
                "the permittivity is infinite at frequency "
                f"{sidebands.frequency[stiffness == 0][0]:g}: "
                "move the frequency, or give the Lorentz term there some damping"
            )
        return np.asarray(1 / stiffness[None], complex)


@dataclass(slots=True)
class Oscillator(Term):
    """The coefficient is ωp². `resonance` is ω₀, which is 0 in a Drude term, and `damping` γ."""

    resonance: float
    damping: float

    description: ClassVar[str] = "a Lorentz term"

    @classmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> list[Term]:
        scale = units.omega_per_frequency
        return [
            cls(
                Waveform((scale * term.plasma_frequency) ** 2),
                scale * term.resonance,
                scale * term.damping,
            )
            for term in (material.lorentz if isinstance(material, Material) else ())
            if term.plasma_frequency
        ]

    @property
    def response(self) -> _Resonance:
        return _Resonance(self.resonance, self.damping)

    def state_space(self) -> list[Coupling]:
        """With v = P′/ωp and u = ω₀P/ωp: v′ + γv + ω₀u − ωp·E = 0 and u′ − ω₀v = 0."""
        plasma, one = self._plasma, Waveform(1.0)
        drive = Waveform(-plasma, scaled(self.coefficient.tones, -1 / plasma))
        couplings = [
            Coupling(FIELD, _VELOCITY, Waveform(plasma)),
            Coupling(_VELOCITY, _VELOCITY, one, differentiated=True),
            Coupling(_VELOCITY, _VELOCITY, Waveform(self.damping)),
            Coupling(_VELOCITY, FIELD, drive),
        ]
        if self.resonance:
            couplings += [
                Coupling(_VELOCITY, _DISPLACEMENT, Waveform(self.resonance)),
                Coupling(_DISPLACEMENT, _DISPLACEMENT, one, differentiated=True),
                Coupling(_DISPLACEMENT, _VELOCITY, Waveform(-self.resonance)),
            ]
        return couplings

    def susceptibility_bound(self, omega: NDArray) -> NDArray[np.float64]:
        detuning = np.abs(self.resonance**2 - omega**2 + 1j * self.damping * omega)
        least = _LEAST_DETUNING * np.abs(omega) ** 2
        return self.coefficient.magnitude_bound / np.maximum(detuning, least)

    def spectral_lines(self) -> list[SpectralLine]:
        return [SpectralLine(self.resonance, self.damping)]

    def may_amplify(self) -> bool:
        return False

    def least_dissipation(self, modulation_omega: float) -> float:
        return -math.inf if self.is_pumped else 0.0

    def pumping_rate(
        self, cycle: Cycle, instantaneous: NDArray, max_omega: float
    ) -> NDArray[np.float64]:
        """A change δ in ωp² does the work δ·E·v/ωp, and √ε·E·v is at most (εE² + v²)/2."""
        change = np.abs(self.coefficient.tones_at(cycle.depth, cycle.phase))
        return change / (self._plasma * np.sqrt(instantaneous))

    def headroom(self, cycle: Cycle) -> list[Headroom]:
        trough = self.coefficient.trough(cycle)
        return [Headroom(self._plasma**2 / trough, "oscillator strength")] if trough > 0 else []

    def most_reflections(self, omega: float) -> float:
        """Below the plasma frequency it absorbs a share of the order of γ/ωp at each."""
        return max(1.0, self._plasma / self.damping)

    @property
    def _plasma(self) -> float:
        """The mean ωp."""
        return math.sqrt(self.coefficient.mean_samples.real.min())

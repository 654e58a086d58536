"""Lorentz and Drude terms: P″ + γP′ + ω₀²P = ωp²E."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import Term, Tones
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Waveform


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

"""A permittivity from a table or a formula, which is known at real frequencies only."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import UnsupportedError, located
from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.model.measured import MeasuredIndex
from hbsolve.model.problem import harmonics
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import Coupling, Headroom, SpectralLine, Term, Tones
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Cycle, Waveform


@dataclass(frozen=True)
class _Data:
    """R = (n − jk)² at each sideband, conjugated at a negative one."""

    data: MeasuredIndex

    is_real, is_diagonal, is_monotonic = False, True, False

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        frequency = np.abs(sidebands.frequency)
        if sidebands.hold_edges and not self.data.extrapolate:
            frequency = np.clip(frequency, *self.data.frequency_range)
        elif sidebands.max_harmonic:
            require_data(self.data, sidebands, np.ones(frequency.shape, bool))
        values = self.data.permittivity(frequency)
        return np.where(sidebands.frequency < 0, values.conj(), values)[None]


@dataclass(slots=True)
class Measured(Term):
    """The coefficient is 1."""

    data: MeasuredIndex

    description: ClassVar[str] = "measured data, which has no value at a complex frequency"

    @classmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> list[Term]:
        if isinstance(material, Graded) or material.measured is None:
            return []
        return [cls(Waveform(1.0), material.measured)]

    @property
    def response(self) -> _Data:
        return _Data(self.data)

    def state_space(self) -> list[Coupling]:
        raise UnsupportedError(self.description)

    def charge_weights(self) -> list[float] | None:
        raise UnsupportedError(self.description)

    def susceptibility_bound(self, omega: NDArray) -> float:
        raise UnsupportedError(self.description)

    def spectral_lines(self) -> list[SpectralLine]:
        raise UnsupportedError(self.description)

    def may_amplify(self) -> bool:
        return False

    def least_dissipation(self, modulation_omega: float) -> float:
        return 0.0

    def pumping_rate(self, cycle: Cycle, instantaneous: NDArray, max_omega: float) -> float:
        return 0.0

    def headroom(self, cycle: Cycle) -> list[Headroom]:
        return []

    def most_reflections(self, omega: float) -> float:
        raise UnsupportedError(self.description)


def require_data(data: MeasuredIndex, sidebands: Sidebands, needed: NDArray[np.bool_]) -> None:
    """Name the lowest `needed` sideband, of shape (F, n), that the data does not cover."""
    frequency, numbers = np.abs(sidebands.frequency), harmonics(sidebands.max_harmonic)
    missing = needed & ~data.covers(frequency)
    if missing.any() and not data.extrapolate:
        column = min(np.flatnonzero(missing.any(axis=0)), key=lambda i: abs(numbers[i]))
        with located(f"sideband {numbers[column]:+d}" if numbers[column] else "carrier"):
            data.permittivity(frequency[missing[:, column], column])

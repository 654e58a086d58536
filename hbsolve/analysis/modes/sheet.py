"""One sheet of a resonator, and what its parts say together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hbsolve.physics.branch_dynamics import BranchDynamics
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.state_space import StateSpace
from hbsolve.physics.term import FIELD
from hbsolve.physics.waveform import Cycle, Tone
from hbsolve.rounding import VANISHING

_PUMPED_FREQUENCIES = 0.5, 4.0
"""In units of Ω: about the range of the modes that a modulation pumps most."""


@dataclass(frozen=True, eq=False)
class ResonatorSheet:
    """It answers to the same names as a `ResonatorLayer`, with the circuit as its one law."""

    circuit: Circuit

    @cached_property
    def terms(self) -> tuple[BranchDynamics, ...]:
        return tuple(BranchDynamics(each) for each in self.circuit.branches if each.value.mean)

    @cached_property
    def laws(self) -> tuple[StateSpace]:
        return (StateSpace.of(self.terms),)

    @property
    def field_count(self) -> int:
        """The drive, and the states."""
        return 1 + self.laws[0].states

    @cached_property
    def tones(self) -> list[Tone]:
        return [tone for branch in self.circuit.branches for tone in branch.value.tones]

    @cached_property
    def energy_density(self) -> NDArray[np.float64]:
        """The mean L or C in which each field stores energy."""
        density = np.zeros(self.field_count)
        for row, _, waveform, differentiated in self.laws[0].couplings:
            density[row] += differentiated * waveform.mean_samples[0].real
        return density

    @property
    def time_scale(self) -> float:
        """√(LC), or the time constant of its one reactive part with Z₀; 0 if it has none."""
        stores = self.energy_density[self.energy_density > 0]
        return float(stores.prod() ** (1 / len(stores))) if len(stores) else 0.0

    def integral(self, of_jump: bool) -> NDArray[np.float64] | None:
        """Weights on its equations whose differentiated parts then sum to the field's jump, or to
        the continuous field. None unless that is a time derivative, and so zero at rest."""
        if of_jump != self.circuit.is_driven_by_jump:
            return self.laws[0].charge_weights
        weights = (self.energy_density > 0).astype(float)
        weights[FIELD] = 0
        return weights if weights.any() else None

    def most_reflections(self, omega: float) -> float:
        """About how many reflections a wave survives at it, or radians its own ringing lasts."""
        sizes = [
            sum(term.mean_immittance(share * omega) for term in self.terms)
            for share in _PUMPED_FREQUENCIES
        ]
        jump = 1 / min(sizes) if self.circuit.is_driven_by_jump else max(sizes)
        stores = self.energy_density[self.energy_density > 0]
        return 1 + jump * jump / 4 + (math.sqrt(stores[0] / stores[1]) if len(stores) > 1 else 0)

    def transfer(self, omega: float, phase: NDArray) -> NDArray[np.complex128]:
        """From (E, H) on its right to those on its left, (T, 2, 2), with its parts frozen."""
        whole = np.sum([term.frozen_immittance(omega, phase) for term in self.terms], axis=0)
        matrix = np.tile(np.eye(2, dtype=complex), (len(phase), 1, 1))
        row = int(self.circuit.is_shunt)
        if self.circuit.is_driven_by_jump:
            whole = 1 / (whole + VANISHING)
        matrix[:, row, 1 - row] = whole
        return matrix

    def cycle(self, omega: float, times: int) -> Cycle:
        return Cycle(np.zeros((1, 1)), np.linspace(0, 2 * math.pi, times, endpoint=False), omega)

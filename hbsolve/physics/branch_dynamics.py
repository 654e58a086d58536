"""The parts of a sheet's circuit as laws in time, with the bounds that stability needs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.physics.circuit import Branch
from hbsolve.physics.term import DEEPEST, FIELD, Coupling, Headroom, Swing
from hbsolve.physics.waveform import Cycle, Waveform

_SHARE = 1
"""The state of an inverted branch: its share of the circuit's response."""


class BranchDynamics(NamedTuple):
    """Its methods mean what a `Term`'s do. The FIELD is the circuit's drive, and row FIELD sums
    to its response: the current of a parallel circuit, or the voltage of a series one."""

    branch: Branch

    def state_space(self) -> list[Coupling]:
        """An inverted branch's share x obeys value·x = drive, or (value·x)′ = drive."""
        _, value, is_reactive, is_inverted = self.branch
        if not is_inverted:
            return [Coupling(FIELD, FIELD, value, is_reactive)]
        return [
            Coupling(FIELD, _SHARE, Waveform(1.0)),
            Coupling(_SHARE, _SHARE, value, is_reactive),
            Coupling(_SHARE, FIELD, Waveform(-1.0)),
        ]

    def charge_weights(self) -> list[float] | None:
        return [] if self.branch.is_reactive and not self.branch.is_inverted else None

    def may_amplify(self) -> bool:
        return False

    def least_dissipation(self, modulation_omega: float) -> float:
        _, value, is_reactive, is_inverted = self.branch
        if not is_reactive:
            return 1 / value.magnitude_bound if is_inverted else max(0.0, self.mean - value.swing)
        if is_inverted and value.tones:
            return -math.inf
        return -modulation_omega * value.steepest_slope / 2

    def pumping_rate(
        self, cycle: Cycle, instantaneous: NDArray, max_omega: float
    ) -> NDArray[np.float64] | float:
        """The energy q²/2C grows at the rate −Ċ/C, and that of an inductor likewise."""
        return np.maximum(self.branch.value.fall_rate(cycle), 0) if self.branch.is_reactive else 0.0

    def headroom(self, cycle: Cycle) -> list[Headroom]:
        room = self.mean * (1 if self._may_switch_off else DEEPEST)
        trough = self.branch.value.trough(cycle)
        return [Headroom(room / trough, self.branch.part)] if trough > 0 else []

    def swings(self) -> list[Swing]:
        value = self.branch.value
        return [Swing.through_zero(value) if self._may_switch_off else Swing(value, self.mean)]

    def mean_immittance(self, omega: float) -> float:
        """The size of its summand of Y or Z, without the modulation."""
        size = self.mean * (omega if self.branch.is_reactive else 1)
        return 1 / size if self.branch.is_inverted else size

    def frozen_immittance(self, omega: float, phase: NDArray) -> NDArray[np.complex128]:
        """Its summand at each phase Ωt, for a wave far faster than the modulation."""
        value = self.branch.value.real_at(np.zeros(1), phase) + 0j
        value *= 1j * omega if self.branch.is_reactive else 1
        return np.asarray(1 / value if self.branch.is_inverted else value, complex)

    @property
    def mean(self) -> float:
        return float(self.branch.value.mean_samples[0].real)

    @property
    def _may_switch_off(self) -> bool:
        return not (self.branch.is_reactive or self.branch.is_inverted)

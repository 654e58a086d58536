"""A whole ε, μ or circuit as differential equations of first order in time."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hbsolve.physics.branch_dynamics import BranchDynamics
from hbsolve.physics.term import FIELD, Coupling, Term
from hbsolve.physics.waveform import Waveform


class StateSpace(NamedTuple):
    """The `couplings` of all the `terms`, whose `states` are numbered from 1 in one series."""

    terms: tuple[Term | BranchDynamics, ...]
    couplings: tuple[Coupling, ...]
    states: int

    @classmethod
    def of(cls, terms: tuple[Term | BranchDynamics, ...]) -> StateSpace:
        couplings: list[Coupling] = []
        states = 0
        for term in terms:
            before = states
            for coupling in term.state_space():
                if coupling.row != FIELD or coupling.column != FIELD:
                    row, column = (i if i == FIELD else before + i for i in coupling[:2])
                    coupling = coupling._replace(row=row, column=column)
                    states = max(states, row)
                couplings.append(coupling)
        return cls(terms, tuple(couplings), states)

    @property
    def instantaneous(self) -> Waveform:
        """ε or μ far above every spectral line, where the states cannot follow the field."""
        return self._direct(differentiated=True)

    @property
    def conductivity(self) -> Waveform:
        """The current in phase with the field, per unit field, at those frequencies."""
        return self._direct(differentiated=False)

    @property
    def charge_weights(self) -> NDArray[np.float64] | None:
        """Weights on the equations that turn the current into a time derivative, if any do."""
        weights = [1.0]
        for term in self.terms:
            if (own := term.charge_weights()) is None:
                return None
            weights += own
        return np.array(weights)

    def _direct(self, differentiated: bool) -> Waveform:
        parts = [
            each.waveform
            for each in self.couplings
            if each.row == each.column == FIELD and each.differentiated == differentiated
        ]
        if len(parts) == 1:
            return parts[0]
        # A graded mean is the whole of its material, so it is never one of several.
        mean = sum(cast("complex", part.mean) for part in parts)
        return Waveform(mean, tuple(tone for part in parts for tone in part.tones))

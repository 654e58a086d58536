"""The truncated set of harmonics at each carrier."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem, harmonics
from hbsolve.physics.units import Units
from hbsolve.rounding import ROUNDING, VANISHING


class Response(Protocol):
    """A matrix R(K) over the harmonics, which is how a term depends on frequency. Hashable."""

    @property
    def is_real(self) -> bool: ...

    @property
    def is_diagonal(self) -> bool: ...

    @property
    def is_monotonic(self) -> bool:
        """Whether ω²·R rises with |ω|, so that the extreme sidebands bound all the others."""

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        """R[i, i + d], shape (2·reach + 1, F, n), with d = 0 in the middle."""


@dataclass(frozen=True, eq=False)
class Sidebands:
    """Harmonics −N…N of F carriers. Both arrays have shape (F, n), are signed, and are never 0.

    `frequency` is in the stack's unit, and `omega` is the diagonal of K. A sideband at zero
    frequency, to within rounding, is VANISHING times its carrier. `hold_edges` is the problem's.
    """

    frequency: NDArray[np.float64]
    omega: NDArray[np.float64]
    units: Units
    hold_edges: bool
    _responses: dict[Response, NDArray[np.complex128]] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, max_harmonic: int) -> Sidebands:
        carrier, units = problem.frequency[:, None], Units.of(problem.stack)
        shifted = carrier + harmonics(max_harmonic) * (problem.stack.modulation_frequency or 0.0)
        shifted = np.where(np.abs(shifted) <= 2 * ROUNDING * carrier, VANISHING * carrier, shifted)
        return cls(shifted, shifted * units.omega_per_frequency, units, problem.hold_edges)

    @property
    def max_harmonic(self) -> int:
        return self.omega.shape[1] // 2

    @property
    def is_zero(self) -> NDArray[np.bool_]:
        """Which sidebands stand in for zero frequency, shape (F, n)."""
        return np.abs(self.frequency) < ROUNDING * self.frequency[:, self.max_harmonic, None]

    def diagonals(self, response: Response) -> NDArray[np.complex128]:
        """`response.diagonals` at these sidebands. A diagonal one is worked out only once."""
        if not response.is_diagonal:
            return response.diagonals(self)
        if response not in self._responses:
            self._responses[response] = response.diagonals(self)
        return self._responses[response]

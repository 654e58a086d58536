"""Test sources in the outermost harmonics, which sample the adjoint field there.

What truncation gets wrong acts as a source in those harmonics. It reaches an output only as far as
any such source does, and a few more right-hand sides measure that: see docs/theory.md, "The error
estimate".
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem
from hbsolve.solvers.tails import exposure, strongest_order

_TRIALS = 3
"""One sum of random phases is under a fifth of its usual size once in 25; three, once in 10⁴."""
_PATTERNS = 61
"""Nodes before the phases repeat."""
_NEIGHBOURS = 0.03
"""The weight of the harmonics next to the edge, in case interference nulls the edge alone."""
_SAFETY = 2.0
"""The influence over the largest response. Tests on random stacks find no error above the bound."""


class Kicks(NamedTuple):
    """At node i, the unknowns `rows` jump by `jumps[i % len(jumps)]`, (rows, trials)."""

    rows: NDArray[np.int64]
    jumps: NDArray[np.complex128]

    @classmethod
    def of(cls, problem: Problem, max_harmonic: int, wanted: Sequence[int] | None) -> Kicks:
        """None are needed unless only some harmonics are wanted, all inside the kept ones."""
        stack = problem.stack
        if wanted is None or not stack.is_modulated or max(map(abs, wanted)) >= max_harmonic:
            return NO_KICKS
        n, near = 2 * max_harmonic + 1, exposure(stack)
        weight = np.zeros(n + len(near) + 2 * strongest_order(stack))
        weight[: 2 * strongest_order(stack)] = _NEIGHBOURS
        weight[: len(near)] = np.maximum(weight[: len(near)], near)
        weight = np.tile(np.maximum(weight[:n], weight[n - 1 :: -1]), 2)
        rows = np.flatnonzero(weight)
        return cls(rows, weight[rows, None] * _phases(len(rows)))

    @property
    def trials(self) -> int:
        return self.jumps.shape[2]

    def spread_over(self, nodes: int) -> Kicks:
        """Scaled so that the response is the root mean square over that many nodes."""
        return self._replace(jumps=self.jumps / np.sqrt(nodes))


NO_KICKS = Kicks(np.zeros(0, np.int64), np.zeros((1, 0, 0), complex))


def influence(kicked: NDArray[np.complex128], wanted: Sequence[int] | None) -> NDArray | None:
    """How much of the tail reaches the wanted outputs, (F,), from E: (F, faces, n, trials)."""
    if wanted is None or not kicked.size:
        return None
    outputs = kicked[:, :, kicked.shape[2] // 2 + np.array(wanted)]
    return _SAFETY * np.abs(outputs).max(axis=(1, 2, 3))


@cache
def _phases(rows: int) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * np.random.default_rng(0).random((_PATTERNS, rows, _TRIALS)))

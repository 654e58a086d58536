"""Cyclic reduction: the nodes inside a repeated cell are eliminated by doubling it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from hbsolve.rounding import ROUNDING
from hbsolve.solvers.sparse.solution import Solution


@dataclass(frozen=True, eq=False)
class Scatterer:
    """A stretch of the stack, in terms of the waves a = U + jW and b = U − jW at its faces.

    `matrix`, (F, 2n, 2n), takes the incoming (a left, b right) to the outgoing (b left, a right).
    `exposure` is the Hermitian form of the incoming waves that gives the stretch's error: the sum
    over its elements of their noise times the intensity in them.
    """

    matrix: NDArray[np.complex128]
    exposure: NDArray[np.complex128]
    growth: NDArray[np.float64]

    @classmethod
    def of(cls, solution: Solution) -> Scatterer:
        """From the solution with matched ports."""
        states = solution.states
        matrix = np.concatenate([_wave(states[:, 0], -1), _wave(states[:, -1], 1)], axis=1)
        # Both ends bound an element's intensity. Their mean does, if the nodes between count too.
        share = 0.5 if solution.unsampled.all() else 1.0
        weight = np.sqrt(share * (np.append(solution.noise, 0) + np.append(0, solution.noise)))
        samples = (states * weight[:, None, None]).reshape(len(states), -1, states.shape[-1])
        unseen = solution.unsampled[:, None, None] * np.eye(states.shape[-1])
        return cls(matrix, samples.conj().mT @ samples + unseen, solution.growth)

    def repeated(self, count: int) -> Scatterer:
        whole = self
        for bit in f"{count:b}"[1:]:
            whole = whole.then(whole)
            if bit == "1":
                whole = whole.then(self)
        return whole

    def repeated_in_parts(self, count: int) -> list[Scatterer]:
        """The same in a row of parts, with joints after 1, 2, 4, … cells.

        Sidebands may swell and vanish again with any period. One such joint lies near their widest.
        """
        powers = [self]
        while 2 ** (len(powers) + 1) <= count:
            powers.append(powers[-1].then(powers[-1]))
        rest = [each for bit, each in enumerate(powers) if count >> bit & 1]
        return [self, *powers, *([reduce(Scatterer.then, rest)] if rest else [])]

    def then(self, right: Scatterer) -> Scatterer:
        """This stretch followed by `right`."""
        n = self.matrix.shape[-1] // 2
        first, second = self.matrix, right.matrix
        # The waves a and b at the joint, per unit of each incoming wave.
        bounce = first[:, n:, n:]
        feed = np.concatenate([first[:, n:, :n], bounce @ second[:, :n, n:]], axis=2)
        a = np.linalg.solve(np.eye(n) - bounce @ second[:, :n, :n], feed)
        b = second[:, :n, :n] @ a
        b[:, :, n:] += second[:, :n, n:]
        outer = np.broadcast_to(np.eye(2 * n), first.shape)
        into_first = np.concatenate([outer[:, :n], b], axis=1)
        into_second = np.concatenate([a, outer[:, n:]], axis=1)
        matrix = np.concatenate([first[:, :n] @ into_first, second[:, n:] @ into_second], axis=1)
        matrix[np.abs(matrix) < 1e-150] = 0
        exposure = sum(
            into.conj().mT @ (part.exposure + ROUNDING * outer) @ into
            for part, into in ((self, into_first), (right, into_second))
        )
        return Scatterer(matrix, np.asarray(exposure), np.maximum(self.growth, right.growth))

    def error(self, near: NDArray, far: NDArray) -> NDArray[np.float64]:
        """The error, (F,), given the solutions (F, 2n, sources) at the two faces."""
        incoming = np.concatenate([_wave(near, 1), _wave(far, -1)], axis=1)
        form = (incoming.conj() * (self.exposure @ incoming)).sum(axis=1)
        return np.abs(form).max(axis=1)


def _wave(states: NDArray, direction: int) -> NDArray[np.complex128]:
    u, w = np.split(states, 2, axis=1)
    return u + direction * 1j * w

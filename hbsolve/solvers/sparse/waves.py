"""The unknowns of the sparse system, and its exact radiation conditions.

At each node the unknowns are two vectors over the harmonics, U and W, which obey

    U' = P W,    W' = −Q U,    P = K̂A,    L = PQ = P·K·B·(K/K̂) − q².

K̂ = sign(K)·√(K² + q²) keeps a sideband of vanishing frequency well scaled. A and B are the series
and the shunt material, as matrices over the harmonics (docs/theory.md, "The sparse solver"):

    s:  U = (K̂/K) E,     W = −jH,   A = μ,   B = ε
    p:  U = −j(K̂/K) H,   W = −E,    A = ε,   B = μ

These equations are real for a lossless layer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem
from hbsolve.model.walls import Wall
from hbsolve.physics.ports import admittances, in_plane, is_forbidden
from hbsolve.physics.sidebands import Sidebands


class Waves(NamedTuple):
    """The harmonics of F frequencies: the diagonals of K, K̂, K/K̂ and q², each of shape (F, n)."""

    sidebands: NDArray[np.float64]
    balanced: NDArray[np.float64]
    ratio: NDArray[np.float64]
    lateral: NDArray[np.float64]
    series: int
    """Which of μ and ε is the series material: 0 for s polarization, and 1 for p."""

    @classmethod
    def of(cls, problem: Problem, sidebands: Sidebands) -> Waves:
        k = sidebands.omega
        if not problem.angle:
            return cls(k, k, np.ones(k.shape), np.zeros(k.shape), 0)
        q = in_plane(problem, sidebands)[:, None]
        balanced, lateral = np.copysign(np.hypot(k, q), k), np.repeat(q**2, k.shape[1], axis=1)
        return cls(k, balanced, k / balanced, lateral, int(problem.polarization == "p"))

    @property
    def is_p(self) -> bool:
        return bool(self.series)

    def electric(self, state: NDArray) -> NDArray[np.complex128]:
        """Tangential E, shape (F, …, n, columns), of states of shape (F, …, 2n, columns)."""
        n = state.shape[-2] // 2
        return -state[..., n:, :] if self.is_p else state[..., :n, :] * self._unscale(state.ndim)

    def magnetic(self, state: NDArray) -> NDArray[np.complex128]:
        """Tangential H, signed so that Re(E H*) is the power that flows to the right."""
        u, w = np.split(state, 2, axis=-2)
        return 1j * (u * self._unscale(state.ndim) if self.is_p else w)

    def _unscale(self, dimensions: int) -> NDArray[np.float64]:
        return self.ratio.reshape(len(self.ratio), *[1] * (dimensions - 3), -1, 1)


class Ports(NamedTuple):
    """The conditions on_u·U + on_w·W = drive at the two outer faces.

    `on_u` and `on_w` have shape (F, 2, n), left face first, and each pair has unit length. A face
    is lit by each of `lit`'s harmonics in turn, and `drive` has shape (F, 2, len(lit)).
    """

    on_u: NDArray[np.complex128]
    on_w: NDArray[np.complex128]
    drive: NDArray[np.complex128]
    lit: NDArray[np.int64]
    has_wall: bool = False

    @classmethod
    def radiating(cls, problem: Problem, sidebands: Sidebands, waves: Waves) -> Ports:
        """Y·E ± H = 2Y·(incident E): all that leaves is outgoing, and a lit harmonic comes in.

        A wall holds E or H at zero, and nothing comes from it.
        """
        carrier, admittance = sidebands.max_harmonic, admittances(problem, sidebands)
        ratio, inward = waves.ratio[:, None], np.array([1j, -1j])[:, None]
        if waves.is_p:
            on_u, on_w = inward * ratio, -admittance
        else:
            on_u, on_w = admittance * ratio, inward
        scale = 1 / np.sqrt(np.abs(on_u) ** 2 + np.abs(on_w) ** 2)
        on_u, on_w = on_u * scale, on_w * scale
        if isinstance(wall := problem.stack.right, Wall):
            on_u[:, 1] = (wall == Wall.ELECTRIC) != waves.is_p
            on_w[:, 1] = 1 - on_u[:, 1]
        lit = carrier + np.array(problem.lit)
        drive = 2 * admittance.take(lit, axis=2) * scale.take(lit, axis=2)
        if len(lit) > 1:
            drive *= ~is_forbidden(problem, sidebands).take(lit, axis=1)[:, None]
        return cls(on_u, on_w, drive, lit, isinstance(wall, Wall))

    @classmethod
    def matched(cls, frequencies: int, size: int) -> Ports:
        """Unit waves U + jW in from the left and U − jW in from the right, in every harmonic."""
        half = np.full((frequencies, 2, size), np.sqrt(0.5), complex)
        return cls(half, half * np.array([1j, -1j])[:, None], half, np.arange(size))

"""The Bloch wavenumbers of a cell, from its scattering matrix (docs/bands.md, "Method").

The waves a = E + H and b = E − H at the right face are λ = exp(−jkL) times those at the left:

    [[S₂₁, 0], [S₁₁, −1]]·(a, b) = λ·[[1, −S₂₂], [0, −S₁₂]]·(a, b).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.bands.modes import Modes, dense_seconds, eigenpairs, shares_of
from hbsolve.errors import InputError
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack
from hbsolve.physics.units import Units
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.sparse.block import Elimination
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.periodic import Scatterer
from hbsolve.solvers.sparse.table import VARYING, LayerTable
from hbsolve.solvers.sparse.waves import Ports

_SHIFT = 0.31 + 0.37j
"""Both matrices may be singular, so the eigenvalues sought are 1/(λ − shift). The shift lies away
from the unit circle and the real axis, where λ is as a rule."""
_OPAQUE = 1e-3
"""A mode that one cell attenuates by more than this is worked out again, to keep its digits."""
_LEAST_FACTOR = 1e-290
"""Any smaller λ has lost digits to underflow."""


@dataclass(frozen=True)
class CellWavenumbers:
    stack: Stack
    length: float
    tol: float

    @property
    def zone(self) -> float:
        return 2 * math.pi / self.length

    @np.errstate(all="ignore")
    def modes(self, points: NDArray[np.float64], max_harmonic: int) -> list[Modes]:
        s, noise = self._scattering(points, max_harmonic)
        n = 2 * max_harmonic + 1
        first, second = np.zeros((2, *s.shape), complex)
        first[:, :n, :n], first[:, n:, :n] = s[:, n:, :n], s[:, :n, :n]
        second[:, :n, n:], second[:, n:, n:] = -s[:, n:, n:], -s[:, :n, n:]
        first[:, n:, n:], second[:, :n, :n] = -np.eye(n), np.eye(n)
        inverse, waves, error = eigenpairs(np.linalg.solve(first - _SHIFT * second, second), noise)
        factor = _SHIFT + 1 / inverse
        error /= np.abs(inverse**2 * factor)
        for f in np.flatnonzero((np.abs(np.log(np.abs(factor))) > -math.log(_OPAQUE)).any(axis=1)):
            _restore_opaque(s[f], noise[f, 0], factor[f], waves[f], error[f])
        error = np.where(np.abs(np.log(np.abs(factor))) < -math.log(_LEAST_FACTOR), error, np.inf)
        phase = np.where(np.isfinite(error), 1j * np.log(factor), 0)
        # The zone's two ends are one point, so rounding must not choose between them.
        phase.real[phase.real < np.minimum(error, self.tol) - math.pi] += 2 * math.pi
        a, b = waves[..., :n], waves[..., n:]
        fields = np.stack([a + b, a - b], axis=2)
        shares = shares_of(np.abs(a) ** 2 + np.abs(b) ** 2)
        return list(map(Modes, phase / self.length, error / self.length, fields, shares))

    def _scattering(self, points: NDArray, max_harmonic: int) -> tuple[NDArray, NDArray]:
        """The matrix, (F, 2n, 2n), and its error, (F, 1)."""
        problem = Problem(self.stack, points / Units.of(self.stack).omega_per_frequency)
        table = LayerTable.of(problem)
        # Order is nearly free in uniform layers, and costly in those that vary.
        sought = self.tol if (table.shapes.form == VARYING).any() else 0.0
        mesh = Mesh.build(problem, table, max_harmonic, Resolution.for_tolerance(sought, 1e6))
        ports = Ports.matched(len(points), mesh.size)
        cell = Scatterer.of(Elimination(mesh, ports, [mesh.chain()]).solve())
        if not (finite := np.isfinite(cell.matrix).all(axis=(1, 2))).all():
            raise InputError(
                f"the cell has no finite response at frequency {problem.frequency[~finite][0]:.10g}"
                ": it has an undamped resonance there, or values too extreme to represent"
            )
        noise = np.abs(cell.exposure.diagonal(axis1=1, axis2=2)).max(axis=1)
        return cell.matrix, (noise + ROUNDING * cell.growth)[:, None]

    def scale(self, point: float) -> float:
        return max(point, 1 / self.length)

    def is_sought(self, values: NDArray[np.complex128]) -> NDArray[np.bool_]:
        return np.isfinite(values)

    def seconds(self, max_harmonic: int) -> float:
        crossings = len(self.stack.layers) / 20
        return dense_seconds(4 * max_harmonic + 2) * (1 + crossings)


def _restore_opaque(
    s: NDArray, noise: float, factor: NDArray, waves: NDArray, error: NDArray
) -> None:
    """Overwrite the modes whose λ is tiny or vast, of which only the span is right so far.

    In that span λ·(a − S₂₂b) = S₂₁a, which takes no difference of large numbers; and likewise
    for 1/λ from the right.
    """
    n = len(s) // 2
    left, right = slice(n), slice(n, None)
    size = np.nan_to_num(np.abs(factor), nan=np.inf)
    for rows, near, far, power in (
        (size < _OPAQUE, left, right, 1),
        (size > 1 / _OPAQUE, right, left, -1),
    ):
        if not rows.any():
            continue
        span = np.linalg.qr(waves[rows].T).Q
        through, entering = s[far, near], span[near] - s[far, far] @ span[far]
        reduced, _, _, singular = np.linalg.lstsq(entering, through @ span[near])
        values, mix = np.linalg.eig(reduced)
        factor[rows], waves[rows] = values**power, (span @ mix).T
        # An error in the wave passes through the cell as well as any other wave does.
        passing = np.abs(through).max() * (ROUNDING if rows.sum() == n else noise)
        error[rows] = (noise + passing / np.abs(values)) / singular.min()

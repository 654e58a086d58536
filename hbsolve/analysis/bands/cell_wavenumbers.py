"""The Bloch wavenumbers of a cell, from its scattering matrix (docs/bands.md, "Method").

The waves a = E + H and b = E − H at the right face are λ = exp(−jkL) times those at the left:

    [[S₂₁, 0], [S₁₁, −1]]·(a, b) = λ·[[1, −S₂₂], [0, −S₁₂]]·(a, b).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.bands.modes import (
    LEAST_WEIGHT,
    Modes,
    dense_seconds,
    eigenpairs,
    shares_of,
    tail_of,
)
from hbsolve.errors import InputError
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack
from hbsolve.physics.units import Units
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.sparse.block import Elimination, Link
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.periodic import Scatterer
from hbsolve.solvers.sparse.table import VARYING, LayerTable
from hbsolve.solvers.sparse.waves import Ports
from hbsolve.solvers.threads import report

_SHIFT = 0.31 + 0.37j
"""Both matrices may be singular, so the eigenvalues sought are 1/(λ − shift). The shift lies away
from the unit circle and the real axis, where λ is as a rule."""
_MOST_NEPERS = 6.0
"""Across one stretch. A mode's λ loses that much precision."""
_MOST_ROWS = 600
"""Of the matrix of a cell in several stretches, whose eigenvalues then take about a second."""
_ROOT_OFFSET = 0.0123
"""Radians. A gap pins λ to the negative axis, where the choice among its roots must not change."""


@dataclass(frozen=True)
class CellWavenumbers:
    stack: Stack
    length: float
    tol: float

    @property
    def zone(self) -> float:
        return 2 * math.pi / self.length

    def modes(self, points: NDArray[np.float64], max_harmonic: int) -> list[Modes]:
        found = self._modes(self._mesh(points, max_harmonic), 1)
        for f, modes in enumerate(found):
            if self._nepers(modes) > _MOST_NEPERS:
                report(f / len(found))
                found[f] = self._opaque(self._mesh(points[f : f + 1], max_harmonic), modes)
        return found

    def _nepers(self, modes: Modes) -> float:
        return self.length * np.abs(modes.value.imag)[modes.weight >= LEAST_WEIGHT].max(initial=0)

    def _opaque(self, mesh: Mesh, modes: Modes) -> Modes:
        """Cut the cell into stretches that each let enough through."""
        stretches, most = 1, min(len(mesh.chain().slab), _MOST_ROWS // (2 * mesh.size))
        while (wanted := min(math.ceil(self._nepers(modes) / _MOST_NEPERS), most)) > stretches:
            (modes,) = self._modes(mesh, stretches := wanted)
        return modes

    def _mesh(self, points: NDArray, max_harmonic: int) -> Mesh:
        problem = Problem(self.stack, points / Units.of(self.stack).omega_per_frequency)
        table = LayerTable.of(problem)
        # Order is nearly free in uniform layers, and costly in those that vary.
        sought = self.tol if (table.shapes.form == VARYING).any() else 0.0
        return Mesh.build(problem, table, max_harmonic, Resolution.for_tolerance(sought, 1e6))

    @np.errstate(all="ignore")
    def _modes(self, mesh: Mesh, stretches: int) -> list[Modes]:
        """With P stretches the eigenvalues are the P-th roots of each λ, of which one is kept."""
        first, second, noise = _bloch_pencil(mesh, stretches)
        inverse, waves, error = eigenpairs(np.linalg.solve(first - _SHIFT * second, second), noise)
        root = _SHIFT + 1 / inverse
        error = stretches * error / np.abs(inverse**2 * root)
        # A root that is lost in rounding is only known to be very small, or very large.
        root = np.where(error < stretches, root, ROUNDING)
        error[~(error < stretches)] = np.inf
        phase = 1j * stretches * np.log(root)
        # The zone's two ends are one point, so rounding must not choose between them.
        turns = np.floor((phase.real + math.pi - np.minimum(error, self.tol)) / (2 * math.pi))
        a, b = waves[..., : mesh.size], waves[..., mesh.size : 2 * mesh.size]
        fields = np.stack([a + b, a - b], axis=2)
        shares = shares_of(np.abs(a) ** 2 + np.abs(b) ** 2)
        values = (phase - 2 * math.pi * turns) / self.length
        tail = tail_of(shares, mesh.size // 2)
        found = list(map(Modes, values, error / self.length, fields, shares, tail))
        if stretches == 1:
            return found
        is_first = (np.abs(phase.real - _ROOT_OFFSET) < math.pi) | np.isinf(error)
        return list(map(Modes.take, found, is_first))

    def scale(self, point: float) -> float:
        return max(point, 1 / self.length)

    def is_sought(self, values: NDArray[np.complex128]) -> NDArray[np.bool_]:
        return np.isfinite(values)

    def seconds(self, max_harmonic: int) -> float:
        crossings = len(self.stack.layers) / 20
        return dense_seconds(4 * max_harmonic + 2) * (1 + crossings)


def _bloch_pencil(mesh: Mesh, stretches: int) -> tuple[NDArray, NDArray, NDArray]:
    """The two matrices, over the waves (a, b) at each stretch's left face, and their error."""
    count, n, chain = len(mesh.sidebands.omega), mesh.size, mesh.chain()
    first, second = np.zeros((2, count, stretches, 2 * n, stretches, 2 * n), complex)
    cuts, noise = np.linspace(0, len(chain.slab), stretches + 1).astype(int), np.zeros(count)
    for i, ends in enumerate(pairwise(cuts.tolist())):
        links: list[Link] = [chain.part(slice(*ends))]
        stretch = Scatterer.of(Elimination(mesh, Ports.matched(count, n), links).solve())
        s, here, there = stretch.matrix, first[:, i, :, i], second[:, i, :, (i + 1) % stretches]
        if not (finite := np.isfinite(s).all(axis=(1, 2))).all():
            raise InputError(
                "the cell has no finite response at frequency "
                f"{mesh.sidebands.frequency[~finite][0, n // 2]:.10g}: it has an undamped "
                "resonance there, or values too extreme to represent"
            )
        here[:, :n, :n], here[:, n:, :n], here[:, n:, n:] = s[:, n:, :n], s[:, :n, :n], -np.eye(n)
        there[:, :n, :n], there[:, :n, n:], there[:, n:, n:] = (
            np.eye(n),
            -s[:, n:, n:],
            -s[:, :n, n:],
        )
        exposure = np.abs(stretch.exposure.diagonal(axis1=1, axis2=2)).max(axis=1)
        noise = np.maximum(noise, exposure + ROUNDING * stretch.growth)
    shape = (count, 2 * n * stretches, -1)
    return first.reshape(shape), second.reshape(shape), noise[:, None]

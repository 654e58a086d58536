"""The solution at any depth, continued from the nodes of the mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import NDArray

from hbsolve.limits import check_memory
from hbsolve.model.layers import Layer
from hbsolve.model.problem import Problem
from hbsolve.physics.medium import Medium
from hbsolve.physics.term import diagonals
from hbsolve.solvers.sparse.block import Elimination
from hbsolve.solvers.sparse.mesh import Chain, Mesh
from hbsolve.solvers.sparse.table import DIAGONAL
from hbsolve.solvers.threads import report

_BATCH_BYTES = 2**23
_NEAR_ZERO = 1e-4
"""Of q²: with K²με below this, continuing E from one side would cost it four digits."""


@dataclass(frozen=True, eq=False)
class Interior:
    """One frequency and one source (0 is the left one) on a mesh."""

    problem: Problem
    mesh: Mesh
    source: int

    @cached_property
    def _chain(self) -> Chain:
        return self.mesh.chain()

    @cached_property
    def _nodes(self) -> NDArray[np.complex128]:
        elimination = Elimination(self.mesh, self.mesh.ports, [self._chain], every_node=True)
        return elimination.solve().states[0, :, :, self.source]

    def faces(self) -> NDArray[np.complex128]:
        """(U, W) at the left face of each slab and at the right of the last, (slabs + 1, 2n)."""
        return self._nodes[np.append(self._chain.piece == 0, True)]

    def drift(self) -> float:
        """The most by which E, continued across a slab, misses its value at the slab's far face.

        Only p polarization drifts: there E' holds H/ε, which magnifies H's rounding as ε nears 0.
        `at` avoids that in static slabs.
        """
        thickness = self.mesh.table.shapes.thickness[self.mesh.table.shape]
        slabs = np.flatnonzero(thickness * self.mesh.waves.is_p)
        if not slabs.size:
            return 0.0
        miss = self.at(slabs, thickness[slabs]) - self.faces()[slabs + 1]
        return float(np.abs(self.mesh.waves.electric(miss[None, :, :, None])).max())

    def at(self, slab: NDArray[np.int64], depth: NDArray[np.float64]) -> NDArray[np.complex128]:
        """(U, W) at depths into slabs, shape (len(slab), 2n)."""
        states, mesh = self._continued(slab, depth), self.mesh
        if not mesh.waves.is_p:
            return states
        # Where ε is near zero, E″ = κ²E with κ near q, so E is well fixed by its two faces.
        shape, w = mesh.table.shape[slab], self.faces()[:, mesh.size :]
        for s in np.unique(shape[mesh.table.shapes.form[shape] == DIAGONAL]).tolist():
            medium = Medium.of_layer(cast(Layer, mesh.table.origin[s]), mesh.sidebands.units)
            mu, eps = (diagonals(terms, mesh.sidebands, np.zeros(1)).ravel() for terms in medium)
            square, lateral = mu * eps * mesh.waves.sidebands[0] ** 2, mesh.waves.lateral[0]
            if (near := np.flatnonzero(np.abs(square) < _NEAR_ZERO * lateral)).size:
                here, length = np.flatnonzero(shape == s)[:, None], mesh.table.shapes.thickness[s]
                kappa, x = np.sqrt((lateral - square)[near]), depth[here]
                states[here, mesh.size + near] = w[slab[here], near] * _sinh_ratio(
                    kappa, length - x, length
                ) + w[slab[here] + 1, near] * _sinh_ratio(kappa, x, length)
        return states

    def _continued(self, slab: NDArray[np.int64], depth: NDArray) -> NDArray[np.complex128]:
        """The same, each from the node on its left."""
        mesh, chain = self.mesh, self._chain
        check_memory(200 * len(slab) * mesh.size, f"{len(slab):,} field points", "Ask for fewer.")
        thickness = mesh.thickness(chain)
        starts = np.zeros(len(thickness))
        for e in np.flatnonzero(chain.piece).tolist():
            starts[e] = starts[e - 1] + thickness[e - 1]
        # Nodes and points in one sorted list; each point continues from the entry before it.
        slabs, depths = np.append(chain.slab, slab), np.append(starts, depth)
        order = np.lexsort((depths, slabs))
        slabs, depths = slabs[order], depths[order]
        is_node = order < len(starts)
        gap = np.diff(depths, prepend=0.0)
        moves = ~is_node & (gap > 0)
        states = np.empty((len(order), 2 * mesh.size), complex)
        states[is_node] = self._nodes[order[is_node]]
        batch = max(8, _BATCH_BYTES // (64 * mesh.size**2))
        for first in range(0, len(order), batch):
            report(first / len(order))
            here = np.arange(first, min(first + batch, len(order)))
            steps = here[moves[here]]
            table = mesh.table.cut(slabs[steps], depths[steps - 1], gap[steps])
            gaps = Mesh.build(self.problem, table, mesh.size // 2, mesh.resolution)
            static, diagonal, dense = gaps.relations(gaps.chain())
            is_static, diagonals, matrices = iter(static), iter(diagonal[0]), iter(dense[0])
            counts = iter(gaps.pieces.tolist())
            for i in here[~is_node[here]].tolist():
                states[i] = states[i - 1]
                for _ in range(next(counts) if moves[i] else 0):
                    if next(is_static):
                        halves = states[i].reshape(2, -1)
                        halves[:] = (next(diagonals)[..., 0] * halves.T).sum(axis=2)
                    else:
                        states[i] = next(matrices).reshape(states.shape[1], -1) @ states[i]
        return states[np.argsort(order)[len(starts) :]]


def _sinh_ratio(kappa: NDArray, x: NDArray, length: float) -> NDArray[np.complex128]:
    """sinh(κx)/sinh(κ·length), with no overflow."""
    return np.asarray(
        np.exp(kappa * (x - length)) * np.expm1(-2 * kappa * x) / np.expm1(-2 * kappa * length)
    )

"""The response of t and r to changes of the elements, by the adjoint of the sparse system.

A change of element e adds a jump v = δT·y to its equation. With λ the solution of the transposed
system for one output, that output changes by λ·v. The transposed system is eliminated once, from
right to left, for all 2n outputs together.
"""

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import harmonics
from hbsolve.solvers.jit import lean_kernel
from hbsolve.solvers.sparse.basis import (
    close,
    cross_diagonal,
    delay,
    has_grown,
    largest,
    light,
    rescale,
)
from hbsolve.solvers.sparse.block import Elimination
from hbsolve.solvers.sparse.elimination import Steps, cross_dense
from hbsolve.solvers.sparse.lapack import copy, product
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.series import series_work
from hbsolve.solvers.sparse.table import DIAGONAL, VARYING
from hbsolve.solvers.sparse.tangent import Probes, Scratch, jumps
from hbsolve.solvers.sparse.waves import Ports


class Adjoint:
    """For an elimination that has every node as a station and keeps its elements."""

    def __init__(self, mesh: Mesh, elimination: Elimination, probes: Probes) -> None:
        n, count = mesh.size, len(elimination.steps.form)
        self._elimination, self._probes = elimination, probes
        self._ports = _output_ports(mesh, elimination.origin[-1])
        owner = np.repeat(np.arange(count), np.diff(probes.first))
        depth = 1 + np.bincount(owner[probes.change >= 0]).max(initial=0)
        order = max(mesh.table.tones.order.max(initial=0), probes.tones.order.max(initial=0))
        self._scratch = Scratch(
            np.empty((depth, n, 2 * min(n - 1, order) + 1), complex),
            series_work(depth, n, 1),
            series_work(depth, n, 2),
            np.empty((4, 2 * n, 2), complex),
            np.empty((4 * n, 4), complex),
            np.ones(n),
        )
        self._rows = np.empty((2, len(probes.change), 2, 2 * n), complex)
        self._basis = np.empty((12 * n, 2 * n), complex)
        self._maps, self._marks = np.empty((count, n, 2 * n), complex), np.empty(count, np.int64)

    def responses(self, f: int, states: NDArray) -> tuple[NDArray[np.complex128], float]:
        """Each probe's change of E, (probes, source, 2n), with the right face's harmonics first.

        The elimination has just solved frequency f, giving `states`. Also returns the pivot growth.
        """
        elimination, probes, rows = self._elimination, self._probes, self._rows
        assembly, steps, cache = elimination.assembly, elimination.steps, elimination.store.cache
        jumps(assembly, steps, cache, probes, self._scratch, f, states, rows[0])
        growth = _contract(
            *(steps, cache, self._ports, f, probes.first, rows.reshape(2, -1, rows.shape[3])),
            *(self._basis, self._maps, self._marks, assembly.pivots),
        )
        return rows[0], growth


def _output_ports(mesh: Mesh, origin: float) -> Ports:
    """The transposed system's conditions, right face first, each lit by the E that leaves it."""
    on_u, on_w = mesh.ports.on_w[:, ::-1].copy(), -mesh.ports.on_u[:, ::-1]
    leaving = mesh.waves.electric(np.concatenate([on_u, on_w], axis=2)[..., None])[..., 0]
    leaving[:, 0] *= np.exp(1j * harmonics(mesh.size // 2) * origin)
    leaving[:, 1] *= -1
    return Ports(on_u, on_w, leaving, np.arange(mesh.size))


@lean_kernel
def _contract(
    steps: Steps,
    cache: NDArray,
    ports: Ports,
    f: int,
    first: NDArray,
    rows: NDArray,
    work: NDArray,
    maps: NDArray,
    marks: NDArray,
    pivots: NDArray,
) -> float:
    """Replace the jumps v in rows[0], (2·probes, 2n), by λ·v for each output.

    Each jump meets the basis as it passes. The coefficients that make λ of the basis come last,
    and change only where it was rescaled: by `maps`, for the rows from `marks` on.
    """
    n = work.shape[1] // 2
    basis, spare = work[: 3 * n], work[3 * n : 8 * n]
    now, earlier = work[8 * n : 10 * n], work[10 * n :]
    count, growth, size = 0, 1.0, 2 * n
    light(ports, f, basis)
    for e in range(len(steps.form) - 1, -1, -1):
        start, form, slot = 2 * first[e], steps.form[e], steps.slot[e]
        extent = (2 * first[e + 1] - start, size, size)
        product(2, extent, 1.0, rows[0, start:], basis, 0.0, rows[1, start:], False)
        if form == DIAGONAL:
            cross_diagonal(cache[slot], n, basis, True)
        else:
            if form == VARYING:
                product(2, (size, size, size), 1.0, steps.given[f, slot], basis, 0.0, spare, True)
            else:
                cross_dense(cache[slot], form, n, basis, spare, True)
            delay(steps.turn[e], n, spare, basis)
        if has_grown(basis):
            rescale(basis, 1j, spare, pivots)
            copy(spare[n:size], maps[count])
            marks[count] = start
            count, growth = count + 1, largest(basis, growth)
    close(ports, f, basis, spare, pivots, now)
    start = 0
    for index in range(count - 1, -2, -1):
        stop = marks[index] if index >= 0 else rows.shape[1]
        extent = (stop - start, size, size)
        product(2, extent, 1.0, rows[1, start:], now, 0.0, rows[0, start:], False)
        if index >= 0:
            product(2, (n, size, size), 1.0, maps[index], now, 0.0, earlier, False)
            copy(earlier[:n], now)
        start = stop
    return growth

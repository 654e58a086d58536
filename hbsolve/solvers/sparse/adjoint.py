"""The response of t and r to changes of the elements, by the adjoint of the sparse system.

A change of element e adds a jump v = δT·y to its equation. With λ the solution of the transposed
system for one output, that output changes by λ·v. The transposed system is eliminated once, from
right to left, for all 2n outputs together. See docs/theory.md, "Gradients".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import harmonics
from hbsolve.solvers.jit import lean_kernel
from hbsolve.solvers.sparse.basis import (
    MOST_GROWTH,
    Recombination,
    cross_diagonal,
    delay,
    has_grown,
    largest,
    rescale,
    solve_last_face,
    start_basis,
)
from hbsolve.solvers.sparse.block import Elimination
from hbsolve.solvers.sparse.elimination import Steps, cross_dense
from hbsolve.solvers.sparse.lapack import copy, product
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.table import COMPLEX, DIAGONAL, REAL, VARYING
from hbsolve.solvers.sparse.tangent import FIRST_SHEET, Probes, Vectors, jumps
from hbsolve.solvers.sparse.uniform import Workspace
from hbsolve.solvers.sparse.waves import Ports


class _Transposed(NamedTuple):
    """The memory of the transposed elimination, whose `basis` is (3n, 2n).

    The coefficients that make λ of the basis are found last, into `coefficients`, (2, 2n, 2n). They
    change only where the basis was recombined: by `mappings[i]`, for the jumps from `marks[i]` on.
    """

    basis: NDArray[np.complex128]
    recombination: Recombination
    coefficients: NDArray[np.complex128]
    mappings: NDArray[np.complex128]
    marks: NDArray[np.int64]


class Adjoint:
    """For an elimination that has every node as a station and keeps its elements.

    `sheet_changes` are δT, (F, 2n, 2n), for the changes FIRST_SHEET, FIRST_SHEET − 1 and so on.
    """

    def __init__(
        self, mesh: Mesh, elimination: Elimination, probes: Probes, sheet_changes: Sequence[NDArray]
    ) -> None:
        n, count = mesh.size, len(elimination.steps.form)
        self._elimination, self._probes = elimination, probes
        self._ports = _output_ports(mesh, elimination.origin[-1])
        owner = np.repeat(np.arange(count), np.diff(probes.first))
        directions = np.bincount(owner[probes.change >= 0]).max(initial=0)
        reach = np.maximum(mesh.reach, probes.sums.reach.reshape(-1, 2).max(axis=0, initial=0))
        self._workspace = Workspace.of(mesh.waves, reach, np.array([REAL, COMPLEX]), directions)
        self._on_sheets = [
            (probe, owner[probe], sheet_changes[FIRST_SHEET - probes.change[probe]])
            for probe in np.flatnonzero(probes.change <= FIRST_SHEET)
        ]
        self._vectors = Vectors.of(n)
        self._rows = np.empty((2, len(probes.change), 2, 2 * n), complex)
        self._memory = _Transposed(
            np.empty((3 * n, 2 * n), complex),
            Recombination.of(n, 2 * n),
            np.empty((2, 2 * n, 2 * n), complex),
            np.empty((count, n, 2 * n), complex),
            np.empty(count, np.int64),
        )

    def responses(self, f: int, states: NDArray) -> tuple[NDArray[np.complex128], float]:
        """Each probe's change of E, (probes, source, 2n), with the right face's harmonics first.

        The elimination has just solved frequency f, giving `states`. Also returns the pivot growth.
        """
        elimination, probes = self._elimination, self._probes
        system = (elimination.steps, elimination.store.elements)
        jumps(
            elimination.slabs,
            self._workspace,
            *system,
            probes,
            self._vectors,
            f,
            states,
            self._rows[0],
        )
        numbers = np.tile(harmonics(states.shape[1] // 4), 2)
        for probe, e, change in self._on_sheets:
            left = np.exp(1j * numbers * elimination.steps.turn[e])[:, None] * states[e]
            self._rows[0, probe] = (change[f] @ left).T
        rows, projections = self._rows.reshape(2, -1, self._rows.shape[3])
        growth = _contract(*system, self._ports, f, probes.first, rows, projections, self._memory)
        return self._rows[0], growth


def _output_ports(mesh: Mesh, origin: float) -> Ports:
    """The transposed system's conditions, right face first, each lit by the E that leaves it."""
    on_u, on_w = mesh.ports.on_w[:, ::-1].copy(), -mesh.ports.on_u[:, ::-1]
    leaving = mesh.waves.electric(np.concatenate([on_u, on_w], axis=2)[..., None])[..., 0]
    leaving[:, 0] *= np.exp(1j * harmonics(mesh.size // 2) * origin)
    leaving[:, 0] *= not mesh.ports.has_wall
    leaving[:, 1] *= -1
    return Ports(on_u, on_w, leaving, np.arange(mesh.size))


@lean_kernel
def _contract(
    steps: Steps,
    elements: NDArray,
    ports: Ports,
    f: int,
    first: NDArray,
    rows: NDArray,
    projections: NDArray,
    memory: _Transposed,
) -> float:
    """Replace the jumps v in `rows`, (2·probes, 2n), by λ·v for each output; return the growth.

    λ(left) = Tᵀ·λ(right). Each jump is projected on the basis as it passes.
    """
    basis, work, size = memory.basis, memory.recombination, rows.shape[1]
    n, count, growth = size // 2, 0, 1.0
    start_basis(ports, f, basis)
    for e in range(len(steps.form) - 1, -1, -1):
        start, form, slot = 2 * first[e], steps.form[e], steps.slot[e]
        extent = (2 * first[e + 1] - start, size, size)
        product(2, extent, 1.0, rows[start:], basis, 0.0, projections[start:], False)
        if form == DIAGONAL:
            cross_diagonal(elements[slot], n, basis, True)
        else:
            crossed = work.previous
            if form >= VARYING:
                product(2, (size, size, size), 1.0, steps.given[f, slot], basis, 0.0, crossed, True)
            else:
                cross_dense(elements[slot], form, n, basis, crossed, True)
            delay(steps.turn[e], n, crossed, basis)
        if has_grown(basis, MOST_GROWTH):
            rescale(basis, 1j, work.unit_weights, work)
            copy(work.mapping, memory.mappings[count])
            memory.marks[count] = start
            count, growth = count + 1, largest(basis, growth)
    now, earlier = memory.coefficients[0], memory.coefficients[1]
    solve_last_face(ports, f, basis, work, now)
    start = 0
    for index in range(count - 1, -2, -1):
        stop = memory.marks[index] if index >= 0 else len(rows)
        extent = (stop - start, size, size)
        product(2, extent, 1.0, projections[start:], now, 0.0, rows[start:], False)
        if index >= 0:
            product(2, (n, size, size), 1.0, memory.mappings[index], now, 0.0, earlier, False)
            copy(earlier[:n], now)
        start = stop
    return growth

"""Compiled block elimination of the sparse system, one frequency at a time.

Each element is assembled just before it is used, so the matrix is never stored and the work stays
in the processor's cache. Only the bases at the stations are kept for the substitution back.
See docs/theory.md, "The block elimination".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.bands import clear
from hbsolve.solvers.sparse.basis import (
    MOST_GROWTH,
    Recombination,
    change_coefficients,
    cross_diagonal,
    delay,
    has_grown,
    kick,
    largest,
    mark_station,
    recombine,
    rescale,
    solve_last_face,
    start_basis,
    wave,
)
from hbsolve.solvers.sparse.kicks import Kicks
from hbsolve.solvers.sparse.lapack import copy, product
from hbsolve.solvers.sparse.table import DIAGONAL, REAL, SHEET, VARYING
from hbsolve.solvers.sparse.uniform import Slabs, Workspace, assemble_element
from hbsolve.solvers.sparse.waves import Ports

SCATTERING = SHEET + 1
"""The form of a step that is given by its scattering matrix."""


class Steps(NamedTuple):
    """E steps from the left face to the right one.

    A uniform element has the shape `shape[e]` and is kept in the store's entry `slot[e]`. The
    matrix of any other step is `given[f, slot[e]]`, of 2n × 2n. Before a step that mixes the
    harmonics, harmonic k is multiplied by exp(j·k·`turn[e]`), which moves the field to the time
    origin of that element's modulation. `is_station[e]` says whether to keep the node after it,
    `noise[e]` is the relative error that it adds to a wave, and a sheet's weights are
    `weights[f, slot[e]]`.
    """

    form: NDArray[np.int64]
    shape: NDArray[np.int64]
    slot: NDArray[np.int64]
    turn: NDArray[np.float64]
    is_station: NDArray[np.bool_]
    noise: NDArray[np.float64]
    given: NDArray[np.complex128]
    weights: NDArray[np.float64]


class Store(NamedTuple):
    """The elimination's memory.

    `elements` are the assembled ones, and `element_shapes` says which. `stations`, (S, 3n, m),
    holds the bases, `trace` is (n, m), and `coefficients` is (2, 2m, sources). `unmarked`,
    (1,), is the noise since the last mark on the trace.
    """

    elements: NDArray[np.float64]
    element_shapes: NDArray[np.int64]
    stations: NDArray[np.complex128]
    recombination: Recombination
    trace: NDArray[np.complex128]
    coefficients: NDArray[np.complex128]
    unmarked: NDArray[np.float64]


@lean_kernel
def eliminate(
    slabs: Slabs,
    workspace: Workspace,
    steps: Steps,
    ports: Ports,
    kicks: Kicks,
    store: Store,
    first: int,
    span: tuple[int, int],
    states: NDArray,
    traces: NDArray,
    growth: NDArray,
) -> None:
    """Solve at the frequencies from `first` on, into `states`, (F, S, 2n, sources).

    Only the steps in `span` are taken. One frequency may thus be solved by several calls.

    A resonance can hide between two stations. `traces`, (F, n, sources), shows it: the waves at
    every rescaling, each times the root of the noise since the last, summed with scattered phases.
    `growth`, (F,), rises to the largest entry that rescaling left: the pivot growth.
    """
    stations, work, trace = store.stations, store.recombination, store.trace
    n = len(trace)
    for index in range(len(states)):
        f, s = first + index, 0
        if not span[0]:
            for slot in range(len(store.element_shapes)):
                store.element_shapes[slot] = -1
            start_basis(ports, f, stations[0])
            kick(kicks, 0, stations[0])
            clear(trace)
            store.unmarked[0] = 0
        for e in range(span[0]):
            s += e == 0 or steps.is_station[e - 1]
        noise = store.unmarked[0]
        for e in range(span[0], span[1]):
            if e == 0 or steps.is_station[e - 1]:
                s += 1
                copy(stations[s - 1, : 2 * n], stations[s])
                mark_station(stations[s])
            basis, form, slot = stations[s], steps.form[e], steps.slot[e]
            if form < VARYING and store.element_shapes[slot] != steps.shape[e]:
                store.element_shapes[slot] = steps.shape[e]
                assemble_element(slabs, workspace, steps.shape[e], f, store.elements[slot])
            _cross(steps, e, f, store, basis)
            noise += steps.noise[e]
            grown = has_grown(basis, MOST_GROWTH)
            if grown or e + 1 == len(steps.form) or steps.form[e + 1] == SCATTERING:
                mark, noise = math.sqrt(noise) * complex(math.cos(e * e), math.sin(e * e)), 0.0
                for i in range(n):
                    trace[i, i] += mark
            if grown:
                rescale(basis, -1j, work.unit_weights, work)
                change_coefficients(trace, work)
                growth[index] = largest(basis, growth[index])
            kick(kicks, e + 1, basis)
        store.unmarked[0] = noise
        if span[1] == len(steps.form):
            solve_last_face(ports, f, stations[s], work, store.coefficients[0])
            _substitute(stations, trace, store.coefficients, states[index], traces[index])


@subroutine
def _cross(steps: Steps, e: int, f: int, store: Store, basis: NDArray) -> None:
    """basis ← T·basis, for step e."""
    form, slot, work = steps.form[e], steps.slot[e], store.recombination
    (n, m), delayed = store.trace.shape, work.previous
    if form == DIAGONAL:
        cross_diagonal(store.elements[slot], n, basis, False)
        return
    if form == SHEET and _is_stiff(steps.weights[f, slot]):
        rescale(basis, -1j, steps.weights[f, slot], work)
        change_coefficients(store.trace, work)
    delay(steps.turn[e], n, basis, delayed)
    if form == SCATTERING:
        copy(delayed[: 2 * n], basis)
        _cross_scatterer(steps.given[f, slot], basis, work)
        change_coefficients(store.trace, work)
    elif form >= VARYING:
        product(2, (2 * n, 2 * n, m), 1.0, steps.given[f, slot], delayed, 0.0, basis, False)
    else:
        cross_dense(store.elements[slot], form, n, delayed, basis, False)


@subroutine
def _is_stiff(weights: NDArray) -> bool:
    """Whether a sheet would magnify the basis more than rescaling lets any element."""
    count = 0
    for i in range(weights.shape[1]):
        count += weights[0, i] + weights[1, i] > MOST_GROWTH
    return count > 0


@subroutine
def _substitute(
    stations: NDArray, trace: NDArray, work: NDArray, states: NDArray, traces: NDArray
) -> None:
    """Run back from the coefficients at the last station, in work[0]; `work` is (2, 2m, sources).

    With each coefficient c written as the two rows c and jc, the products are real ones, which
    BLAS does far faster at this size.
    """
    n, now, paired = len(trace), work[0], work[1]
    for s in range(len(stations) - 1, -1, -1):
        for i in range(n):
            for j in range(work.shape[2]):
                c = now[i, j]
                paired[2 * i, j], paired[2 * i + 1, j] = c, complex(-c.imag, c.real)
        if s == len(stations) - 1:
            _evaluate(trace, paired, traces)
        _evaluate(stations[s, :n], paired, states[s, :n])
        _evaluate(stations[s, n : 2 * n], paired, states[s, n:])
        if s:
            _evaluate(stations[s, 2 * n :], paired, now)


@subroutine
def _evaluate(rows: NDArray, paired: NDArray, out: NDArray) -> None:
    """For each source: n rows of a basis times its free coefficients, plus its own column.

    Until a basis is rescaled its map is diagonal, as is all of it at the first face.
    """
    (n, m), sources = rows.shape, out.shape[1]
    if _is_diagonal(rows):
        for i in range(n):
            factor, given, row = rows[i, i], paired[2 * i], out[i]
            for j in range(sources):
                row[j] = factor * given[j]
    else:
        product(1, (n, 2 * n, 2 * sources), 1.0, rows, paired, 0.0, out, False)
    lit = sources - (m - n)
    for i in range(n):
        for j in range(m - n):
            out[i, j if j < lit else lit + j] += rows[i, n + j]


@subroutine
def _is_diagonal(rows: NDArray) -> bool:
    """Of the columns of the free solutions."""
    for i in range(len(rows)):
        for j in range(len(rows)):
            if i != j and rows[i, j] != 0:
                return False
    return True


@subroutine
def cross_dense(
    element: NDArray, form: int, n: int, state: NDArray, out: NDArray, transposed: bool
) -> None:
    """Multiply U and W by a REAL or COMPLEX element's relation, into `out`."""
    parts = 1 if form == REAL else 2
    size = (2 * n, 2 * n, 2 * state.shape[1] // parts)
    product(parts, size, 1.0, element, state, 0.0, out, transposed)


@subroutine
def _cross_scatterer(matrix: NDArray, basis: NDArray, work: Recombination) -> None:
    """Cross a `Scatterer`. The new coefficients are the incoming waves b at its far face."""
    (n, m), a, leaving = work.mapping.shape, work.previous, work.quantity
    # At the near face b − S₁₁a must be S₁₂, and then the far face has a = S₂₁a + S₂₂.
    wave(basis, 1j, a)
    wave(basis, -1j, work.quantity)
    product(2, (n, n, m), -1.0, matrix, a, 1.0, work.quantity, False)
    for i in range(n):
        copy(matrix[i, n:], work.mapping[i])
    recombine(basis, work)
    wave(basis, 1j, a)
    product(2, (n, n, m), 1.0, matrix[n:], a, 0.0, leaving, False)
    for i in range(n):
        for j in range(m):
            far_a = leaving[i, j] + (matrix[n + i, n + j] if j < n else 0j)
            far_b = 1.0 if i == j else 0.0
            basis[i, j], basis[n + i, j] = 0.5 * (far_a + far_b), -0.5j * (far_a - far_b)

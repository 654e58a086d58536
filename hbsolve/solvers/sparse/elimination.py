"""Compiled block elimination of the sparse system, one frequency at a time.

Each element is assembled just before it is used, so the matrix is never stored and the work stays
in the processor's cache. Only the bases at the stations are kept for the substitution back.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.basis import (
    clear,
    close,
    cross_diagonal,
    delay,
    forget,
    has_grown,
    largest,
    light,
    mix,
    recombine,
    rescale,
    wave,
)
from hbsolve.solvers.sparse.lapack import copy, product
from hbsolve.solvers.sparse.table import DIAGONAL, REAL, VARYING
from hbsolve.solvers.sparse.uniform import Assembly, assemble_element
from hbsolve.solvers.sparse.waves import Ports

LEAP = VARYING + 1
"""The form of a step across a whole stretch whose scattering matrix is known."""


class Steps(NamedTuple):
    """E steps from the left face to the right one.

    A uniform element has the shape `shape[e]` and is kept in the cache's entry `slot[e]`. The
    matrix of any other step is `given[f, slot[e]]`, of 2n × 2n. Before a step that mixes the
    harmonics, harmonic k is multiplied by exp(j·k·`turn[e]`), which moves the field to the time
    origin of that element's modulation. `is_station[e]` says whether to keep the node after it,
    and `noise[e]` is the relative error that it adds to a wave.
    """

    form: NDArray[np.int64]
    shape: NDArray[np.int64]
    slot: NDArray[np.int64]
    turn: NDArray[np.float64]
    is_station: NDArray[np.bool_]
    noise: NDArray[np.float64]
    given: NDArray[np.complex128]


class Store(NamedTuple):
    """The elimination's memory: assembled elements and their shapes, then (S, 3n, m) bases."""

    cache: NDArray[np.float64]
    cached: NDArray[np.int64]
    stations: NDArray[np.complex128]
    spare: NDArray[np.complex128]
    trace: NDArray[np.complex128]
    coefficients: NDArray[np.complex128]


@lean_kernel
def eliminate(
    assembly: Assembly,
    steps: Steps,
    ports: Ports,
    store: Store,
    first: int,
    states: NDArray,
    traces: NDArray,
    growth: NDArray,
) -> None:
    """Solve at the frequencies from `first` on, into `states`, (F, S, 2n, sources).

    A resonance can hide between two stations. `traces`, (F, n, sources), shows it: the waves at
    every rescaling, each times the root of the noise since the last, summed with scattered phases.
    `growth`, (F,), rises to the largest entry that rescaling left: the pivot growth.
    """
    stations, spare, trace, pivots = store.stations, store.spare, store.trace, assembly.pivots
    n, m = stations.shape[1] // 3, stations.shape[2]
    for index in range(len(states)):
        f, s, noise = first + index, 0, 0.0
        for slot in range(len(store.cached)):
            store.cached[slot] = -1
        light(ports, f, stations[0])
        clear(trace)
        for e in range(len(steps.form)):
            if e == 0 or steps.is_station[e - 1]:
                s += 1
                copy(stations[s - 1, : 2 * n], stations[s])
                forget(stations[s])
            basis, form, slot = stations[s], steps.form[e], steps.slot[e]
            if form < VARYING and store.cached[slot] != steps.shape[e]:
                store.cached[slot] = steps.shape[e]
                assemble_element(assembly, steps.shape[e], f, store.cache[slot])
            if form == DIAGONAL:
                cross_diagonal(store.cache[slot], n, basis, False)
            else:
                delay(steps.turn[e], n, basis, spare)
                if form == LEAP:
                    copy(spare[: 2 * n], basis)
                    _leap(steps.given[f, slot], basis, spare, pivots)
                    mix(trace, spare)
                elif form == VARYING:
                    size = (2 * n, 2 * n, m)
                    product(2, size, 1.0, steps.given[f, slot], spare, 0.0, basis, False)
                else:
                    cross_dense(store.cache[slot], form, n, spare, basis, False)
            noise += steps.noise[e]
            grown = has_grown(basis)
            if grown or e + 1 == len(steps.form) or steps.form[e + 1] == LEAP:
                mark, noise = math.sqrt(noise) * complex(math.cos(e * e), math.sin(e * e)), 0.0
                for i in range(n):
                    trace[i, i] += mark
            if grown:
                rescale(basis, -1j, spare, pivots)
                mix(trace, spare)
                growth[index] = largest(basis, growth[index])
        close(ports, f, stations[s], spare, pivots, store.coefficients[0])
        _substitute(stations, trace, store.coefficients, states[index], traces[index])


@subroutine
def _substitute(
    stations: NDArray, trace: NDArray, work: NDArray, states: NDArray, traces: NDArray
) -> None:
    """Run back from the coefficients at the last station, in work[0]; `work` is (2, 2m, sources).

    With each coefficient c written as the two rows c and jc, the products are real ones, which
    BLAS does far faster at this size.
    """
    n, m, sources = len(trace), trace.shape[1], work.shape[2]
    now, paired = work[0], work[1]
    for s in range(len(stations) - 1, -1, -1):
        for i in range(m):
            for j in range(sources):
                c = now[i, j]
                paired[2 * i, j], paired[2 * i + 1, j] = c, complex(-c.imag, c.real)
        size = (n, 2 * m, 2 * sources)
        if s == len(stations) - 1:
            product(1, size, 1.0, trace, paired, 0.0, traces, False)
        product(1, (2 * n, 2 * m, 2 * sources), 1.0, stations[s], paired, 0.0, states[s], False)
        if s:
            product(1, size, 1.0, stations[s, 2 * n :], paired, 0.0, now, False)


@subroutine
def cross_dense(
    element: NDArray, form: int, n: int, state: NDArray, out: NDArray, transposed: bool
) -> None:
    """Multiply U and W by a REAL or COMPLEX element's relation, into `out`."""
    parts = 1 if form == REAL else 2
    size = (2 * n, 2 * n, 2 * state.shape[1] // parts)
    product(parts, size, 1.0, element, state, 0.0, out, transposed)


@subroutine
def _leap(matrix: NDArray, basis: NDArray, spare: NDArray, pivots: NDArray) -> None:
    """Cross a `Scatterer`. The new coefficients are the incoming waves b at its far face."""
    n, m = len(basis) // 3, basis.shape[1]
    a = spare[2 * n :]
    # At the near face b − S₁₁a must be S₁₂, and then the far face has a = S₂₁a + S₂₂.
    wave(basis, 1j, a)
    wave(basis, -1j, spare)
    product(2, (n, n, m), -1.0, matrix, a, 1.0, spare, False)
    for i in range(n):
        copy(matrix[i, n:], spare[n + i])
    recombine(basis, spare, pivots)
    wave(basis, 1j, a)
    product(2, (n, n, m), 1.0, matrix[n:], a, 0.0, spare, False)
    for i in range(n):
        for j in range(m):
            leaving = spare[i, j] + (matrix[n + i, n + j] if j < n else 0j)
            incoming = 1.0 if i == j else 0.0
            basis[i, j], basis[n + i, j] = 0.5 * (leaving + incoming), -0.5j * (leaving - incoming)

"""Compiled block elimination of the sparse system, from left to right.

The state is a basis of all solutions that satisfy the equations so far. Its rows are U (n), W (n)
and the map back to the coefficients at the last station (n). Its columns are n free solutions
followed by one particular solution for each source on the left.
"""

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import kernel
from hbsolve.solvers.sparse.mesh import Elements
from hbsolve.solvers.sparse.table import DIAGONAL, REAL
from hbsolve.solvers.sparse.uniform import drop_negligible

MOST_GROWTH = 64.0
"""The basis is rescaled once an entry passes this, before its columns can become alike."""


@kernel
def largest(values: NDArray) -> float:
    """The largest real or imaginary part, in size."""
    # Positive floats order as their bits do, and an integer maximum vectorises.
    bits = values.reshape(-1).view(np.int64)
    top = 0
    for i in range(len(bits)):
        top = max(top, bits[i] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(top).view(np.float64)


@kernel
def rescale(basis: NDArray) -> None:
    """Recombine the columns of `basis`, (3n, m), so that U − jW, the incoming wave, is [I 0]."""
    n, m = basis.shape[0] // 3, basis.shape[1]
    pivot, spill = np.empty((n, n), np.complex128), np.empty((n, m), np.complex128)
    kept, keeps_u = np.empty((2 * n, n), np.complex128), np.empty(n, np.bool_)
    for i in range(n):
        # The larger of U and W follows from the other afterwards, which avoids cancellation.
        size_u, size_w = largest(basis[i, :n]), largest(basis[n + i, :n])
        keeps_u[i] = size_u <= size_w
        scale = 1 / max(size_u, size_w)
        for j in range(n):
            pivot[i, j] = (basis[i, j] - 1j * basis[n + i, j]) * scale
            spill[i, j] = scale if i == j else 0.0
            kept[i, j] = basis[i if keeps_u[i] else n + i, j]
            kept[n + i, j] = basis[2 * n + i, j]
        for j in range(n, m):
            spill[i, j] = -(basis[i, j] - 1j * basis[n + i, j]) * scale
    inverse = np.ascontiguousarray(np.linalg.inv(pivot))
    drop_negligible(inverse)
    mixed = np.dot(kept, np.dot(inverse, spill))
    for i in range(n):
        for j in range(m):
            known = mixed[i, j] + (basis[i if keeps_u[i] else n + i, j] if j >= n else 0j)
            incoming = 1.0 if i == j else 0.0
            basis[i, j] = known if keeps_u[i] else incoming + 1j * known
            basis[n + i, j] = 1j * (incoming - known) if keeps_u[i] else known
            basis[2 * n + i, j] = mixed[n + i, j] + (basis[2 * n + i, j] if j >= n else 0j)


@kernel
def turn_rows(source: NDArray, turn: NDArray, sign: float, target: NDArray) -> None:
    """Multiply U and W by `turn` (n,), or by its conjugate if `sign` is −1."""
    n = len(turn)
    for i in range(2 * n):
        factor = turn[i if i < n else i - n]
        factor = complex(factor.real, sign * factor.imag)
        for j in range(source.shape[1]):
            target[i, j] = factor * source[i, j]


@kernel
def cross(elements: Elements, f: int, e: int, state: NDArray, work: NDArray) -> None:
    """Multiply `state`, (2n, m), by element e's T at frequency f. `work` is (2, 2n, m)."""
    n, slot = len(state) // 2, elements.slot[e]
    if elements.form[e] == DIAGONAL:
        entries = elements.diagonal[f, slot]
        for i in range(n):
            c, upper, lower = entries[0, i], entries[1, i], entries[2, i]
            u, w = state[i], state[n + i]
            for j in range(len(u)):
                u[j], w[j] = c * u[j] + upper * w[j], lower * u[j] + c * w[j]
        return
    turn_rows(state, elements.turn[e], -1.0, work[0])
    if elements.form[e] == REAL:
        np.dot(elements.real[f, slot], work[0].view(np.float64), work[1].view(np.float64))
    else:
        np.dot(elements.complex[f, slot], work[0], work[1])
    turn_rows(work[1], elements.turn[e], 1.0, state)


@kernel
def eliminate(
    elements: Elements, station: NDArray, bases: NDArray, stations: NDArray, growth: NDArray
) -> None:
    """Carry `bases`, (F, 3n, m), across the elements.

    After element e the basis is kept in stations[:, station[e]], unless that index is negative.
    `growth`, (F,), rises to the largest entry that rescaling left: the elimination's pivot growth.
    """
    n, m = bases.shape[1] // 3, bases.shape[2]
    work = np.empty((2, 2 * n, m), np.complex128)
    for f in range(len(bases)):
        basis = bases[f]
        state, flat = basis[: 2 * n], basis.reshape(-1)
        for e in range(len(station)):
            cross(elements, f, e, state, work)
            if largest(state) > MOST_GROWTH:
                rescale(basis)
                growth[f] = max(growth[f], largest(state))
            if station[e] >= 0:
                copy = stations[f, station[e]].reshape(-1)
                for i in range(len(flat)):
                    copy[i] = flat[i]
                back = flat[2 * n * m :]
                for i in range(len(back)):
                    back[i] = 0
                for i in range(n):
                    back[i * m + i] = 1


@kernel
def substitute(stations: NDArray, coefficients: NDArray, states: NDArray) -> None:
    """Run back through `stations`, (F, S, 3n, m), and write the solutions, (F, S, 2n, sources).

    `coefficients`, (F, m, sources), are those at the last station, and become those before the
    first.
    """
    n, sources = stations.shape[2] // 3, coefficients.shape[2]
    values = np.empty((3 * n, sources), np.complex128)
    for f in range(len(stations)):
        for s in range(stations.shape[1] - 1, -1, -1):
            np.dot(stations[f, s], coefficients[f], values)
            for j in range(sources):
                for i in range(2 * n):
                    states[f, s, i, j] = values[i, j]
                for i in range(n):
                    coefficients[f, i, j] = values[2 * n + i, j]

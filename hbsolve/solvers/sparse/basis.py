"""The state of a block elimination: a basis of all solutions of the equations so far.

A basis is (3n, m). Its rows are U, W, and the map back to the coefficients at the last station.
Its columns are n free solutions, then one particular solution for each source on the first face,
then one for each trial of `Kicks`.
See docs/theory.md, "The block elimination".
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import subroutine
from hbsolve.solvers.sparse.bands import clear
from hbsolve.solvers.sparse.kicks import Kicks
from hbsolve.solvers.sparse.lapack import copy, divide, product
from hbsolve.solvers.sparse.series import NEGLIGIBLE
from hbsolve.solvers.sparse.uniform import LOWER, MAIN, UPPER
from hbsolve.solvers.sparse.waves import Ports

MOST_GROWTH = 64.0
"""The basis is rescaled once an entry passes this, before its columns can become alike."""


class Recombination(NamedTuple):
    """Scratch for taking new combinations of a basis's columns.

    `quantity`, (n, m), is some linear function of the basis, and `mapping`, (n, m), takes the new
    coefficients to the old free ones. `previous`, (3n, m), holds rows while they are replaced.
    """

    quantity: NDArray[np.complex128]
    mapping: NDArray[np.complex128]
    previous: NDArray[np.complex128]
    pivots: NDArray[np.int32]
    u_is_larger: NDArray[np.bool_]
    unit_weights: NDArray[np.float64]

    @classmethod
    def of(cls, n: int, m: int) -> Recombination:
        quantity, mapping, previous = (np.empty((rows, m), complex) for rows in (n, n, 3 * n))
        return cls(
            quantity,
            mapping,
            previous,
            np.empty(n + 1, np.int32),
            np.empty(n, bool),
            np.ones((2, n)),
        )


@subroutine
def start_basis(ports: Ports, f: int, basis: NDArray) -> None:
    """Start from the solutions that meet the first face's condition."""
    n = len(basis) // 3
    clear(basis)
    for i in range(n):
        basis[i, i], basis[n + i, i] = ports.on_w[f, 0, i], -ports.on_u[f, 0, i]
        basis[2 * n + i, i] = 1
    for j in range(len(ports.lit)):
        i, drive = ports.lit[j], ports.drive[f, 0, j]
        basis[i, n + j] = ports.on_u[f, 0, i].conjugate() * drive
        basis[n + i, n + j] = ports.on_w[f, 0, i].conjugate() * drive


@subroutine
def mark_station(basis: NDArray) -> None:
    """Make the present node the one that the map leads back to."""
    n = len(basis) // 3
    clear(basis[2 * n :])
    for i in range(n):
        basis[2 * n + i, i] = 1


@subroutine
def kick(kicks: Kicks, node: int, basis: NDArray) -> None:
    """Add one node's jumps to the last columns."""
    jumps = kicks.jumps[node % len(kicks.jumps)]
    first = basis.shape[1] - jumps.shape[1]
    for i in range(len(kicks.rows)):
        for j in range(jumps.shape[1]):
            basis[kicks.rows[i], first + j] += jumps[i, j]


@subroutine
def delay(angle: float, n: int, source: NDArray, target: NDArray) -> None:
    """Multiply harmonic k of U and of W by exp(j·k·angle)."""
    step, factor, middle = complex(math.cos(angle), math.sin(angle)), 1 + 0j, n // 2
    for k in range(middle + 1):
        for row in range(4):
            i = (middle - k if row & 1 else middle + k) + (n if row & 2 else 0)
            turn, given, out = factor.conjugate() if row & 1 else factor, source[i], target[i]
            for j in range(len(given)):
                out[j] = turn * given[j]
        factor *= step


@subroutine
def cross_diagonal(element: NDArray, n: int, state: NDArray, transposed: bool) -> None:
    """Multiply U and W by a static slab's relation."""
    above, below = (LOWER, UPPER) if transposed else (UPPER, LOWER)
    for i in range(n):
        c = complex(element[MAIN, i], element[MAIN + 1, i])
        upper = complex(element[above, i], element[above + 1, i])
        lower = complex(element[below, i], element[below + 1, i])
        u, w = state[i], state[n + i]
        for j in range(len(u)):
            u[j], w[j] = c * u[j] + upper * w[j], lower * u[j] + c * w[j]


@subroutine
def has_grown(basis: NDArray, limit: float) -> bool:
    """Whether an entry of U or W is past `limit`. A count vectorises; a maximum does not."""
    count = 0
    for i in range(2 * (len(basis) // 3)):
        for j in range(basis.shape[1]):
            count += abs(basis[i, j].real) + abs(basis[i, j].imag) > limit
    return count > 0


@subroutine
def largest(basis: NDArray, least: float) -> float:
    """The size of the largest entry of U and W, or `least` if that is larger."""
    for i in range(2 * (len(basis) // 3)):
        for j in range(basis.shape[1]):
            size = abs(basis[i, j].real) + abs(basis[i, j].imag)
            least = size if size > least else least
    return least


@subroutine
def rescale(basis: NDArray, inward: complex, weights: NDArray, work: Recombination) -> None:
    """Recombine the columns so that the incoming wave, a·U + `inward`·b·W, is [I 0].

    `weights` is (a, b), each (n,). The larger of a harmonic's two rows then follows from the other
    by that identity, since combining its entries would cancel as many digits as it was larger.
    """
    n, m = work.mapping.shape
    clear(work.mapping)
    for i in range(n):
        work.mapping[i, i], excess = 1, 0.0
        for j in range(m):
            u, w = weights[0, i] * basis[i, j], inward * weights[1, i] * basis[n + i, j]
            work.quantity[i, j] = u + w
            excess += abs(u.real) + abs(u.imag) - abs(w.real) - abs(w.imag)
        work.u_is_larger[i] = excess > 0
    recombine(basis, work)
    for i in range(n):
        a, b = complex(weights[0, i]), inward * weights[1, i]
        if work.u_is_larger[i]:
            _complete(basis[i], 1 / a, i, -b / a, basis[n + i])
        else:
            _complete(basis[n + i], 1 / b, i, -a / b, basis[i])


@subroutine
def _complete(row: NDArray, unit: complex, i: int, factor: complex, other: NDArray) -> None:
    """row ← unit·eᵢ + factor·other."""
    for j in range(len(row)):
        row[j] = factor * other[j]
    row[i] += unit


@subroutine
def wave(basis: NDArray, weight: complex, out: NDArray) -> None:
    """Write U + `weight`·W into the first n rows of `out`."""
    n = len(basis) // 3
    for i in range(n):
        for j in range(basis.shape[1]):
            out[i, j] = basis[i, j] + weight * basis[n + i, j]


@subroutine
def recombine(basis: NDArray, work: Recombination) -> None:
    """Recombine the columns so that `work.quantity` = [X x] becomes [Y 0].

    Y comes in the first n columns of `work.mapping`, which then becomes X⁻¹·[Y −x].
    """
    n, m = work.mapping.shape
    for i in range(n):
        for j in range(n, m):
            work.mapping[i, j] = -work.quantity[i, j]
    divide(2, n, m, work.quantity, work.mapping, work.pivots)
    change_coefficients(basis, work)


@subroutine
def change_coefficients(rows: NDArray, work: Recombination) -> None:
    """Express `rows` in the coefficients that the last `recombine` chose."""
    n, m = work.mapping.shape
    copy(rows, work.previous)
    for i in range(len(rows)):
        for j in range(n):
            rows[i, j] = 0
    product(2, (len(rows), n, m), 1.0, work.previous, work.mapping, 1.0, rows, False)
    for i in range(len(rows)):
        for j in range(m):
            if abs(rows[i, j].real) + abs(rows[i, j].imag) < NEGLIGIBLE:
                rows[i, j] = 0


@subroutine
def solve_last_face(
    ports: Ports, f: int, basis: NDArray, work: Recombination, out: NDArray
) -> None:
    """Apply the last face's condition. `out`, (m, sources), gets each source's coefficients.

    The sources are the `lit` on the first face, those on the last, and the trials of kicks.
    """
    n, m, lit, condition = len(basis) // 3, basis.shape[1], len(ports.lit), work.quantity
    clear(out)
    for i in range(n):
        on_u, on_w = ports.on_u[f, 1, i], ports.on_w[f, 1, i]
        for j in range(m):
            condition[i, j] = on_u * basis[i, j] + on_w * basis[n + i, j]
        for j in range(m - n):
            out[i, j if j < lit else lit + j] = -condition[i, n + j]
    for j in range(m - n):
        out[n + j, j if j < lit else lit + j] = 1
    for j in range(lit):
        out[ports.lit[j], lit + j] = ports.drive[f, 1, j]
    divide(2, n, m - n + lit, condition, out, work.pivots)

"""The compiled product of a run of elements in each window (docs/theory.md, "Banded elements")."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.bands import clear
from hbsolve.solvers.sparse.basis import cross_diagonal, delay, has_grown, largest
from hbsolve.solvers.sparse.elimination import cross_dense
from hbsolve.solvers.sparse.lapack import product
from hbsolve.solvers.sparse.table import DIAGONAL, VARYING
from hbsolve.solvers.sparse.uniform import Slabs, Workspace, assemble_element

MOST_GROWTH = 32.0
"""A product with a larger entry takes no further element, since it would cost digits."""
USUAL_GROWTH = 4.0
"""The entries of an ordinary dielectric's relation, which the elements' noise allows for."""


class Factors(NamedTuple):
    """E elements, as in `Steps`. `turn` has one more entry, which restores the time origin.

    `given`, (G, windows, 2w, 2w), has those that the kernel does not assemble, in order.
    """

    form: NDArray[np.int64]
    shape: NDArray[np.int64]
    turn: NDArray[np.float64]
    noise: NDArray[np.float64]
    given: NDArray[np.complex128]


@lean_kernel
def multiply_in_windows(
    slabs: Slabs,
    work: Workspace,
    factors: Factors,
    start: NDArray,
    first: int,
    stop: int,
    element: NDArray,
    scratch: NDArray,
    bands: NDArray,
    found: NDArray,
) -> None:
    """bands ← those of T_E⋯T₁, from windows `stop` − 1 down to `first`. `scratch` is (2, 3w, 2w).

    `found` rises to the largest partial product's entry, the noise weighted by such growth, and
    the most that a row drops. The work ends early once the first or the last is too large.
    """
    whole, delayed, w = scratch[0], scratch[1], scratch.shape[2] // 2
    for k in range(stop - 1, first - 1, -1):
        clear(whole)
        for i in range(2 * w):
            whole[i, i] = 1
        assembled, given, noise, allowed = -1, 0, 0.0, 0.0
        for e in range(len(factors.form)):
            form, size = factors.form[e], USUAL_GROWTH
            if e and has_grown(whole, size):
                size = largest(whole, size)
            found[0] = max(found[0], size)
            if size > MOST_GROWTH:
                return
            noise += factors.noise[e] * (size / USUAL_GROWTH) ** 2
            allowed += factors.noise[e]
            if form < VARYING and factors.shape[e] != assembled:
                assembled = factors.shape[e]
                assemble_element(slabs, work, assembled, k, element)
            if form == DIAGONAL:
                cross_diagonal(element, w, whole, False)
                continue
            delay(factors.turn[e], w, whole, delayed)
            if form < VARYING:
                cross_dense(element, form, w, delayed, whole, False)
            else:
                matrix, given = factors.given[given, k - first], given + 1
                product(2, (2 * w, 2 * w, 2 * w), 1.0, matrix, delayed, 0.0, whole, False)
        if len(factors.form) > 1:
            found[0] = largest(whole, found[0])
        delay(factors.turn[-1], w, whole, delayed)
        dropped = _keep_middle(delayed, start, k, bands)
        found[1] = max(found[1], noise)
        found[2] = found[2] if dropped <= found[2] else dropped
        # Two windows disagree by their noise times the size of the entries.
        if found[0] > MOST_GROWTH or not dropped <= allowed * found[0] / USUAL_GROWTH:
            return


@subroutine
def _keep_middle(window: NDArray, start: NDArray, k: int, bands: NDArray) -> float:
    """Copy the entries that lie nearer window k's middle than any other's. Returns their error.

    That is the most that a row has beyond the reach, and the disagreement with window k + 1.
    """
    w, n, width = window.shape[1] // 2, bands.shape[1], bands.shape[3]
    reach, offset, is_last = w // 2, start[k], k + 1 == len(start)
    low = reach // 2 if k else 0
    high = w if is_last else start[k + 1] + reach // 2 - offset
    worst = 0.0
    for row in range(2 * w):
        out, i = divmod(row, w)
        kept = bands[out, offset + i]
        shift = offset - min(max(offset + i - width // 2, 0), n - width)
        error = 0.0
        for part in range(2):
            for j in range(w):
                value = window[row, part * w + j]
                if abs(i - j) > width // 2:
                    error += abs(value.real) + abs(value.imag)
                elif low <= (i + j) // 2 < high:
                    kept[part, shift + j] = value
                elif i == j == high:
                    error += abs(value - kept[part, shift + j])
        worst = worst if error <= worst or worst != worst else error
    return worst

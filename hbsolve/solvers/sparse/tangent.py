"""How a uniform element's relation T changes, applied to the solution: the jump δT·y.

The element's own series is differentiated, product by product, so the jumps are exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.basis import clear, delay
from hbsolve.solvers.sparse.elimination import Steps, cross_dense
from hbsolve.solvers.sparse.lapack import copy, divide, product
from hbsolve.solvers.sparse.series import matrix_cos_sinc, scalar_cos_sinc, subdivision
from hbsolve.solvers.sparse.table import DIAGONAL, REAL, Shapes, Tones
from hbsolve.solvers.sparse.uniform import (
    Assembly,
    operator,
    permittivity_bands,
    spectral_bound,
    spread,
)
from hbsolve.solvers.sparse.waves import Waves

THICKEN, ADVANCE, SCALE = -1, -2, -3
"""Changes whose jump has a closed form: of the thickness; of Ωt in all tones; and, at normal
incidence, of the logarithm of the whole permittivity."""


class Probes(NamedTuple):
    """Changes of the elements. Element e has those from `first[e]` up to `first[e + 1]`.

    `change[probe]` is THICKEN, ADVANCE, SCALE, or a row of `changes` and `tones` that holds δε.
    An element's rows come before its other changes, and `form[e]` is what they need of its series.
    """

    first: NDArray[np.int64]
    change: NDArray[np.int64]
    form: NDArray[np.int64]
    changes: Shapes
    tones: Tones


class Scratch(NamedTuple):
    """With D the most rows of one element: ε and each δε, (1 + D, n, bands); the two series'
    work; vectors (4, 2n, 2); and (4n, 4) for the images of c, s and G₀s, and their arguments."""

    bands: NDArray[np.complex128]
    real: NDArray[np.float64]
    complex: NDArray[np.float64]
    vectors: NDArray[np.complex128]
    images: NDArray[np.complex128]
    ones: NDArray[np.float64]


@lean_kernel
def jumps(
    assembly: Assembly,
    steps: Steps,
    cache: NDArray,
    probes: Probes,
    scratch: Scratch,
    f: int,
    states: NDArray,
    out: NDArray,
) -> None:
    """From `states`, (E + 1, 2n, 2), write each probe's jump into `out`, (probes, 2, 2n)."""
    waves, bands, ones = assembly.waves, scratch.bands, scratch.ones
    left, jump, spare = scratch.vectors[0], scratch.vectors[1], scratch.vectors[2]
    n, balanced = len(ones), waves.balanced[f]
    for e in range(len(steps.form)):
        first, last = probes.first[e], probes.first[e + 1]
        if first == last:
            continue
        s, right, depth = steps.shape[e], states[e + 1], 1
        h = assembly.shapes.thickness[s]
        delay(steps.turn[e], n, states[e], left)
        permittivity_bands(assembly.shapes, s, assembly.tones, waves, f, bands[0])
        while first + depth <= last and probes.change[first + depth - 1] >= 0:
            row = probes.change[first + depth - 1]
            permittivity_bands(probes.changes, row, probes.tones, waves, f, bands[depth])
            depth += 1
        work = (scratch.real if probes.form[e] == REAL else scratch.complex)[:depth]
        at, shrink = 0, 1.0
        if depth > 1:
            at, shrink = _series(assembly, bands, probes.form[e], h, f, work)
        for probe in range(first, last):
            change = probes.change[probe]
            # First the jump in U and in V = PW, whose equations are U' = V and V' = −LU.
            clear(jump)
            if change >= 0:
                d = probe - first + 1
                _times_p(bands[0], waves, f, ones, left[n:], spare)
                _add_element(work[d], at, h, shrink, left, spare, scratch.images, jump)
                if waves.is_p:
                    _times_p(bands[d], waves, f, ones, left[n:], spare)
                    clear(spare[n:])
                    _add_element(work[0], at, h, shrink, spare[n:], spare, scratch.images, jump)
                    _add_banded(bands[d], -1.0, balanced, ones, right[n:], jump[n:])
            elif change != ADVANCE:
                _times_p(bands[0], waves, f, ones, right[n:], jump)
                _add_banded(bands[0], -1.0, waves.alpha[f], waves.beta[f], right, jump[n:])
                for i in range(n):
                    for j in range(2):
                        jump[n + i, j] += waves.lateral[f, i] * right[i, j]
            if waves.is_p:
                spread(bands[0], 1.0, balanced, ones, scratch.complex[0, 13])
                divide(2, n, 2, scratch.complex[0, 13], jump[n:], assembly.pivots)
            if change < THICKEN:
                # These two change T by a commutator with a diagonal matrix.
                for i in range(2 * n):
                    for j in range(2):
                        spare[i, j] = _generator(change, i, n) * left[i, j]
                moved = scratch.vectors[3]
                cross_dense(cache[steps.slot[e]], steps.form[e], n, spare, moved, False)
            for i in range(2 * n):
                factor = 1.0 if i < n or waves.is_p else 1 / balanced[i - n]
                for j in range(2):
                    value = jump[i, j] * (factor * h / 2 if change == SCALE else factor)
                    if change < THICKEN:
                        value += _generator(change, i, n) * right[i, j] - scratch.vectors[3, i, j]
                    out[probe, j, i] = value


@subroutine
def _generator(change: int, i: int, n: int) -> complex:
    if change == SCALE:
        return 0j if i < n else 0.5 + 0j
    return complex(0, (i if i < n else i - n) - n // 2)


@subroutine
def _series(
    assembly: Assembly, bands: NDArray, form: int, h: float, f: int, work: NDArray
) -> tuple[int, float]:
    """Find c, s and G₀s with their derivatives. Returns their place in `work`, and G₀ / G."""
    waves, rule, n = assembly.waves, assembly.rule, work.shape[2]
    square = h * h * spectral_bound(bands[0], waves, f)
    if form != DIAGONAL:
        halvings, shrink, terms = subdivision(square, rule)
        operator(bands[0], h * h * shrink, waves, f, work[0, 1])
        for d in range(1, len(work)):
            spread(bands[d], h * h * shrink, waves.alpha[f], waves.beta[f], work[d, 1])
        # A term too small for the sum may still count in its derivative.
        terms = terms + 1 if terms < rule.series.shape[1] else terms
        return matrix_cos_sinc(work, halvings, terms, rule), shrink
    numbers, middle = assembly.numbers, bands.shape[2] // 2
    for i in range(n):
        g = h * h * (waves.sidebands[f, i] ** 2 * bands[0, i, middle] - waves.lateral[f, i])
        numbers[0, i], numbers[1, i] = g.real, g.imag
    scalar_cos_sinc(numbers, square, rule)
    for d in range(len(work)):
        for row in range(3):
            clear(work[d, 5 + row])
        for i in range(n):
            g = complex(numbers[0, i], numbers[1, i])
            c, s = complex(numbers[2, i], numbers[3, i]), complex(numbers[4, i], numbers[5, i])
            values = (c, s, g * s)
            if d:
                half = 0.5 * (h * waves.sidebands[f, i]) ** 2 * bands[d, i, middle]
                slope = g * (1 / 30 - g / 840) - 1 / 3 if abs(g) < 1e-3 else (c - s) / g
                values = (-half * s, half * slope, half * (c + s))
            for row in range(3):
                work[d, 5 + row, i, 2 * i] = values[row].real
                work[d, 5 + row, i, 2 * i + 1] = values[row].imag
    return 5, 1.0


@subroutine
def _add_element(
    work: NDArray,
    at: int,
    h: float,
    shrink: float,
    u: NDArray,
    v: NDArray,
    images: NDArray,
    out: NDArray,
) -> None:
    """out += [[c, h·s], [−Gs / h, c]]·(u, v)."""
    n = work.shape[1]
    parts = work.shape[2] // n
    both = images[3 * n :]
    for i in range(n):
        copy(u[i], both[i])
        copy(v[i], both[i, 2:])
    product(parts, (3 * n, n, 8 // parts), 1.0, work[at], both, 0.0, images, False)
    for i in range(n):
        for j in range(2):
            out[i, j] += images[i, j] + h * images[n + i, 2 + j]
            out[n + i, j] += images[i, 2 + j] - images[2 * n + i, j] * (1 / (shrink * h))


@subroutine
def _times_p(bands: NDArray, waves: Waves, f: int, ones: NDArray, w: NDArray, out: NDArray) -> None:
    """The first n rows of `out` ← P·w."""
    for i in range(len(ones)):
        for j in range(2):
            out[i, j] = 0j if waves.is_p else waves.balanced[f, i] * w[i, j]
    if waves.is_p:
        _add_banded(bands, 1.0, waves.balanced[f], ones, w, out)


@subroutine
def _add_banded(
    bands: NDArray, factor: float, left: NDArray, right: NDArray, x: NDArray, out: NDArray
) -> None:
    """out += factor·diag(left)·ε·diag(right)·x."""
    n, middle = len(bands), bands.shape[1] // 2
    for i in range(n):
        for d in range(bands.shape[1]):
            k = i + d - middle
            if 0 <= k < n:
                entry = factor * left[i] * right[k] * bands[i, d]
                out[i, 0] += entry * x[k, 0]
                out[i, 1] += entry * x[k, 1]

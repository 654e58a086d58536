"""How a uniform element's relation T changes, applied to the solution: the jump δT·y.

With V = PW the equations are U' = V and V' = −LU, and the element is (docs/theory.md, "Gradients")

    (U, V)(h) = Φ·(U, V)(0),    Φ = [[c, h·s], [−G·s / h, c]].

The element's own series is differentiated, product by product, so the jumps are exact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.bands import BandSums, add_image, add_product, clear, expand, sum_bands
from hbsolve.solvers.sparse.basis import delay
from hbsolve.solvers.sparse.elimination import Steps, cross_dense
from hbsolve.solvers.sparse.lapack import copy, divide, product
from hbsolve.solvers.sparse.series import COS, G_SINC, SINC, scalar_cos_sinc
from hbsolve.solvers.sparse.table import DIAGONAL, IDENTITY, REAL, SHEET
from hbsolve.solvers.sparse.uniform import (
    Slabs,
    Workspace,
    element_functions,
    operator_bands,
    weigh_by_frequency,
)

THICKEN, ADVANCE, SCALE = -1, -2, -3
"""Changes whose jump has a closed form: of the thickness; of Ωt in all tones; and, at normal
incidence, of the logarithm of the whole permittivity."""

FIRST_SHEET = -4
"""Changes from this one down are those of sheets, whose jumps need no kernel."""

_SMALL_G = 1e-3
"""Below this, (c − s)/G would cancel more digits than three terms of its series miss."""


class Probes(NamedTuple):
    """Changes of the elements. Element e has those from `first[e]` up to `first[e + 1]`.

    `change[probe]` is THICKEN, ADVANCE, SCALE, or a number r whose δμ and δε are matrices 2r and
    2r + 1 of `sums`. An element's numbered changes come first, and `form[e]` is what they need of
    its series.
    """

    first: NDArray[np.int64]
    change: NDArray[np.int64]
    form: NDArray[np.int64]
    sums: BandSums


class Vectors(NamedTuple):
    """Scratch, with a column for each source. All are (2n, 2) but the last two."""

    left: NDArray[np.complex128]
    jump: NDArray[np.complex128]
    argument: NDArray[np.complex128]
    image: NDArray[np.complex128]
    side_by_side: NDArray[np.complex128]
    """(n, 4): an argument's U beside its V."""
    images: NDArray[np.complex128]
    """(3n, 4): c, s and G₀s times those."""

    @classmethod
    def of(cls, n: int) -> Vectors:
        pairs = np.empty((4 * n, 4), complex)
        return cls._make([*np.empty((4, 2 * n, 2), complex), pairs[:n], pairs[n:]])


@lean_kernel
def jumps(
    slabs: Slabs,
    work: Workspace,
    steps: Steps,
    elements: NDArray,
    probes: Probes,
    vectors: Vectors,
    f: int,
    states: NDArray,
    out: NDArray,
) -> None:
    """From `states`, (E + 1, 2n, 2), write each probe's jump into `out`, (probes, 2, 2n)."""
    n, jump = states.shape[1] // 2, vectors.jump
    for e in range(len(steps.form)):
        first, last = probes.first[e], probes.first[e + 1]
        if first == last or steps.form[e] == SHEET:
            continue
        s, right = steps.shape[e], states[e + 1]
        h = slabs.shapes.thickness[s]
        delay(steps.turn[e], n, states[e], vectors.left)
        operator_bands(slabs, work, s, f)
        depth = 1
        while first + depth <= last and probes.change[first + depth - 1] >= 0:
            _change_bands(slabs, probes.sums, probes.change[first + depth - 1], f, work, depth)
            depth += 1
        series, shrink = work.real if probes.form[e] == REAL else work.complex, 1.0
        if depth > 1 and probes.form[e] == DIAGONAL:
            _diagonal_functions(slabs, work, depth, h)
        elif depth > 1:
            shrink = element_functions(slabs, work, series, depth, h, f)
        for probe in range(first, last):
            change = probes.change[probe]
            clear(jump)
            if change >= 0:
                _material_jump(work, series.functions, probe - first + 1, h, shrink, right, vectors)
            elif change != ADVANCE:
                # δ(U, V) = (PW, −LU)·δh, and scaling ε thickens the slab by half as much.
                growth = h / 2 if change == SCALE else 1.0
                add_image(growth, work.p[0], right[n:], jump[:n])
                add_image(-growth, work.operator[0], right[:n], jump[n:])
            _divide_by_p(slabs, work, s, f, jump[n:])
            # A static element commutes with a change of time, and is not stored in full.
            if change in (ADVANCE, SCALE) and steps.form[e] != DIAGONAL:
                _add_commutator(change, elements[steps.slot[e]], steps.form[e], right, vectors)
            for i in range(2 * n):
                out[probe, 0, i], out[probe, 1, i] = jump[i, 0], jump[i, 1]


@subroutine
def _change_bands(
    slabs: Slabs, sums: BandSums, change: int, f: int, work: Workspace, d: int
) -> None:
    """The derivatives in direction d of P, of the shunt factor N, and of L: δL = δP·N + P·δN."""
    side = slabs.waves.series
    sum_bands(sums, 2 * change + side, slabs.responses, f, work.p[d])
    sum_bands(sums, 2 * change + 1 - side, slabs.responses, f, work.shunt[d])
    weigh_by_frequency(slabs.waves, f, work.p[d], work.shunt[d])
    clear(work.operator[d])
    add_product(work.p[d], work.shunt[0], work.operator[d])
    add_product(work.p[0], work.shunt[d], work.operator[d])


@subroutine
def _diagonal_functions(slabs: Slabs, work: Workspace, depth: int, h: float) -> None:
    """c, s and Gs of a static slab with their derivatives, as full matrices in `work.complex`.

    δc = −s·δG/2,    δs = (c − s)/G·δG/2,    δ(Gs) = (c + s)·δG/2.
    """
    numbers, functions = work.numbers, work.complex.functions
    main = work.operator[:, work.operator.shape[1] // 2]
    for i in range(main.shape[1]):
        numbers.g[0, i], numbers.g[1, i] = h * h * main[0, i].real, h * h * main[0, i].imag
    scalar_cos_sinc(numbers, slabs.rule)
    for d in range(depth):
        for function in (COS, SINC, G_SINC):
            clear(functions[d, function])
        for i in range(main.shape[1]):
            g, half = h * h * main[0, i], h * h * main[d, i] / 2
            c = complex(numbers.cos[0, i], numbers.cos[1, i])
            s = complex(numbers.sinc[0, i], numbers.sinc[1, i])
            slope = g * (1 / 30 - g / 840) - 1 / 3 if abs(g) < _SMALL_G else (c - s) / g
            values = (-half * s, half * slope, half * (c + s)) if d else (c, s, g * s)
            for function in (COS, SINC, G_SINC):
                functions[d, function, i, 2 * i] = values[function].real
                functions[d, function, i, 2 * i + 1] = values[function].imag


@subroutine
def _material_jump(
    work: Workspace,
    functions: NDArray,
    d: int,
    h: float,
    shrink: float,
    right: NDArray,
    vectors: Vectors,
) -> None:
    """(δU, P·δW) = δΦ·(U, PW)(0) + Φ·(0, δP·W)(0) − (0, δP·W)(h), in direction d."""
    left, argument, n = vectors.left, vectors.argument, len(right) // 2
    clear(argument)
    add_image(1.0, work.p[d], left[n:], argument[n:])
    _add_element_image(functions[0], h, shrink, vectors)
    clear(argument)
    copy(left[:n], argument[:n])
    add_image(1.0, work.p[0], left[n:], argument[n:])
    _add_element_image(functions[d], h, shrink, vectors)
    add_image(-1.0, work.p[d], right[n:], vectors.jump[n:])


@subroutine
def _add_element_image(functions: NDArray, h: float, shrink: float, vectors: Vectors) -> None:
    """jump += Φ·argument, where Φ is made of `functions`."""
    n, jump, images = functions.shape[1], vectors.jump, vectors.images
    parts = functions.shape[2] // n
    for i in range(n):
        for j in range(2):
            vectors.side_by_side[i, j] = vectors.argument[i, j]
            vectors.side_by_side[i, 2 + j] = vectors.argument[n + i, j]
    size = (3 * n, n, 8 // parts)
    product(parts, size, 1.0, functions[COS], vectors.side_by_side, 0.0, images, False)
    by_cos, by_sinc, by_g0_sinc = images[:n], images[n:], images[2 * n :]
    for i in range(n):
        for j in range(2):
            jump[i, j] += by_cos[i, j] + h * by_sinc[i, 2 + j]
            jump[n + i, j] += by_cos[i, 2 + j] - by_g0_sinc[i, j] * (1 / (shrink * h))


@subroutine
def _divide_by_p(slabs: Slabs, work: Workspace, s: int, f: int, values: NDArray) -> None:
    """values ← P⁻¹·values."""
    n = len(values)
    if slabs.shapes.matrices[s, slabs.waves.series] == IDENTITY:
        for i in range(n):
            for j in range(2):
                values[i, j] *= 1 / slabs.waves.balanced[f, i]
    else:
        full_p = work.full_p[: 2 * n * n].reshape(n, 2 * n)
        expand(1.0, work.p[0], full_p)
        divide(2, n, 2, full_p, values, work.pivots)


@subroutine
def _add_commutator(
    change: int, element: NDArray, form: int, right: NDArray, vectors: Vectors
) -> None:
    """jump += (X·T − T·X)·y, for the diagonal X that generates the change."""
    n = len(right) // 2
    for i in range(2 * n):
        for j in range(2):
            vectors.argument[i, j] = _generator(change, i, n) * vectors.left[i, j]
    cross_dense(element, form, n, vectors.argument, vectors.image, False)
    for i in range(2 * n):
        for j in range(2):
            vectors.jump[i, j] += _generator(change, i, n) * right[i, j] - vectors.image[i, j]


@subroutine
def _generator(change: int, i: int, n: int) -> complex:
    """Scaling ε scales W by its root. Advancing Ωt turns each harmonic by its number."""
    if change == SCALE:
        return 0j if i < n else 0.5 + 0j
    return complex(0, (i if i < n else i - n) - n // 2)

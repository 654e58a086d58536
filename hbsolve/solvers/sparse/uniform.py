"""Compiled assembly of uniform layers (docs/theory.md, "The sparse solver").

A uniform slab of thickness h is meshed with 2^k equal elements. Eliminating their interior
unknowns, and then the nodes between them, leaves the relation between its faces

    (U, W)(h) = [[c, h·s·P], [−P⁻¹·G·s / h, P⁻¹·c·P]] (U, W)(0),    G = h²L,

where c and s are the elements' approximations of cos √G and sin √G / √G. Unlike a stiffness
matrix this has no poles and no 1/h, so half-wave and very thin layers need no special care.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.bands import (
    BandSums,
    Responses,
    add_product,
    avoid_zeros,
    clear,
    expand,
    scale_columns,
    scale_rows,
    sum_bands,
)
from hbsolve.solvers.sparse.gauss import Rule
from hbsolve.solvers.sparse.lapack import divide, product
from hbsolve.solvers.sparse.series import (
    COS,
    G_SINC,
    SINC,
    MatrixSeries,
    ScalarSeries,
    matrix_cos_sinc,
    scalar_cos_sinc,
    subdivision,
)
from hbsolve.solvers.sparse.table import COMPLEX, DIAGONAL, IDENTITY, REAL, Shapes
from hbsolve.solvers.sparse.waves import Waves

MAIN, UPPER, LOWER = 0, 2, 4
"""A DIAGONAL element is six rows of n. These rows hold the real parts of each harmonic's 2 × 2
relation, and the row after each its imaginary parts."""
_MOST_IMBALANCE = 16.0
"""How far a row sum of L may pass its balanced sums before it is put down to scaling."""


class Slabs(NamedTuple):
    """All that defines the uniform elements at F frequencies."""

    shapes: Shapes
    sums: BandSums
    responses: Responses
    waves: Waves
    rule: Rule


class Workspace(NamedTuple):
    """Scratch for one thread, for an element and its derivatives in D directions.

    `p`, `shunt` and `operator` are the bands of P, of K·B·K/K̂ and of L, each (1 + D, bands, n).
    `full_p` is flat, with room for P, cP and sP as full matrices.
    """

    p: NDArray[np.complex128]
    shunt: NDArray[np.complex128]
    operator: NDArray[np.complex128]
    numbers: ScalarSeries
    real: MatrixSeries
    complex: MatrixSeries
    full_p: NDArray[np.float64]
    pivots: NDArray[np.int32]

    @classmethod
    def of(cls, waves: Waves, reach: NDArray, forms: NDArray, directions: int = 0) -> Workspace:
        """For elements of these `forms`, whose μ and ε have the `reach`, (2,)."""
        n = waves.sidebands.shape[1]
        series, shunt = reach[waves.series], reach[1 - waves.series]
        p, shunt, operator = (
            np.empty((1 + directions, 2 * min(n - 1, each) + 1, n), complex)
            for each in (series, shunt, series + shunt)
        )
        real = MatrixSeries.of(directions, n * (REAL in forms), 1)
        lossy = MatrixSeries.of(directions, n * (COMPLEX in forms), 2)
        full_p = np.empty(6 * n * n * bool(real.powers.size or lossy.powers.size))
        pivots = np.empty(n + 1, np.int32)
        return cls(p, shunt, operator, ScalarSeries.of(n), real, lossy, full_p, pivots)

    def storage(self, count: int) -> NDArray[np.float64]:
        """Room for `count` elements."""
        n = self.p.shape[2]
        if self.full_p.size:
            return np.empty((count, max(2 * n, 6), 4 * n if self.complex.powers.size else 2 * n))
        return np.empty((count, 6, n))


@lean_kernel
def assemble_element(slabs: Slabs, work: Workspace, s: int, f: int, out: NDArray) -> None:
    """Write the relation T of shape s at frequency f into `out`, one entry of `work.storage`.

    A REAL or COMPLEX one fills the first 2n rows, and a DIAGONAL one the first six.
    """
    shapes, waves = slabs.shapes, slabs.waves
    if shapes.form[s] == DIAGONAL:
        diagonal_element(slabs, work, s, f, out)
        return
    series = work.real if shapes.form[s] == REAL else work.complex
    h, n, width = shapes.thickness[s], series.powers.shape[2], series.powers.shape[3]
    parts = width // n
    operator_bands(slabs, work, s, f)
    shrink = element_functions(slabs, work, series, 1, h, f)
    functions = series.functions[0]
    cos, sinc, g0_sinc = functions[COS], functions[SINC], functions[G_SINC]
    if shapes.matrices[s, waves.series] == IDENTITY:
        p, columns = waves.balanced[f], work.full_p[:width]
        for j in range(n):
            columns[j * parts] = columns[j * parts + parts - 1] = p[j]
        for i in range(n):
            _scaled(1.0, cos[i], out[i])
            _weighted(h, sinc[i], columns, out[i, width:])
            _scaled(-1 / (shrink * h * p[i]), g0_sinc[i], out[n + i])
            _weighted(1 / p[i], cos[i], columns, out[n + i, width:])
        return
    full = work.full_p[: 3 * n * width].reshape(3, n, width)
    full_p, cos_p, sinc_p = full[0], full[1], full[2]
    expand(1.0, work.p[0], full_p)
    product(parts, (2 * n, n, n), 1.0, cos, full_p, 0.0, cos_p, False)  # (cP, sP) = (c, s)·P
    for i in range(n):
        _scaled(1.0, cos[i], out[i])
        _scaled(h, sinc_p[i], out[i, width:])
        _scaled(-1 / (shrink * h), g0_sinc[i], out[n + i])
        _scaled(1.0, cos_p[i], out[n + i, width:])
    divide(parts, n, 2 * n, full_p, out[n:], work.pivots)


@subroutine
def diagonal_element(slabs: Slabs, work: Workspace, s: int, f: int, out: NDArray) -> None:
    """A static slab, which keeps the harmonics apart: the relation above, for numbers."""
    waves, numbers, h = slabs.waves, work.numbers, slabs.shapes.thickness[s]
    k, lateral, balanced = waves.sidebands[f], waves.lateral[f], waves.balanced[f]
    series, shunt = (
        slabs.shapes.matrices[s, waves.series],
        slabs.shapes.matrices[s, 1 - waves.series],
    )
    a, ab, g, cos, sinc = work.p[0, 0], work.shunt[0, 0], numbers.g, numbers.cos, numbers.sinc
    sum_bands(slabs.sums, shunt, slabs.responses, f, work.shunt[0, :1])
    if series != IDENTITY:
        sum_bands(slabs.sums, series, slabs.responses, f, work.p[0, :1])
        avoid_zeros(work.p[0, :1])
        for i in range(len(k)):
            ab[i] *= a[i]
    for i in range(len(k)):
        g[0, i] = h * h * (k[i] * k[i] * ab[i].real - lateral[i])
        g[1, i] = h * h * (k[i] * k[i] * ab[i].imag)
    scalar_cos_sinc(numbers, slabs.rule)
    for i in range(len(k)):
        hk, g_sinc = h * balanced[i], complex(sinc[0, i], sinc[1, i]) * complex(g[0, i], g[1, i])
        over = -1 / hk
        out[MAIN, i], out[MAIN + 1, i] = cos[0, i], cos[1, i]
        out[UPPER, i], out[UPPER + 1, i] = sinc[0, i] * hk, sinc[1, i] * hk
        out[LOWER, i], out[LOWER + 1, i] = g_sinc.real * over, g_sinc.imag * over
    for i in range(len(k) if series != IDENTITY else 0):
        upper = complex(out[UPPER, i], out[UPPER + 1, i]) * a[i]
        lower = complex(out[LOWER, i], out[LOWER + 1, i]) * a[i].conjugate()
        over = 1 / (a[i].real * a[i].real + a[i].imag * a[i].imag)
        out[UPPER, i], out[UPPER + 1, i] = upper.real, upper.imag
        out[LOWER, i], out[LOWER + 1, i] = lower.real * over, lower.imag * over


@subroutine
def operator_bands(slabs: Slabs, work: Workspace, s: int, f: int) -> None:
    """The bands of P = K̂A, of K·B·K/K̂, and of L = P·K·B·K/K̂ − q², for shape s at frequency f."""
    p, shunt, operator = work.p[0], work.shunt[0], work.operator[0]
    matrices, side = slabs.shapes.matrices[s], slabs.waves.series
    sum_bands(slabs.sums, matrices[side], slabs.responses, f, p)
    sum_bands(slabs.sums, matrices[1 - side], slabs.responses, f, shunt)
    avoid_zeros(p)
    weigh_by_frequency(slabs.waves, f, p, shunt)
    clear(operator)
    add_product(p, shunt, operator)
    for i in range(operator.shape[1]):
        operator[len(operator) // 2, i] -= slabs.waves.lateral[f, i]


@subroutine
def weigh_by_frequency(waves: Waves, f: int, series: NDArray, shunt: NDArray) -> None:
    """A ← K̂A and B ← K·B·K/K̂."""
    scale_rows(waves.balanced[f], series)
    scale_rows(waves.sidebands[f], shunt)
    scale_columns(waves.ratio[f], shunt)


@subroutine
def element_functions(
    slabs: Slabs, work: Workspace, series: MatrixSeries, depth: int, h: float, f: int
) -> float:
    """From the first `depth` of `work.operator`, find c, s and G₀s in `series`. Returns G₀/G."""
    square = h * h * _spectral_bound(work.operator[0], slabs.waves.ratio[f])
    halvings, shrink, terms = subdivision(square, slabs.rule)
    if depth > 1:
        # A term too small for the sum may still count in its derivative.
        terms = min(terms + 1, slabs.rule.series.shape[1])
    for d in range(depth):
        expand(h * h * shrink, work.operator[d], series.powers[d, 1])
    matrix_cos_sinc(series, depth, halvings, terms, slabs.rule)
    return shrink


@subroutine
def _spectral_bound(operator: NDArray, ratio: NDArray) -> float:
    """Gershgorin's bound on the eigenvalues of L, from the similar matrix (K/K̂)·L·(K̂/K).

    Near zero frequency one column can be vast and its row tiny. That moves no eigenvalue, and the
    needless halvings would cost half the digits. So the sums of √|Lᵢⱼ·Lⱼᵢ|, which no scaling of the
    harmonics changes, cap the bound.
    """
    bound, balanced, reach, n = 0.0, 0.0, len(operator) // 2, len(ratio)
    for i in range(n):
        row, pairs = 0.0, 0.0
        for d in range(max(-reach, -i), min(reach + 1, n - i)):
            entry, mirror = operator[reach + d, i], operator[reach - d, i + d]
            size = abs(entry.real) + abs(entry.imag)
            row += size / ratio[i + d]
            pairs += math.sqrt(size * (abs(mirror.real) + abs(mirror.imag)))
        bound, balanced = max(bound, row * ratio[i]), max(balanced, pairs)
    return min(bound, _MOST_IMBALANCE * balanced)


@subroutine
def _scaled(factor: float, values: NDArray, out: NDArray) -> None:
    for j in range(len(values)):
        out[j] = factor * values[j]


@subroutine
def _weighted(factor: float, values: NDArray, weights: NDArray, out: NDArray) -> None:
    for j in range(len(values)):
        out[j] = factor * weights[j] * values[j]

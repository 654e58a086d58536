"""The elements' approximations c of cos √G and s of sin √G / √G, for numbers and for matrices.

A slab is meshed with 2^k equal elements. One of them is a power series in G / 4^k, and two equal
ones join as c ← c² − s·Gs and s ← s·c.
"""

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import subroutine
from hbsolve.solvers.sparse.gauss import Rule
from hbsolve.solvers.sparse.lapack import product

NEGLIGIBLE = 1e-140
"""Smaller entries are dropped, since their products would be subnormal and very slow."""
WIDE = 32
"""With more harmonics than this, the far corners of a matrix can be negligible."""


def series_work(depth: int, n: int, parts: int) -> NDArray[np.float64]:
    """Scratch for `matrix_cos_sinc` with depth − 1 directions, in real or complex `parts`."""
    work = np.zeros((depth, 14, n, n * parts))
    work[0, 0, :, ::parts] = np.eye(n)
    return work


@subroutine
def subdivision(square: float, rule: Rule) -> tuple[int, float, int]:
    """For a slab of √`square` radians: k, 4^−k, and the series terms that each element needs."""
    halvings, shrink = 0, 1.0
    while square * shrink > rule.step * rule.step and halvings < 200:
        shrink /= 4
        halvings += 1
    square *= shrink
    terms, power = 2, square * square
    enough = rule.accuracy * (square if square < 1 else 1.0)
    while terms < rule.series.shape[1] and abs(rule.series[0, terms]) * power > enough:
        power *= square
        terms += 1
    return halvings, shrink, terms


@subroutine
def drop_negligible(rows: NDArray, count: int) -> None:
    """Zero the negligible entries in the first `count` rows of a real array."""
    for i in range(count):
        for j in range(rows.shape[1]):
            rows[i, j] = 0.0 if abs(rows[i, j]) < NEGLIGIBLE else rows[i, j]


@subroutine
def scalar_cos_sinc(values: NDArray, square: float, rule: Rule) -> None:
    """`values`, (6, m), holds the real and imaginary parts of G, c and s; |G| ≤ `square`."""
    halvings, shrink, terms = subdivision(square, rule)
    x, y, c_re, c_im, s_re, s_im = values[0], values[1], values[2], values[3], values[4], values[5]
    for part in range(2):
        re, im = values[2 + 2 * part], values[3 + 2 * part]
        last = rule.series[part, terms - 1]
        for i in range(len(x)):
            re[i], im[i] = last, 0.0
        for term in range(terms - 2, -1, -1):
            coefficient = rule.series[part, term]
            for i in range(len(x)):
                value = complex(re[i], im[i]) * complex(x[i], y[i])
                re[i], im[i] = value.real * shrink + coefficient, value.imag * shrink
    for _ in range(halvings):
        for i in range(len(x)):
            c, s = complex(c_re[i], c_im[i]), complex(s_re[i], s_im[i])
            c, s = c * c - complex(x[i] * shrink, y[i] * shrink) * s * s, s * c
            c_re[i], c_im[i], s_re[i], s_im[i] = c.real, c.imag, s.real, s.imag
        shrink *= 4


@subroutine
def matrix_cos_sinc(work: NDArray, halvings: int, terms: int, rule: Rule) -> int:
    """From I in work[0, 0] and G₀ = G / 4^k in work[0, 1], find c, s and G₀s.

    `work` is (1 + D, 14, n, n·parts), and work[d] holds the derivatives of work[0] in direction d.
    Returns where the three stand: from 5 or from 8. Each four terms of a series are a cubic in
    G₀, and the cubics are summed by Horner's rule in G₀⁴.
    """
    n, groups = work.shape[2], (terms + 3) // 4
    _multiply(work, 1, 1.0, 1, 1, 0.0, 2)
    _multiply(work, 2, 1.0, 1, 2, 0.0, 3)
    for d in range(len(work)):
        size = (2 * groups, 4, n * work.shape[3])
        product(1, size, 1.0, rule.cubics, work[d], 0.0, work[d, 5:], False)
    for at in range(3 + 2 * groups, 5, -2):
        _multiply(work, 2, 1.0, at, 4, 1.0, at - 2)
    _multiply(work, 1, 1.0, 6, 1, 0.0, 7)
    at, scale = 5, 1.0
    for _ in range(halvings):
        to = 13 - at
        _multiply(work, 3, 1.0, at, at, 0.0, to)
        _multiply(work, 1, -scale, at + 1, at + 2, 1.0, to)
        at, scale = to, 4 * scale
        for d in range(len(work) if n > WIDE else 0):
            drop_negligible(work[d, at], 3 * n)
    return at


@subroutine
def _multiply(
    work: NDArray, count: int, factor: float, a: int, b: int, keep: float, out: int
) -> None:
    """Matrix out + i ← factor·(matrix a + i)(matrix b) + keep·itself, for each i < count."""
    n = work.shape[2]
    parts, size = work.shape[3] // n, (count * n, n, n)
    for d in range(len(work)):
        product(parts, size, factor, work[d, a], work[0, b], keep, work[d, out], False)
        if d:
            product(parts, size, factor, work[0, a], work[d, b], 1.0, work[d, out], False)

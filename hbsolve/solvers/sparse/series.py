"""The elements' approximations c of cos √G and s of sin √G / √G, for numbers and for matrices.

A slab is meshed with 2^k equal elements. One of them is a power series in G₀ = G / 4^k, and two
equal ones join as c ← c² − s·Gs and s ← s·c (docs/theory.md, "The sparse solver").
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import subroutine
from hbsolve.solvers.sparse.gauss import SERIES_TERMS, Rule
from hbsolve.solvers.sparse.lapack import copy, product

NEGLIGIBLE = 1e-140
"""Smaller entries are dropped, since their products would be subnormal and very slow."""
_WIDE = 32
"""With more harmonics than this, the far corners of a matrix can be negligible."""
_MOST_HALVINGS = 200
"""Far past the thickest layer allowed; it only ends the loop for an infinite one."""

COS, SINC, G_SINC = range(3)
"""Where c, s and G₀s stand in `MatrixSeries.functions`."""


class ScalarSeries(NamedTuple):
    """G, c and s for m numbers. Each is (2, m): real parts, then imaginary ones, to vectorise."""

    g: NDArray[np.float64]
    cos: NDArray[np.float64]
    sinc: NDArray[np.float64]

    @classmethod
    def of(cls, count: int) -> ScalarSeries:
        return cls._make(np.empty((3, 2, count)))


class MatrixSeries(NamedTuple):
    """Stacks of n × n matrices, each of shape (1 + D, count, n, n·parts).

    The first index is 0 for the values, and d for their derivatives in direction d. `parts` is 1
    for real matrices and 2 for complex ones. `powers` holds I, G₀, G₀², G₀³ and G₀⁴. `functions`
    ends with c, s and G₀s in front; the rest of it is work space.
    """

    powers: NDArray[np.float64]
    functions: NDArray[np.float64]

    @classmethod
    def of(cls, directions: int, n: int, parts: int) -> MatrixSeries:
        powers, functions = (
            np.zeros((1 + directions, count, n, n * parts)) for count in (5, SERIES_TERMS // 2)
        )
        powers[0, 0, :, ::parts] = np.eye(n)
        return cls(powers, functions)


@subroutine
def subdivision(square: float, rule: Rule) -> tuple[int, float, int]:
    """For a slab of √`square` radians: k, 4^−k, and the series terms that each element needs."""
    halvings, shrink = 0, 1.0
    while square * shrink > rule.step * rule.step and halvings < _MOST_HALVINGS:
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
def scalar_cos_sinc(numbers: ScalarSeries, rule: Rule) -> None:
    """From `numbers.g`, find c and s."""
    x, y, square = numbers.g[0], numbers.g[1], 0.0
    for i in range(len(x)):
        square = abs(x[i]) + abs(y[i]) if abs(x[i]) + abs(y[i]) > square else square
    halvings, shrink, terms = subdivision(square, rule)
    _horner(rule.series[COS, :terms], shrink, x, y, numbers.cos[0], numbers.cos[1])
    _horner(rule.series[SINC, :terms], shrink, x, y, numbers.sinc[0], numbers.sinc[1])
    c_re, c_im, s_re, s_im = numbers.cos[0], numbers.cos[1], numbers.sinc[0], numbers.sinc[1]
    for _ in range(halvings):
        for i in range(len(x)):
            c, s = complex(c_re[i], c_im[i]), complex(s_re[i], s_im[i])
            c, s = c * c - complex(x[i] * shrink, y[i] * shrink) * s * s, s * c
            c_re[i], c_im[i], s_re[i], s_im[i] = c.real, c.imag, s.real, s.imag
        shrink *= 4


@subroutine
def _horner(
    series: NDArray, shrink: float, x: NDArray, y: NDArray, re: NDArray, im: NDArray
) -> None:
    """re + j·im ← Σ series[k]·(shrink·(x + jy))^k."""
    last = series[-1]
    for i in range(len(x)):
        re[i], im[i] = last, 0.0
    for term in range(len(series) - 2, -1, -1):
        coefficient = series[term]
        for i in range(len(x)):
            value = complex(re[i], im[i]) * complex(x[i], y[i])
            re[i], im[i] = value.real * shrink + coefficient, value.imag * shrink


@subroutine
def matrix_cos_sinc(work: MatrixSeries, depth: int, halvings: int, terms: int, rule: Rule) -> None:
    """From G₀ in `work.powers`, find c, s and G₀s, with their first `depth` − 1 derivatives.

    Each four terms of a series are a cubic in G₀, and the cubics are summed by Horner's rule in
    G₀⁴. Those of c and of s take turns in the stack, so that one product serves both.
    """
    powers, functions = work.powers[:depth], work.functions[:depth]
    g, g2, g3, g4 = powers[:, 1:], powers[:, 2:], powers[:, 3:], powers[:, 4:]
    n, cubics = powers.shape[2], 2 * ((terms + 3) // 4)
    _multiply(1, 1.0, g, g, 0.0, g2)
    _multiply(2, 1.0, g, g2, 0.0, g3)  # (G³, G⁴) = (G, G²)·G²
    for d in range(depth):
        size = (cubics, 4, n * powers.shape[3])
        product(1, size, 1.0, rule.cubics, powers[d], 0.0, functions[d], False)
    for pair in range(cubics - 2, 0, -2):
        _multiply(2, 1.0, functions[:, pair:], g4, 1.0, functions[:, pair - 2 :])
    _multiply(1, 1.0, functions[:, SINC:], g, 0.0, functions[:, G_SINC:])
    single, double, g_over_g0 = functions[:, :3], functions[:, 3:6], 1.0
    for _ in range(halvings):
        _multiply(3, 1.0, single, single, 0.0, double)  # (c, s, G₀s)·c
        _multiply(1, -g_over_g0, single[:, SINC:], single[:, G_SINC:], 1.0, double)  # − s·Gs
        single, double, g_over_g0 = double, single, 4 * g_over_g0
        if n > _WIDE:
            _drop_negligible(single)
    for d in range(depth if halvings % 2 else 0):
        copy(functions[d, 3:6], functions[d])


@subroutine
def _multiply(count: int, factor: float, a: NDArray, b: NDArray, keep: float, out: NDArray) -> None:
    """out[i] ← factor·a[i]·b[0] + keep·out[i] for i < count, and its derivatives by Leibniz."""
    n = out.shape[2]
    parts, size = out.shape[3] // n, (count * n, n, n)
    for d in range(len(out)):
        product(parts, size, factor, a[d, 0], b[0, 0], keep, out[d, 0], False)
        if d:
            product(parts, size, factor, a[0, 0], b[d, 0], 1.0, out[d, 0], False)


@subroutine
def _drop_negligible(stacks: NDArray) -> None:
    for d in range(len(stacks)):
        for matrix in range(stacks.shape[1]):
            for i in range(stacks.shape[2]):
                row = stacks[d, matrix, i]
                for j in range(len(row)):
                    row[j] = 0.0 if abs(row[j]) < NEGLIGIBLE else row[j]

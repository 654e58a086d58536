"""Banded matrices over the harmonics, which are all that the kernels know of a material.

The bands of a matrix M are an array (2·reach + 1, n) that holds M[i, i + d] at [reach + d, i].
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.physics.sidebands import Response
from hbsolve.physics.term import Band
from hbsolve.rounding import VANISHING
from hbsolve.solvers.jit import subroutine

_DENSE = 2**40
"""A reach that is past any number of harmonics."""


class BandSums(NamedTuple):
    """M matrices, each a sum of `Band`s: those of matrix m are `first[m]` up to `first[m + 1]`.

    `response` indexes a list of them. `reach`, (M,), is each matrix's furthest diagonal.
    """

    first: NDArray[np.int64]
    response: NDArray[np.int64]
    order: NDArray[np.int64]
    weight: NDArray[np.complex128]
    reach: NDArray[np.int64]

    @classmethod
    def of(cls, matrices: Iterable[Sequence[Band]], responses: dict[Response, int]) -> BandSums:
        """Responses that are new are added to `responses`, which numbers them."""
        first, bands = [0], list[Band]()
        for matrix in matrices:
            bands += matrix
            first.append(len(bands))
        numbers = [responses.setdefault(band.response, len(responses)) for band in bands]
        response, order = np.array(numbers, np.int64), np.array([b.order for b in bands], np.int64)
        reaches = np.array([0 if each.is_diagonal else _DENSE for each in responses], np.int64)
        weight = np.array([band.weight for band in bands], complex)
        sums = cls(np.array(first), response, order, weight, np.zeros(len(first) - 1, np.int64))
        np.maximum.at(sums.reach, sums.owner, np.abs(order) + reaches[response])
        return sums

    @property
    def owner(self) -> NDArray[np.int64]:
        """The matrix that each band belongs to."""
        return np.repeat(np.arange(len(self.reach)), np.diff(self.first))

    def has(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each matrix, whether any of its bands is `marked`."""
        return np.bincount(self.owner, marked, len(self.reach)) > 0

    def delayed(self, matrices: NDArray[np.int64], angle: NDArray[np.float64]) -> BandSums:
        """A copy of each of `matrices`, with its modulation later by Ωt = `angle`."""
        counts = np.diff(self.first)[matrices]
        first = np.append(0, counts.cumsum())
        owner = np.repeat(np.arange(len(matrices)), counts)
        rows = self.first[matrices][owner] + np.arange(first[-1]) - first[owner]
        weight = self.weight[rows] * np.exp(-1j * self.order[rows] * angle[owner])
        return BandSums(first, self.response[rows], self.order[rows], weight, self.reach[matrices])


class Responses(NamedTuple):
    """Responses at F frequencies: the bands of number r are `diagonals[first[r]:first[r + 1]]`."""

    first: NDArray[np.int64]
    diagonals: NDArray[np.complex128]


@subroutine
def sum_bands(sums: BandSums, m: int, responses: Responses, f: int, out: NDArray) -> None:
    """out ← the bands of matrix m at frequency f: Σ weight·R·Sᵒʳᵈᵉʳ (docs/theory.md, "Terms")."""
    reach, n = len(out) // 2, out.shape[1]
    clear(out)
    for band in range(sums.first[m], sums.first[m + 1]):
        start, stop = responses.first[sums.response[band]], responses.first[sums.response[band] + 1]
        weight, order = sums.weight[band], sums.order[band]
        for row in range(start, stop):
            d = row - (start + stop) // 2
            low, high = max(0, -d, order - d), n - max(0, d, d - order)
            if low < high:
                values = responses.diagonals[row, f, low:high]
                total = out[reach + d - order, low:high]
                for i in range(len(values)):
                    total[i] += weight * values[i]


@subroutine
def avoid_zeros(bands: NDArray) -> None:
    """Replace exact zeros on the main diagonal by VANISHING."""
    main = bands[len(bands) // 2]
    for i in range(len(main)):
        is_zero = (main[i].real == 0) & (main[i].imag == 0)
        main[i] = complex(VANISHING if is_zero else main[i].real, main[i].imag)


@subroutine
def scale_rows(factors: NDArray, bands: NDArray) -> None:
    """M ← diag(factors)·M."""
    for d in range(len(bands)):
        for i in range(len(factors)):
            bands[d, i] = complex(factors[i] * bands[d, i].real, factors[i] * bands[d, i].imag)


@subroutine
def scale_columns(factors: NDArray, bands: NDArray) -> None:
    """M ← M·diag(factors)."""
    reach, n = len(bands) // 2, len(factors)
    for d in range(-reach, reach + 1):
        for i in range(max(0, -d), n - max(0, d)):
            value = bands[reach + d, i]
            bands[reach + d, i] = complex(factors[i + d] * value.real, factors[i + d] * value.imag)


@subroutine
def add_product(a: NDArray, b: NDArray, out: NDArray) -> None:
    """out += a·b, all as bands. `out` must reach as far as the product does."""
    reach_a, reach_b, reach, n = len(a) // 2, len(b) // 2, len(out) // 2, out.shape[1]
    for d in range(-reach_a, reach_a + 1):
        for e in range(-reach_b, reach_b + 1):
            for i in range(max(0, -d, -d - e), n - max(0, d, d + e)):
                out[reach + d + e, i] += a[reach_a + d, i] * b[reach_b + e, i + d]


@subroutine
def add_image(factor: float, bands: NDArray, x: NDArray, out: NDArray) -> None:
    """out += factor·M·x, for the first n rows of `x` and `out`."""
    reach, n = len(bands) // 2, bands.shape[1]
    for d in range(-reach, reach + 1):
        for i in range(max(0, -d), n - max(0, d)):
            for j in range(x.shape[1]):
                out[i, j] += factor * bands[reach + d, i] * x[i + d, j]


@subroutine
def expand(factor: float, bands: NDArray, out: NDArray) -> None:
    """out ← factor·M in full. `out` is real: (n, n) for M's real part, or (n, 2n) for all of it."""
    reach, n = len(bands) // 2, bands.shape[1]
    parts = out.shape[1] // n
    clear(out)
    for d in range(-reach, reach + 1):
        for i in range(max(0, -d), n - max(0, d)):
            out[i, (i + d) * parts + parts - 1] = factor * bands[reach + d, i].imag
            out[i, (i + d) * parts] = factor * bands[reach + d, i].real


@subroutine
def clear(rows: NDArray) -> None:
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            rows[i, j] = 0

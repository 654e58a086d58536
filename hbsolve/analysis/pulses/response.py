"""t and r as piecewise polynomials in frequency, and the quadrature that integrates them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray
from scipy.sparse import csr_array

DEGREE = 24
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(32)
_PIECE_RADIANS = 24
"""The phase that those nodes integrate to 1e-12, together with a polynomial of DEGREE."""
BYTES_PER_NODE = 1500
"""For a node of quadrature: its rows of interpolation and of gridding, and their making."""
_DERIVATIVE = chebyshev.chebder(np.eye(DEGREE + 1))


@dataclass(frozen=True, eq=False)
class Response:
    """On each of P panels between `edges` of detuning, a Chebyshev series for t and r.

    `series` has shape (harmonic, P, DEGREE + 1, 2), with t before r. `error`, shape (P,), bounds
    the error of the sum over the harmonics. `solves` counts the frequencies that it took.
    """

    edges: NDArray[np.float64]
    harmonics: NDArray[np.int64]
    series: NDArray[np.complex128]
    error: NDArray[np.float64]
    solves: int

    def panels(self, detuning: NDArray[np.float64]) -> NDArray[np.int64]:
        return np.searchsorted(self.edges[1:-1], detuning)

    def interpolation(self, detuning: NDArray[np.float64]) -> csr_array:
        """The matrix that takes `values` or `slopes` to those detunings."""
        panel, size = self.panels(detuning), DEGREE + 1
        place = 2 * (detuning - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        columns = size * panel[:, None] + np.arange(size)
        rows = np.arange(0, columns.size + 1, size)
        entries = (chebyshev.chebvander(place, DEGREE).ravel(), columns.ravel(), rows)
        return csr_array(entries, (len(detuning), size * len(self.error)))

    def values(self, index: int) -> NDArray[np.complex128]:
        """The series of the `index`-th harmonic, shape (P·(DEGREE + 1), 2)."""
        return self.series[index].reshape(-1, 2)

    def slopes(self, index: int) -> NDArray[np.complex128]:
        """Those of its derivative by the detuning."""
        slopes = np.zeros_like(self.series[index])
        slopes[:, :-1] = _DERIVATIVE @ self.series[index] * (2 / np.diff(self.edges))[:, None, None]
        return slopes.reshape(-1, 2)

    def sizes(self) -> NDArray[np.float64]:
        """About the larger of |t| and |r|, shape (harmonic, P)."""
        return np.linalg.norm(self.series, axis=2).max(axis=2)


def node_count(widths: NDArray[np.float64], duration: float) -> float:
    return len(_GAUSS_NODES) * float(np.ceil(widths * duration / _PIECE_RADIANS).sum())


def quadrature(
    starts: NDArray[np.float64], widths: NDArray[np.float64], duration: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Nodes and weights over intervals, for a polynomial times exp(jνt) with |t| ≤ `duration`."""
    counts = np.ceil(widths * duration / _PIECE_RADIANS).astype(np.int64)
    rank = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    half = np.repeat(widths / (2 * counts), counts)[:, None]
    nodes = np.repeat(starts, counts)[:, None] + half * (2 * rank[:, None] + 1 + _GAUSS_NODES)
    return nodes.ravel(), (half * _GAUSS_WEIGHTS).ravel()

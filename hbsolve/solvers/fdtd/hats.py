"""Integrals over one layer against the hat function of each of its nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.modulation import Modulation

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(7)
"""Per cell. Exact to degree 13, so that quadrature adds nothing to the grid's own error."""


class Hats:
    """A quadrature at `depths`, which run from 0 to 1. `width` is each hat's own integral.

    With `by_cell` the hats are flat, one on each cell, for the E normal to the layers.
    """

    def __init__(self, layer: Layer, cells: int, by_cell: bool = False) -> None:
        self._by_cell = by_cell
        edges = np.arange(cells + 1.0)
        if isinstance(layer.material, Graded):
            edges = np.union1d(edges, np.multiply(layer.material.breaks, cells))
        half = np.diff(edges)[:, None] / 2
        points = (edges[:-1, None] + half * (1 + _GAUSS_POINTS)).ravel()
        self._weights = (half * _GAUSS_WEIGHTS).ravel() * layer.thickness / cells
        self._cell = np.repeat(edges[:-1].astype(int), len(_GAUSS_POINTS))
        self._rise, self._nodes, self._thickness = points - self._cell, cells + 1, layer.thickness
        self.depths = points / cells
        self.width = self.integral(1.0)

    def integral(self, values: NDArray | float) -> NDArray:
        """Of `values` at the depths; shape (cells + 1,), or (cells,) by cell."""
        if self._by_cell:
            return np.bincount(self._cell, self._weights * values)
        right = self._weights * values * self._rise
        left = self._weights * values - right
        cell, nodes = self._cell, self._nodes
        return np.bincount(cell, left, nodes) + np.bincount(cell + 1, right, nodes)

    def add_tones(self, rows: NDArray, tones: Sequence[Modulation], orders: list[int]) -> None:
        """Add their integrals to the `rows` of 1, cos Ωt, sin Ωt… over `orders`."""
        for tone in tones:
            row = 1 + 2 * orders.index(tone.order)
            phase = tone.phase - tone.wavenumber * self._thickness * self.depths
            rows[row] += tone.amplitude * self.integral(np.cos(phase))
            rows[row + 1] -= tone.amplitude * self.integral(np.sin(phase))

"""A stack's layers as the flat arrays that compiled kernels read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.layers import Layer
from hbsolve.model.problem import Problem
from hbsolve.model.repeats import Section, sections
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.medium import NON_MAGNETIC, Medium
from hbsolve.physics.sidebands import Response
from hbsolve.physics.term import Band, Term
from hbsolve.physics.units import Units
from hbsolve.solvers.memo import per_stack
from hbsolve.solvers.sparse.bands import BandSums

DIAGONAL, REAL, COMPLEX, VARYING, SHEET = range(5)
"""A shape's element is: static; real in all its bands; any other uniform; varying in depth; or a
sheet's. The kernels assemble those before VARYING, and are given the others."""

IDENTITY = 0
"""The number of the unit matrix among a table's `sums`."""

LEAST_REPEAT = 64
"""Fewer repeats than this are cheaper to step through than to double."""


class Shapes(NamedTuple):
    """S distinct slabs. Layers that differ only by a delay of their modulation share one.

    `matrices`, (S, 2), numbers each one's μ and ε among the table's `sums`. `is_monotonic` says
    whether all their responses are.
    """

    thickness: NDArray[np.float64]
    form: NDArray[np.int64]
    matrices: NDArray[np.int64]
    is_monotonic: NDArray[np.bool_]

    def take(self, rows: NDArray[np.int64]) -> Shapes:
        return Shapes._make(column[rows] for column in self)


@dataclass(frozen=True, eq=False)
class LayerTable:
    """The slabs of a stack from left to right, with its sheets but no layer of no thickness.

    Slab i has the shape `shape[i]`, with its modulation advanced by Ωt = `advance[i]`, and lies in
    the stack's layer `layer[i]`. Shape s starts `offset[s]` into the layer `origin[s]`.
    """

    shapes: Shapes
    sums: BandSums
    responses: tuple[Response, ...]
    origin: tuple[Layer | Sheet, ...]
    offset: NDArray[np.float64]
    shape: NDArray[np.int64]
    advance: NDArray[np.float64]
    layer: NDArray[np.int64]
    kind: NDArray[np.int64]
    """Equal for slabs that are alike in every way."""

    @classmethod
    def of(cls, problem: Problem) -> LayerTable:
        return _tabulate(problem.stack)

    @cached_property
    def sections(self) -> list[Section]:
        if len(self.kind) < LEAST_REPEAT:
            return [Section(0, len(self.kind), 1)]
        return sections(self.kind, LEAST_REPEAT)

    def cut(self, slab: NDArray[np.int64], start: NDArray, length: NDArray) -> LayerTable:
        """A table whose slab i is the part of slab `slab[i]` from depth `start[i]`."""
        rows = self.shape[slab]
        every = np.arange(len(slab))
        return replace(
            self,
            shapes=self.shapes.take(rows)._replace(thickness=length),
            origin=tuple(self.origin[row] for row in rows.tolist()),
            offset=self.offset[rows] + start,
            shape=every,
            advance=self.advance[slab],
            layer=self.layer[slab],
            kind=every,
        )


def time_origin(layer: Layer | Sheet) -> float:
    """The advance in Ωt at which a uniform layer's first tone is a cosine."""
    return next((tone.phase / tone.order for tone in layer.modulation if tone.amplitude), 0.0)


def bands_of(terms: tuple[Term, ...]) -> tuple[Band, ...]:
    """The summands of the harmonic matrix of a uniform layer's terms."""
    return tuple([band for term in terms for band in term.bands()])


def is_complex(sums: BandSums, responses: tuple[Response, ...]) -> NDArray[np.bool_]:
    """For each matrix, whether it has an imaginary part that is more than rounding."""
    has_real_response = np.array([response.is_real for response in responses])[sums.response]
    return sums.has(~has_real_response | (np.abs(sums.weight.imag) > 1e-15 * np.abs(sums.weight)))


@per_stack
def _tabulate(stack: Stack) -> LayerTable:
    kinds, sequence = stack._kinds
    units = Units.of(stack)
    matrices = {bands_of(NON_MAGNETIC): IDENTITY}
    numbering: dict[tuple, int] = {}
    origin: list[Layer | Sheet] = []
    shape, advance = [], []
    for layer in kinds:
        lead, pair = 0.0, [IDENTITY, IDENTITY]
        given: Layer | Circuit | None = None
        if isinstance(layer, Sheet):
            lead = time_origin(layer)
            given = Circuit.of(layer, units, lead)
        elif not layer.is_uniform:
            given = layer
        elif layer.thickness:
            lead = time_origin(layer)
            for side, terms in enumerate(Medium.of_layer(layer, units, lead)):
                if terms is not NON_MAGNETIC:
                    pair[side] = matrices.setdefault(bands_of(terms), len(matrices))
        shape.append(numbering.setdefault((layer.thickness, *pair, given), len(numbering)))
        advance.append(lead)
        if len(numbering) > len(origin):
            origin.append(layer)
    numbered: dict[Response, int] = {}
    sums = BandSums.of(matrices, numbered)
    responses = tuple(numbered)
    shapes = _shapes(list(numbering), sums, responses)
    shape_of_kind = np.array(shape, int)
    present = np.flatnonzero(
        ((shapes.thickness > 0) | (shapes.form == SHEET))[shape_of_kind][sequence]
    )
    kind = sequence[present]
    return LayerTable(
        shapes,
        sums,
        responses,
        tuple(origin),
        np.zeros(len(origin)),
        shape_of_kind[kind],
        np.array(advance, float)[kind],
        present,
        kind,
    )


def _shapes(rows: list[tuple], sums: BandSums, responses: tuple[Response, ...]) -> Shapes:
    """From each shape's thickness, its two matrices, and its varying layer or its circuit."""
    matrices = np.array([row[1:3] for row in rows], np.int64).reshape(-1, 2)
    form = np.where(is_complex(sums, responses)[matrices].any(axis=1), COMPLEX, REAL)
    form[~sums.reach[matrices].any(axis=1)] = DIAGONAL
    form[np.array([isinstance(row[3], Layer) for row in rows], bool)] = VARYING
    form[np.array([isinstance(row[3], Circuit) for row in rows], bool)] = SHEET
    is_monotonic = np.array([response.is_monotonic for response in responses])
    has_peaks = np.logical_or(*sums.has(~is_monotonic[sums.response])[matrices].T)
    return Shapes(np.array([row[0] for row in rows], float), form, matrices, ~has_peaks)

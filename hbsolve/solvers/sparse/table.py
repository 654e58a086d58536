"""A stack's layers as the flat arrays that compiled kernels read."""

from __future__ import annotations

import cmath
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem
from hbsolve.model.repeats import Section, sections
from hbsolve.model.stack import Stack
from hbsolve.solvers.memo import per_stack

DIAGONAL, REAL, COMPLEX, VARYING = range(4)
"""A shape's element is: static; lossless with one tone; any other uniform; or varying in depth."""

LEAST_REPEAT = 64
"""Fewer repeats than this are cheaper to step through than to double."""


class Shapes(NamedTuple):
    """S distinct slabs. Layers that differ only by a delay of their modulation share one.

    Row s has the tones `first_tone[s]` up to `last_tone[s]`. Its permittivity is row
    `dispersive[s]` of the dispersive materials' values, or, if that is −1, the constant
    `permittivity[s]` with `conductivity[s]`.
    """

    thickness: NDArray[np.float64]
    form: NDArray[np.int64]
    permittivity: NDArray[np.complex128]
    conductivity: NDArray[np.float64]
    dispersive: NDArray[np.int64]
    first_tone: NDArray[np.int64]
    last_tone: NDArray[np.int64]

    def take(self, rows: NDArray[np.int64]) -> Shapes:
        return Shapes._make(column[rows] for column in self)


class Tones(NamedTuple):
    """The coefficients of exp(j·order·Ωt) in the permittivity and in the conductivity."""

    order: NDArray[np.int64]
    permittivity: NDArray[np.complex128]
    conductivity: NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class LayerTable:
    """The slabs of a stack from left to right, leaving out layers of no thickness.

    Slab i has the shape `shape[i]`, with its modulation advanced by Ωt = `advance[i]`, and lies in
    the stack's layer `layer[i]`. Shape s starts `offset[s]` into the layer `origin[s]`.
    """

    shapes: Shapes
    tones: Tones
    dispersive: tuple[Material, ...]
    origin: tuple[Layer, ...]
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

    @cached_property
    def swing(self) -> NDArray[np.float64]:
        """The most that each shape's permittivity and conductivity move, shape (2, S)."""
        sizes = 2 * np.abs([self.tones.permittivity, self.tones.conductivity])
        totals = np.concatenate([np.zeros((2, 1)), sizes.cumsum(axis=1)], axis=1)
        return totals[:, self.shapes.last_tone] - totals[:, self.shapes.first_tone]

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


@per_stack
def _tabulate(stack: Stack) -> LayerTable:
    kinds, sequence = stack._kinds
    siemens = Problem(stack, np.empty(0)).conductivity_scale
    numbering: dict[tuple, int] = {}
    dispersive: dict[Material, int] = {}
    rows: list[tuple] = []
    tones: list[tuple[int, complex, complex]] = []
    origin: list[Layer] = []
    shape, advance = [], []
    for layer in kinds:
        active = [tone for tone in layer.modulation if tone.amplitude]
        uniform = layer.is_uniform
        lead = active[0].phase / active[0].order if active and uniform else 0.0
        own = []
        for tone in active if uniform else ():
            turn = 0.0 if tone is active[0] else tone.phase - tone.order * lead
            half = cmath.rect(tone.amplitude / 2, turn)
            conducts = tone.target == "conductivity"
            own.append((tone.order, 0j, half * siemens) if conducts else (tone.order, half, 0j))
        material = layer.material
        constants: tuple[complex, float, int] = (1, 0.0, -1)
        if isinstance(material, Material) and layer.thickness:
            if material.lorentz or material.measured:
                constants = (1, 0.0, dispersive.setdefault(material, len(dispersive)))
            else:
                constants = (material._constant, material.conductivity * siemens, -1)
        key = (layer.thickness, constants, *own) if uniform else (layer,)
        if key not in numbering:
            numbering[key] = len(rows)
            form = _form(constants, own) if uniform else VARYING
            rows.append((layer.thickness, form, *constants, len(tones), len(tones) + len(own)))
            tones += own
            origin.append(layer)
        shape.append(numbering[key])
        advance.append(lead)
    shapes = Shapes._make(_columns(rows, (float, int, complex, float, int, int, int)))
    shape_of_kind = np.array(shape, int)
    present = np.flatnonzero(shapes.thickness[shape_of_kind][sequence])
    kind = sequence[present]
    return LayerTable(
        shapes,
        Tones._make(_columns(tones, (int, complex, complex))),
        tuple(dispersive),
        tuple(origin),
        np.zeros(len(rows)),
        shape_of_kind[kind],
        np.array(advance, float)[kind],
        present,
        kind,
    )


def _form(constants: tuple[complex, float, int], tones: list[tuple[int, complex, complex]]) -> int:
    if not tones:
        return DIAGONAL
    permittivity, conductivity, dispersive = constants
    lossless = dispersive < 0 and not permittivity.imag and not conductivity
    return REAL if lossless and not any(eps.imag or sigma for _, eps, sigma in tones) else COMPLEX


def _columns(rows: list, types: tuple[type, ...]) -> list[NDArray]:
    return [np.array([row[i] for row in rows], kind) for i, kind in enumerate(types)]

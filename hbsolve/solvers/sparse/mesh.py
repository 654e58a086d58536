"""Cutting a stack into elements, and assembling any run of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import LimitError, located
from hbsolve.limits import MAX_RADIANS, check_memory
from hbsolve.model.problem import Problem, harmonics
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.table import COMPLEX, DIAGONAL, REAL, VARYING, LayerTable, Shapes
from hbsolve.solvers.sparse.uniform import Assembly, assemble_element
from hbsolve.solvers.sparse.varying import Span, VaryingLayer, varying_spans
from hbsolve.solvers.sparse.waves import Ports, Waves

_MOST_DECAY = 3.0
"""Nepers across one element. The relation between its faces loses that much precision."""
_ROUNDING_PER_RADIAN = 4 * ROUNDING
_ROUNDING_PER_ELEMENT = 32 * ROUNDING


class Chain(NamedTuple):
    """E consecutive elements: each one's slab, that slab's shape, and which piece of it it is."""

    slab: NDArray[np.int64]
    shape: NDArray[np.int64]
    piece: NDArray[np.int64]

    def part(self, selection: slice | NDArray) -> Chain:
        return Chain._make(column[selection] for column in self)


@dataclass(frozen=True, eq=False)
class Mesh:
    """A stack's elements at F frequencies.

    Shape s is at most `radians[s]` thick, and is cut into `pieces[s]` elements so that no wave
    decays much across one. `noise[s]` is the relative error, from discretisation and rounding,
    that each of them adds to a wave.
    """

    table: LayerTable
    waves: Waves
    ports: Ports
    resolution: Resolution
    pieces: NDArray[np.int64]
    radians: NDArray[np.float64]
    noise: NDArray[np.float64]
    spans: dict[int, list[Span]]
    """The elements of each shape that varies with depth."""

    @classmethod
    def build(
        cls, problem: Problem, table: LayerTable, max_harmonic: int, resolution: Resolution
    ) -> Mesh:
        waves = Waves.of(problem, table, max_harmonic)
        radians, nepers = phase_thickness(table, waves)
        if not (within := radians <= MAX_RADIANS).all():
            label = problem.stack._label(table.layer[np.argmin(within[table.shape])])
            raise LimitError(
                f"{label} is more than {MAX_RADIANS:g} radians thick at frequency "
                f"{problem.frequency.max():g}, so rounding leaves nothing of its phase"
            )
        pieces = np.ceil(np.maximum(nepers / _MOST_DECAY, 1)).astype(np.int64)
        per_radian = resolution.phase_error + _ROUNDING_PER_RADIAN
        noise = per_radian * radians / pieces + _ROUNDING_PER_ELEMENT
        spans = {}
        varying = (table.shapes.form == VARYING) & (table.shapes.thickness > 0)
        for s in np.flatnonzero(varying).tolist():
            start = table.offset[s]
            with located(problem.stack._label(table.layer[np.argmax(table.shape == s)])):
                layer = varying_layer(problem, table, waves, s)
                spans[s] = varying_spans(
                    layer, start, start + table.shapes.thickness[s], resolution
                )
            pieces[s], radians[s] = len(spans[s]), sum(span.radians for span in spans[s])
            worst = max(span.error + _ROUNDING_PER_RADIAN * span.radians for span in spans[s])
            noise[s] = worst + _ROUNDING_PER_ELEMENT
        ports = Ports.radiating(problem, waves)
        return cls(table, waves, ports, resolution, pieces, radians, noise, spans)

    @property
    def size(self) -> int:
        """n, the number of harmonics."""
        return self.waves.sidebands.shape[1]

    def chain(self, start: int = 0, stop: int | None = None) -> Chain:
        """Every element of the slabs from `start` up to `stop`."""
        shape = self.table.shape[start:stop]
        counts = self.pieces[shape]
        total = counts.sum(dtype=float)
        check_memory(64 * total, f"a mesh of {total:,.0f} elements", "Thin the opaque layers.")
        slab = np.repeat(np.arange(len(shape)), counts)
        piece = np.arange(len(slab)) - (np.cumsum(counts) - counts)[slab]
        return Chain(slab + start, shape[slab], piece)

    def thickness(self, chain: Chain) -> NDArray[np.float64]:
        thickness = (self.table.shapes.thickness / self.pieces)[chain.shape]
        for e in np.flatnonzero(self.table.shapes.form[chain.shape] == VARYING).tolist():
            thickness[e] = self.span(chain, e).thickness
        return thickness

    def span(self, chain: Chain, e: int) -> Span:
        """Element e of the chain, which lies in a layer that varies with depth."""
        return self.spans[chain.shape[e]][chain.piece[e]]

    def assembly(self) -> Assembly:
        """What the kernels need to assemble the uniform elements."""
        shapes = self.table.shapes._replace(thickness=self.table.shapes.thickness / self.pieces)
        return Assembly.of(shapes, self.table.tones, self.waves, self.resolution.rule)

    def relations(self, chain: Chain) -> tuple[NDArray[np.bool_], NDArray, NDArray]:
        """T in y(right) = T·y(left), for the chain's elements at the first frequency.

        Returns which elements are static; their diagonal, upper and lower entries for each
        harmonic, shape (static, 3, n); and the others' matrices, shape (others, 2n, 2n).
        """
        n, assembly = self.size, self.assembly()
        form = self.table.shapes.form[chain.shape]
        static = form == DIAGONAL
        dense = np.empty((len(form) - static.sum(), 2 * n, 2 * n), complex)
        for kind in (REAL, COMPLEX):
            if (form == kind).any():
                stored = _assembled(assembly, chain.shape[form == kind], assembly.storage)
                stored = stored if kind == REAL else stored.view(complex)
                dense[form[~static] == kind] = stored[:, : 2 * n, : 2 * n]
        varying = chain.part(~static)
        for e in np.flatnonzero(form[~static] == VARYING).tolist():
            dense[e] = self.span(varying, e).transfer[0]
        turn = np.exp(1j * np.outer(self.table.advance[chain.slab[~static]], harmonics(n // 2)))
        turn = np.tile(turn, 2)
        dense *= turn[:, :, None] * turn[:, None].conj()
        parts = _assembled(assembly, chain.shape[static], lambda count: np.empty((count, 6, n)))
        return static, parts[:, ::2] + 1j * parts[:, 1::2], dense


def _assembled(
    assembly: Assembly, shape: NDArray[np.int64], storage: Callable[[int], NDArray]
) -> NDArray[np.float64]:
    """An element for each entry of `shape`, with each distinct one assembled once."""
    rows, inverse = np.unique(shape, return_inverse=True)
    stored = storage(len(rows))
    for row, out in zip(rows.tolist(), stored, strict=True):
        assemble_element(assembly, row, 0, out)
    return stored[inverse]


def varying_layer(problem: Problem, table: LayerTable, waves: Waves, s: int) -> VaryingLayer:
    background = static_permittivities(table.shapes.take(np.array([s])), waves)[0]
    return VaryingLayer(table.origin[s], waves, background, problem.conductivity_scale)


def static_permittivities(shapes: Shapes, waves: Waves) -> NDArray[np.complex128]:
    """The unmodulated permittivity of each shape, shape (S, F, n)."""
    k, constant = waves.sidebands, shapes.permittivity[:, None, None]
    loss = constant.imag * np.sign(k) - shapes.conductivity[:, None, None] / k
    values = constant.real + 1j * loss
    dispersive = shapes.dispersive >= 0
    values[dispersive] = waves.dispersion[shapes.dispersive[dispersive]]
    return values


def phase_thickness(table: LayerTable, waves: Waves) -> tuple[NDArray, NDArray]:
    """The most radians and nepers that any wave gathers across each uniform shape, shape (S,)."""
    shapes = table.shapes
    radians, nepers = np.empty((2, len(shapes.form)))
    for dispersive in (False, True):
        rows = np.flatnonzero((shapes.dispersive >= 0) == dispersive)
        if not rows.size:
            continue
        seen = waves
        if not dispersive:
            # With constant materials, the extremes lie at the fastest and slowest sidebands.
            speed = np.abs(waves.sidebands).ravel()
            pick = np.array([speed.argmax(), speed.argmin()])
            in_plane = np.array([waves.in_plane[pick[0] // waves.alpha.shape[1]], 0.0])
            in_plane[1] = np.abs(waves.in_plane).max()
            nothing = np.empty((0, 2, 1), complex)
            seen = waves._replace(
                sidebands=speed[pick, None], in_plane=in_plane, dispersion=nothing
            )
        k = np.abs(seen.sidebands)
        centre = static_permittivities(shapes.take(rows), seen) * k**2 - seen.in_plane[:, None] ** 2
        swing, conducting = table.swing[:, rows, None, None]
        lowest = centre.real - swing * k**2 + 1j * (np.abs(centre.imag) + conducting * k)
        radians[rows] = np.sqrt((np.abs(centre) + swing * k**2 + conducting * k).max(axis=(1, 2)))
        nepers[rows] = np.sqrt((np.abs(lowest) - lowest.real).max(axis=(1, 2)) / 2)
    return radians * shapes.thickness, nepers * shapes.thickness

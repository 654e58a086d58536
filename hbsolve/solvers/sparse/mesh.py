"""Cutting a stack into elements, and assembling any run of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import located
from hbsolve.limits import check_memory
from hbsolve.solvers.problem import ROUNDING, Problem, harmonics
from hbsolve.solvers.sparse import uniform
from hbsolve.solvers.sparse.gauss import Resolution, condensed_series
from hbsolve.solvers.sparse.table import COMPLEX, DIAGONAL, REAL, VARYING, LayerTable, Shapes
from hbsolve.solvers.sparse.varying import Span, VaryingLayer, row_scaled_solve, varying_spans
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


class Elements(NamedTuple):
    """The relations y(right) = T y(left) of E consecutive elements at F frequencies.

    Element e is entry `slot[e]` of the array that `form[e]` names: `diagonal` (F, ·, 3, n), `real`
    or `complex` (F, ·, 2n, 2n). The last two are to be taken as T = turn·entry·conj(turn), with
    `turn` of shape (E, n).
    """

    form: NDArray[np.int64]
    slot: NDArray[np.int64]
    turn: NDArray[np.complex128]
    diagonal: NDArray[np.complex128]
    real: NDArray[np.float64]
    complex: NDArray[np.complex128]

    def matrices(self, f: int, chosen: NDArray[np.int64]) -> NDArray[np.complex128]:
        """T of the chosen elements, none of them diagonal, shape (len(chosen), 2n, 2n)."""
        turn = np.tile(self.turn[chosen], 2)
        out = turn[:, :, None] * turn[:, None].conj()
        for form, entries in ((REAL, self.real), (COMPLEX, self.complex)):
            here = self.form[chosen] == form
            out[here] *= entries[f, self.slot[chosen[here]]]
        return out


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
        pieces = np.ceil(np.clip(nepers / _MOST_DECAY, 1, 2.0**60)).astype(np.int64)
        per_radian = resolution.phase_error + _ROUNDING_PER_RADIAN
        noise = per_radian * radians / pieces + _ROUNDING_PER_ELEMENT
        spans = {}
        for s in np.flatnonzero((table.shapes.form == VARYING) & (table.shapes.thickness > 0)):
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
        for e in np.flatnonzero(self.table.shapes.form[chain.shape] == VARYING):
            thickness[e] = self.spans[chain.shape[e]][chain.piece[e]].thickness
        return thickness

    @property
    def rule(self) -> tuple[float, NDArray[np.float64], float]:
        """The resolution as kernels take it: step, series, and the accuracy to sum them to."""
        accuracy = max(min(self.resolution.phase_error, 1e-12), ROUNDING) / 4
        return self.resolution.step, condensed_series(self.resolution.order), accuracy

    def element_shapes(self, rows: NDArray[np.int64]) -> Shapes:
        """Those shapes, with the thickness of one of their elements."""
        shapes = self.table.shapes.take(rows)
        return shapes._replace(thickness=shapes.thickness / self.pieces[rows])

    def elements(self, chain: Chain) -> Elements:
        """Assemble the chain's elements, each distinct one once."""
        form = self.table.shapes.form[chain.shape]
        slot = np.empty(len(form), np.int64)
        frequencies, n = self.waves.sidebands.shape
        stores = [
            np.empty((frequencies, 0, 3, n), complex),
            np.empty((frequencies, 0, 2 * n, 2 * n)),
            np.empty((frequencies, 0, 2 * n, 2 * n), complex),
        ]
        for kind in (DIAGONAL, REAL, COMPLEX):
            if (here := form == kind).any():
                rows, slot[here] = np.unique(chain.shape[here], return_inverse=True)
                stores[kind] = self._uniform(self.element_shapes(rows), kind)
        if (varying := np.flatnonzero(form == VARYING)).size:
            own = [self.spans[chain.shape[e]][chain.piece[e]].transfer for e in varying]
            slot[varying] = stores[COMPLEX].shape[1] + np.arange(len(own))
            stores[COMPLEX] = np.concatenate([stores[COMPLEX], np.stack(own, axis=1)], axis=1)
            form[varying] = COMPLEX
        turn = np.exp(1j * np.outer(self.table.advance[chain.slab], harmonics(n // 2)))
        return Elements(form, slot, turn, *stores)

    def _uniform(self, shapes: Shapes, form: int) -> NDArray:
        waves, n = self.waves, self.size
        if form == DIAGONAL:
            return uniform.diagonal_elements(shapes, waves, *self.rule)
        g, radius = uniform_operators(shapes, self.table, waves, form)
        hp = shapes.thickness[:, None] * waves.balanced[:, None]
        transfer = uniform.dense_elements(g, radius, hp, *self.rule)
        if waves.is_p:
            # The kernel took P = K̂, so its second variable is εW.
            eps = uniform.permittivity_matrices(shapes, self.table.tones, waves)
            eps = eps.real if form == REAL else eps
            transfer[..., n:] = transfer[..., n:] @ eps
            transfer[..., n:, :] = row_scaled_solve(eps, transfer[..., n:, :])
        return transfer


def uniform_operators(
    shapes: Shapes, table: LayerTable, waves: Waves, form: int
) -> tuple[NDArray, NDArray[np.float64]]:
    """G of each shape, (F, S, n, n), real if `form` is, and a bound on its eigenvalues, (F, S)."""
    frequencies, n = waves.sidebands.shape
    parts = np.zeros((frequencies, len(shapes.form), n, n, 1 if form == REAL else 2))
    radius = uniform.operators(shapes, table.tones, waves, parts)
    return (parts if form == REAL else parts.view(complex))[..., 0], radius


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
    for rows, dispersive in ((shapes.dispersive < 0, False), (shapes.dispersive >= 0, True)):
        if not rows.any():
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

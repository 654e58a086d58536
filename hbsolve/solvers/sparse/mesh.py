"""Cutting a stack into elements, and assembling any run of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, LimitError, located
from hbsolve.limits import MAX_RADIANS, check_memory
from hbsolve.model.problem import Problem, harmonics
from hbsolve.model.sheets import Sheet
from hbsolve.model.walls import Wall
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.sidebands import Sidebands
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.sparse.bands import Responses
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.phase_thickness import phase_thickness
from hbsolve.solvers.sparse.sheets import SheetElement
from hbsolve.solvers.sparse.table import COMPLEX, DIAGONAL, REAL, VARYING, LayerTable, time_origin
from hbsolve.solvers.sparse.uniform import Slabs, Workspace, assemble_element
from hbsolve.solvers.sparse.varying import Segment, VaryingLayer, varying_segments
from hbsolve.solvers.sparse.waves import Ports, Waves

_MOST_DECAY = 3.0
"""Nepers across one element. The relation between its faces loses that much precision."""
_ROUNDING_PER_RADIAN = 4 * ROUNDING
_ROUNDING_PER_ELEMENT = 32 * ROUNDING
"""What doubling adds with each radian, and one product with the basis: both above what 50-digit
arithmetic shows in the tests."""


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
    sidebands: Sidebands
    responses: Responses
    waves: Waves
    ports: Ports
    has_wall: bool
    resolution: Resolution
    pieces: NDArray[np.int64]
    radians: NDArray[np.float64]
    noise: NDArray[np.float64]
    segments: dict[int, list[Segment]]
    """The elements of each shape that varies with depth."""
    sheets: dict[int, SheetElement]

    @classmethod
    def build(
        cls, problem: Problem, table: LayerTable, max_harmonic: int, resolution: Resolution
    ) -> Mesh:
        sidebands = Sidebands.of(problem, max_harmonic)
        waves, responses = Waves.of(problem, sidebands), responses_of(problem, table, sidebands)
        radians, nepers = phase_thickness(table, responses, waves)
        if not (within := radians <= MAX_RADIANS).all():
            label = problem.stack._label(table.layer[np.argmin(within[table.shape])])
            raise LimitError(
                f"{label} is more than {MAX_RADIANS:g} radians thick at frequency "
                f"{problem.frequency.max():g}, so rounding leaves nothing of its phase"
            )
        pieces = np.ceil(np.maximum(nepers / _MOST_DECAY, 1)).astype(np.int64)
        per_radian = resolution.phase_error + _ROUNDING_PER_RADIAN
        noise = per_radian * radians / pieces + _ROUNDING_PER_ELEMENT
        segments, sheets = {}, {}
        for s in np.flatnonzero(table.shapes.form >= VARYING).tolist():
            layer, start, length = table.origin[s], table.offset[s], table.shapes.thickness[s]
            if isinstance(layer, Sheet):
                circuit = Circuit.of(layer, sidebands.units, time_origin(layer))
                sheets[s] = SheetElement.of(circuit, sidebands, waves)
                noise[s] += sheets[s].noise
            elif length:
                with located(problem.stack._label(table.layer[np.argmax(table.shape == s)])):
                    varying = VaryingLayer.of(layer, sidebands, waves)
                    own = segments[s] = varying_segments(varying, start, start + length, resolution)
                pieces[s], radians[s] = len(own), sum(each.radians for each in own)
                worst = max(each.error + _ROUNDING_PER_RADIAN * each.radians for each in own)
                noise[s] = worst + _ROUNDING_PER_ELEMENT
        ports = Ports.radiating(problem, sidebands, waves)
        has_wall = isinstance(problem.stack.right, Wall)
        return cls(
            *(table, sidebands, responses, waves, ports, has_wall, resolution),
            *(pieces, radians, noise, segments, sheets),
        )

    @property
    def sheet_weight(self) -> float:
        """The largest of any sheet's weights; 1 with no sheets."""
        return max((float(sheet.weights.max()) for sheet in self.sheets.values()), default=1.0)

    def given(self, shape: int, piece: int) -> NDArray[np.complex128]:
        """The relation, (F, 2n, 2n), of an element that the kernels do not assemble."""
        return (
            self.sheets[shape] if shape in self.sheets else self.segments[shape][piece]
        ).transfer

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
            thickness[e] = self.segments[chain.shape[e]][chain.piece[e]].thickness
        return thickness

    @cached_property
    def slabs(self) -> Slabs:
        """What the kernels need to assemble the uniform elements."""
        shapes = self.table.shapes._replace(thickness=self.table.shapes.thickness / self.pieces)
        return Slabs(shapes, self.table.sums, self.responses, self.waves, self.resolution.rule)

    @property
    def reach(self) -> NDArray[np.int64]:
        """The furthest diagonal of any uniform element's μ, and of its ε."""
        return self.table.sums.reach[self.table.shapes.matrices].max(axis=0, initial=0)

    def workspace(self) -> Workspace:
        return Workspace.of(self.waves, self.reach, self.table.shapes.form)

    def relations(self, chain: Chain) -> tuple[NDArray[np.bool_], NDArray, NDArray]:
        """T in y(right) = T·y(left), for the chain's elements at the first frequency.

        Returns which elements are static; their diagonal, upper and lower entries for each
        harmonic, shape (static, 3, n); and the others' matrices, shape (others, 2n, 2n).
        """
        n, slabs, work = self.size, self.slabs, self.workspace()
        form = self.table.shapes.form[chain.shape]
        static = form == DIAGONAL
        dense = np.empty((len(form) - static.sum(), 2 * n, 2 * n), complex)
        for kind in (REAL, COMPLEX):
            if (form == kind).any():
                stored = _assembled(slabs, work, chain.shape[form == kind], work.storage)
                stored = stored if kind == REAL else stored.view(complex)
                dense[form[~static] == kind] = stored[:, : 2 * n, : 2 * n]
        varying = chain.part(~static)
        for e in np.flatnonzero(form[~static] >= VARYING).tolist():
            dense[e] = self.given(varying.shape[e], varying.piece[e])[0]
        turn = np.exp(1j * np.outer(self.table.advance[chain.slab[~static]], harmonics(n // 2)))
        turn = np.tile(turn, 2)
        dense *= turn[:, :, None] * turn[:, None].conj()
        parts = _assembled(slabs, work, chain.shape[static], lambda count: np.empty((count, 6, n)))
        return static, parts[:, ::2] + 1j * parts[:, 1::2], dense


def _assembled(
    slabs: Slabs, work: Workspace, shape: NDArray[np.int64], storage: Callable[[int], NDArray]
) -> NDArray[np.float64]:
    """An element for each entry of `shape`, with each distinct one assembled once."""
    rows, inverse = np.unique(shape, return_inverse=True)
    stored = storage(len(rows))
    for row, out in zip(rows.tolist(), stored, strict=True):
        assemble_element(slabs, work, row, 0, out)
    return stored[inverse]


def responses_of(problem: Problem, table: LayerTable, sidebands: Sidebands) -> Responses:
    """The table's responses. An error names the first layer that has the failing one."""
    values = []
    for number, response in enumerate(table.responses):
        try:
            values.append(sidebands.diagonals(response))
        except InputError:
            has_it = table.sums.has(table.sums.response == number)[table.shapes.matrices]
            slab = np.argwhere(has_it[table.shape])[0, 0]
            with located(problem.stack._label(table.layer[slab])):
                raise
    return Responses(np.cumsum([0, *map(len, values)]), np.concatenate(values))

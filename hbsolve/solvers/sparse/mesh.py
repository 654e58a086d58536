"""Cutting a stack into elements, and assembling any run of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, LimitError, located
from hbsolve.limits import MAX_HARMONIC, MAX_RADIANS, check_memory
from hbsolve.model.problem import Problem, harmonics
from hbsolve.model.sheets import Sheet
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.sidebands import Sidebands
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.sparse.bands import Responses
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.phase_thickness import phase_thickness
from hbsolve.solvers.sparse.sheets import SheetElement
from hbsolve.solvers.sparse.table import COMPLEX, DIAGONAL, REAL, VARYING, LayerTable, time_origin
from hbsolve.solvers.sparse.transit import longest_element, transit_pieces
from hbsolve.solvers.sparse.uniform import LOWER, MAIN, UPPER, Slabs, Workspace, assemble_element
from hbsolve.solvers.sparse.varying import Segment, VaryingLayer, varying_segments
from hbsolve.solvers.sparse.waves import Ports, Waves
from hbsolve.solvers.threads import report

_MOST_DECAY = 3.0
"""Nepers across one element. The relation between its faces loses that much precision."""
_ROUNDING_PER_RADIAN = 4 * ROUNDING
_ROUNDING_PER_ELEMENT = 32 * ROUNDING
"""What doubling adds with each radian, and one product with the basis: both above what 50-digit
arithmetic shows in the tests."""
_MOST_SIGHTED = 127
"""Harmonics. With more, a varying layer's parts take much memory, and hide little of the spread."""
_TWO_BY_TWO = np.array([[MAIN, UPPER], [LOWER, MAIN]])


class Chain(NamedTuple):
    """E consecutive elements: each one's slab, that slab's shape, and which piece of it it is."""

    slab: NDArray[np.int64]
    shape: NDArray[np.int64]
    piece: NDArray[np.int64]

    def part(self, selection: slice | NDArray) -> Chain:
        return Chain._make(column[selection] for column in self)


class Relations(NamedTuple):
    """T in y(right) = T·y(left), for consecutive elements at F frequencies.

    Those that are `static`, and the others, each have the shape (F, count, 2, n, 2, width): every
    row's entries about its diagonal. The width is 1 for the static ones, and n for a full matrix.
    """

    is_static: NDArray[np.bool_]
    static: NDArray[np.complex128]
    mixing: NDArray[np.complex128]


def surroundings(problem: Problem, max_harmonic: int) -> tuple[Sidebands, Waves, Ports]:
    """What all layers share."""
    sidebands = Sidebands.of(problem, max_harmonic)
    waves = Waves.of(problem, sidebands)
    return sidebands, waves, Ports.radiating(problem, sidebands, waves)


def turns(form: NDArray[np.int64], advance: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
    """The delay in Ωt before each element, and the time origin at each node.

    A static element leaves the field at the time origin of the last modulated one.
    """
    mixing = np.maximum.accumulate(np.where(form == DIAGONAL, 0, np.arange(1, len(form) + 1)))
    origin = np.append(0.0, advance)[np.append(0, mixing)]
    return origin[:-1] - origin[1:], origin


@dataclass(frozen=True, eq=False)
class Mesh:
    """A stack's elements at F frequencies.

    Shape s is at most `radians[s]` thick, and is cut into `pieces[s]` elements so that no wave
    decays much across one, and no tone cancels. `noise[s]` is the relative error, from
    discretisation and rounding, that each of them adds to a wave.
    """

    table: LayerTable
    sidebands: Sidebands
    responses: Responses
    waves: Waves
    ports: Ports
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
        if max_harmonic > MAX_HARMONIC:
            raise LimitError(
                f"this needs full matrices over harmonics −{max_harmonic:,}…{max_harmonic:,}; the "
                f"limit for those is {MAX_HARMONIC}. Only solve and sweep, with backend='auto', go "
                "further, and only where each harmonic couples to its near neighbours alone."
            )
        return cls.on(problem, table, surroundings(problem, max_harmonic), resolution)

    @classmethod
    def on(
        cls,
        problem: Problem,
        table: LayerTable,
        around: tuple[Sidebands, Waves, Ports],
        resolution: Resolution,
    ) -> Mesh:
        """For given sidebands, which may be windows of the problem's."""
        sidebands, waves, ports = around
        responses = responses_of(problem, table, sidebands)
        radians, nepers = phase_thickness(table, responses, waves)
        if not (within := radians <= MAX_RADIANS).all():
            label = problem.stack._label(table.layer[np.argmin(within[table.shape])])
            raise _too_thick(label, problem, sidebands)
        pieces = np.ceil(np.maximum(nepers / _MOST_DECAY, 1)).astype(np.int64)
        longest, is_mixing = (
            longest_element(problem.stack, sidebands),
            table.shapes.form != DIAGONAL,
        )
        pieces = np.maximum(pieces, transit_pieces(radians * is_mixing, longest))
        longest = longest if ports.on_u.shape[-1] <= _MOST_SIGHTED else np.inf
        per_radian = resolution.phase_error + _ROUNDING_PER_RADIAN
        noise = per_radian * radians / pieces + _ROUNDING_PER_ELEMENT
        segments, sheets = dict[int, list[Segment]](), dict[int, SheetElement]()

        def progress(done: float) -> None:
            report((len(segments) + len(sheets) + done) / len(pieces))

        for s in np.flatnonzero(table.shapes.form >= VARYING).tolist():
            progress(0.0)
            layer, start, length = table.origin[s], table.offset[s], table.shapes.thickness[s]
            if isinstance(layer, Sheet):
                circuit = Circuit.of(layer, sidebands.units, time_origin(layer))
                sheets[s] = SheetElement.of(circuit, sidebands, waves)
                noise[s] += sheets[s].noise
            elif length:
                with located(problem.stack._label(table.layer[np.argmax(table.shape == s)])):
                    varying = VaryingLayer.of(layer, sidebands, waves)
                    depths = (start, start + length)
                    if not varying.wavenumber(*depths) * length <= MAX_RADIANS:
                        raise _too_thick("it", problem, sidebands)
                    own = varying_segments(varying, *depths, resolution, longest, progress)
                segments[s] = own
                pieces[s], radians[s] = len(own), sum(each.radians for each in own)
                worst = max(each.error + _ROUNDING_PER_RADIAN * each.radians for each in own)
                noise[s] = worst + _ROUNDING_PER_ELEMENT
        return cls(
            *(table, sidebands, responses, waves, ports, resolution),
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

    def relations(self, chain: Chain) -> Relations:
        (count, n), work = self.waves.sidebands.shape, self.workspace()
        form = self.table.shapes.form[chain.shape]
        static = form == DIAGONAL
        dense = np.empty((count, len(form) - static.sum(), 2 * n, 2 * n), complex)
        for kind in (REAL, COMPLEX):
            if (form == kind).any():
                stored = self._assembled(work, chain.shape[form == kind], work.storage(1).shape[1:])
                stored = stored if kind == REAL else stored.view(complex)
                dense[:, form[~static] == kind] = stored[..., : 2 * n, : 2 * n]
        mixing = chain.part(~static)
        for e in np.flatnonzero(form[~static] >= VARYING).tolist():
            dense[:, e] = self.given(mixing.shape[e], mixing.piece[e])
        turn = np.exp(1j * np.outer(self.table.advance[mixing.slab], harmonics(n // 2)))
        turn = np.tile(turn, 2)
        dense *= turn[:, :, None] * turn[:, None].conj()
        parts, rows = self._assembled(work, chain.shape[static], (6, n)), _TWO_BY_TWO
        diagonal = (parts[:, :, rows] + 1j * parts[:, :, rows + 1]).swapaxes(3, 4)
        return Relations(static, diagonal[..., None], dense.reshape(*dense.shape[:2], 2, n, 2, n))

    def _assembled(self, work: Workspace, shape: NDArray, room: tuple[int, ...]) -> NDArray:
        """An element for each frequency and each entry of `shape`, the distinct ones done once."""
        rows, inverse = np.unique(shape, return_inverse=True)
        stored = np.empty((len(self.waves.sidebands), len(rows), *room))
        for f, index in np.ndindex(stored.shape[:2]):
            assemble_element(self.slabs, work, int(rows[index]), f, stored[f, index])
        return stored[:, inverse]


def _too_thick(label: str, problem: Problem, sidebands: Sidebands) -> LimitError:
    at_rest = (np.abs(sidebands.frequency) < ROUNDING * problem.frequency.min()).any()
    return LimitError(
        f"{label} is more than {MAX_RADIANS:g} radians thick at frequency "
        f"{problem.frequency.max():g}, so rounding leaves nothing of its phase"
        + ". A sideband is at zero frequency, where a Drude term needs damping."
        * int(at_rest)
    )


def responses_of(problem: Problem, table: LayerTable, sidebands: Sidebands) -> Responses:
    check_responses(problem, table, sidebands)
    values = [sidebands.diagonals(response) for response in table.responses]
    return Responses(np.cumsum([0, *map(len, values)]), np.concatenate(values))


def check_responses(problem: Problem, table: LayerTable, sidebands: Sidebands) -> None:
    """Work out the diagonal ones. An error names the first layer that has the failing one."""
    for number, response in enumerate(table.responses):
        try:
            if response.is_diagonal:
                sidebands.diagonals(response)
        except InputError:
            has_it = table.sums.has(table.sums.response == number)[table.shapes.matrices]
            slab = np.argwhere(has_it[table.shape])[0, 0]
            with located(problem.stack._label(table.layer[slab])):
                raise

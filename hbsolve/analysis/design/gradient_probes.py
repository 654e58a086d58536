"""Parameters as changes of the sparse system's elements."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.paths import Address
from hbsolve.model.problem import Problem
from hbsolve.model.sheets import Part, Sheet
from hbsolve.physics.circuit import Circuit, part_nature
from hbsolve.physics.medium import Medium, material_derivative, tone_derivative
from hbsolve.physics.term import Band
from hbsolve.physics.terms.storage import INSTANT
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Tone, Waveform, scaled, tone_change
from hbsolve.solvers.sparse.bands import BandSums
from hbsolve.solvers.sparse.mesh import Chain, Mesh
from hbsolve.solvers.sparse.sheets import state_jump
from hbsolve.solvers.sparse.table import (
    COMPLEX,
    DIAGONAL,
    LayerTable,
    bands_of,
    is_complex,
    time_origin,
)
from hbsolve.solvers.sparse.tangent import ADVANCE, FIRST_SHEET, SCALE, THICKEN, Probes

_Direction: TypeAlias = tuple[tuple[Band, ...], ...]
"""The bands of δμ and of δε, with time counted from the slab's own origin."""


@dataclass(frozen=True)
class _PartChange:
    """A change of one part of a sheet's circuit."""

    circuit: Circuit
    part: Part
    change: Waveform


_Change: TypeAlias = _Direction | _PartChange | int


class _NoAdjointError(Exception):
    """The number is not one that a uniform element's terms are linear in."""


@dataclass(frozen=True, eq=False)
class SlabChanges:
    """C changes, in order of their slabs. Each parameter is a sum of them: `weights`, (P, C).

    `change[c]` is as in `Probes`, with `sums` for the numbered ones. `table` is the stack's, with
    the responses that they add. A parameter that is not `covered`, (P,), has no changes.
    """

    table: LayerTable
    slab: NDArray[np.int64]
    change: NDArray[np.int64]
    sums: BandSums
    on_sheets: list[_PartChange]
    weights: sparse.csr_array
    covered: list[bool]

    @classmethod
    def of(cls, problem: Problem, parameters: Sequence[Sequence[Address]]) -> SlabChanges:
        table, units = LayerTable.of(problem), Units.of(problem.stack)
        slabs = dict(zip(table.layer.tolist(), range(len(table.layer)), strict=True))
        numbering: dict[tuple[int, _Change], int] = {}
        entries, covered = [], []
        for index, addresses in enumerate(parameters):
            try:
                found = [
                    (slabs.get(address[1]), *term)
                    for address in addresses
                    for term in _changes(problem, units, address)
                ]
            except _NoAdjointError:
                covered.append(False)
                continue
            covered.append(True)
            for slab, change, weight in found:
                if slab is not None:
                    column = numbering.setdefault((slab, change), len(numbering))
                    entries.append((index, column, weight))
        directions = [change for _, change in numbering if isinstance(change, tuple)]
        on_sheets = [change for _, change in numbering if isinstance(change, _PartChange)]
        counters = {tuple: count(), _PartChange: count(FIRST_SHEET, -1)}
        codes = np.array(
            [c if isinstance(c, int) else next(counters[type(c)]) for _, c in numbering], int
        )
        owners = np.array([slab for slab, _ in numbering], int)
        order = np.lexsort((codes < 0, owners))
        parameter, column, weight = np.array(entries).reshape(-1, 3).T
        weights = sparse.csr_array(
            (weight, (parameter.astype(int), np.argsort(order)[column.astype(int)])),
            shape=(len(parameters), len(order)),
        )
        responses = {response: number for number, response in enumerate(table.responses)}
        sums = BandSums.of((bands for each in directions for bands in each), responses)
        table = replace(table, responses=tuple(responses))
        return cls(table, owners[order], codes[order], sums, on_sheets, weights, covered)

    def sheet_changes(self, mesh: Mesh) -> list[NDArray[np.complex128]]:
        """δT, shape (F, 2n, 2n), for each change of a sheet."""
        return [
            state_jump(
                c.circuit, c.circuit.jump_change(c.part, c.change, mesh.sidebands), mesh.waves
            )
            for c in self.on_sheets
        ]

    def on(self, chain: Chain, origin: NDArray[np.float64]) -> tuple[Probes, sparse.csr_array]:
        """The probes of a chain whose elements have these time origins; and their weights."""
        table = self.table
        bounds = np.searchsorted(self.slab, np.arange(len(table.shape) + 1))
        counts = np.diff(bounds)[chain.slab]
        first = np.append(0, counts.cumsum())
        element = np.repeat(np.arange(len(counts)), counts)
        source = bounds[chain.slab][element] + np.arange(first[-1]) - first[element]
        change = self.change[source]
        # A slab thickens by as much as any one of its elements does.
        counted = (change != THICKEN) | (chain.piece[element] == 0)
        spread = sparse.csr_array(
            (counted.astype(float), (source, np.arange(len(source)))),
            shape=(len(self.slab), len(source)),
        )
        numbered = change >= 0
        owner = element[numbered].repeat(2)
        lag = (origin - table.advance[chain.slab])[owner]
        sums = self.sums.delayed((2 * change[numbered, None] + [0, 1]).ravel(), lag)
        change[numbered] = np.arange(numbered.sum())
        form = table.shapes.form[chain.shape]
        is_static = form[owner] == DIAGONAL
        form[owner[np.where(is_static, sums.reach > 0, is_complex(sums, table.responses))]] = (
            COMPLEX
        )
        return Probes(first, change, form, sums), self.weights @ spread


def _changes(problem: Problem, units: Units, address: Address) -> Iterator[tuple[_Change, float]]:
    """The changes that add up to a unit change of the number, each with its weight."""
    if address[0] != "layers":
        raise _NoAdjointError
    layer = problem.stack.layers[int(address[1])]
    if isinstance(layer, Sheet):
        yield _part_change(layer, units, address[2:]), 1.0
        return
    if not isinstance(layer.material, Material) or any(t.wavenumber for t in layer.modulation):
        raise _NoAdjointError
    alone = len(layer.modulation) == 1 and layer.modulation[0].amplitude != 0
    origin = time_origin(layer)
    match address[2:]:
        case ("thickness",):
            yield THICKEN, 1.0
        case ("modulation", _, "phase") if alone:
            yield ADVANCE, 1 / layer.modulation[0].order
        case ("modulation", int(index), "amplitude" | "phase" as name):
            yield _direction(tone_derivative(layer, index, str(name), units, origin)), 1.0
        case ("material", str(name)):
            direction = _direction(material_derivative(layer.material, name, units))
            share = _share_of_mean(layer, units, direction) if alone and not problem.angle else 0.0
            if share:
                # The mean and the tone together make up ε, and scaling all of ε has a closed form.
                yield SCALE, share
                tone = _direction(tone_derivative(layer, 0, "amplitude", units, origin))
                yield tone, -share * layer.modulation[0].amplitude
            else:
                yield direction, 1.0
        case _:
            raise _NoAdjointError


def _part_change(sheet: Sheet, units: Units, address: Address) -> _PartChange:
    origin = time_origin(sheet)
    if address[0] == "sheet":
        name, mean, tones = address[1], 1.0, tuple[Tone, ...]()
    else:
        tone = sheet.modulation[int(address[1])]
        if address[2] == "wavenumber":
            raise _NoAdjointError
        name, mean, tones = tone.target, 0.0, tone_change(tone, str(address[2]), 0.0, origin)
    (part,) = (each for each in sheet.parts if each == name)
    scale, _, _ = part_nature(part, units)
    change = Waveform(scale * mean, scaled(tones, scale))
    return _PartChange(Circuit.of(sheet, units, origin), part, change)


def _direction(derivative: Medium | None) -> _Direction:
    if derivative is None:
        raise _NoAdjointError
    return tuple(map(bands_of, derivative))


def _share_of_mean(layer: Layer, units: Units, direction: _Direction) -> float:
    """δε over the mean of ε, where both are real constants and ε has a tone; otherwise 0."""
    own = bands_of(Medium.of_layer(layer, units).electric)
    magnetic, electric = direction
    if magnetic or len(own) == 1 or any(band.response is not INSTANT for band in own + electric):
        return 0.0
    return float(electric[0].weight.real / own[0].weight.real) if own[0].weight.real > 0 else 0.0

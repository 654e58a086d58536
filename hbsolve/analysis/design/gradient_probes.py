"""Parameters as changes of the sparse system's elements."""

from __future__ import annotations

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.paths import Address
from hbsolve.model.problem import Problem
from hbsolve.solvers.sparse.mesh import Chain
from hbsolve.solvers.sparse.table import COMPLEX, DIAGONAL, REAL, LayerTable, Shapes, Tones
from hbsolve.solvers.sparse.tangent import ADVANCE, SCALE, THICKEN, Probes


class _Direction(NamedTuple):
    """δε: a static part, and one tone (none if `order` is 0) with time counted from t = 0."""

    permittivity: complex = 0j
    conductivity: float = 0.0
    order: int = 0
    tone_permittivity: complex = 0j
    tone_conductivity: complex = 0j


_Change: TypeAlias = _Direction | int


def probed(problem: Problem, parameters: Sequence[Sequence[Address]]) -> list[bool]:
    """Whether each parameter belongs to layers that are uniform, and stay so when it changes."""
    layers = problem.stack.layers
    owners = {address[1] for each in parameters for address in each if address[0] == "layers"}
    plain = {
        index
        for index in owners
        if isinstance((layer := layers[int(index)]).material, Material)
        and not any(tone.wavenumber for tone in layer.modulation)
    }
    return [
        each[0][0] == "layers"
        and each[0][-1] != "wavenumber"
        and "lorentz" not in each[0]
        and plain.issuperset([address[1] for address in each])
        for each in parameters
    ]


@dataclass(frozen=True, eq=False)
class SlabChanges:
    """C changes, in order of their slabs. Each parameter is a sum of them: `weights`, (P, C).

    `change[c]` is as in `Probes`, and `directions` has the fields of δε for its rows, (rows, 5).
    """

    slab: NDArray[np.int64]
    change: NDArray[np.int64]
    directions: NDArray[np.complex128]
    weights: sparse.csr_array

    @classmethod
    def of(cls, problem: Problem, parameters: Sequence[Sequence[Address]]) -> SlabChanges:
        table = LayerTable.of(problem)
        slabs = dict(zip(table.layer.tolist(), range(len(table.layer)), strict=True))
        numbering: dict[tuple[int, _Change], int] = {}
        entries = []
        for index, addresses in enumerate(parameters):
            for address in addresses:
                if (slab := slabs.get(address[1])) is not None:
                    for change, weight in _terms(problem, address):
                        column = numbering.setdefault((slab, change), len(numbering))
                        entries.append((index, column, weight))
        directions = [change for _, change in numbering if not isinstance(change, int)]
        rows = iter(range(len(directions)))
        codes = np.array([c if isinstance(c, int) else next(rows) for _, c in numbering], int)
        owners = np.array([slab for slab, _ in numbering], int)
        order = np.lexsort((codes < 0, owners))
        parameter, column, weight = np.array(entries).reshape(-1, 3).T
        weights = sparse.csr_array(
            (weight, (parameter.astype(int), np.argsort(order)[column.astype(int)])),
            shape=(len(parameters), len(order)),
        )
        fields = np.array(directions, complex).reshape(-1, len(_Direction._fields))
        return cls(owners[order], codes[order], fields, weights)

    def on(
        self, table: LayerTable, chain: Chain, origin: NDArray[np.float64]
    ) -> tuple[Probes, sparse.csr_array]:
        """The probes of a chain whose elements have these time origins; and their weights."""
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
        has_row = change >= 0
        static, conductivity, order, *tones = self.directions[change[has_row]].T.copy()
        order, owner = order.real.astype(np.int64), element[has_row]
        tones = [tone * np.exp(-1j * order * origin[owner]) for tone in tones]
        is_complex = (static.imag != 0) | (conductivity != 0) | (tones[1] != 0)
        is_complex |= np.abs(tones[0].imag) > 1e-15 * np.abs(tones[0])
        form = table.shapes.form[chain.shape]
        np.maximum.at(form, owner[order > 0], REAL)
        form[owner[is_complex & (form[owner] == REAL)]] = COMPLEX
        form[(form == REAL) & (table.shapes.form[chain.shape] == DIAGONAL)] = COMPLEX
        rows = np.arange(len(owner))
        change[has_row] = rows
        unused = np.full(len(rows), -1)
        changes = Shapes(
            np.zeros(len(rows)),
            unused,
            static,
            conductivity.real.copy(),
            unused,
            rows,
            rows + (order > 0),
        )
        return Probes(first, change, form, changes, Tones(order, *tones)), self.weights @ spread


def _terms(problem: Problem, address: Address) -> Iterator[tuple[_Change, float]]:
    """The changes that add up to a unit change of the number, each with its weight."""
    layer, field = problem.stack.layers[int(address[1])], address[-1]
    alone = len(layer.modulation) == 1 and layer.modulation[0].amplitude != 0
    if field == "thickness":
        yield THICKEN, 1.0
    elif address[2] == "modulation":
        tone = layer.modulation[int(address[3])]
        if field == "amplitude":
            yield _tone(problem, layer, int(address[3]), 1), 1.0
        elif alone:
            yield ADVANCE, 1 / tone.order
        elif tone.amplitude:
            yield _tone(problem, layer, int(address[3]), 1j), tone.amplitude
    elif field == "conductivity":
        yield _Direction(conductivity=problem.conductivity_scale), 1.0
    elif isinstance(material := layer.material, Material):
        index, lossy = cmath.sqrt(material.permittivity), complex(1, -material.loss_tangent)
        slope = {"permittivity": lossy, "loss_tangent": -1j * material.permittivity}.get(str(field))
        slope = 2 * index * lossy * (1 if field == "n" else -1j) if slope is None else slope
        if alone and not slope.imag and _scales(problem, layer):
            # The mean and the tone together make up ε, and scaling all of ε has a closed form.
            weight = slope.real / material.permittivity.real
            yield SCALE, weight
            yield _tone(problem, layer, 0, 1), -weight * layer.modulation[0].amplitude
        else:
            yield _Direction(slope), 1.0


def _scales(problem: Problem, layer: Layer) -> bool:
    material = layer.material
    return (
        isinstance(material, Material)
        and not (problem.angle or material.lorentz or material.conductivity)
        and not material._constant.imag
        and material.permittivity.real > 0
    )


def _tone(problem: Problem, layer: Layer, index: int, factor: complex) -> _Direction:
    tone = layer.modulation[index]
    half = factor * cmath.rect(0.5, tone.phase)
    if tone.target == "conductivity":
        return _Direction(order=tone.order, tone_conductivity=half * problem.conductivity_scale)
    return _Direction(order=tone.order, tone_permittivity=half)

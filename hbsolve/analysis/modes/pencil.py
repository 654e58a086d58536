"""The sparse system before condensation, as the linear pencil (A + ωB) x = 0.

With K = ω + nΩ, the fields at the Gauss points of each element obey

    E' = −(the magnetic terms' current),    H' = −(the electric terms' current),

and each term's state-space form, with jK for the time derivative, gives its current and its own
states. A sheet is an element whose interior is its circuit. The boundaries take only outgoing
waves. The unknowns are each element's interior, by field, harmonic and point, and then E and H at
the element boundaries.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.analysis.modes.boundary import outgoing_wave
from hbsolve.analysis.modes.laminate import Laminate
from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.analysis.modes.mesh import ElementRun, PencilMesh
from hbsolve.analysis.modes.resonator import Part
from hbsolve.analysis.modes.sheet import ResonatorSheet
from hbsolve.physics.state_space import StateSpace
from hbsolve.rounding import TINY
from hbsolve.solvers.sparse.gauss import gauss_rule, legendre_transform

E, H = 0, 1
"""Their places among an element's fields. The terms' states follow."""


class ElementGroup(NamedTuple):
    """The e elements of one run, at each of its places in the stack.

    `unknowns`: the interior ones, shape (e, n, fields, p). `number`: the elements' ranks from
    the left, (e,). `depth`: the Gauss points in their layer, (e, p). A sheet's `thickness` is 0.
    """

    part: Part
    thickness: float
    number: NDArray[np.int64]
    unknowns: NDArray[np.int64]
    depth: NDArray[np.float64]


class _Entries:
    """A sparse matrix in the making."""

    def __init__(self) -> None:
        self._parts: list[list[NDArray]] = [[np.zeros(0, np.int64)] * 3]

    def add(self, rows: NDArray, columns: NDArray, values: NDArray | complex) -> None:
        zero = np.zeros(np.broadcast(rows, columns, values).shape, np.int8)
        self._parts.append([(part + zero).ravel() for part in (rows, columns, np.asarray(values))])

    def matrix(self, size: int) -> sparse.csc_array:
        rows, columns, values = map(np.concatenate, zip(*self._parts, strict=True))
        return sparse.csc_array((values, (rows, columns)), (size, size), complex)


@dataclass(frozen=True, eq=False)
class Pencil:
    """`a` and `b`, with `nodes` (elements + 1, 2, n) the unknowns at the boundaries `edges`."""

    mesh: PencilMesh
    a: sparse.csc_array
    b: sparse.csc_array
    groups: list[ElementGroup]
    nodes: NDArray[np.int64]
    edges: NDArray[np.float64]

    @classmethod
    def assemble(cls, mesh: PencilMesh, omega: float, each_run: Callable[[], None]) -> Pencil:
        """A constant complex ε or μ is conjugated for the negative sidebands of `omega`."""
        n = len(mesh.harmonics)
        groups, edges = _groups(mesh)
        interior = sum(group.unknowns.size for group in groups)
        nodes = interior + np.arange(len(edges) * 2 * n).reshape(-1, 2, n)
        size = interior + nodes.size
        shifts = mesh.harmonics * mesh.resonator.fundamental
        negative = omega + shifts < 0
        a, b = _Entries(), _Entries()
        offset = np.zeros(size)
        for group in groups:
            each_run()
            if isinstance(group.part, ResonatorSheet):
                _add_sheet(a, b, group, group.part, nodes, negative)
            else:
                _add_derivatives(a, group, nodes)
                _add_terms(a, b, group, group.part, negative)
            offset[group.unknowns] = shifts[:, None, None]
        # The boundary conditions are the first and the last of the nodes' rows.
        for face, sign, boundary in zip((0, -1), (1, -1), mesh.resonator.boundaries, strict=True):
            e, h = _signed(outgoing_wave(boundary)[:, None], negative)
            a.add(nodes[face, face], nodes[face, E], sign * h)
            a.add(nodes[face, face], nodes[face, H], e)
        per_omega = b.matrix(size)
        constant = a.matrix(size) + sparse.diags_array(offset) @ per_omega
        return cls(mesh, constant.tocsc(), per_omega, groups, nodes, edges)

    def energies(self, vectors: NDArray) -> NDArray[np.float64]:
        """Each harmonic's ∫(|ε||E|² + |μ||H|² + …), shape (M, n), for vectors (size, M)."""
        return np.asarray(self._energy @ (vectors.real**2 + vectors.imag**2)).T

    def weights(self, vectors: NDArray) -> NDArray[np.float64]:
        """Each harmonic's share of that."""
        total = self.energies(vectors)
        return total / np.maximum(total.sum(axis=1, keepdims=True), TINY)

    @cached_property
    def _energy(self) -> sparse.csr_array:
        size, n = self.a.shape[0], len(self.mesh.harmonics)
        measure, harmonic = np.zeros(size), np.zeros(size, np.int64)
        for group in self.groups:
            points = (group.thickness or 1.0) * gauss_rule(group.depth.shape[1])[1]
            measure[group.unknowns] = np.outer(group.part.energy_density, points)
            harmonic[group.unknowns] = np.arange(n)[:, None, None]
        return sparse.csr_array((measure, (harmonic, np.arange(size))), (n, size))

    def electric_field(self, vector: NDArray, position: NDArray) -> NDArray[np.complex128]:
        """E at each position in the stack, shape (X, n).

        The first and the last are the stack's faces, outside any sheets there.
        """
        layers = [group for group in self.groups if group.thickness]
        thick = np.sort(np.concatenate([group.number for group in layers or self.groups]))
        element = thick[np.searchsorted(self.edges[thick[1:]], position, side="right")]
        field = np.empty((len(position), len(self.mesh.harmonics)), complex)
        for group in layers:
            here = np.flatnonzero(np.isin(element, group.number))
            own, order = element[here], group.depth.shape[1]
            left = vector[self.nodes[own, 0]]
            rise = (
                vector[group.unknowns[np.searchsorted(group.number, own), :, 0]] - left[..., None]
            )
            local = np.clip(2 * (position[here] - self.edges[own]) / group.thickness - 1, -1, 1)
            series = legendre.legint(legendre_transform(order) @ _derivative(order), lbnd=-1) / 2
            field[here] = left + np.einsum("xnp,px->xn", rise, legendre.legval(local, series))
        field[[0, -1]] = vector[self.nodes[[0, -1], E]]
        return field


def _groups(mesh: PencilMesh) -> tuple[list[ElementGroup], NDArray[np.float64]]:
    """The elements by run, and the positions of their boundaries."""
    sequence, n = mesh.resonator.sequence, len(mesh.harmonics)
    counts = np.array([sum(run.elements for run in runs) for runs in mesh.runs])[sequence]
    firsts = np.cumsum(counts) - counts
    thickness = np.zeros(counts.sum() + 1)
    groups, used = [], 0
    for kind, (layer, runs) in enumerate(zip(mesh.resonator.parts, mesh.runs, strict=True)):
        starts = firsts[sequence == kind]
        for run in runs:
            groups.append(group := _group(layer, run, starts, used, n))
            thickness[group.number + 1] = group.thickness
            starts, used = starts + run.elements, used + group.unknowns.size
    return groups, np.cumsum(thickness)


def _group(layer: Part, run: ElementRun, starts: NDArray, used: int, n: int) -> ElementGroup:
    step = (run.stop - run.start) / run.elements
    number = np.add.outer(starts, np.arange(run.elements)).ravel()
    depth = run.start + step * np.add.outer(np.arange(run.elements), gauss_rule(run.order)[0])
    fields = layer.field_count
    index = used + np.arange(len(number) * n * fields * run.order).reshape(-1, fields, n, run.order)
    # E comes last: as a rule only it couples harmonics, so eliminating the rest first fills least.
    index = index[:, ::-1].swapaxes(1, 2)
    thickness = step * layer.thickness if isinstance(layer, ResonatorLayer) else 0.0
    return ElementGroup(layer, thickness, number, index, np.tile(depth, (len(starts), 1)))


@cache
def _derivative(order: int) -> NDArray[np.float64]:
    """From a polynomial's rise since 0 to its slope, both at the Gauss points of [0, 1]."""
    return np.linalg.inv(gauss_rule(order)[2]).astype(float)


def _add_derivatives(a: _Entries, group: ElementGroup, nodes: NDArray) -> None:
    """h·y' at the Gauss points, and y(right) = y(left) + ∫y', for y = E and H."""
    order = group.depth.shape[1]
    derivative = _derivative(order)
    end = gauss_rule(order)[1] @ derivative
    inner = group.unknowns[:, :, :2]
    left, right = nodes[group.number].mT, nodes[group.number + 1].mT
    rows = left + nodes.shape[2]
    a.add(inner[..., None], inner[..., None, :], derivative)
    a.add(inner, left[..., None], -derivative.sum(axis=1))
    a.add(rows[..., None], inner, end)
    a.add(rows, left, 1 - end.sum())
    a.add(rows, right, -1)


def _add_terms(
    a: _Entries, b: _Entries, group: ElementGroup, layer: ResonatorLayer, negative: NDArray
) -> None:
    if isinstance(layer, Laminate):
        _add_law(a, b, group, layer.laws[0], [E], [H], negative)
        return _add_laminate(b, group, layer, negative)
    # The current that H drives stands in the equation for E', and the other way round.
    for law, states, own, other in zip(layer.laws, layer.state_places, (H, E), (E, H), strict=True):
        _add_law(a, b, group, law, [other, *states], [own, *states], negative)


def _add_laminate(b: _Entries, group: ElementGroup, layer: Laminate, negative: NDArray) -> None:
    rows, columns = group.unknowns[0, :, H, :, None], group.unknowns[0, :, E, None]
    mean, *tones = layer.projected(group.depth.shape[1])
    factor = 1j * group.thickness
    b.add(rows, columns, factor * _signed(mean, negative[:, None, None]))
    for order, matrix in enumerate(tones, 1):
        if matrix.any():
            b.add(rows[order:], columns[:-order], factor * matrix)
            b.add(rows[:-order], columns[order:], factor * matrix.conj())


def _add_sheet(
    a: _Entries,
    b: _Entries,
    group: ElementGroup,
    sheet: ResonatorSheet,
    nodes: NDArray,
    negative: NDArray,
) -> None:
    """One field is continuous and the other jumps. One is the drive, and the other the response."""
    places = list(range(sheet.field_count))
    _add_law(a, b, group, sheet.laws[0], places, places, negative)
    kept, jumping = (E, H) if sheet.circuit.is_shunt else (H, E)
    left, right, drive = nodes[group.number], nodes[group.number + 1], group.unknowns[:, :, 0, 0]
    rows = left + nodes.shape[2]
    a.add(rows[:, kept], left[:, kept], 1)
    a.add(rows[:, kept], right[:, kept], -1)
    a.add(rows[:, jumping], drive, 1)
    of_jump, of_kept = rows[:, jumping], drive
    if not sheet.circuit.is_driven_by_jump:
        of_jump, of_kept = of_kept, of_jump
    a.add(of_kept, left[:, kept], -1)
    a.add(of_jump, left[:, jumping], -1)
    a.add(of_jump, right[:, jumping], 1)


def _add_law(
    a: _Entries,
    b: _Entries,
    group: ElementGroup,
    law: StateSpace,
    equations: list[int],
    unknowns: list[int],
    negative: NDArray,
) -> None:
    """Its couplings, times a layer's element thickness; `b` takes the factors of K."""
    h, depth = group.thickness or 1.0, group.depth[:, None]
    for row, column, waveform, differentiated in law.couplings:
        matrix, factor = (b, 1j * h) if differentiated else (a, h)
        rows, columns = group.unknowns[:, :, equations[row]], group.unknowns[:, :, unknowns[column]]
        if waveform.mean:
            matrix.add(rows, columns, factor * _signed(waveform.mean_at(depth), negative[:, None]))
        for order, weight in waveform.sidebands_at(depth):
            upper, lower = slice(abs(order), None), slice(None, -abs(order))
            target, source = (upper, lower) if order > 0 else (lower, upper)
            matrix.add(rows[:, target], columns[:, source], factor * weight)


def _signed(value: NDArray | complex, negative: NDArray) -> NDArray[np.complex128]:
    return np.where(negative, np.conj(value), value)

"""The entries that each kind of element adds to the pencil's A and B."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.analysis.modes.laminate import Laminate
from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.analysis.modes.sheet import ResonatorSheet
from hbsolve.analysis.modes.unknowns import E, ElementGroup, H
from hbsolve.physics.state_space import StateSpace
from hbsolve.solvers.sparse.gauss import gauss_rule


class Entries:
    """A sparse matrix in the making."""

    def __init__(self) -> None:
        self._parts: list[list[NDArray]] = [[np.zeros(0, np.int64)] * 3]

    def add(self, rows: NDArray, columns: NDArray, values: NDArray | complex) -> None:
        zero = np.zeros(np.broadcast(rows, columns, values).shape, np.int8)
        self._parts.append([(part + zero).ravel() for part in (rows, columns, np.asarray(values))])

    def matrix(self, size: int) -> sparse.csc_array:
        rows, columns, values = map(np.concatenate, zip(*self._parts, strict=True))
        return sparse.csc_array((values, (rows, columns)), (size, size), complex)


@cache
def slope_matrix(order: int) -> NDArray[np.float64]:
    """From a polynomial's rise since 0 to its slope, both at the Gauss points of [0, 1]."""
    return np.linalg.inv(gauss_rule(order)[2]).astype(float)


def add_derivatives(a: Entries, group: ElementGroup, nodes: NDArray) -> None:
    """h·y' at the Gauss points, and y(right) = y(left) + ∫y', for y = E and H."""
    order = group.depth.shape[1]
    derivative = slope_matrix(order)
    end = gauss_rule(order)[1] @ derivative
    inner = group.unknowns[:, :, :2]
    left, right = nodes[group.number].mT, nodes[group.number + 1].mT
    rows = left + nodes.shape[2]
    a.add(inner[..., None], inner[..., None, :], derivative)
    a.add(inner, left[..., None], -derivative.sum(axis=1))
    a.add(rows[..., None], inner, end)
    a.add(rows, left, 1 - end.sum())
    a.add(rows, right, -1)


def add_terms(
    a: Entries, b: Entries, group: ElementGroup, layer: ResonatorLayer, negative: NDArray
) -> None:
    if layer.in_plane:
        _add_normal_field(a, b, group, layer, negative)
    if isinstance(layer, Laminate):
        _add_law(a, b, group, layer.laws[0], [E], [H], negative)
        return _add_laminate(b, group, layer, negative)
    # The current that H drives stands in the equation for E', and the other way round.
    for law, states, own, other in zip(layer.laws, layer.state_places, (H, E), (E, H), strict=True):
        _add_law(a, b, group, law, [other, *states], [own, *states], negative)


def _add_normal_field(
    a: Entries, b: Entries, group: ElementGroup, layer: ResonatorLayer, negative: NDArray
) -> None:
    """In s polarization the normal H has the current q·E, and adds q times itself to the current
    that E drives. In p, E and H change places."""
    q, driving = layer.in_plane.wavenumber, layer.in_plane.normal_law
    places, fields = list(layer.normal_places), group.unknowns
    # Divided by q, these equations weigh as much in Gauss's law as the others do.
    _add_law(a, b, group._replace(thickness=1 / q), layer.laws[driving], places, places, negative)
    a.add(fields[:, :, places[0]], fields[:, :, driving], -1)
    a.add(fields[:, :, 1 - driving], fields[:, :, places[0]], q * group.thickness)


def _add_laminate(b: Entries, group: ElementGroup, layer: Laminate, negative: NDArray) -> None:
    rows, columns = group.unknowns[0, :, H, :, None], group.unknowns[0, :, E, None]
    mean, *tones = layer.projected(group.depth.shape[1])
    factor = 1j * group.thickness
    b.add(rows, columns, factor * signed(mean, negative[:, None, None]))
    for order, matrix in enumerate(tones, 1):
        if matrix.any():
            b.add(rows[order:], columns[:-order], factor * matrix)
            b.add(rows[:-order], columns[order:], factor * matrix.conj())


def add_sheet(
    a: Entries,
    b: Entries,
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
    a: Entries,
    b: Entries,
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
            matrix.add(rows, columns, factor * signed(waveform.mean_at(depth), negative[:, None]))
        for order, weight in waveform.sidebands_at(depth):
            upper, lower = slice(abs(order), None), slice(None, -abs(order))
            target, source = (upper, lower) if order > 0 else (lower, upper)
            matrix.add(rows[:, target], columns[:, source], factor * weight)


def signed(value: NDArray | complex, negative: NDArray) -> NDArray[np.complex128]:
    return np.where(negative, np.conj(value), value)

"""Flux and charge that a resonator holds for ever, whatever its modulation.

Between two places where E is zero at rest, such as a shunt inductor and an electric wall, a steady
current circulates and the flux never changes. Between two where H is, charge is trapped in the same
way. Each is a pole at exactly zero frequency, which neither grows nor is excited by any wave. The
searches keep to the fields in which all of them are zero, and so never meet those poles.

At an angle every point of an insulator is such a place, since the field along the layers is the
rate of change of the flux normal to them. The sums are then Gauss's law.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.analysis.modes.pencil import Pencil
from hbsolve.analysis.modes.sheet import ResonatorSheet
from hbsolve.analysis.modes.unknowns import E, ElementGroup, H
from hbsolve.model.walls import Wall
from hbsolve.solvers.sparse.gauss import gauss_rule

_Place = tuple[ElementGroup, int]
_Sum = list[tuple[NDArray[np.int64], NDArray]]
"""Rows of the pencil, (n, m), each with m weights; or with (k, m) weights, for k sums at once."""


class _Step(NamedTuple):
    """Weights on an element's equations for the field at its `left` and its `right` end, if it
    holds a place where that is zero at rest, and for the sums `within` it. Else for its `drop`."""

    left: NDArray | None = None
    right: NDArray | None = None
    within: NDArray | None = None
    drop: NDArray | None = None


def conserved_sums(pencil: Pencil) -> sparse.csr_array | None:
    """W, with a row for each trapped quantity and harmonic, such that W·B·x is that quantity."""
    resonator = pencil.mesh.resonator
    if not resonator.sheets and not resonator.in_plane:
        return None
    places = [(group, i) for group in pencil.groups for i in range(len(group.number))]
    places.sort(key=lambda place: place[0].number[place[1]])
    sums = [*_loops(pencil, places, E), *_loops(pencil, places, H), *_space_charges(places)]
    if not sums:
        return None
    count, entries = 0, []
    for parts in sums:
        n, k = len(parts[0][0]), len(np.atleast_2d(parts[0][1]))
        numbers = count + np.arange(n * k).reshape(n, k)
        count += numbers.size
        for columns, weights in parts:
            which, place = np.nonzero(weights := np.atleast_2d(weights))
            triple = np.tile(weights[which, place], n), numbers[:, which], columns[:, place]
            entries.append([each.ravel() for each in triple])
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), (count, pencil.a.shape[0]))


def _loops(pencil: Pencil, places: list[_Place], field: int) -> list[_Sum]:
    """The field at one such place, less its drops on the way, is the field at the next."""
    faces = {port.face: port.at_rest(field, pencil.nodes) for port in pencil.ports}
    steps = {id(group): _step(group, field) for group in pencil.groups}
    closed: list[_Sum] = []
    begun: _Sum | None = [] if faces.get(0) else None
    is_from_face = begun is not None

    def close(parts: _Sum, at_face: bool = False) -> None:
        if not is_from_face and not at_face:
            return closed.append(parts)
        ends = [(faces.get(0, {}), 1)] * is_from_face + [(faces.get(-1, {}), -1)] * at_face
        for i in set.intersection(*(set(face) for face, _ in ends)):
            outside = [(face[i][0][None], sign * face[i][1]) for face, sign in ends]
            closed.append([*((rows[i : i + 1], weights) for rows, weights in parts), *outside])

    for group, i in places:
        rows, step = _rows(group, i), steps[id(group)]
        if step.left is not None and step.right is not None:
            if begun is not None:
                close([*begun, (rows, -step.left)])
            if step.within is not None:
                closed.append([(rows, step.within)])
            begun, is_from_face = [(rows, step.right)], False
        elif step.drop is None:
            begun = None
        elif begun is not None:
            begun.append((rows, -step.drop))
    ends_at_wall = pencil.mesh.resonator.boundaries[1] is (Wall.ELECTRIC, Wall.MAGNETIC)[field]
    if begun is not None:
        close(begun, at_face=not ends_at_wall)
    return closed


def _step(group: ElementGroup, field: int) -> _Step:
    part = group.part
    if isinstance(part, ResonatorSheet):
        if part.circuit.is_shunt != (field == E):
            return _Step(drop=part.integral(of_jump=True))
        value = part.integral(of_jump=False)
        # At an angle its neighbours are such places, whose sums must reach across it.
        return _Step(value, value, drop=np.zeros(part.field_count))
    own = part.laws[field].charge_weights
    if own is None or (part.in_plane and field != part.in_plane.normal_law):
        return _Step()
    return _across(part, group.depth.shape[1], field, own)


def _across(layer: ResonatorLayer, order: int, field: int, own: NDArray) -> _Step:
    """For the weights `own` on the equations of the law `field`."""
    _, whole, up_to_points = (np.asarray(each, float) for each in gauss_rule(order)[:3])
    along, normal = np.zeros((2, layer.field_count))
    along[[field, *layer.state_places[field]]] = own
    drop = np.kron(along, whole)
    if not layer.in_plane:
        return _Step(drop=drop)
    normal[layer.normal_places] = own
    lefts = np.kron(normal, np.eye(order)) + np.kron(along, up_to_points)
    return _Step(lefts[0], lefts[-1] - drop, np.diff(lefts, axis=0))


def _space_charges(places: list[_Place]) -> list[_Sum]:
    """In a uniform layer no wave makes any, bound or free, so each state has a Gauss's law too.

    That leaves out the longitudinal oscillations, of which there is one for every point.
    """
    sums: list[_Sum] = []
    for (before, j), (group, i) in pairwise([*places[:1], *places]):
        layer = group.part
        if isinstance(layer, ResonatorSheet) or not layer.in_plane or not layer.is_uniform:
            continue
        field, rows = layer.in_plane.normal_law, _rows(group, i)
        law = layer.laws[field]
        for own in np.eye(law.states + 1)[int(law.charge_weights is not None) :]:
            left, right, within, _ = _across(layer, group.depth.shape[1], field, own)
            assert left is not None and right is not None and within is not None
            sums.append([(rows, within)])
            if before is group and j != i:
                sums.append([(_rows(before, j), right), (rows, -left)])
    return sums


def _rows(group: ElementGroup, i: int) -> NDArray[np.int64]:
    return group.unknowns[i].reshape(group.unknowns.shape[1], -1)

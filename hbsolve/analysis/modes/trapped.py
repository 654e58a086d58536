"""Flux and charge that a resonator holds for ever, whatever its modulation.

Between two places where E is zero at rest, such as a shunt inductor and an electric wall, a steady
current circulates and the flux never changes. Between two where H is, charge is trapped in the same
way. Each is a pole at exactly zero frequency, which neither grows nor is excited by any wave. The
searches keep to the fields in which all of them are zero, and so never meet those poles.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.analysis.modes.pencil import Pencil
from hbsolve.analysis.modes.sheet import ResonatorSheet
from hbsolve.analysis.modes.unknowns import E, ElementGroup, H
from hbsolve.model.walls import Wall
from hbsolve.solvers.sparse.gauss import gauss_rule

_Sum = list[tuple[NDArray[np.int64], NDArray[np.float64]]]
"""Rows of the pencil, (n, m), each with m weights."""


def conserved_sums(pencil: Pencil) -> sparse.csr_array | None:
    """W, with a row for each trapped quantity and harmonic, such that W·B·x is that quantity."""
    resonator = pencil.mesh.resonator
    if not resonator.sheets:
        return None
    places = [(group, i) for group in pencil.groups for i in range(len(group.number))]
    places.sort(key=lambda place: place[0].number[place[1]])
    sums = [
        each
        for field, wall in ((E, Wall.ELECTRIC), (H, Wall.MAGNETIC))
        for each in _loops(places, field, resonator.boundaries[1] is wall)
    ]
    if not sums:
        return None
    n, entries = len(pencil.mesh.harmonics), []
    for index, parts in enumerate(sums):
        for columns, weights in parts:
            triple = np.broadcast_arrays(weights, index * n + np.arange(n)[:, None], columns)
            entries.append([each.ravel() for each in triple])
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), (len(sums) * n, pencil.a.shape[0]))


def _loops(places: list[tuple[ElementGroup, int]], field: int, ends_at_wall: bool) -> list[_Sum]:
    """The field at one such place, less its drops on the way, is the field at the next."""
    closed: list[_Sum] = []
    begun: _Sum = []
    for group, i in places:
        rows = group.unknowns[i].reshape(group.unknowns.shape[1], -1)
        part = group.part
        if isinstance(part, ResonatorSheet) and part.circuit.is_shunt == (field == E):
            if (value := part.integral(of_jump=False)) is not None:
                if begun:
                    closed.append([*begun, (rows, -value)])
                begun = [(rows, value)]
        elif begun and (drop := _drop(group, field)) is not None:
            begun.append((rows, -drop))
        else:
            begun = []
    return [*closed, begun] if begun and ends_at_wall else closed


def _drop(group: ElementGroup, field: int) -> NDArray[np.float64] | None:
    """Weights on an element's equations for the field's drop across it, if that is zero at rest."""
    if isinstance(group.part, ResonatorSheet):
        return group.part.integral(of_jump=True)
    own = group.part.laws[field].charge_weights
    if own is None:
        return None
    weights = np.zeros(group.part.field_count)
    weights[[field, *group.part.state_places[field]]] = own
    return np.outer(weights, gauss_rule(group.depth.shape[1])[1]).astype(float).ravel()

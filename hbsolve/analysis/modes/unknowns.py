"""Numbering the unknowns inside the pencil's elements."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.analysis.modes.mesh import ElementRun, PencilMesh
from hbsolve.analysis.modes.resonator import Part
from hbsolve.solvers.sparse.gauss import gauss_rule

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


def element_groups(mesh: PencilMesh) -> tuple[list[ElementGroup], NDArray[np.float64]]:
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

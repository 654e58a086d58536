"""Every circuit on the grid: one for each sheet, and one at each node of a layer's term."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.fdtd.circuits import Circuit, Parts
from hbsolve.solvers.fdtd.hats import Hats
from hbsolve.solvers.fdtd.plan import Plan


class Branches(NamedTuple):
    """B circuits, with V modulated parts among them.

    Attributes:
        node: Each draws its current from this node, shape (B,).
        is_inline: Whether the current goes to the next node, and not to ground; shape (B,).
        is_series: Shape (B,).
        weight: What multiplies the current, shape (B,).
        parts: The mean `Parts`, shape (B, 6).
        modulated: The row and column in `parts` of each that changes, shape (V, 2).
        tones: Its coefficients of 1, cos Ωt, sin Ωt…, shape (V, terms).
        dt: The time step.
    """

    node: NDArray[np.int64]
    is_inline: NDArray[np.bool_]
    is_series: NDArray[np.bool_]
    weight: NDArray[np.float64]
    parts: NDArray[np.float64]
    modulated: NDArray[np.int64]
    tones: NDArray[np.float64]
    dt: float

    def energy_weights(self) -> NDArray[np.float64]:
        """Of the squares of inertia·u and of ∫u dt in twice the energy, shape (2, B)."""
        parts = Parts(*self.parts.T)
        inertia = np.where(parts.inertia, parts.inertia, math.inf)
        return np.array([self.weight / inertia, self.weight * parts.restoring])


def build_branches(plan: Plan) -> Branches | None:
    media = plan.media
    if not media.has_circuits:
        return None
    templates = []
    for kind, cells in zip(media.kinds, plan.cells.tolist(), strict=True):
        own = [_spread(plan, each, Hats(kind.layer, cells)) for each in kind.circuits]
        for each in kind.circuits * media.has_normal_e:
            normal = _spread(plan, each, Hats(kind.layer, cells, by_cell=True))
            own.append(normal._replace(node=normal.node + plan.nodes))
        templates.append(own)
    templates += [[_spread(plan, sheet, None)] for sheet in media.sheets]
    placed, count = [], 0
    for index, start in zip(media.sequence.tolist(), plan.first_nodes.tolist(), strict=True):
        for one in templates[index]:
            placed.append(
                one._replace(node=one.node + start, modulated=one.modulated + np.array([count, 0]))
            )
            count += len(one.node)
    *arrays, _ = zip(*placed, strict=True)
    return Branches._make([*map(np.concatenate, arrays), plan.dt])


def _spread(plan: Plan, circuit: Circuit, hats: Hats | None) -> Branches:
    """A term on the nodes of its layer, or with no `hats` a sheet; from node 0 and branch 0."""
    orders = plan.media.orders
    width = np.ones(1) if hats is None else hats.width
    node = np.arange(len(width))
    columns = [Parts._fields.index(role) for role in circuit.tones]
    rows = np.zeros((len(columns), 1 + 2 * len(orders), len(width)))
    for own, column, tones in zip(rows, columns, circuit.tones.values(), strict=True):
        if hats is None:
            for tone in tones:
                row = 1 + 2 * orders.index(tone.order)
                own[row] += tone.amplitude * math.cos(tone.phase)
                own[row + 1] -= tone.amplitude * math.sin(tone.phase)
        else:
            hats.add_tones(own, tones, orders)
            own /= width
        own[0] = circuit.parts[column]
    return Branches(
        node,
        np.full(len(node), circuit.is_inline),
        np.full(len(node), circuit.is_series),
        circuit.weight * width,
        np.tile(circuit.parts, (len(node), 1)),
        np.column_stack([np.tile(node, len(columns)), np.repeat(columns, len(node)).astype(int)]),
        np.ascontiguousarray(rows.transpose(0, 2, 1)).reshape(-1, rows.shape[1]),
        plan.dt,
    )

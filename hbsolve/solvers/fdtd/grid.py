"""The coefficients of the update on a Yee grid: E on the nodes, H in the cells between them."""

from __future__ import annotations

from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.model.walls import Wall
from hbsolve.solvers.fdtd.hats import Hats
from hbsolve.solvers.fdtd.layers import LayerMedium
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.plan import Plan

_SHORTEST = 1e-10
"""Of c·dt. A shorter cell keeps its permittivity and conductance, with this cell's inductance."""


class Exits(NamedTuple):
    """The filters of the two half-spaces, stepped by the midpoint rule.

    With u = E − 2·(incident E), a filter returns the wave a = Γ·(u − a), and the half-space draws
    the current Y·(u − 2a). Over a step, a is the sum of the poles' states plus a share of u − a.

    Attributes:
        decay: What a step leaves of each state, shape (2, poles).
        gain: What it gains from twice the step's mean of u, less the states; shape (2, poles).
        echo_weight: The charge that the states send to the end node, shape (2,).
        wave_weight: That which the incident wave sends, beyond the 2Y of a matched load.
        dt: The time step.
    """

    decay: NDArray[np.complex128]
    gain: NDArray[np.complex128]
    echo_weight: NDArray[np.float64]
    wave_weight: NDArray[np.float64]
    dt: float


class Grid(NamedTuple):
    """For M nodes, K orders of modulation in the layers, and L resonances.

    A node holds the integrals of ε, σ and ωp² against its hat function. One that changes in time
    has a row for each of 1, cos Ωt, sin Ωt, cos 2Ωt…, over the orders that occur. An inline sheet
    is an implicit cell of no length and no stiffness. In p polarization the M − 1 cells follow the
    nodes in every array but `position`, as the sites of the normal E.

    Attributes:
        position: Shape (M,).
        stiffness: dt²/(μh) of the cell to the left of each node, at its layer's lowest μ, and 0
            outside; shape (M + 1,).
        permeability: The mean μ over that lowest, in the cell to the right of each node and half a
            step back. It has the shape of `mass`, or no rows if μ is nowhere modulated.
        mass: What multiplies the new E in Ampère's law: ε, dt·σ/2 and the oscillators' immediate
            response; shape (1 + 2·max(K, 1), M). It is infinite on an electric wall.
        loss: dt·σ, with as many rows as it needs: 0, 1 or 1 + 2K.
        ports: dt times the conductance that each half-space puts on its end node, 0 for a wall.
        strength: ωp², shape (L, M).
        spans: The range of nodes outside which each resonance has no strength, and the same for
            the normal E if there is one; shape (L, 1 or 2, 2).
        transition: The change of (P, P') in a step, from (P, P', E); shape (L, 2, 3).
        implicit: The first and the last node of each run of implicit cells, shape (runs, 2).
        across: In p polarization q·Δx of each cell, shape (M − 1,), and otherwise empty.
        shunt: In s polarization at an angle (q·dt)²·Δx/(2μ) of each cell, and otherwise empty.
    """

    position: NDArray[np.float64]
    stiffness: NDArray[np.float64]
    permeability: NDArray[np.float64]
    mass: NDArray[np.float64]
    loss: NDArray[np.float64]
    ports: NDArray[np.float64]
    strength: NDArray[np.float64]
    spans: NDArray[np.int64]
    transition: NDArray[np.float64]
    implicit: NDArray[np.int64]
    across: NDArray[np.float64]
    shunt: NDArray[np.float64]
    exits: Exits


def build_grid(plan: Plan) -> Grid:
    plan.check_memory()
    media, dt = plan.media, plan.dt
    terms = 1 + 2 * max(len(media.layer_orders), 1)
    sums = np.zeros((2 * terms + len(media.resonances), plan.sites))
    permeability = np.zeros((terms * media.modulates_permeability, plan.nodes))
    permeability[:1] = 1
    layers = list(zip(media.kinds, plan.cells.tolist(), strict=True))
    integrals = [_site_integrals(media, *layer, terms, False) for layer in layers]
    normal = [_site_integrals(media, *layer, terms, True) for layer in layers * media.has_normal_e]
    means = [_cell_permeability(plan, *layer, terms) for layer in layers if len(permeability)]
    for index, start in zip(media.sequence.tolist(), plan.first_nodes.tolist(), strict=True):
        if index < len(layers):
            stop = start + layers[index][1]
            sums[:, start : stop + 1] += integrals[index]
            if normal:
                sums[:, plan.nodes + start : plan.nodes + stop] = normal[index]
            if means:
                permeability[:, start:stop] = means[index]
    permittivity, conductance, strength = np.split(sums, [terms, 2 * terms])

    lengths = np.array([kind.layer.thickness / cells for kind, cells in layers])
    inductance = lengths * [kind.lowest_permeability for kind in media.kinds]
    ports, exits = _exits(plan)
    transition, immediate = _oscillator_steps(media.resonances, dt)
    mass = permittivity + dt / 2 * conductance
    mass[0] += immediate @ strength
    np.add.at(mass[0], [0, plan.nodes - 1], ports / 2)
    if media.wall is Wall.ELECTRIC:
        mass[0, plan.nodes - 1] = np.inf
    implicit = plan.by_cell(plan.implicit, True)
    stiffness = plan.by_cell(dt**2 / np.maximum(inductance, _SHORTEST * dt), 0.0)
    across = shunt = np.empty(0)
    if media.in_plane:
        phase = media.in_plane * plan.by_cell(lengths, 0.0)
        # In an implicit cell, this much more ε keeps the normal field's own swing stable.
        added = stiffness * phase**2 * implicit
        if media.has_normal_e:
            across = phase
            mass[0, plan.nodes :] += np.where(phase, added, np.inf)
        else:
            shunt = stiffness * phase**2 / 2
            mass[0] += (np.append(added, 0) + np.append(0, added)) / 4
    spans = [_spans(strength[:, : plan.nodes])]
    if len(across):
        spans.append(plan.nodes + _spans(strength[:, plan.nodes :]))
    return Grid(
        np.concatenate([[0.0], np.cumsum(plan.by_cell(lengths, 0.0))]),
        np.pad(stiffness, (1, 1 + len(across))),
        permeability,
        mass,
        dt * conductance[: media.loss_terms],
        ports,
        strength.copy(),
        np.stack(spans, axis=1),
        transition,
        np.flatnonzero(np.diff(np.pad(implicit, 1))).reshape(-1, 2),
        across,
        shunt,
        exits,
    )


def _spans(strength: NDArray[np.float64]) -> NDArray[np.int64]:
    held = strength > 0
    return np.column_stack([held.argmax(1), held.shape[1] - held[:, ::-1].argmax(1)])


def _exits(plan: Plan) -> tuple[NDArray[np.float64], Exits]:
    """`Grid.ports` and `Grid.exits`."""
    dt, loads = plan.dt, np.pad(plan.media.ports, (0, 2 - len(plan.media.ports)))
    decay, gain = np.zeros((2, 2, max(len(each.poles) for each in plan.filters)), complex)
    at_once = np.zeros(2)
    for side, (poles, residues, constant) in enumerate(plan.filters):
        midpoint = 1 / (1 - dt / 2 * poles)
        at_once[side] = constant + (dt / 2 * residues * midpoint).sum().real
        decay[side, : len(poles)] = 2 * midpoint - 1
        gain[side, : len(poles)] = dt / 2 * residues * midpoint**2 / (1 + at_once[side])
    admittance = loads * (1 - at_once) / (1 + at_once)
    exits = Exits(decay, gain, 2 * dt * loads / (1 + at_once), 2 * (admittance - loads), dt)
    return dt * admittance, exits


def _site_integrals(
    media: Media, kind: LayerMedium, cells: int, terms: int, by_cell: bool
) -> NDArray[np.float64]:
    """One layer's rows of ε, of σ and of ωp², shape (2·terms + L, its nodes or its cells)."""
    material, hats = kind.layer.material, Hats(kind.layer, cells, by_cell)
    rows = np.zeros((2 * terms + len(media.resonances), len(hats.width)))
    match material:
        case Graded() if by_cell and kind.lowest:
            # It is the normal D that is continuous, so depths add as capacitors in series.
            rows[0] = hats.width**2 / hats.integral(1 / material(hats.depths).real)
        case Graded():
            rows[0] = hats.integral(material(hats.depths).real)
        case Material():
            rows[0] = material.permittivity.real * hats.width
        case _:
            assert_never(material)
    rows[terms] = kind.conductivity * hats.width
    hats.add_tones(rows, kind.tones.permittivity, media.orders)
    hats.add_tones(rows[terms:], kind.tones.conductivity, media.orders)
    for plasma, *resonance in kind.oscillators:
        rows[2 * terms + media.resonances.index(tuple(resonance))] += plasma**2 * hats.width
    return rows


def _cell_permeability(
    plan: Plan, kind: LayerMedium, cells: int, terms: int
) -> NDArray[np.float64]:
    """One layer's columns of `Grid.permeability`, shape (terms, cells)."""
    media, length = plan.media, kind.layer.thickness / cells
    rows = np.zeros((terms, cells))
    rows[0] = kind.layer.material.permeability.real
    for tone in kind.tones.permeability:
        row = 1 + 2 * media.orders.index(tone.order)
        phase = tone.phase - tone.wavenumber * length * (np.arange(cells) + 0.5)
        phase -= tone.order * media.modulation_omega * plan.dt / 2
        mean = tone.amplitude * np.sinc(tone.wavenumber * length / (2 * np.pi))
        rows[row] += mean * np.cos(phase)
        rows[row + 1] -= mean * np.sin(phase)
    return rows / kind.lowest_permeability


def _oscillator_steps(
    resonances: list[tuple[float, ...]], dt: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The trapezoidal rule for P'' + γP' + ω0²P = E, which is stable at any `dt`.

    It reads x₁ = A x₀ + b(E₀ + E₁) for x = (P, P'). Stepping z = x − bE instead needs only the old
    field, z₁ − z₀ = (A − 1)z₀ + (A + 1)b E₀, and leaves b[0]·E₁ as the immediate part of P.
    """
    transition, immediate = np.zeros((len(resonances), 2, 3)), np.zeros(len(resonances))
    for index, (resonance, damping) in enumerate(resonances):
        half_step = dt / 2 * np.array([[0, 1], [-(resonance**2), -damping]])
        inverse = np.linalg.inv(np.eye(2) - half_step)
        b = dt / 2 * inverse[:, 1]
        transition[index] = 2 * inverse @ np.column_stack([half_step, b])
        immediate[index] = b[0]
    return transition, immediate

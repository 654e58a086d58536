"""The coefficients of the update on a Yee grid: E on the nodes, H in the cells between them."""

from __future__ import annotations

from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.solvers.fdtd.media import LayerMedium, Media
from hbsolve.solvers.fdtd.plan import Plan

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(7)
"""Per cell. Exact to degree 13, so that quadrature adds nothing to the grid's own error."""
_SHORTEST = 1e-10
"""Of c·dt. A shorter cell keeps its permittivity and conductance, with this cell's inductance."""


class Grid(NamedTuple):
    """For M nodes, K orders of modulation and L resonances.

    A node holds the integrals of ε, σ and ωp² against its hat function. One that changes in time
    has a row for each of 1, cos Ωt, sin Ωt, cos 2Ωt…, over the orders that occur.

    Attributes:
        position: Shape (M,).
        stiffness: dt²/h of the cell to the left of each node, 0 outside; shape (M + 1,).
        mass: What multiplies the new E in Ampère's law: ε, dt·σ/2 and the oscillators' immediate
            response; shape (1 + 2·max(K, 1), M).
        loss: dt·σ, with as many rows as it needs: 0, 1 or 1 + 2K.
        ports: dt·n of the two half-spaces. Each is exactly a conductance n on its end node.
        strength: ωp², shape (L, M).
        spans: The range of nodes outside which each resonance has no strength, shape (L, 2).
        transition: The change of (P, P') in a step, from (P, P', E); shape (L, 2, 3).
        implicit: The first and the last node of each run of implicit cells, shape (runs, 2).
    """

    position: NDArray[np.float64]
    stiffness: NDArray[np.float64]
    mass: NDArray[np.float64]
    loss: NDArray[np.float64]
    ports: NDArray[np.float64]
    strength: NDArray[np.float64]
    spans: NDArray[np.int64]
    transition: NDArray[np.float64]
    implicit: NDArray[np.int64]


def build_grid(plan: Plan) -> Grid:
    plan.check_memory()
    media, dt = plan.media, plan.dt
    terms = 1 + 2 * max(len(media.orders), 1)
    sums = np.zeros((2 * terms + len(media.resonances), plan.nodes))
    counts = plan.cells[media.sequence]
    integrals = [
        _node_integrals(media, kind, cells, terms)
        for kind, cells in zip(media.kinds, plan.cells.tolist(), strict=True)
    ]
    for kind, start in zip(media.sequence, np.cumsum(counts) - counts, strict=True):
        sums[:, start : start + plan.cells[kind] + 1] += integrals[kind]
    permittivity, conductance, strength = np.split(sums, [terms, 2 * terms])

    thickness = np.array([kind.layer.thickness for kind in media.kinds])
    lengths = np.repeat((thickness / plan.cells)[media.sequence], counts)
    ports = dt * np.array(media.ports)
    transition, immediate = _oscillator_steps(media.resonances, dt)
    mass = permittivity + dt / 2 * conductance
    mass[0] += immediate @ strength
    np.add.at(mass[0], [0, -1], ports / 2)
    implicit = np.pad(np.repeat(plan.implicit[media.sequence], counts), 1)
    return Grid(
        np.concatenate([[0.0], np.cumsum(lengths)]),
        np.pad(dt**2 / np.maximum(lengths, _SHORTEST * dt), 1),
        mass,
        dt * conductance[: media.loss_terms],
        ports,
        strength.copy(),
        np.column_stack([(strength > 0).argmax(1), plan.nodes - (strength[:, ::-1] > 0).argmax(1)]),
        transition,
        np.flatnonzero(np.diff(implicit)).reshape(-1, 2),
    )


def _node_integrals(media: Media, kind: LayerMedium, cells: int, terms: int) -> NDArray[np.float64]:
    """One layer's rows of ε, of σ and of ωp², shape (2·terms + L, cells + 1)."""
    layer = kind.layer
    edges = np.arange(cells + 1.0)
    if isinstance(layer.material, Graded):
        edges = np.union1d(edges, np.multiply(layer.material.breaks, cells))
    half = np.diff(edges)[:, None] / 2
    points = (edges[:-1, None] + half * (1 + _GAUSS_POINTS)).ravel()
    weights = (half * _GAUSS_WEIGHTS).ravel() * layer.thickness / cells
    cell = np.repeat(edges[:-1].astype(int), len(_GAUSS_POINTS))

    def integral(values: NDArray | float) -> NDArray:
        right = weights * values * (points - cell)
        left = weights * values - right
        return np.bincount(cell, left, cells + 1) + np.bincount(cell + 1, right, cells + 1)

    rows = np.zeros((2 * terms + len(media.resonances), cells + 1))
    width = integral(1.0)
    match layer.material:
        case Graded():
            rows[0] = integral(layer.material(points / cells).real)
        case Material():
            rows[0] = layer.material.permittivity.real * width
        case _:
            assert_never(layer.material)
    rows[terms] = kind.conductivity * width
    for tones, first in zip(kind.tones, (1, terms + 1), strict=True):
        for tone in tones:
            row = first + 2 * media.orders.index(tone.order)
            phase = tone.phase - tone.wavenumber * layer.thickness * points / cells
            rows[row] += tone.amplitude * integral(np.cos(phase))
            rows[row + 1] -= tone.amplitude * integral(np.sin(phase))
    for plasma, *resonance in kind.oscillators:
        rows[2 * terms + media.resonances.index(tuple(resonance))] += plasma**2 * width
    return rows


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

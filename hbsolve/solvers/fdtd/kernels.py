"""The compiled time step. Real and imaginary parts are separate rows, so that loops vectorise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.fdtd.branch_kernels import (
    BranchState,
    load_nodes,
    step_branches,
    stir_branches,
)
from hbsolve.solvers.fdtd.grid import Grid
from hbsolve.solvers.fdtd.open_kernels import (
    OpenState,
    load_exits,
    normal_ampere,
    normal_faraday,
    normal_magnetic,
    step_exits,
)
from hbsolve.solvers.jit import lean_kernel, subroutine

Array = NDArray[np.float64]

TILE_NODES = 320
TILE_STEPS = 256
"""So many steps are taken on so many nodes at a time, which stay in the first-level cache. The
tile slides one node to the left with each step, so the values that it needs are always ready."""

NEWMARK_BETA = 0.5
"""An implicit cell adds β·dt²/h between its nodes to the mass matrix. That is of second order, and
stable for any h from β = 1/4 up. At 1/2 the cell's own mode also stays far from its alias, to
which the modulation could otherwise couple it."""


class Scratch(NamedTuple):
    """Work arrays over the M nodes.

    Attributes:
        mass: `Grid.mass` at the end of the present step, shape (M,).
        uncoupled: In an implicit run, E of a node if that of the next were zero; shape (2, M).
        share: The part of the next node's E that adds to it, shape (M,).
        slack: 1 − share, to full precision.
        link: The capacitance across the cell to the left of each node, if it is implicit.
        permeability: `Grid.permeability` in the present step, or ones.
    """

    mass: Array
    uncoupled: Array
    share: Array
    slack: Array
    link: Array
    permeability: Array

    @classmethod
    def of(cls, grid: Grid) -> "Scratch":
        sites = grid.mass.shape[1]
        mass, share, slack, ratio = (np.ones(sites) for _ in range(4))
        return cls(mass, np.empty((2, sites)), share, slack, NEWMARK_BETA * grid.stiffness, ratio)


@lean_kernel
def advance(
    grid: Grid,
    e: Array,
    b: Array,
    h: Array,
    d: Array,
    oscillators: Array,
    circuits: BranchState | None,
    opened: OpenState,
    scratch: Scratch,
    waves: Array,
    source: Array,
    first: int,
    branch_source: Array,
    drive: Array,
    faces: Array,
) -> None:
    """Take S steps of ∂(μH)/∂t = −∂E/∂x and ∂(εE + P)/∂t = −∂H/∂x − σE + J, in place.

    The subroutines are the lines of docs/verification.md, "One step".

    Args:
        e: E on the nodes, shape (2, M).
        b: dt·μH over the lowest μ, half a step earlier, in the cell to the left of each node;
            shape (2, M + 1).
        h: Receives dt·H there. Unless μ is modulated, it must be `b` itself.
        d: εE over each node, less the half of the next step's loss that is known; shape (2, M).
        oscillators: The oscillators' (P, P') per unit strength, shape (L, 2, 2, M).
        circuits: None if there are none, and their code is then not compiled.
        waves: 1, cos Ωt, sin Ωt… at the end of each step, shape (S, terms).
        source: The profile of J on the nodes from `first` on, shape (2, count).
        branch_source: Its profile in the circuits, shape (2, 2, B or 0).
        drive: The integral of J's waveform over each step, shape (S, 2).
        faces: Receives E on the two end nodes after each step, shape (S, 2, 2), parts last.
    """
    stiffness, permeability, mass, loss, ports, strength, spans, transition = grid[1:9]
    implicit, across, shunt, exits = grid[9:]
    nodes, sites = len(grid.position), e.shape[1]
    is_open = exits.decay.shape[1] > 0
    is_tiled = nodes > 2 * TILE_NODES and not len(implicit) and circuits is None and not is_open
    tile = TILE_NODES if is_tiled else sites + TILE_STEPS
    for begin in range(0, len(waves), TILE_STEPS):
        for edge in range(0, sites + TILE_STEPS, tile):
            for step in range(begin, min(begin + TILE_STEPS, len(waves))):
                lo, hi = max(edge + begin - step, 0), min(edge + tile + begin - step, sites)
                if lo >= hi:
                    continue
                _faraday(b, e, stiffness, lo, min(hi, nodes - 1))
                if len(across):
                    normal_faraday(b, e, stiffness, across)
                if len(permeability):
                    _modulate(scratch.permeability, permeability, waves, step, lo, min(hi, nodes))
                    _magnetize(h, b, scratch.permeability, lo, min(hi, nodes))
                if is_open:
                    normal_ampere(d, h, across)
                    normal_magnetic(d, e, opened.flux, shunt, scratch.permeability)
                    wave = complex(drive[step, 0], drive[step, 1])
                    load_exits(exits, opened, d, e, nodes - 1, wave)
                for i in range(max(lo, first), min(hi, first + source.shape[1])):
                    d[0, i] += source[0, i - first] * drive[step, 0]
                    d[1, i] += source[1, i - first] * drive[step, 1]
                for k in range(len(oscillators)):
                    for run in range(spans.shape[1]):
                        start, stop = max(lo, spans[k, run, 0]), min(hi, spans[k, run, 1])
                        if start < stop:
                            _polarize(oscillators[k], d, e, strength[k], transition[k], start, stop)
                _modulate(scratch.mass, mass, waves, step, lo, hi)
                if circuits is not None:
                    stir_branches(circuits.history, branch_source, drive, step)
                    load_nodes(circuits, d, scratch.mass, scratch.link, waves, step)
                _ampere(d, e, h, scratch.mass, lo, hi)
                for run in range(len(implicit)):
                    _solve_implicit(e, d, scratch, implicit[run, 0], implicit[run, 1])
                if circuits is not None:
                    step_branches(circuits, d, e, scratch.uncoupled, scratch.slack)
                if is_open:
                    step_exits(exits, opened, e, nodes - 1)
                for term in range(len(loss)):
                    _conduct(d, e, loss, term, waves[step, term], lo, hi)
                for side in range(2):
                    i = side * (nodes - 1)
                    if lo <= i < hi:
                        for part in range(2):
                            d[part, i] -= ports[side] * e[part, i]
                            faces[step, side, part] = e[part, i]


# Unsigned indices spare numba the test for a negative one, which would stop vectorisation.
_ONE = np.uint64(1)


@subroutine
def _faraday(b: Array, e: Array, stiffness: Array, lo: int, hi: int) -> None:
    """b ← b − (dt²/μΔx)·ΔE, in the cell to the right of each node."""
    for part in range(2):
        for i in range(np.uint64(lo), np.uint64(hi)):
            b[part, i + _ONE] -= stiffness[i + _ONE] * (e[part, i + _ONE] - e[part, i])


@subroutine
def _magnetize(h: Array, b: Array, permeability: Array, lo: int, hi: int) -> None:
    """h = b/μ(t), in the same cells."""
    for i in range(np.uint64(lo), np.uint64(hi)):
        inverse = 1 / permeability[i]
        h[0, i + _ONE], h[1, i + _ONE] = b[0, i + _ONE] * inverse, b[1, i + _ONE] * inverse


@subroutine
def _modulate(present: Array, mass: Array, waves: Array, step: int, lo: int, hi: int) -> None:
    """m = m₀ + Σ (mₖ·cos kΩt + m′ₖ·sin kΩt), at the end of `step`."""
    cos, sin = waves[step, 1], waves[step, 2]
    for i in range(np.uint64(lo), np.uint64(hi)):
        present[i] = mass[0, i] + cos * mass[1, i] + sin * mass[2, i]
    for term in range(3, len(mass), 2):
        cos, sin = waves[step, term], waves[step, term + 1]
        for i in range(np.uint64(lo), np.uint64(hi)):
            present[i] += cos * mass[term, i] + sin * mass[term + 1, i]


@subroutine
def _ampere(d: Array, e: Array, h: Array, mass: Array, lo: int, hi: int) -> None:
    """d ← d − Δh, and E = d/m."""
    for i in range(np.uint64(lo), np.uint64(hi)):
        real = d[0, i] - (h[0, i + _ONE] - h[0, i])
        imag = d[1, i] - (h[1, i + _ONE] - h[1, i])
        inverse = 1 / mass[i]
        d[0, i], d[1, i] = real, imag
        e[0, i], e[1, i] = real * inverse, imag * inverse


@subroutine
def _conduct(d: Array, e: Array, loss: Array, term: int, wave: float, lo: int, hi: int) -> None:
    """d ← d − dt·σE, for one `term` of σ(t), whose cosine or sine is `wave`."""
    for part in range(2):
        for i in range(np.uint64(lo), np.uint64(hi)):
            d[part, i] -= wave * loss[term, i] * e[part, i]


@subroutine
def _polarize(
    oscillators: Array, d: Array, e: Array, strength: Array, transition: Array, lo: int, hi: int
) -> None:
    """Step P'' + γP' + ω0²P = E for one resonance, with v = P'; d ← d − ωp²·ΔP."""
    pp, pv, pe = transition[0, 0], transition[0, 1], transition[0, 2]
    vp, vv, ve = transition[1, 0], transition[1, 1], transition[1, 2]
    for part in range(2):
        for i in range(np.uint64(lo), np.uint64(hi)):
            p, v, field = oscillators[0, part, i], oscillators[1, part, i], e[part, i]
            change = pp * p + pv * v + pe * field
            oscillators[0, part, i] = p + change
            oscillators[1, part, i] = v + (vp * p + vv * v + ve * field)
            d[part, i] -= strength[i] * change


@subroutine
def _solve_implicit(e: Array, d: Array, scratch: Scratch, first: int, last: int) -> None:
    """Solve (m + the links' capacitance matrix) E = d on nodes `first` to `last`.

    The elimination joins capacitors in series. It subtracts nothing, so no cell is too short.
    """
    mass, uncoupled, share, slack, links, _ = scratch
    capacitance, real, imag = mass[first], d[0, first], d[1, first]
    for i in range(first, last):
        link = links[i + 1]
        inverse = 1 / (capacitance + link)
        share[i], slack[i] = link * inverse, capacitance * inverse
        uncoupled[0, i], uncoupled[1, i] = real * inverse, imag * inverse
        capacitance = mass[i + 1] + share[i] * capacitance
        real, imag = d[0, i + 1] + share[i] * real, d[1, i + 1] + share[i] * imag
    real, imag = real / capacitance, imag / capacitance
    e[0, last], e[1, last] = real, imag
    for i in range(last - 1, first - 1, -1):
        real, imag = uncoupled[0, i] + share[i] * real, uncoupled[1, i] + share[i] * imag
        e[0, i], e[1, i] = real, imag

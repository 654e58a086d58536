"""The compiled steps of the field normal to the layers, and of the half-spaces' filters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.fdtd.grid import Exits, Grid
from hbsolve.solvers.jit import subroutine

Array = NDArray[np.float64]

_ONE = np.uint64(1)
"""Unsigned indices spare numba the test for a negative one."""


class OpenState(NamedTuple):
    """What a run holds at an angle, or beside a half-space that is not matched.

    Attributes:
        flux: In s polarization, the sum of E over the steps so far, which is the normal B over
            q·dt; shape (2, M), or else (2, 0).
        echoes: The state of each pole of each side's filter, shape (2, poles).
        incident: 1 for the side that the wave comes from, and else 0; shape (2,).
        before: E on each face at the start of the step, less twice that of the wave; shape (2,).
    """

    flux: Array
    echoes: NDArray[np.complex128]
    incident: Array
    before: NDArray[np.complex128]

    @classmethod
    def at_rest(cls, grid: Grid) -> "OpenState":
        flux = np.zeros((2, len(grid.position) * bool(len(grid.shunt))))
        return cls(flux, np.zeros_like(grid.exits.decay), np.zeros(2), np.zeros(2, complex))


@subroutine
def normal_magnetic(d: Array, e: Array, flux: Array, shunt: Array, permeability: Array) -> None:
    """s polarization: B ← B + q·dt·E, and d ← d − q·dt·B/μ(t) over the two half cells."""
    for part in range(2):
        for i in range(np.uint64(flux.shape[1])):
            flux[part, i] += e[part, i]
    for i in range(np.uint64(len(shunt))):
        weight = shunt[i] / permeability[i]
        for part in range(2):
            d[part, i] -= weight * flux[part, i]
            d[part, i + _ONE] -= weight * flux[part, i + _ONE]


@subroutine
def normal_faraday(b: Array, e: Array, stiffness: Array, across: Array) -> None:
    """p polarization: b ← b − (dt²/μ)·q·E, with the normal E of each cell."""
    nodes = np.uint64(len(across)) + _ONE
    for part in range(2):
        for i in range(np.uint64(len(across))):
            b[part, i + _ONE] -= stiffness[i + _ONE] * across[i] * e[part, nodes + i]


@subroutine
def normal_ampere(d: Array, h: Array, across: Array) -> None:
    """p polarization: d ← d + q·Δx·h, for the normal d of each cell."""
    nodes = np.uint64(len(across)) + _ONE
    for part in range(2):
        for i in range(np.uint64(len(across))):
            d[part, nodes + i] += across[i] * h[part, i + _ONE]


@subroutine
def load_exits(
    exits: Exits, state: OpenState, d: Array, e: Array, last: int, wave: complex
) -> None:
    """Put each filter's echo into Ampère's law. `wave` is the integral of the incident E."""
    for side in range(2):
        i, echo = side * last, 0j
        for k in range(exits.decay.shape[1]):
            echo += state.echoes[side, k]
        incident = state.incident[side] * wave
        charge = exits.echo_weight[side] * echo + exits.wave_weight[side] * incident
        d[0, i] += charge.real
        d[1, i] += charge.imag
        state.before[side] = complex(e[0, i], e[1, i]) - 4 / exits.dt * incident - 2 * echo


@subroutine
def step_exits(exits: Exits, state: OpenState, e: Array, last: int) -> None:
    """With the new E known, step the filters by the wave that left."""
    for side in range(2):
        leaving = state.before[side] + complex(e[0, side * last], e[1, side * last])
        for k in range(exits.decay.shape[1]):
            kept = exits.decay[side, k] * state.echoes[side, k]
            state.echoes[side, k] = kept + exits.gain[side, k] * leaving

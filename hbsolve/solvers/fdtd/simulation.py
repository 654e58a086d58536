"""A complex field on a grid, stepped in batches short enough to report progress between them."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from hbsolve.solvers.fdtd.branch_kernels import BranchState
from hbsolve.solvers.fdtd.branches import build_branches
from hbsolve.solvers.fdtd.grid import Grid
from hbsolve.solvers.fdtd.kernels import Scratch, advance
from hbsolve.solvers.fdtd.open_kernels import OpenState
from hbsolve.solvers.fdtd.plan import Plan

Outcome = TypeVar("Outcome")
Resumable: TypeAlias = Generator[None, None, Outcome]
"""Work that pauses now and then, and returns its outcome."""

_BATCH_SECONDS = 0.05
"""One call of the kernel, which cannot be interrupted."""
_BATCH_VALUES = 2**16
"""The most values of the modulation's waves to tabulate for one call."""
_SEED = 1e-100
"""The field at rest. Ahead of a wavefront, zeros would turn into slow subnormal numbers."""
_RAMP_EDGE = 5.5
"""The ramp is erfc from here to minus this, so its ends are within 1e-14 of 0 and 1."""


@dataclass(frozen=True, eq=False)
class Current:
    """A source: `waveform` of time, on the nodes from `first` on.

    `profile` has shape (2, count); its rows weigh the waveform's real and imaginary parts.
    `in_branches` does so for what each circuit stores, in the shape of `BranchState.stored`.
    If the waveform is the E of an incident wave, `side` is where it arrives.
    """

    first: int
    profile: NDArray[np.float64]
    waveform: Callable[[NDArray[np.float64]], NDArray[np.complex128]]
    in_branches: NDArray[np.float64] = field(default_factory=lambda: np.empty((2, 2, 0)))
    side: int | None = None

    @classmethod
    def arriving(
        cls, plan: Plan, side: int, wave: Callable[[NDArray[np.float64]], NDArray[np.complex128]]
    ) -> Current:
        """The current 2Y·E that stands for a wave whose E at one face is `wave`."""
        profile = np.full((2, 1), 2 * plan.media.ports[side])
        return cls(side * (plan.nodes - 1), profile, wave, side=side)


def incident_wave(plan: Plan, side: int, omega: float, start: float, ramp: float) -> Current:
    """A wave exp(jωt) arriving at one face.

    The wave was switched on a time `start` before t = 0, and rises smoothly for a time `ramp`.
    """

    def waveform(time: NDArray[np.float64]) -> NDArray[np.complex128]:
        wave = np.exp(1j * omega * time)
        return (
            wave if start >= ramp else wave * erfc(_RAMP_EDGE * (1 - 2 * (start + time) / ramp)) / 2
        )

    return Current.arriving(plan, side, waveform)


class Simulation:
    """The fields, with the `steps` taken and the number `expected` in all.

    `node_weights` and `branch_weights` weigh the squares of E, and of what the circuits store, in
    twice the energy.
    """

    def __init__(self, plan: Plan, grid: Grid) -> None:
        self.plan, self.grid = plan, grid
        self.steps = self.expected = 0
        nodes, resonances = plan.sites, plan.media.resonances
        self.e, self.d, self.b = (
            np.empty((2, nodes)),
            np.empty((2, nodes)),
            np.empty((2, nodes + 1)),
        )
        h = np.zeros_like(self.b) if len(grid.permeability) else self.b
        self.oscillators = np.empty((len(resonances), 2, 2, nodes))
        self._stored = self._history = np.empty((2, 2, 0))
        self.branch_weights, circuits = np.empty((2, 0)), None
        if (branches := build_branches(plan)) is not None:
            circuits, self.branch_weights = BranchState.at_rest(branches), branches.energy_weights()
            self._stored, self._history = circuits.stored, circuits.history
        self._open = OpenState.at_rest(grid)
        fields = (self.e, self.b, h, self.d, self.oscillators, circuits, self._open)
        self._arrays = (grid, *fields, Scratch.of(grid))
        self.node_weights = np.nan_to_num(grid.mass[0], posinf=0)
        self.reset()
        stiff = np.array([[resonance**2, 1] for resonance, _ in resonances]).reshape(-1, 2, 1)
        cells = 1 / np.where(grid.stiffness, grid.stiffness, np.inf)[1:-1]
        self._line_weights = stiff * grid.strength[:, None]
        weights = (self.node_weights, cells, self._line_weights, self.branch_weights)
        self._scale = np.sqrt(np.concatenate([*weights, *self._open_weights()], axis=None))
        # No steps: this compiles the kernel before any clock is started.
        none = np.empty((0, 2))
        advance(*self._arrays, none, none, 0, self._stored, none, np.empty((0, 2, 2)))

    def _open_weights(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Of the squares of the normal B and of the filters' states, in about twice the energy."""
        shunt, echoes = self.grid.shunt, np.zeros(self._open.echoes.shape)
        for side, (poles, *_) in enumerate(self.plan.filters):
            echoes[side, : len(poles)] = self.plan.media.ports[side] / np.abs(poles)
        return np.append(shunt, 0) + np.append(0, shunt) if len(shunt) else shunt, echoes

    def reset(self) -> None:
        self.b[:] = self.oscillators[:] = self._open.flux[:] = self._open.echoes[:] = 0
        self._stored[:] = self._history[:] = _SEED
        self.e[:] = _SEED * np.cos(np.arange(self.plan.sites))
        self.d[:] = self.e * self.node_weights

    def run(self, current: Current, steps: range) -> Resumable[NDArray[np.complex128]]:
        """Take `steps`, counted from t = 0.

        Returns E on both faces after every `stride`-th step of the last period, shape (samples, 2).
        """
        plan = self.plan
        rates = plan.media.modulation_omega * np.array(plan.media.orders or [0])
        terms = 1 + 2 * len(rates)
        size = max(1, min(int(_BATCH_SECONDS / plan.step_seconds), _BATCH_VALUES // terms))
        kept = []
        self._open.incident[:] = [current.side == side for side in range(2)]
        for begin in steps[::size]:
            count = np.arange(begin, min(begin + size, steps.stop) + 1)
            time = count.astype(float) * plan.dt
            waveform = current.waveform(time)
            drive = plan.dt / 2 * (waveform[1:] + waveform[:-1])
            waves = np.ones((len(drive), terms))
            waves[:, 1:] = np.exp(1j * np.outer(time[1:], rates)).view(float)
            faces = np.empty((len(drive), 2, 2))
            source = (current.profile, current.first, current.in_branches)
            advance(*self._arrays, waves, *source, drive.view(float).reshape(-1, 2), faces)
            sampled = (count[1:] > steps.stop - plan.period) & (count[1:] % plan.stride == 0)
            kept.append(faces.view(complex)[sampled, :, 0])
            self.steps += len(drive)
            yield
        return np.concatenate(kept)

    def scale(self, factor: complex) -> None:
        """Multiply all fields by `factor`."""
        rotation = np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])
        for values in (self.e, self.b, self.d, self.oscillators, self._stored, self._history):
            values[:] = rotation @ values
        self._open.flux[:] = rotation @ self._open.flux
        self._open.echoes[:] *= factor

    def intensity(self, squares: NDArray[np.float64]) -> NDArray[np.float64]:
        """∫|E|² dx through each kind of layer, from the `squares` of |E| at the sites."""
        plan = self.plan
        in_cells = (squares[: plan.nodes - 1] + squares[1 : plan.nodes]) / 2
        if plan.media.has_normal_e:
            in_cells += squares[plan.nodes :]
        count = len(plan.media.kinds)
        kinds = plan.by_cell(np.arange(count), count).astype(int)
        sums = np.bincount(kinds, in_cells * np.diff(self.grid.position), count + 1)
        return sums[:count].astype(float)

    def resonant_state(self) -> NDArray[np.complex128]:
        """E at the sites, and then the sharp lines and the circuits, weighted as in `state`."""
        sharp = self.plan.sharp_lines
        lines = self.oscillators[sharp] * np.sqrt(self._line_weights[sharp, :, None])
        circuits = self._stored * np.sqrt(self.branch_weights[:, None])
        parts = (each[..., 0, :] + 1j * each[..., 1, :] for each in (self.e, lines, circuits))
        return np.concatenate([*parts], axis=None)

    def resonant_energies(self, resonant_state: NDArray[np.complex128]) -> NDArray[np.float64]:
        """Twice the energy in each sharp line, and last in all the circuits."""
        sites = self.plan.sites
        ends = 2 * sites * (1 + np.arange(self.plan.sharp_lines.sum()))
        return np.array([np.vdot(x, x).real for x in np.split(resonant_state[sites:], ends)])

    def state(self) -> NDArray[np.float64]:
        """The fields as one vector, weighted so that its square is twice the stored energy."""
        oscillators = np.moveaxis(self.oscillators, 2, 0).reshape(2, -1)
        echoes = self._open.echoes.view(float).reshape(-1, 2).T
        fields = [self.e, self.b[:, 1:-1], oscillators, *self._stored, self._open.flux, echoes]
        return (np.hstack(fields) * self._scale).ravel()

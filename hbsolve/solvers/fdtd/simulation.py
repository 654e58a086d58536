"""A complex field on a grid, stepped in batches short enough to report progress between them."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from hbsolve.solvers.fdtd.grid import Grid
from hbsolve.solvers.fdtd.kernels import Scratch, advance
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
    """

    first: int
    profile: NDArray[np.float64]
    waveform: Callable[[NDArray[np.float64]], NDArray[np.complex128]]


def incident_wave(plan: Plan, side: int, omega: float, start: float, ramp: float) -> Current:
    """The current 2n·E that stands for a wave exp(jωt) arriving at one face.

    The wave was switched on a time `start` before t = 0, and rises smoothly for a time `ramp`.
    """

    def waveform(time: NDArray[np.float64]) -> NDArray[np.complex128]:
        wave = np.exp(1j * omega * time)
        return (
            wave if start >= ramp else wave * erfc(_RAMP_EDGE * (1 - 2 * (start + time) / ramp)) / 2
        )

    return Current(side * (plan.nodes - 1), np.full((2, 1), 2 * plan.media.ports[side]), waveform)


class Simulation:
    """The fields, with the `steps` taken and the number `expected` in all."""

    def __init__(self, plan: Plan, grid: Grid) -> None:
        self.plan, self.grid = plan, grid
        self.steps = self.expected = 0
        nodes, resonances = plan.nodes, plan.media.resonances
        self.e, self.d = np.empty((2, nodes)), np.empty((2, nodes))
        self.h, self.oscillators = (
            np.empty((2, nodes + 1)),
            np.empty((len(resonances), 2, 2, nodes)),
        )
        self._arrays = (grid, self.e, self.h, self.d, self.oscillators, Scratch.empty(nodes))
        self.reset()
        stiff = np.array([[resonance**2, 1] for resonance, _ in resonances]).reshape(-1, 2, 1)
        weights = (grid.mass[0], 1 / grid.stiffness[1:-1], stiff * grid.strength[:, None])
        self._scale = np.sqrt(np.concatenate(weights, axis=None))
        # No steps: this compiles the kernel before any clock is started.
        none = np.empty((0, 2))
        advance(*self._arrays, none, none, 0, none, np.empty((0, 2, 2)))

    def reset(self) -> None:
        self.h[:] = self.oscillators[:] = 0
        self.e[:] = _SEED * np.cos(np.arange(self.plan.nodes))
        self.d[:] = self.e * self.grid.mass[0]

    def run(self, current: Current, steps: range) -> Resumable[NDArray[np.complex128]]:
        """Take `steps`, counted from t = 0.

        Returns E on both faces after every `stride`-th step of the last period, shape (samples, 2).
        """
        plan = self.plan
        terms = len(self.grid.mass)
        rates = plan.media.modulation_omega * np.array(plan.media.orders or [0])
        size = max(1, min(int(_BATCH_SECONDS / plan.step_seconds), _BATCH_VALUES // terms))
        kept = []
        for begin in steps[::size]:
            count = np.arange(begin, min(begin + size, steps.stop) + 1)
            time = count.astype(float) * plan.dt
            waveform = current.waveform(time)
            drive = plan.dt / 2 * (waveform[1:] + waveform[:-1])
            waves = np.ones((len(drive), terms))
            waves[:, 1:] = np.exp(1j * np.outer(time[1:], rates)).view(float)
            faces = np.empty((len(drive), 2, 2))
            source = (current.profile, current.first, drive.view(float).reshape(-1, 2))
            advance(*self._arrays, waves, *source, faces)
            sampled = (count[1:] > steps.stop - plan.period) & (count[1:] % plan.stride == 0)
            kept.append(faces.view(complex)[sampled, :, 0])
            self.steps += len(drive)
            yield
        return np.concatenate(kept)

    def scale(self, factor: complex) -> None:
        """Multiply all fields by `factor`."""
        rotation = np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])
        for field in (self.e, self.h, self.d, self.oscillators):
            field[:] = rotation @ field

    def state(self) -> NDArray[np.float64]:
        """The fields as one vector, weighted so that its square is twice the stored energy."""
        oscillators = np.moveaxis(self.oscillators, 2, 0).reshape(2, -1)
        return (np.hstack([self.e, self.h[:, 1:-1], oscillators]) * self._scale).ravel()

"""Driving the stack until it repeats itself, and reading the harmonics off one period."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hbsolve.limits import MAX_HARMONIC
from hbsolve.solvers.fdtd.growth import steady_growth
from hbsolve.solvers.fdtd.simulation import Resumable, Simulation, incident_wave
from hbsolve.solvers.fdtd.trapped import Sketch, Windows

_NOISE = 1e-11
"""A relative change of the fields that cannot be told from rounding."""
_WINDOWS_BEFORE_RESTART = 20
"""Most transients are over by then, and a gentler start would only cost time."""
_GENTLE_RAMP = 100
"""The length of a ramp, in radians of detuning, whose spectrum there is below 1e-8."""
_LEAST_RAMP = 4
"""Windows, where modes may be trapped. A faster start would excite more than can be cancelled."""
_WINDOWS_TO_CANCEL = 256
"""If an average of so many is not steady, too many modes ring, and the start must be gentler."""


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The outcome of one source on one grid.

    Attributes:
        amplitudes: t and r for all harmonics up to MAX_HARMONIC, shape (2, 2·MAX_HARMONIC + 1).
        error: What the unfinished transient, and harmonics past the limit, may add to them.
        energy: That stored in the stack; only that of E if modes may be trapped.
        resonant: `Simulation.resonant_energies`.
        ramp: The time over which the wave was switched on.
        windows: How many the run took since then.
        intensity: ∫|E|² dx through each kind of layer.
    """

    amplitudes: NDArray[np.complex128]
    error: float
    energy: float
    resonant: NDArray[np.float64]
    ramp: float
    windows: int
    intensity: NDArray[np.float64]


class GrowthError(Exception):
    """The driven field grows at the rate `args[0]`."""


def steady_state(
    simulation: Simulation, side: int, omega: float, ramp: float, goal: float
) -> Resumable[SteadyState]:
    """Run until the rest of the transient is below `goal`.

    The field is complex, so that no sideband meets the mirror image of another. The change of the
    fields over a window is itself a free solution, and its energy bounds all that the ports have
    yet to see. It is measured inside the stack, where a cavity that is slowly filling shows long
    before it does at the ports.
    """
    plan = simulation.plan
    if plan.media.may_trap:
        return (yield from _averaged_state(simulation, side, omega, ramp, goal))
    duration = plan.window * plan.dt
    port_scale = 1 / math.sqrt(min(plan.media.ports) * duration)
    state = change = simulation.state()
    windows, lowest, planned = 0, math.inf, simulation.expected
    levels: list[float] = []
    while True:
        wave = incident_wave(plan, side, omega, windows * duration, ramp)
        faces = yield from simulation.run(wave, range(plan.window))
        # Each window starts again from t = 0, so that the phase never grows large.
        simulation.scale(np.exp(-1j * omega * duration))
        last_state, state = state, simulation.state()
        last_change, change = change, state - last_state
        windows += 1
        if (windows - 1) * duration < ramp:
            continue
        size = float(np.linalg.norm(change))
        levels.append(math.log(max(size, 1e-300)))
        decay = _decay(levels)
        rest = 2 * size * port_scale / -math.expm1(-decay) if decay > 0 else math.inf
        if size <= _NOISE * np.linalg.norm(state):
            rest = min(rest, goal)
        if rest <= goal:
            amplitudes, beyond = _spectrum(simulation, faces, side, omega)
            energy, intensity = float(state @ state), simulation.intensity((simulation.e**2).sum(0))
            resonant = simulation.resonant_energies(simulation.resonant_state())
            error = rest + beyond
            return SteadyState(amplitudes, error, energy, resonant, ramp, windows, intensity)

        lowest = min(lowest, levels[-1])
        to_go: float = 1
        if levels[-1] > lowest + 1:
            if growth := steady_growth(levels):
                raise GrowthError(growth / duration)
            to_go = windows
        elif len(levels) > _WINDOWS_BEFORE_RESTART + ramp / duration:
            # Something rings on. The change turns by its detuning from the carrier in each window,
            # and a start that is gentle on that scale would leave it unexcited.
            detuning = max(float(np.linalg.norm(change - last_change)) / size, 1e-15)
            gentle = max(_GENTLE_RAMP / detuning, 2 * ramp / duration)
            to_go = math.log(rest / goal) / decay if decay > 0 else math.inf
            if to_go > 2 * gentle and windows > gentle / 4:
                ramp, windows, lowest, levels = gentle * duration, 0, math.inf, []
                simulation.reset()
            to_go = min(to_go, gentle)
        ahead = math.ceil(to_go) * plan.window
        simulation.expected = max(planned, simulation.steps + ahead)


def _averaged_state(
    simulation: Simulation, side: int, omega: float, ramp: float, goal: float
) -> Resumable[SteadyState]:
    """The same where modes may ring for ever: run until some average of windows is steady."""
    plan = simulation.plan
    duration = plan.window * plan.dt
    ramp, planned = max(ramp, _LEAST_RAMP * duration), simulation.expected
    port_scale = 1 / math.sqrt(min(plan.media.ports) * duration)
    state = simulation.state()
    sketch, history, windows, earlier = Sketch(len(state)), Windows(), 0, None
    levels: list[float] = []
    while True:
        wave = incident_wave(plan, side, omega, windows * duration, ramp)
        faces = yield from simulation.run(wave, range(plan.window))
        simulation.scale(np.exp(-1j * omega * duration))
        last_state, state = state, simulation.state()
        windows += 1
        if (windows - 1) * duration < ramp:
            continue
        change, count = sketch(state - last_state), len(levels) + 1
        history.add(change, simulation.resonant_state(), faces)
        levels.append(math.log(max(float(np.linalg.norm(change)), 1e-300)))
        if growth := steady_growth(levels):
            raise GrowthError(growth / duration)
        if count % (1 + count // 8):
            continue
        average = history.steadiest()
        # A mode that changes this little in a window might still be filling for many more.
        rest = 2 * average.change * port_scale * max(count, _WINDOWS_BEFORE_RESTART)
        if average.change <= _NOISE * np.linalg.norm(state):
            rest = min(rest, goal / 2)
        rest += math.inf if earlier is None else float(np.abs(average.faces - earlier).max())
        if rest <= goal:
            amplitudes, beyond = _spectrum(simulation, average.faces, side, omega)
            squares = np.abs(average.field[: plan.sites]) ** 2
            energy, intensity = simulation.node_weights @ squares, simulation.intensity(squares)
            resonant, error = simulation.resonant_energies(average.field), rest + beyond
            return SteadyState(amplitudes, error, float(energy), resonant, ramp, windows, intensity)
        earlier = average.faces
        if count > _WINDOWS_TO_CANCEL + ramp / duration:
            ramp, windows, history, levels = windows * duration / 2, 0, Windows(), []
            simulation.reset()
        ahead = max(len(levels) // 2, math.ceil(ramp / duration) - windows)
        simulation.expected = max(planned, simulation.steps + ahead * plan.window)


def _decay(levels: list[float]) -> float:
    """The fall of `levels` per entry: the slower of the latest and of the last third's."""
    if len(levels) < 3:
        return 0.0
    span = max(2, len(levels) // 3)
    return min(levels[-2] - levels[-1], (levels[-1 - span] - levels[-1]) / span)


def _spectrum(
    simulation: Simulation, faces: NDArray[np.complex128], side: int, omega: float
) -> tuple[NDArray[np.complex128], float]:
    """t and r from E on the faces in a window's last period, and the largest harmonic left out."""
    plan = simulation.plan
    time = plan.dt * (plan.window - plan.stride * np.arange(len(faces))[::-1])
    envelope = faces * np.exp(-1j * omega * time)[:, None]
    envelope[:, side] -= 1
    # The last sample ends the period, so it is also the one at t = 0.
    spectrum = np.fft.fft(np.roll(envelope, 1, axis=0), axis=0, norm="forward").T[[1 - side, side]]
    number = np.rint(np.fft.fftfreq(len(faces)) * len(faces)).astype(int)
    kept = np.abs(number) <= (MAX_HARMONIC if plan.media.modulation_omega else 0)
    amplitudes = np.zeros((2, 2 * MAX_HARMONIC + 1), complex)
    amplitudes[:, MAX_HARMONIC + number[kept]] = spectrum[:, kept]
    return amplitudes, float(np.abs(spectrum[:, ~kept]).max(initial=0))

"""E in space and time, from the moment that the incident wave is switched on."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hbsolve.errors import InputError, UnstableError, unknown
from hbsolve.limits import check_memory
from hbsolve.model.causal import causal_stack
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.model.quantities import Quantity, number, whole_number
from hbsolve.model.stack import Stack
from hbsolve.solvers.blas import single_threaded_blas
from hbsolve.solvers.fdtd.budget import TimeBudget
from hbsolve.solvers.fdtd.grid import build_grid
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.plan import Plan, strong_band
from hbsolve.solvers.fdtd.simulation import Resumable, Simulation, incident_wave
from hbsolve.solvers.threads import Progress

_PHASE_ERROR = 2e-3
"""Radians across the stack: less than a plot can show."""
_RAMP_CYCLES = 4
"""Short enough to show a wavefront, and smooth enough for the grid to resolve."""
_TRANSITS = 4
"""Two round trips, which show the first echoes."""
_FIT_BAND, _FIT_TOL = 1.25, 0.01
"""A fit spans this factor each way from the carrier, and the first sidebands, to this error."""
_LARGEST = 1e100
"""A growing field is stopped here, well before it overflows."""


@single_threaded_blas()
def record(
    stack: Stack,
    frequency: Quantity,
    source: str = "left",
    *,
    duration: float | None = None,
    frames: int = 500,
    points: int = 400,
    progress: Progress | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
) -> xr.DataArray:
    """Real tangential E by `time` and `position` as the wave cos ωt arrives.

    The wave has unit amplitude at the near face once it has risen, over its first four cycles. This
    is one FDTD run on one grid, for plots; an unstable stack is recorded as it grows. E jumps at an
    inline sheet; at the stack's faces it is the value outside. A material with no law in time is
    fitted around the carrier: see the attributes `fitted` and `fit_error`.

    Args:
        duration: In seconds, or in normalized time. By default the rise and four transits.
        frames: How many times to keep, evenly spaced from 0 to `duration`.
        points: How many positions to keep, evenly spaced from the left face to the right.
        progress: Called with the fraction done. An exception from it cancels the run.
        angle, polarization: As in `solve`. The in-plane wavenumber stays that of the carrier.
    """
    problem = Problem.checked(stack, frequency, None, angle, polarization).single("record")
    if source not in SOURCES:
        raise unknown("source", source, SOURCES)
    frames, points = whole_number(frames, "frames", 2), whole_number(points, "points", 2)
    check_memory(8.0 * frames * points, "the record", "Ask for fewer frames or points.")
    carrier, shift = problem.frequency[0], (stack.modulation_frequency or 0.0) * stack.is_modulated
    band = carrier / _FIT_BAND, max(carrier * _FIT_BAND, carrier + shift)
    causal = causal_stack(stack, max(min(band[0], carrier - shift), carrier / 4), band[1], _FIT_TOL)
    media = Media.checked(problem, causal.stack)
    omega, speed = media.units.omega(problem.frequency[0]), media.units.light_speed
    if not media.kinds:
        raise InputError("the stack has no thickness, so there is no field inside it to record")
    if media.wall and source == "right":
        raise InputError(f"no wave can come from the right, where the wall {media.wall!r} is")
    ramp = _RAMP_CYCLES * 2 * math.pi / omega
    if duration is None:
        duration = (ramp + _TRANSITS * media.transit(omega)) / speed
    duration = number(duration, "duration", sign="positive")

    plan = Plan.resolving(media, *strong_band(media, omega), _PHASE_ERROR)
    budget = TimeBudget(None, progress)
    budget.expect(duration * speed / plan.dt * plan.step_seconds)
    times = np.linspace(0, duration, frames)
    steps = times * speed / plan.dt
    simulation = Simulation(plan, build_grid(plan))
    simulation.expected = math.ceil(steps[-1])
    nodes = simulation.grid.position
    positions = np.linspace(0, nodes[-1], points)
    wave = incident_wave(plan, SOURCES.index(source), omega, 0.0, ramp)

    def take_frames() -> Resumable[NDArray[np.float64]]:
        field = np.zeros((frames, points))
        around = np.zeros((2, points))
        for frame, step in enumerate(steps):
            after = math.ceil(step)
            # E on the steps before and after this frame's time.
            for stop in (after - 1, after):
                if stop > simulation.steps:
                    yield from simulation.run(wave, range(simulation.steps, stop))
                    tangential = simulation.e[0, : plan.nodes]
                    around = np.array([around[1], np.interp(positions, nodes, tangential)])
                    around[1, 0] = simulation.e[0, 0]
            if not np.abs(around).max() < _LARGEST:
                raise UnstableError(
                    f"the stack is unstable: its field passes {_LARGEST:g} by time "
                    f"{times[frame]:.4g}. Record a shorter duration."
                )
            field[frame] = around[1] + (after - step) * (around[0] - around[1])
        return field

    (field,) = budget.run_all([simulation], [take_frames()])
    budget.report_done()
    seconds, metres = ({"units": unit} if stack.units == "si" else {} for unit in ("s", "m"))
    attrs: dict[str, str | float] = {"frequency": float(carrier), "source": source}
    attrs |= {"angle": problem.angle, "polarization": problem.polarization}
    if causal.fitted:
        attrs |= {
            "fitted": ", ".join(fit.label for fit in causal.fitted),
            "fit_error": causal.error,
        }
    return xr.DataArray(
        field,
        {"time": ("time", times, seconds), "position": ("position", positions, metres)},
        ("time", "position"),
        name="E",
        attrs=attrs,
    )

"""The stack driven in time by a pulse, on finer and finer grids."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.interpolate import make_interp_spline

from hbsolve.errors import UnstableError, UnsupportedError
from hbsolve.limits import check_memory
from hbsolve.model.problem import Problem
from hbsolve.solvers.fdtd.budget import TimeBudget
from hbsolve.solvers.fdtd.grid import build_grid
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.plan import Plan
from hbsolve.solvers.fdtd.simulation import Current, Simulation
from hbsolve.solvers.fdtd.solver import first_plan
from hbsolve.solvers.threads import Progress

_GRIDS = 3
"""The fewest grids: two to extrapolate, and one more to check the extrapolation."""
_SPLINE_DEGREE, _UPSAMPLING = 5, 8
"""Between the envelope's samples, these give 1e-7 even at the Nyquist frequency."""
_BYTES_PER_STEP = 300


def drive_with_pulse(
    problem: Problem,
    side: int,
    time: NDArray[np.float64],
    envelope: NDArray[np.complex128],
    tol: float,
    progress: Progress | None,
) -> tuple[NDArray[np.complex128], float]:
    """The transmitted and reflected envelopes, shape (2, time), and a bound on their error.

    `problem` holds the carrier, and `time` is even and in the stack's unit. The field starts from
    rest at the first time. The grids are refined until the error is within `tol`.
    """
    if problem.angle:
        raise UnsupportedError(
            "the FDTD does not handle a pulse at oblique incidence: each of its frequencies has an "
            "in-plane wavenumber of its own. Set angle=0, or use method='sparse' or 'cascade'."
        )
    media = Media.checked(problem)
    omega, time = media.units.omega(problem.frequency[0]), time * media.units.light_speed
    fine_time = time[0] + (time[1] - time[0]) / _UPSAMPLING * np.arange(_UPSAMPLING * len(time))
    spectrum, detuning = fft.fft(envelope), math.tau * fft.fftfreq(len(time), time[1] - time[0])
    padded = np.zeros(len(fine_time), complex)
    padded[np.rint(fft.fftfreq(len(time)) * len(time)).astype(int)] = _UPSAMPLING * spectrum
    spline = make_interp_spline(fine_time, fft.ifft(padded), _SPLINE_DEGREE)
    highest = np.abs(omega + detuning)[np.abs(spectrum) > math.sqrt(tol) * np.abs(spectrum).max()]

    def waveform(at: NDArray[np.float64]) -> NDArray[np.complex128]:
        return spline(np.clip(at, time[0], time[-1])) * np.exp(1j * omega * at)

    plan, budget = first_plan(media, highest.max(initial=omega), tol), TimeBudget(None, progress)
    runs: list[NDArray[np.complex128]] = []
    while True:
        later = 4 ** max(_GRIDS - len(runs), 1) // 3 - 1
        source = Current.arriving(plan, side, waveform)
        faces = _faces(plan, source, time, budget, later) * np.exp(-1j * omega * time)
        runs.append(np.array([faces[1 - side] * (not media.wall), faces[side] - envelope]))
        if len(runs) >= _GRIDS:
            coarse, middle, fine = runs[-_GRIDS:]
            rough, values = middle + (middle - coarse) / 3, fine + (fine - middle) / 3
            if (error := float(np.abs(values - rough).max())) <= tol:
                budget.report_done()
                return values, error
        plan = plan.refined(2)


def _faces(
    plan: Plan, source: Current, time: NDArray[np.float64], budget: TimeBudget, later: float
) -> NDArray[np.complex128]:
    """E on the left and the right face, shape (2, time). `later` times this work will follow."""
    steps = range(math.floor(time[0] / plan.dt) - 1, math.ceil(time[-1] / plan.dt) + _SPLINE_DEGREE)
    budget.expect((1 + later) * len(steps) * plan.step_seconds)
    what = f"an FDTD run of {len(steps):,} steps"
    check_memory(_BYTES_PER_STEP * len(steps), what, "Use a shorter time axis, or raise tol.")
    # A run keeps the faces of its last period, so the whole of it is made one period.
    simulation = Simulation(replace(plan, period=len(steps), stride=1), build_grid(plan))
    simulation.expected = len(steps)
    (faces,) = budget.run_all([simulation], [simulation.run(source, steps)], later)
    if not np.isfinite(faces).all():
        raise UnstableError("the stack is unstable: its field overflows in the FDTD")
    ends = plan.dt * (np.arange(steps.start, steps.stop) + 1.0)
    return make_interp_spline(ends, faces, _SPLINE_DEGREE)(time).T

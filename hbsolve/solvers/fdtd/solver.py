"""t and r from time-domain runs on finer and finer grids."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import LimitError, UnstableError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import Problem
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.solvers.fdtd.budget import TimeBudget
from hbsolve.solvers.fdtd.grid import build_grid
from hbsolve.solvers.fdtd.growth import PROBE_WINDOWS, free_growth, probe_detuning, probe_plan
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.plan import Plan, strong_band
from hbsolve.solvers.fdtd.simulation import Simulation
from hbsolve.solvers.fdtd.steady import GrowthError, SteadyState, steady_state
from hbsolve.solvers.fdtd.units import GridUnits
from hbsolve.solvers.threads import Progress

LEAST_TOL = 1e-8
"""Below this, rounding over the many steps of a fine grid outweighs the grid's error."""
_GRIDS = 3
"""The fewest grids: two to extrapolate, and one more to check the extrapolation."""
_RING_DOWN = 20
"""The transits that a transient is assumed to last, until a run has shown."""
_NEGLIGIBLE = 1e-3
"""Of `tol`. Weaker harmonics are left out of the result, and counted in its error."""
_LOOSEST_TOL = 0.02
"""On a grid coarser than this asks for, the error does not yet fall as h²."""
_TRANSIENT_SHARE, _LARGEST_TRANSIENT = 0.02, 1e-5
"""What may be left of the transient, of `tol` and at most, so that grids differ by their cells."""
_GRID_SHARE = 0.99
"""Of `tol`. The rest is for the harmonics left out."""
_ENERGY_NOISE = 1e-3
"""A relative change of the stored energy between grids that is no sign of a resonance."""
_RATE_AGREEMENT = 0.02
"""Relative. Growth that the grid causes changes by far more when its cells are halved."""


def solve_fdtd(
    problem: Problem,
    max_harmonic: int | None,
    tol: float,
    progress: Progress | None = None,
    time_limit: float | None = None,
    wanted: Sequence[int] | None = None,
) -> Amplitudes:
    """Solve each frequency in turn. `max_harmonic` only selects which harmonics are returned.

    `tol` and the error cover only the `wanted` harmonics, if any are named.
    """
    if (furthest := max(map(abs, wanted or [0]))) > MAX_HARMONIC:
        raise LimitError(f"the FDTD gives harmonics up to ±{MAX_HARMONIC}, not {furthest:,}")
    judged = slice(None) if wanted is None else MAX_HARMONIC + np.array(wanted)
    media = Media.checked(problem)
    if tol < LEAST_TOL:
        raise LimitError(f"tol is {tol:g}; the least that the FDTD can reach is {LEAST_TOL:g}")
    budget = TimeBudget(time_limit, progress)
    carriers = [media.units.omega(frequency) for frequency in problem.frequency]
    count = len(carriers)
    typical = first_plan(media, float(np.median(carriers)), tol)
    each = _windows(typical) * typical.window * budget.rounds(len(media.ports))
    each *= typical.step_seconds * _refinement_cost(typical, _GRIDS)
    budget.queued = each * count
    budget.expect(0)
    _require_stable(problem, media, budget)

    parts, error, start = [], np.empty(count), budget.done
    for index, omega in enumerate(carriers):
        budget.queued = (count - index - 1) * ((budget.done - start) / index if index else each)
        try:
            plan = first_plan(media, omega, tol)
            values, error[index] = _converge(plan, omega, tol, budget, judged)
        except GrowthError as growth:
            raise _unstable(problem, growth.args[0]) from None
        if media.wall:
            # Nothing passes it, and nothing comes from behind it.
            values = np.pad(values[:, 1:], [(0, 1), (1, 0), (0, 0)])
        size = np.abs(values).max(axis=(0, 1))
        kept = max_harmonic
        if kept is None:
            strong = np.flatnonzero(size > _NEGLIGIBLE * tol) - MAX_HARMONIC
            kept = int(np.abs(strong).max(initial=furthest))
            if wanted is None:
                error[index] += np.delete(size, _kept_harmonics(kept)).max(initial=0)
        parts.append(values[..., _kept_harmonics(kept)].copy())
    budget.report_done()

    width = max(part.shape[-1] for part in parts)
    joined = np.array(
        [np.pad(p, [(0, 0), (0, 0), ((width - p.shape[-1]) // 2,) * 2]) for p in parts]
    )
    peak_field = np.abs(joined).max(axis=(1, 2))
    return Amplitudes(joined[:, :, 0], joined[:, :, 1], error, peak_field, "yee")


def first_plan(media: Media, omega: float, tol: float) -> Plan:
    """The coarsest grid. With an error δ in phase there, the error bound comes to about δ²/8."""
    return Plan.resolving(media, *strong_band(media, omega), 2 * math.sqrt(min(tol, _LOOSEST_TOL)))


def run_grid(
    plan: Plan,
    omega: float,
    goal: float,
    budget: TimeBudget,
    coarser: Sequence[SteadyState] = (),
    repeats: float = 0,
) -> list[SteadyState]:
    """Each source on one grid, starting from what the `coarser` grid's runs have shown."""
    windows = max((run.windows for run in coarser), default=_windows(plan))
    sources = len(plan.media.ports)
    steps = (1 + repeats) * windows * plan.window
    budget.expect(steps * plan.step_seconds * budget.rounds(sources))
    grid = build_grid(plan)
    simulations = [Simulation(plan, grid) for _ in range(sources)]
    jobs = []
    for side, simulation in enumerate(simulations):
        simulation.expected = windows * plan.window
        ramp = coarser[side].ramp if coarser else plan.transit * plan.dt
        jobs.append(steady_state(simulation, side, omega, ramp, goal))
    return budget.run_all(simulations, jobs, repeats)


def _converge(
    plan: Plan, omega: float, tol: float, budget: TimeBudget, judged: slice | NDArray[np.int64]
) -> tuple[NDArray[np.complex128], float]:
    """Halve the cells and the step until the error of the `judged` harmonics is within `tol`.

    Returns the amplitudes, of shape (source, t or r, harmonic), and their error.
    """
    goal, growth = min(_TRANSIENT_SHARE * tol, _LARGEST_TRANSIENT), 0.0
    grids: list[list[SteadyState]] = []
    while True:
        later = _refinement_cost(plan, _GRIDS - len(grids)) - 1 if len(grids) < _GRIDS else 0
        try:
            grids.append(run_grid(plan, omega, goal, budget, grids[-1] if grids else (), later))
        except GrowthError as error:
            if _same_rate(error.args[0], growth):
                raise
            grids, growth = [], error.args[0]
        if len(grids) >= _GRIDS:
            values, bound = _extrapolate(grids[-_GRIDS:], judged)
            if bound <= _GRID_SHARE * tol and not _nears_resonance(grids[-_GRIDS:]):
                return values, bound
        plan = plan.refined(2)


def _extrapolate(
    grids: Sequence[Sequence[SteadyState]], judged: slice | NDArray[np.int64]
) -> tuple[NDArray[np.complex128], float]:
    """Richardson's extrapolation from the two finer of three grids, and a bound on its error."""
    coarse, middle, fine = (np.array([run.amplitudes for run in runs]) for runs in grids)
    rough, values = middle + (middle - coarse) / 3, fine + (fine - middle) / 3
    # Where the error falls as h², `rough` is 16 times as far off as `values`. Where it does not yet
    # (a weak, high harmonic), the two differ by about the error itself.
    transient = max(run.error for runs in grids[1:] for run in runs)
    return values, float(np.abs(values - rough)[..., judged].max()) + 2 * transient


def _nears_resonance(grids: Sequence[Sequence[SteadyState]]) -> bool:
    """Whether refinement is moving a sharp resonance towards the carrier or a sideband.

    Every grid so far may have detuned it by many linewidths, so that the ports agree on a wrong
    answer. But then the stored energy rises ever faster, and the start must be ever gentler.
    """
    return any(
        fine.ramp > middle.ramp
        or fine.energy - middle.energy
        > abs(middle.energy - coarse.energy) + _ENERGY_NOISE * fine.energy
        for coarse, middle, fine in zip(*grids, strict=True)
    )


def _require_stable(problem: Problem, media: Media, budget: TimeBudget) -> None:
    plan, coarser = probe_plan(media), 0.0
    while plan is not None:
        budget.expect(PROBE_WINDOWS * plan.window * plan.step_seconds)
        simulation = Simulation(plan, build_grid(plan))
        (rate,) = budget.run_all([simulation], [free_growth(simulation)])
        if rate < -probe_detuning(plan):
            return
        if _same_rate(rate, coarser):
            raise _unstable(problem, rate + (rate - coarser) / 3)
        plan, coarser = plan.refined(2), rate


def _same_rate(rate: float, coarser: float) -> bool:
    """Growth is the stack's own, and not the grid's, once two grids in a row agree on its rate."""
    return abs(rate - coarser) < _RATE_AGREEMENT * rate


def _unstable(problem: Problem, rate: float) -> UnstableError:
    rate /= GridUnits.of(problem.stack).omega(1.0)
    unit, law = (" Hz", "2π·rate·t") if problem.stack.units == "si" else ("", "rate·t")
    return UnstableError(
        f"the stack is unstable: its field grows as exp({law}) with a growth rate of "
        f"{rate:.4g}{unit}, so it has no steady state. Weaken the modulation or add loss.",
        rate,
    )


def _refinement_cost(plan: Plan, grids: int) -> float:
    """The cost of `grids` grids from `plan` on, in units of the first."""
    return sum(2**k * plan.refined(2**k).step_seconds for k in range(grids)) / plan.step_seconds


def _windows(plan: Plan) -> int:
    return 3 + math.ceil(_RING_DOWN * plan.transit / plan.window)


def _kept_harmonics(max_harmonic: int) -> slice:
    return slice(MAX_HARMONIC - max_harmonic, MAX_HARMONIC + max_harmonic + 1)

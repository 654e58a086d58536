"""t and r from time-domain runs on finer and finer grids."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import LimitError, UnsupportedError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.solvers.blas import single_threaded_blas
from hbsolve.solvers.fdtd.budget import TimeBudget
from hbsolve.solvers.fdtd.extrapolation import exit_error, extrapolate, leak_error, nears_resonance
from hbsolve.solvers.fdtd.grid import build_grid
from hbsolve.solvers.fdtd.layers import OTHERS
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.plan import Plan, strong_band
from hbsolve.solvers.fdtd.simulation import Simulation
from hbsolve.solvers.fdtd.stability import require_stable, same_rate, unstable
from hbsolve.solvers.fdtd.stand_ins import Exposure, StandIn, fitted_names
from hbsolve.solvers.fdtd.steady import GrowthError, SteadyState, steady_state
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
_FIT_SHARE = 0.1
"""Of `tol`, for the stand-ins of materials with no law in time."""
_FITS = 3
"""The most times that stand-ins are fitted to the field which the last ones gave."""


# The half-spaces' filters take many small factorisations, which BLAS threads slow fourfold.
@single_threaded_blas()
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
    count, fitted = len(problem.frequency), fitted_names(problem)
    middle = int(np.argsort(problem.frequency)[count // 2])
    media = _first_media(problem.at(slice(middle, middle + 1)), tol)
    if tol < LEAST_TOL:
        raise LimitError(f"tol is {tol:g}; the least that the FDTD can reach is {LEAST_TOL:g}")
    budget = TimeBudget(time_limit, progress)
    carriers = [media.units.omega(frequency) for frequency in problem.frequency]
    typical = first_plan(media, float(np.median(carriers)), tol)
    each = _windows(typical) * typical.window * budget.rounds(len(media.ports))
    each *= typical.step_seconds * _refinement_cost(typical, _GRIDS)
    budget.queued = each * count
    budget.expect(0)
    doubt = None if problem.angle else require_stable(problem, media, budget)

    parts, error, start = [], np.empty(count), budget.done
    for index, omega in enumerate(carriers):
        budget.queued = (count - index - 1) * ((budget.done - start) / index if index else each)
        one = problem.at(slice(index, index + 1))
        if problem.angle:
            # Each carrier has an in-plane wavenumber, and so modes, of its own.
            media = _first_media(one, tol)
            _refuse_grazing(media, omega)
            if (own := require_stable(one, media, budget)) and (not doubt or doubt.is_marginal):
                doubt = own
        try:
            if fitted:
                values, error[index] = _converge_fitted(one, omega, tol, budget, judged)
            else:
                plan = first_plan(media, omega, tol)
                values, error[index], _ = _converge(plan, omega, tol, budget, judged)
        except GrowthError as growth:
            raise unstable(problem, growth.args[0]) from None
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
    t, r, backend = joined[:, :, 0], joined[:, :, 1], "fit+yee" if fitted else "yee"
    return Amplitudes(t, r, error, peak_field, backend, fitted=", ".join(fitted), doubt=doubt)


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


def _first_media(problem: Problem, tol: float) -> Media:
    """At one carrier, with any stand-ins fitted before the field is known."""
    if not fitted_names(problem):
        return Media.checked(problem)
    return StandIn.fitted(problem, Exposure.guessed(problem), _FIT_SHARE * tol).media


def _refuse_grazing(media: Media, omega: float) -> None:
    for name, side in zip(SOURCES, media.half_spaces, strict=False):
        if side.grazes(omega):
            raise UnsupportedError(
                f"the FDTD cannot reach a steady state with a carrier that grazes the {name} "
                f"half-space: it never leaves the stack. Change the angle, {OTHERS}."
            )


def _converge_fitted(
    problem: Problem,
    omega: float,
    tol: float,
    budget: TimeBudget,
    judged: slice | NDArray[np.int64],
) -> tuple[NDArray[np.complex128], float]:
    """`_converge` with stand-ins. One coarse run shows which sidebands they have to meet."""
    share, goal = _FIT_SHARE * tol, _transient_goal(tol)
    fit = StandIn.fitted(problem, Exposure.guessed(problem), share)
    try:
        runs = run_grid(first_plan(fit.media, omega, tol), omega, goal, budget)
        exposure = Exposure.measured(fit, omega, runs, goal)
        for _ in range(_FITS):
            fit = StandIn.fitted(problem, exposure, share / 2)
            left = tol - max(share, fit.error(exposure, tol / 2))
            plan = first_plan(fit.media, omega, tol)
            values, bound, runs = _converge(plan, omega, left, budget, judged)
            exposure = Exposure.measured(fit, omega, runs, goal)
            if (error := bound + fit.error(exposure, math.inf)) <= tol:
                break
    except GrowthError:
        raise UnsupportedError(
            "the FDTD's field grows with the causal fits of the stack's materials, which hold "
            f"only at the sidebands. State them as Lorentz or Debye terms, {OTHERS}."
        ) from None
    return values, error


def _transient_goal(tol: float) -> float:
    return min(_TRANSIENT_SHARE * tol, _LARGEST_TRANSIENT)


def _converge(
    plan: Plan, omega: float, tol: float, budget: TimeBudget, judged: slice | NDArray[np.int64]
) -> tuple[NDArray[np.complex128], float, list[SteadyState]]:
    """Halve the cells and the step until the error of the `judged` harmonics is within `tol`.

    Returns the amplitudes, of shape (source, t or r, harmonic), their error, and the last runs.
    """
    goal, growth, coarser = _transient_goal(tol), 0.0, plan
    grids: list[list[SteadyState]] = []
    while True:
        later = _refinement_cost(plan, _GRIDS - len(grids)) - 1 if len(grids) < _GRIDS else 0
        try:
            grids.append(run_grid(plan, omega, goal, budget, grids[-1] if grids else (), later))
        except GrowthError as error:
            if same_rate(error.args[0], growth):
                raise
            grids, growth = [], error.args[0]
        if len(grids) >= _GRIDS:
            values, bound = extrapolate(grids[-_GRIDS:], judged)
            bound += exit_error(coarser, plan, omega, values)
            bound += leak_error(coarser, omega, values, tol)
            if bound <= _GRID_SHARE * tol and not nears_resonance(grids[-_GRIDS:]):
                return values, bound, grids[-1]
        plan, coarser = plan.refined(2), plan


def _refinement_cost(plan: Plan, grids: int) -> float:
    """The cost of `grids` grids from `plan` on, in units of the first."""
    return sum(2**k * plan.refined(2**k).step_seconds for k in range(grids)) / plan.step_seconds


def _windows(plan: Plan) -> int:
    return 3 + math.ceil(_RING_DOWN * plan.transit / plan.window)


def _kept_harmonics(max_harmonic: int) -> slice:
    return slice(MAX_HARMONIC - max_harmonic, MAX_HARMONIC + max_harmonic + 1)

"""The verdict on growth, from probes on finer and finer grids."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from hbsolve.errors import UnstableError, UnsupportedError
from hbsolve.model.causal import causal_stack
from hbsolve.model.problem import Problem
from hbsolve.results.amplitudes import Doubt
from hbsolve.solvers.fdtd.budget import TimeBudget
from hbsolve.solvers.fdtd.grid import build_grid
from hbsolve.solvers.fdtd.growth import (
    PROBE_WINDOWS,
    fastest_pump,
    free_growth,
    probe_detuning,
    probe_plan,
    pump_rates,
    pumped_band,
    tongues,
)
from hbsolve.solvers.fdtd.layers import OTHERS
from hbsolve.solvers.fdtd.media import Media, hidden_sheets
from hbsolve.solvers.fdtd.plan import Plan
from hbsolve.solvers.fdtd.simulation import Resumable, Simulation
from hbsolve.solvers.fdtd.stand_ins import measured_data
from hbsolve.solvers.fdtd.units import GridUnits

_RATE_AGREEMENT = 0.02
"""Relative. Growth that the grid causes changes by far more when its cells are halved."""
_TRAPPED_GRIDS = 3
"""No grid shows a trapped mode to decay. One that grows on none of so many is marginal."""
_MARGINAL = Doubt("a trapped mode grows or decays too slowly for its grids to tell which", True)
_DETUNED = Doubt("a mode decays, but so slowly that its grids could have hidden its growth", True)
_SPARE_SECONDS = 0.3
"""Nominal. The longest run on a finer grid that only makes sure of a decay."""
_DETUNED_LENGTH = 3
"""A run with the pump detuned may last so many times as long as that without."""
_FIT_TOLS = (1e-2, 1e-3)
"""Of ε, over the band that is pumped. The closer fit is tried if the first cannot decide."""


class _Probe(NamedTuple):
    """The fastest free mode's `rate` of growth, and about how far the last grid detunes it.

    If it does not grow, there may be a `doubt` that it decays.
    """

    rate: float
    detuning: float
    doubt: Doubt | None = None


def require_stable(problem: Problem, media: Media, budget: TimeBudget) -> Doubt | None:
    """Raise UnstableError if a free field grows, at the in-plane wavenumber of `media`.

    Returns None only if every free field decays.
    """
    if doubt := _beyond_data(problem, media):
        return Doubt(doubt)
    last_error = math.inf
    for fitted, error in _fits_to_pump(problem, media):
        if error > last_error / 2:
            break
        probe, last_error = _probe(fitted, budget), error
        if _outlasts_error(probe, fitted, error, budget):
            if probe.rate > 0:
                raise unstable(problem, probe.rate, error)
            return _hidden_oscillator(problem) or probe.doubt
    doubt = f"the causal fits of the materials miss ε by {last_error:.1g}, too much to decide"
    if probe.rate > 0:
        raise UnsupportedError(
            f"the FDTD's field grows, but {doubt} whether the stack's own does. State them as "
            f"Lorentz or Debye terms, {OTHERS}."
        )
    return Doubt(f"{doubt} stability")


def _probe(media: Media, budget: TimeBudget) -> _Probe:
    """Refine the grid until the sign of the rate is the stack's own."""
    plan, coarser, grids = probe_plan(media), 0.0, 0
    unsure: _Probe | None = None
    while plan is not None:
        rate, seconds = _free_rate(plan, budget, _SPARE_SECONDS if unsure else math.inf)
        if unsure and math.isnan(rate):
            return unsure
        grids, detuning = grids + 1, probe_detuning(plan)
        if rate < -detuning:
            if _decays_surely(plan, -rate, budget, _DETUNED_LENGTH * seconds):
                return _Probe(rate, detuning)
            unsure = _Probe(rate, detuning, _DETUNED)
            if 2 * seconds > _SPARE_SECONDS:
                return unsure
        elif media.may_trap and rate <= 0 and grids >= _TRAPPED_GRIDS:
            return _Probe(rate, detuning, _MARGINAL)
        elif same_rate(rate, coarser):
            return _Probe(rate + (rate - coarser) / 3, detuning)
        plan, coarser, unsure = plan.refined(2), rate, None if rate > 0 else unsure
    return _Probe(-math.inf, 0.0)


def _free_rate(plan: Plan, budget: TimeBudget, seconds: float) -> tuple[float, float]:
    """`free_growth` on one grid, or NaN after so many nominal `seconds`; and those it took."""
    budget.expect(PROBE_WINDOWS * plan.window * plan.step_seconds)
    simulation = Simulation(plan, build_grid(plan))

    def limited() -> Resumable[float]:
        run = free_growth(simulation)
        try:
            while simulation.steps * plan.step_seconds <= seconds:
                yield next(run)
        except StopIteration as stop:
            return float(stop.value)
        return math.nan

    (rate,) = budget.run_all([simulation], [limited()])
    return rate, simulation.steps * plan.step_seconds


def _decays_surely(plan: Plan, decay: float, budget: TimeBudget, seconds: float) -> bool:
    """Whether no mode that has this `decay` on the grid can grow in the stack itself.

    A grid may move a mode out of a narrow tongue altogether. At the edge of a wide one, a shift δ
    of a mode pumped at the rate g changes its decay by up to √(2gδ), so the pump is moved instead.
    """
    at_edge = 0.0
    for omega, pumping, shift, damping in tongues(plan):
        if (margin := decay - damping) < min(pumping, shift):
            return False
        if margin < pumping and margin**2 < 2 * pumping * shift:
            at_edge = shift / omega
    factors = [1 - at_edge, 1 + at_edge] if at_edge else []
    return all(_free_rate(plan.detuned(factor), budget, seconds)[0] < 0 for factor in factors)


def _hidden_oscillator(problem: Problem) -> Doubt | None:
    """A wall closes the loop of a series circuit that it shorts, and unloads a parallel one."""
    for sheet in hidden_sheets(problem.stack):
        rings = sheet.parts.inertia and sheet.parts.restoring
        if rings and sheet.pumps and sheet.is_series != sheet.is_inline:
            return Doubt("a pumped circuit on the wall may oscillate, unseen by any wave", True)
    return None


def _beyond_data(problem: Problem, media: Media) -> str:
    """The reason, if a material is not known at half a pump's frequency, where modes grow first.

    A fit says nothing there: one that is exact at the sidebands may damp a mode that really grows.
    """
    halves = [rate / media.units.omega(2.0) for rate in pump_rates(media)]
    for data in measured_data(problem):
        if not data.extrapolate and (unknown := [f for f in halves if not data.covers(f)]):
            return (
                f"{data.name} has no data at {min(unknown):.3g} Hz, which the modulation pumps, "
                "so the FDTD cannot decide stability"
            )
    return ""


def _fits_to_pump(problem: Problem, media: Media) -> Iterator[tuple[Media, float]]:
    """Closer and closer fits over the band that is pumped, each with its relative error of ε.

    A free mode may lie between the sidebands, where `media` need not hold.
    """
    if not media.is_fitted or (band := pumped_band(media)) is None:
        yield media, 0.0
        return
    low, high = (omega / media.units.omega(1.0) for omega in band)
    for tol in _FIT_TOLS:
        causal = causal_stack(problem.stack, low, high, tol)
        yield Media.checked(problem, causal.stack), causal.error


def _outlasts_error(probe: _Probe, media: Media, error: float, budget: TimeBudget) -> bool:
    """Whether the verdict of `probe` holds although ε is off by the relative `error`.

    That moves a mode's complex frequency by up to half as much. At the edge of a tongue the rate
    is far steeper than the detuning, so the pump is also moved that far each way.
    """
    shift = error and error / 2 * fastest_pump(media) / 2
    if shift <= probe.detuning and not 0 < probe.rate <= shift:
        return True
    pumps = (media.modulation_omega * (1 + error / 2) ** sign for sign in (1, -1))
    return abs(probe.rate) > shift and all(
        (_probe(replace(media, modulation_omega=pump), budget).rate > 0) == (probe.rate > 0)
        for pump in pumps
    )


def same_rate(rate: float, coarser: float) -> bool:
    """Growth is the stack's own, and not the grid's, once two grids in a row agree on its rate."""
    return abs(rate - coarser) < _RATE_AGREEMENT * rate


def unstable(problem: Problem, rate: float, fit_error: float = 0.0) -> UnstableError:
    rate /= GridUnits.of(problem.stack).omega(1.0)
    unit, law = (" Hz", "2π·rate·t") if problem.stack.units == "si" else ("", "rate·t")
    fits = f" (with causal fits that miss ε by {fit_error:.1g})" if fit_error else ""
    return UnstableError(
        f"the stack is unstable: its field grows as exp({law}) with a growth rate of "
        f"{rate:.4g}{unit}{fits}, so it has no steady state. Weaken the modulation or add loss.",
        rate,
    )

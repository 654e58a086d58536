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
)
from hbsolve.solvers.fdtd.layers import OTHERS
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.simulation import Simulation
from hbsolve.solvers.fdtd.stand_ins import measured_data
from hbsolve.solvers.fdtd.units import GridUnits

_RATE_AGREEMENT = 0.02
"""Relative. Growth that the grid causes changes by far more when its cells are halved."""
_TRAPPED_GRIDS = 3
"""No grid shows a trapped mode to decay. One that grows on none of so many is marginal."""
_MARGINAL = Doubt("a trapped mode grows or decays too slowly for its grids to tell which", True)
_FIT_TOLS = (1e-2, 1e-3)
"""Of ε, over the band that is pumped. The closer fit is tried if the first cannot decide."""


class _Probe(NamedTuple):
    """The fastest free mode's `rate` of growth, and about how far the last grid detunes it."""

    rate: float
    detuning: float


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
            return None if probe.rate < -probe.detuning else _MARGINAL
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
    while plan is not None:
        budget.expect(PROBE_WINDOWS * plan.window * plan.step_seconds)
        simulation = Simulation(plan, build_grid(plan))
        (rate,) = budget.run_all([simulation], [free_growth(simulation)])
        grids, detuning = grids + 1, probe_detuning(plan)
        if rate < -detuning or (media.may_trap and rate <= 0 and grids >= _TRAPPED_GRIDS):
            return _Probe(rate, detuning)
        if same_rate(rate, coarser):
            return _Probe(rate + (rate - coarser) / 3, detuning)
        plan, coarser = plan.refined(2), rate
    return _Probe(-math.inf, 0.0)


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

"""The verdict on growth, from probes on finer and finer grids."""

from __future__ import annotations

from hbsolve.errors import UnstableError, UnsupportedError
from hbsolve.model.causal import causal_stack
from hbsolve.model.problem import Problem
from hbsolve.solvers.fdtd.budget import TimeBudget
from hbsolve.solvers.fdtd.grid import build_grid
from hbsolve.solvers.fdtd.growth import (
    PROBE_WINDOWS,
    free_growth,
    probe_detuning,
    probe_plan,
    pumped_band,
)
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.simulation import Simulation
from hbsolve.solvers.fdtd.units import GridUnits

_RATE_AGREEMENT = 0.02
"""Relative. Growth that the grid causes changes by far more when its cells are halved."""
_TRAPPED_GRIDS = 3
"""No grid shows a trapped mode to decay. One that grows on none of so many counts as stable."""
_FIT_TOL = 0.01
"""Of ε, over the band that is pumped."""


def require_stable(problem: Problem, media: Media, budget: TimeBudget) -> None:
    """Raise UnstableError if a free field grows, at the in-plane wavenumber of `media`."""
    if media.is_fitted:
        media = _fitted_to_pump(problem, media)
    plan, coarser, grids = probe_plan(media), 0.0, 0
    while plan is not None:
        budget.expect(PROBE_WINDOWS * plan.window * plan.step_seconds)
        simulation = Simulation(plan, build_grid(plan))
        (rate,) = budget.run_all([simulation], [free_growth(simulation)])
        grids += 1
        if rate < -probe_detuning(plan):
            return
        if media.may_trap and rate <= 0 and grids >= _TRAPPED_GRIDS:
            return
        if same_rate(rate, coarser):
            raise unstable(problem, rate + (rate - coarser) / 3)
        plan, coarser = plan.refined(2), rate


def _fitted_to_pump(problem: Problem, media: Media) -> Media:
    """A free mode may lie between the sidebands, so it needs a fit over a whole band.

    Where the data do not reach that band, as for light under a radio-frequency pump, the fit at the
    sidebands has to serve.
    """
    if (band := pumped_band(media)) is None:
        return media
    low, high = (omega / media.units.omega(1.0) for omega in band)
    try:
        return Media.checked(problem, causal_stack(problem.stack, low, high, _FIT_TOL).stack)
    except UnsupportedError:
        return media


def same_rate(rate: float, coarser: float) -> bool:
    """Growth is the stack's own, and not the grid's, once two grids in a row agree on its rate."""
    return abs(rate - coarser) < _RATE_AGREEMENT * rate


def unstable(problem: Problem, rate: float) -> UnstableError:
    rate /= GridUnits.of(problem.stack).omega(1.0)
    unit, law = (" Hz", "2π·rate·t") if problem.stack.units == "si" else ("", "rate·t")
    return UnstableError(
        f"the stack is unstable: its field grows as exp({law}) with a growth rate of "
        f"{rate:.4g}{unit}, so it has no steady state. Weaken the modulation or add loss.",
        rate,
    )

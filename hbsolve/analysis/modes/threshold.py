"""The strength of modulation at which a stack starts to oscillate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from hbsolve.analysis.modes.bounds import free_oscillations, growth_bound, has_gain, least_headroom
from hbsolve.analysis.modes.resonator import Resonator, check_stack
from hbsolve.analysis.modes.spectrum import Budget, Resolvent, assemble
from hbsolve.analysis.modes.verdict import Verdict, decide, principal_pole
from hbsolve.analysis.modes.zone_poles import is_in_half_zone
from hbsolve.errors import InputError, LimitError, UnsupportedError
from hbsolve.model.stack import Stack
from hbsolve.physics.term import Headroom
from hbsolve.rounding import TINY
from hbsolve.solvers.threads import Progress, as_worker

_FIRST = 1e-3
"""The scan starts at this share of the largest factor, where few harmonics are needed."""
_LEAST_STEP = 0.05
"""The least relative step, which bounds their number. A narrower instability can be missed."""
_BLIND_STEP = 0.5
"""The relative step where no pole was located, so that all lie well above the real axis."""
_SHARE_OF_REST = 1 / 3
"""No long step takes more of what is left, as the pumping rate soars near the largest factor."""
_RECHECK = 1e-3
"""How far below a crossing the whole zone is searched again: enough to tell decay from zero."""
_CROSSING_TOL = 1e-8
"""Of the factor and of the poles that fix it: beyond the six digits that are reported."""
_CROSSING_SPACE = 10
"""A Krylov space for two eigenvalues: a growing pole and the partner that it split from."""
_TOO_SHARP = "a mode is too sharp to tell its decay from zero"


@dataclass(frozen=True)
class Threshold:
    """The outcome of `threshold`.

    Attributes:
        factor: On all modulation amplitudes, where oscillation starts; None if none was found.
        frequency: Of the mode that then oscillates, in the stack's unit.
        stable_up_to: The largest factor that was shown to be stable.
        reason: The outcome in words.
    """

    factor: float | None
    frequency: float | None
    stable_up_to: float
    reason: str

    def __str__(self) -> str:
        return self.reason


def threshold(stack: Stack, *, effort: float = 60, progress: Progress | None = None) -> Threshold:
    """The least factor on all modulation amplitudes at which `stack` oscillates.

    The factor rises from zero, at normal incidence, until a pole grows or the modulation nears the
    deepest that the materials allow. A window of instability narrower than 5% of the factor can
    be stepped over.

    Args:
        effort: The work allowed, in units of about a second. When it runs out, the result tells
            how far the search came.
        progress: Called with the fraction done. An exception from it cancels the search.
    """
    check_stack(stack)
    budget = Budget.checked(effort, progress)
    if not stack.is_modulated:
        raise InputError("the stack is not modulated, so it has no threshold")
    if has_gain(stack):
        raise UnsupportedError("a material with gain can oscillate without any modulation")
    budget.require_layers(len(stack.layers))
    with as_worker():
        result = _scan(stack, budget)
    if progress:
        progress(1.0)
    return result


def _scan(stack: Stack, budget: Budget) -> Threshold:
    resonator = Resonator.of(stack)
    limit, quantity = _largest_factor(resonator, budget)
    stable, unstable, factor = 0.0, 0.0, _FIRST * limit
    if not resonator.time_scale:
        return Threshold(None, None, limit, "No oscillation: nothing in the stack stores energy.")
    try:
        while stable < limit:
            resonator = Resonator.of(stack, factor)
            verdict = decide(resonator, budget)
            if verdict.grows is None:
                raise LimitError(_TOO_SHARP)
            if verdict.grows:
                unstable = factor
                return _onset(stack, stable, factor, verdict, budget)
            # The pump cannot move a pole down by more than it raises the bound on growth.
            decay = verdict.omega.imag if verdict.omega else 0.0
            safe = decay / max(growth_bound(resonator, 0.0, budget), TINY) if decay else _BLIND_STEP
            step = min(safe * factor, (limit - factor) * _SHARE_OF_REST)
            stable, factor = factor, min(limit, factor + max(step, _LEAST_STEP * factor))
    except LimitError as error:
        ending = f"beyond it, {str(error).rstrip('.')}"
    else:
        ending = f"the {quantity} allows little more"
    reason = f"No oscillation up to {stable:.4g} times the modulation; {ending}."
    if unstable:
        reason += f" At {unstable:.4g} times, the stack does oscillate."
    return Threshold(None, None, stable, reason)


def _largest_factor(resonator: Resonator, budget: Budget) -> Headroom:
    headroom = least_headroom(resonator, budget)
    if headroom is None:
        raise InputError("the stack's tones cancel, so it has no threshold")
    if headroom.factor <= 0:
        raise UnsupportedError(
            f"a modulated {headroom.quantity} is zero or negative at every frequency"
        )
    return headroom


def _onset(stack: Stack, low: float, high: float, verdict: Verdict, budget: Budget) -> Threshold:
    """Follow the growing pole down to the real axis, then make sure that no other still grows."""
    while verdict.grows:
        high, verdict = _crossing(stack, low, high, verdict, budget)
        below = decide(Resonator.of(stack, high * (1 - _RECHECK)), budget)
        if not below.grows:
            low = high * (1 - _RECHECK) if below.grows is False else low
            break
        high, verdict = high * (1 - _RECHECK), below
    resonator = Resonator.of(stack)
    frequency = (principal_pole(resonator, verdict) or 0j).real / resonator.omega_per_frequency
    unit = " Hz" if stack.units == "si" else ""
    reason = f"Oscillation starts at {high:.6g} times the modulation, at {frequency:.6g}{unit}."
    return Threshold(high, frequency, low, reason)


def _crossing(
    stack: Stack, low: float, high: float, verdict: Verdict, budget: Budget
) -> tuple[float, Verdict]:
    """The factor at which the poles around the verdict's stop growing, and the pole there."""
    if verdict.level is None:
        return _free_crossing(stack, low, high, verdict)
    start, level = verdict.omega or 0j, verdict.level
    lowest: dict[float, complex] = {}

    def decay(factor: float) -> float:
        if factor not in lowest:
            resonator = Resonator.of(stack, factor)
            mesh = level.mesh(resonator, -start.imag)
            pencil = assemble(mesh, resonator.fundamental / 4, budget)
            shift = start.real + 0.5j * start.imag
            modes = Resolvent(pencil, shift, budget).nearest(2, _CROSSING_TOL, _CROSSING_SPACE)
            own = modes.omega[is_in_half_zone(mesh, modes)]
            lowest[factor] = complex(own[np.argmin(own.imag)]) if len(own) else -start
        return lowest[factor].imag

    if decay(low) <= 0:
        raise LimitError(_TOO_SHARP)
    factor = float(brentq(decay, low, high, xtol=TINY, rtol=_CROSSING_TOL))
    decay(factor)
    return factor, verdict._replace(omega=lowest[factor])


def _free_crossing(
    stack: Stack, low: float, high: float, verdict: Verdict
) -> tuple[float, Verdict]:
    """The same for a Lorentz term that oscillates by itself."""

    def lowest(factor: float) -> complex:
        return min(free_oscillations(Resonator.of(stack, factor)), key=lambda omega: omega.imag)

    factor = float(brentq(lambda x: lowest(x).imag, low, high, xtol=TINY, rtol=_CROSSING_TOL))
    return factor, verdict._replace(omega=lowest(factor))

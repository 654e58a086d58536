"""The strength of modulation at which a stack starts to oscillate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from hbsolve.analysis.modes.bounds import growth_bound, has_gain, time_samples, waveform
from hbsolve.analysis.modes.resonator import Resonator, check_stack
from hbsolve.analysis.modes.spectrum import Budget, Resolvent, assemble
from hbsolve.analysis.modes.verdict import Verdict, decide, principal
from hbsolve.analysis.modes.zone import belongs
from hbsolve.errors import InputError, LimitError, UnsupportedError
from hbsolve.model.stack import Stack
from hbsolve.solvers.threads import Progress, as_worker

_DEEPEST = 0.95
"""The search ends when the permittivity's trough has taken this share of its mean."""
_FIRST = 1e-3
_LEAST_STEP = 0.05
_RECHECK = 1e-3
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
    limit, target = _largest_factor(Resonator.of(stack))
    stable, unstable, factor = 0.0, 0.0, _FIRST * limit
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
            safe = decay / max(growth_bound(resonator, 0.0), 1e-300) if decay else 0.5
            step = min(safe * factor, (limit - factor) / 3)
            stable, factor = factor, min(limit, factor + max(step, _LEAST_STEP * factor))
    except LimitError as error:
        ending = f"beyond it, {str(error).rstrip('.')}"
    else:
        ending = f"the {target} allows little more"
    reason = f"No oscillation up to {stable:.4g} times the modulation; {ending}."
    if unstable:
        reason += f" At {unstable:.4g} times, the stack does oscillate."
    return Threshold(None, None, stable, reason)


def _largest_factor(resonator: Resonator) -> tuple[float, str]:
    """Where the permittivity nears zero or the conductivity reaches it, and which of them."""
    limits = []
    for medium in resonator.media:
        for conducts, room in (
            (False, _DEEPEST * medium.samples.real.min()),
            (True, medium.conductivity),
        ):
            trough = -waveform(medium, conducts, time_samples(resonator)).min()
            if trough > 0:
                limits.append(
                    (float(room / trough), "conductivity" if conducts else "permittivity")
                )
    if not limits:
        raise InputError("the stack's tones cancel, so it has no threshold")
    if min(limits)[0] <= 0:
        raise UnsupportedError("a modulated permittivity is zero or negative at every frequency")
    return min(limits)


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
    frequency = (principal(resonator, verdict) or 0j).real / resonator.scale
    unit = " Hz" if stack.units == "si" else ""
    reason = f"Oscillation starts at {high:.6g} times the modulation, at {frequency:.6g}{unit}."
    return Threshold(high, frequency, low, reason)


def _crossing(
    stack: Stack, low: float, high: float, verdict: Verdict, budget: Budget
) -> tuple[float, Verdict]:
    """The factor at which the poles around the verdict's stop growing, and the pole there."""
    start = verdict.omega or 0j
    lowest: dict[float, complex] = {}

    def decay(factor: float) -> float:
        if factor not in lowest:
            resonator = Resonator.of(stack, factor)
            mesh = verdict.level.build(resonator, -start.imag)
            pencil = assemble(mesh, resonator.rate / 4, budget)
            shift = start.real + 0.5j * start.imag
            modes = Resolvent(pencil, shift, budget).nearest(2, 1e-8, space=10)
            own = modes.omega[belongs(mesh, modes)]
            lowest[factor] = complex(own[np.argmin(own.imag)]) if len(own) else -start
        return lowest[factor].imag

    if decay(low) <= 0:
        raise LimitError(_TOO_SHARP)
    factor = float(brentq(decay, low, high, xtol=1e-300, rtol=1e-8))
    decay(factor)
    return factor, verdict._replace(omega=lowest[factor])

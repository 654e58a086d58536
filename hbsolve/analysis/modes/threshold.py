"""The strength of modulation at which a stack starts to oscillate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from hbsolve.analysis.modes.bounds import (
    free_oscillations,
    growth_bound,
    has_gain,
    least_harmonics,
    least_headroom,
)
from hbsolve.analysis.modes.fit_doubts import assumptions, beyond_data, grows_detuned, poor_fit
from hbsolve.analysis.modes.fits import FittedStack
from hbsolve.analysis.modes.in_plane import InPlane, checked_carrier
from hbsolve.analysis.modes.level import Level
from hbsolve.analysis.modes.newton import FALSE_REFLECTION
from hbsolve.analysis.modes.resonator import Resonator, check_stack
from hbsolve.analysis.modes.spectrum import Budget, Resolvent, assemble
from hbsolve.analysis.modes.verdict import Verdict, decide, fastest_longitudinal, principal_pole
from hbsolve.analysis.modes.zone import refined, zone_span
from hbsolve.analysis.modes.zone_poles import is_in_half_zone
from hbsolve.errors import InputError, LimitError, UnsupportedError
from hbsolve.model.quantities import Quantity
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
_WITHIN_FIT = 1e-6
"""In units of Ω: a rate so small that the fit of a half-space could spoil it."""
_GUIDED_GROWTH = 1e-9
"""In units of Ω: a growth that stands clear of rounding."""
_GUIDED_GROWTH_AT_HALF = 0.01
"""Growth as a power of the factor, up to the sixth, keeps more than this share at half of it."""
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


class _Scan(NamedTuple):
    fitted: FittedStack
    in_plane: InPlane

    def at(self, factor: float) -> Resonator:
        return Resonator.of(self.fitted.stack, factor, self.in_plane)


def threshold(
    stack: Stack,
    *,
    effort: float = 60,
    progress: Progress | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    carrier: Quantity | None = None,
) -> Threshold:
    """The least factor on all modulation amplitudes at which `stack` oscillates.

    The factor rises from zero until a pole grows or the modulation nears the deepest that the
    materials allow. A window of instability narrower than 5% of the factor can be stepped over.
    Measured materials are fitted, and the reason then gives the uncertainty that this leaves.

    Args:
        effort: The work allowed, in units of about a second. When it runs out, the result tells
            how far the search came.
        progress: Called with the fraction done. An exception from it cancels the search.
        angle, polarization, carrier: As in `stability`.
    """
    check_stack(stack)
    budget = Budget.checked(effort, progress)
    frequency = checked_carrier(carrier, stack)
    in_plane = InPlane.checked(stack, angle, polarization, frequency)
    if not stack.is_modulated:
        raise InputError("the stack is not modulated, so it has no threshold")
    if has_gain(stack):
        raise UnsupportedError("a material with gain can oscillate without any modulation")
    budget.require_layers(len(stack.layers))
    with as_worker():
        fitted = FittedStack.for_verdict(stack, frequency, lambda: budget.spend(0))
        result = _scan(_Scan(fitted, in_plane), budget)
    if progress:
        progress(1.0)
    scope = f" This holds {in_plane.scope(stack).rstrip(',')}." if in_plane else ""
    return replace(result, reason=result.reason + scope + assumptions(fitted))


def _scan(scan: _Scan, budget: Budget) -> Threshold:
    resonator = scan.at(1.0)
    limit, quantity = _largest_factor(resonator, budget)
    stable, unstable, factor = 0.0, 0.0, _FIRST * limit
    # The scan goes on where a fit leaves the verdict in doubt, as it must just below the onset.
    sure, first_doubt = 0.0, None
    if not resonator.time_scale:
        return Threshold(None, None, limit, "No oscillation: nothing in the stack stores energy.")
    try:
        while stable < limit:
            resonator = scan.at(factor)
            verdict = decide(resonator, budget)
            scale = resonator.omega_per_frequency
            if doubt := beyond_data(scan.fitted, verdict, scale):
                raise LimitError(doubt)
            if verdict.grows is None:
                raise LimitError(_TOO_SHARP)
            if verdict.grows:
                unstable = factor
                if first_doubt and not sure:
                    raise LimitError(first_doubt)
                onset = _onset(scan, stable, factor, verdict, budget)
                least = min(sure, onset.stable_up_to) if first_doubt else onset.stable_up_to
                return replace(onset, stable_up_to=least)
            first_doubt = first_doubt or poor_fit(scan.fitted, resonator, verdict, budget)
            sure = sure if first_doubt else factor
            # The pump cannot move a pole down by more than it raises the bound on growth.
            decay = verdict.omega.imag if verdict.omega else 0.0
            safe = decay / max(growth_bound(resonator, 0.0, budget), TINY) if decay else _BLIND_STEP
            step = min(safe * factor, (limit - factor) * _SHARE_OF_REST)
            stable, factor = factor, min(limit, factor + max(step, _LEAST_STEP * factor))
    except LimitError as error:
        ending = f"beyond it, {str(error).rstrip('.')}"
    else:
        ending = f"the {quantity} allows little more"
    if first_doubt:
        stable, unstable, ending = sure, 0.0, f"beyond it, {first_doubt}"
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


def _onset(scan: _Scan, low: float, high: float, verdict: Verdict, budget: Budget) -> Threshold:
    """Follow the growing pole down to the real axis, then make sure that no other still grows."""
    while verdict.grows:
        above, growth = high, -(verdict.omega or 0j).imag
        high, verdict = _crossing(scan, low, high, verdict, budget)
        if not high:
            low = 0.0
            break
        below = decide(scan.at(high * (1 - _RECHECK)), budget)
        if not below.grows:
            low = high * (1 - _RECHECK) if below.grows is False else low
            break
        high, verdict = high * (1 - _RECHECK), below
    resonator = scan.at(1.0)
    frequency = (principal_pole(resonator, verdict) or 0j).real / resonator.omega_per_frequency
    unit = " Hz" if scan.fitted.stack.units == "si" else ""
    reason = f"Oscillation starts at {high:.6g} times the modulation, at {frequency:.6g}{unit}."
    if not high:
        reason = f"Any modulation makes the lossless guided mode at {frequency:.6g}{unit} grow."
    elif error := scan.fitted.error_at(frequency):
        # The fit moves the pole by up to that share of its frequency, and the factor moves it back.
        spread = float(error * verdict.frequency * (above - high) / max(growth, TINY))
        # Off the middle of a tongue, detuning costs more than that.
        while 0 < spread < high and any(grows_detuned(scan.at(high - spread), error, budget)):
            spread *= 2
        reason += f" The fit of the materials leaves that factor uncertain by {spread:.2g}."
        low = max(0.0, min(low, high - spread))
    return Threshold(high, frequency, low, reason)


def _crossing(
    scan: _Scan, low: float, high: float, verdict: Verdict, budget: Budget
) -> tuple[float, Verdict]:
    """The factor at which the poles around the verdict's stop growing, and the pole there."""
    if verdict.level is None:
        return _free_crossing(scan, low, high, verdict, budget)
    start, level = verdict.omega or 0j, verdict.level
    lowest: dict[float, complex] = {}
    floor = 0.0

    def decay(factor: float) -> float:
        if factor not in lowest:
            resonator = scan.at(factor)
            mesh = level.mesh(resonator, -start.imag)
            pencil = assemble(mesh, resonator.fundamental / 4, budget, zone_span(resonator))
            shift = start.real + 0.5j * start.imag
            # Two eigenvalues: a growing pole, and the partner that it split from.
            modes = Resolvent(pencil, shift, budget).nearest_up_to(2, _CROSSING_TOL)
            is_true = pencil.boundary_errors(modes.omega, modes.vectors)[0] < FALSE_REFLECTION
            own = modes.omega[is_in_half_zone(mesh, modes) & is_true]
            lowest[factor] = complex(own[np.argmin(own.imag)]) if len(own) else -start
            if pencil.ports and abs(lowest[factor].imag) < _WITHIN_FIT * resonator.fundamental:
                lowest[factor] = refined(resonator, level, lowest[factor], -start.imag, budget)
        return lowest[factor].imag

    if scan.in_plane and decay(low) <= (noise := _GUIDED_GROWTH * scan.at(high).fundamental):
        # A guided mode has no decay to lose. It grows at once, or when it meets its partner.
        floor = min(noise, -start.imag / 2)
    if decay(low) + floor <= 0:
        raise LimitError(_TOO_SHARP)
    factor = float(brentq(lambda x: decay(x) + floor, low, high, xtol=TINY, rtol=_CROSSING_TOL))
    decay(factor)
    if floor and decay(factor / 2) < -_GUIDED_GROWTH_AT_HALF * floor:
        return 0.0, verdict._replace(omega=lowest[factor])
    return factor, verdict._replace(omega=lowest[factor])


def _free_crossing(
    scan: _Scan, low: float, high: float, verdict: Verdict, budget: Budget
) -> tuple[float, Verdict]:
    """The same for a Lorentz term that oscillates by itself, or a longitudinal mode."""
    strongest = scan.at(high)
    level = Level(least_harmonics(strongest, growth_bound(strongest, 0.0, budget), budget))

    def lowest(factor: float) -> complex:
        resonator = scan.at(factor)
        longitudinal, _ = fastest_longitudinal(resonator, level, budget)
        modes = [*free_oscillations(resonator), *[longitudinal] * bool(longitudinal)]
        return min(modes, key=lambda omega: omega.imag)

    factor = float(brentq(lambda x: lowest(x).imag, low, high, xtol=TINY, rtol=_CROSSING_TOL))
    return factor, verdict._replace(omega=lowest(factor))

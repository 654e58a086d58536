"""Whether a stack has a steady state."""

from __future__ import annotations

from dataclasses import dataclass, replace

from hbsolve.analysis.modes.bounds import has_gain, is_passive
from hbsolve.analysis.modes.fit_doubts import assumptions, beyond_data, poor_fit
from hbsolve.analysis.modes.fits import FittedStack
from hbsolve.analysis.modes.in_plane import InPlane, checked_carrier
from hbsolve.analysis.modes.nearest import nearest_resonances
from hbsolve.analysis.modes.resonator import Resonator, check_stack
from hbsolve.analysis.modes.spectrum import Budget
from hbsolve.analysis.modes.verdict import BOUNDS_PER_LAYER, decide, principal_pole
from hbsolve.errors import LimitError, UnsupportedError
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity
from hbsolve.model.stack import Stack
from hbsolve.solvers.threads import Progress, as_worker

_STATIC_POLES = 6
"""A static stack with gain is judged by so many. No number could prove it stable, so it is few."""
_ON_THE_AXIS = 1e-6
"""A pole's real part this far below its imaginary part is the search's error, and is shown as 0."""
_PASSIVE_EFFORT = 0.5
"""A passive stack's verdict is known; no more than this is spent on its growth rate."""


@dataclass(frozen=True)
class Stability:
    """The outcome of `stability`, in the stack's frequency unit.

    Attributes:
        stable: True, False, or None when it could not be decided. Only True is truthy, also for
            the report itself.
        reason: Why, in words.
        pole: The fastest-growing or least-damped pole, or None if none was located.
        frequency_range: No mode with a frequency in this range grows faster, or decays more
            slowly, than `pole`. None if there was no search.
    """

    stable: bool | None
    reason: str
    pole: complex | None = None
    frequency_range: tuple[float, float] | None = None

    @property
    def growth_rate(self) -> float | None:
        """−Im of `pole`: positive for growth. In SI the field goes as exp(2π·growth_rate·t)."""
        return None if self.pole is None else -self.pole.imag

    def __bool__(self) -> bool:
        return self.stable is True

    def __str__(self) -> str:
        word = {True: "Stable", False: "Unstable", None: "Undecided"}[self.stable]
        return f"{word}: {self.reason}"


def stability(
    stack: Stack,
    *,
    effort: float = 30,
    progress: Progress | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    carrier: Quantity | None = None,
) -> Stability:
    """Decide whether `stack` has a steady state, or oscillates by itself.

    It raises no error for a valid stack. One that is too large, or has a feature that the search
    cannot represent, gets `stable=None` and the reason. So does one that pumps a pulse up through
    the harmonics faster than it leaks, though no pole grows.

    Measured materials are fitted, and the reason says so, with what it assumes beyond their data.

    Args:
        effort: The work allowed, in units of about a second. It is counted and not timed, so the
            outcome is the same on any machine. A stack far too large for it returns at once.
        progress: Called with the fraction done. An exception from it cancels the search.
        angle, polarization: As in `solve`. The verdict holds for that in-plane wavenumber only.
        carrier: The frequency of the wave that arrives at `angle`. A constant permittivity below
            zero is taken to hold near it.
    """
    check_stack(stack)
    budget = Budget.checked(effort, progress)
    frequency = checked_carrier(carrier, stack)
    in_plane = InPlane.checked(stack, angle, polarization, frequency)
    passive = is_passive(stack)
    if passive:
        budget.effort = min(budget.effort, _PASSIVE_EFFORT)
    try:
        budget.require_layers(len(stack.layers))
        if stack.is_modulated:
            budget.require(BOUNDS_PER_LAYER * sum(layer.is_present for layer in stack._kinds[0]))
        fitted = FittedStack(stack)
        if not passive:
            fitted = FittedStack.for_verdict(stack, frequency, lambda: budget.spend(0))
        resonator = Resonator.of(fitted.stack, in_plane=in_plane)
        search = _modulated if resonator.fundamental and resonator.time_scale else _static
        with as_worker():
            report = search(resonator, fitted, budget)
        report = replace(report, reason=report.reason + assumptions(fitted))
    except (LimitError, UnsupportedError) as error:
        report = Stability(None, str(error).rstrip(".") + ".")
    if progress:
        progress(1.0)
    if passive:
        reason = "nothing in the stack supplies more energy than it absorbs."
        return Stability(True, reason, report.pole, report.frequency_range)
    return report


def stability_of(
    problem: Problem, effort: float = 30, progress: Progress | None = None
) -> Stability:
    """At the problem's angle and its middle frequency."""
    carrier = float(sorted(problem.frequency)[len(problem.frequency) // 2])
    return stability(
        problem.stack,
        effort=effort,
        progress=progress,
        angle=problem.angle,
        polarization=problem.polarization,
        carrier=carrier,
    )


def _modulated(resonator: Resonator, fitted: FittedStack, budget: Budget) -> Stability:
    verdict, scale = decide(resonator, budget), resonator.omega_per_frequency
    if doubt := beyond_data(fitted, verdict, scale) or poor_fit(fitted, resonator, verdict, budget):
        return Stability(None, f"{doubt}.")
    pole, ranges = (
        principal_pole(resonator, verdict),
        (verdict.lowest_up_to, verdict.searched_up_to),
    )
    return _report(fitted.stack, resonator, verdict.grows, pole, *ranges)


def _static(resonator: Resonator, fitted: FittedStack, budget: Budget) -> Stability:
    """Judge by the lowest few poles."""
    if (resonator.constants.real <= 0).any():
        raise UnsupportedError(
            "a permittivity or permeability is zero or negative at every frequency"
        )
    found = nearest_resonances(resonator, 0j, _STATIC_POLES, budget) if resonator.time_scale else []
    if not found:
        return Stability(None, "a material has gain, and no pole could be located.")
    lowest = min(found, key=lambda each: each.omega.imag)
    size, scale = abs(lowest.omega), resonator.omega_per_frequency
    if name := fitted.without_data_at(size / scale):
        return Stability(None, f"a material has gain, and {name} is not known at the lowest modes.")
    error = lowest.error + size * fitted.error_at(size / scale)
    grows = bool(lowest.omega.imag < 0) if abs(lowest.omega.imag) > error else None
    top = abs(found[-1].omega)
    return _report(fitted.stack, resonator, grows, complex(lowest.omega), top, top)


def _report(
    stack: Stack,
    resonator: Resonator,
    grows: bool | None,
    omega: complex | None,
    lowest_up_to: float | None,
    searched_up_to: float,
) -> Stability:
    scale, scope = resonator.omega_per_frequency, resonator.in_plane.scope(stack)
    unit = " Hz" if stack.units == "si" else ""
    pole = None if omega is None else complex(omega) / scale
    if pole and abs(pole.real) < _ON_THE_AXIS * abs(pole.imag):
        pole = complex(0, pole.imag)
    mode = pole or 0j
    span = 0.0, max(float(lowest_up_to or 0) / scale, mode.real)
    top = f"{max(searched_up_to / scale, span[1]):.3g}{unit}"
    stable = None
    if grows:
        stable = False
        reason = (
            f"the mode at {mode.real:.6g}{unit} grows at the rate {-mode.imag:.6g}{unit}, "
            "so there is no steady state."
        )
        reason = f"{scope} {reason}" if resonator.in_plane else reason
    elif grows is None:
        reason = f"the mode at {mode.real:.6g}{unit} neither grows nor decays, to within rounding."
    elif has_gain(stack):
        reason = f"no mode up to {top} grows, but a material with gain may make a faster one grow."
    else:
        stable = True
        reason = (
            f"{scope} no mode up to {top} grows, and the modulation cannot amplify faster ones."
        )
    return Stability(stable, reason, pole, None if lowest_up_to is None else span)

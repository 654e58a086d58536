"""Deciding, with as many harmonics as it takes, whether a resonator has a growing pole."""

import itertools
from functools import cache, partial
from typing import NamedTuple

from hbsolve.analysis.modes.bounds import (
    free_oscillations,
    growth_bound,
    least_harmonics,
    least_leak,
)
from hbsolve.analysis.modes.level import Level
from hbsolve.analysis.modes.longitudinal import longitudinal_modes
from hbsolve.analysis.modes.rays import pulse_runs_away
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import Budget, OutOfEffort
from hbsolve.analysis.modes.zone import Survey, refined, survey
from hbsolve.analysis.modes.zone_poles import (
    NEGLIGIBLE_RATE,
    NEGLIGIBLE_SHARE,
    ROUNDING_ERROR,
    Pole,
)
from hbsolve.errors import LimitError, UnsupportedError
from hbsolve.limits import MAX_HARMONIC

BOUNDS_PER_LAYER = 4e5
"""In the budget's operations: sampling one layer's cycle for the bounds."""
_CLEAR_MARGIN = 10
"""A pole's side of the real axis is certain when it lies this many times its error from it."""
_CLEAR_OF_LINE = 2
"""A line with no damping must lie this many times above the highest frequency searched."""
_ACCURACY = 1e-4
"""Refinement stops when it moves a pole by less than this share of its imaginary part."""
_ROUGH_ACCURACY = 1e-2
"""The same for a pole that decays and is slow to settle."""


class PumpedMode(NamedTuple):
    """A pole, the mean frequency of its energy, and the most that the pump adds to its growth."""

    omega: complex
    frequency: float
    pumping_rate: float


class Verdict(NamedTuple):
    """Whether a pole grows: None if one lies on the real axis to within rounding.

    `omega`, in the half zone, has the least imaginary part of any mode of a frequency up to
    `lowest_up_to`. `frequency` is the mean over its energy, and `level` is where it was confirmed.
    Both are None for a Lorentz term that oscillates by itself, which takes no search, and
    `level` is for a longitudinal mode. `pumped` holds the modes on which the verdict rests.
    """

    grows: bool | None
    omega: complex | None
    frequency: float
    lowest_up_to: float | None
    level: Level | None
    searched_up_to: float
    pumped: tuple[PumpedMode, ...] = ()


def decide(resonator: Resonator, budget: Budget) -> Verdict:
    """Search a modulated resonator. Raises a LimitError or UnsupportedError if that cannot be."""
    _refuse_unbounded(resonator)
    budget.spend(BOUNDS_PER_LAYER * len(resonator.parts))
    for omega, line in sorted(free_oscillations(resonator).items(), key=lambda each: each[0].imag):
        rounding = ROUNDING_ERROR * max(line, resonator.fundamental)
        if omega.imag < -rounding:
            return Verdict(True, omega, line, None, None, 0.0)
        if omega.imag <= rounding:
            _refuse_undamped(resonator, line)
            return Verdict(None, omega, line, None, None, 0.0)
    growth = growth_bound(resonator, resonator.fundamental, budget)
    level = Level(least_harmonics(resonator, growth, budget))
    compresses = cache(partial(pulse_runs_away, resonator, budget))
    while level.max_harmonic <= MAX_HARMONIC:
        top = (level.max_harmonic + 0.5) * resonator.fundamental
        if resonator.constants.imag.max() > 0:
            # A constant gain is the only one that rises with frequency.
            growth = growth_bound(resonator, top, budget)
        growth = max(growth, NEGLIGIBLE_RATE * resonator.fundamental)
        _refuse_undamped(resonator, top)
        rounding = ROUNDING_ERROR * top
        if (own := fastest_longitudinal(resonator, level, budget))[0].imag < -rounding:
            return Verdict(True, *own, None, None, top, (PumpedMode(*own, growth),))
        found = survey(resonator, level, growth, budget)
        pole, doubtful = found.lowest, found.doubtful
        verdict = partial(Verdict, searched_up_to=top, pumped=_pumped(found, least_leak(resonator)))
        if pole and pole.omega.imag < -rounding:
            omega, error, finest = _polished(resonator, level, pole, growth, budget)
            if omega.imag < -max(_CLEAR_MARGIN * error, rounding):
                return verdict(True, omega, pole.frequency, _lowest_up_to(found, pole, top), finest)
        elif compresses():
            raise LimitError(
                "no growing pole was found, but the modulation compresses a pulse faster than it "
                "leaks out, so its energy can climb through the harmonics without bound"
            )
        elif not doubtful and not found.drive_reaches_edge:
            if not pole or pole.omega.imag > found.height:
                return verdict(False, None, 0.0, top, level)
            omega, error, finest = _polished(resonator, level, pole, growth, budget)
            if omega.imag > max(_CLEAR_MARGIN * error, rounding):
                return verdict(
                    False, omega, pole.frequency, _lowest_up_to(found, pole, top), finest
                )
            if max(abs(omega.imag), error) <= _CLEAR_MARGIN * rounding:
                return verdict(None, omega, pole.frequency, top, finest)
        for each in doubtful:
            if max(abs(each.omega.imag), each.error) <= rounding:
                return verdict(None, each.omega, each.frequency, top, level)
        level = level.finer(resonator)
    raise LimitError(f"the search needs more than {MAX_HARMONIC} harmonics a side")


def _refuse_unbounded(resonator: Resonator) -> None:
    if (resonator.constants.real <= 0).any():
        raise UnsupportedError(
            "a permittivity or permeability that is zero or negative at every frequency puts no "
            "bound on growth; describe the material with a Drude term, or give the carrier at "
            "which its permittivity holds"
        )


def _refuse_undamped(resonator: Resonator, top: float) -> None:
    lines = resonator.spectral_lines
    if any(not line.damping and line.omega < _CLEAR_OF_LINE * top for line in lines):
        raise UnsupportedError(
            "a Lorentz or Drude term with no damping has endless poles on the real axis; "
            "give it some damping"
        )


def fastest_longitudinal(
    resonator: Resonator, level: Level, budget: Budget
) -> tuple[complex, float]:
    """The longitudinal mode that grows fastest, and its mean frequency; 0 if there is none."""
    modes = longitudinal_modes(resonator, level.max_harmonic, budget)
    return min(modes.items(), key=lambda mode: mode[0].imag, default=(0j, 0.0))


def _pumped(found: Survey, leak: float) -> tuple[PumpedMode, ...]:
    """The one that grows, or else all that the modulation can feed. The rest decay in any passive
    material, even one that leaves them no loss but the `leak`."""
    lowest = found.lowest
    if lowest and lowest.omega.imag < 0:
        return (PumpedMode(lowest.omega, lowest.frequency, found.growth),)
    modes = (PumpedMode(p.omega, p.frequency, found.growth * p.zero_share) for p in found.poles)
    return tuple(m for m in modes if m.pumping_rate > NEGLIGIBLE_SHARE * min(m.omega.imag, leak))


def _polished(
    resonator: Resonator, level: Level, pole: Pole, growth: float, budget: Budget
) -> tuple[complex, float, Level]:
    """The pole on finer levels, and its last move. It stops early when the effort runs out."""
    omega, error = pole.omega, pole.error
    for round_ in itertools.count():
        finer = level.finer(resonator)
        try:
            moved = refined(resonator, finer, omega, growth, budget)
        except OutOfEffort:
            break
        omega, error, level = moved, abs(moved - omega), finer
        accuracy = _ACCURACY if omega.imag < 0 or not round_ else _ROUGH_ACCURACY
        if error <= max(accuracy * abs(omega.imag), NEGLIGIBLE_RATE * resonator.fundamental):
            break
    return omega, error, level


def _lowest_up_to(found: Survey, pole: Pole, top: float) -> float:
    """The frequency up to which no mode, resolved or not, lies lower than `pole`."""
    lower = [each for each in found.poles if each.omega.imag < pole.omega.imag - each.error]
    return max(pole.frequency, min([top, *(each.frequency for each in lower)]))


def principal_pole(resonator: Resonator, verdict: Verdict) -> complex | None:
    """The copy or mirror image of the verdict's pole that is nearest to its mean frequency."""
    if verdict.omega is None:
        return None
    rate, mean = resonator.fundamental, verdict.frequency
    reals = (verdict.omega.real, -verdict.omega.real)
    copies = [abs(real + rate * round((mean - real) / rate)) for real in reals]
    return complex(min(copies, key=lambda real: abs(real - mean)), verdict.omega.imag)

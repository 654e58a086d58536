"""The frequencies at which a model is fitted and checked."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.tcmt.general import term_poles
from hbsolve.analysis.tcmt.resonances import StaticModes, data_range, nearest_modes
from hbsolve.model.problem import Problem
from hbsolve.solvers.threads import Progress

FITTED, HELD_OUT = slice(0, None, 2), slice(1, None, 2)
_POINTS_PER_TERM = 4
"""Half are held out, which leaves two equations for each unknown."""
_DEFAULT_POINTS = 201
"""Enough to draw the window as a smooth curve."""
_ACROSS_A_PEAK = np.linspace(-4, 4, 17)
"""Where a narrow resonance is sampled, in half-widths from its centre."""
_LINE_REACH = 3
"""A line's window reaches this many half-widths to each side, to a tenth of its power."""
_FARTHEST_KEPT = 8
"""In half-widths. A window stretched to a frequency further from the line would hardly show it."""
_SIDEBANDS_IN_DATA = 16
"""A line's window keeps this many sidebands clear of the ends of measured data."""
_LINE_POINTS = 161
_FIRST_SEARCH = 1e-3
"""As a share of the frequency: where the search for a line begins, if it must use the spectrum."""


def around_nearest_line(problem: Problem, progress: Progress | None) -> Problem:
    """In place of the problem's one frequency, a window about the nearest static resonance."""
    near = problem.frequency.item()
    lowest, highest = data_range(problem)
    search = np.clip(near * (1 + _FIRST_SEARCH * np.array([-1, 1])), lowest, highest)
    modes = nearest_modes(replace(problem, frequency=search), 1, progress, try_poles=True)
    centre, width = modes.frequencies[0].real, abs(modes.frequencies[0].imag)
    if centre < 2 * width:
        # Below Q = 1 a pole makes no line.
        centre, width = near, near / 10
    # A broad line has neighbours close by, and gets as little as a third of that.
    reach = min(_LINE_REACH * width, max(width, centre / 8), centre / 2)
    low, high = centre - reach, centre + reach
    if abs(near - centre) < _FARTHEST_KEPT * width:
        low, high = min(low, near - reach / 10), max(high, near + reach / 10)
    margin = (problem.stack.modulation_frequency or 0.0) * _SIDEBANDS_IN_DATA
    margin = min(margin, (highest - lowest) / 4) if lowest else 0.0
    digits = 2 - math.floor(math.log10(reach))
    low = max(round(low, digits), min(lowest + margin, centre), min(near, centre) / 2)
    high = min(round(high, digits), max(highest - margin, centre))
    return replace(problem, frequency=np.linspace(low, high, _LINE_POINTS))


def sample_points(
    problem: Problem, modes: StaticModes, harmonics: list[int]
) -> NDArray[np.float64]:
    """The user's frequencies in order, and enough more for the held-out error to be true."""
    points = np.unique(problem.frequency)
    low, high = points[0], points[-1]
    terms = [term_poles(problem, modes, n, harmonics) for n in harmonics]
    needed = _POINTS_PER_TERM * (1 + max(map(len, terms)))
    if len(points) < needed:
        points = np.linspace(low, high, max(needed + 1, _DEFAULT_POINTS))
    poles = np.unique([pole for each in terms for pole in each.values()])
    gap = np.diff(points)[np.clip(np.searchsorted(points, poles.real) - 1, 0, len(points) - 2)]
    narrow = poles[np.abs(poles.imag) < gap]
    added = (narrow.real[:, None] + np.outer(narrow.imag, _ACROSS_A_PEAK)).ravel()
    points = np.union1d(points, added[(added > low) & (added < high)])
    # An odd count has both ends among the fitted points.
    return points if len(points) % 2 else np.insert(points, -1, points[-2:].mean())

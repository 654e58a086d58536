"""The frequencies at which a model is fitted and checked."""

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.tcmt.general import shifted_poles
from hbsolve.analysis.tcmt.resonances import StaticModes
from hbsolve.model.problem import Problem

FITTED, HELD_OUT = slice(0, None, 2), slice(1, None, 2)
_POINTS_PER_TERM = 4
"""Half are held out, which leaves two equations for each unknown."""
_DEFAULT_POINTS = 201
"""Enough to draw the window as a smooth curve."""
_ACROSS_A_PEAK = np.linspace(-4, 4, 17)
"""Where a narrow resonance is sampled, in half-widths from its centre."""


def sample_points(
    problem: Problem, modes: StaticModes, harmonics: list[int]
) -> NDArray[np.float64]:
    """The user's frequencies in order, and enough more for the held-out error to be true."""
    points = np.unique(problem.frequency)
    low, high = points[0], points[-1]
    terms = [shifted_poles(problem, modes, n, harmonics) for n in harmonics]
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

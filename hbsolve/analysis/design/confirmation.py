"""Solving a search's winner again at full accuracy."""

import math
import warnings
from dataclasses import replace

import numpy as np

from hbsolve.errors import ConvergenceWarning
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import Problem
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.solvers.solve import Settings, amplitudes
from hbsolve.solvers.threads import Progress

SETTLED = 1e-6
"""How well the figures are known even where the far sidebands miss `tol`."""
_AFFORDABLE, _AFFORDABLE_FOR_CARRIER = 64, 128
"""Harmonics a side. A few near the carrier may still reach `tol` where all of them never would."""


def solve_in_full(
    problem: Problem, settings: Settings, settled: int, progress: Progress
) -> Amplitudes:
    """As `solve` would, unless the far sidebands fade too slowly to reach `tol`.

    Strong modulation in several slabs shifts a wave up again on each bounce, so that its sidebands
    fall only as a power of their number. The count then stops well past `settled`, where the
    design's figures ceased to move, and the error estimate says what is left.
    """
    if settings.max_harmonic is None and problem.stack.is_modulated:
        ends = problem.at(np.unique([problem.frequency.argmin(), problem.frequency.argmax()]))
        affordable = _AFFORDABLE if settings.harmonics is None else _AFFORDABLE_FOR_CARRIER
        count = max(settled, 1, *map(abs, settings.harmonics or ()))
        most = min(max(affordable, math.ceil(1.5 * count)), MAX_HARMONIC)
        while True:
            fixed = replace(settings, max_harmonic=count)
            if amplitudes(ends.lenient(), fixed, progress).error.max() <= settings.tol:
                break
            if count == most:
                return amplitudes(problem, fixed, progress)
            count = min(2 * count, most)
    return amplitudes(problem, settings, progress)


def warn_of_far_sidebands(answer: Amplitudes, settings: Settings) -> None:
    """Warn at the line that called `optimize`."""
    count, error = answer.max_harmonic, answer.error
    if error.max() > settings.tol:
        warnings.warn(
            f"the design's figures have settled to about {SETTLED:g} in t, but its far sidebands "
            f"fade slowly: with harmonics up to ±{count} the error estimate, a cautious bound, is "
            f"{error.max():.1e}, above tol={settings.tol:g}."
            + " Pass harmonics=[0] if only the carrier matters."
            * (settings.harmonics is None),
            ConvergenceWarning,
            stacklevel=3,
        )

"""How accurately the samples are solved, and with how many harmonics they begin."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from hbsolve.analysis.tolerance.errors import BuildErrors
from hbsolve.errors import InputError
from hbsolve.model.problem import Problem
from hbsolve.results.reflection import sole_source
from hbsolve.results.result import Result
from hbsolve.results.specification import figures_of, main_figure
from hbsolve.results.tolerance import POWERS
from hbsolve.solvers.solve import Settings, amplitudes, as_result
from hbsolve.solvers.threads import Progress

DEFAULT_TOL = 2e-3
"""The estimate is cautious: see docs/tolerances.md, "Accuracy and speed"."""
_LEAK_OVER_TOL, _LEAST_TOL = 5, 1e-6
"""The default is lowered to this share of a faint leak, but no further than a stack can afford."""
_PILOT_COPIES = 5
_PILOTS = 8
_COUNT_STEP = 1.1


def suited_tol(
    problem: Problem,
    settings: Settings,
    errors: BuildErrors,
    nominal: Result,
    side: str,
    progress: Progress | None,
) -> float:
    """The default `tol`, or a share of the wave that should vanish if the copies keep it faint.

    A few copies, the same for any seed, show that wave at its worst in the band. None is solved if
    the nominal stack leaks plainly.
    """
    reflects = sole_source(nominal.dataset) is not None

    def figures(result: Result) -> xr.Dataset:
        through, back = (result.dataset[name].sel(harmonic=0, drop=True) for name in POWERS)
        return figures_of(through, back, side, reflects)

    def leak(found: xr.Dataset) -> float:
        if name == "return_loss_db":
            return float(found["reflectance"].max()) ** 0.5
        return 10 ** -float((found[name] + found["insertion_loss_db"]).min() / 20)

    name = main_figure(exact := figures(nominal))
    if not leak(exact) < _LEAK_OVER_TOL * DEFAULT_TOL:
        return DEFAULT_TOL
    leaks = []
    for scores in np.random.default_rng(0).standard_normal((_PILOT_COPIES, len(errors.paths))):
        values = (errors.nominal + errors.absolute() * scores).tolist()
        with suppress(InputError):
            copy = problem.varied(dict(zip(errors.paths, values, strict=True)))
            answer = amplitudes(copy, settings, progress)
            leaks.append(leak(figures(as_result(copy, answer, settings))))
    share = np.median(leaks or [leak(exact)]) / _LEAK_OVER_TOL
    # One digit, so that another machine's rounding still matches a checkpoint.
    return min(DEFAULT_TOL, max(float(f"{share:.0e}"), _LEAST_TOL))


def first_count(
    problem: Problem, settings: Settings, enough: int, progress: Progress | None
) -> int | None:
    """The fewest harmonics a side that serve the nominal stack at most frequencies.

    A sample then solves again only the frequencies that need more, which costs far less than a
    search of its own, or than the count that is `enough` for every frequency.
    """
    if not enough or settings.max_harmonic is not None or settings.method == "fdtd":
        return None
    size = len(problem.frequency)
    pilots = problem.lenient().at(np.linspace(0, size - 1, min(size, _PILOTS)).astype(int))
    count = max(enough // 3, 1, *map(abs, settings.harmonics or ()))
    while count < enough:
        error = amplitudes(pilots, replace(settings, max_harmonic=count), progress).error
        if np.quantile(error, 0.75) <= settings.tol / 2:
            return count
        count = math.ceil(count * _COUNT_STEP)
    return enough

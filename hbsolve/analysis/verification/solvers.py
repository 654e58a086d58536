"""Running each solver on one problem."""

from __future__ import annotations

import time
from collections.abc import Iterable

from numpy.typing import ArrayLike

from hbsolve.analysis.modes.stability import stability_of
from hbsolve.analysis.verification.deadline import LEAST_SECONDS, deadline
from hbsolve.analysis.verification.flux import flux_residual
from hbsolve.analysis.verification.report import Attempt, Verification
from hbsolve.errors import LimitError, UnstableError, UnsupportedError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity, number
from hbsolve.model.stack import Stack
from hbsolve.solvers.fdtd.budget import checked_time_limit
from hbsolve.solvers.fdtd.solver import solve_fdtd
from hbsolve.solvers.solve import DEFAULT_TOL, Settings, amplitudes, as_result
from hbsolve.solvers.threads import Progress, between

_SHARES = {"sparse": (0.0, 0.05), "cascade": (0.05, 0.1), "fdtd": (0.1, 0.95), "poles": (0.95, 1)}
"""Each solver's stretch of the progress."""
_POLE_EFFORT = 30.0
"""About the seconds spent on the poles, where the time limit allows as much."""


def verify(
    stack: Stack,
    frequency: ArrayLike | None = None,
    *,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    tol: float | None = None,
    fdtd_tol: float | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
    harmonics: Iterable[int] | None = None,
) -> Verification:
    """Solve with the sparse system, the cascade and the FDTD, and compare every complex t and r.

    Two solvers agree if they differ by no more than the sum of their tolerances. One that cannot
    represent the stack, or would pass a limit, is listed as skipped with the reason.

    Args:
        frequency, wavelength, angle, polarization, progress: As in `solve`.
        tol: The error sought from the sparse solver and the cascade, 1e-8 by default.
        fdtd_tol: That sought from the FDTD: by default 1e-3, or `tol` if that is larger.
        time_limit: The seconds that each solver may take: by default HBSOLVE_TIME_LIMIT, or 600.
            The sparse solver and the cascade always get five.
        harmonics: Compare only these. Each solver's tolerance then covers only them.
    """
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    checked = Settings.checked(tol=tol, harmonics=harmonics)
    tol, wanted = checked.tol, checked.harmonics
    if fdtd_tol is None:
        fdtd_tol = max(tol, DEFAULT_TOL["fdtd"])
    tols = {"sparse": tol, "cascade": tol, "fdtd": number(fdtd_tol, "fdtd_tol", sign="positive")}
    time_limit = checked_time_limit(time_limit)
    attempts: list[Attempt] = []
    for method, sought in tols.items():
        settings = Settings.checked(method, tol=sought, harmonics=wanted)
        if method == "cascade" and (needed := _harmonics_needed(attempts[0])) > MAX_HARMONIC:
            reason = f"the stack needs harmonics ±{needed:,}, and its limit is ±{MAX_HARMONIC}"
            attempts.append(Attempt(method, "skipped", sought, 0.0, reason=reason))
        else:
            attempts.append(_attempt(problem, settings, time_limit, progress))
    stable, evidence = _stability(problem, attempts[-1], time_limit, progress)
    if progress:
        progress(1.0)
    judge = "fdtd" if attempts[-1].judges else "poles"
    return Verification(stack, stable, evidence, tuple(attempts), problem, judge)


def _harmonics_needed(sparse: Attempt) -> int:
    return sparse.result.dataset.attrs["max_harmonic"] if sparse.result else 0


def _attempt(
    problem: Problem, settings: Settings, time_limit: float, progress: Progress | None
) -> Attempt:
    method, tol = settings.method, settings.tol
    share = _share(method, progress)
    start = time.perf_counter()
    try:
        if method == "fdtd":
            answer = solve_fdtd(problem, None, tol, share, time_limit, settings.harmonics)
        else:
            with deadline(method, max(time_limit, LEAST_SECONDS), share) as timed:
                answer = amplitudes(problem, settings, timed)
    except (UnsupportedError, LimitError, UnstableError) as error:
        status = "unstable" if isinstance(error, UnstableError) else "skipped"
        seconds = time.perf_counter() - start
        return Attempt(method, status, tol, seconds, reason=str(error), judges=status == "unstable")
    seconds = time.perf_counter() - start
    result = as_result(problem, answer, settings)
    miss = "" if answer.error.max() <= tol else "its error estimate is above its tolerance"
    reason = "; ".join(filter(None, [miss, answer.doubt.reason if answer.doubt else ""]))
    flux, judges = flux_residual(problem, result), method == "fdtd" and not answer.doubt
    return Attempt(method, "solved", tol, seconds, result, flux, reason, judges)


def _share(name: str, progress: Progress | None) -> Progress | None:
    return between(progress, *_SHARES[name])


def _stability(
    problem: Problem, fdtd: Attempt, time_limit: float, progress: Progress | None
) -> tuple[bool | None, str]:
    """Harmonic solvers agree even on a stack that oscillates. Without the FDTD, ask the poles."""
    if fdtd.judges:
        return fdtd.status == "solved", fdtd.reason
    effort = min(_POLE_EFFORT, max(time_limit, LEAST_SECONDS))
    report = stability_of(problem, effort, _share("poles", progress))
    return report.stable, str(report)

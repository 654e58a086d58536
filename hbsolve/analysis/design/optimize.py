"""`optimize`: search within bounds, then confirm the winner."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from hbsolve.analysis.combs import refuse_comb
from hbsolve.analysis.design.as_built import kept_figures
from hbsolve.analysis.design.confirmation import SETTLED, solve_in_full, warn_of_far_sidebands
from hbsolve.analysis.design.descents import Point
from hbsolve.analysis.design.entry import Entry
from hbsolve.analysis.design.goals import Custom, Goal, Objective, checked_goals
from hbsolve.analysis.design.nominal import Nominal
from hbsolve.analysis.design.outcome import Candidate, Design, candidate, sensitivity, verdict
from hbsolve.analysis.design.reflection import Reflection
from hbsolve.analysis.design.response import TrialResponse
from hbsolve.analysis.design.robust import Robust
from hbsolve.analysis.design.search import Search
from hbsolve.analysis.design.space import Space
from hbsolve.analysis.design.steadiness import Steadiness
from hbsolve.analysis.design.trials import Trials
from hbsolve.analysis.modes.stability import Stability, stability_of
from hbsolve.analysis.tolerance.errors import BuildErrors
from hbsolve.analysis.tolerance.monte_carlo import tolerance
from hbsolve.errors import InputError
from hbsolve.limits import check_points
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity, whole_number
from hbsolve.model.stack import Stack
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.mirror import mirror_swing, warn_if_phase_sensitive
from hbsolve.results.tolerance import ToleranceResult
from hbsolve.solvers.blas import single_threaded_blas
from hbsolve.solvers.solve import Settings, amplitudes, as_result, warn_if_inaccurate
from hbsolve.solvers.threads import Progress, between

Outcome = TypeVar("Outcome")

_SEARCH_SHARE, _ROBUST_SEARCH_SHARE = 0.9, 0.7
"""Of the progress bar. Confirming the winner takes the rest."""
_LEAST_SAMPLES = 10
_SENSITIVITY_FREQUENCIES = 9
"""The winner's slopes are taken at so many across the band, as each costs an adjoint solve."""
_SAME_DESIGN = 1e-3
"""Starts that end within this share of each range of an unstable design are not checked again."""


def optimize(
    stack: Stack,
    frequency: ArrayLike | None = None,
    bounds: Mapping[str, Sequence[Quantity]] | None = None,
    *,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    max_loss_db: float | None = None,
    passes_from: str | None = None,
    objective: Objective | None = None,
    starts: int = 600,
    seed: int = 0,
    max_harmonic: int | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
    callback: Callable[[Candidate], None] | None = None,
    into_harmonic: int | None = None,
    harmonics: Iterable[int] | None = None,
    tolerances: Mapping[str, Quantity] | None = None,
    samples: int = 1000,
) -> Design:
    """Find the stack with the best worst-case isolation over `frequency`, within a loss.

    A stack that only reflects has no isolation, and gets the most return loss instead.

    The figures hold at the frequencies given, so give a band densely: the search itself works on
    a few of them. A leading design that oscillates has its free amplitudes bounded below the
    threshold, or else yields to the next best. The winner is solved again, with `max_harmonic` and
    `tol` as in `solve`. Ctrl-C ends the search and returns the best design so far, checked in the
    same way. A second Ctrl-C aborts.

    Args:
        bounds: From a parameter path to its (low, high). A path with `[*]` frees each of its
            numbers separately. A phase free over a whole turn wraps round.
        max_loss_db: The most insertion loss allowed at any frequency; 1 by default.
        passes_from: "left" or "right", the source that must get through; by default, either.
        objective: In place of isolation: a smooth function of `t` and `r`, as in `Result`, that
            returns a number to make small, or an array whose largest entry is to be made small.
        starts: How many local searches to run. The first starts from `stack`.
        seed: Fixes the random starts.
        progress: Called with the fraction done. An exception from it cancels the search, and a
            KeyboardInterrupt acts as Ctrl-C.
        callback: Called with each design that is the best so far, before any check.
        into_harmonic: For a stack that only reflects: seek the most power in this sideband.
        harmonics: Those that the winner's `result` holds, and that `tol` covers. The carrier and
            `into_harmonic` are always among them.
        tolerances: Errors of construction, as in `tolerance`. The goal and the loss limit then
            apply to what nine in ten built copies keep across the band.
        samples: With `tolerances`, how many new copies the winner's `as_built` figures come from.
    """
    if isinstance(frequency, Mapping):
        raise InputError(
            "with wavelength=, give the bounds by name too: bounds={path: (low, high)}"
        )
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    settings = Settings.checked(max_harmonic=max_harmonic, tol=tol, harmonics=harmonics)
    space = Space.checked(stack, bounds)
    goals = checked_goals(
        problem, max_loss_db, passes_from, objective, into_harmonic, settings.max_harmonic
    )
    if settings.harmonics is not None:
        if objective is not None:
            raise InputError("an objective may read any harmonic, so leave harmonics out")
        read = _read_by(goals[0], 0)
        settings = replace(settings, harmonics=tuple(sorted({*settings.harmonics, *read})))
    starts, seed = whole_number(starts, "starts", 1), whole_number(seed, "seed", 0)
    errors = None if tolerances is None else BuildErrors.checked(stack, tolerances)
    samples = whole_number(samples, "samples", _LEAST_SAMPLES)
    if errors:
        check_points(samples * len(problem.frequency))
    share = _ROBUST_SEARCH_SHARE if errors else _SEARCH_SHARE
    history: list[dict[str, Any]] = []

    def report_progress(_: float = 0.0) -> None:
        if progress:
            progress(share * search.done)

    def improved(entry: Entry, response: TrialResponse) -> None:
        best = candidate(space.values(entry.x), entry.goal, response)
        history.append({"solves": trials.solves, "start": entry.start} | best._row())
        if callback:
            callback(best)

    # Faults that no point of the search could mend, such as a carrier outside a material's data.
    amplitudes(problem, Settings.checked(max_harmonic=0))
    trials = Trials(problem, space, settings.max_harmonic, report_progress)
    stages = (
        partial(Robust.of, trials, errors, samples, seed) if errors else partial(Nominal, trials)
    )
    search = Search(trials, goals, stages, Steadiness(trials, errors), improved)
    if max_harmonic is None:
        refuse_comb(problem, "the design search", report_progress)
    interrupted = False

    def despite_ctrl_c(step: Callable[[], Outcome]) -> Outcome:
        """The first Ctrl-C starts the step again, so that it loses none of the earlier ones."""
        nonlocal interrupted
        try:
            return step()
        except (KeyboardInterrupt, SystemError) as stop:
            if interrupted or not (_is_interrupt(stop) and (search.entries or search.unstable)):
                raise
            interrupted = True
            return step()

    despite_ctrl_c(lambda: None if interrupted else search.run(starts, seed))
    # The last steps are brief, unless each solves many copies.
    x, goal, report = despite_ctrl_c(
        lambda: _winner(search, report_progress, finish=not (interrupted and errors))
    )
    settled, answer, slopes = despite_ctrl_c(
        partial(_confirmed, trials, x, goal, settings, report_progress)
    )
    if max_harmonic is None:
        warn_of_far_sidebands(answer, settings)
    else:
        warn_if_inaccurate(answer.error, settings)
    solved = trials.problem_at(x)
    winner = candidate(space.values(x), goal, TrialResponse.plain(solved.lenient(), answer))
    built = kept = None
    if tolerances is not None and report.stable is not False:
        sampling: dict[str, Any] = {"samples": samples, "seed": seed, "max_harmonic": max_harmonic}
        sampling |= {"harmonics": _read_by(goal, settled), "progress": between(progress, share, 1)}
        built = despite_ctrl_c(partial(_built, solved, winner, tolerances, **sampling))
        kept = kept_figures(built, goal, winner._figures())
    if progress:
        despite_ctrl_c(partial(progress, 1.0))
    success, reason = verdict(winner, goal, report, kept, problem)
    result = as_result(solved, answer, settings)
    warn_if_phase_sensitive(result, mirror_swing(solved, answer, settings.harmonics))
    return Design(
        **vars(winner),
        result=result,
        stability=report,
        success=success,
        reason=reason,
        interrupted=interrupted,
        history=pd.DataFrame(history),
        sensitivity=sensitivity(space, winner, goal, slopes),
        tolerance=built,
        as_built=kept,
    )


def _read_by(goal: Goal, settled: int) -> list[int]:
    """The harmonics that it reads. An objective may read any of those that it has `settled` by."""
    if isinstance(goal, Custom):
        return list(range(-settled, settled + 1))
    return sorted({0, goal.harmonic or 0}) if isinstance(goal, Reflection) else [0]


def _built(
    problem: Problem, winner: Candidate, errors: Mapping[str, Quantity], **options: Any
) -> ToleranceResult:
    """Copies of the winner."""
    return tolerance(
        problem.stack,
        problem.frequency,
        errors,
        angle=problem.angle,
        polarization=problem.polarization,
        passes_from=winner.passes_from,
        **options,
    )


def _confirmed(
    trials: Trials, x: Point, goal: Goal, settings: Settings, report_progress: Progress
) -> tuple[int, Amplitudes, TrialResponse | None]:
    """The harmonics a side that the winner's figures need, its full solve, and its slopes."""
    settled = trials.harmonics(x, goal, SETTLED)
    answer = solve_in_full(trials.problem_at(x), settings, settled, report_progress)
    if isinstance(goal, Reflection):
        answer = answer.widened(max(answer.max_harmonic, abs(goal.harmonic or 0)))
    rows = trials.even_rows(goal, _SENSITIVITY_FREQUENCIES)
    return settled, answer, trials.respond(x, rows, settled, slopes=True)


@single_threaded_blas()
def _winner(
    search: Search, report_progress: Progress, finish: bool
) -> tuple[Point, Goal, Stability]:
    """The best entry that is not unstable, or else the best of all."""

    def check(x: Point) -> Stability:
        return stability_of(search.trials.problem_at(x), progress=report_progress)

    def rank(entry: Entry) -> tuple[bool, tuple[float, float]]:
        return entry in search.unstable, entry.rank

    has_errors = isinstance(search.stages, Robust)
    if has_errors:
        search.set_aside_fragile()
    unstable: list[tuple[Point, Goal, Stability]] = []
    for entry in sorted([*search.entries, *search.unstable], key=rank):
        if any(abs(entry.x - x).max() < _SAME_DESIGN for x, _, _ in unstable):
            continue
        if (report := check(entry.x)).stable is False:
            unstable.append((entry.x, entry.goal, report))
            continue
        x = search.stages.finish(entry) if finish else entry.x
        if has_errors and entry not in search.unstable and search.steadiness.oscillates(x):
            x = entry.x
        if not (x == entry.x).all() and (again := check(x)).stable is not False:
            return x, entry.goal, again
        return entry.x, entry.goal, report
    if not unstable:
        raise InputError(
            "no point tried within the bounds is a valid stack at which the objective is finite"
            + ", in every copy built with the errors" * has_errors
        )
    return unstable[0]


def _is_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C in a compiled kernel comes out as the cause of a SystemError."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__cause__)
    )

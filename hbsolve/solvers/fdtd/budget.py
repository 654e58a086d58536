"""Running simulations on all cores against the clock: progress, a notice, and the time limit."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Sequence
from typing import Any

from hbsolve.errors import LimitError
from hbsolve.model.quantities import number
from hbsolve.solvers.fdtd.simulation import Outcome, Resumable, Simulation
from hbsolve.solvers.threads import Progress, map_threads, thread_count

TIME_LIMIT = 600.0
"""Seconds. A longer run is more often a slip in the units than an intention."""
NOTICE_SECONDS = 10.0
"""A longer silence looks like a hang."""
_SLICE_SECONDS = 0.2
"""Between reports of progress, which are also the chances to cancel."""
_YEAR_SECONDS = 31_557_600
_PRIOR_SECONDS = 2.0
"""A short sample is mostly start-up, so the nominal speed counts as this much evidence."""
_OVERRUN = 4
"""A run that outgrows its plan by this factor is ringing, and its estimate is a lower bound."""


_log = logging.getLogger("hbsolve")


def checked_time_limit(seconds: float | None) -> float:
    """`seconds`, or else HBSOLVE_TIME_LIMIT if it is set, or else TIME_LIMIT."""
    if seconds is not None:
        return number(seconds, "time_limit", sign="positive")
    setting = os.environ.get("HBSOLVE_TIME_LIMIT", "").strip()
    return number(setting, "HBSOLVE_TIME_LIMIT", sign="positive") if setting else TIME_LIMIT


class TimeBudget:
    """Work is counted in nominal seconds, `Plan.step_seconds` a step, and scaled to this machine.

    `queued` is the work that waits behind the simulations in hand and those that follow from them.
    """

    def __init__(self, time_limit: float | None, progress: Progress | None) -> None:
        self.limit = checked_time_limit(time_limit)
        self.queued = self.done = 0.0
        self._progress, self._decays_slowly = progress, False
        self._elapsed = self._announced = self._fraction = 0.0

    @staticmethod
    def rounds(simulations: int) -> float:
        """How many turns `simulations` need on the cores."""
        return -(-simulations // thread_count())

    def expect(self, work: float) -> None:
        """With `work` and the queue still to do: refuse, give notice, and report progress."""
        work += self.queued
        total = self._elapsed + work * (_PRIOR_SECONDS + self._elapsed) / (
            _PRIOR_SECONDS + self.done
        )
        estimate = f"about {_in_words(total)}"
        if self._decays_slowly:
            estimate = f"{_in_words(total)} or more, as the field dies away slowly"
        if total > self.limit:
            raise LimitError(
                f"the FDTD would take {estimate}; the limit is {_in_words(self.limit)}. "
                "Raise tol, solve fewer frequencies, or raise the limit "
                "(time_limit in verify, else HBSOLVE_TIME_LIMIT, in seconds)."
            )
        if total > max(NOTICE_SECONDS, 2 * self._announced):
            self._announced = total
            _log.warning("The FDTD will take %s.", estimate)
        if self._progress:
            self._fraction = max(self._fraction, self.done / (self.done + work or 1))
            self._progress(self._fraction)

    def report_done(self) -> None:
        if self._progress:
            self._progress(1.0)

    def run_all(
        self,
        simulations: Sequence[Simulation],
        jobs: Sequence[Resumable[Outcome]],
        repeats: float = 0,
    ) -> list[Outcome]:
        """Run `jobs` on their `simulations`, knowing that `repeats` times that work will follow."""
        outcomes: dict[int, Any] = {}

        def resume(index: int) -> None:
            pause = time.perf_counter() + _SLICE_SECONDS
            try:
                while time.perf_counter() < pause:
                    next(jobs[index])
            except StopIteration as stop:
                outcomes[index] = stop.value

        cost = simulations[0].plan.step_seconds * self.rounds(len(jobs))
        before, planned = self.done, max(run.expected for run in simulations)
        while waiting := [index for index in range(len(jobs)) if index not in outcomes]:
            ahead = max(max(0, simulations[i].expected - simulations[i].steps) for i in waiting)
            expected = max(run.expected for run in simulations)
            if expected > _OVERRUN * planned:
                self._decays_slowly = True
            self.expect(cost * (ahead + repeats * expected))
            start = time.perf_counter()
            map_threads(resume, waiting)
            self._elapsed += time.perf_counter() - start
            self.done = before + cost * max(run.steps for run in simulations)
        return [outcomes[index] for index in range(len(jobs))]


def _in_words(seconds: float) -> str:
    if seconds >= 2 * _YEAR_SECONDS:
        return f"{seconds / _YEAR_SECONDS:.2g} years"
    for unit, size in (("days", 86400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"

"""Improving a design that is taken to be built exactly.

Descents use a few of the frequencies. Where a promising one ends, the point is judged at all of
them, and those that fare worst join its next descent.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from hbsolve.analysis.design.descents import Point, Standing, descend_misfit, minimax
from hbsolve.analysis.design.entry import Entry, Record
from hbsolve.analysis.design.goals import Custom, Isolation
from hbsolve.analysis.design.response import Terms, TrialResponse
from hbsolve.analysis.design.trials import ROUGH, Rows, Trials

_POLISH_STEPS = 25
"""In a first round, after which the frequencies that fare worst join. Later rounds get double."""
_FINAL_ROUNDS = 5
"""Each round may add frequencies and so call for another. This ends the chase."""
_FINISH_STEPS = 8
"""Few, as more harmonics move the optimum only slightly."""
_FINE = 2e-5
"""The truncation error of t at the finish: well inside the margin that `minimax` keeps in hand."""
_LEAK_OVER_ERROR = 30
"""An error of this fraction of the leak changes the isolation by 0.3 dB at most."""
_LEAST_GAIN = 5e-3
"""A round of polish that lowers the cost by less than this share of it is the last."""


@dataclass(frozen=True, eq=False)
class Nominal:
    """The stages that a search takes an entry through. Each point judged goes to `record`."""

    trials: Trials
    record: Record

    def descend(self, entry: Entry, count: int, steps: int) -> Entry:
        """A rough descent. The goal's distance stands as the cost until the point is judged."""
        if not isinstance(goal := entry.goal, Isolation):
            return self.judge(self._minimax(entry, count, steps), count)

        def misfit(x: Point) -> Terms | None:
            response = self.trials.respond(x, entry.rows, count, slopes=True)
            return None if response is None else goal.misfit(response)

        x, cost = descend_misfit(misfit, entry.x, entry.box, steps)
        return replace(entry, x=x, cost=cost)

    approach = descend

    def judge(self, entry: Entry, count: int) -> Entry:
        entry, response = self._evaluated(entry, count)
        if response is not None:
            self.record(entry, response)
        return entry

    def admit(self, entry: Entry, leads: bool) -> Entry:
        """Judge the end of a descent that is among the best, and polish it if it is the best."""
        return self._polished(entry, int(leads))

    def polish(self, entry: Entry) -> Entry:
        return self._polished(entry, _FINAL_ROUNDS)

    def finish(self, entry: Entry) -> Point:
        """A few last steps with more harmonics, so that the limit holds at full accuracy."""
        count = self._harmonics(entry, _FINE)
        for _ in range(_FINAL_ROUNDS):
            rows = entry.rows
            entry = self._evaluated(self._minimax(entry, count, _FINISH_STEPS), count)[0]
            if not entry.shortfall or len(entry.rows) == len(rows):
                break
        return entry.x

    def _minimax(self, entry: Entry, count: int, steps: int) -> Entry:
        def standing(x: Point) -> Standing | None:
            if (response := self.trials.respond(x, entry.rows, count, slopes=True)) is None:
                return None
            return Standing(entry.goal.costs(response), entry.goal.margins(response), response)

        return replace(entry, x=minimax(standing, entry.x, entry.box, steps))

    def _polished(self, entry: Entry, rounds: int) -> Entry:
        entry = self.judge(entry, count := self._harmonics(entry, ROUGH / 2))
        for round_ in range(rounds):
            before = entry
            entry = self._minimax(before, count, _POLISH_STEPS * (2 if round_ else 1))
            entry = self._evaluated(entry, count)[0]
            count = max(count, self._harmonics(entry, ROUGH / 2))
            entry = self.judge(entry, count)
            gained = before.cost - entry.cost > _LEAST_GAIN * abs(entry.cost)
            mended = entry.shortfall < before.shortfall or entry.rows.size > before.rows.size
            if not (gained or mended):
                break
        return entry

    def _harmonics(self, entry: Entry, accuracy: float) -> int:
        """A deep null needs more: the error must stay well below what leaks through."""
        if not isinstance(entry.goal, Custom):
            accuracy = min(accuracy, max(entry.cost / _LEAK_OVER_ERROR, _FINE / 4))
        return self.trials.harmonics(entry.x, entry.goal, accuracy)

    def _evaluated(self, entry: Entry, count: int) -> tuple[Entry, TrialResponse | None]:
        """The entry with its figures over all frequencies, and the response if they are finite."""
        response = self.trials.respond(entry.x, self.trials.all_rows, count)
        if response is None or not np.isfinite(costs := entry.goal.costs(response).value).all():
            return replace(entry, shortfall=math.inf, cost=math.inf), None
        violation = -entry.goal.margins(response).value
        rows = with_worst_rows(self.trials, entry, costs, violation, _LEAST_GAIN)
        shortfall = float(violation.max(initial=0))
        return replace(entry, rows=rows, shortfall=shortfall, cost=costs.max()), response


def with_worst_rows(
    trials: Trials, entry: Entry, costs: Point, violation: Point, excess: float
) -> Rows:
    """The entry's rows, and the peaks of `violation` and (by `excess`) of `costs` above them."""
    rows, order = entry.rows, np.argsort(trials.problem.frequency)
    if isinstance(entry.goal, Custom):
        return rows
    added = [*_peaks(costs, order, costs[rows].max() * (1 + excess))]
    if violation.size:
        added += [*_peaks(violation, order, max(0, violation[rows].max()))]
    return np.union1d(rows, added).astype(int)


def _peaks(values: Point, order: Rows, level: float) -> Rows:
    """Where `values`, read in `order`, has a local maximum above `level`."""
    line = np.pad(values[order], 1, constant_values=-np.inf)
    return order[(line[1:-1] > np.maximum(line[:-2], level)) & (line[1:-1] >= line[2:])]

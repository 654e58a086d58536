"""The search: a cheap descent from each start, and a polish for those that lead.

Descents use a few of the frequencies. Where a promising one ends, the point is judged at all of
them, and those that fare worst join its next descent.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from hbsolve.analysis.design.descents import Point, descend_misfit, minimax, sensitivities
from hbsolve.analysis.design.goals import Custom, Goal, Isolation
from hbsolve.analysis.design.response import TrialResponse
from hbsolve.analysis.design.starts import Starts
from hbsolve.analysis.design.trials import Rows, Trials
from hbsolve.solvers.blas import single_threaded_blas

_FIT_FREQUENCIES = 5
"""A descent sees only the band's ends, middle and quarters, as each frequency costs a solve."""
HARMONIC_PROBES = 3
"""Frequencies at which the harmonics needed are counted: the band's ends and its middle."""
_SURVEY_POINTS = 4
"""Random points besides the given stack, where a parameter may happen to have no effect."""
_FIRST_STEPS = 7
"""Every start gets these. They are few, since most starts lead nowhere."""
_SECOND_STEPS = 20
"""A promising start gets these too, to come near enough to its optimum to be ranked."""
_PROMISING = 5
"""A descent goes on if fewer than this many optima are better than where it has got to."""
_POLISH_STEPS = 25
"""In a first round, after which the frequencies that fare worst join. Later rounds get double."""
_FINALISTS = 3
"""More than one is polished, as the rough cost may rank close optima wrongly."""
_FINAL_ROUNDS = 5
"""Each round may add frequencies and so call for another. This ends the chase."""
_FINISH_STEPS = 8
"""Few, as more harmonics move the optimum only slightly."""
_STARTS_SHARE = 0.9
"""Of the progress bar. The finalists take the rest."""
_ROUGH = 2e-3
"""The truncation error of t while descending: about 0.02 dB of loss, enough to rank designs."""
_FINE = 2e-5
"""The same at the finish: well inside the margin that `minimax` keeps in hand."""
_LEAK_OVER_ERROR = 30
"""An error of this fraction of the leak changes the isolation by 0.3 dB at most."""
_LEAST_GAIN = 5e-3
"""A round of polish that lowers the cost by less than this share of it is the last."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A point judged at every frequency. `rows` are the frequencies that have held it back."""

    x: Point
    goal: Goal
    start: int
    rows: Rows
    shortfall: float = math.inf
    cost: float = math.inf

    @property
    def rank(self) -> tuple[float, float]:
        """Any design within the limit comes before any beyond it."""
        return self.shortfall, self.cost


@dataclass(eq=False)
class Search:
    """`entries` holds every point judged so far, for a stop or an unstable winner to fall back on.

    `goals` are alternatives, such as the two directions. `improved` hears of each new overall best.
    """

    trials: Trials
    goals: Sequence[Goal]
    improved: Callable[[Entry, TrialResponse], None]
    entries: list[Entry] = field(default_factory=list)
    done: float = 0.0
    _max_harmonic: int = 0

    def ranked(self) -> list[Entry]:
        return sorted(self.entries, key=lambda entry: entry.rank)

    @single_threaded_blas()
    def run(self, starts: int, seed: int) -> None:
        """Start 0 is the stack as given. More starts with one seed repeat the earlier ones."""
        rows, initial = self.even_rows(_FIT_FREQUENCIES), self.trials.space.initial
        origins = self._survey(initial, np.random.default_rng(seed))
        for goal in self.goals:
            self._record(Entry(initial, goal, 0, rows), self._max_harmonic)
        leaders = []
        for start in range(starts):
            self.done = _STARTS_SHARE * start / starts
            entry = self._best_draw(origins.draws(start) if start else initial[None], start, rows)
            if entry is None:
                continue
            entry = self._descend(entry, _FIRST_STEPS)
            if origins.count_better(entry.cost) < _PROMISING and not origins.is_known(
                entry.x, entry.cost
            ):
                entry = self._descend(entry, _SECOND_STEPS)
            if math.isfinite(entry.cost) and origins.add(entry.x, entry.cost):
                place = origins.count_better(entry.cost)
                if place < _FINALISTS:
                    leaders.append((entry.cost, self._polish(entry, 0 if place else 1)))
        for _, entry in sorted(leaders, key=lambda pair: pair[0])[:_FINALISTS]:
            self._polish(entry, _FINAL_ROUNDS)
            self.done += (1 - _STARTS_SHARE) / (_FINALISTS + 1)

    @single_threaded_blas()
    def finished(self, entry: Entry) -> Point:
        """A few last steps with more harmonics, so that the limit holds at full accuracy."""
        count = self._harmonics(entry, _FINE)
        for _ in range(_FINAL_ROUNDS):
            rows = entry.rows
            entry = self._evaluated(self._minimax(entry, count, _FINISH_STEPS), count)[0]
            if not entry.shortfall or len(entry.rows) == len(rows):
                break
        return entry.x

    def _survey(self, initial: Point, random: np.random.Generator) -> Starts:
        """Learn from a few points how many harmonics matter, and which parameters act fastest."""
        trials, rows, rates = self.trials, self.even_rows(1), [np.zeros(len(initial))]
        for x in (initial, *random.random((_SURVEY_POINTS, len(initial)))):
            self._max_harmonic = max(
                self._max_harmonic, trials.harmonics(x, rows, self.goals[0], _ROUGH)
            )
            if response := trials.respond(x, rows[:1], self._max_harmonic, slopes=True):
                rates.append(np.abs(response.dt).max(axis=(0, 1, 2)))
        return Starts(sensitivities(np.array(rates)), random)

    def _best_draw(self, draws: Point, start: int, rows: Rows) -> Entry | None:
        """The draw and the goal with the least misfit; None if no draw has one."""
        entries = [
            Entry(x, goal, start, rows, cost=cost)
            for x in draws
            if (response := self.trials.respond(x, rows, self._max_harmonic))
            for goal in self.goals
            if math.isfinite(cost := goal.distance(response))
        ]
        return min(entries, key=lambda entry: entry.cost, default=None)

    def _descend(self, entry: Entry, steps: int) -> Entry:
        """A rough descent. The goal's distance stands as the cost until the point is judged."""
        if not isinstance(entry.goal, Isolation):
            return self._record(self._minimax(entry, self._max_harmonic, steps), self._max_harmonic)
        respond = partial(
            self.trials.respond, rows=entry.rows, count=self._max_harmonic, slopes=True
        )
        x, cost = descend_misfit(respond, entry.goal, entry.x, self.trials.space.box, steps)
        return replace(entry, x=x, cost=cost)

    def _minimax(self, entry: Entry, count: int, steps: int) -> Entry:
        respond = partial(self.trials.respond, rows=entry.rows, count=count, slopes=True)
        return replace(entry, x=minimax(respond, entry.goal, entry.x, self.trials.space.box, steps))

    def _polish(self, entry: Entry, rounds: int) -> Entry:
        entry = self._record(entry, count := self._harmonics(entry, _ROUGH / 2))
        for round_ in range(rounds):
            before = entry
            entry = self._minimax(before, count, _POLISH_STEPS * (2 if round_ else 1))
            entry = self._evaluated(entry, count)[0]
            count = max(count, self._harmonics(entry, _ROUGH / 2))
            entry = self._record(entry, count)
            gained = before.cost - entry.cost > _LEAST_GAIN * abs(entry.cost)
            mended = entry.shortfall < before.shortfall or entry.rows.size > before.rows.size
            if not (gained or mended):
                break
        return entry

    def _harmonics(self, entry: Entry, accuracy: float) -> int:
        """A deep null needs more: the error must stay well below what leaks through."""
        if not isinstance(entry.goal, Custom):
            accuracy = min(accuracy, max(entry.cost / _LEAK_OVER_ERROR, _FINE / 4))
        return self.trials.harmonics(entry.x, self.even_rows(HARMONIC_PROBES), entry.goal, accuracy)

    def _record(self, entry: Entry, count: int) -> Entry:
        entry, response = self._evaluated(entry, count)
        if response is None:
            return entry
        leads = all(entry.rank < other.rank for other in self.entries)
        self.entries.append(entry)
        if leads:
            self.improved(entry, response)
        return entry

    def _evaluated(self, entry: Entry, count: int) -> tuple[Entry, TrialResponse | None]:
        """The entry with its figures over all frequencies, and the response if they are finite."""
        order = np.argsort(self.trials.problem.frequency)
        response = self.trials.respond(entry.x, np.arange(len(order)), count)
        if response is None or not np.isfinite(costs := entry.goal.costs(response).value).all():
            return replace(entry, shortfall=math.inf, cost=math.inf), None
        rows, violation = entry.rows, -entry.goal.margins(response).value
        if not isinstance(entry.goal, Custom):
            added = [*_peaks(costs, order, costs[rows].max() * (1 + _LEAST_GAIN))]
            if violation.size:
                added += [*_peaks(violation, order, max(0, violation[rows].max()))]
            rows = np.union1d(rows, added)
        shortfall = float(violation.max(initial=0))
        measured = replace(entry, rows=rows.astype(int), shortfall=shortfall, cost=costs.max())
        return measured, response

    def even_rows(self, count: int) -> Rows:
        """Evenly through the band. A user's objective may pick any frequency, so it gets all."""
        order = np.argsort(self.trials.problem.frequency)
        if isinstance(self.goals[0], Custom):
            return np.arange(len(order))
        return np.unique(order[np.linspace(len(order) - 1, 0, count).round().astype(int)])


def _peaks(values: Point, order: Rows, level: float) -> Rows:
    """Where `values`, read in `order`, has a local maximum above `level`."""
    line = np.pad(values[order], 1, constant_values=-np.inf)
    return order[(line[1:-1] > np.maximum(line[:-2], level)) & (line[1:-1] >= line[2:])]

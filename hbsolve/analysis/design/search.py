"""The search: a cheap descent from each start, and a polish for those that lead and are stable."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hbsolve.analysis.design.descents import Point, sensitivities
from hbsolve.analysis.design.entry import Entry, Record
from hbsolve.analysis.design.goals import Goal
from hbsolve.analysis.design.nominal import Nominal
from hbsolve.analysis.design.response import TrialResponse
from hbsolve.analysis.design.robust import Robust
from hbsolve.analysis.design.starts import Starts, half_waves
from hbsolve.analysis.design.steadiness import Steadiness
from hbsolve.analysis.design.trials import ROUGH, Rows, Trials
from hbsolve.solvers.blas import single_threaded_blas

_FIT_FREQUENCIES = 5
"""A descent sees only the band's ends, middle and quarters, as each frequency costs a solve."""
_SURVEY_POINTS = 4
"""Random points besides the given stack, where a parameter may happen to have no effect."""
_FIRST_STEPS = 6
"""Every start gets these. They are few, since most starts lead nowhere."""
_SECOND_STEPS = 20
"""A promising start gets these too, to come near enough to its optimum to be ranked."""
_FINALISTS = 3
"""More than one is polished, as the rough cost may rank close optima wrongly."""
_STARTS_SHARE = 0.85
"""Of the progress bar. The finalists take the rest."""
_WEAKENINGS = 3
"""A weakened design may be tuned back past the threshold. After so many tries it stays as it is."""


@dataclass(eq=False)
class Search:
    """`entries` holds the points judged so far, for a stop or an unstable winner to fall back on.

    Those found to oscillate are in `unstable` instead. `goals` are alternatives, such as the two
    directions. `improved` hears of each new overall best.
    """

    trials: Trials
    goals: Sequence[Goal]
    stages_for: Callable[[Record], Nominal | Robust]
    steadiness: Steadiness
    improved: Record
    entries: list[Entry] = field(default_factory=list)
    unstable: list[Entry] = field(default_factory=list)
    done: float = 0.0
    _max_harmonic: int = 0

    def __post_init__(self) -> None:
        self.stages = self.stages_for(self._record)

    @single_threaded_blas()
    def run(self, starts: int, seed: int) -> None:
        """Start 0 is the stack as given. More starts with one seed repeat the earlier ones."""
        space, stages = self.trials.space, self.stages
        rows = self.trials.even_rows(self.goals[0], _FIT_FREQUENCIES)
        origins = self._survey(np.random.default_rng(seed))
        for goal in self.goals:
            stages.judge(Entry(space.initial, goal, 0, rows, space.box), self._max_harmonic)
        leaders = []
        for start in range(starts):
            self.done = _STARTS_SHARE * start / starts
            draws = origins.draws(start) if start else space.initial[None]
            if (entry := self._best_draw(draws, start, rows)) is None:
                continue
            entry = stages.approach(entry, self._max_harmonic, _FIRST_STEPS)
            if origins.is_promising(entry.x, entry.cost):
                entry = stages.descend(entry, self._max_harmonic, _SECOND_STEPS)
            optimum = origins.add(entry.x, entry.cost) if math.isfinite(entry.cost) else None
            if optimum is None or (place := origins.place(optimum)) >= _FINALISTS:
                continue
            judged = stages.admit(entry, leads=not place)
            if not place and (steady := self._steady(judged, self._readmitted)) is not judged:
                judged = steady or judged
                rough = steady and stages.descend(steady, self._max_harmonic, 1)
                origins.demote(optimum, rough.cost if rough else math.inf)
            if math.isfinite(optimum.standing):
                leaders.append((optimum.standing, judged))
        for place, (_, entry) in enumerate(sorted(leaders, key=lambda pair: pair[0])[:_FINALISTS]):
            self.done = _STARTS_SHARE + (1 - _STARTS_SHARE) * place / _FINALISTS
            self._steady(stages.polish(entry), stages.polish)
        self.done = 1.0

    def set_aside_fragile(self) -> None:
        """Count the best entries as unstable until one stays stable with its errors.

        One that no descent ended at, such as the stack as given, has not been checked yet.
        """
        while self.entries:
            best = min(self.entries, key=lambda entry: entry.rank)
            if not self.steadiness.oscillates(best.x):
                return
            self._set_aside([each for each in self.entries if (each.x == best.x).all()])

    def _set_aside(self, unstable: list[Entry]) -> None:
        self.unstable += unstable
        self.entries = [each for each in self.entries if each not in unstable]

    def _survey(self, random: np.random.Generator) -> Starts:
        """Learn from a few points how many harmonics matter, and which parameters act fastest."""
        trials, goal, initial = self.trials, self.goals[0], self.trials.space.initial
        rows, rates = trials.even_rows(goal, 1), [np.zeros(len(initial))]
        for x in (initial, *random.random((_SURVEY_POINTS, len(initial)))):
            self._max_harmonic = max(self._max_harmonic, trials.harmonics(x, goal, ROUGH, probes=1))
            if response := trials.respond(x, rows[:1], self._max_harmonic, slopes=True):
                rates.append(np.abs(response.dt).max(axis=(0, 1, 2)))
        fringes = half_waves(trials.problem, trials.space)
        return Starts(sensitivities(np.array(rates)), fringes, random)

    def _best_draw(self, draws: Point, start: int, rows: Rows) -> Entry | None:
        """The draw and the goal with the least misfit; None if no draw has one."""
        entries = [
            Entry(x, goal, start, rows, self.trials.space.box, cost=cost)
            for x in draws
            if (response := self.trials.respond(x, rows, self._max_harmonic))
            for goal in self.goals
            if math.isfinite(cost := goal.distance(response))
        ]
        return min(entries, key=lambda entry: entry.cost, default=None)

    def _steady(self, entry: Entry, improve: Callable[[Entry], Entry]) -> Entry | None:
        """The entry, unless it oscillates: then one improved under weaker modulation, or None."""
        judge = partial(self.stages.judge, count=self._max_harmonic)
        for tries_left in reversed(range(_WEAKENINGS)):
            if not self.steadiness.oscillates(entry.x):
                break
            self._set_aside([each for each in self.entries if _is_as_good(each, entry)])
            if (weaker := self.steadiness.weakened(entry)) is None:
                return None
            entry = improve(weaker) if tries_left else judge(weaker)
        return entry

    def _readmitted(self, entry: Entry) -> Entry:
        entry = self.stages.descend(entry, self._max_harmonic, _SECOND_STEPS)
        return self.stages.admit(entry, leads=True)

    def _record(self, entry: Entry, response: TrialResponse) -> None:
        leads = all(entry.rank < other.rank for other in self.entries)
        self.entries.append(entry)
        if leads:
            self.improved(entry, response)


def _is_as_good(entry: Entry, unstable: Entry) -> bool:
    """Whether `entry` is the unstable one, or a point of its descent that did as well."""
    return entry.start == unstable.start and entry.rank <= unstable.rank

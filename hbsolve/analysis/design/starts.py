"""Where the next descent starts.

A stack's response has a fringe for each half wavelength in each layer, so local optima are
countless and a random point is seldom near a good one. Most starts are therefore an optimum
already found, with a few of its parameters drawn afresh.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hbsolve.analysis.design.descents import Point

_STARTS_PER_ROUND = 150
"""Starts after which all optima are forgotten: by then they are one family, perhaps a poor one."""
_RANDOM_STARTS = 6
"""Wholly random starts that open a round, so that there are optima to choose among."""
_RANDOM_EVERY = 16
"""After those, one start in so many is wholly random, so that new families can still appear."""
_DRAWS = 4
"""Points tried for each start. One costs a single solve, and a descent costs many."""
_LEAST_REDRAWN, _MOST_REDRAWN = 2, 3
"""Parameters drawn afresh: enough to leave the parent's optimum, and few to keep its merit."""
_FRINGED = 1 / 8
"""A parameter with this share of the largest sensitivity is taken to have fringes."""
_SAME_OPTIMUM = 0.7
"""Points between which no parameter moves t by this much lie at one optimum."""
_STARTS_PER_OPTIMUM = 8
"""An optimum yields to the next best after this many starts from it."""


@dataclass(eq=False)
class _Optimum:
    x: Point
    cost: float
    uses: int = 0


@dataclass(eq=False)
class Starts:
    """`sensitivities` says how far each parameter's whole range moves t: about 2π a fringe."""

    sensitivities: Point
    random: np.random.Generator
    _optima: list[_Optimum] = field(default_factory=list)

    def draws(self, start: int) -> Point:
        """A few points to choose the start from, of shape (draws, P)."""
        size, start = len(self.sensitivities), start % _STARTS_PER_ROUND
        if not start:
            self._optima.clear()
        draws = self.random.random((_DRAWS, size))
        if start < _RANDOM_STARTS or not start % _RANDOM_EVERY or not self._optima:
            return draws
        ranks = [place + each.uses / _STARTS_PER_OPTIMUM for place, each in enumerate(self._optima)]
        parent = self._optima[int(np.argmin(ranks))]
        parent.uses += 1
        odds = np.sqrt(self.sensitivities)
        order = self.random.choice(size, size, replace=False, p=odds / odds.sum())
        kept = order[self.random.integers(_LEAST_REDRAWN, _MOST_REDRAWN + 1) :]
        draws[:, kept] = parent.x[kept]
        return draws

    def count_better(self, cost: float) -> int:
        """How many of the optima are better."""
        return sum(optimum.cost < cost for optimum in self._optima)

    def is_known(self, x: Point, cost: float) -> bool:
        """Whether a descent has already got further at this optimum."""
        return any(self._same(x, each.x) and each.cost <= cost for each in self._optima)

    def add(self, x: Point, cost: float) -> bool:
        """Record where a descent ended. Says whether that optimum is new."""
        twin = next((each for each in self._optima if self._same(x, each.x)), None)
        if twin is None:
            self._optima.append(_Optimum(x, cost))
        elif cost < twin.cost:
            twin.x, twin.cost = x, cost
        self._optima.sort(key=lambda each: each.cost)
        return twin is None

    def _same(self, x: Point, other: Point) -> bool:
        """Only parameters with fringes count: others slide along valleys, or mirror a design."""
        fringed = self.sensitivities > self.sensitivities.max() * _FRINGED
        return bool((np.abs(x - other) * self.sensitivities)[fringed].max() < _SAME_OPTIMUM)

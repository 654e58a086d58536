"""Where the next descent starts.

A stack's response has a fringe for each half wavelength in each layer, so local optima are
countless and a random point is seldom near a good one. Most starts are therefore an optimum
already found, with a few of its parameters drawn afresh.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hbsolve.analysis.design.descents import Point

_ROUND = 150
"""Starts after which all optima are forgotten: by then they are one family, perhaps a poor one."""
_RANDOM_STARTS = 6
_RANDOM_EVERY = 16
_DRAWS = 4
_APART = 0.7
"""Points between which no parameter moves t by this much lie at one optimum."""
_PATIENCE = 8
"""An optimum yields to the next best after this many starts from it."""


@dataclass(eq=False)
class _Optimum:
    x: Point
    cost: float
    uses: int = 0


@dataclass(eq=False)
class Starts:
    """`speeds` says how far each parameter's whole range moves t: about 2π for each fringe."""

    speeds: Point
    random: np.random.Generator
    _optima: list[_Optimum] = field(default_factory=list)

    def draws(self, start: int) -> Point:
        """A few points to choose the start from, of shape (draws, P)."""
        size, start = len(self.speeds), start % _ROUND
        if not start:
            self._optima.clear()
        draws = self.random.random((_DRAWS, size))
        if start < _RANDOM_STARTS or not start % _RANDOM_EVERY or not self._optima:
            return draws
        ranks = [place + each.uses / _PATIENCE for place, each in enumerate(self._optima)]
        parent = self._optima[int(np.argmin(ranks))]
        parent.uses += 1
        odds = np.sqrt(self.speeds)
        order = self.random.choice(size, size, replace=False, p=odds / odds.sum())
        kept = order[self.random.integers(2, 4) :]
        draws[:, kept] = parent.x[kept]
        return draws

    def place(self, cost: float) -> int:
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
        fringed = self.speeds > self.speeds.max() / 8
        return bool((np.abs(x - other) * self.speeds)[fringed].max() < _APART)

"""Where the next descent starts.

A stack's response has a fringe for each half wavelength in each layer, so local optima are
countless and a random point is seldom near a good one. Good optima lie near one another, whole
fringes apart. Most starts are therefore an optimum already found, with a layer or two made whole
half wavelengths thicker or thinner, or with a parameter or two drawn afresh.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from hbsolve.analysis.design.descents import Point
from hbsolve.analysis.design.space import Space
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.paths import addresses
from hbsolve.model.problem import Problem
from hbsolve.physics.ports import in_plane
from hbsolve.physics.sidebands import Sidebands

_RANDOM_STARTS = 10
"""Wholly random starts that open the search, so that there are optima to choose among."""
_RANDOM_EVERY = 10
"""After those, one start in so many is wholly random, so that new families can still appear."""
_DRAWS = 4
"""Points tried for each start. One costs a single solve, and a descent costs many."""
_HOP_SHARE = 0.6
"""Of the starts from an optimum, those that move it by whole fringes."""
_HOPS = np.array([-2, -1, -1, 1, 1, 2])
_MOST_MOVED = 2
"""Parameters that a start changes: enough to leave the optimum, and few to keep its merit."""
_MANY_FRINGES = 4
"""A parameter whose range holds more is not drawn afresh, as that would seldom hit a fringe."""
_SAME_FRINGE = 0.25
"""Points between which no thickness differs by this share of a fringe lie at one optimum."""
_FAST, _SAME_WAVE = 1 / 8, 0.7
"""With no fringes: a parameter with this share of the largest sensitivity tells optima apart, if
it moves t by this much."""
_STARTS_PER_OPTIMUM = 6
"""An optimum yields to the next best after this many starts from it."""
_PROMISING_PLACE, _PROMISING_EXCESS = 8, 2.0
"""A descent goes on if its cost exceeds that of the optimum in this place by less than so much."""
_MUCH_BETTER = 0.3
"""An optimum whose cost falls by this share counts as new."""


@dataclass(eq=False)
class Optimum:
    """`standing` ranks it: its `cost`, or that of its stable form if it oscillates."""

    x: Point
    cost: float
    standing: float
    uses: int = 0


@dataclass(eq=False)
class Starts:
    """By parameter: how far its whole range moves t, and its fringe as a share of that range."""

    sensitivities: Point
    fringes: Point
    random: np.random.Generator
    _optima: list[Optimum] = field(default_factory=list)

    def draws(self, start: int) -> Point:
        """A few points to choose the start from, of shape (draws, P)."""
        if start < _RANDOM_STARTS or not start % _RANDOM_EVERY or not self._optima:
            return self.random.random((_DRAWS, len(self.fringes)))
        ranks = [place + each.uses / _STARTS_PER_OPTIMUM for place, each in enumerate(self._optima)]
        parent = self._optima[int(np.argmin(ranks))]
        parent.uses += 1
        hops = (self.fringes < 1).any() and self.random.random() < _HOP_SHARE
        move = self._hopped if hops else self._redrawn
        return np.array([move(parent.x.copy()) for _ in range(_DRAWS)])

    def is_promising(self, x: Point, cost: float) -> bool:
        """Whether a descent should go on: it is near the best, and not behind an earlier one."""
        if any(each.cost <= cost and self._same(x, each.x) for each in self._optima):
            return False
        if len(self._optima) < _PROMISING_PLACE:
            return True
        bar = self._optima[_PROMISING_PLACE - 1].standing
        return cost < bar + _PROMISING_EXCESS * abs(bar)

    def add(self, x: Point, cost: float) -> Optimum | None:
        """Record where a descent ended. Gives the optimum if it is new, or much improved."""
        optimum = next((each for each in self._optima if self._same(x, each.x)), None)
        is_new = optimum is None or cost < optimum.cost - _MUCH_BETTER * abs(optimum.cost)
        if optimum is None:
            self._optima.append(optimum := Optimum(x, cost, cost))
        elif is_new or (cost < optimum.cost and optimum.standing == optimum.cost):
            optimum.x, optimum.cost, optimum.standing = x, cost, cost
        self._optima.sort(key=lambda each: each.standing)
        return optimum if is_new else None

    def place(self, optimum: Optimum) -> int:
        """How many of the optima are better."""
        return self._optima.index(optimum)

    def demote(self, optimum: Optimum, standing: float) -> None:
        optimum.standing = standing
        self._optima.sort(key=lambda each: each.standing)

    def _hopped(self, x: Point) -> Point:
        for index in self._some(self.fringes < 1):
            reached = x[index] + _HOPS * self.fringes[index]
            if (inside := reached[(reached >= 0) & (reached <= 1)]).size:
                x[index] = self.random.choice(inside)
        return x

    def _redrawn(self, x: Point) -> Point:
        is_smooth = self.fringes > 1 / _MANY_FRINGES
        chosen = self._some(is_smooth if is_smooth.any() else ~is_smooth)
        x[chosen] = self.random.random(len(chosen))
        return x

    def _some(self, is_eligible: np.ndarray) -> np.ndarray:
        count = self.random.integers(1, _MOST_MOVED + 1)
        return self.random.permutation(np.flatnonzero(is_eligible))[:count]

    def _same(self, x: Point, other: Point) -> bool:
        """Only parameters with fringes count: others slide along valleys, or mirror a design."""
        if (self.fringes < 1).any():
            return bool((np.abs(x - other) / self.fringes).max() < _SAME_FRINGE)
        is_fast = self.sensitivities > self.sensitivities.max() * _FAST
        return bool((np.abs(x - other) * self.sensitivities)[is_fast].max() < _SAME_WAVE)


def half_waves(problem: Problem, space: Space) -> Point:
    """Half a wavelength across the layer at mid-band, as a share of each free thickness's range.

    It is infinite for other parameters, and where the layer is graded or no wave travels in it.
    """
    middle = problem.at(np.argsort(problem.frequency)[[len(problem.frequency) // 2]])
    carrier, stack = Sidebands.of(middle, 0), problem.stack
    along = in_plane(middle, carrier).item()
    lengths = np.full(len(space.paths), math.inf)
    for place, path in enumerate(space.paths):
        if not path.endswith(".thickness"):
            continue
        layer = stack.layers[int(addresses(stack, path)[0][1])]
        if isinstance(layer, Layer) and isinstance(material := layer.material, Material):
            permittivity = material.permittivity_at(middle.frequency, stack.units).item()
            square = carrier.omega.item() ** 2 * permittivity * material.permeability - along**2
            if square.real > 0:
                lengths[place] = math.pi / (square**0.5).real
    return lengths / space.width

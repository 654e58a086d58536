"""A point of the search, with how it stands."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from hbsolve.analysis.design.descents import Point
from hbsolve.analysis.design.goals import Goal
from hbsolve.analysis.design.response import TrialResponse
from hbsolve.analysis.design.trials import Rows


@dataclass(frozen=True, eq=False)
class Entry:
    """`rows` are the frequencies that have held it back, and `box` the limits of its descents.

    `shortfall` is by how much the passed amplitude misses the loss limit.
    """

    x: Point
    goal: Goal
    start: int
    rows: Rows
    box: tuple[Point, Point]
    shortfall: float = math.inf
    cost: float = math.inf

    @property
    def rank(self) -> tuple[float, float]:
        """Any design within the limit comes before any beyond it."""
        return self.shortfall, self.cost


Record: TypeAlias = Callable[[Entry, TrialResponse], None]
"""Takes an entry that was judged at every frequency, with the response of its stack."""

"""Keeping a search below the threshold of oscillation."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hbsolve.analysis.design.descents import Point
from hbsolve.analysis.design.entry import Entry
from hbsolve.analysis.design.trials import Trials
from hbsolve.analysis.modes.stability import stability_of
from hbsolve.analysis.tolerance.errors import BuildErrors
from hbsolve.errors import InputError

_EFFORT = 3.0
"""A design that this leaves undecided goes on. The winner is checked with the usual effort."""
_BISECTIONS = 5
_BELOW_THRESHOLD = 0.95
"""The share of the way to the threshold that a weakened design goes."""
_PUMP_DEVIATIONS = 2
"""A design must stay stable with every amplitude this many standard deviations too strong."""


@dataclass(frozen=True, eq=False)
class Steadiness:
    """Tells which points oscillate, and bounds their modulation so that they do not."""

    trials: Trials
    errors: BuildErrors | None

    def oscillates(self, x: Point) -> bool:
        try:
            problem = self.trials.problem_at(x)
        except InputError:
            return True
        if self.errors:
            stack, paths = problem.stack, self.errors.paths
            nominal = self.errors.values_in(stack)
            strong = nominal + np.copysign(
                _PUMP_DEVIATIONS * self.errors.absolute(nominal), nominal
            )
            pumps = {p: v for p, v in zip(paths, strong, strict=True) if p.endswith(".amplitude")}
            with suppress(InputError):
                problem = replace(problem, stack=stack.with_values(pumps))
        return stability_of(problem, _EFFORT, lambda _: self.trials.pulse()).stable is False

    def weakened(self, entry: Entry) -> Entry | None:
        """With its free amplitudes lowered to just below the threshold, and bounded there.

        None if it oscillates even with the weakest that the bounds allow.
        """
        space, x = self.trials.space, entry.x
        is_pump = np.array([path.endswith(".amplitude") for path in space.paths])
        weakest = np.where(is_pump, np.clip(-space.low / space.width, 0, 1), x)
        if (weakest == x).all() or self.oscillates(weakest):
            return None
        stable, unstable = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (stable + unstable) / 2
            if self.oscillates(weakest + middle * (x - weakest)):
                unstable = middle
            else:
                stable = middle
        reach = _BELOW_THRESHOLD * stable * (x - weakest)
        # SciPy refuses a box of no width.
        room = np.abs(reach) + 1e-6
        low, high = entry.box
        box = (
            np.where(is_pump, np.maximum(low, weakest - room), low),
            np.where(is_pump, np.minimum(high, weakest + room), high),
        )
        return replace(entry, x=weakest + reach, box=box)

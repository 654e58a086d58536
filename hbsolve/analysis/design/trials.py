"""Solving the stack at a point of the design space, no more accurately than a search needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.design.descents import Point
from hbsolve.analysis.design.goals import Goal, Isolation
from hbsolve.analysis.design.gradient import derivatives
from hbsolve.analysis.design.reflection import Reflection
from hbsolve.analysis.design.response import TrialResponse
from hbsolve.analysis.design.space import Space
from hbsolve.errors import InputError, LimitError, UnsupportedError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import Problem
from hbsolve.solvers.solve import Settings, amplitudes

Rows: TypeAlias = NDArray[np.int64]
"""Which of the problem's frequencies."""

_ELEMENT_TOL = 1e-6
_FIRST_COUNT = 4


@dataclass(eq=False)
class Trials:
    """Solves `problem` anywhere in `space`, counts the solves, and calls `pulse` before each."""

    problem: Problem
    space: Space
    max_harmonic: int | None
    pulse: Callable[[], None]
    solves: int = 0

    def problem_at(self, x: Point) -> Problem:
        return replace(self.problem, stack=self.space.stack_at(x))

    def respond(
        self, x: Point, rows: Rows, count: int, slopes: bool = False
    ) -> TrialResponse | None:
        """With harmonics up to `count`, and slopes by x. None where the stack is invalid."""
        self.pulse()
        self.solves += 1
        try:
            problem = self.problem_at(x).at(rows).lenient()
            if not slopes:
                settings = Settings("sparse", count, _ELEMENT_TOL, "block")
                return TrialResponse.plain(problem, amplitudes(problem, settings, self._pulse))
            answer, dt, dr = derivatives(
                problem, self.space.paths, count, _ELEMENT_TOL, progress=self._pulse
            )
        except (LimitError, UnsupportedError):
            raise
        except InputError:
            return None
        if not np.isfinite(answer.t.sum() + dt.sum() + dr.sum()):
            return None
        return TrialResponse(problem, answer, dt * self.space.width, dr * self.space.width)

    def harmonics(self, x: Point, rows: Rows, goal: Goal, accuracy: float) -> int:
        """The count beyond which what `goal` reads moves by less than `accuracy`.

        The carrier settles long before the far sidebands, which set the count of a full solve.
        The solver's estimate is a bound, and asks for two or three times this count: too costly for
        a search, whose winner is solved again.
        """
        tones = [tone for layer in self.space.stack_at(x).layers for tone in layer.modulation]
        sought = abs(goal.harmonic or 0) if isinstance(goal, Reflection) else 0
        if self.max_harmonic is not None or not tones:
            return self.max_harmonic or 0
        order = max(tones, key=lambda tone: abs(tone.amplitude)).order
        count = min(sought + _FIRST_COUNT * order, MAX_HARMONIC)
        coarse = self._reading(x, rows, goal, count)
        while (more := count + order * max(2, math.ceil(count / order / 4))) <= MAX_HARMONIC:
            fine = self._reading(x, rows, goal, more)
            if not np.any(np.abs(fine - coarse) > accuracy * max(1, np.abs(fine).max())):
                break
            count, coarse = more, fine
        return count

    def _pulse(self, _: float) -> None:
        self.pulse()

    def _reading(self, x: Point, rows: Rows, goal: Goal, count: int) -> NDArray:
        if (response := self.respond(x, rows, count)) is None:
            return np.full(1, np.nan)
        if isinstance(goal, Isolation):
            return response.carriers()[0]
        values = goal.costs(response).value
        return np.where(np.isfinite(values), values, np.nan)

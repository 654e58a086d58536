"""Solving the stack at a point of the design space, no more accurately than a search needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.design.descents import Point
from hbsolve.analysis.design.goals import Custom, Goal, Isolation
from hbsolve.analysis.design.gradient import derivatives
from hbsolve.analysis.design.reflection import Reflection
from hbsolve.analysis.design.response import TrialResponse
from hbsolve.analysis.design.space import Space
from hbsolve.errors import InputError, LimitError, UnsupportedError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack
from hbsolve.solvers.solve import Settings, amplitudes
from hbsolve.solvers.threads import Progress, map_threads

Rows: TypeAlias = NDArray[np.int64]
"""Which of the problem's frequencies."""

ROUGH = 2e-3
"""The truncation error of t while descending: about 0.02 dB of loss, enough to rank designs."""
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

    @property
    def all_rows(self) -> Rows:
        return np.arange(len(self.problem.frequency))

    def even_rows(self, goal: Goal, count: int) -> Rows:
        """Evenly through the band. A user's objective may pick any frequency, so it gets all."""
        if isinstance(goal, Custom):
            return self.all_rows
        order = np.argsort(self.problem.frequency)
        return np.unique(order[np.linspace(len(order) - 1, 0, count).round().astype(int)])

    def problem_at(self, x: Point) -> Problem:
        return replace(self.problem, stack=self.space.stack_at(x))

    def respond(
        self, x: Point, rows: Rows, count: int, slopes: bool = False
    ) -> TrialResponse | None:
        """With harmonics up to `count`, and slopes by x. None where the stack is invalid."""
        self.pulse()
        self.solves += 1
        try:
            stack = self.space.stack_at(x)
        except InputError:
            return None
        return self._response(stack, rows, count, slopes, self._pulse)

    def respond_to_all(
        self, stacks: Sequence[Stack | None], rows: Rows, count: int, slopes: bool
    ) -> list[TrialResponse | None]:
        """The same for stacks near the space, on all cores."""
        self.solves += len(stacks)
        return map_threads(
            lambda stack: None if stack is None else self._response(stack, rows, count, slopes),
            stacks,
            self._pulse,
        )

    def _response(
        self, stack: Stack, rows: Rows, count: int, slopes: bool, progress: Progress | None = None
    ) -> TrialResponse | None:
        try:
            problem = replace(self.problem, stack=stack).at(rows).lenient()
            if not slopes:
                settings = Settings("sparse", count, _ELEMENT_TOL, "block")
                return TrialResponse.plain(problem, amplitudes(problem, settings, progress))
            answer, dt, dr = derivatives(
                problem, self.space.paths, count, _ELEMENT_TOL, progress=progress
            )
        except (LimitError, UnsupportedError):
            raise
        except InputError:
            return None
        if not np.isfinite(answer.t.sum() + dt.sum() + dr.sum()):
            return None
        return TrialResponse(problem, answer, dt * self.space.width, dr * self.space.width)

    def harmonics(self, x: Point, goal: Goal, accuracy: float, probes: int = 3) -> int:
        """The count beyond which what `goal` reads moves by less than `accuracy`.

        It is read at `probes` frequencies: by default the band's ends and its middle.

        The carrier settles long before the far sidebands, which set the count of a full solve.
        The solver's estimate is a bound, and asks for two or three times this count: too costly for
        a search, whose winner is solved again.
        """
        rows = self.even_rows(goal, probes)
        try:
            tones = [tone for layer in self.space.stack_at(x).layers for tone in layer.modulation]
        except InputError:
            tones = []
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

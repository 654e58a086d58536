"""What `optimize` hands back, while it runs and at its end."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbsolve.analysis.design.goals import Goal, Isolation, TrialResponse
from hbsolve.analysis.design.space import Space
from hbsolve.analysis.modes.stability import Stability
from hbsolve.model.problem import SOURCES
from hbsolve.model.stack import Stack
from hbsolve.results.result import Result

_LEAST_ISOLATION_DB = 0.01


@dataclass(frozen=True, eq=False)
class Candidate:
    """A stack and its figures, each the worst over the frequencies given.

    Attributes:
        values: The free parameters, by their paths with no `*` left.
        passes_from: "left" or "right": the source that gets through.
        isolation_db: How much weaker the other source's carrier comes out. It is negative if the
            directions trade places within the band.
        insertion_loss_db: Of the carrier from `passes_from`.
        objective: The largest value of a user's objective; None without one.
    """

    stack: Stack
    values: dict[str, float]
    passes_from: str
    isolation_db: float
    insertion_loss_db: float
    objective: float | None

    def _row(self) -> dict[str, float]:
        figures = {"isolation_db": self.isolation_db, "insertion_loss_db": self.insertion_loss_db}
        own = {} if self.objective is None else {"objective": self.objective}
        return own | figures | self.values


@dataclass(frozen=True, eq=False, repr=False)
class Design(Candidate):
    """The winner of a search, with its figures taken from `result`.

    Attributes:
        result: The stack solved again at every frequency, at full accuracy.
        stability: The report of `hbsolve.stability`.
        success: Whether it is stable and, as an isolator, isolates within the loss allowed.
        reason: Why, in words.
        interrupted: Whether Ctrl-C cut the search short.
        history: One row for each improvement, at the search's own accuracy: the number of `solves`
            so far, the `start` it came from, its figures and its parameters.
        sensitivity: By parameter, its value, and the steepest slopes of the worst isolation and
            the worst loss, in dB per unit. Beside a null they hold only for errors far below 1%;
            `hbsolve.deviations` solves for an error of that size.
    """

    result: Result
    stability: Stability
    success: bool
    reason: str
    interrupted: bool
    history: pd.DataFrame
    sensitivity: pd.DataFrame

    def __repr__(self) -> str:
        count = self.result.error_estimate.size
        lines = [
            f"Design of {self.stack!r}",
            f"  {'success' if self.success else 'NO SUCCESS'}: {self.reason}",
            f"  at worst, over {count:,} frequenc{'y' if count == 1 else 'ies'}:",
            *([] if self.objective is None else [f"    objective: {self.objective:.6g}"]),
            f"    isolation: {self.isolation_db:z.2f} dB, passing from the {self.passes_from}",
            f"    insertion loss: {self.insertion_loss_db:z.3f} dB",
            *(f"  {path} = {value:.7g}" for path, value in self.values.items()),
        ]
        return "\n".join(lines)


def candidate(values: dict[str, float], goal: Goal, response: TrialResponse) -> Candidate:
    direction = goal if isinstance(goal, Isolation) else _better_direction(response)
    isolation, loss = direction.decibels(response)
    return Candidate(
        response.problem.stack,
        values,
        SOURCES[direction.passing],
        float(isolation.value.min()),
        float(loss.value.max()),
        None if isinstance(goal, Isolation) else float(goal.costs(response).value.max()),
    )


def verdict(winner: Candidate, goal: Goal, report: Stability, oblique: bool) -> tuple[bool, str]:
    """Whether the search succeeded, and why."""
    if report.stable is False:
        return False, f"every design found is unstable; in the best, {report.reason}"
    if isinstance(goal, Isolation):
        if winner.insertion_loss_db > goal.max_loss_db:
            return False, f"no stable design was found that loses under {goal.max_loss_db:g} dB."
        if winner.isolation_db < _LEAST_ISOLATION_DB:
            return False, "no stable design within the loss allowed isolates at every frequency."
    if report.stable is None:
        return False, f"its stability could not be decided: {report.reason}"
    stable = "stable"
    if oblique and winner.stack.is_modulated:
        stable = "stable at normal incidence (no other angle can be checked)"
    within = f" and within {goal.max_loss_db:g} dB of loss" if isinstance(goal, Isolation) else ""
    return True, f"the design is {stable}{within}."


def sensitivity(space: Space, winner: Candidate, response: TrialResponse | None) -> pd.DataFrame:
    """The fastest that each parameter moves the leakage and the loss anywhere in the band."""
    slopes = np.full((2, len(space.paths)), np.nan)
    if response is not None:
        direction = Isolation(SOURCES.index(winner.passes_from), math.inf)
        isolation, loss = direction.decibels(response)
        # Beside a null the isolation in dB is steep, but it is far from being the worst there.
        weight = 10 ** ((winner.isolation_db - isolation.value[:, None]) / 20)
        slopes = np.abs([isolation.slope * weight, loss.slope]).max(axis=1) / space.width
    columns = {"value": list(winner.values.values())}
    return pd.DataFrame(
        columns | {"isolation_db_per_unit": slopes[0], "insertion_loss_db_per_unit": slopes[1]},
        pd.Index(space.paths, name="parameter"),
    )


def _better_direction(response: TrialResponse) -> Isolation:
    return Isolation(int(np.abs(response.carriers()[0]).min(axis=1).argmax()), math.inf)

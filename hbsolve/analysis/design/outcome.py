"""What `optimize` hands back, while it runs and at its end."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import starmap

import numpy as np
import pandas as pd

from hbsolve.analysis.design.goals import MORE_IS_BETTER, Custom, Goal, Isolation, worst
from hbsolve.analysis.design.reflection import Reflection
from hbsolve.analysis.design.response import TrialResponse
from hbsolve.analysis.design.space import Space
from hbsolve.analysis.modes.stability import Stability
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.model.stack import Stack
from hbsolve.results.result import Result
from hbsolve.results.tolerance import ToleranceResult

_LEAST_ISOLATION_DB = 0.01
_MOST_CONVERSION_LOSS_DB = 120.0
"""A sideband fainter than this is lost in the search's own error."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A stack and its figures, each the worst over the frequencies given.

    Attributes:
        values: The free parameters, by their paths with no `*` left.
        passes_from: "left" or "right": the source that gets through, or else the only one.
        isolation_db: How much weaker the other source's carrier comes out. It is negative if the
            directions trade places within the band.
        insertion_loss_db: Of the carrier from `passes_from`.
        objective: The largest value of a user's objective; None without one.
        return_loss_db: Of the carrier, for a stack that only reflects; None for any other. The
            isolation and insertion loss of such a stack are NaN.
        into_harmonic: The sideband that was sought, or None.
        conversion_loss_db: How much weaker than the incident wave that sideband returns.
    """

    stack: Stack
    values: dict[str, float]
    passes_from: str
    isolation_db: float
    insertion_loss_db: float
    objective: float | None
    return_loss_db: float | None = field(default=None, kw_only=True)
    into_harmonic: int | None = field(default=None, kw_only=True)
    conversion_loss_db: float | None = field(default=None, kw_only=True)

    def _figures(self) -> dict[str, float]:
        names = ("isolation_db", "insertion_loss_db")
        if self.return_loss_db is not None:
            names = ("return_loss_db", "conversion_loss_db")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _row(self) -> dict[str, float]:
        own = {} if self.objective is None else {"objective": self.objective}
        return own | self._figures() | self.values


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
        tolerance: With `tolerances`, copies of the winner that the search never saw.
        as_built: By name, the worst figures in the band that nine in ten of those keep.
    """

    result: Result
    stability: Stability
    success: bool
    reason: str
    interrupted: bool
    history: pd.DataFrame
    sensitivity: pd.DataFrame
    tolerance: ToleranceResult | None = field(default=None, kw_only=True)
    as_built: dict[str, float] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        count = self.result.error_estimate.size
        lines = [
            f"Design of {self.stack!r}",
            f"  {'success' if self.success else 'NO SUCCESS'}: {self.reason}",
            f"  at worst, over {count:,} frequenc{'y' if count == 1 else 'ies'}:",
            *([] if self.objective is None else [self._line("objective", self.objective)]),
            *starmap(self._line, self._figures().items()),
        ]
        if self.tolerance and self.as_built:
            lines.append(f"  kept by nine in ten of {len(self.tolerance.drawn):,} built copies:")
            lines += starmap(self._line, self.as_built.items())
        lines += (f"  {path} = {value:.7g}" for path, value in self.values.items())
        return "\n".join(lines)

    def _line(self, name: str, value: float) -> str:
        if name == "objective":
            return f"    objective: {value:.6g}"
        words = name.removesuffix("_db").replace("_", " ")
        side = f", passing from the {self.passes_from}" * (name == "isolation_db")
        return f"    {words}: {value:z.{2 if name in MORE_IS_BETTER else 3}f} dB{side}"


def candidate(values: dict[str, float], goal: Goal, response: TrialResponse) -> Candidate:
    measure = _measure(goal, response)
    figures = {
        name: float(each.value[worst(name, each.value)])
        for name, each in measure.figures(response).items()
    }
    return Candidate(
        response.problem.stack,
        values,
        SOURCES[measure.passing if isinstance(measure, Isolation) else measure.source],
        objective=float(goal.costs(response).value.max()) if isinstance(goal, Custom) else None,
        into_harmonic=goal.harmonic if isinstance(goal, Reflection) else None,
        **{"isolation_db": math.nan, "insertion_loss_db": math.nan} | figures,
    )


def verdict(
    winner: Candidate,
    goal: Goal,
    report: Stability,
    kept: dict[str, float] | None,
    problem: Problem,
) -> tuple[bool, str]:
    """Whether the search succeeded, and why. `kept` are the figures as built, which then count."""
    if report.stable is False:
        return False, f"every design found is unstable; in the best, {report.reason}"
    if kept and any(map(math.isnan, kept.values())):
        return False, "more than one built copy in ten is invalid or unstable."
    figures, copies = kept or winner._figures(), " in nine built copies of ten" * bool(kept)
    if isinstance(goal, Isolation):
        limit = f"{goal.max_loss_db:g} dB"
        if figures["insertion_loss_db"] > goal.max_loss_db:
            return False, f"no stable design was found that loses under {limit}{copies}."
        if figures["isolation_db"] < _LEAST_ISOLATION_DB:
            where = f"at every frequency{copies}"
            return False, f"no stable design within the loss allowed isolates {where}."
    if figures.get("conversion_loss_db", 0) > _MOST_CONVERSION_LOSS_DB:
        return False, "no stable design was found that reflects into that sideband."
    if report.stable is None:
        return False, f"its stability could not be decided: {report.reason}"
    within = f" and within {limit} of loss{copies}" if isinstance(goal, Isolation) else ""
    # At an angle each frequency has an in-plane wavenumber, and so modes, of its own.
    scope = " at this angle" + " at the middle frequency" * (len(problem.frequency) > 1)
    return True, f"the design is stable{scope * bool(problem.angle)}{within}."


def sensitivity(
    space: Space, winner: Candidate, goal: Goal, response: TrialResponse | None
) -> pd.DataFrame:
    """The fastest that each parameter moves each of the winner's figures anywhere in the band."""
    figures = winner._figures()
    slopes = {name: np.full(len(space.paths), np.nan) for name in figures}
    if response is not None:
        side = SOURCES.index(winner.passes_from)
        measure = (
            Isolation(side, math.inf) if winner.return_loss_db is None else _measure(goal, response)
        )
        for name, (value, slope) in measure.figures(response).items():
            if name in MORE_IS_BETTER:
                # Beside a null the figure in dB is steep, but it is far from being the worst there.
                slope = slope * 10 ** ((figures[name] - value[:, None]) / 20)
            slopes[name] = np.abs(slope).max(axis=0) / space.width
    columns = {f"{name}_per_unit": each for name, each in slopes.items()}
    return pd.DataFrame(
        {"value": list(winner.values.values())} | columns, pd.Index(space.paths, name="parameter")
    )


def _measure(goal: Goal, response: TrialResponse) -> Isolation | Reflection:
    """What gives the figures: under a user's objective, the direction that does better."""
    if not isinstance(goal, Custom):
        return goal
    better = int(np.abs(response.carriers()[0]).min(axis=1).argmax())
    return Reflection.of(response.problem) or Isolation(better, math.inf)

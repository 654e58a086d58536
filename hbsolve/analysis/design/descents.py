"""The two local searches, on scipy.optimize. Both step back from a point that has no response."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, least_squares, minimize

from hbsolve.analysis.design.goals import Goal, Isolation, Response, Terms

Point: TypeAlias = NDArray[np.float64]
Respond: TypeAlias = Callable[[Point], Response | None]
Value = TypeVar("Value")

_SPARE = 1e-4
"""Kept in hand on each margin, so that the limit still holds at full accuracy."""
_FIRST_STEP = 0.1
"""How far the first step of `minimax` moves t and r."""
_FIRST_FIT = 0.5
"""The same for `fit`, which starts further away."""
_WALL = 1e3


def fit(
    respond: Respond, goal: Isolation, x: Point, box: tuple[Point, Point], steps: int
) -> tuple[Point, float]:
    """Least squares on the goal's misfit: fast, from far away. Gives the point and its misfit."""

    @_remembered
    def misfit(x: Point) -> Terms | None:
        response = respond(x)
        return None if response is None else goal.misfit(response)

    # The method works strictly inside the bounds.
    x = np.clip(x, box[0] + 1e-9, box[1] - 1e-9)
    if (first := misfit(x)) is None:
        return x, np.inf
    nowhere = Terms(np.full_like(first.value, np.inf), first.slope)
    # The unknown is the move from x. From zero, SciPy's first trust region is one x_scale wide.
    found = least_squares(
        lambda move: (misfit(x + move) or nowhere).value,
        np.zeros(len(x)),
        lambda move: (misfit(x + move) or nowhere).slope,
        bounds=(box[0] - x, box[1] - x),
        x_scale=_FIRST_FIT / speeds(first.slope),
        ftol=1e-2,
        max_nfev=steps,
    )
    return x + found.x, 2 * float(found.cost)


def minimax(respond: Respond, goal: Goal, x: Point, box: tuple[Point, Point], steps: int) -> Point:
    """Lower a ceiling over all the goal's costs, within its margins, by SLSQP.

    The unknowns are the move from `x` and the ceiling. They are scaled so that a unit moves t and
    r by about _FIRST_STEP, and the highest cost by about 1.
    """
    if (response := respond(x)) is None:
        return x
    costs, margins = goal.costs(response), goal.margins(response)
    unit = _FIRST_STEP / speeds(np.concatenate([response.dt, response.dr]).reshape(-1, len(x)))
    top = costs.value.max()
    size = np.linalg.norm(costs.slope * unit, axis=1).max() or 1.0
    if not np.isfinite(top + size):
        return x

    def point(unknowns: Point) -> Point:
        return np.clip(x + unit * unknowns[:-1], *box)

    def slack(costs: Terms, margins: Terms) -> Terms:
        return Terms(
            np.concatenate([(top - costs.value) / size, (margins.value - _SPARE) / _FIRST_STEP]),
            np.concatenate([-costs.slope / size, margins.slope / _FIRST_STEP]) * unit,
        )

    first = slack(costs, margins)
    wall = Terms(np.full_like(first.value, -_WALL), first.slope)
    capped = (np.arange(len(first.value)) < len(costs.value)).astype(float)
    best, least = x, np.inf

    @_remembered
    def slack_at(x: Point) -> Terms:
        nonlocal best, least
        if (response := respond(x)) is None:
            return wall
        terms = slack(goal.costs(response), goal.margins(response))
        if terms.value.shape != wall.value.shape or not np.isfinite(terms.value).all():
            return wall
        lack = np.max(-terms.value[capped == 0] - _SPARE / _FIRST_STEP / 2, initial=0)
        if (merit := _WALL * lack - terms.value[capped == 1].min()) < least:
            best, least = x, merit
        return Terms(terms.value, np.nan_to_num(terms.slope, posinf=0, neginf=0))

    ceiling = np.append(np.zeros(len(x)), 1.0)
    minimize(
        lambda unknowns: (unknowns[-1], ceiling.copy()),
        np.zeros(len(x) + 1),
        jac=True,
        method="SLSQP",
        bounds=Bounds(
            np.append((box[0] - x) / unit, -np.inf), np.append((box[1] - x) / unit, np.inf)
        ),
        constraints={
            "type": "ineq",
            "fun": lambda unknowns: slack_at(point(unknowns)).value + capped * unknowns[-1],
            "jac": lambda unknowns: np.column_stack([slack_at(point(unknowns)).slope, capped]),
        },
        options={"maxiter": steps, "ftol": 1e-6},
    )
    return best


def speeds(slope: NDArray) -> Point:
    """How fast each parameter moves the rows of `slope`. One that is idle here may not stay so."""
    rates = np.abs(slope).max(axis=0)
    return np.maximum(rates, 0.05 * rates.max()) if rates.any() else np.ones(len(rates))


def _remembered(function: Callable[[Point], Value]) -> Callable[[Point], Value]:
    """SciPy asks for values and slopes apart, and one solve gives both."""
    cached = lru_cache(2)(lambda data: function(np.frombuffer(data)))
    return lambda x: cached(x.tobytes())

"""The two local searches, on scipy.optimize. Both step back from a point that has no response."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, least_squares, minimize

from hbsolve.analysis.design.response import Terms, TrialResponse

Point: TypeAlias = NDArray[np.float64]
Value = TypeVar("Value")

_SPARE_MARGIN = 1e-4
"""Kept in hand on each margin, so that the limit still holds at full accuracy."""
_FIRST_STEP = 0.1
"""How far the first step of `minimax` moves t and r."""
_FIRST_MISFIT_STEP = 0.5
"""The same for `descend_misfit`, which starts further away."""
_PENALTY = 1e3
"""The violation given to a point with no response, and the weight of a violation against the
cost. The scaled costs are of order 1, so it outweighs them."""
_INSIDE_BOUNDS = 1e-9
"""SciPy's least squares must start strictly inside the bounds."""
_MISFIT_TOL = 1e-2
"""A step that gains less than this share ends a rough descent, which only has to rank optima."""
_CEILING_TOL = 1e-6
"""Of the scaled ceiling: so tight that the count of steps, as a rule, ends the search."""
_COSTLY_CEILING_TOL = 1e-3
_LEAST_SENSITIVITY = 0.05
"""As a share of the largest. It keeps the steps of a parameter with no effect here finite."""


class Standing(NamedTuple):
    """Make the largest of `costs` small, with no negative `margins`. `response` sizes the steps."""

    costs: Terms
    margins: Terms
    response: TrialResponse


def descend_misfit(
    misfit: Callable[[Point], Terms | None], x: Point, box: tuple[Point, Point], steps: int
) -> tuple[Point, float]:
    """Least squares: fast, from far away. Gives the point and its sum of squares."""
    misfit = _cached(misfit)
    x = np.clip(x, box[0] + _INSIDE_BOUNDS, box[1] - _INSIDE_BOUNDS)
    if (first := misfit(x)) is None:
        return x, np.inf
    undefined = Terms(np.full_like(first.value, np.inf), first.slope)
    # The unknown is the move from x. From zero, SciPy's first trust region is one x_scale wide.
    found = least_squares(
        lambda move: (misfit(x + move) or undefined).value,
        np.zeros(len(x)),
        lambda move: (misfit(x + move) or undefined).slope,
        bounds=(box[0] - x, box[1] - x),
        x_scale=_FIRST_MISFIT_STEP / sensitivities(first.slope),
        ftol=_MISFIT_TOL,
        max_nfev=steps,
    )
    return x + found.x, 2 * float(found.cost)


def minimax(
    standing: Callable[[Point], Standing | None],
    x: Point,
    box: tuple[Point, Point],
    steps: int,
    is_costly: bool = False,
) -> Point:
    """Lower a ceiling over all the costs, within the margins, by SLSQP.

    The unknowns are the move from `x` and the ceiling. They are scaled so that a unit moves t and
    r by about _FIRST_STEP, and the highest cost by about 1. If `standing` is costly, the trials of
    the line searches count as steps too, and a slight gain ends the search.
    """
    standing = _cached(standing)
    if (start := standing(x)) is None:
        return x
    costs, margins, response = start
    unit = _FIRST_STEP / sensitivities(
        np.concatenate([response.dt, response.dr]).reshape(-1, len(x))
    )
    top = costs.value.max()
    size = np.linalg.norm(costs.slope * unit, axis=1).max() or 1.0
    if not np.isfinite(top + size):
        return x

    def point(unknowns: Point) -> Point:
        return np.clip(x + unit * unknowns[:-1], *box)

    def slack(costs: Terms, margins: Terms) -> Terms:
        return Terms(
            np.concatenate(
                [(top - costs.value) / size, (margins.value - _SPARE_MARGIN) / _FIRST_STEP]
            ),
            np.concatenate([-costs.slope / size, margins.slope / _FIRST_STEP]) * unit,
        )

    first = slack(costs, margins)
    infeasible = Terms(np.full_like(first.value, -_PENALTY), first.slope)
    is_cost = (np.arange(len(first.value)) < len(costs.value)).astype(float)
    best, least, trials = x, np.inf, 0

    @_cached
    def slack_at(x: Point) -> Terms:
        nonlocal best, least, trials
        if is_costly and (trials := trials + 1) > steps + 1:
            raise StopIteration
        if (found := standing(x)) is None:
            return infeasible
        terms = slack(found.costs, found.margins)
        if terms.value.shape != infeasible.value.shape or not np.isfinite(terms.value).all():
            return infeasible
        violation = np.max(-terms.value[is_cost == 0] - _SPARE_MARGIN / _FIRST_STEP / 2, initial=0)
        if (merit := _PENALTY * violation - terms.value[is_cost == 1].min()) < least:
            best, least = x, merit
        return Terms(terms.value, np.nan_to_num(terms.slope, posinf=0, neginf=0))

    ceiling = np.append(np.zeros(len(x)), 1.0)
    with suppress(StopIteration):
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
                "fun": lambda unknowns: slack_at(point(unknowns)).value + is_cost * unknowns[-1],
                "jac": lambda unknowns: np.column_stack([slack_at(point(unknowns)).slope, is_cost]),
            },
            options={"maxiter": steps, "ftol": _COSTLY_CEILING_TOL if is_costly else _CEILING_TOL},
        )
    return best


def sensitivities(slope: NDArray) -> Point:
    """How fast each parameter moves the rows of `slope`. One that is idle here may not stay so."""
    rates = np.abs(slope).max(axis=0)
    return (
        np.maximum(rates, _LEAST_SENSITIVITY * rates.max()) if rates.any() else np.ones(len(rates))
    )


def _cached(function: Callable[[Point], Value]) -> Callable[[Point], Value]:
    """SciPy asks for values and slopes apart, and one solve gives both."""
    cached = lru_cache(2)(lambda data: function(np.frombuffer(data)))
    return lambda x: cached(x.tobytes())

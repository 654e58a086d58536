"""What nine in ten built copies of a search's winner achieve, on samples that it never saw."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hbsolve.analysis.design.goals import LEAST_HARMONICS, MORE_IS_BETTER, Custom, Goal
from hbsolve.analysis.design.reflection import Reflection
from hbsolve.results.tolerance import ToleranceResult

KEPT_BY = 0.9
"""The share of the copies that a design's figures must hold for."""


def kept_figures(
    built: ToleranceResult, goal: Goal, nominal: Mapping[str, float]
) -> dict[str, float]:
    """For each figure named in `nominal`, the worst in the band that KEPT_BY of the samples keep.

    It is NaN if more samples than the rest are invalid or unstable.
    """
    figures = built.figures
    is_usable = figures["return_loss_db"].notnull().all("frequency").values
    if isinstance(goal, Reflection) and goal.harmonic:
        power = built.reflectance.sel(source=built.passes_from, harmonic=goal.harmonic)
        with np.errstate(divide="ignore"):
            figures["conversion_loss_db"] = -10 * np.log10(power.drop_vars("harmonic"))
    kept = {}
    for name in nominal:
        sign = -1 if name in MORE_IS_BETTER else 1
        kept[name] = sign * _bound((sign * figures[name]).max("frequency").values, is_usable)
    if isinstance(goal, Custom):
        reach = max(int(built.t["harmonic"].max()), LEAST_HARMONICS)
        t, r = (
            each.reindex(harmonic=np.arange(-reach, reach + 1), fill_value=0)
            for each in (built.t, built.r)
        )
        values = [
            np.max(goal.objective(t[i].drop_vars("sample"), r[i].drop_vars("sample")))
            if usable
            else math.nan
            for i, usable in enumerate(is_usable)
        ]
        kept["objective"] = _bound(values, is_usable)
    return kept


def _bound(values: ArrayLike, is_usable: ArrayLike) -> float:
    """The least value that KEPT_BY of them do not exceed."""
    ranked = np.where(is_usable & ~np.isnan(values), values, np.inf)
    bound = float(np.quantile(ranked, KEPT_BY, method="inverted_cdf"))
    return bound if bound < math.inf else math.nan

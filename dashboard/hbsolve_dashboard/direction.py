"""Isolation is signed, left over right. The page gives its size, and its direction in words."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

import hbsolve as hb
from hbsolve_dashboard.widgets.text import decibels

RECIPROCAL_DB = 0.005
"""Less would be written as 0.00 dB."""


def is_reciprocal(result: hb.Result) -> bool:
    """Whether the carrier passes equally both ways at every point."""
    return bool(abs(result.isolation_db).max() < RECIPROCAL_DB)


def isolation_words(isolation_db: float, loss_db: float) -> str:
    figures = f"{decibels(abs(isolation_db))} of isolation with {decibels(loss_db)} of loss"
    if not abs(isolation_db) >= RECIPROCAL_DB:
        return figures
    return f"{figures}, passing from the {'left' if isolation_db > 0 else 'right'}"


def column(result: hb.Result) -> dict[str, xr.DataArray]:
    """For a table: the sign of `isolation_db` in words, and nothing where it has no value."""
    isolation = result.isolation_db
    level = isolation.values
    cases = [level >= RECIPROCAL_DB, level <= -RECIPROCAL_DB, ~np.isnan(level)]
    words = np.select(cases, ["left", "right", "neither"], "")
    return {"passes_better_from": isolation.copy(data=words)}


def write_table(result: hb.Result, path: Path) -> None:
    """The library's CSV, with that column."""
    if 0 in result.dataset["harmonic"].values:
        result = replace(result, dataset=result.dataset.assign(column(result)))
    result.save(path)

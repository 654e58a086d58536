"""What a result that holds only some harmonics can still give."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hbsolve.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def is_whole(dataset: xr.Dataset) -> bool:
    """Whether it holds every harmonic that was solved for, so that a sum over them is a total."""
    count = dataset.attrs["max_harmonic"]
    return bool((np.abs(dataset["harmonic"].values) <= count).sum() == 2 * count + 1)


def has_carrier(dataset: xr.Dataset) -> bool:
    return 0 in dataset["harmonic"].values


def require_carrier(dataset: xr.Dataset) -> None:
    if not has_carrier(dataset):
        raise InputError("this result does not hold the carrier; include 0 in harmonics")


def listed(dataset: xr.Dataset) -> str:
    """The harmonics held, as in "harmonics -3 to 3" or "harmonics -1, 1"."""
    numbers = np.atleast_1d(dataset["harmonic"].values).tolist()
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"harmonics {numbers[0]} to {numbers[-1]}"
    return f"harmonic{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"

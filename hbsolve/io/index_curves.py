"""Turning the rows of a measurement into a table that can be interpolated."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import InputError
from hbsolve.model.measured import Table
from hbsolve.model.quantities import array

_NEGLIGIBLE = 1e-12


def is_mostly_negative(values: NDArray[np.float64]) -> bool:
    """Whether a loss is negative in size and in count, and so not by noise alone."""
    is_larger = -values.min() > max(values.max(), _NEGLIGIBLE)
    return bool(is_larger and (values < 0).sum() > (values > 0).sum())


def tidy_table(points: ArrayLike, quantity: str, name: str, *, quiet: bool = False) -> Table:
    """The table of `quantity`, "n" or "k", from (wavelength in µm, value) in any order.

    Published data has both faults mended here: two values at one wavelength, where two
    instruments overlap, and noise that takes a small k below zero. Each mend warns, unless `quiet`.
    """
    wavelength = array(np.asarray(points)[:, 0], "a wavelength", sign="positive")
    values = array(np.asarray(points)[:, 1], quantity)
    rows = np.unique(np.column_stack([wavelength, values]), axis=0)
    grid, slot, count = np.unique(rows[:, 0], return_inverse=True, return_counts=True)
    values = np.bincount(slot, rows[:, 1]) / count
    lowest = f"{values.min():g} at {grid[values.argmin()]:g} µm"
    if quantity == "n" and values.min() < 0:
        raise InputError(f"n is {lowest}, but it cannot be negative where μ = 1")
    if is_mostly_negative(values):
        raise InputError(
            f"k is {lowest}, but loss is positive here whatever the sign convention; "
            "if the data is n − jk, change the sign of that column"
        )
    if (count > 1).sum() > max(1, len(grid) / 2):
        raise InputError(
            f"most wavelengths have more than one value of {quantity}; if the file holds two "
            "blocks, give each a header such as 'wl,n' and 'wl,k'"
        )
    if count.max() > 1 and not quiet:
        warnings.warn(
            f"{name} gives different values of {quantity} at {grid[count.argmax()]:g} µm; "
            "the mean is used wherever a wavelength is repeated",
            stacklevel=2,
        )
    if values.min() < -_NEGLIGIBLE and not quiet:
        warnings.warn(f"{name} has k down to {lowest}; k below zero is taken as zero", stacklevel=2)
    return Table.checked(grid, np.maximum(values, 0))

"""The band over which a material is fitted: its ends, its samples, and the error over them."""

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, LimitError, unknown
from hbsolve.limits import MAX_FIT_RATIO
from hbsolve.model.measured import LIGHT_MICROMETRES, MeasuredIndex, Table
from hbsolve.model.quantities import SPEED_OF_LIGHT, UNITS, Quantity, has_unit, is_length, number

Band = tuple[float, float]

_NEAR_ZERO = 0.01
"""Errors are relative to |ε|, or to this where ε passes nearer to zero."""
_CHECKED_SAMPLES = 1024


def checked_band(low: Quantity, high: Quantity, units: str, material_is_si: bool) -> Band:
    """The ends in rising order, so that wavelengths may be given either way round."""
    if units not in UNITS:
        raise unknown("units", units, UNITS)
    if units != "si" and (material_is_si or has_unit(low, high)):
        raise InputError("the band or the material is in SI units, but the units are normalized")
    if has_unit(low) != has_unit(high):
        raise InputError(f"give both ends of the band a unit, got {low} and {high}")
    ends = _frequency(low, "low"), _frequency(high, "high")
    if max(ends) > MAX_FIT_RATIO * min(ends):
        raise LimitError(f"a band may span a ratio of at most {MAX_FIT_RATIO:g}: {low} to {high}")
    return min(ends), max(ends)


def _frequency(end: Quantity, name: str) -> float:
    """With a unit of length, it is a wavelength in vacuum."""
    if is_length(end):
        return SPEED_OF_LIGHT / number(end, name, "length", "positive")
    return number(end, name, "frequency", "positive")


def sampled_band(
    data: MeasuredIndex | None, band: Band, count: int, most_rows: int | None = None
) -> NDArray[np.float64]:
    """`count` frequencies in even ratios, and those at which a table has a row, so a corner."""
    rows = np.unique(np.concatenate([[], *row_frequencies(data)]))
    rows = rows[(rows > band[0]) & (rows < band[1])]
    step = 1 + len(rows) // most_rows if most_rows else 1
    return np.union1d(np.geomspace(*band, count), rows[::step])


def checked_frequencies(data: MeasuredIndex | None, band: Band) -> NDArray[np.float64]:
    """Those over which a fit's error is stated."""
    return sampled_band(data, band, _CHECKED_SAMPLES)


def row_frequencies(data: MeasuredIndex | None) -> list[NDArray[np.float64]]:
    """For each table of the data, the falling frequencies of its rows."""
    tables = [curve for curve in (data.n, data.k) if isinstance(curve, Table)] if data else []
    return [LIGHT_MICROMETRES / np.array(table.wavelength_um) for table in tables]


def error_scale(permittivity: NDArray[np.complex128]) -> NDArray[np.float64]:
    return np.maximum(np.abs(permittivity), _NEAR_ZERO)


def largest_error(miss: NDArray, permittivity: NDArray[np.complex128]) -> float:
    return float((np.abs(miss) / error_scale(permittivity)).max())

"""From the quantities that a material file gives to tables of n and k."""

import warnings
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.io.index_axes import common_unit, unit_key
from hbsolve.io.index_curves import is_mostly_negative, tidy_table
from hbsolve.io.index_labels import Label
from hbsolve.model.measured import Table
from hbsolve.model.quantities import VACUUM_IMPEDANCE, array

Samples: TypeAlias = NDArray[np.float64]
"""Rows of (wavelength in µm, value), in any order. Loss is positive."""

PAIRS = (
    ("n", "k"),
    ("eps1", "eps2"),
    ("n", "alpha"),
    ("eps1", "tan delta"),
    ("eps1", "sigma"),
    ("1-delta", "beta"),
    ("delta", "beta"),
)
"""The quantities that make a material. Of a file that has more, the first pair is read."""

_IMAGINARY_PART = {"n": "k", "eps1": "eps2"}
_SIEMENS_PER_METRE = {"s/m": 1.0, "ms/m": 1e-3, "s/cm": 100.0, "ms/cm": 0.1, "μs/cm": 1e-4}


def samples_of(
    column: Label, wavelength: NDArray[np.float64], values: NDArray[np.complex128]
) -> dict[str, Samples]:
    """One column as one quantity, or as two if it is complex. α becomes k, and σ becomes ε₂."""
    role, real = column.role, array(values.real, column.text)
    if values.imag.any():
        if role not in _IMAGINARY_PART:
            raise InputError(f"{column.text!r} holds complex numbers, as only n and eps can")
        parts = {role: real, _IMAGINARY_PART[role]: _loss(column, array(values.imag, column.text))}
    elif role == "alpha":
        parts = {"k": _loss(column, real) / _absorption_length(column) * wavelength / (4 * np.pi)}
    elif role == "sigma":
        # σ/(ωε₀) = σZ₀λ/2π.
        per_metre = _loss(column, real) * _conductivity_scale(column) * VACUUM_IMPEDANCE
        parts = {"eps2": per_metre * wavelength * 1e-6 / (2 * np.pi)}
    else:
        parts = {role: _loss(column, real) if role in ("k", "eps2", "tan delta") else real}
    return {part: np.column_stack([wavelength, found]) for part, found in parts.items()}


def index_tables(samples: dict[str, Samples], name: str) -> dict[str, Table]:
    """Whichever of "n" and "k" follow from the samples."""
    roles = next((pair for pair in PAIRS if set(pair) <= samples.keys()), tuple(samples))
    if roles[:1] == ("eps1",) and (roles in PAIRS or len(roles) == 1):
        samples = _from_permittivity({role: samples[role] for role in roles}, name)
    elif roles in PAIRS and roles[1] == "beta":
        wavelength, values = samples[roles[0]].T
        n = 1 - values if roles[0] == "delta" else values
        samples = {"n": np.column_stack([wavelength, n]), "k": samples["beta"]}
    elif not set(roles) <= {"n", "k"}:
        raise InputError(
            f"it gives {' and '.join(roles)}, from which n and k do not follow. Give n with k or "
            "alpha, or eps1 with eps2, tan delta or sigma."
        )
    return {role: tidy_table(samples[role], role, name) for role in ("n", "k") if role in samples}


def _loss(column: Label, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """An imaginary part has the sign of its author's time convention; k and its like have none."""
    values = -values if column.sign == "negative" else values
    if not is_mostly_negative(values):
        return values
    # ε₂ and ε″ are meant to be positive, but field solvers export Im ε under those names.
    if column.role == "eps2" and column.sign == "positive":
        warnings.warn(
            f"{column.text!r} is mostly negative, and is read as loss, not gain; "
            "the label '-eps2' says so",
            stacklevel=2,
        )
        return -values
    if column.sign == "either":
        return -values
    raise InputError(
        f"{column.text!r} is mostly {'positive' if column.sign == 'negative' else 'negative'}, "
        "which under that label is gain, and tables of gain are not read. If it is loss, change "
        "the sign of that column" + ", or label it '-k'" * (column.text == "k")
    )


def _absorption_length(column: Label) -> float:
    """In µm: the length that the coefficient is per."""
    over, _, length = unit_key(column.unit).partition("/")
    unit = common_unit(length)
    if over != "1" or not unit or unit.kind != "wavelength":
        raise InputError(
            f"{column.text!r} needs its unit, an inverse length, as in 'alpha (1/cm)'. It is read "
            "as the absorption coefficient of power, 4πk/λ."
        )
    return unit.scale


def _conductivity_scale(column: Label) -> float:
    if "MS" in column.unit or unit_key(column.unit) not in _SIEMENS_PER_METRE:
        raise InputError(f"{column.text!r} needs its unit: S/m, mS/m, S/cm, mS/cm or µS/cm")
    return _SIEMENS_PER_METRE[unit_key(column.unit)]


def _from_permittivity(samples: dict[str, Samples], name: str) -> dict[str, Samples]:
    role, loss = list(samples.items())[-1]
    if role == "eps1":
        wavelength, real = samples["eps1"].T
        imaginary = np.zeros_like(real)
    else:
        wavelength, real, imaginary = _on_one_grid(samples["eps1"], loss)
    if role == "tan delta":
        imaginary = imaginary * np.abs(real)
    if imaginary.min() < 0:
        warnings.warn(
            f"{name} has {role} down to {loss[:, 1].min():g}; loss below zero is taken as zero",
            stacklevel=2,
        )
    # Adding zero turns −0 into +0, which keeps a lossless metal on the root with k > 0.
    index = np.sqrt(real + 1j * (np.maximum(imaginary, 0) + 0.0))
    parts = {"n": index.real} | ({"k": index.imag} if index.imag.any() else {})
    return {part: np.column_stack([wavelength, values]) for part, values in parts.items()}


def _on_one_grid(first: Samples, second: Samples) -> list[NDArray[np.float64]]:
    """The wavelengths of either that lie in the range of both, and the values of each there."""
    if np.array_equal(first[:, 0], second[:, 0]):
        return [first[:, 0], first[:, 1], second[:, 1]]
    tables = [np.unique(each, axis=0) for each in (first, second)]
    if any((np.diff(table[:, 0]) == 0).any() for table in tables):
        raise InputError("eps1 and its loss are on two grids, and one has two values at one point")
    grid = np.union1d(first[:, 0], second[:, 0])
    grid = grid[(grid >= max(t[0, 0] for t in tables)) & (grid <= min(t[-1, 0] for t in tables))]
    if not grid.size:
        raise InputError("at no wavelength are both eps1 and its loss known")
    return [grid, *(np.interp(grid, *table.T) for table in tables)]

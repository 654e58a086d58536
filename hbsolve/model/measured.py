"""A refractive index known over a range of wavelengths, from tables or a formula."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import InputError, located
from hbsolve.model.formulas import FORMULAS, MOST_COEFFICIENTS, squared_index
from hbsolve.model.quantities import SPEED_OF_LIGHT, array, whole_number
from hbsolve.model.tables import checked_keys

LIGHT_MICROMETRES = SPEED_OF_LIGHT * 1e6
"""A frequency in hertz times its vacuum wavelength in µm."""

# A wavelength this close to an end of the data, relatively, is on it: units round differently.
_SLACK = 1e-12


@dataclass(frozen=True)
class Table:
    """`values` at strictly rising wavelengths in µm, joined linearly and held beyond the ends."""

    wavelength_um: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def checked(cls, wavelength_um: ArrayLike, values: ArrayLike) -> Table:
        grid = array(wavelength_um, "wavelength_um", sign="positive")
        data = array(values, "values", sign="non-negative")
        if len(grid) != len(data):
            raise InputError(f"there are {len(grid)} wavelengths but {len(data)} values")
        if (np.diff(grid) <= 0).any():
            raise InputError("wavelength_um must rise from each entry to the next")
        return cls(tuple(grid.tolist()), tuple(data.tolist()))

    def __call__(self, wavelength: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.interp(wavelength, *self._arrays)

    @cached_property
    def _arrays(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return np.array(self.wavelength_um), np.array(self.values)


@dataclass(frozen=True)
class Formula:
    """A dispersion formula of refractiveindex.info, valid between the two `wavelength_um`."""

    formula: int
    coefficients: tuple[float, ...]
    wavelength_um: tuple[float, ...]

    @classmethod
    def checked(cls, formula: object, coefficients: ArrayLike, wavelength_um: ArrayLike) -> Formula:
        kind = whole_number(formula, "formula", 1)
        if kind not in FORMULAS:
            raise InputError(f"formula must be one of 1 to {len(FORMULAS)}, got {kind}")
        terms = array(coefficients, "coefficients").tolist()
        if len(terms) > MOST_COEFFICIENTS:
            raise InputError(f"a formula takes at most {MOST_COEFFICIENTS} coefficients")
        ends = array(wavelength_um, "the wavelength range", sign="positive").tolist()
        if len(ends) != 2:
            raise InputError(f"the wavelength range must be two values in µm, got {ends}")
        return cls(kind, tuple(terms), tuple(sorted(ends)))

    def __call__(self, wavelength: NDArray[np.float64]) -> NDArray[np.complex128]:
        """n; where the formula gives n² < 0, the root that decays under exp(+jωt)."""
        square = squared_index(self.formula, self.coefficients, wavelength)
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.abs(square)) * np.where(square < 0, -1j, 1)


@dataclass(frozen=True, repr=False)
class MeasuredIndex:
    """n and k against wavelength; with no `k` the material is lossless.

    `name` is for messages, and takes no part in comparisons.
    """

    name: str = field(compare=False)
    n: Table | Formula
    k: Table | None = None
    extrapolate: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, got {self.name!r}")
        if not isinstance(self.extrapolate, bool):
            raise InputError(f"extrapolate must be true or false, got {self.extrapolate!r}")
        shortest, longest = self._ends
        if shortest > longest and self.k is not None:
            raise InputError(
                f"n is known over {_span(self.n.wavelength_um)} and k over "
                f"{_span(self.k.wavelength_um)}, so at no wavelength are both known"
            )

    @property
    def frequency_range(self) -> tuple[float, float]:
        """The lowest and highest frequency, in hertz, at which both n and k are known."""
        shortest, longest = self._ends
        return LIGHT_MICROMETRES / longest, LIGHT_MICROMETRES / shortest

    def covers(self, frequency: ArrayLike) -> NDArray[np.bool_]:
        """Whether the data reaches each frequency in hertz."""
        low, high = self.frequency_range
        given = np.asarray(frequency, dtype=float)
        return (given >= low * (1 - _SLACK)) & (given <= high * (1 + _SLACK))

    def permittivity(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """(n − jk)² at each positive frequency in hertz, in the shape given."""
        given = np.asarray(frequency, dtype=float)
        with np.errstate(divide="ignore", over="ignore"):
            wavelength = np.asarray(LIGHT_MICROMETRES / given)
        if not self.extrapolate and (outside := ~self.covers(given)).any():
            raise InputError(
                f"{self.name} has no data at {_length(wavelength[outside][0])} "
                f"({given[outside][0]:.6g} Hz); it covers {_span(self._ends)}. "
                "Set extrapolate=True on the material to go beyond its data."
            )
        value = self._at(wavelength)
        if (broken := ~np.isfinite(value)).any():
            raise InputError(
                f"the formula of {self.name} has no finite value at "
                f"{_length(wavelength[broken][0])}"
            )
        return value

    @cached_property
    def largest_permittivity(self) -> float:
        """The largest real part of the permittivity over the range of the data."""
        knots = [curve.wavelength_um for curve in (self.n, self.k) if curve]
        wavelength = np.clip(np.concatenate([np.geomspace(*self._ends, 512), *knots]), *self._ends)
        values = self._at(wavelength).real
        return float(values[np.isfinite(values)].max(initial=-np.inf))

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"name": self.name}
        if self.extrapolate:
            data["extrapolate"] = True
        for key, curve in (("n", self.n), ("k", self.k)):
            if isinstance(curve, Formula):
                data[key] = {"formula": curve.formula, "coefficients": list(curve.coefficients)}
            elif curve:
                data[key] = {"values": list(curve.values)}
            if curve:
                data[key]["wavelength_um"] = list(curve.wavelength_um)
        return data

    @classmethod
    def from_dict(cls, data: object) -> MeasuredIndex:
        table = checked_keys(data, ("name", "extrapolate", "n", "k"), required=("n",))
        with located("n"):
            if isinstance(table["n"], dict) and "formula" in table["n"]:
                keys = ("formula", "coefficients", "wavelength_um")
                n: Table | Formula = Formula.checked(**checked_keys(table["n"], keys, keys))
            else:
                n = _table(table["n"])
        with located("k"):
            k = _table(table["k"]) if "k" in table else None
        return cls(table.get("name", "the material"), n, k, table.get("extrapolate", False))

    def __hash__(self) -> int:
        # Every distinct layer hashes its material, so this must not walk the tables.
        return hash(self._ends)

    def __repr__(self) -> str:
        return f"<{self.name}, {_span(self._ends)}{', extrapolated' * self.extrapolate}>"

    @cached_property
    def _ends(self) -> tuple[float, float]:
        grids = [curve.wavelength_um for curve in (self.n, self.k) if curve]
        return max(grid[0] for grid in grids), min(grid[-1] for grid in grids)

    def _at(self, wavelength: NDArray[np.float64]) -> NDArray[np.complex128]:
        with np.errstate(over="ignore", invalid="ignore"):
            index = self.n(wavelength) - 1j * (self.k(wavelength) if self.k else 0.0)
            return np.asarray(index * index)


@dataclass(frozen=True)
class LibraryEntry:
    """A match in the library. `Material.from_library` takes its `name`.

    `wavelength_range` is in metres. An entry without k is lossless.
    """

    name: str
    material: str
    source: str
    wavelength_range: tuple[float, float]
    has_k: bool

    @property
    def range_text(self) -> str:
        """Such as "400 nm to 5 µm"."""
        return _span(tuple(float(f"{end * 1e6:.4g}") for end in self.wavelength_range))


def _table(data: object) -> Table:
    keys = ("wavelength_um", "values")
    return Table.checked(**checked_keys(data, keys, required=keys))


def _length(micrometres: float) -> str:
    return f"{micrometres * 1e3:.7g} nm" if micrometres < 2 else f"{micrometres:.7g} µm"


def _span(grid: tuple[float, ...]) -> str:
    return f"{_length(grid[0])} to {_length(grid[-1])}"

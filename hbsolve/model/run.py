"""The frequencies, angle and polarization that a stack is solved at unless told otherwise."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.limits import check_points
from hbsolve.model.quantities import (
    SPEED_OF_LIGHT,
    Kind,
    Quantity,
    array,
    has_unit,
    number,
    whole_number,
)
from hbsolve.model.tables import checked_keys
from hbsolve.rounding import ROUNDING

POLARIZATIONS = ("s", "p")


@dataclass(frozen=True)
class Span:
    """`count` evenly spaced values, both ends included."""

    start: float
    stop: float
    count: int

    def values(self) -> NDArray[np.float64]:
        """A value within rounding of a short decimal is that decimal, so it can be selected."""
        values = np.linspace(self.start, self.stop, self.count)
        size = max(abs(self.start), abs(self.stop))
        if not 1e-11 < size < 1e30:
            return values
        short = values.round(11 - math.floor(math.log10(size)))
        values[1:-1] = np.where(np.abs(short - values) <= 4e-16 * size, short, values)[1:-1]
        return values


@dataclass(frozen=True)
class Run:
    """A stack file's [run] table. At most one of `frequency` and `wavelength` is set."""

    frequency: tuple[float, ...] | Span | None = None
    wavelength: tuple[float, ...] | Span | None = None
    angle: float = 0.0
    polarization: str = "s"
    _tolerances: tuple[tuple[str, Quantity], ...] = ()
    chosen_frequency: float | None = None
    """The point that the dashboard opens on."""

    @classmethod
    def from_dict(cls, table: object, units: str) -> Run:
        keys = (
            "frequency",
            "wavelength",
            "angle",
            "polarization",
            "tolerances",
            "chosen_frequency",
        )
        given = checked_keys(table, keys)
        if "frequency" in given and "wavelength" in given:
            raise InputError("give frequency or wavelength, not both")
        return cls(
            _points(given.get("frequency"), "frequency", units),
            _points(given.get("wavelength"), "wavelength", units),
            checked_angle(given.get("angle", 0.0)),
            checked_polarization(given.get("polarization", "s")),
            _checked_tolerances(given.get("tolerances", {})),
            _chosen(given.get("chosen_frequency"), units),
        )

    def to_dict(self) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for name, value in vars(self).items():
            if name == "_tolerances":
                table |= {"tolerances": self.tolerances} if value else {}
            elif isinstance(value, Span):
                table[name] = dict(vars(value))
            elif isinstance(value, tuple):
                table[name] = list(value) if len(value) > 1 else value[0]
            elif value != getattr(Run, name):
                table[name] = value
        return table

    @property
    def tolerances(self) -> dict[str, Quantity]:
        """From parameter paths to the standard deviations of their errors, as they were given."""
        return dict(self._tolerances)

    @property
    def points(self) -> tuple[float, ...] | Span | None:
        """Whichever of `frequency` and `wavelength` is set."""
        return self.frequency or self.wavelength

    def frequencies(self, units: str) -> NDArray[np.float64] | None:
        """The run's frequencies in the stack's unit, or None if it names none."""
        points = self.points
        if points is None:
            return None
        values = points.values() if isinstance(points, Span) else np.array(points)
        return values if self.frequency else frequency_of(values, units)


def frequency_of(wavelength: NDArray[np.float64], units: str) -> NDArray[np.float64]:
    """The frequency of each vacuum wavelength. The map is its own inverse."""
    return (SPEED_OF_LIGHT if units == "si" else 2 * math.pi) / wavelength


def spectral_values(values: object, name: str, units: str) -> NDArray[np.float64]:
    """Checked, positive values of "frequency" or "wavelength" in the stack's units."""
    if units != "si" and has_unit(values):
        raise InputError(f"{name} has a unit, but the stack is in normalized units: {values!r}")
    kind: Kind = "frequency" if name == "frequency" else "length"
    return array(values, name, kind, "positive")


def checked_angle(angle: object) -> float:
    radians = number(angle, "angle", "angle")
    if abs(radians) > math.pi / 2 + 4 * ROUNDING:
        raise InputError(
            f"angle must lie between -π/2 and π/2, got {angle}. "
            "A bare number is in radians; write degrees as '30 deg'."
        )
    # The float nearest π/2 lies just below it, so its cosine is positive and gives the limit.
    return math.copysign(math.pi / 2, radians) if abs(radians) > math.pi / 2 else radians


def checked_polarization(polarization: object) -> str:
    if not isinstance(polarization, str) or polarization not in POLARIZATIONS:
        raise InputError(f"unknown polarization {polarization!r}. Allowed: s (TE), p (TM).")
    return polarization


def _checked_tolerances(table: object) -> tuple[tuple[str, Quantity], ...]:
    """Paths and units are checked where they are used, so that the layers can still be edited."""
    example = '"layers[*].thickness" = "0.5%"'
    if not isinstance(table, Mapping) or any(isinstance(each, Mapping) for each in table.values()):
        raise InputError(f"tolerances must be a table with each path in quotes, as in {example}")
    return tuple(
        (str(path), given if isinstance(given, str) else number(given, f"the deviation of {path}"))
        for path, given in table.items()
    )


def _chosen(frequency: object, units: str) -> float | None:
    if frequency is None:
        return None
    if units != "si" and has_unit(frequency):
        raise InputError(
            f"chosen_frequency has a unit, but the stack is in normalized units: {frequency!r}"
        )
    return number(frequency, "chosen_frequency", "frequency", "positive")


def _points(value: object, name: str, units: str) -> tuple[float, ...] | Span | None:
    if value is None:
        return None
    if not isinstance(value, Mapping):
        return tuple(spectral_values(value, name, units).tolist())
    keys = ("start", "stop", "count")
    span = checked_keys(value, keys, required=keys)
    if has_unit(span["start"]) != has_unit(span["stop"]):
        raise InputError(
            f"give both ends of the {name} range a unit, got {span['start']} and {span['stop']}"
        )
    start, stop = spectral_values([span["start"], span["stop"]], name, units).tolist()
    count = whole_number(span["count"], f"the {name} range's count", 2)
    check_points(count)
    return Span(start, stop, count)

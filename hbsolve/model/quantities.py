"""Numbers as users give them: plain, or as a string with a unit."""

import cmath
import math
import numbers
import re
import warnings
from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0
VACUUM_IMPEDANCE = 376.730313412
_PLANCK = 6.62607015e-34
UNITS = ("si", "normalized")

Quantity: TypeAlias = float | str
Kind = Literal[
    "length",
    "frequency",
    "time",
    "angle",
    "conductivity",
    "wavenumber",
    "number",
    "resistance",
    "conductance",
    "inductance",
    "capacitance",
]
Sign = Literal["any", "non-negative", "positive"]

BASE_UNIT: dict[Kind, str] = {
    "length": "m",
    "frequency": "Hz",
    "time": "s",
    "angle": "rad",
    "conductivity": "S/m",
    "wavenumber": "rad/m",
    "number": "dimensionless",
    "resistance": "ohm",
    "conductance": "S",
    "inductance": "H",
    "capacitance": "F",
}
# Pint is slow to start, so the everyday units do without it.
_EVERYDAY: dict[Kind, dict[str, float]] = {
    "length": {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "nm": 1e-9},
    "frequency": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15},
    "angle": {"rad": 1, "deg": math.pi / 180},
    "conductivity": {"S/m": 1},
    "wavenumber": {"rad/m": 1},
    "number": {},
    "resistance": {"ohm": 1, "Ohm": 1, "ohms": 1, "Ω": 1, "kohm": 1e3, "kΩ": 1e3},
    "conductance": {"S": 1, "mS": 1e-3, "uS": 1e-6, "µS": 1e-6},
    "inductance": {"H": 1, "mH": 1e-3, "uH": 1e-6, "µH": 1e-6, "nH": 1e-9, "pH": 1e-12},
    "capacitance": {"F": 1, "uF": 1e-6, "µF": 1e-6, "nF": 1e-9, "pF": 1e-12, "fF": 1e-15},
}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
# One unit, perhaps over another. Pint evaluates arithmetic, which a stack file has no need of.
_UNIT = re.compile(r"(?:[^\W\d]+|°|%|1(?=\s*/))?(?:\s*/\s*[^\W\d]+|\^?-1|⁻¹)?")
_INVERSE = re.compile(r"1?\s*/\s*(\w+)|(\w+?)(?:\^?-1|⁻¹)")
# Spellings that Pint lacks. Its own mil is an angle.
_ALIASES: dict[Kind, dict[str, str]] = {
    "length": {"mil": "thou", "mils": "thou"},
    "resistance": {"Ohm": "ohm"},
}
_IN_THREES = re.compile(r"((?<![\d.])\d{1,3}( \d{3})+|\.(\d{3} )+\d{1,3})(?!\d)")
"""Digits grouped by spaces, as in 1 200 and 2.085 136."""
_IMAGINARY_UNIT_FIRST = re.compile(r"(?<=[-+])[ij]([\d.]+(?:e[-+]?\d+)?)$")
_PER_SQUARE = re.compile(r"\s*/\s*sq(?:uare)?$")


def vacuum_impedance(units: str) -> float:
    """Z₀ in a stack's units."""
    return VACUUM_IMPEDANCE if units == "si" else 1.0


def number(value: object, name: str, kind: Kind = "number", sign: Sign = "any") -> float:
    """`value` as a finite float in the SI unit of `kind`; `name` is for error messages."""
    if isinstance(value, float):
        result = float(value)
    elif isinstance(value, str):
        result = _parse(value, name, kind)
    elif isinstance(value, np.ndarray) and value.ndim == 0:
        return number(value.item(), name, kind, sign)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            result = math.inf
    else:
        raise InputError(f"{name} must be a real number or a string with a unit, got {value!r}")
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, got {value}")
    if (sign == "positive" and result <= 0) or (sign == "non-negative" and result < 0):
        allowed = "positive" if sign == "positive" else "zero or positive"
        raise InputError(f"{name} must be {allowed}, got {value}")
    return result


def complex_number(value: object, name: str) -> complex:
    """`value` as a finite number: a float if it is real. Strings read as "4-0.1j" or "4-0.1i"."""
    if isinstance(value, str):
        if re.search(r"[\d.] +[\d.]", _IN_THREES.sub("0", value)):
            raise InputError(f"{name} must be one number, got {value!r}")
        text = value.replace(" ", "").replace("−", "-").lower()
        try:
            value = complex(re.sub(r"i(?=\)?$)", "j", _IMAGINARY_UNIT_FIRST.sub(r"\1j", text)))
        except ValueError:
            raise InputError(
                f"{name} must be a number such as 4 or '4-0.1j', got {value!r}"
            ) from None
    if not isinstance(value, complex | np.complexfloating):
        return number(value, name)
    if not cmath.isfinite(value):
        raise InputError(f"{name} must be finite, got {value}")
    return complex(value) if value.imag else float(value.real)


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, got {value!r}")
    return int(value)


def array(values: Any, name: str, kind: Kind = "number", sign: Sign = "any") -> NDArray[np.float64]:
    """One value or a flat sequence of them, as a 1-D array checked as `number` checks."""
    if hasattr(values, "magnitude"):
        raise InputError(f"{name} must be plain numbers or strings with a unit, got {values!r}")
    try:
        given = np.atleast_1d(np.asarray(values))
    except ValueError:
        raise InputError(f"{name} must be one value or a flat list of them") from None
    if given.ndim != 1 or given.size == 0:
        raise InputError(
            f"{name} must be one value or a flat list of them, got shape {given.shape}"
        )
    if isinstance(values, list | tuple) and bool in map(type, values):
        raise InputError(f"{name} must be numbers, got true or false among them")
    if given.dtype.kind not in "fiu":
        return np.array([number(value, name, kind, sign) for value in given.tolist()])
    result = given.astype(float)
    for extreme in (result.min(), result.max()):
        number(extreme, name, kind, sign)
    return result


def has_unit(*values: object) -> bool:
    """Whether any of `values`, or of the sequences among them, is a string with a unit."""
    for value in values:
        if isinstance(value, str):
            match = _NUMBER_AND_UNIT.fullmatch(value)
            if match and match[2] and _UNIT.fullmatch(match[2]):
                return True
        elif isinstance(value, np.ndarray):
            if value.dtype.kind in "UO" and has_unit(*value.ravel().tolist()):
                return True
        elif isinstance(value, list | tuple) and has_unit(*value):
            return True
    return False


def is_length(value: object) -> bool:
    """Whether `value` is a string with a unit of length."""
    match = _NUMBER_AND_UNIT.fullmatch(value) if isinstance(value, str) else None
    if not match or not has_unit(value) or match[2] in _EVERYDAY["frequency"]:
        return False
    return match[2] in _EVERYDAY["length"] or _factor(match[2], "length") is not None


def _parse(text: str, name: str, kind: Kind) -> float:
    match = _NUMBER_AND_UNIT.fullmatch(text)
    if not match or not _UNIT.fullmatch(match[2]):
        raise InputError(
            f"{name} must be a number, with a decimal point and perhaps a unit "
            f"(as in '2.5 {BASE_UNIT[kind]}'), got {text!r}"
        )
    if not match[2]:
        return float(match[1])
    unit = _PER_SQUARE.sub("", match[2]) if BASE_UNIT[kind] in ("ohm", "S", "H", "F") else match[2]
    if inverse := _INVERSE.fullmatch(unit):
        unit = f"1/{inverse[1] or inverse[2]}"
    factor = _EVERYDAY[kind].get(unit) or _factor(unit, kind)
    if factor is None:
        meant = {unit.lower(): unit for unit in _EVERYDAY[kind]}.get(match[2].lower())
        raise InputError(
            f"{name} needs a unit that converts to {BASE_UNIT[kind]}, got {text!r}"
            + (f". Did you mean {meant!r}?" if meant else "")
        )
    if inverse:
        _doubt_two_pi(f"{name} {text!r}", kind, unit.removeprefix("1/"))
    # Rounding drops the conversion's last-digit noise, so that "300 nm" equals 3e-7.
    value = float(match[1]) * factor
    return value if kind == "angle" else float(f"{value:.15g}")


def _doubt_two_pi(given: str, kind: Kind, per: str) -> None:
    """A bare "per second" or "per length" does not say whether it counts cycles or radians."""
    if kind == "frequency" and not _factor(per, "length"):
        doubt = f"cycles per {per}. Write rad/{per} for an angular frequency or a decay rate, or Hz"
    elif kind == "wavenumber":
        doubt = f"radians per {per}. Write cycle/{per} for 1/wavelength, or rad/{per}"
    else:
        return
    warnings.warn(f"{given} is read as {doubt} to confirm it: they differ by 2π.", stacklevel=2)


@cache
def _factor(unit: str, kind: Kind) -> float | None:
    """How many of the base unit of `kind` make one `unit`; None if it is of another kind."""
    import pint

    spelled = _ALIASES.get(kind, {}).get(unit, unit.replace("°", "deg"))
    try:
        one = _registry().Quantity(1.0, spelled)
        turns = "radian" in str(one.to_root_units().units)
        # Pint takes a radian for 1, so it would read rad/s as hertz and a percentage as an angle.
        if turns != (kind == "angle") and kind not in ("frequency", "wavenumber"):
            return None
        per_turn = 2 * math.pi if turns and kind == "frequency" else 1.0
        if kind == "frequency" and one.check("[energy]"):
            return float(one.to("J").magnitude) / _PLANCK
        # A spectroscopist's wavenumber counts cycles, so rad/cm is none.
        if kind == "frequency" and one.check("1/[length]") and not turns:
            return float(one.to("1/m").magnitude) * SPEED_OF_LIGHT
        # Decibels convert, but not by a factor.
        if _registry().Quantity(0.0, spelled).to(BASE_UNIT[kind]).magnitude:
            return None
        return float(one.to(BASE_UNIT[kind]).magnitude) / per_turn
    except (pint.PintError, ValueError):
        return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()

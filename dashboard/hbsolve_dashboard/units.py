"""Numbers as the page writes them, and as a user types them back."""

import math
import re
from typing import Any, Literal, get_args

import hbsolve as hb

Part = Literal["resistance", "conductance", "inductance", "capacitance"]
Kind = Literal["length", "frequency", "angle", "conductivity", "wavenumber", "number", Part]
PARTS: tuple[Part, ...] = get_args(Part)

_SI_UNITS: dict[Kind, dict[str, float]] = {
    "length": {"m": 1, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9},
    "frequency": {"THz": 1e12, "GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1},
    "conductivity": {"S/m": 1},
    "wavenumber": {"rad/µm": 1e6, "rad/mm": 1e3, "rad/m": 1},
    "resistance": {"MΩ": 1e6, "kΩ": 1e3, "Ω": 1},
    "conductance": {"S": 1, "mS": 1e-3, "µS": 1e-6},
    "inductance": {"H": 1, "mH": 1e-3, "µH": 1e-6, "nH": 1e-9, "pH": 1e-12, "fH": 1e-15},
    "capacitance": {"F": 1, "µF": 1e-6, "nF": 1e-9, "pF": 1e-12, "fF": 1e-15, "aF": 1e-18},
}
_BARE_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_UNIT = re.compile(r" .+|[°%]|[^\W\d]+(/\w+)?")


def written(value: complex, kind: Kind, units: str, *, like: float = 0, digits: int = 7) -> str:
    """`value` with a unit that suits its size, or for a zero the size of `like`."""
    if value.imag:
        return f"{value.real:.{digits}g}{value.imag:+.{digits}g}j"
    if kind == "angle":
        return f"{math.degrees(value.real) + 0:.{digits}g}°"
    if units != "si" or kind == "number":
        return f"{value.real + 0:.{digits}g}"
    size = (abs(value) or like or 1) * (1 + 1e-12)
    if kind in ("inductance", "capacitance"):
        # Circuits are quoted as 0.5 pF, not 500 fF.
        size *= 10
    choices = _SI_UNITS[kind]
    unit = next((unit for unit, scale in choices.items() if size >= scale), list(choices)[-1])
    return f"{value.real / choices[unit]:.{digits}g} {unit}"


def kind_of_target(target: str) -> Kind:
    """The kind of the amplitude of a tone."""
    kinds: tuple[Kind, ...] = ("conductivity", *PARTS)
    return next((kind for kind in kinds if kind == target), "number")


def typed(text: str, shown: str) -> str:
    """`text` for the library. A bare number takes the unit of `shown`, which it replaces."""
    text = text.strip().replace("−", "-")
    number = _BARE_NUMBER.match(shown)
    unit = shown[number.end() :] if number else ""
    if _BARE_NUMBER.fullmatch(text) and _UNIT.fullmatch(unit):
        return text + unit
    return text


def is_wavelength(text: str, units: str) -> bool:
    return units == "si" and text.endswith("m") and "/" not in text


def read_frequency(text: str, units: str) -> float:
    """A frequency, or in SI a vacuum wavelength in its place."""
    name = "wavelength" if is_wavelength(text, units) else "frequency"
    return float(_run({name: text}, units).frequencies(units)[0])


def read_angle(text: str) -> float:
    return float(_run({"angle": text}, "si").angle)


def read_number(text: str, least: float, most: float) -> float:
    if not _BARE_NUMBER.fullmatch(text) or not least <= float(text) <= most:
        raise hb.InputError(f"expected a number from {least:g} to {most:g}, got {text!r}")
    return float(text)


def read_count(text: str, least: int, most: int) -> int:
    if not re.fullmatch(r"-?\d{1,9}", text) or not least <= int(text) <= most:
        raise hb.InputError(f"expected a whole number from {least} to {most:,}, got {text!r}")
    return int(text)


def read_samples(text: str) -> Any:
    """The items of a list, for the library to read. A comma with no space may be a decimal one."""
    return [sample for sample in re.split(r"[,;]?\s+|;", text) if sample]


def rounded(value: float, resolution: float) -> float:
    """`value` without the digits finer than `resolution`: a click is no more exact than a pixel."""
    return round(float(value), -math.floor(math.log10(resolution)))


def _run(table: dict[str, str], units: str) -> Any:
    try:
        return hb.Stack([], units=units, run=table).run
    except hb.InputError as error:
        raise hb.InputError(str(error).removeprefix("run: ")) from None

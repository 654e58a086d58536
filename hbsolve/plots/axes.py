"""The label and unit of each axis."""

import math
from dataclasses import dataclass

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import InputError
from hbsolve.model.paths import addresses, kind_of
from hbsolve.model.stack import Stack

_KINDS = {"frequency": "frequency", "position": "length", "time": "time", "angle": "angle"}
_SI_UNITS = {
    "frequency": {1.0: "Hz", 1e3: "kHz", 1e6: "MHz", 1e9: "GHz", 1e12: "THz"},
    "length": {1e-9: "nm", 1e-6: "µm", 1e-3: "mm", 1.0: "m"},
    "time": {1e-15: "fs", 1e-12: "ps", 1e-9: "ns", 1e-6: "µs", 1e-3: "ms", 1.0: "s"},
    "conductivity": {1.0: "S/m"},
    "wavenumber": {1.0: "rad/m", 1e3: "rad/mm", 1e6: "rad/µm"},
    "resistance": {1.0: "Ω", 1e3: "kΩ", 1e6: "MΩ"},
    "conductance": {1e-6: "µS", 1e-3: "mS", 1.0: "S"},
    "inductance": {1e-15: "fH", 1e-12: "pH", 1e-9: "nH", 1e-6: "µH", 1e-3: "mH", 1.0: "H"},
    "capacitance": {1e-18: "aF", 1e-15: "fF", 1e-12: "pF", 1e-9: "nF", 1e-6: "µF", 1.0: "F"},
}
_NORMALIZED_UNITS = {
    "frequency": "Ω",
    "length": "c/Ω",
    "time": "1/Ω",
    "conductivity": "ε₀Ω",
    "wavenumber": "Ω/c",
    "resistance": "Z₀",
    "conductance": "1/Z₀",
    "inductance": "Z₀/Ω",
    "capacitance": "1/(Z₀Ω)",
}


@dataclass(frozen=True)
class Axis:
    """How a quantity is plotted: its value in the stack's units is the plotted one × `scale`."""

    label: str
    unit: str
    scale: float


def axis(stack: Stack, name: str, values: ArrayLike) -> Axis:
    """The axis on which the plots show `values`, given in the stack's units.

    `name` is "frequency", "position", "time", "angle" or a parameter path. SI values take the
    prefix that suits the largest of them, and angles are shown in degrees.
    """
    if not isinstance(stack, Stack):
        raise InputError(f"expected a Stack, got {stack!r}")
    kind = _KINDS.get(name) or kind_of(stack, addresses(stack, name)[0])
    return axis_of_kind(stack, name, kind, values)


def axis_of_kind(stack: Stack, name: str, kind: str, values: ArrayLike) -> Axis:
    if kind == "number":
        return Axis(name, "", 1.0)
    if kind == "angle":
        return Axis(name, "deg", math.pi / 180)
    if stack.units != "si":
        # The unit of frequency is Ω only while the modulation frequency is 1.
        is_rate = stack.modulation_frequency == 1 and name != "modulation_frequency"
        return Axis(name, _NORMALIZED_UNITS[kind] if is_rate else "normalized", 1.0)
    largest = np.abs(np.asarray(values)).max(initial=0)
    units = _SI_UNITS[kind]
    scale = max((size for size in units if size <= largest), default=min(units))
    return Axis(name, units[scale], scale)


def dimension(name: str, shown: Axis) -> hv.Dimension:
    return hv.Dimension(name, label=shown.label, unit=shown.unit or None)


def scaled(stack: Stack, name: str, values: ArrayLike) -> tuple[NDArray[np.float64], hv.Dimension]:
    """`values` as they are plotted, and their dimension, which is called x."""
    shown = axis(stack, name, values)
    return np.asarray(values) / shown.scale, dimension("x", shown)

"""A layer's or a sheet's numbers in words, as the drawing of a stack shows them on hover."""

import math

from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material, line_constants
from hbsolve.model.modulation import Modulation, amplitude_kind
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.plots.axes import axis_of_kind

_SYMBOLS = {
    "permittivity": "ε",
    "permeability": "μ",
    "conductivity": "σ",
    "resistance": "R",
    "conductance": "G",
    "inductance": "L",
    "capacitance": "C",
}
_MOST_TONES = 3


def number(value: complex) -> str:
    return f"{value:.5g}" if value.imag else f"{value.real:.5g}"


def magnetism(stack: Stack, material: Material | Graded) -> str:
    """What follows the permittivity of a magnetic material; nothing for any other."""
    if isinstance(material, Graded) or material.permeability == 1:
        return ""
    text = f", with μ = {number(material.permeability)}"
    if line := line_constants(material, stack.units):
        text += f" ({_quantity(stack, line['impedance'], 'resistance')})"
    return text


def circuit(stack: Stack, sheet: Sheet) -> str:
    parts = [
        f"{_SYMBOLS[part]} = {_quantity(stack, value, part)}" for part, value in sheet.parts.items()
    ]
    return f"{sheet.placement} {', '.join(parts)}" + f" in {sheet.circuit}" * (len(parts) > 1)


def modulation(stack: Stack, layer: Layer | Sheet) -> str:
    tones = [_tone(stack, tone) for tone in layer.modulation[:_MOST_TONES]]
    return "; ".join(tones) + "; …" * (len(layer.modulation) > _MOST_TONES) or "none"


def phase(layer: Layer | Sheet) -> str:
    """That of a modulated layer's lowest tone, at its left face, and which way that travels."""
    tone = min((tone for tone in layer.modulation if tone.amplitude), key=lambda tone: tone.order)
    degrees = round(math.degrees(tone.phase))
    if tone.amplitude < 0:
        degrees = (degrees + 180) % 360
    way = "" if not tone.wavenumber else " →" if tone.wavenumber > 0 else " ←"
    return f"{degrees}°{way}".replace("-", "−")


def _tone(stack: Stack, tone: Modulation) -> str:
    symbol = _SYMBOLS.get(tone.target, f" {tone.target}")
    amplitude = _quantity(stack, tone.amplitude, amplitude_kind(tone.target))
    text = f"Δ{symbol} = {amplitude} at {math.degrees(tone.phase):.4g}°"
    return (
        text + f", order {tone.order}" * (tone.order > 1) + ", travelling" * bool(tone.wavenumber)
    )


def _quantity(stack: Stack, value: float, kind: str) -> str:
    shown = axis_of_kind(stack, "", kind, value)
    return f"{value / shown.scale:.4g} {shown.unit}".rstrip()

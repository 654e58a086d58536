"""The boxes in the drawing of a stack: where each stands, how high, and what it says on hover."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material, line_constants
from hbsolve.model.modulation import lowest_value
from hbsolve.model.quantities import vacuum_impedance
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.plots import captions
from hbsolve.plots.axes import Axis, axis
from hbsolve.plots.style import COLORS

_MOST_DRAWN = 20_000
MOST_OUTLINED = 150
_GRADED_STRIPS = 48
HALF_SPACE, _SHEET_WIDTH = 0.1, 0.012
"""The widths drawn of a half-space and of a sheet, as shares of the stack's."""
HOVER = ("layer", "name", "thickness", "permittivity", "modulation")
SHEET_HOVER = ("layer", "name", "circuit", "modulation")


def faces_of(stack: Stack) -> NDArray[np.float64]:
    kinds, index = stack._kinds
    return np.r_[0.0, np.cumsum(np.array([layer.thickness for layer in kinds])[index])]


def layer_strips(stack: Stack, frequency: float | None, shown: Axis) -> pd.DataFrame:
    """One row for each rectangle: a uniform layer, or a strip of a graded one."""
    faces = faces_of(stack) / shown.scale
    drawn = np.flatnonzero(~_is_sheet(stack))
    if len(drawn) > _MOST_DRAWN:
        # Far more than a screen has pixels: each layer met at an even step stands for the next few.
        steps = np.linspace(0, faces[-1], _MOST_DRAWN, endpoint=False)
        drawn = np.unique(np.searchsorted(faces[:-1], steps, side="right") - 1)
    edges = np.r_[faces[drawn], faces[-1]].tolist()
    described: dict[int, tuple] = {}
    rows = []
    for index, start, end in zip(drawn.tolist(), edges, edges[1:], strict=False):
        if isinstance(layer := stack.layers[index], Sheet):
            continue
        if id(layer) not in described:
            described[id(layer)] = _describe(stack, layer, frequency, len(drawn))
        heights, *facts = described[id(layer)]
        step = (end - start) / len(heights)
        rows += [
            (start + i * step, start + (i + 1) * step, height, f"layers[{index}]", *facts)
            for i, height in enumerate(heights)
        ]
    return pd.DataFrame(rows, columns=["start", "end", "height", *HOVER, "swing", "color", "edge"])


def _describe(stack: Stack, layer: Layer, frequency: float | None, count: int) -> tuple:
    """The heights of a layer's strips, then the values of the table's other columns."""
    values = drawn_permittivity(stack, layer.material, frequency)
    graded = len(values) > 1
    length = axis(stack, "position", layer.thickness)
    heights, (first, last) = (
        _heights(stack, layer.material, values),
        map(captions.number, values[[0, -1]]),
    )
    return (
        heights.tolist() if count <= MOST_OUTLINED else [heights.mean()],
        layer.name or "",
        f"{layer.thickness / length.scale:.6g} {length.unit}",
        f"graded, {first} to {last}"
        if graded
        else first + captions.magnetism(stack, layer.material),
        captions.modulation(stack, layer),
        0.0 if is_line(stack) else _swing(layer),
        color_of(layer),
        0.0 if graded else 1.0,
    )


def half_space_boxes(
    stack: Stack, frequency: float | None, end: float, width: float
) -> pd.DataFrame:
    rows = []
    for side, material in stack.half_spaces.items():
        start = -HALF_SPACE * width if side == "left" else end
        values = drawn_permittivity(stack, material, frequency)
        text = captions.number(values[0]) + captions.magnetism(stack, material)
        facts = (side, "", "half-space", text, "none")
        height = _heights(stack, material, values)[0]
        rows.append((start, start + HALF_SPACE * width, height, 0.0, *facts))
    return pd.DataFrame(rows, columns=["start", "end", "height", "swing", *HOVER])


def sheet_bars(stack: Stack, shown: Axis, width: float) -> pd.DataFrame:
    """One row for each sheet's bar. Those at one place stand side by side."""
    indices = np.flatnonzero(_is_sheet(stack))
    indices = indices[:: 1 + len(indices) // MOST_OUTLINED]
    places = faces_of(stack)[indices] / shown.scale
    bar = width * min(_SHEET_WIDTH, 0.3 / max(len(indices), 1))
    first, last = (np.searchsorted(places, places, side) for side in ("left", "right"))
    starts = places + bar * (np.arange(len(places)) - (first + last) / 2)
    rows = [
        (
            start,
            start + bar,
            color_of(sheet),
            f"layers[{index}]",
            sheet.name or "",
            captions.circuit(stack, sheet),
            captions.modulation(stack, sheet),
        )
        for index, start in zip(indices.tolist(), starts, strict=True)
        if isinstance(sheet := stack.layers[index], Sheet)
    ]
    return pd.DataFrame(rows, columns=["start", "end", "color", *SHEET_HOVER])


def _is_sheet(stack: Stack) -> NDArray[np.bool_]:
    kinds, index = stack._kinds
    return np.array([isinstance(layer, Sheet) for layer in kinds], bool)[index]


def is_line(stack: Stack) -> bool:
    return stack.left.permeability != 1 and line_constants(stack.left, stack.units) is not None


def _heights(stack: Stack, material: Material | Graded, permittivity: NDArray) -> NDArray:
    if not is_line(stack):
        return permittivity.real
    ratio = material.permeability / np.where(permittivity == 0, np.nan, permittivity + 0j)
    return vacuum_impedance(stack.units) * np.sqrt(ratio).real


def _swing(layer: Layer) -> float:
    """The farthest that the permittivity gets from its mean, at the layer's left face."""
    tones = [tone for tone in layer.modulation if tone.target == "permittivity"]
    if len(tones) < 2:
        return sum(abs(tone.amplitude) for tone in tones)
    inverted = [replace(tone, amplitude=-tone.amplitude) for tone in tones]
    return -min(lowest_value(tones, 0), lowest_value(inverted, 0))


def drawn_permittivity(
    stack: Stack, material: Material | Graded, frequency: float | None
) -> NDArray[np.complex128]:
    """One value, or one for each strip of a graded layer. Measured data is held at its edges."""
    if isinstance(material, Graded):
        return material(np.linspace(0, 1, _GRADED_STRIPS))
    data = material.measured
    if data is None and not (material.lorentz or material.debye or material.conductivity):
        return np.array([material._constant])
    if frequency is None and (run := stack.run.frequencies(stack.units)) is not None:
        frequency = run[len(run) // 2]
    if data is not None:
        low, high = data.frequency_range
        frequency = min(max(frequency or math.sqrt(low * high), low), high)
    if frequency is None:
        return np.array([material._constant])
    return material.permittivity_at([frequency], stack.units)


def color_of(layer: Layer | Sheet) -> str:
    return COLORS["modulated" if layer.is_modulated else "neutral"]

"""The stack itself: drawn to scale, or as a backdrop to its fields."""

import math
from dataclasses import replace

import holoviews as hv
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material, line_constants
from hbsolve.model.modulation import lowest_value
from hbsolve.model.quantities import Quantity, vacuum_impedance
from hbsolve.model.run import spectral_values
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.model.walls import Wall
from hbsolve.plots import captions
from hbsolve.plots.axes import Axis, axis, dimension
from hbsolve.plots.style import COLORS, frame, styled

_MOST_DRAWN = 20_000
_MOST_OUTLINED = 150
_GRADED_STRIPS = 48
_HALF_SPACE = 0.1
"""The width drawn of each half-space, as a share of the stack's."""
_LETTER = 0.012
"""The width of a letter, as a share of the stack's, on a narrow page."""
_SHEET_WIDTH, _WALL_WIDTH = 0.012, 0.04
"""As drawn, in shares of the stack's width."""
_WALLS = {Wall.ELECTRIC: "electric wall", Wall.MAGNETIC: "magnetic wall"}
_LETTERING = {"text_color": COLORS["neutral"], "text_font_size": "9pt"}
_SHEET_HOVER = ("layer", "name", "circuit", "modulation")
_HOVER = ("layer", "name", "thickness", "permittivity", "modulation")


def stack(stack: Stack, frequency: Quantity | None = None) -> hv.Overlay:
    """The layers to scale, each as high as Re ε, with the swing of its modulation dashed.

    Sheets are upright bars, and a wall is a solid block. Where the wave comes along a line, heights
    are impedances. A dispersive material is drawn at `frequency`, or else in the middle of the
    stack's run.
    """
    shown = axis(stack, "position", _faces(stack)[-1] if isinstance(stack, Stack) else 0)
    if frequency is not None:
        frequency = float(spectral_values(frequency, "frequency", stack.units)[0])
    strips = _strips(stack, frequency, shown)
    width = _faces(stack)[-1] / shown.scale or 1.0
    sides = _half_spaces(stack, frequency, _faces(stack)[-1] / shown.scale, width)
    everything = pd.concat([strips, sides]) if len(strips) else sides
    low = 1.1 * min(0, (everything.height - everything.swing).min())
    high = max(1, (everything.height + everything.swing).max())
    top, high = high + 0.04 * (high - low), high + 0.2 * (high - low)
    ohms = "Ω" if stack.units == "si" else "Z₀"
    corners = [
        dimension("x", shown),
        hv.Dimension("y", label=f"impedance ({ohms})" if _is_line(stack) else "Re ε"),
        "x1",
        "y1",
    ]

    def boxes(table: pd.DataFrame, bottom: object, top: object, *columns: str) -> hv.Rectangles:
        placed = table.assign(x=table.start, y=bottom, x1=table.end, y1=top)
        return hv.Rectangles(placed[["x", "y", "x1", "y1", *columns]], corners, list(columns))

    swinging = strips[strips.swing > 0]
    outline = 1 if len(strips) <= _MOST_OUTLINED else 0
    elements = [
        styled(boxes(sides, 0, sides.height), color=COLORS["neutral"], alpha=0.2, line_width=0),
        styled(
            boxes(strips, 0, strips.height, "color", "edge"),
            color="color",
            line_color="color",
            fill_alpha=0.6,
            line_alpha="edge",
            line_width=outline,
        ),
        styled(
            boxes(swinging, swinging.height - swinging.swing, swinging.height + swinging.swing),
            color=COLORS["modulated"],
            fill_alpha=0.25,
            line_width=outline,
            line_color=COLORS["modulated"],
            line_dash="dashed",
        ),
        _names(stack, shown, corners[:2], high - 0.08 * (high - low)),
        # Bokeh shows a column's values as text, so a layer's name cannot act as markup.
        styled(
            boxes(everything, low, high, *_HOVER),
            alpha=0,
            hover_tooltips=[(column, f"@{column}") for column in _HOVER],
        ),
    ]
    if len(sheets := _sheets(stack, shown, width)):
        hover = [(column, f"@{column}") for column in _SHEET_HOVER]
        bars = boxes(sheets, low, top, "color", *_SHEET_HOVER)
        elements.append(styled(bars, color="color", line_width=0, hover_tooltips=hover))
    end = _faces(stack)[-1] / shown.scale
    if isinstance(stack.right, Wall):
        wall = pd.DataFrame({"start": [end], "end": end + _WALL_WIDTH * width})
        place = [
            (end + (_WALL_WIDTH + _HALF_SPACE) / 2 * width, (low + top) / 2, _WALLS[stack.right])
        ]
        elements += [
            styled(boxes(wall, low, top), color=COLORS["neutral"], line_width=0),
            styled(hv.Labels(place, corners[:2], "text"), angle=90, **_LETTERING),
        ]
    limits = (-_HALF_SPACE * width, end + _HALF_SPACE * width)
    return frame(elements, 220, xlim=limits, ylim=(low, high), show_grid=False, show_legend=False)


def backdrop(stack: Stack, shown: Axis) -> hv.VSpans:
    """The layers as pale bands, darker where denser; one band if they are too many to tell.

    A sheet is a thin line, and a wall a thick one.
    """
    faces = _faces(stack) / shown.scale
    if len(stack.layers) > _MOST_OUTLINED:
        bands = [(0.0, faces[-1], COLORS["neutral"], 0.1, 0.0, 1)]
    else:
        density = np.array([_index(stack, layer) for layer in stack.layers])
        shade = 0.2 * np.abs(density - 1) / max(np.abs(density - 1).max(initial=0), 1e-9)
        bands = [
            (start, end, _color(layer), 0.0, 0.8, 2)
            if isinstance(layer, Sheet)
            else (start, end, _color(layer), max(alpha, 0.12 * layer.is_modulated), 0.0, 1)
            for start, end, layer, alpha in zip(faces, faces[1:], stack.layers, shade, strict=False)
        ]
    if isinstance(stack.right, Wall):
        bands.append((faces[-1], faces[-1], COLORS["neutral"], 0.0, 1.0, 12))
    spans = hv.VSpans(bands, ["x0", "x1"], ["color", "shade", "edge", "weight"])
    return styled(
        spans,
        fill_color="color",
        fill_alpha="shade",
        line_color="color",
        line_alpha="edge",
        line_width="weight",
        apply_ranges=False,
        show_legend=False,
    )


def _index(stack: Stack, layer: Layer | Sheet) -> float:
    """The size of a layer's mean refractive index."""
    if isinstance(layer, Sheet):
        return 1.0
    material = layer.material
    return math.sqrt(np.abs(_permittivity(stack, material, None) * material.permeability).mean())


def _faces(stack: Stack) -> NDArray[np.float64]:
    kinds, index = stack._kinds
    return np.r_[0.0, np.cumsum(np.array([layer.thickness for layer in kinds])[index])]


def _strips(stack: Stack, frequency: float | None, shown: Axis) -> pd.DataFrame:
    """One row for each rectangle: a uniform layer, or a strip of a graded one."""
    faces = _faces(stack) / shown.scale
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
    return pd.DataFrame(rows, columns=["start", "end", "height", *_HOVER, "swing", "color", "edge"])


def _describe(stack: Stack, layer: Layer, frequency: float | None, count: int) -> tuple:
    """The heights of a layer's strips, then the values of the table's other columns."""
    values = _permittivity(stack, layer.material, frequency)
    graded = len(values) > 1
    length = axis(stack, "position", layer.thickness)
    heights, (first, last) = (
        _heights(stack, layer.material, values),
        map(captions.number, values[[0, -1]]),
    )
    return (
        heights.tolist() if count <= _MOST_OUTLINED else [heights.mean()],
        layer.name or "",
        f"{layer.thickness / length.scale:.6g} {length.unit}",
        f"graded, {first} to {last}"
        if graded
        else first + captions.magnetism(stack, layer.material),
        captions.modulation(stack, layer),
        0.0 if _is_line(stack) else _swing(layer),
        _color(layer),
        0.0 if graded else 1.0,
    )


def _half_spaces(stack: Stack, frequency: float | None, end: float, width: float) -> pd.DataFrame:
    rows = []
    for side, material in stack.half_spaces.items():
        start = -_HALF_SPACE * width if side == "left" else end
        values = _permittivity(stack, material, frequency)
        text = captions.number(values[0]) + captions.magnetism(stack, material)
        facts = (side, "", "half-space", text, "none")
        height = _heights(stack, material, values)[0]
        rows.append((start, start + _HALF_SPACE * width, height, 0.0, *facts))
    return pd.DataFrame(rows, columns=["start", "end", "height", "swing", *_HOVER])


def _sheets(stack: Stack, shown: Axis, width: float) -> pd.DataFrame:
    """One row for each sheet's bar. Those at one place stand side by side."""
    indices = np.flatnonzero(_is_sheet(stack))
    indices = indices[:: 1 + len(indices) // _MOST_OUTLINED]
    places = _faces(stack)[indices] / shown.scale
    bar = width * min(_SHEET_WIDTH, 0.3 / max(len(indices), 1))
    first, last = (np.searchsorted(places, places, side) for side in ("left", "right"))
    starts = places + bar * (np.arange(len(places)) - (first + last) / 2)
    rows = [
        (
            start,
            start + bar,
            _color(sheet),
            f"layers[{index}]",
            sheet.name or "",
            captions.circuit(stack, sheet),
            captions.modulation(stack, sheet),
        )
        for index, start in zip(indices.tolist(), starts, strict=True)
        if isinstance(sheet := stack.layers[index], Sheet)
    ]
    return pd.DataFrame(rows, columns=["start", "end", "color", *_SHEET_HOVER])


def _is_sheet(stack: Stack) -> NDArray[np.bool_]:
    kinds, index = stack._kinds
    return np.array([isinstance(layer, Sheet) for layer in kinds], bool)[index]


def _is_line(stack: Stack) -> bool:
    return stack.left.permeability != 1 and line_constants(stack.left, stack.units) is not None


def _heights(stack: Stack, material: Material | Graded, permittivity: NDArray) -> NDArray:
    if not _is_line(stack):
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


def _names(stack: Stack, shown: Axis, dimensions: list, height: float) -> hv.Labels:
    """The name of each layer that is wide enough to hold it."""
    faces = _faces(stack) / shown.scale
    labels = [
        ((faces[index] + faces[index + 1]) / 2, height, name)
        for index in np.flatnonzero(np.diff(faces) > _LETTER * faces[-1])
        if (name := stack.layers[index].name)
        and len(name) * _LETTER * faces[-1] < faces[index + 1] - faces[index]
    ]
    return styled(hv.Labels(labels, dimensions, "text"), **_LETTERING)


def _permittivity(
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


def _color(layer: Layer | Sheet) -> str:
    return COLORS["modulated" if layer.is_modulated else "neutral"]

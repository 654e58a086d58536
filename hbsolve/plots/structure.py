"""The stack itself: drawn to scale, or as a backdrop to its fields."""

import math

import holoviews as hv
import numpy as np
import pandas as pd

from hbsolve.model.layers import Layer
from hbsolve.model.quantities import Quantity
from hbsolve.model.run import spectral_values
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.model.walls import Wall
from hbsolve.plots import captions
from hbsolve.plots.axes import Axis, axis, dimension
from hbsolve.plots.boxes import (
    HALF_SPACE,
    HOVER,
    MOST_OUTLINED,
    SHEET_HOVER,
    color_of,
    drawn_permittivity,
    faces_of,
    half_space_boxes,
    is_line,
    layer_strips,
    sheet_bars,
)
from hbsolve.plots.style import COLORS, frame, styled

_LETTER, _WALL_WIDTH = 0.012, 0.04
"""The widths of a letter on a narrow page, and of a wall, as shares of the stack's."""
_WALLS = {Wall.ELECTRIC: "electric wall", Wall.MAGNETIC: "magnetic wall"}
_LETTERING = {"text_color": COLORS["neutral"], "text_font_size": "9pt"}


def stack(stack: Stack, frequency: Quantity | None = None) -> hv.Overlay:
    """The layers to scale, each as high as Re ε, with the swing of its modulation dashed.

    Over each modulated layer stands its phase, where there is room; hovering shows them all.
    Sheets are upright bars, and a wall is a solid block. Where the wave comes along a line, heights
    are impedances. A dispersive material is drawn at `frequency`, or else in the middle of the
    stack's run.
    """
    shown = axis(stack, "position", faces_of(stack)[-1] if isinstance(stack, Stack) else 0)
    if frequency is not None:
        frequency = float(spectral_values(frequency, "frequency", stack.units)[0])
    strips = layer_strips(stack, frequency, shown)
    width = faces_of(stack)[-1] / shown.scale or 1.0
    sides = half_space_boxes(stack, frequency, faces_of(stack)[-1] / shown.scale, width)
    everything = pd.concat([strips, sides]) if len(strips) else sides
    low = 1.1 * min(0, (everything.height - everything.swing).min())
    high = max(1, (everything.height + everything.swing).max())
    top, phases, names, high = (high + rise * (high - low) for rise in (0.04, 0.11, 0.23, 0.32))
    ohms = "Ω" if stack.units == "si" else "Z₀"
    corners = [
        dimension("x", shown),
        hv.Dimension("y", label=f"impedance ({ohms})" if is_line(stack) else "Re ε"),
        "x1",
        "y1",
    ]

    def boxes(table: pd.DataFrame, bottom: object, top: object, *columns: str) -> hv.Rectangles:
        placed = table.assign(x=table.start, y=bottom, x1=table.end, y1=top)
        return hv.Rectangles(placed[["x", "y", "x1", "y1", *columns]], corners, list(columns))

    swinging = strips[strips.swing > 0]
    outline = 1 if len(strips) <= MOST_OUTLINED else 0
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
        _names(stack, shown, corners[:2], names),
        _phases(stack, shown, corners[:2], phases),
        # Bokeh shows a column's values as text, so a layer's name cannot act as markup.
        styled(
            boxes(everything, low, high, *HOVER),
            alpha=0,
            hover_tooltips=[(column, f"@{column}") for column in HOVER],
        ),
    ]
    if len(sheets := sheet_bars(stack, shown, width)):
        hover = [(column, f"@{column}") for column in SHEET_HOVER]
        bars = boxes(sheets, low, top, "color", *SHEET_HOVER)
        elements.append(styled(bars, color="color", line_width=0, hover_tooltips=hover))
    end = faces_of(stack)[-1] / shown.scale
    if isinstance(stack.right, Wall):
        wall = pd.DataFrame({"start": [end], "end": end + _WALL_WIDTH * width})
        place = [
            (end + (_WALL_WIDTH + HALF_SPACE) / 2 * width, (low + top) / 2, _WALLS[stack.right])
        ]
        elements += [
            styled(boxes(wall, low, top), color=COLORS["neutral"], line_width=0),
            styled(hv.Labels(place, corners[:2], "text"), angle=90, **_LETTERING),
        ]
    limits = (-HALF_SPACE * width, end + HALF_SPACE * width)
    return frame(elements, 220, xlim=limits, ylim=(low, high), show_grid=False, show_legend=False)


def backdrop(stack: Stack, shown: Axis) -> hv.VSpans:
    """The layers as pale bands, darker where denser; one band if they are too many to tell.

    A sheet is a thin line, and a wall a thick one.
    """
    faces = faces_of(stack) / shown.scale
    if len(stack.layers) > MOST_OUTLINED:
        bands = [(0.0, faces[-1], COLORS["neutral"], 0.1, 0.0, 1)]
    else:
        density = np.array([_index(stack, layer) for layer in stack.layers])
        shade = 0.2 * np.abs(density - 1) / max(np.abs(density - 1).max(initial=0), 1e-9)
        bands = [
            (start, end, color_of(layer), 0.0, 0.8, 2)
            if isinstance(layer, Sheet)
            else (start, end, color_of(layer), max(alpha, 0.12 * layer.is_modulated), 0.0, 1)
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
    return math.sqrt(
        np.abs(drawn_permittivity(stack, material, None) * material.permeability).mean()
    )


def _phases(stack: Stack, shown: Axis, dimensions: list, height: float) -> hv.Labels:
    """The phase of each modulated layer or sheet, unless it would run into the one before."""
    faces = faces_of(stack) / shown.scale
    kinds, index = stack._kinds
    modulated = np.flatnonzero(np.array([each.is_modulated for each in kinds], bool)[index])
    labels, taken = [], -math.inf
    for place in modulated[:: 1 + len(modulated) // MOST_OUTLINED].tolist():
        text, middle = captions.phase(stack.layers[place]), faces[place : place + 2].mean()
        half = (len(text) + 2) * _LETTER * (faces[-1] or 1.0) / 2
        if middle - half >= taken:
            labels.append((middle, height, text))
            taken = middle + half
    look = _LETTERING | {"text_color": COLORS["modulated"], "text_font_style": "bold"}
    return styled(hv.Labels(labels, dimensions, "text"), **look)


def _names(stack: Stack, shown: Axis, dimensions: list, height: float) -> hv.Labels:
    """The name of each layer that is wide enough to hold it."""
    faces = faces_of(stack) / shown.scale
    labels = [
        ((faces[index] + faces[index + 1]) / 2, height, name)
        for index in np.flatnonzero(np.diff(faces) > _LETTER * faces[-1])
        if (name := stack.layers[index].name)
        and len(name) * _LETTER * faces[-1] < faces[index + 1] - faces[index]
    ]
    return styled(hv.Labels(labels, dimensions, "text"), **_LETTERING)

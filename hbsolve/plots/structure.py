"""The stack itself: drawn to scale, or as a backdrop to its fields."""

import math

import holoviews as hv
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.modulation import Modulation
from hbsolve.model.quantities import Quantity
from hbsolve.model.run import spectral_values
from hbsolve.model.stack import Stack
from hbsolve.plots.axes import Axis, axis, dimension
from hbsolve.plots.style import COLORS, frame, styled

_MOST_DRAWN = 20_000
_MOST_OUTLINED = 150
_GRADED_STRIPS = 48
_HALF_SPACE = 0.1
"""The width drawn of each half-space, as a share of the stack's."""
_LETTER = 0.012
"""The width of a letter, as a share of the stack's, on a narrow page."""
_HOVER = ("layer", "name", "thickness", "permittivity", "modulation")


def stack(stack: Stack, frequency: Quantity | None = None) -> hv.Overlay:
    """The layers to scale, each as high as Re ε, with the swing of its modulation dashed.

    A dispersive material is drawn at `frequency`, or else in the middle of the stack's run.
    """
    shown = axis(stack, "position", _faces(stack)[-1] if isinstance(stack, Stack) else 0)
    if frequency is not None:
        frequency = float(spectral_values(frequency, "frequency", stack.units)[0])
    strips = _strips(stack, frequency, shown)
    width = _faces(stack)[-1] / shown.scale or 1.0
    sides = _half_spaces(stack, frequency, strips.end.max() if len(strips) else 0.0, width)
    everything = pd.concat([strips, sides]) if len(strips) else sides
    low = 1.1 * min(0, (everything.height - everything.swing).min())
    high = max(1, (everything.height + everything.swing).max())
    high += 0.2 * (high - low)
    corners = [
        dimension("x", shown),
        hv.Dimension("y", label="Re ε"),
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
    limits = (sides.start.min(), sides.end.max())
    return frame(elements, 220, xlim=limits, ylim=(low, high), show_grid=False, show_legend=False)


def backdrop(stack: Stack, shown: Axis) -> hv.VSpans:
    """The layers as pale bands, darker where denser; one band if they are too many to tell."""
    faces = _faces(stack) / shown.scale
    if len(stack.layers) > _MOST_OUTLINED:
        bands = [(0.0, faces[-1], COLORS["neutral"], 0.1)]
    else:
        density = np.sqrt(
            [np.abs(_permittivity(stack, layer.material, None)).mean() for layer in stack.layers]
        )
        shade = 0.2 * np.abs(density - 1) / max(np.abs(density - 1).max(initial=0), 1e-9)
        bands = [
            (start, end, _color(layer), max(alpha, 0.12 * layer.is_modulated))
            for start, end, layer, alpha in zip(faces, faces[1:], stack.layers, shade, strict=False)
        ]
    spans = hv.VSpans(bands, ["x0", "x1"], ["color", "shade"])
    return styled(
        spans,
        color="color",
        fill_alpha="shade",
        line_alpha=0,
        apply_ranges=False,
        show_legend=False,
    )


def _faces(stack: Stack) -> NDArray[np.float64]:
    kinds, index = stack._kinds
    return np.r_[0.0, np.cumsum(np.array([layer.thickness for layer in kinds])[index])]


def _strips(stack: Stack, frequency: float | None, shown: Axis) -> pd.DataFrame:
    """One row for each rectangle: a uniform layer, or a strip of a graded one."""
    faces = _faces(stack) / shown.scale
    drawn = np.arange(len(stack.layers))
    if len(drawn) > _MOST_DRAWN:
        # Far more than a screen has pixels: each layer met at an even step stands for the next few.
        steps = np.linspace(0, faces[-1], _MOST_DRAWN, endpoint=False)
        drawn = np.unique(np.searchsorted(faces[:-1], steps, side="right") - 1)
    edges = np.r_[faces[drawn], faces[-1]].tolist()
    described: dict[int, tuple] = {}
    rows = []
    for index, start, end in zip(drawn.tolist(), edges, edges[1:], strict=False):
        layer = stack.layers[index]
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
    return (
        values.real.tolist() if count <= _MOST_OUTLINED else [values.real.mean()],
        layer.name or "",
        f"{layer.thickness / length.scale:.6g} {length.unit}",
        f"graded, {_number(values[0])} to {_number(values[-1])}" if graded else _number(values[0]),
        "; ".join(map(_tone, layer.modulation[:3])) + "; …" * (len(layer.modulation) > 3) or "none",
        sum(abs(tone.amplitude) for tone in layer.modulation if tone.target == "permittivity"),
        _color(layer),
        0.0 if graded else 1.0,
    )


def _half_spaces(stack: Stack, frequency: float | None, end: float, width: float) -> pd.DataFrame:
    rows = []
    for side, start in (("left", -_HALF_SPACE * width), ("right", end)):
        value = _permittivity(stack, getattr(stack, side), frequency)[0]
        facts = (side, "", "half-space", _number(value), "none")
        rows.append((start, start + _HALF_SPACE * width, value.real, 0.0, *facts))
    return pd.DataFrame(rows, columns=["start", "end", "height", "swing", *_HOVER])


def _names(stack: Stack, shown: Axis, dimensions: list, height: float) -> hv.Labels:
    """The name of each layer that is wide enough to hold it."""
    faces = _faces(stack) / shown.scale
    labels = [
        ((faces[index] + faces[index + 1]) / 2, height, name)
        for index in np.flatnonzero(np.diff(faces) > _LETTER * faces[-1])
        if (name := stack.layers[index].name)
        and len(name) * _LETTER * faces[-1] < faces[index + 1] - faces[index]
    ]
    return styled(
        hv.Labels(labels, dimensions, "text"), text_color=COLORS["neutral"], text_font_size="9pt"
    )


def _permittivity(
    stack: Stack, material: Material | Graded, frequency: float | None
) -> NDArray[np.complex128]:
    """One value, or one for each strip of a graded layer. Measured data is held at its edges."""
    if isinstance(material, Graded):
        return material(np.linspace(0, 1, _GRADED_STRIPS))
    data = material.measured
    if data is None and not material.lorentz and not material.conductivity:
        return np.array([material._constant])
    if frequency is None and (run := stack.run.frequencies(stack.units)) is not None:
        frequency = run[len(run) // 2]
    if data is not None:
        low, high = data.frequency_range
        frequency = min(max(frequency or math.sqrt(low * high), low), high)
    if frequency is None:
        return np.array([material._constant])
    return material.permittivity_at([frequency], stack.units)


def _color(layer: Layer) -> str:
    return COLORS["modulated" if layer.is_modulated else "neutral"]


def _number(value: complex) -> str:
    return f"{value:.5g}" if value.imag else f"{value.real:.5g}"


def _tone(tone: Modulation) -> str:
    symbol = "Δε" if tone.target == "permittivity" else "Δσ"
    text = f"{symbol} = {tone.amplitude:.4g} at {math.degrees(tone.phase):.4g}°"
    return (
        text + f", order {tone.order}" * (tone.order > 1) + ", travelling" * bool(tone.wavenumber)
    )

"""The palette, and the frame, lines and images that all plots share."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import BasicTickFormatter
from bokeh.palettes import interp_palette
from numpy.typing import ArrayLike, NDArray

from hbsolve.plots.wavelengths import add_wavelength_axis

if "bokeh" not in hv.Store.loaded_backends():
    hv.extension("bokeh", logo=False)

COLORS = MappingProxyType(
    {
        "left": "#2B8CD9",
        "right": "#E2661A",
        "fit": "#00A47A",
        "marker": "#D6559C",
        "neutral": "#8A9099",
        "modulated": "#D9A521",
        "upper": "#A47BE0",
        "lower": "#9AA32C",
    }
)
"""One meaning for each colour: the two sources, a model, a pole or chosen point, static and
modulated layers, and the sidebands above and below the carrier. Mid-tones after Okabe and Ito,
which read on white and on black."""

RIGHT_TO_LEFT = list(
    interp_palette(("#7F2F00", COLORS["right"], "#F4F4F4", COLORS["left"], "#08386B"), 255)
)
"""Diverging: each side takes the colour of the source that passes better."""

SOURCE_LINES: Mapping[str, dict[str, Any]] = {
    "left": {"color": COLORS["left"], "line_width": 2.5, "line_dash": "solid"},
    "right": {"color": COLORS["right"], "line_width": 2.5, "line_dash": [6, 4]},
}
"""One is dashed, so that both curves stay in sight where a stack is reciprocal."""


def styled(element: Any, **options: Any) -> Any:
    return element.opts(backend="bokeh", **options)


def line(
    x: ArrayLike, y: ArrayLike, dimensions: Sequence[hv.Dimension], label: str, **options: Any
) -> hv.Curve:
    """A curve that shows its values on hover."""
    curve = hv.Curve((np.asarray(x), np.asarray(y)), dimensions[0], dimensions[1], label=label)
    return styled(curve, **hover(columns(dimensions), label), **options)


def raster(
    x: NDArray, y: NDArray, values: Sequence[NDArray], plane: list, layers: list, **options: Any
) -> hv.Image | hv.QuadMesh:
    """The first of `values`, each of shape (Y, X), in colour; all of them on hover."""
    # An image draws far faster than a mesh, but needs an even grid.
    even = all(np.ptp(step) < 1e-4 * step.mean() for step in (np.diff(x), np.diff(y)))
    picture = (hv.Image if even else hv.QuadMesh)((x, y, *values), plane, layers)
    cursor = {"$x": plane[0], "$y": plane[1]}
    return styled(
        picture,
        colorbar=True,
        colorbar_opts={"background_fill_alpha": 0, "title_standoff": 8},
        **hover(
            cursor | {"@image": layers[0]} | columns(layers[1:])
            if even
            else cursor | columns(layers)
        ),
        **{"clabel": layers[0].pprint_label} | options,
    )


def hover(fields: Mapping[str, hv.Dimension], heading: str = "") -> dict[str, Any]:
    """The options that show numbers on hover; `fields` is keyed by Bokeh's "@column" or "$x"."""
    rows = [(each.pprint_label, f"{field}{{%.7g}}") for field, each in fields.items()]
    return {
        "hover_tooltips": [("curve", heading), *rows] if heading else rows,
        "hover_formatters": dict.fromkeys(fields, "printf"),
    }


def columns(dimensions: Sequence[hv.Dimension]) -> dict[str, hv.Dimension]:
    return {f"@{{{each.name}}}": each for each in dimensions}


def frame(elements: Sequence[Any], height: int = 320, **options: Any) -> hv.Overlay:
    """`elements` on one pair of axes, which is linked to no other plot's."""
    defaults = {
        "responsive": True,
        "show_grid": True,
        "gridstyle": {"grid_line_color": COLORS["neutral"], "grid_line_alpha": 0.2},
        "shared_axes": False,
        "title": "",
        "legend_position": "top",
        "legend_opts": {
            "background_fill_alpha": 0,
            "border_line_alpha": 0,
            "padding": 0,
            "margin": 2,
            "spacing": 12,
        },
        "active_tools": ["box_zoom"],
        "hooks": [_bare, _plain_ticks, add_wavelength_axis],
    }
    return styled(hv.Overlay(list(elements)), height=height, **defaults | options)


def _bare(plot: Any, _: object) -> None:
    """Let the page show through, and leave out the logo, which links to another site."""
    figure = plot.state
    figure.toolbar.logo = None
    figure.background_fill_alpha = figure.border_fill_alpha = 0


def _plain_ticks(plot: Any, _: object) -> None:
    """Write 0.002, where Bokeh would write 2.000e-3."""
    for axis in plot.state.yaxis:
        if isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter.power_limit_low = -5

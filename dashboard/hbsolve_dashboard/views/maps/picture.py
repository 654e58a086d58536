"""A map on the page, with a cross on the chosen point."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv

import hbsolve as hb
from hbsolve_dashboard.widgets.figure import Figure

_BORDERS = {"plot.min_border_left": 76, "plot.min_border_right": 160}
"""Room for long tick labels. Without it the map shifts under the pointer when they change."""


def draw_map(
    figure: Figure,
    result: hb.Result,
    axes: Sequence[Any],
    chosen: Sequence[float],
    options: dict[str, Any],
) -> None:
    """`chosen` is in the stack's units. `axes` and `options` are those of `sweep_map`."""
    plot = hb.plots.sweep_map(result, axes=axes, **options).opts(backend_opts=_BORDERS)
    picture = plot.values()[0]
    place = [tuple(value / shown.scale for value, shown in zip(chosen, axes, strict=True))]
    crosses = [
        hv.Points(place, picture.kdims).opts(
            marker="cross", size=size, color=color, line_width=width, apply_ranges=False
        )
        for color, width, size in (("white", 5, 21), ("black", 2, 18))
    ]
    colour = (options["quantity"], options.get("harmonic"))
    figure.show(plot, *crosses, form=(axes, colour, len(plot), type(picture)))

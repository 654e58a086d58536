"""The figures that only the dashboard draws, in the manner of `hbsolve.plots`."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

import hbsolve as hb

_COLORS = hb.plots.COLORS
_MOST_TICKS = 20


def marker(x: float) -> hv.VLine:
    """The chosen point, at `x` in the plot's units."""
    return hv.VLine(x).opts(
        color=_COLORS["marker"], line_width=1.5, line_dash="dashed", apply_ranges=False
    )


def isolation(result: hb.Result, shown: Any, along: str = "frequency") -> hv.Overlay:
    """Signed isolation along one dimension, filled in the colour of the side that passes better."""
    level = result.isolation_db.values.ravel()
    x, y = result.dataset[along].values / shown.scale, np.nan_to_num(level)
    across = hv.Dimension("x", label=shown.label, unit=shown.unit)
    up = hv.Dimension("y", label="isolation", unit="dB")
    areas = [
        hv.Area((x, part), across, up, label=f"passes from the {side}").opts(
            color=_COLORS[side], fill_alpha=0.45, line_alpha=0
        )
        for side, part in (("left", np.maximum(y, 0)), ("right", np.minimum(y, 0)))
    ]
    curve = hv.Curve((x, level), across, up).opts(
        color=_COLORS["neutral"], line_width=1.2, tools=["hover"]
    )
    # A floor on the range, or rounding errors would fill the plot of a reciprocal stack.
    reach = max(1.1 * np.abs(y).max(), 0.1)
    return _frame([*areas, curve], ylim=(-reach, reach))


def reflection(shares: xr.Dataset, shown: Any) -> hv.Overlay:
    """Where the power goes, against frequency, for a stack that only reflects."""
    x = shares["frequency"].values / shown.scale
    across = hv.Dimension("x", label=shown.label, unit=shown.unit)
    up = hv.Dimension("y", label="power / incident")
    carrier = shares["reflectance"].values
    leaving = carrier + shares["conversion"].values
    edges = (0 * x, carrier, leaving, np.maximum(leaving, 1))
    parts = {"carrier": "left", "sidebands": "modulated", "lost": "neutral"}
    areas = [
        hv.Area((x, low, high), across, [up, "y2"], label=label).opts(
            color=_COLORS[color], fill_alpha=0.45, line_alpha=0
        )
        for (label, color), low, high in zip(parts.items(), edges, edges[1:], strict=False)
    ]
    labels = {"xlabel": across.pprint_label, "ylabel": up.pprint_label}
    return _frame(areas, ylim=(0, float(np.nanmax(edges[-1]))), **labels)


def layer_powers(absorbed: np.ndarray, supplied: np.ndarray) -> hv.Overlay:
    """Bars by layer: the power turned to heat, and that which the modulation gives."""
    layer = np.arange(len(absorbed))
    corners = [hv.Dimension("x", label="layer"), hv.Dimension("y", label="power / incident")]
    bars = [
        hv.Rectangles(
            (layer + offset, 0 * values, layer + offset + 0.38, values, layer),
            [*corners, "x1", "y1"],
            "index",
            label=label,
        ).opts(
            color=color,
            line_color=color,
            show_legend=True,
            hover_tooltips=[("layer", "@index"), (label, "@top{0[.]000000}")],
        )
        for label, values, offset, color in (
            ("absorbed", absorbed, -0.38, _COLORS["neutral"]),
            ("supplied by the modulation", supplied, 0, _COLORS["modulated"]),
        )
    ]
    values = np.nan_to_num(np.r_[absorbed, supplied, 0, 1e-6])
    room = 0.1 * np.ptp(values)
    ticks = {"xticks": layer.tolist()} if 0 < len(layer) <= _MOST_TICKS else {}
    return _frame(bars, ylim=(values.min() - room, values.max() + room), yformatter="%.3g", **ticks)


def solvers(amplitudes: pd.DataFrame, label: str, color: str) -> hv.Overlay:
    """Rows of a verification's table: magnitudes by harmonic, with a shape for each solver."""
    shapes = {
        "sparse": {"marker": "circle", "size": 17, "fill_alpha": 0, "line_width": 1.5},
        "cascade": {"marker": "circle", "size": 6},
        "fdtd": {"marker": "cross", "size": 24, "line_width": 1.2},
    }
    points = [
        hv.Scatter(rows, "harmonic", hv.Dimension("magnitude", label=label), label=str(name)).opts(
            color=color, tools=["hover"], **shapes[str(name)]
        )
        for name, rows in amplitudes.groupby("solver", sort=False)
    ]
    numbers = sorted(set(amplitudes["harmonic"].tolist()))
    ticks = numbers[:: 1 + len(numbers) // _MOST_TICKS]
    # From zero, or a lone harmonic's last digits would fill the plot and look like a disagreement.
    top = 1.1 * amplitudes["magnitude"].max() or 1.0
    limits = {"xlim": (numbers[0] - 0.6, numbers[-1] + 0.6), "ylim": (-top / 12, top)}
    return _frame(points, xticks=ticks, **limits)


def progress(steps: Sequence[Mapping[str, float]]) -> hv.Overlay:
    """A search's best design after each improvement, given as one or two figures by name."""
    table = pd.DataFrame(list(steps))
    count = np.arange(1, len(table) + 1)
    across, up = hv.Dimension("x", label="improvement"), hv.Dimension("y", label="worst", unit="dB")
    looks = ((_COLORS["marker"], "solid"), (_COLORS["neutral"], "dashed"))
    curves = [
        hv.Curve((count, table[label].to_numpy()), across, up, label=label).opts(
            color=color, line_dash=dash, interpolation="steps-post", tools=["hover"]
        )
        for label, (color, dash) in zip(table, looks, strict=False)
    ]
    top = 1.1 * table.to_numpy().max(initial=1)
    # A converter's loss is negative where the modulation adds power.
    bottom = 1.1 * table.filter(["conversion loss"]).to_numpy().min(initial=0)
    return _frame(curves, xlim=(1, max(len(table), 10)), ylim=(bottom, top))


def _frame(elements: list[Any], **options: Any) -> hv.Overlay:
    return hv.Overlay(elements).opts(
        responsive=True,
        show_grid=True,
        shared_axes=False,
        title="",
        legend_position="top",
        legend_opts={"background_fill_alpha": 0, "border_line_alpha": 0, "padding": 0, "margin": 2},
        active_tools=["box_zoom"],
        backend_opts={"plot.toolbar.logo": None},
        **options,
    )

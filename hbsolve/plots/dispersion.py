"""Band diagrams."""

import math
from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, unknown
from hbsolve.plots.axes import axis_of_kind
from hbsolve.plots.style import COLORS, columns, frame, hover, styled
from hbsolve.results.bands import Bands

_PARTS = {"real": "real part", "imag": "imaginary part"}
_GAPS = {
    "both": ("gap both ways", COLORS["modulated"]),
    "right": ("gap to the right", COLORS["left"]),
    "left": ("gap to the left", COLORS["right"]),
}
"""A wave that goes to the right comes from the left, and has that source's colour."""
_FRAMED_WEIGHT = 0.02
"""Of the largest. Fainter branches may run off the plot."""
_FLAT = 1e-3
"""Of the real parts: the least range of imaginary ones, so that rounding is not drawn as a band."""
_MOST_DOTTED = 15
"""Points in a diagram so coarse that each mode gets a dot."""


def bands(bands: Bands, *, part: str = "real") -> hv.Overlay:
    """Frequency against wavenumber, with the gaps marked. A branch fades with its weight.

    `part` is that of the complex one of the two: "real" or "imag".
    """
    if not isinstance(bands, Bands):
        raise InputError(f"expected what hbsolve.bands returns, got {bands!r}")
    if part not in tuple(_PARTS):
        raise unknown("part", part, _PARTS)
    given, sought = bands._names
    data = bands.dataset.sortby(given)
    points, whole, weight = data[given].values, data[sought].values, data["weight"].values
    values = getattr(whole, part)
    framed = weight > _FRAMED_WEIGHT * weight.max(initial=0)
    ranges = {
        given: _padded(points, 0.0, 0.1 * np.abs(points).max()),
        sought: _padded(values[framed], 0.05, _FLAT * np.abs(whole[framed]).max(initial=0)),
    }
    shown = {name: axis_of_kind(bands.stack, name, name, ends) for name, ends in ranges.items()}
    x, y = (
        hv.Dimension(
            name, label=name + f", {_PARTS[part]}" * (name == sought), unit=shown[name].unit
        )
        for name in ("wavenumber", "frequency")
    )
    xlim, ylim = (tuple(ranges[each.name] / shown[each.name].scale) for each in (x, y))

    def placed(along: NDArray, across: NDArray) -> list[NDArray]:
        pair = {given: along / shown[given].scale, sought: across / shown[sought].scale}
        return [pair["wavenumber"], pair["frequency"]]

    plane, facts = [x, y, "x1", "y1"], [hv.Dimension("weight"), hv.Dimension("mode")]
    elements: list[Any] = []
    for direction, (label, color) in _GAPS.items():
        edges = np.array([gap[:2] for gap in bands.gaps if gap.direction == direction])
        if len(edges):
            low, high = (
                placed(edges[:, end], np.full(len(edges), ranges[sought][end])) for end in (0, 1)
            )
            boxes = hv.Rectangles((*low, *high), plane, label=label)
            elements.append(styled(boxes, color=color, line_color=color, alpha=0.25))
    look = {"color": COLORS["marker"], "alpha": hv.dim("weight") ** 0.5}
    look |= hover(columns([x, y, *facts]))
    step = np.diff(whole.real, axis=0)
    period = data.attrs["period"] if part == "real" and sought == "wavenumber" else 0.0
    # A branch that leaves the zone on one side comes back on the other.
    row, mode = np.nonzero(np.abs(step) * period < math.pi)
    start, stop = (placed(points[at], values[at, mode]) for at in (row, row + 1))
    mean = (weight[row, mode] + weight[row + 1, mode]) / 2
    lines = hv.Segments((*start, *stop, mean, mode), plane, facts)
    elements.append(styled(lines, line_width=2.5, **look))
    if len(points) <= _MOST_DOTTED:
        row, mode = np.nonzero(weight)
        dots = (*placed(points[row], values[row, mode]), weight[row, mode], mode)
        elements.append(styled(hv.Points(dots, [x, y], facts), size=7, **look))
    labels = {"xlabel": x.pprint_label, "ylabel": y.pprint_label}
    return frame(elements, 380, xlim=xlim, ylim=ylim, show_legend=bool(bands.gaps), **labels)


def _padded(values: NDArray, share: float, least: float) -> NDArray[np.float64]:
    """The values' range, wider by `share` at each end. One of no width gets `least`."""
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    is_flat = high - low <= _FLAT * least
    margin = (least or 1.0) if is_flat else share * (high - low)
    return np.array([low - margin, high + margin])

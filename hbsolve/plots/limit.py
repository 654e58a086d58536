"""The part of a map that lies beyond a limit."""

from typing import Any

import holoviews as hv
import numpy as np
from contourpy import contour_generator
from numpy.typing import NDArray

from hbsolve.plots.style import styled

_INK = "#20242A"
_GAP = np.full((1, 2), np.nan)


def beyond_limit(
    x: NDArray, y: NDArray, values: NDArray, limit: float, plane: list[hv.Dimension]
) -> list[hv.Element]:
    """Hatching where `values`, of shape (Y, X), exceed `limit`, and the contour at that level."""
    tracer: Any = contour_generator(
        x, y, np.ma.masked_invalid(values), line_type="ChunkCombinedNan", fill_type="OuterOffset"
    )
    (contour,) = tracer.lines(limit)[0]
    rings = [
        ring
        for points, offsets in zip(*tracer.filled(limit, np.inf), strict=True)
        for ring in np.split(points, offsets[1:-1])
    ]
    # One outline, which goes back to its start after each ring. Holes wind the other way, and so
    # stay empty. A map with holes then has the same glyph as one without, and can replace it.
    start = np.array([[x[0], y[0]]])
    outline = np.concatenate([start, *(part for ring in rings for part in (ring, start))])
    area = hv.Polygons([outline], plane)
    # Bokeh skips a shape that has neither a fill nor a line, and its hatching with it.
    unseen = {"fill_color": "white", "fill_alpha": 0.01, "line_alpha": 0}
    hatching = styled(area, apply_ranges=False, hooks=[_hatch], **unseen)
    edge = hv.Curve(_GAP if contour is None else contour, *plane)
    return [hatching, styled(edge, color=_INK, line_width=1.2, apply_ranges=False)]


def _hatch(plot: Any, _: object) -> None:
    """HoloViews has no option for it. Unlike a veil, it leaves the colours true."""
    plot.handles["glyph"].update(
        hatch_pattern="/", hatch_color=_INK, hatch_alpha=0.12, hatch_scale=18
    )

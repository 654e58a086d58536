"""A material's curves as a small SVG. Inside a dialog, Bokeh gives a plot no room at all."""

import math

import holoviews as hv
import numpy as np
from numpy.typing import NDArray

_WIDTH, _HEIGHT = 760, 210
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 730, 24, 168
_MOST_TICKS = 7


def picture(plot: hv.Overlay, label: str) -> str:
    """The curves of one of the library's plots of a material, in the page's own text colour."""
    curves = list(plot)
    is_log = plot.opts.get("plot").kwargs["logx"]
    scale = np.log10 if is_log else np.asarray
    x = scale(curves[0].dimension_values(0))
    values = [np.nan_to_num(curve.dimension_values(1), posinf=0, neginf=0) for curve in curves]
    bottom = 1.05 * min(np.min(values), 0)
    top = 1.05 * max(np.max(values), 0) or 1

    def across(at: NDArray) -> NDArray:
        return np.interp(at, (x.min(), x.max()), (_LEFT, _RIGHT))

    def up(at: NDArray) -> NDArray:
        return np.interp(at, (bottom, top), (_BOTTOM, _TOP))

    parts = [_text(_WIDTH / 2, _HEIGHT - 4, curves[0].kdims[0].pprint_label)]
    for tick in _ticks(x.min(), x.max(), least_step=1 if is_log else 0):
        parts.append(_rule(f"M{across(tick):.1f} {_TOP}V{_BOTTOM}"))
        parts.append(_text(across(tick), _BOTTOM + 17, f"{10**tick if is_log else tick:g}"))
    for tick in _ticks(bottom, top):
        parts.append(_rule(f"M{_LEFT} {up(tick):.1f}H{_RIGHT}"))
        parts.append(_text(_LEFT - 8, up(tick) + 4, f"{tick:g}", "end"))
    for place, (curve, y) in enumerate(zip(curves, values, strict=True)):
        style, key = curve.opts.get("style").kwargs, _LEFT + 100 * place
        dash = " ".join(map(str, style.get("line_dash", ["none"])))
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across(x), up(y), strict=True))
        pen = (
            f'fill="none" stroke="{style["color"]}" stroke-width="{style["line_width"]}" '
            f'stroke-dasharray="{dash}" opacity="{style.get("alpha", 1)}"'
        )
        parts.append(f'<polyline points="{points}" {pen}/><path d="M{key} 10h26" {pen}/>')
        parts.append(_text(key + 32, 14, curve.label, "start"))
    return (
        f'<svg role="img" aria-label="{label}" width="{_WIDTH}" height="{_HEIGHT}" '
        f'font-size="12" fill="currentColor">{"".join(parts)}</svg>'
    )


def _ticks(low: float, high: float, least_step: float = 0) -> NDArray:
    """Multiples of 1, 2 or 5 times a power of ten."""
    if low == high:
        return np.array([low])
    rough = max((high - low) / _MOST_TICKS, least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= rough)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)


def _rule(path: str) -> str:
    return f'<path d="{path}" stroke="currentColor" opacity="0.15"/>'


def _text(x: float | NDArray, y: float | NDArray, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{words}</text>'

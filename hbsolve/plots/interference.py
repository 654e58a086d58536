"""The parts of a coupled-mode model, and how they add up or cancel."""

import holoviews as hv
import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.tcmt.model import Model
from hbsolve.model.quantities import Quantity
from hbsolve.model.run import spectral_values
from hbsolve.plots.axes import scaled
from hbsolve.plots.fits import check_model
from hbsolve.plots.scattering import of_harmonic
from hbsolve.plots.style import COLORS, SOURCE_LINES, frame, line, styled

_PART_COLORS = [COLORS[key] for key in ("marker", "fit", "upper", "modulated", "lower")]
_AXES = (("x", "Re"), ("y", "Im"))
_REST = "background"
_LEAST_ARROWHEAD = 0.04
"""A shorter arrow, as a share of the plot, would vanish under its head."""

_Parts = dict[str, dict[str, NDArray[np.complex128]]]
"""By source, then by name."""


def contributions(model: Model, harmonic: int = 0) -> hv.Overlay:
    """The size of each part of the model's wave: solid from the left, and dashed from the right.

    Parts beyond the five largest are added to the background.
    """
    check_model(model)
    frequency = model.result.t.frequency.values
    x, across = scaled(model.result.stack, "frequency", frequency)
    label = of_harmonic(f"|part of {model.quantity}|", harmonic)
    plane = (across, hv.Dimension("y", label=label))
    curves = []
    for source, parts in _largest_parts(model, frequency, harmonic).items():
        for (name, wave), color in zip(parts.items(), _colors(parts), strict=True):
            look = SOURCE_LINES[source] | {"color": color, "line_width": 2}
            curve = line(x, np.abs(wave), plane, name.replace("via sideband", "via"), **look)
            curves.append(styled(curve, show_legend=source == "left"))
    return frame(curves, ylim=(0, None), padding=(0, 0.1), legend_cols=2)


def phasors(model: Model, frequency: Quantity, harmonic: int = 0) -> hv.Overlay:
    """The parts at one frequency as arrows, head to tail, drawn as in `contributions`.

    Each source's chain ends at the model's wave, so a blocked one comes back to the origin.
    """
    check_model(model)
    at = spectral_values(frequency, "frequency", model.result.stack.units)[:1]
    by_source = _largest_parts(model, at, harmonic)
    chains = {
        source: np.cumsum([0, *(wave.item() for wave in parts.values())])
        for source, parts in by_source.items()
    }
    points = np.concatenate(list(chains.values()))
    half = 0.58 * max(np.ptp(points.real), np.ptp(points.imag)) or 1.0
    x, y = ((each.min() + each.max()) / 2 for each in (points.real, points.imag))
    plane = [hv.Dimension(name, label=f"{part} {model.quantity}") for name, part in _AXES]
    elements = [
        styled(hv.Points([(0, 0)], plane), marker="cross", size=16, color=COLORS["neutral"])
    ]
    for source, chain in chains.items():
        for tail, head, color in zip(chain, chain[1:], _colors(by_source[source]), strict=False):
            look = SOURCE_LINES[source] | {"color": color, "line_width": 2}
            ends = [(tail.real, tail.imag), (head.real, head.imag)]
            elements.append(styled(hv.Curve(ends, *plane), **look))
            if abs(head - tail) > 2 * half * _LEAST_ARROWHEAD:
                turn = float(np.angle(head - tail, deg=True)) - 90
                tip = hv.Points(ends[1:], plane)
                elements.append(styled(tip, marker="triangle", size=9, angle=turn, color=color))
        total = hv.Points([(chain[-1].real, chain[-1].imag)], plane, label=f"from the {source}")
        elements.append(styled(total, size=15, fill_alpha=0.25, line_width=2, color=COLORS[source]))
    return frame(elements, xlim=(x - half, x + half), ylim=(y - half, y + half))


def _largest_parts(model: Model, frequency: NDArray[np.float64], harmonic: int) -> _Parts:
    """The same parts at any `frequency`: those that peak highest over the window."""
    sources, window = model.result.stack.half_spaces, model.result.t.frequency.values
    whole = [model.contributions(window, source, harmonic) for source in sources]
    peaks = {name: max(np.abs(each[name]).max() for each in whole) for name in whole[0]}
    ranked = sorted((name for name in peaks if name != _REST), key=lambda name: -peaks[name])
    kept = ranked[: len(_PART_COLORS)]
    by_source: _Parts = {}
    for source in sources:
        parts = model.contributions(frequency, source, harmonic)
        by_source[source] = {name: parts.pop(name) for name in kept}
        if parts:
            by_source[source][_REST] = np.sum(list(parts.values()), axis=0)
    return by_source


def _colors(parts: dict[str, NDArray[np.complex128]]) -> list[str]:
    return [
        COLORS["neutral"] if name == _REST else _PART_COLORS[rank]
        for rank, name in enumerate(parts)
    ]

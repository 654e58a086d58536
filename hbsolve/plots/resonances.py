"""Poles in the complex plane, and the shapes of their modes."""

import holoviews as hv
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from hbsolve.analysis.modes.poles import Poles
from hbsolve.analysis.tcmt.model import Model
from hbsolve.errors import InputError
from hbsolve.plots.axes import axis, dimension
from hbsolve.plots.structure import backdrop
from hbsolve.plots.style import COLORS, columns, frame, hover, styled

_MARKERS = {"even": "circle", "odd": "triangle", None: "square"}
_MODE_SPACING = 2.3
_ENVELOPE_HEIGHT = 1.8
"""An envelope has no negative half, so it may take most of the spacing."""
_MOST_NODES = 150
"""Past this many zeros, an oscillation is under six pixels wide in a half-page plot."""
_ENVELOPE_WINDOWS = 50
"""The envelope is the peak of |E| within 1/50 of the stack, which averages three nodes or more."""


def poles(poles: Poles | Model) -> hv.Overlay:
    """The complex frequencies that `hbsolve.poles` found, or that a coupled-mode model rests on.

    They are marked by parity, where it is known. A pole below the dashed line grows.
    """
    found = poles.poles if isinstance(poles, Model) else _checked(poles)
    stack = poles.result.stack if isinstance(poles, Model) else poles.stack
    values = poles.frequencies
    if found and not np.array_equal(found.frequencies, values):
        found = None
    parities = found.parity if found else (None,) * len(values)
    quality = found.quality_factors if found else values.real / (2 * values.imag)
    real, imaginary = (axis(stack, "frequency", part) for part in (values.real, values.imag))
    plane = [
        hv.Dimension("x", label="frequency, real part", unit=real.unit),
        hv.Dimension("y", label="imaginary part", unit=imaginary.unit),
    ]
    x, y = values.real / real.scale, values.imag / imaginary.scale
    facts = [hv.Dimension("mode"), hv.Dimension("quality", label="quality factor")]
    table = np.column_stack([x, y, np.arange(len(x)), quality])
    elements = []
    for parity, marker in _MARKERS.items():
        rows = table[[each == parity for each in parities]]
        if len(rows):
            points = hv.Points(rows, plane, facts, label=parity or "no parity")
            shown = hover(columns([*plane, *facts]))
            elements.append(styled(points, marker=marker, size=11, color=COLORS["marker"], **shown))
    zero = hv.HLines([0], plane[1:])
    elements.append(styled(zero, color=COLORS["neutral"], line_dash="dashed", line_width=1))
    low, high = min(y.min(), 0), max(y.max(), 0)
    rise = 0.15 * (high - low) or 1.0
    run = 0.15 * np.ptp(x) or np.abs(values.imag).max() / real.scale or 1.0
    xlim, ylim = (x.min() - run, x.max() + run), (low - rise, high + rise)
    return frame(elements, show_legend=any(parities), xlim=xlim, ylim=ylim)


def modes(poles: Poles) -> hv.Overlay:
    """Re E of each mode's strongest harmonic inside ±|E|, one above another by frequency.

    Where the oscillations are too many to tell apart, the envelope of |E| stands in their place.
    """
    values = _checked(poles).frequencies
    if not poles.profiles.position.values.any():
        raise InputError("sheets alone have no thickness, so their modes have no shape to draw")
    order = np.argsort(values.real).tolist()
    profiles = poles.profiles.transpose("mode", "position", "harmonic")
    shown = axis(poles.stack, "position", profiles.position)
    x = profiles.position.values / shown.scale
    fields = np.array([_strongest_harmonic(profiles.values[mode]) for mode in order])
    levels = _MODE_SPACING * np.arange(len(order))
    if np.count_nonzero(np.diff(fields.real > 0), axis=1).max() > _MOST_NODES:
        label = "envelope of |E|, each scaled to 1"
        window = 1 + 2 * (len(x) // (2 * _ENVELOPE_WINDOWS))
        upper = curves = _ENVELOPE_HEIGHT * maximum_filter1d(np.abs(fields), window)
        lower = np.zeros_like(upper)
    else:
        label = "Re E, each scaled to 1"
        lower, curves, upper = -np.abs(fields), fields.real, np.abs(fields)
    plane = [dimension("x", shown), hv.Dimension("y", label=label)]
    outlines = levels[:, None] + np.hstack([upper, lower[:, ::-1]])
    bands = hv.Polygons([(np.r_[x, x[::-1]], y) for y in outlines], plane)
    lines = hv.Path([(x, y) for y in levels[:, None] + curves], plane)
    ticks = [
        (level, ", ".join(filter(None, (f"mode {mode}", poles.parity[mode]))))
        for level, mode in zip(levels.tolist(), order, strict=True)
    ]
    elements = [
        styled(bands, color=COLORS["marker"], fill_alpha=0.15, line_alpha=0),
        backdrop(poles.stack, shown),
        styled(lines, color=COLORS["marker"], line_width=1.4),
    ]
    height = min(130 + 70 * len(values), 900)
    return frame(
        elements, height, yticks=ticks, show_grid=False, show_legend=False, padding=(0, 0.05)
    )


def _strongest_harmonic(profile: NDArray) -> NDArray:
    """The column of `profile`, (position, harmonic), with the highest peak; scaled to 1 there."""
    field = profile[:, np.abs(profile).max(axis=0).argmax()]
    return field / field[np.abs(field).argmax()]


def _checked(poles: Poles) -> Poles:
    if not isinstance(poles, Poles):
        raise InputError(f"expected what hbsolve.poles returns, got {poles!r}")
    return poles

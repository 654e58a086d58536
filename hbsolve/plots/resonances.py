"""Poles in the complex plane, and the shapes of their modes."""

import holoviews as hv
import numpy as np

from hbsolve.analysis.modes.poles import Poles
from hbsolve.analysis.tcmt.model import Model
from hbsolve.errors import InputError
from hbsolve.plots.axes import axis, dimension
from hbsolve.plots.structure import backdrop
from hbsolve.plots.style import COLORS, columns, frame, hover, styled

_MARKERS = {"even": "circle", "odd": "triangle", None: "square"}
_MODE_SPACING = 2.3
_DENSE = 200


def poles(poles: Poles | Model) -> hv.Overlay:
    """The complex frequencies that `hbsolve.poles` found, or that a coupled-mode model rests on.

    They are marked by parity, where it is known. A pole below the dashed line grows.
    """
    found = poles.poles if isinstance(poles, Model) else _checked(poles)
    stack = poles.result.stack if isinstance(poles, Model) else poles.stack
    values = poles.frequencies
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
    """Re E of each mode's strongest harmonic inside ±|E|, one above another by frequency."""
    values = _checked(poles).frequencies
    profiles = poles.profiles.transpose("mode", "position", "harmonic")
    shown = axis(poles.stack, "position", profiles.position)
    x = profiles.position.values / shown.scale
    plane = [dimension("x", shown), hv.Dimension("y", label="Re E, each scaled to 1")]
    waves, bands, ticks = [], [], []
    for level, mode in enumerate(np.argsort(values.real).tolist()):
        profile = profiles.values[mode]
        field = profile[:, np.abs(profile).max(axis=0).argmax()]
        field = field / field[np.abs(field).argmax()]
        base = _MODE_SPACING * level
        waves.append((x, base + field.real))
        bands.append((np.r_[x, x[::-1]], base + np.r_[np.abs(field), -np.abs(field)[::-1]]))
        ticks.append((base, ", ".join(filter(None, (f"mode {mode}", poles.parity[mode])))))
    crossings = max(np.count_nonzero(np.diff(y > y.mean())) for _, y in waves)
    # Waves too dense to tell apart would merge into a solid block.
    stroke = {"line_width": 0.5, "line_alpha": 0.5} if crossings > _DENSE else {"line_width": 1.4}
    elements = [
        styled(hv.Polygons(bands, plane), color=COLORS["marker"], fill_alpha=0.15, line_alpha=0),
        backdrop(poles.stack, shown),
        styled(hv.Path(waves, plane), color=COLORS["marker"], **stroke),
    ]
    height = min(130 + 70 * len(values), 900)
    return frame(
        elements, height, yticks=ticks, show_grid=False, show_legend=False, padding=(0, 0.05)
    )


def _checked(poles: Poles) -> Poles:
    if not isinstance(poles, Poles):
        raise InputError(f"expected what hbsolve.poles returns, got {poles!r}")
    return poles

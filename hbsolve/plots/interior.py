"""Fields inside the stack: by harmonic, at one instant, and in space and time."""

import math

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hbsolve.analysis.fields import Fields
from hbsolve.errors import InputError, unknown
from hbsolve.model.quantities import number
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.plots.axes import axis, dimension
from hbsolve.plots.structure import backdrop
from hbsolve.plots.style import COLORS, frame, line, raster, styled

_MOST_SIDEBANDS = 4
_LEAST_SIDEBAND = 1e-3
_SHEET_MARGIN = 0.02
_ENVELOPE = {"fill_color": COLORS["neutral"], "fill_alpha": 0.2, "line_color": COLORS["neutral"]}
_DASHES = ("solid", "dashed", "dotted", "dashdot")


def fields(fields: Fields, *, quantity: str = "e") -> hv.Overlay:
    """The magnitude of "e" or "h" for the carrier and the four strongest sidebands.

    The shaded envelope is the largest that the whole field gets in a modulation period.
    """
    values, x, across, layers = _prepared(fields, quantity)
    up = _field_dimension(fields, quantity, "|{}|")
    peaks = abs(values).max("position").to_series()
    sidebands = peaks.drop(0)[lambda each: each > _LEAST_SIDEBAND * peaks.max()]
    numbers = sorted(sidebands.nlargest(_MOST_SIDEBANDS).index, key=abs)
    envelope = hv.Area((x, _envelope(values)), across, up, label="envelope")
    elements = [layers, styled(envelope, **_ENVELOPE)]
    for side, chosen in (
        ("lower", [n for n in numbers if n < 0]),
        ("upper", [n for n in numbers if n > 0]),
    ):
        elements += [
            line(
                x,
                abs(values.sel(harmonic=n)),
                (across, up),
                f"{n:+d}".replace("-", "−"),
                color=COLORS[side],
                line_dash=dash,
                line_width=1.5,
            )
            for n, dash in zip(chosen, _DASHES, strict=False)
        ]
    source = fields.dataset.attrs["source"]
    carrier, label = abs(values.sel(harmonic=0)), f"carrier, from the {source}"
    elements.append(line(x, carrier, (across, up), label, color=COLORS[source], line_width=2.5))
    if len(x) == 1:
        # Sheets alone have no thickness to draw a curve across.
        elements.append(styled(hv.Scatter((x, carrier), across, up), color=COLORS[source], size=9))
    return frame(elements, ylim=(0, None), **_field_frame(fields.result.stack, across, up))


def snapshot(fields: Fields, time: float, *, quantity: str = "e") -> hv.Overlay:
    """The real field "e" or "h" at `time` (seconds, or normalized), inside its envelope.

    The axes are the same at every time, so that a series of snapshots plays as a film.
    """
    values, x, across, layers = _prepared(fields, quantity)
    up = _field_dimension(fields, quantity, "{}")
    stack, settings = fields.result.stack, fields.dataset.attrs
    frequency = settings["frequency"] + values.harmonic.values * (stack.modulation_frequency or 0)
    phase = frequency * number(time, "time") * (2 * math.pi if stack.units == "si" else 1)
    envelope = _envelope(values)
    band = hv.Area((x, -envelope, envelope), across, [up, "y2"])
    source = settings["source"]
    wave = (values.values @ np.exp(1j * phase)).real
    elements = [
        layers,
        styled(band, **_ENVELOPE),
        line(x, wave, (across, up), f"from the {source}", color=COLORS[source], line_width=2),
    ]
    reach = 1.05 * envelope.max() or 1.0
    return frame(
        elements, ylim=(-reach, reach), show_legend=False, **_field_frame(stack, across, up)
    )


def record(record: xr.DataArray, stack: Stack) -> hv.Overlay:
    """The space-time record of E that `hbsolve.record` made of `stack`; time runs upward."""
    if not isinstance(record, xr.DataArray) or record.dims != ("time", "position"):
        raise InputError("expected what hbsolve.record returns: E by time and position")
    shown = [axis(stack, name, record[name]) for name in ("position", "time")]
    plane = [dimension(letter, each) for letter, each in zip("xy", shown, strict=True)]
    x, y = record.position.values / shown[0].scale, record.time.values / shown[1].scale
    reach = float(abs(record).max()) or 1.0
    field = hv.Dimension("field", label="E / incident E")
    # Purple and green, since blue and orange stand for the two sources.
    picture = raster(x, y, [record.values], plane, [field], cmap="PRGn", clim=(-reach, reach))
    faces = styled(
        backdrop(stack, shown[0]), fill_alpha=0, line_alpha=0.7, line_color=COLORS["neutral"]
    )
    return frame([picture, faces], 420, show_grid=False, show_legend=False, padding=0)


def _prepared(
    fields: Fields, quantity: str
) -> tuple[xr.DataArray, NDArray, hv.Dimension, hv.VSpans]:
    """The field by rising position, those positions as plotted, their dimension, the layers."""
    if quantity not in ("e", "h"):
        raise unknown("quantity", quantity, ("e", "h"))
    if not isinstance(fields, Fields):
        raise InputError(f"expected what hbsolve.fields returns, got {fields!r}")
    values, stack = fields.dataset[quantity].sortby("position"), fields.result.stack
    shown = axis(stack, "position", values.position)
    return (
        values,
        values.position.values / shown.scale,
        dimension("x", shown),
        backdrop(stack, shown),
    )


def _field_dimension(fields: Fields, quantity: str, form: str) -> hv.Dimension:
    unit = "A/V" if quantity == "h" and fields.result.stack.units == "si" else None
    return hv.Dimension("y", label=f"{form.format(quantity.upper())} / incident E", unit=unit)


def _envelope(values: xr.DataArray) -> NDArray[np.float64]:
    """max over t of |Σ E_n exp(jnΩt)|, from eight instants for each harmonic."""
    return np.abs(np.fft.fft(values.values, 8 * values.shape[1], axis=1)).max(axis=1)


def _field_frame(stack: Stack, across: hv.Dimension, up: hv.Dimension) -> dict:
    labels = {"xlabel": across.pprint_label, "ylabel": up.pprint_label}
    # A sheet on a face would hide behind the frame.
    ends = stack.layers[:1] + stack.layers[-1:]
    margin = _SHEET_MARGIN * any(isinstance(layer, Sheet) for layer in ends)
    return {**labels, "show_grid": False, "padding": (margin, 0.1)}

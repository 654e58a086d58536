"""A pulse and what leaves the stack, in time and in frequency."""

from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.plots.axes import axis, dimension, scaled
from hbsolve.plots.style import COLORS, frame, line
from hbsolve.results.pulse import WAVES, Pulse

_RANGE_DB = 80
_LEAST_SHOWN = 1e-3
"""Of the tallest spectrum. A linear plot leaves out the outer frequencies that stay below it."""
_MOST_BINS = 2000
"""A longer curve is drawn by the extremes of so many bins."""


def pulse(result: Pulse, *, db: bool = False) -> hv.Overlay:
    """The size of the incident, transmitted and reflected envelopes against time."""
    looks = _looks(result)
    x, across = scaled(result.stack, "time", result.dataset["time"])
    up = hv.Dimension("y", label="|envelope|", unit="dB" if db else None)
    peak = float(abs(result.incident).max())
    # What lies below the error estimate is noise.
    floor = max(peak * 10 ** (-_RANGE_DB / 20), min(result.error_estimate.item(), peak / 10))
    curves = []
    for name, look in looks.items():
        size = np.abs(result.dataset[name].values)
        kept = _extremes(size)
        y = 20 * np.log10(np.maximum(size[kept], floor / 10)) if db else size[kept]
        curves.append(line(x[kept], y, (across, up), name, **look))
    return frame(curves, ylim=(20 * np.log10(floor) if db else 0, None), padding=(0, 0.1))


def pulse_spectrum(result: Pulse, *, db: bool = False) -> hv.Overlay:
    """The real fields' energy per unit frequency, over the peak of the incident one."""
    looks = _looks(result)
    spectra = {name: result.spectrum.sel(wave=name).values for name in WAVES}
    spectra["incident"] = result.dataset["incident_spectrum"].values
    levels = np.array([spectra[name] for name in looks]) / spectra["incident"].max()
    least = 10 ** (-_RANGE_DB / 10) if db else _LEAST_SHOWN * levels.max()
    frequency, carrier = result.dataset["frequency"].values, result.dataset.attrs["carrier"]
    seen = frequency[(levels > least).any(axis=0)] if (levels > least).any() else frequency
    # Beside an optical carrier, the ticks could not tell the frequencies apart.
    origin = carrier if np.abs(seen - carrier).max() < carrier / 100 else 0.0
    shown = axis(result.stack, "frequency", seen - origin)
    across = dimension("x", shown).clone(label="detuning" if origin else "frequency")
    up = hv.Dimension("y", label="spectrum, over the incident peak", unit="dB" if db else None)
    if db:
        levels = 10 * np.log10(np.maximum(levels, least / 10))
    curves = [
        line((frequency - origin) / shown.scale, level, (across, up), name, **look)
        for level, (name, look) in zip(levels, looks.items(), strict=True)
    ]
    ends = tuple((seen[[0, -1]] - origin) / shown.scale)
    return frame(curves, xlim=ends, ylim=(-_RANGE_DB if db else 0, None), padding=(0, 0.1))


def _looks(result: Pulse) -> dict[str, dict[str, Any]]:
    """Each wave that exists. The one that passes has the colour of its source."""
    if not isinstance(result, Pulse):
        raise InputError(f"expected a Pulse, got {result!r}")
    looks: dict[str, dict[str, Any]] = {
        "incident": {"color": COLORS["neutral"], "line_width": 2, "line_dash": [6, 4]},
        "reflected": {"color": COLORS["modulated"], "line_width": 2},
    }
    if len(result.stack.half_spaces) == 2:
        looks["transmitted"] = {"color": COLORS[result.dataset.attrs["source"]], "line_width": 2}
    return looks


def _extremes(values: NDArray[np.float64]) -> NDArray[np.int64]:
    size = 1 + len(values) // _MOST_BINS
    bins = np.minimum(np.arange(0, len(values), size)[:, None] + np.arange(size), len(values) - 1)
    picks = np.array([values[bins].argmin(axis=1), values[bins].argmax(axis=1)])
    return np.unique(bins[np.arange(len(bins)), picks])

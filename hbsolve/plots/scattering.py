"""What leaves the stack: against frequency, and by harmonic."""

import holoviews as hv
import numpy as np
import xarray as xr

from hbsolve.errors import InputError, unknown
from hbsolve.model.problem import SOURCES
from hbsolve.model.quantities import Quantity
from hbsolve.model.run import spectral_values
from hbsolve.plots.axes import scaled
from hbsolve.plots.style import COLORS, SOURCE_LINES, frame, hover, line, styled
from hbsolve.results.reflection import reflection_figures, sole_source
from hbsolve.results.result import Result
from hbsolve.results.selection import is_whole, listed

_LABELS = {"transmittance": "transmittance", "reflectance": "reflectance", "t": "|t|", "r": "|r|"}
_FEW_POINTS = 20
_DOT = {"left": 11, "right": 7}
_BAR_WIDTH = 0.38
_BAR_RANGE_DB = 80
_LEAST_BAR = 1e-3
"""Outer harmonics below this share of the tallest bar are left out."""
_MOST_BARS = 120
"""More would be thinner than the gaps between them, so a line joins their tops."""


def spectrum(
    result: Result, harmonic: int = 0, *, quantity: str | None = None, db: bool = False
) -> hv.Overlay:
    """One harmonic from both sources, against frequency or the one parameter that was swept.

    `quantity` is "transmittance", "reflectance", "t" or "r"; the last two show the magnitude.
    It is the transmittance by default. For a stack that only reflects it is the reflectance, and
    beside the carrier's stands the power that leaves in the sidebands.
    """
    varying = varying_dimensions(result) or ["frequency"]
    if len(varying) > 1:
        raise InputError(
            f"a spectrum needs a result that varies along one dimension, not {len(varying)} "
            f"({', '.join(varying)}); sweep_map shows two"
        )
    values, label = _levels(result, quantity, db)
    if harmonic not in values.harmonic.values.tolist():
        held = listed(result.dataset).partition(" ")[2]
        raise InputError(f"harmonic is {harmonic!r}; the result holds {held}")
    values = values.sel(harmonic=harmonic).sortby(varying[0])
    x, across = scaled(result.stack, varying[0], values[varying[0]])
    name = of_harmonic(label, harmonic)
    up = hv.Dimension("y", label=name, unit="dB" if db else None)
    is_dotted = len(x) < _FEW_POINTS
    elements = []
    sole = sole_source(result.dataset)
    for source in [sole] if sole else SOURCES:
        y = values.sel(source=source).values.ravel()
        legend = f"from the {source}"
        elements.append(line(x, y, (across, up), legend, **SOURCE_LINES[source]))
        if is_dotted:
            points = hv.Scatter((x, y), across, up, label=legend)
            elements.append(styled(points, color=COLORS[source], size=_DOT[source]))
    if sole and quantity is None and not harmonic and result.stack.is_modulated:
        converted = reflection_figures(result.dataset)["conversion"].sortby(varying[0])
        y = (_decibels(converted, 10) if db else converted).values.ravel()
        if not np.isnan(y).all():
            look = {"color": COLORS["modulated"], "line_width": 2, "line_dash": "dotted"}
            elements.append(line(x, y, (across, up), "in the sidebands", **look))
    return frame(elements, ylim=(None if db else 0, None), padding=(0.05 * is_dotted, 0.1))


def harmonics(
    result: Result,
    frequency: Quantity | None = None,
    *,
    quantity: str | None = None,
    db: bool = False,
) -> hv.Overlay:
    """Bars by harmonic from both sources, at the solved frequency nearest to `frequency`.

    A comb of very many lines is drawn as its envelope.
    """
    varying = varying_dimensions(result)
    if varying not in ([], ["frequency"]):
        raise InputError(f"harmonics shows one stack, but the result varies along {varying[-1]}")
    if varying and frequency is None:
        raise InputError("the result holds several frequencies; give the one to show")
    values, label = _levels(result, quantity, db)
    if frequency is not None:
        wanted = spectral_values(frequency, "frequency", result.stack.units)[0]
        values = values.isel(frequency=np.abs(values.frequency.values - wanted).argmin())
    levels = values.values.reshape(len(SOURCES), -1)
    tallest = np.fmax.reduce(levels, axis=None)
    floor = 10 * np.ceil(np.nan_to_num(tallest) / 10) - _BAR_RANGE_DB if db else 0.0
    numbers = values.harmonic.values
    seen = numbers[(levels > (floor if db else _LEAST_BAR * tallest)).any(axis=0)]
    first, last = seen.min(initial=-1), seen.max(initial=1)
    across = hv.Dimension("x", label="harmonic")
    if not is_whole(result.dataset):
        # Or else the harmonics left out would look as if they carried nothing.
        first, last = numbers[0], numbers[-1]
        across = hv.Dimension("x", label="harmonic (only those solved for)")
    up = hv.Dimension("y", label=label, unit="dB" if db else None)
    corners = [across, up, "x1", "y1"]
    elements = []
    sole = sole_source(result.dataset)
    if (within := (numbers >= first) & (numbers <= last)).sum() > _MOST_BARS:
        for source in [sole] if sole else SOURCES:
            row, legend = levels[SOURCES.index(source), within], f"from the {source}"
            elements.append(
                line(numbers[within], row, (across, up), legend, **SOURCE_LINES[source])
            )
        return frame(elements, xlim=(first, last), ylim=(floor, None), padding=(0, 0.1))
    offsets = {sole: -_BAR_WIDTH / 2} if sole else dict(zip(SOURCES, (-_BAR_WIDTH, 0), strict=True))
    for source, offset in offsets.items():
        row = levels[SOURCES.index(source)]
        drawn = (numbers >= first) & (numbers <= last) & (row >= floor)
        n = numbers[drawn]
        columns = (n + offset, np.full(len(n), floor), n + offset + _BAR_WIDTH, row[drawn], n)
        bars = hv.Rectangles(columns, corners, "n", label=f"from the {source}")
        shown = hover({"@{n}": corners[0], "@top": up}, bars.label)
        elements.append(styled(bars, color=COLORS[source], line_width=0, show_legend=True, **shown))
    step = 1 + (last - first) // 15
    ticks = [n for n in range(first, last + 1) if n % step == 0]
    if not is_whole(result.dataset):
        ticks = numbers[:: 1 + len(numbers) // 15].tolist()
    return frame(elements, xticks=ticks, xlim=(first - 0.6, last + 0.6), ylim=(floor, None))


def of_harmonic(label: str, harmonic: int) -> str:
    return f"{label}, harmonic {harmonic:+g}".replace("-", "−") if harmonic else label


def varying_dimensions(result: Result) -> list[str]:
    """Frequency and the swept parameters, if they take more than one value; frequency first."""
    if not isinstance(result, Result):
        raise InputError(f"expected a Result, got {result!r}")
    sizes = result.error_estimate.sizes
    if sizes.get("sample", 1) > 1:
        raise InputError("this result holds random samples: plot their spread, or result.nominal")
    return sorted((str(name) for name in sizes if sizes[name] > 1), key=lambda n: n != "frequency")


def _levels(result: Result, quantity: str | None, db: bool) -> tuple[xr.DataArray, str]:
    """The magnitude to plot, and its name."""
    if quantity is None:
        quantity = "reflectance" if sole_source(result.dataset) else "transmittance"
    if quantity not in tuple(_LABELS):
        raise unknown("quantity", quantity, _LABELS)
    values = result.dataset[quantity]
    is_amplitude = quantity in ("t", "r")
    if is_amplitude:
        values = abs(values)
    if db:
        values = _decibels(values, 20 if is_amplitude else 10)
    return values, _LABELS[quantity]


def _decibels(values: xr.DataArray, per_decade: int) -> xr.DataArray:
    """No power at all is a gap."""
    return values.copy(data=per_decade * np.log10(values.where(values > 0).values))

"""How far built copies of a stack stray from its nominal figures."""

import holoviews as hv
import numpy as np

from hbsolve.errors import InputError
from hbsolve.plots.axes import scaled
from hbsolve.plots.style import COLORS, frame, line, styled
from hbsolve.results.specification import BETTER, WORDS
from hbsolve.results.tolerance import ToleranceResult

_NOMINAL = {"color": COLORS["marker"], "line_width": 2.5, "line_dash": [6, 4]}
_REACH = 1.0
"""How far the axis follows the nominal curve past the samples, in units of their range. At a null
that curve is a spike of hundreds of dB."""


def spread(result: ToleranceResult, figure: str | None = None) -> hv.Overlay:
    """The median and the 10th to 90th percentile of a figure, about the nominal curve.

    `figure` is one of `result.figures`: by default the isolation, or else the return loss. At a
    single frequency, the plot shows the share of the samples below each value.
    """
    if not isinstance(result, ToleranceResult):
        raise InputError(f"expected the result of hb.tolerance, got {result!r}")
    name = result.figure_name(figure)
    values = result.figures[name]
    label = f"{WORDS[name]} from the {result.passes_from}"
    level = hv.Dimension("level", label=label, unit=values.attrs.get("units"))
    missing = int(values.isnull().any("frequency").sum())
    title = f"{missing:,} of {len(values):,} samples are invalid or unstable, and rank as the worst"
    draw = _by_frequency if values.sizes["frequency"] > 1 else _cumulative
    return styled(draw(result, name, level), title=title if missing else "")


def _by_frequency(result: ToleranceResult, name: str, level: hv.Dimension) -> hv.Overlay:
    found = result.percentiles([10, 50, 90])[name].sortby("frequency")
    nominal = result.nominal_figures[name].sortby("frequency").values
    low, median, high = found.transpose("percentile", "frequency").values
    x, across = scaled(result.stack, "frequency", found["frequency"])
    color, band, elements = COLORS[result.passes_from], "10th to 90th percentile", []
    if np.isfinite(low + high).all():
        area = hv.Area((x, low, high), across, [level, "upper"], label=band)
        elements.append(styled(area, color=color, fill_alpha=0.22, line_width=0))
    for values, label in ((low, "10th percentile"), (high, "90th percentile")):
        look = {"color": color, "line_width": 1, "show_legend": not np.isfinite(low + high).all()}
        elements.append(line(x, values, (across, level), label, **look))
    elements.append(line(x, median, (across, level), "median", color=color, line_width=2.5))
    elements.append(line(x, nominal, (across, level), "nominal", **_NOMINAL))
    return frame(elements, ylim=_limits(found.values, nominal), padding=(0, 0.1))


def _cumulative(result: ToleranceResult, name: str, level: hv.Dimension) -> hv.Overlay:
    every, nominal = result.figures[name].values.ravel(), result.nominal_figures[name].values
    values = np.sort(every[~np.isnan(every)])
    below = (len(every) - len(values)) * (BETTER[name] > 0)
    share = 100 * (below + np.arange(len(values) + 1)) / len(every)
    axes = (level, hv.Dimension("y", label="samples below", unit="%"))
    look = {"color": COLORS[result.passes_from], "line_width": 2.5}
    elements = [
        line(values.repeat(2), share.repeat(2)[1:-1], axes, "samples", **look),
        line(nominal.repeat(2), [0, 100], axes, "nominal", **_NOMINAL),
    ]
    return frame(elements, xlim=_limits(values, nominal), ylim=(0, 100), padding=(0.05, 0))


def _limits(samples: np.ndarray, nominal: np.ndarray) -> tuple[float | None, float | None]:
    """Of the figure's axis: open, unless the nominal figure would dwarf the samples' range."""
    known = samples[np.isfinite(samples)]
    if not known.size or not (reach := _REACH * np.ptp(known)):
        return None, None
    top = float(known.max() + reach)
    return (float(known.min() - 0.1 * reach), top) if (nominal > top).any() else (None, None)

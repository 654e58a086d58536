"""A coupled-mode model beside the solver."""

import holoviews as hv
import numpy as np

from hbsolve.analysis.tcmt.model import Model
from hbsolve.errors import InputError
from hbsolve.plots.axes import scaled
from hbsolve.plots.scattering import spectrum
from hbsolve.plots.style import COLORS, SOURCE_WIDTH, frame, line
from hbsolve.solvers.problem import SOURCES

_DASHES = {"left": [7, 5], "right": [2, 3]}


def fit(model: Model, harmonic: int = 0) -> hv.Overlay:
    """|t| of one harmonic from both sources: the solver's, with the model's dashed over it."""
    fitted = _modelled(model, harmonic)
    solved = spectrum(model.result, harmonic, quantity="t").values()
    x, _ = scaled(model.result.stack, "frequency", model.result.t.frequency)
    curves = [
        line(
            x,
            np.abs(fitted[source]),
            solved[0].dimensions(),
            f"model, {source}",
            color=COLORS["fit"],
            line_dash=_DASHES[source],
            line_width=2,
        )
        for source in SOURCES
    ]
    return frame([*solved, *curves], ylim=(0, None))


def residual(model: Model, harmonic: int = 0) -> hv.Overlay:
    """The complex error |t of the model − t of the solver|, from both sources."""
    fitted = _modelled(model, harmonic)
    solved = model.result.t.sel(harmonic=harmonic)
    x, across = scaled(model.result.stack, "frequency", solved.frequency)
    name = f"error of t, harmonic {harmonic:+g}" if harmonic else "error of t"
    curves = [
        line(
            x,
            np.abs(fitted[source] - solved.sel(source=source).values),
            (across, hv.Dimension("y", label=name)),
            f"from the {source}",
            color=COLORS[source],
            line_width=SOURCE_WIDTH[source],
        )
        for source in SOURCES
    ]
    return frame(curves, 220, ylim=(0, None))


def _modelled(model: Model, harmonic: int) -> dict[str, np.ndarray]:
    if not isinstance(model, Model):
        raise InputError(f"expected what hbsolve.tcmt.fit returns, got {model!r}")
    frequency = model.result.t.frequency.values
    return {source: model.t(frequency, source, harmonic) for source in SOURCES}

"""A coupled-mode model beside the solver."""

from __future__ import annotations

from typing import TYPE_CHECKING

import holoviews as hv
import numpy as np

from hbsolve.plots.axes import scaled
from hbsolve.plots.scattering import spectrum
from hbsolve.plots.style import COLORS, SOURCE_WIDTH, frame, line
from hbsolve.solvers.problem import SOURCES

if TYPE_CHECKING:
    from hbsolve.analysis.tcmt.model import Model

_DASHES = {"left": [7, 5], "right": [2, 3]}


def fit(model: Model, harmonic: int = 0) -> hv.Overlay:
    """|t| of one harmonic from both sources: the solver's, with the model's dashed over it."""
    frequency = np.sort(model.result.t.frequency.values)
    fitted = {source: np.abs(model.t(frequency, source, harmonic)) for source in SOURCES}
    solved = spectrum(model.result, harmonic, quantity="t").values()
    x, _ = scaled(model.result.stack, "frequency", frequency)
    curves = [
        line(
            x,
            fitted[source],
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
    solved = model.result.t.sortby("frequency")
    frequency = solved.frequency.values
    x, across = scaled(model.result.stack, "frequency", frequency)
    name = f"error of t, harmonic {harmonic:+g}" if harmonic else "error of t"
    curves = [
        line(
            x,
            np.abs(
                model.t(frequency, source, harmonic)
                - solved.sel(source=source, harmonic=harmonic).values
            ),
            (across, hv.Dimension("y", label=name)),
            f"from the {source}",
            color=COLORS[source],
            line_width=SOURCE_WIDTH[source],
        )
        for source in SOURCES
    ]
    return frame(curves, 220, ylim=(0, None))

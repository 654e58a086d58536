"""A coupled-mode model beside the solver."""

import holoviews as hv
import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.tcmt.model import Model
from hbsolve.analysis.tcmt.spectra import by_harmonic
from hbsolve.errors import InputError
from hbsolve.plots.axes import scaled
from hbsolve.plots.scattering import of_harmonic
from hbsolve.plots.style import COLORS, SOURCE_LINES, frame, line

_SOLVER = {"line_width": 7, "line_alpha": 0.45, "line_dash": "solid"}
_MODEL = {"color": COLORS["fit"], "line_width": 1.8}

_BySource = dict[str, NDArray[np.complex128]]


def fit(model: Model, harmonic: int = 0) -> hv.Overlay:
    """|t| of one harmonic from both sources: the solver's as bands, the model's as thin lines.

    Where the two sources give the same t, it is drawn once. Before a wall it is |r|.
    """
    solved, fitted = _compared(model, harmonic)
    x, across = scaled(model.result.stack, "frequency", model.result.t.frequency)
    plane = (across, hv.Dimension("y", label=of_harmonic(f"|{model.quantity}|", harmonic)))
    sides = [(source, source, style) for source, style in SOURCE_LINES.items() if source in solved]
    if len(sides) > 1 and all(
        np.allclose(t["left"], t["right"], rtol=1e-4, atol=0) for t in (solved, fitted)
    ):
        sides = [("left", "both ways", {"color": COLORS["neutral"]})]
    curves = [
        line(x, np.abs(t[source]), plane, f"{name}, {label}", **style | overrides)
        for name, t, overrides in (("solver", solved, _SOLVER), ("model", fitted, _MODEL))
        for source, label, style in sides
    ]
    return frame(curves, ylim=(0, None), padding=(0, 0.2))


def residual(model: Model, harmonic: int = 0) -> hv.Overlay:
    """The complex error |t of the model − t of the solver|, from both sources; or that of r."""
    solved, fitted = _compared(model, harmonic)
    x, across = scaled(model.result.stack, "frequency", model.result.t.frequency)
    plane = (across, hv.Dimension("y", label=of_harmonic(f"error of {model.quantity}", harmonic)))
    curves = [
        line(x, np.abs(fitted[side] - solved[side]), plane, f"from the {side}", **style)
        for side, style in SOURCE_LINES.items()
        if side in solved
    ]
    return frame(curves, 220, ylim=(0, None))


def check_model(model: Model) -> None:
    if not isinstance(model, Model):
        raise InputError(f"expected what hbsolve.tcmt.fit returns, got {model!r}")


def _compared(model: Model, harmonic: int) -> tuple[_BySource, _BySource]:
    """The solver's wave and the model's."""
    check_model(model)
    frequency, sides = model.result.t.frequency.values, model.result.stack.half_spaces
    wave = model.t if model.quantity == "t" else model.r
    fitted: _BySource = {side: wave(frequency, side, harmonic) for side in sides}
    solved = by_harmonic(model.result, [harmonic])[harmonic]
    return dict(zip(sides, solved.T, strict=True)), fitted

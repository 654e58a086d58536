"""A coupled-mode model fitted over a window of frequencies."""

from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

import hbsolve as hb
from hbsolve_dashboard.calls import Call, Linspace
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.units import read_count, read_frequency
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.widgets.controls import Choice, Field, Interval, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import Text, harmonic_labels, heading, html_pane, table

_FORMS = {"general": "General", "paper": "The paper's"}
_MOST_MODES = 40
_POINTS = 161
_UNLIKE_SIDES = (
    " Between unlike half-spaces |t|, a ratio of fields, differs by source and can exceed 1 "
    "without isolation or gain."
)


def _write_curves(model: Any, path: Path) -> None:
    waves, wave = model.result.dataset[model.quantity], getattr(model, model.quantity)
    sources = list(model.result.stack.half_spaces)
    solved = waves.sel(source=sources, harmonic=list(model.harmonics)).to_series()
    fitted = solved.copy()
    for (source, harmonic), curve in solved.groupby(["source", "harmonic"]):
        fitted[curve.index] = wave(curve.index.get_level_values("frequency"), source, harmonic)
    parts = {
        f"{name}_{part}": getattr(values.to_numpy(), part)
        for name, values in (("solver", solved), ("model", fitted))
        for part in ("real", "imag")
    }
    pd.DataFrame(parts, solved.index).to_csv(path)


class FitView(View):
    title = "TCMT fit"
    exports: ClassVar = {
        "Curves (CSV)": Export("fit_curves.csv", _write_curves),
        "Parameters (CSV)": Export(
            "fit_parameters.csv", lambda model, path: model.parameters.to_csv(path, index=False)
        ),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._origin: hb.Stack | None = None
        self._typed_window: Linspace | None = None
        self._count: int | None = None
        self._ends = Interval(
            ("Window from", "Window to"),
            lambda text: read_frequency(text, state.setup.stack.units),
            self._set_window,
            130,
        )
        self._modes = Field("Modes", self._set_modes, 90)
        self._form = Choice("Model", _FORMS, self._form_chosen, 140)
        self._harmonic = Choice("Harmonic", harmonic_labels([0]), self.refresh, 130)
        self._fit, self._residual = Figure(260, 0.3), Figure(200, 0.1)
        self._poles, self._shapes = Figure(200, 0.1), Figure(260, 0.3)
        self._table, self._note = html_pane(), Text(tone="hint")
        figures = row(
            column(self._fit.pane, self._residual.pane), column(self._shapes.pane, self._poles.pane)
        )
        self.layout = column(
            toolbar(*self._ends.fields, self._modes, self._form, self._harmonic),
            self.header,
            *self.messages,
            self.dimmed(figures, heading("Parameters"), self._note.pane, self._table),
        )

    @property
    def _window(self) -> Linspace:
        return self._typed_window or _window_around(self.state.setup)

    def show_controls(self) -> None:
        setup = self.state.setup
        if setup.origin is not self._origin:
            self._origin, self._typed_window = setup.origin, None
            self._count = None
            self._form.show("general")
        self._ends.show(self._window.start, self._window.stop, setup.written_like)
        self._modes.show(str(self._count or "auto"))

    def call(self) -> Call:
        options = {"modes": self._count, "form": self._form.value}
        return self.state.setup.call("tcmt.fit", self._window, **options)

    def work(self, stages: list[Call], job: Job) -> None:
        self.hold_back_comb(stages[-1], job, "the fit")
        super().work(stages, job)

    def draw(self, result: Any) -> None:
        harmonic = self._harmonic.value if self._harmonic.value in result.harmonics else 0
        self._harmonic.show(harmonic, harmonic_labels(result.harmonics))
        self._fit.show(hb.plots.fit(result, harmonic))
        self._residual.show(hb.plots.residual(result, harmonic))
        self._poles.show(hb.plots.poles(result.poles or result))
        self._shapes.pane.visible = _has_shapes(result)
        if _has_shapes(result):
            self._shapes.show(hb.plots.modes(result.poles))
        count = len(result.frequencies)
        stack = result.result.stack
        self.finding.say(
            f"With {count} mode{'s' * (count != 1)}, the carrier's {result.quantity} is off by "
            f"at most {result.max_error:.2g} at frequencies that the fit did not see."
            + _UNLIKE_SIDES
            * (result.quantity == "t" and stack.left != stack.right)
        )
        rows = result.parameters
        rows = rows[
            rows["harmonic"].isna() | (rows["harmonic"] == harmonic) | (rows["source"] == "both")
        ]
        headers = ("Name", "Source", "Real", "Imaginary", "Magnitude", "Phase", "Unit")
        self._table.object = table(headers, map(_cells, rows.to_dict("records")), words=(0, 1, 6))
        notes = ["* The data fixes this only in combination with others."] * (
            not rows["separable"].all()
        )
        notes += ["The poles came from the spectrum, so there are no mode shapes."] * (
            result.poles is None
        )
        self._note.say(" ".join(notes))

    def script_ending(self) -> str:
        plots = [saving_plot(name, harmonic=self._harmonic.value) for name in ("fit", "residual")]
        if self.result.poles is None:
            plots.append(saving_plot("poles"))
        else:
            plots.append(saving_plot("poles", "result.poles"))
        if _has_shapes(self.result):
            plots.append(saving_plot("modes", "result.poles"))
        return "print(result)\nprint(result.parameters.to_string())\n" + "".join(plots)

    def _set_window(self, low: float, high: float) -> None:
        self._typed_window = Linspace(low, high, _POINTS)
        self.refresh()

    def _set_modes(self, text: str) -> None:
        most = 2 if self._form.value == "paper" else _MOST_MODES
        self._count = None if text in ("", "auto") else read_count(text, 1, most)
        self.refresh()

    def _form_chosen(self) -> None:
        if self._form.value == "paper" and self._count:
            self._count = min(self._count, 2)
        self.refresh()


def _has_shapes(model: Any) -> bool:
    """Sheets alone have no thickness for a mode to have a shape in."""
    return model.poles is not None and any(layer.thickness for layer in model.result.stack.layers)


def _window_around(setup: Setup) -> Linspace:
    """About the chosen frequency: as wide as the band, or as the modulation frequency if less."""
    width = min(setup.band.stop - setup.band.start, setup.frequency)
    if setup.stack.is_modulated:
        width = min(width, setup.stack.modulation_frequency or width)
    ends = (float(f"{setup.frequency + side * width / 2:.12g}") for side in (-1, 1))
    return Linspace(next(ends), next(ends), _POINTS)


def _cells(parameter: dict[str, Any]) -> list[str]:
    return [
        parameter["name"] + " *" * (not parameter["separable"]),
        parameter["source"],
        *(f"{parameter[part]:.6g}" for part in ("real", "imag", "magnitude")),
        f"{parameter['phase_deg']:.1f}°",
        parameter["unit"],
    ]

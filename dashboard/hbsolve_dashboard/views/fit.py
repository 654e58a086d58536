"""A coupled-mode model fitted over a window of frequencies."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

import hbsolve as hb
from hbsolve_dashboard import charts, model_words
from hbsolve_dashboard.calls import Call, Linspace
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import read_count, read_frequency, rounded
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.widgets.controls import Choice, Field, Interval, button, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import Text, harmonic_labels, heading, html_pane

_FORMS = {"general": "General", "paper": "The paper's"}
_MOST_MODES = 40
_POINTS = 161
_PARTS_NOTE = (
    "Left: the size of each part. Right: the parts head to tail at that frequency, ending at their "
    "sum. Only the sum is checked against the solver; under strong modulation, or where lines "
    "overlap, the split changes with the number of modes."
)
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


def _write_contributions(model: Any, path: Path) -> None:
    frequency = model.result.t.frequency.values
    tables = [
        pd.DataFrame(
            {"frequency": frequency, "source": source, "harmonic": harmonic, "part": name}
            | {"real": wave.real, "imag": wave.imag}
        )
        for source in model.result.stack.half_spaces
        for harmonic in model.harmonics
        for name, wave in model.contributions(frequency, source, harmonic).items()
    ]
    pd.concat(tables).to_csv(path, index=False)


class FitView(View):
    title = "TCMT fit"
    exports: ClassVar = {
        "Curves (CSV)": Export("fit_curves.csv", _write_curves),
        "Modes (CSV)": Export("fit_modes.csv", lambda model, path: model.resonances.to_csv(path)),
        "Contributions (CSV)": Export("fit_contributions.csv", _write_contributions),
        "Parameters (CSV)": Export(
            "fit_parameters.csv", lambda model, path: model.parameters.to_csv(path, index=False)
        ),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._origin: hb.Stack | None = None
        self._typed_window: Linspace | None = None
        self._count: int | None = None
        self._picked: tuple[float, float] | None = None
        """A frequency that was clicked, and the one that the fit was made for and stays at."""
        self._scale = 1.0
        self._drawn: tuple[Any, ...] = ()
        """The model, harmonic and frequency on show."""
        self._ends = Interval(
            ("Window from", "Window to"),
            lambda text: read_frequency(text, state.setup.stack.units),
            self._set_window,
            130,
        )
        self._line_window = (state.setup.band.start, state.setup.band.stop)
        """The ends that the library last chose, about a line."""
        self._to_line = button("Nearest line", "center_focus_strong", self._forget_window)
        self._modes = Field("Modes", self._set_modes, 90)
        self._form = Choice("Model", _FORMS, self._form_chosen, 140)
        self._harmonic = Choice("Harmonic", harmonic_labels([0]), self.refresh, 130)
        self._fit = Figure(250, 0.2, clicked=self._pick)
        self._parts = Figure(330, clicked=self._pick)
        self._phasors = Figure(330)
        # About square, so that the angles between the arrows are true.
        self._phasors.pane.param.update(sizing_mode="fixed", width=340, height=330)
        self._residual, self._poles, self._shapes = Figure(250, 0.2), Figure(260), Figure(260)
        self._resonances, self._equation, self._terms = html_pane(), html_pane(), html_pane()
        self._modes_note, self._terms_note = Text(tone="hint"), Text(tone="hint")
        self._interference = Text()
        self._model = self.dimmed(
            row(self._fit.pane, self._residual.pane),
            heading("Modes of the unmodulated stack"),
            self._resonances,
            self._modes_note.pane,
            heading("How the parts add up"),
            self._interference.pane,
            row(self._parts.pane, self._phasors.pane),
            Text(_PARTS_NOTE, "hint").pane,
            heading("The model"),
            self._equation,
            row(self._shapes.pane, self._poles.pane),
            heading("Fitted numbers"),
            self._terms_note.pane,
            self._terms,
        )
        self._model.visible = False
        self.layout = column(
            toolbar(*self._ends.fields, self._to_line, self._modes, self._form, self._harmonic),
            self.header,
            *self.messages,
            self._model,
        )

    def show_controls(self) -> None:
        setup = self.state.setup
        if setup.origin is not self._origin:
            self._origin, self._typed_window = setup.origin, None
            self._line_window = (setup.band.start, setup.band.stop)
            self._count, self._picked = None, None
            self._form.show("general")
        low, high = (self._typed_window or self._line_window)[:2]
        self._ends.show(low, high, setup.written_like)
        self._to_line.disabled = self._typed_window is None
        self._modes.show(str(self._count or "auto"))

    def settings(self) -> dict[str, str]:
        """A window that the library chose is no setting: it goes on following the line."""
        settings = super().settings()
        if self._typed_window is None:
            for end in self._ends.fields:
                del settings[end.widget.label]
        return settings

    def restore(self, settings: Mapping[str, str]) -> None:
        super().restore(settings)
        if self._typed_window is None and "Window from" in settings:
            # It was typed as just the ends that the boxes began with.
            self._typed_window = Linspace(*self._line_window, _POINTS)

    def call(self) -> Call:
        setup, options = self.state.setup, {"modes": self._count, "form": self._form.value}
        near = setup.frequency
        if self._picked and self._picked[0] == near:
            near = self._picked[1]
        return setup.call("tcmt.fit", self._typed_window or near, **options)

    def work(self, stages: list[Call], job: Job) -> None:
        self.hold_back_comb(call := stages[-1], job, "the fit")
        if not isinstance(near := call.arguments[0], Linspace):
            self.hold_back_slow(call, near, job, "the fit")
        job.forget_warnings()
        model = call.run(progress=job.progress)
        # The couplings take solves of their own, which the page's thread must not wait for.
        _ = model.modulation_coupling
        job.deliver(self.receive, call, model)

    def draw(self, result: Any) -> None:
        self._model.visible = True
        setup, window = self.state.setup, result.result.t.frequency.values
        if self._typed_window is None:
            self._line_window = (float(window[0]), float(window[-1]))
            self._ends.show(*self._line_window, setup.written_like)
        harmonic = self._harmonic.value if self._harmonic.value in result.harmonics else 0
        self._harmonic.show(harmonic, harmonic_labels(result.harmonics))
        frequency = self._explained_frequency(result)
        drawn, self._drawn = self._drawn, (result, harmonic, frequency)
        if drawn[:2] != self._drawn[:2]:
            self._draw_model(result, harmonic)
        if drawn != self._drawn:
            self._draw_parts(result, harmonic, frequency)
        count, stack = len(result.frequencies), result.result.stack
        self.finding.say(
            f"{model_words.nearest_line(setup, result)} "
            f"With {count} mode{'s' * (count != 1)}, the carrier's {result.quantity} is off by "
            f"at most {result.max_error:.2g} at frequencies that the fit did not see."
            + _UNLIKE_SIDES
            * (result.quantity == "t" and stack.left != stack.right)
        )

    def _draw_parts(self, result: Any, harmonic: int, frequency: float) -> None:
        setup, window = self.state.setup, result.result.t.frequency.values
        self._scale = hb.plots.axis(setup.stack, "frequency", window).scale
        marker = charts.marker(frequency / self._scale)
        self._fit.show(hb.plots.fit(result, harmonic), marker)
        self._parts.show(hb.plots.contributions(result, harmonic), marker)
        self._phasors.show(hb.plots.phasors(result, frequency, harmonic))
        self._interference.say(model_words.interference(setup, result, frequency, harmonic))

    def _draw_model(self, result: Any, harmonic: int) -> None:
        setup = self.state.setup
        self._residual.show(hb.plots.residual(result, harmonic))
        self._poles.show(hb.plots.poles(result.poles or result))
        self._shapes.pane.visible = _has_shapes(result)
        if _has_shapes(result):
            self._shapes.show(hb.plots.modes(result.poles))
        self._resonances.object = model_words.resonances(setup, result)
        self._modes_note.say(model_words.resonances_note(result))
        self._equation.object = model_words.equation(result)
        self._terms.object = model_words.fitted_numbers(setup, result, harmonic)
        self._terms_note.say(
            "* The data fixes this only in combination with others." * bool(result.inseparable)
        )

    def script_ending(self) -> str:
        harmonic, frequency = self._harmonic.value, self._explained_frequency(self.result)
        plots = [
            saving_plot(name, harmonic=harmonic) for name in ("fit", "residual", "contributions")
        ]
        plots.append(saving_plot("phasors", frequency=frequency, harmonic=harmonic))
        if self.result.poles is None:
            plots.append(saving_plot("poles"))
        else:
            plots.append(saving_plot("poles", "result.poles"))
        if _has_shapes(self.result):
            plots.append(saving_plot("modes", "result.poles"))
        tables = (f"print(result.{name}.to_string())\n" for name in ("resonances", "parameters"))
        return "print(result)\n" + "".join([*tables, *plots])

    def _explained_frequency(self, model: Any) -> float:
        """The chosen frequency, or the window's middle if that lies outside it."""
        low, high = model.result.t.frequency.values[[0, -1]].tolist()
        chosen = self.state.setup.frequency
        return chosen if low <= chosen <= high else (low + high) / 2

    def _pick(self, x: float, _y: float) -> None:
        if self.result is not None and x > 0:
            resolution = np.ptp(self.result.result.t.frequency.values) / 1000
            frequency, (near,) = rounded(x * self._scale, resolution), self.call().arguments
            self._picked = None if self._typed_window else (frequency, near)
            self.state.change(frequency=frequency)

    def _set_window(self, low: float, high: float) -> None:
        self._typed_window = Linspace(low, high, _POINTS)
        self.refresh()

    def _forget_window(self) -> None:
        self._typed_window = None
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

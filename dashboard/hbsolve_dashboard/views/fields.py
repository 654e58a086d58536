"""The fields inside the stack at the chosen frequency, still and in motion."""

import math
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

import hbsolve as hb
from hbsolve_dashboard import charts
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.widgets.controls import Choice, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.film import Film
from hbsolve_dashboard.widgets.text import Text

_FRAMES_PER_CYCLE = 16
_MOST_FRAMES = 160


def _write_fields(fields: Any, path: Path) -> None:
    values = fields.dataset[["e", "h"]].to_dataframe()
    parts = {
        f"{name}_{part}": getattr(values[name].to_numpy(), part)
        for name in "eh"
        for part in ("real", "imag")
    }
    pd.DataFrame(parts, values.index).to_csv(path)


def _write_powers(fields: Any, path: Path) -> None:
    fields.dataset[["absorbed", "supplied"]].to_dataframe().to_csv(path)


class FieldsView(View):
    title = "Fields"
    exports: ClassVar = {
        "E and H (CSV)": Export("fields.csv", _write_fields),
        "Power by layer (CSV)": Export("layer_power.csv", _write_powers),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        sides = {side: f"From the {side}" for side in ("left", "right")}
        self._source = Choice("", sides, self.refresh)
        self._quantity = Choice("", {"e": "E", "h": "H"}, self.refresh)
        self._profile, self._instant, self._powers = Figure(270), Figure(230), Figure(270)
        self._film = Film(self._draw_frame)
        self._clock = Text(tone="hint", align="center")
        self._times = np.zeros(1)
        self._drawings = 0
        moving = column(row(self._film.layout, self._clock.pane), self._instant.pane)
        self.layout = column(
            toolbar(self._source, self._quantity),
            self.header,
            *self.messages,
            self.dimmed(column(self._profile.pane, row(moving, self._powers.pane))),
        )

    def call(self) -> Call:
        return self.state.setup.call("fields", self.state.setup.frequency, self._source.value)

    def hide(self) -> None:
        self._film.pause()
        super().hide()

    def draw(self, result: Any) -> None:
        self._profile.show(hb.plots.fields(result, quantity=self._quantity.value))
        self._powers.show(charts.layer_powers(result.absorbed.values, result.supplied.values))
        self._times = frame_times(result.result.stack, self.state.setup.frequency)
        self._drawings += 1
        self._draw_instant(result, self._film.resize(len(self._times)))
        lit = result.result.dataset.sel(source=self._source.value)
        if lit["transmittance"].isnull().all():
            self.finding.say(f"At this angle no wave can arrive from the {self._source.value}.")
            return
        shares = (lit["transmittance"], lit["reflectance"], result.absorbed, result.supplied)
        self.finding.say(
            "Of the incident power, {:.4f} is transmitted, {:.4f} reflected and {:.4f} absorbed; "
            "the modulation supplies {:.4f}.".format(
                *(round(each.sum().item(), 4) + 0 for each in shares)
            )
        )

    def script_ending(self) -> str:
        quantity = self._quantity.value
        time = float(self._times[self._film.frame])
        return (
            "print(result)\n"
            + saving_plot("fields", quantity=quantity)
            + saving_plot("snapshot", time=time, quantity=quantity)
        )

    def _draw_frame(self, frame: int) -> None:
        if self.result is not None:
            self._draw_instant(self.result, frame)

    def _draw_instant(self, result: Any, frame: int) -> None:
        time = self._times[frame]
        figure = hb.plots.snapshot(result, time, quantity=self._quantity.value)
        self._instant.show(figure, form=self._drawings)
        shown = hb.plots.axis(result.result.stack, "time", self._times)
        self._clock.say(f"t = {time / shown.scale:.3f} {shown.unit}")


def frame_times(stack: hb.Stack, frequency: float) -> np.ndarray:
    """Instants through one period of the modulation, or of the carrier if that is longer.

    Each is a sixteenth of a carrier cycle after the one before. Where that would make too many,
    whole cycles are skipped as well, as under a stroboscope.
    """
    period = (1 if stack.units == "si" else 2 * math.pi) / frequency
    cycles = (
        max(frequency / (stack.modulation_frequency or frequency), 1) if stack.is_modulated else 1
    )
    skipped = 0 if cycles * _FRAMES_PER_CYCLE <= _MOST_FRAMES else math.ceil(cycles / _MOST_FRAMES)
    step = skipped + 1 / _FRAMES_PER_CYCLE
    return period * step * np.arange(max(round(cycles / step), _FRAMES_PER_CYCLE))

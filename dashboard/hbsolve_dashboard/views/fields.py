"""The fields inside the stack at the chosen frequency, still and in motion."""

import math
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

import hbsolve as hb
from hbsolve_dashboard import charts
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.jobs import DeclinedError, HeldBackError, Job
from hbsolve_dashboard.state import MOST_HARMONICS, Setup, State
from hbsolve_dashboard.views import effort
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
        self._source = Choice("", {}, self.refresh)
        self._quantity = Choice("", {"e": "E", "h": "H"}, self.refresh)
        self._profile, self._instant, self._powers = (
            Figure(220, 0.4),
            Figure(190, 0.3),
            Figure(227, 0.3),
        )
        self._film = Film(self._draw_frame)
        self._clock = Text(tone="hint", align="center")
        self._times = np.zeros(1)
        moving = column(row(self._film.layout, self._clock.pane), self._instant.pane)
        self.layout = column(
            toolbar(self._source, self._quantity),
            self.header,
            *self.messages,
            self.dimmed(self._profile.pane, row(moving, self._powers.pane)),
        )

    def show_controls(self) -> None:
        sides = {side: f"From the {side}" for side in self.state.setup.stack.half_spaces}
        self._source.show(self._source.value if self._source.value in sides else "left", sides)

    def call(self) -> Call:
        return self.state.setup.call("fields", self.state.setup.frequency, self._source.value)

    def work(self, stages: list[Call], job: Job) -> None:
        if not self._is_insisted(call := stages[-1]):
            point = effort.at_point(call, call.arguments[0], job.progress)
            if (needed := point.dataset.attrs["max_harmonic"]) > MOST_HARMONICS:
                raise DeclinedError(
                    f"fields are drawn for stacks that need harmonics up to ±{MOST_HARMONICS}, and "
                    f"this one needs ±{needed:,}. Harmonics shows the power that leaves in each."
                )
            if effort.has_far_sidebands(point):
                raise HeldBackError(
                    f"this stack needs harmonics ±{needed}, so its fields could take a minute. "
                    "Press Compute to go ahead."
                )
        super().work(stages, job)

    def hide(self) -> None:
        self._film.pause()
        super().hide()

    def draw(self, result: Any) -> None:
        self._profile.show(hb.plots.fields(result, quantity=self._quantity.value))
        self._powers.show(charts.layer_powers(result.absorbed.values, result.supplied.values))
        self._times = frame_times(result.result.stack, self.state.setup.frequency)
        frame = self._film.resize(len(self._times))
        quantity = self._quantity.value
        self._instant.show(hb.plots.snapshot(result, self._times[frame], quantity=quantity))
        self._tell_time(frame)
        lit = result.result.dataset.sel(source=self._source.value)
        if lit["transmittance"].isnull().all():
            self.finding.say(f"No wave can arrive from the {self._source.value} here.")
            return
        shares = (lit["transmittance"], lit["reflectance"], result.absorbed, result.supplied)
        passed, reflected, absorbed, supplied = (round(each.sum().item(), 4) + 0 for each in shares)
        pump = f"; the modulation {'takes' if supplied < 0 else 'supplies'} {abs(supplied):.4f}"
        leaving = f"{passed:.4f} is transmitted, {reflected:.4f} reflected"
        if isinstance(result.result.stack.right, str):
            leaving = f"{reflected:.4f} is reflected"
        self.finding.say(
            f"Of the incident power, {leaving} and "
            f"{absorbed:.4f} absorbed{pump * result.result.stack.is_modulated}."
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
            values = self.result.dataset[self._quantity.value].sortby("position")
            self._instant.move_line(wave(values, self.state.setup, self._times[frame]))
            self._tell_time(frame)

    def _tell_time(self, frame: int) -> None:
        shown = hb.plots.axis(self.state.setup.stack, "time", self._times)
        self._clock.say(f"time ({shown.unit}): {self._times[frame] / shown.scale:.3f}")


def wave(amplitudes: xr.DataArray, setup: Setup, time: float) -> np.ndarray:
    """The real field at `time`, from its amplitudes by position and harmonic."""
    stack = setup.stack
    frequency = setup.frequency + amplitudes.harmonic.values * (stack.modulation_frequency or 0)
    phase = frequency * time * (2 * math.pi if stack.units == "si" else 1)
    return (amplitudes.values @ np.exp(1j * phase)).real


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

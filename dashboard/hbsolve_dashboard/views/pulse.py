"""A pulse on the chosen frequency: what leaves in time, its spectrum, and each sideband."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

import hbsolve as hb
from hbsolve_dashboard.calls import Call, Linspace
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.state import MOST_POINTS, State
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.widgets.controls import Choice, Field, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import html_pane, signed, table

_SECONDS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
_TIME = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*(\w*)")
_BAND_RADIANS = 11
"""The first duration times the band, which then spans four widths of the pulse's spectrum."""
_BEFORE, _AFTER = 4, 12
"""Durations: before the peak, where the envelope is 2e-10; and by default after it."""
_STEPS, _FEWEST_STEPS = 64, 6
"""In a duration or a period of the modulation, to draw the beats; and to resolve either."""
_EFFORT = 10
_LEAST_LISTED, _MOST_ROWS = 5e-7, 41
_WORTH_SAYING = 1e-3


@dataclass(frozen=True)
class Gaussian:
    """An envelope whose `repr` is its source, for the exported script."""

    arrival: float
    duration: float

    def __call__(self, time: np.ndarray) -> np.ndarray:
        return np.exp2(-2 * ((time - self.arrival) / self.duration) ** 2)

    def __repr__(self) -> str:
        return f"lambda time: np.exp2(-2 * ((time - {self.arrival!r}) / {self.duration!r}) ** 2)"


def _write_sidebands(pulse: hb.Pulse, path: Any) -> None:
    pulse.dataset[["energy", "group_delay"]].to_dataframe().to_csv(path)


def _period(stack: hb.Stack) -> float:
    if not (stack.is_modulated and stack.modulation_frequency):
        return math.inf
    return (1 if stack.units == "si" else math.tau) / stack.modulation_frequency


class PulseView(View):
    title = "Pulse"
    exports: ClassVar = {
        "Envelopes (CSV)": Export("pulse.csv", hb.Pulse.save),
        "Sidebands (CSV)": Export("pulse_sidebands.csv", _write_sidebands),
        "Whole result (NetCDF)": Export("pulse.nc", hb.Pulse.save),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._origin: hb.Stack | None = None
        self._envelope, self._after = Gaussian(0.0, 1.0), float(_AFTER)
        self._source = Choice("", {}, self.refresh)
        self._decibels = Choice("", {False: "Linear", True: "dB"}, self.refresh)
        self._fields = [
            Field(label, partial(self._commit, change), 150)
            for label, change in (
                ("Duration (FWHM)", self._set_duration),
                ("Peak arrives at", self._set_arrival),
                ("Show until", self._set_end),
            )
        ]
        self._in_time, self._spectrum = Figure(280, 0.4), Figure(280, 0.4)
        self._table = html_pane()
        self.layout = column(
            toolbar(self._source, *self._fields, self._decibels),
            self.header,
            *self.messages,
            self.dimmed(row(self._in_time.pane, self._spectrum.pane), self._table),
        )

    def show_controls(self) -> None:
        setup = self.state.setup
        if setup.origin is not self._origin:
            band = (setup.band.stop - setup.band.start) * self._radians
            self._envelope = Gaussian(0.0, float(f"{_BAND_RADIANS / band:.2g}"))
            self._origin, self._after = setup.origin, _AFTER
        sides = {side: f"From the {side}" for side in setup.stack.half_spaces}
        self._source.show(self._source.value if self._source.value in sides else "left", sides)
        times = (self._envelope.duration, self._envelope.arrival, self._end)
        for field, value in zip(self._fields, times, strict=True):
            field.show(self._written(value))

    def call(self) -> Call:
        setup, envelope = self.state.setup, self._envelope
        start = envelope.arrival - _BEFORE * envelope.duration
        shortest = min(envelope.duration, _period(setup.stack))
        count = min(1 + round(_STEPS * (self._end - start) / shortest), MOST_POINTS)
        arguments = (Linspace(start, self._end, count), envelope, setup.frequency)
        return setup.call("pulse", *arguments, self._source.value, effort=_EFFORT)

    def work(self, stages: list[Call], job: Job) -> None:
        self.hold_back_slow(stages[-1], stages[-1].arguments[2], job, "a pulse")
        super().work(stages, job)

    def draw(self, result: hb.Pulse) -> None:
        self._in_time.show(hb.plots.pulse(result, db=self._decibels.value))
        self._spectrum.show(hb.plots.pulse_spectrum(result, db=self._decibels.value))
        waves = ["transmitted", "reflected"][2 - len(result.stack.half_spaces) :]
        found = result.dataset.sel(wave=waves)
        energy, delay = found["energy"].values, found["group_delay"].values
        numbers, largest = found["harmonic"].values, energy.max(axis=0)
        strong = np.flatnonzero((largest > _LEAST_LISTED) | (numbers == 0))
        rows = []
        for i in np.sort(strong[np.argsort(-largest[strong])[:_MOST_ROWS]]):
            rows.append([signed(int(numbers[i]))])
            for share, lag in zip(energy[:, i], delay[:, i], strict=True):
                rows[-1] += [f"{share:.6f}", "" if np.isnan(lag) else self._written(lag, 4)]
        names = [name for wave in waves for name in (f"Energy {wave}", f"Group delay, {wave}")]
        self._table.object = table(["Harmonic", *names], rows)
        totals = zip(found["total_energy"].values, waves, strict=True)
        outside = float(found["outside_axis"].max())
        interfere = abs(found["total_energy"] - energy.sum(axis=1)).max() > _WORTH_SAYING
        is_coarse = _FEWEST_STEPS * np.ptp(found["time"].values[:2]) > _period(result.stack)
        self.finding.say(
            f"Of the incident energy, {' and '.join(f'{x:.4f} is {wave}' for x, wave in totals)}. "
            f"The envelopes are good to {result.error_estimate.item():.0e}."
            + f" Up to {outside:.1%} leaves outside the times shown." * (outside > _WORTH_SAYING)
            + " Sidebands overlap and interfere, so the table has another sum." * bool(interfere)
            + " The times are too far apart to draw the sidebands' beat." * bool(is_coarse)
            + f" The table lists the {len(rows)} strongest sidebands." * (len(strong) > len(rows))
        )

    def script_ending(self) -> str:
        plots = (saving_plot(name, db=self._decibels.value) for name in ("pulse", "pulse_spectrum"))
        return "print(result)\n" + "".join(plots)

    @property
    def _radians(self) -> float:
        return math.tau if self.state.setup.stack.units == "si" else 1.0

    @property
    def _end(self) -> float:
        return self._envelope.arrival + self._after * self._envelope.duration

    def _written(self, time: float, digits: int = 7) -> str:
        stack = self.state.setup.stack
        if stack.units != "si":
            return f"{time:.{digits}g}"
        shown = hb.plots.axis(stack, "time", self._envelope.duration)
        return f"{time / shown.scale:.{digits}g} {shown.unit}"

    def _commit(self, change: Callable[[float], None], text: str) -> None:
        is_si = self.state.setup.stack.units == "si"
        units, typed = _SECONDS if is_si else {"": 1}, _TIME.fullmatch(text)
        if not typed or typed[2] not in units:
            raise hb.InputError(f"expected a time such as {'2 ns' if is_si else 20}, got {text!r}")
        change(float(typed[1]) * units[typed[2]])
        self.refresh()

    def _set_duration(self, duration: float) -> None:
        if duration <= 0:
            raise hb.InputError("the duration must be positive")
        self._envelope = replace(self._envelope, duration=duration)

    def _set_arrival(self, arrival: float) -> None:
        self._envelope = replace(self._envelope, arrival=arrival)

    def _set_end(self, end: float) -> None:
        after = (end - self._envelope.arrival) / self._envelope.duration
        most = MOST_POINTS // _FEWEST_STEPS
        if not _BEFORE <= after <= most:
            raise hb.InputError(f"show from {_BEFORE} to {most:,} durations after the peak")
        self._after = after

"""The spectrum from both sides."""

from typing import Any, ClassVar

import holoviews as hv
import numpy as np
import xarray as xr

import hbsolve as hb
from hbsolve_dashboard import charts, direction, reflection
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import rounded
from hbsolve_dashboard.views.base import Export, View, column, saving_plot
from hbsolve_dashboard.views.effort import relative_cost
from hbsolve_dashboard.widgets.controls import Choice, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import decibels, harmonic_labels, percent

_QUANTITIES = {
    "transmittance": "Transmittance",
    "reflectance": "Reflectance",
    "t": "|t|",
    "r": "|r|",
}
_TOL = 1e-6
_NEAR_HARMONICS, _FAR_STEP = 64, 100
"""The menu offers every harmonic up to the first, and a comb's others in steps of the second."""
_LAYER_SOLVES_WITHOUT_PREVIEW = 10_000


class BandView(View):
    """A view of the stack solved over the band. A click on its `spectrum` picks the frequency."""

    exports: ClassVar = {
        "Table (CSV)": Export("spectrum.csv", direction.write_table),
        "Whole result (NetCDF)": Export("spectrum.nc", hb.Result.save),
        "Carrier (Touchstone)": Export("spectrum.s2p", hb.Result.save),
    }

    def __init__(self, state: State, height: int, grows: float) -> None:
        super().__init__(state)
        self.spectrum = Figure(height, grows, clicked=self._pick)
        self._scale = 1.0

    def call(self) -> Call:
        setup = self.state.setup
        return setup.call("solve", setup.band, tol=_TOL, max_harmonic=setup.max_harmonic)

    def filename(self, export: Export) -> str:
        is_one_port = reflection.sources(self.result) == ["left"]
        return export.filename.replace(".s2p", ".s1p") if is_one_port else export.filename

    def previews(self, call: Call) -> list[Call]:
        band = call.arguments[0]
        if band.num < 100 or band.num * relative_cost(call.stack) <= _LAYER_SOLVES_WITHOUT_PREVIEW:
            return []
        return [call.with_arguments(band._replace(num=max(band.num // 12, 21)))]

    def work(self, stages: list[Call], job: Job) -> None:
        self.work_over_band(stages, job)

    def draw_spectrum(self, result: hb.Result, **options: Any) -> None:
        setup, frequency = self.state.setup, result.t.frequency.values
        shown = hb.plots.axis(result.stack, "frequency", frequency)
        self._scale, shares = shown.scale, reflection.shares(result)
        figure = hb.plots.spectrum(result, **options)
        self.spectrum.show(
            figure, self._marker(), form=(shown, options, len(figure), shares is None)
        )
        isolation = result.isolation_db.values
        points = f"{len(frequency):,}" + f" of {setup.band.num:,}" * (
            len(frequency) < setup.band.num
        )
        if shares is not None:
            self.finding.say(f"Over {points} points, {self._reflected(shares)}.")
            return
        if np.isnan(isolation).all():
            self.finding.say(f"Over {points} points, no wave can arrive from both sides.")
            return
        # Isolation alone peaks where the stack blocks both ways.
        widest = hb.plots.best_point(result, "contrast")["frequency"]
        best = int(np.argmax(frequency == widest))
        if direction.is_reciprocal(result):
            self.finding.say(f"Over {points} points, the carrier passes equally both ways.")
            return
        figures = direction.isolation_words(isolation[best], result.insertion_loss_db.values[best])
        self.finding.say(
            f"Over {points} points, the two directions differ most at "
            f"{setup.written(widest, 'frequency')}: {figures}."
        )

    def _reflected(self, shares: xr.Dataset) -> str:
        def place(point: xr.Dataset) -> str:
            return self.state.setup.written(point["frequency"].item(), "frequency")

        least = shares.isel(frequency=np.nanargmin(shares["reflectance"].values))
        if (loss := least["return_loss_db"].item()) < 0.005:
            return "the whole carrier is reflected"
        words = f"the least carrier returns at {place(least)}: {decibels(loss)} of return loss"
        most = shares.isel(frequency=np.nanargmax(shares["conversion"].values))
        if converted := most["conversion"].item():
            words += f". The sidebands take most at {place(most)}: {percent(converted)}"
        return words

    def _marker(self) -> hv.VLine:
        return charts.marker(self.state.setup.frequency / self._scale)

    def _pick(self, x: float, _y: float) -> None:
        band = self.state.setup.band
        if x > 0:
            resolution = (band.stop - band.start) / 1000
            self.state.change(frequency=rounded(x * self._scale, resolution) or band.start)


class SpectrumView(BandView):
    title = "Spectrum"

    def __init__(self, state: State) -> None:
        super().__init__(state, 250, 0.6)
        self._quantity = Choice("Quantity", _QUANTITIES, self.refresh)
        self._harmonic = Choice("Harmonic", harmonic_labels([0]), self.refresh, 130)
        self._decibels = Choice("", {False: "Linear", True: "dB"}, self.refresh)
        self._reflects = False
        self._isolation = Figure(170, 0.3, clicked=self._pick)
        self.layout = column(
            toolbar(self._quantity, self._harmonic, self._decibels),
            self.header,
            *self.messages,
            self.dimmed(self.spectrum.pane, self._isolation.pane),
        )

    def draw(self, result: hb.Result) -> None:
        numbers = result.t.harmonic.values
        is_offered = (np.abs(numbers) <= _NEAR_HARMONICS) | (numbers % _FAR_STEP == 0)
        labels = harmonic_labels(numbers[is_offered].tolist())
        self._harmonic.show(self._harmonic.value if self._harmonic.value in labels else 0, labels)
        shares = reflection.shares(result)
        if self._reflects != (shares is not None):
            self._reflects = not self._reflects
            self._quantity.show("reflectance" if self._reflects else "transmittance")
        self.draw_spectrum(result, **self._options())
        shown = hb.plots.axis(result.stack, "frequency", result.t.frequency)
        chart = (
            charts.isolation(result, shown) if shares is None else charts.reflection(shares, shown)
        )
        self._isolation.show(chart, self._marker(), form=(shown, self._reflects))

    def _options(self) -> dict[str, Any]:
        chosen = {"harmonic": self._harmonic, "quantity": self._quantity, "db": self._decibels}
        return {name: choice.value for name, choice in chosen.items()}

    def script_ending(self) -> str:
        return "print(result)\n" + saving_plot("spectrum", **self._options())

"""The carrier against frequency and one parameter."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import holoviews as hv
import numpy as np
import panel as pn
import xarray as xr

import hbsolve as hb
from hbsolve_dashboard import parameters, reflection
from hbsolve_dashboard.calls import Call, Linspace
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.parameters import Parameter
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import rounded
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.views.effort import relative_cost
from hbsolve_dashboard.widgets.controls import Choice, Interval, button, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.pager import Pager
from hbsolve_dashboard.widgets.text import Text, decibels, percent, sentence

_QUANTITIES = {
    "isolation": "Isolation",
    "contrast": "Contrast",
    "insertion_loss": "Insertion loss",
    "transmittance_left": "Transmittance, from left",
    "transmittance_right": "Transmittance, from right",
}
_REFLECTED = {
    "return_loss": "Return loss",
    "reflectance": "Carrier reflectance",
    "conversion": "Power in sidebands",
}
_GRIDS = ((10, 5), (40, 20), (100, 50), (200, 100), (400, 200))
_TOL = 1e-3
"""In t: at most 0.1 dB at a transmittance of −20 dB."""
_FEW_LAYERS = 5
_HINT = (
    "Click to take a point; drag to zoom. ○ marks the best point and + the chosen one. "
    "{}Stability is checked at the chosen point only."
)
_BLOCKING = (
    "Isolation alone rewards a stack that blocks both ways, so look at the insertion loss too. "
)


def _write_table(result: hb.Result, path: Path) -> None:
    if (shares := reflection.shares(result)) is not None:
        shares.assign(error_estimate=result.error_estimate).to_dataframe().to_csv(path)
        return
    carrier = result.transmittance.sel(harmonic=0, drop=True)
    columns = {
        f"transmittance_{side}": carrier.sel(source=side, drop=True) for side in ("left", "right")
    }
    for name in ("isolation_db", "insertion_loss_db", "error_estimate"):
        columns[name] = getattr(result, name)
    xr.Dataset(columns).to_dataframe().to_csv(path)


class MapView(View):
    title = "Isolation map"
    exports: ClassVar = {
        "Table (CSV)": Export("map.csv", _write_table),
        "Whole result (NetCDF)": Export("map.nc", hb.Result.save),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._choices: dict[str, Parameter] = {}
        self._origin: hb.Stack | None = None
        self._band = self._frequencies = state.setup.band[:2]
        self._values = self._whole = (0.0, 1.0)
        self._axes: list[Any] = []
        self._path = Choice("Against", {}, self._reset, 220)
        self._ends = Interval(
            ("From", "To"),
            lambda text: self._parameter.read(text, state.setup.stack),
            self._set_values,
            96,
        )
        self._quantity = Choice("Colour", _QUANTITIES, self.refresh, 190)
        self._grid = Choice(
            "Points", {grid: "{} × {}".format(*grid) for grid in _GRIDS[1:]}, self.refresh, 122
        )
        self._pager = Pager(self.refresh)
        self._figure = Figure(340, 0.9, clicked=self._click, zoomed=self._zoom)
        self._refusal = Text(tone="error")
        self._hint = Text(_HINT.format(_BLOCKING), "hint", align="center")
        self._best = button("Take best point", "adjust", self._take_best, variant="text")
        self._out = button("Zoom out", "zoom_out_map", self._zoom_out, variant="text")
        self.layout = column(
            toolbar(
                self._path,
                *self._ends.fields,
                self._quantity,
                self._grid,
                self._pager,
            ),
            self.header,
            *self.messages,
            self._refusal.pane,
            self.dimmed(self._figure.pane),
            row(self._best, self._out, self._hint.pane),
        )

    @property
    def _parameter(self) -> Parameter:
        return self._choices[self._path.value]

    def show_controls(self) -> None:
        setup = self.state.setup
        count = len(setup.stack.layers)
        found = [*parameters.of_layers(setup, self._pager.page(count)), *parameters.of_whole(setup)]
        self._choices = {each.path: each for each in found}
        labels = {each.path: each.label for each in found}
        opened = setup.origin is not self._origin
        if opened or self._path.value not in labels:
            phases = [path for path in labels if path.endswith(".phase")]
            self._path.show(phases[-1] if len(phases) > 1 else found[0].path, labels)
            self._values = self._whole = (self._parameter.low, self._parameter.high)
        else:
            self._path.show(self._path.value, labels)
        if opened:
            cost = relative_cost(setup.stack)
            self._grid.show(_GRIDS[3] if cost <= _FEW_LAYERS else _GRIDS[1 + (cost < 100)])
        if opened or setup.band[:2] != self._band:
            self._band = self._frequencies = setup.band[:2]
        self._origin = setup.origin
        low, high = self._values
        self._ends.show(low, high, lambda value, _: setup.written(value, self._parameter.kind, 5))
        self._out.disabled = (self._frequencies, self._values) == (self._band, self._whole)
        self._refusal.say()

    def call(self) -> Call:
        return self._sweep(self._grid.value)

    def identity(self, call: Call) -> object:
        """The swept parameter's own value is left out, so that a click recomputes nothing."""
        path = self._path.value
        if path != "angle":
            with suppress(hb.InputError):
                return replace(call, stack=call.stack.with_values({path: self._values[0]}))
        return call

    def previews(self, call: Call) -> list[Call]:
        few = relative_cost(call.stack) <= _FEW_LAYERS
        return [
            self._sweep(grid)
            for grid in (_GRIDS[1:2] if few else _GRIDS)
            if grid < self._grid.value
        ]

    def work(self, stages: list[Call], job: Job) -> None:
        self.work_over_band(stages, job)

    def _sweep(self, grid: tuple[int, int]) -> Call:
        setup, path = self.state.setup, self._path.value
        swept = {path: Linspace(*self._values, grid[1])}
        call = setup.call(
            "sweep",
            Linspace(*self._frequencies, grid[0]),
            swept,
            tol=_TOL,
            max_harmonic=setup.max_harmonic,
            # A reflector's map also gives the power in all its sidebands.
            harmonics=None if reflection.reflects(setup) else [0],
        )
        return replace(
            call, options={key: value for key, value in call.options.items() if key != path}
        )

    def draw(self, result: hb.Result) -> None:
        shares = reflection.shares(result)
        offered = _QUANTITIES if shares is None else _REFLECTED
        if self._quantity.value not in offered:
            self._quantity.show(next(iter(offered)), offered)
            self._hint.say(_HINT.format(_BLOCKING * (shares is None)), "hint")
        setup, parameter, quantity = self.state.setup, self._parameter, self._quantity.value
        names = ("frequency", parameter.path)
        across, up = (hb.plots.axis(setup.stack, name, result.dataset[name]) for name in names)
        self._axes = [across, replace(up, label=parameter.label)]
        figure = hb.plots.sweep_map(result, quantity, axes=self._axes)
        place = [(setup.frequency / across.scale, parameter.value / up.scale)]
        chosen = [
            hv.Points(place, figure.values()[0].kdims).opts(
                marker="cross", size=size, color=color, line_width=width, apply_ranges=False
            )
            for color, width, size in (("white", 5, 21), ("black", 2, 18))
        ]
        self._figure.show(figure, *chosen, form=(self._axes, quantity))
        size = "{} × {}".format(*(result.dataset.sizes[name] for name in names))
        if (best := self._best_point(result)) is None:
            self.finding.say(f"On {size} points, no wave can arrive from both sides.")
            return
        if quantity in ("isolation", "contrast") and abs(result.isolation_db).max() < 0.005:
            self.finding.say(
                f"On {size} points, the carrier passes equally both ways. Try another colour."
            )
            return
        if shares is None:
            isolation, loss = (
                each.sel(best).item() for each in (result.isolation_db, result.insertion_loss_db)
            )
            figures = f"{decibels(abs(isolation))} of isolation with {decibels(loss)} of loss"
        else:
            point = shares.sel(best)
            figures = f"{decibels(point['return_loss_db'].item())} of return loss"
            if (converted := point["conversion"].item()) > 0:
                figures += f" with {percent(converted)} in the sidebands"
        self.finding.say(
            f"Best of {size} points: {figures}, at "
            f"{setup.written(best['frequency'], 'frequency', 6)} and "
            f"{setup.written(best[parameter.path], parameter.kind, 5)}."
        )

    def script_ending(self) -> str:
        figures = "result.isolation_db, result.insertion_loss_db"
        if self._quantity.value in _REFLECTED:
            (side,) = reflection.sources(self.result)
            figures = f"result.reflectance.sel(source={side!r}, harmonic=0),"
        return (
            f"best = hb.plots.best_point(result, {self._quantity.value!r})\n"
            f"for figure in ({figures}):\n"
            '    print(figure.name, figure.sel(best).item(), "at", best)\n'
        ) + saving_plot("sweep_map", quantity=self._quantity.value)

    def _best_point(self, result: hb.Result) -> Any:
        try:
            return hb.plots.best_point(result, self._quantity.value)
        except hb.InputError:
            return None

    def _reset(self) -> None:
        self._whole = (self._parameter.low, self._parameter.high)
        self._zoom_out()

    def _zoom_out(self) -> None:
        self._frequencies, self._values = self._band, self._whole
        self.refresh()

    def _set_values(self, low: float, high: float) -> None:
        self._values = self._whole = (low, high)
        self.refresh()

    @pn.io.hold()
    def _zoom(self, *corners: float) -> None:
        if self.result is None:
            return
        ranges = []
        for ends, shown in zip((corners[:2], corners[2:]), self._axes, strict=True):
            low, high = sorted(end * shown.scale for end in ends)
            if not high - low > 1e-9 * max(abs(low), abs(high)):
                return
            ranges.append(tuple(rounded(end, (high - low) / 1000) for end in (low, high)))
        (low, high), (least, most) = ranges
        if self._parameter.kind in ("length", "frequency"):
            least = max(least, most / 1000)
        if high > 0 and most > least:
            self._frequencies, self._values = (max(low, high / 1000), high), (least, most)
            self.refresh()

    def _click(self, *place: float) -> None:
        ranges = (self._frequencies, self._values)
        if self.result is not None:
            values = (
                np.clip(rounded(value * shown.scale, (high - low) / 500), low, high).item()
                for value, shown, (low, high) in zip(place, self._axes, ranges, strict=True)
            )
            self._take(*values)

    def _take_best(self) -> None:
        if self.result is not None and (best := self._best_point(self.result)):
            self._take(best["frequency"], best[self._path.value])

    def _take(self, frequency: float, value: float) -> None:
        path, stack = self._path.value, self.state.setup.stack
        try:
            change = (
                {"angle": value} if path == "angle" else {"stack": stack.with_values({path: value})}
            )
        except hb.InputError as error:
            self._refusal.say(sentence(str(error)))
        else:
            self.state.change(frequency=frequency, **change)

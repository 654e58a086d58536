"""A sweep over any two of the frequency and the stack's parameters, in colour."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import panel as pn
import xarray as xr

import hbsolve as hb
from hbsolve_dashboard import direction, reflection
from hbsolve_dashboard.calls import Call, Linspace
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.views.effort import relative_cost
from hbsolve_dashboard.views.maps.axes import FREQUENCY, Axis, most_telling, offered, overlap
from hbsolve_dashboard.views.maps.colour import Colour
from hbsolve_dashboard.views.maps.picture import draw_map
from hbsolve_dashboard.widgets.controls import Choice, button, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.pager import Pager
from hbsolve_dashboard.widgets.text import Text, sentence

_GRIDS = ((10, 5), (40, 20), (100, 50), (200, 100), (400, 200))
_TOL = 1e-3
"""In t: at most 0.1 dB at a transmittance of −20 dB."""
_FEW_LAYERS = 5
_HINT = "Click to take a point; drag to zoom. {} Stability is checked at the chosen point only."


def _write_table(result: hb.Result, path: Path) -> None:
    """One row for each point: the carrier's figures, and a sideband's powers if one is on show."""
    columns: dict[Any, xr.DataArray] = {}
    if (shares := reflection.shares(result)) is not None:
        columns |= shares.data_vars
    else:
        for power in ("transmittance", "reflectance"):
            columns |= _by_side(result, power, 0)
        columns |= {"isolation_db": result.isolation_db, **direction.column(result)}
        columns["insertion_loss_db"] = result.insertion_loss_db
    if len(held := result.dataset["harmonic"].values.tolist()) == 2:
        for power in ("transmittance", "reflectance"):
            columns |= _by_side(result, power, max(held, key=abs))
    xr.Dataset(columns | {"error_estimate": result.error_estimate}).to_dataframe().to_csv(path)


def _by_side(result: hb.Result, power: str, harmonic: int) -> dict[str, xr.DataArray]:
    values = result.dataset[power].sel(harmonic=harmonic, drop=True)
    ending = f"_harmonic_{harmonic}" if harmonic else ""
    return {
        f"{power}_{side}{ending}": values.sel(source=side, drop=True) for side in ("left", "right")
    }


class MapView(View):
    title = "Isolation map"
    exports: ClassVar = {
        "Table (CSV)": Export("map.csv", _write_table),
        "Whole result (NetCDF)": Export("map.nc", hb.Result.save),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._origin: hb.Stack | None = None
        self._band = state.setup.band[:2]
        self._across = Axis(("Across", "Across from", "Across to"), state, self._moved)
        self._up = Axis(("Up", "Up from", "Up to"), state, self._moved)
        self._axes = (self._across, self._up)
        self._shown: list[Any] = []
        """The label and unit of each axis, as drawn."""
        self._colour = Colour(self.refresh)
        self._grid = Choice(
            "Points", {grid: "{} × {}".format(*grid) for grid in _GRIDS[1:]}, self.refresh, 122
        )
        self._is_spectral = True
        self._recalled: list[int] = []
        """The layers that restored settings name, which may be on any page."""
        self._pager = Pager(self.refresh)
        self._figure = Figure(300, 0.9, clicked=self._click, zoomed=self._zoom)
        self._refusal = Text(tone="error")
        self._hint = Text(tone="hint", align="center")
        self._best = button("Take best point", "adjust", self._take_best, variant="text")
        self._out = button("Zoom out", "zoom_out_map", self._zoom_out, variant="text")
        self.layout = column(
            toolbar(*self._across.controls, self._colour.quantity, self._colour.harmonic_field),
            toolbar(*self._up.controls, self._colour.limit_field, self._grid, self._pager),
            self.header,
            *self.messages,
            self._refusal.pane,
            self.dimmed(self._figure.pane),
            row(self._best, self._out, self._hint.pane),
        )

    def show_controls(self) -> None:
        setup, across, up = self.state.setup, self._across, self._up
        listed = [*self._pager.page(len(setup.stack.layers)), *self._recalled]
        opened = setup.origin is not self._origin
        found = offered(setup, listed, (across.path, up.path))
        is_new_band = across.path == FREQUENCY and setup.band[:2] != self._band
        if opened or up.path not in found:
            up.take(most_telling(setup))
            found = offered(setup, listed, (across.path, up.path))
        if opened or is_new_band or across.path not in found or overlap(across.path, up.path):
            across.take(found[FREQUENCY])
        if opened:
            self._colour.reset()
        if opened or self._is_spectral != (across.path == FREQUENCY):
            self._is_spectral = across.path == FREQUENCY
            cost = self._cost(setup.stack)
            self._grid.show(_GRIDS[3] if cost <= _FEW_LAYERS else _GRIDS[1 + (cost < 100)])
        self._origin, self._band = setup.origin, setup.band[:2]
        across.show(found.values())
        up.show(each for path, each in found.items() if path != FREQUENCY)
        self._colour.show_controls()
        self._out.disabled = all(axis.ends == axis.whole for axis in self._axes)
        self._refusal.say()

    def settings(self) -> dict[str, str]:
        """A colour that the user did not pick goes on following the stack."""
        settings = super().settings()
        if self._colour.picked is None:
            del settings["Colour"]
        return settings

    def restore(self, settings: Mapping[str, str]) -> None:
        owners = (re.match(r"#(\d{1,9}) ", settings.get(name, "")) for name in ("Across", "Up"))
        self._recalled = [int(owner[1]) for owner in owners if owner]
        super().restore(settings)
        if settings.get("Colour") == self._colour.quantity.setting:
            # It was picked, though the menu began with it.
            self._colour.picked = self._colour.quantity.value

    def call(self) -> Call:
        return self._sweep(self._grid.value)

    def identity(self, call: Call) -> object:
        """The swept parameters' own values are left out, so that a click recomputes nothing."""
        starts = {path: axis.start for path, axis in call.arguments[1].items() if path != "angle"}
        with suppress(hb.InputError):
            return replace(call, stack=call.stack.with_values(starts))
        return call

    def previews(self, call: Call) -> list[Call]:
        few = self._cost(call.stack) <= _FEW_LAYERS
        return [
            self._sweep(grid)
            for grid in (_GRIDS[1:2] if few else _GRIDS)
            if grid < self._grid.value
        ]

    def work(self, stages: list[Call], job: Job) -> None:
        self.work_over_band(stages, job)

    def _cost(self, stack: hb.Stack) -> int:
        """Of a point. With two parameters each is another stack, and shares no work with a row."""
        return relative_cost(stack) + (0 if self._is_spectral else 100)

    def _sweep(self, grid: tuple[int, int]) -> Call:
        setup, harmonic = self.state.setup, self._colour.harmonic
        swept = {
            axis.path: Linspace(*axis.ends, count)
            for axis, count in zip(self._axes, grid, strict=True)
        }
        call = setup.call(
            "sweep",
            swept.pop(FREQUENCY, setup.frequency),
            swept,
            tol=_TOL,
            max_harmonic=setup.max_harmonic,
            # A reflector's map of the carrier also gives the power in all its sidebands.
            harmonics=sorted({0, harmonic}) if harmonic or not reflection.reflects(setup) else None,
        )
        return replace(
            call, options={key: value for key, value in call.options.items() if key not in swept}
        )

    def draw(self, result: hb.Result) -> None:
        stack, axes = self.state.setup.stack, [axis.parameter for axis in self._axes]
        self._colour.suit(result)
        self._shown = [
            replace(hb.plots.axis(stack, each.path, result.dataset[each.path]), label=each.label)
            for each in axes
        ]
        chosen = [each.value for each in axes]
        draw_map(self._figure, result, self._shown, chosen, self._colour.options)
        size = "{} × {}".format(*(result.dataset.sizes[each.path] for each in axes))
        self.finding.say(self._colour.finding(result, size, self._place))
        self._hint.say(_HINT.format(self._colour.legend))

    def script_ending(self) -> str:
        options = self._colour.options
        ending = saving_plot("sweep_map", **options)
        try:
            self._colour.best(self.result)
        except hb.InputError:
            return "print(result)\n" + ending
        passed = ", ".join(f"{name}={value!r}" for name, value in options.items())
        return (
            f"best = hb.plots.best_point(result, {passed})\n"
            "point = result.dataset.sel({name: [value] for name, value in best.items()})\n"
            "print(hb.Result(point, stack))\n"
        ) + ending

    def _place(self, point: dict[str, float]) -> str:
        write = self.state.setup.written
        return " and ".join(write(point[axis.path], axis.parameter.kind, 6) for axis in self._axes)

    def _moved(self, axis: Axis) -> None:
        """An axis that takes the other's parameter sends that one elsewhere."""
        if axis is self._across and overlap(axis.path, self._up.path):
            setup = self.state.setup
            found = offered(setup, self._pager.page(len(setup.stack.layers)), ())
            del found[FREQUENCY]
            if free := [each for each in found.values() if not overlap(each.path, axis.path)]:
                self._up.take(free[0])
        self.refresh()

    def _zoom_out(self) -> None:
        for axis in self._axes:
            axis.ends = axis.whole
        self.refresh()

    @pn.io.hold()
    def _zoom(self, *corners: float) -> None:
        if self.result is None:
            return
        across, up = (
            axis.zoomed(*sorted(end * shown.scale for end in ends))
            for axis, shown, ends in zip(
                self._axes, self._shown, (corners[:2], corners[2:]), strict=True
            )
        )
        if across and up:
            self._across.ends, self._up.ends = across, up
            self.refresh()

    def _click(self, *place: float) -> None:
        if self.result is not None:
            clicks = zip(self._axes, self._shown, place, strict=True)
            self._take({axis.path: axis.clicked(at * shown.scale) for axis, shown, at in clicks})

    def _take_best(self) -> None:
        if self.result is None:
            return
        try:
            best = self._colour.best(self.result)
        except hb.InputError as error:
            self._refusal.say(sentence(str(error)))
        else:
            self._take(best)

    def _take(self, point: dict[str, float]) -> None:
        change: dict[str, Any] = {
            name: point.pop(name) for name in (FREQUENCY, "angle") if name in point
        }
        try:
            if point:
                change["stack"] = self.state.setup.stack.with_values(point)
        except hb.InputError as error:
            self._refusal.say(sentence(str(error)))
        else:
            self.state.change(**change)

"""A saved result along one or two of its dimensions, with the others held still."""

from dataclasses import replace
from typing import Any, ClassVar

import holoviews as hv
import panel as pn

import hbsolve as hb
from hbsolve_dashboard import charts, direction, reflection
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.saved import Saved
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.views.maps.colour import Colour
from hbsolve_dashboard.views.maps.picture import draw_map
from hbsolve_dashboard.views.saved_result import point
from hbsolve_dashboard.views.saved_result.slices import Position, Slice
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.controls import Choice, button, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import Text, html_pane, sentence, signed
from hbsolve_dashboard.widgets.upload import upload_button

_INVITATION = (
    "Open a result that was saved as NetCDF (.nc): of a solve, a sweep or a tolerance run. "
    "The page's stack stays as it is."
)
_ABOUT = (
    "{name}: {sizes}. The strip above is of the page's own stack; "
    "Take this point makes that the one chosen here."
)
_POWERS = {"transmittance": "Transmittance", "reflectance": "Reflectance"}
_NOTHING = ""


class SavedView(View):
    title = "Saved result"
    exports: ClassVar = {
        "This slice (CSV)": Export("slice.csv", direction.write_table),
        "This slice (NetCDF)": Export("slice.nc", hb.Result.save),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._saved: Any = None
        self._positions: dict[str, Position] = {}
        self._reading = Activity()
        self._about = Text(_INVITATION, "hint", align="center")
        self._across = Choice("Across", {}, self.refresh, 235)
        self._up = Choice("Up", {}, self.refresh, 235)
        self._colour = colour = Colour(self.refresh)
        self._quantity = Choice("Quantity", _POWERS, self.refresh, 160)
        self._decibels = Choice("", {False: "Linear", True: "dB"}, self.refresh)
        self._figure = Figure(270, 0.3, clicked=self._click)
        self._isolation = Figure(150, clicked=self._click)
        self._table, self._words = html_pane(), Text(tone="hint")
        self._refusal = Text(tone="error")
        self._sliders = toolbar()
        take = button("Take this point", "adjust", self._take, variant="text")
        self._parts = [
            toolbar(self._across, self._up, colour.quantity, self._quantity, self._decibels),
            self._sliders,
            self.header,
            self.dimmed(
                self._figure.pane,
                self._isolation.pane,
                row(self._table, column(self._words.pane, take)),
            ),
        ]
        for part in self._parts:
            part.visible = False
        opener = upload_button("Open a result", self._open, self._reading, width=160)
        self.layout = column(
            row(opener, self._about.pane, self._reading.bar),
            self._reading.message.pane,
            *self._parts[:3],
            *self.messages,
            self._parts[3],
            self._refusal.pane,
        )

    @property
    def _free(self) -> list[str]:
        """The dimensions along which the slice runs."""
        return [name for name in (self._across.value, self._up.value) if name in self._positions]

    @property
    def _plot(self) -> str:
        """The function of `hb.plots` that draws the slice."""
        if "sample" in self._free:
            return "spread"
        return ("harmonics", "spectrum", "sweep_map")[len(self._free)]

    @property
    def _options(self) -> dict[str, Any]:
        """The arguments of that function."""
        powers = {"quantity": self._quantity.value, "db": self._decibels.value}
        options: dict[str, dict[str, Any]] = {
            "spread": {"figure": self._quantity.value},
            "harmonics": powers,
            "spectrum": powers | {"harmonic": self._colour.harmonic},
            "sweep_map": self._colour.options,
        }
        return options[self._plot]

    def refresh(self) -> None:
        if self.state.saved is not None:
            super().refresh()

    def show_controls(self) -> None:
        if self.state.saved is None:
            return
        opened = self.state.saved is not self._saved
        if opened:
            self._begin()
        runs = [
            name
            for name, each in self._positions.items()
            if each.varies and (each.axis or (name == "sample" and self._is_sampled))
        ]
        across = [*runs, "harmonic"][0] if opened else self._across.value
        self._across.show(across, {name: name for name in [*runs, "harmonic"]})
        # Maps always have the frequency across, and the samples can only spread along it.
        others = [name for name in runs if name not in (across, "frequency")]
        others = others if across != "harmonic" else []
        up = [*others, _NOTHING][0] if opened else self._up.value
        options = {_NOTHING: "nothing"} | {name: name for name in others}
        self._up.show(up if up in options else _NOTHING, options)
        self._offer_quantities(opened)
        plot, colour = self._plot, self._colour
        colour.quantity.widget.visible = colour.limit_field.widget.visible = plot == "sweep_map"
        self._quantity.widget.visible = plot != "sweep_map"
        self._decibels.widget.visible = plot in ("spectrum", "harmonics")
        colour.show_controls()
        for each in self._positions.values():
            each.show()
        self._refusal.say()

    def call(self) -> Call:
        held = {
            name: each.value
            for name, each in self._positions.items()
            if each.varies and name not in self._free
        }
        return Slice("Result.load", self._saved.result.stack, (self._saved,), held)

    def identity(self, call: Call) -> object:
        """A harmonic that the file lacks is refused by the work, and so dims the old picture."""
        return call, self._colour.harmonic

    def work(self, stages: list[Call], job: Job) -> None:
        held = stages[-1].arguments[0].result.dataset["harmonic"].values.tolist()
        if (wanted := self._colour.harmonic) not in held:
            nearest = min(held, key=lambda each: abs(each - wanted))
            raise hb.InputError(
                f"the file does not hold harmonic {signed(wanted)}; "
                f"the nearest is {signed(nearest)}"
            )
        super().work(stages, job)

    def draw(self, result: hb.Result) -> None:
        free = [self._positions[name] for name in self._free]
        here = replace(result, dataset=result.dataset.sel({p.name: [p.value] for p in free}))
        self._table.object = point.powers_table(here, self._colour.harmonic)
        said = point.words(here)
        self._isolation.pane.visible = self._plot == "spectrum" and _has_isolation(result)
        if self._plot == "sweep_map":
            self._draw_map(result, free)
            self._words.say(f"{said} {self._colour.legend}")
            return
        self._words.say(said)
        figure, marks = getattr(hb.plots, self._plot)(result, **self._options), []
        if self._plot == "spectrum":
            marks = [_marker(free[0])]
        self._figure.show(figure, *marks)
        if self._isolation.pane.visible:
            chart = charts.isolation(result, free[0].axis, free[0].name)
            self._isolation.show(chart, _marker(free[0]))
        held = [each for each in self._positions.values() if each not in free]
        place = ", ".join(f"{each.name} = {each.written(each.value)}" for each in held)
        along = " and ".join(self._free) or "harmonic"
        self.finding.say(f"Along {along}" + f", at {place}" * bool(place) + ".")

    def script_ending(self) -> str:
        return "print(result)\n" + saving_plot(self._plot, **self._options)

    @property
    def _is_sampled(self) -> bool:
        return "drawn" in self._saved.result.dataset

    def _begin(self) -> None:
        self._saved = saved = self.state.saved
        assert saved is not None
        self._positions = {name: Position(saved, name, self.refresh) for name in saved.dimensions}
        varying = [each for each in self._positions.values() if each.varies]
        # These fill the sliders' last row, and so leave a small window room for the plot.
        fields = [self._colour.harmonic_field, self._colour.limit_field]
        self._sliders.objects = [each.widget for each in varying] + [each.widget for each in fields]
        self._sliders.inputs = [*(each.field for each in varying), *fields]
        held = saved.result.dataset["harmonic"].values.tolist()
        self._colour.reset()
        self._colour.harmonic = min(held, key=abs)
        sizes = {name: len(values) for name, values in saved.dimensions.items()}
        counts = " × ".join(f"{size:,}" for size in sizes.values())
        solved = f"{counts} points, {len(held):,} harmonic{'s' * (len(held) > 1)}"
        self._about.say(_ABOUT.format(name=saved.name, sizes=solved))
        for part in self._parts:
            part.visible = True

    def _offer_quantities(self, opened: bool) -> None:
        result, chosen = self._saved.result, None if opened else self._quantity.value
        if self._plot == "spread":
            offered = {
                name: name.removesuffix("_db").replace("_", " ").capitalize()
                for name in result.nominal_figures
            }
            self._quantity.show(chosen if chosen in offered else result.figure_name(), offered)
        elif chosen in _POWERS:
            self._quantity.show(chosen, _POWERS)
        else:
            reflects = len(reflection.sources(result)) == 1
            self._quantity.show("reflectance" if reflects else "transmittance", _POWERS)

    def _draw_map(self, result: hb.Result, free: list[Position]) -> None:
        names = [each.name for each in free]
        turned = replace(result, dataset=result.dataset.transpose(*names, ...))
        self._colour.suit(turned)
        axes, chosen = [each.axis for each in free], [each.value for each in free]
        draw_map(self._figure, turned, axes, chosen, self._colour.options)
        size = " × ".join(str(result.dataset.sizes[name]) for name in names)

        def place(best: dict[str, float]) -> str:
            return " and ".join(each.written(best[each.name]) for each in free)

        self.finding.say(self._colour.finding(turned, size, place))

    @pn.io.hold()
    def _click(self, *place: float) -> None:
        if self.result is not None and self._plot in ("spectrum", "sweep_map"):
            for name, value in zip(self._free, place, strict=False):
                position = self._positions[name]
                position.go_near(value * position.axis.scale)
            self.refresh()

    def _open(self, name: str, content: bytes) -> None:
        self._reading.start(
            lambda job: job.deliver(self.state.browse, Saved.uploaded(name, content))
        )

    def _take(self) -> None:
        chosen = {name: each.value for name, each in self._positions.items()}
        try:
            self.state.open(Setup.opening(self._saved.stack_at(chosen), self._saved.name))
        except hb.InputError as error:
            self._refusal.say(sentence(str(error)))


def _has_isolation(result: hb.Result) -> bool:
    if 0 not in result.dataset["harmonic"].values or len(reflection.sources(result)) < 2:
        return False
    return not direction.is_reciprocal(result)


def _marker(position: Position) -> hv.VLine:
    return charts.marker(position.value / position.axis.scale)

"""The band diagram of the layers repeated without end."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import hbsolve as hb
from hbsolve_dashboard.calls import Call, Linspace
from hbsolve_dashboard.jobs import DeclinedError, HeldBackError, Job
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.units import Kind
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.widgets.controls import Choice, Interval, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import html_pane, table

_GIVEN = {"frequency": "Frequency gaps: k(ω)", "wavenumber": "Momentum gaps: ω(k)"}
_DIRECTIONS = {"both": "Both ways", "right": "To the right", "left": "To the left"}
_MOST_POINTS = 401
_CELL_WAVENUMBERS = 41
"""Each takes a search of the whole cell's sparse system."""
_TOL = 1e-6
"""Enough for the digits shown."""
_EFFORT, _PROBE_EFFORT = 10, 0.3


class BandsView(View):
    title = "Bands"
    exports: ClassVar = {
        "Table (CSV)": Export("bands.csv", hb.Bands.save),
        "Whole result (NetCDF)": Export("bands.nc", hb.Bands.save),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._given = Choice("", _GIVEN, self.refresh)
        self._ends = Interval(("k from", "k to"), self._read, self._set_range, 150)
        self._typed: tuple[hb.Stack, float, float] | None = None
        """The user's range of wavenumbers, with the opened stack that it belongs to."""
        self._origin: hb.Stack | None = None
        self._figures = {"real": Figure(340, 0.7), "imag": Figure(340, 0.7)}
        self._table = html_pane()
        self.layout = column(
            toolbar(self._given, *self._ends.fields),
            self.header,
            *self.messages,
            self.dimmed(row(*(each.pane for each in self._figures.values())), self._table),
        )

    def show_controls(self) -> None:
        setup = self.state.setup
        if setup.origin is not self._origin:
            self._origin = setup.origin
            self._given.show("wavenumber" if _is_time_crystal(setup) else "frequency")
        self._ends.show(*self._range(), lambda value, _: setup.written(value, "wavenumber"))
        for field in self._ends.fields:
            field.widget.visible = self._given.value == "wavenumber"

    def call(self) -> Call:
        setup = self.state.setup
        band = setup.band
        options = {"tol": _TOL, "effort": _EFFORT, "max_harmonic": setup.max_harmonic}
        count = min(band.num, _MOST_POINTS)
        if self._given.value == "frequency":
            return Call("bands", setup.stack, (band._replace(num=count),), options)
        count = count if _only_layer(setup.stack) else min(count, _CELL_WAVENUMBERS)
        points = {"wavenumber": Linspace(*self._range(), count), "frequency_range": [*band[:2]]}
        return Call("bands", setup.stack, (), points | options)

    def work(self, stages: list[Call], job: Job) -> None:
        call = stages[-1]
        if not any(layer.thickness for layer in call.stack.layers):
            raise DeclinedError("this stack has no thickness to repeat, and so no bands.")
        if call.arguments and not self._is_insisted(call) and not _settles(call, job):
            raise HeldBackError(
                "repeated without end, these layers spread a wave over ever more harmonics, so "
                "they may have no bands. Press Compute to search all the same."
            )
        super().work(stages, job)

    def draw(self, result: hb.Bands) -> None:
        setup = self.state.setup
        for part, figure in self._figures.items():
            figure.show(hb.plots.bands(result, part=part))
        by_frequency = "frequency" in result.weight.dims
        along: Kind = "frequency" if by_frequency else "wavenumber"
        across: Kind = "wavenumber" if by_frequency else "frequency"
        rows = [
            [
                _DIRECTIONS[gap.direction] + ", an edge not found" * (not gap.is_whole),
                *(setup.written(edge, along, 6) for edge in (gap.low, gap.high)),
                setup.written(gap.rate, across, 5),
                setup.written(gap.peak, along, 5),
            ]
            for gap in result.gaps
        ]
        depth = "Most decay, |Im k|" if by_frequency else "Most growth, −Im of the frequency"
        self._table.object = table(["Gap", "From", "To", depth, "At"], rows) if rows else ""
        period = result.dataset.attrs["period"]
        medium = "The layer as a bulk medium"
        if period:
            medium = f"The layers, repeated every {setup.written(period, 'length', 5)}"
        kind = "frequency" if by_frequency else "momentum"
        found = f"{len(rows) or 'no'} {kind} gap{'s' * (len(rows) != 1)} at these points"
        if not result.weight.size:
            found = "no mode has a frequency in the band at these wavenumbers"
        self.finding.say(
            f"{medium}, at normal incidence: {found}. A branch fades with its share in the carrier."
        )

    def script_ending(self) -> str:
        plots = (saving_plot("bands", name=f"bands_{part}", part=part) for part in self._figures)
        return "print(result)\n" + "".join(plots)

    def _range(self) -> tuple[float, float]:
        if self._typed and self._typed[0] is self.state.setup.origin:
            return self._typed[1:]
        return _natural_range(self.state.setup)

    def _read(self, text: str) -> float:
        tone = hb.Modulation(0, wavenumber=text)
        # A stack refuses a unit that is not among its own.
        hb.Stack([hb.Layer(0, 1, tone)], units=self.state.setup.stack.units)
        return tone.wavenumber

    def _set_range(self, low: float, high: float) -> None:
        self._typed = (self.state.setup.origin, low, high)
        self.refresh()


def _settles(call: Call, job: Job) -> bool:
    """Whether a brief search confirms the modes at any of two frequencies within the band."""
    if not call.stack.is_modulated or call.options["max_harmonic"] is not None:
        return True
    low, high, _ = call.arguments[0]
    brief = replace(call, options={**call.options, "effort": _PROBE_EFFORT})
    for share in (0.49, 0.23):
        job.forget_warnings()
        with suppress(hb.LimitError):
            brief.with_arguments(low + share * (high - low)).run(progress=lambda _: job.progress(0))
            if not job.has_warned:
                return True
    return False


def _is_time_crystal(setup: Setup) -> bool:
    """One layer that swings in step, with its momentum gap, at Ω/2, in the band."""
    stack = setup.stack
    if not (_only_layer(stack) and stack.is_modulated and stack.layers[0].is_uniform):
        return False
    return setup.band.start < (stack.modulation_frequency or 0) / 2 < setup.band.stop


def _only_layer(stack: hb.Stack) -> hb.Material | None:
    """The material of a stack of one layer that is not graded."""
    material = getattr(stack.layers[0], "material", None) if len(stack.layers) == 1 else None
    return material if isinstance(material, hb.Material) else None


def _natural_range(setup: Setup) -> tuple[float, float]:
    """A cell's Brillouin zone, or the wavenumbers that a lone layer has over the band."""
    length = sum(layer.thickness for layer in setup.stack.layers)
    if length and not _only_layer(setup.stack):
        return -math.pi / length, math.pi / length
    material = _only_layer(setup.stack) or hb.Material(1)
    index = math.sqrt(abs(material.permittivity * material.permeability)) or 1.0
    per_frequency = 2 * math.pi * index / (setup.wavelength * setup.frequency)
    return per_frequency * setup.band.start, per_frequency * setup.band.stop

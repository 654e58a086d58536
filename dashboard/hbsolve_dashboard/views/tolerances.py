"""Many copies of the stack, each built with its own random errors."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import hbsolve as hb
from hbsolve_dashboard import direction
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.editor.tolerances import Tolerances
from hbsolve_dashboard.jobs import Job, gathered_warnings
from hbsolve_dashboard.reflection import reflects
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import read_count, read_number
from hbsolve_dashboard.views import effort
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.widgets.controls import Choice, Field, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import Text, decibels, heading, html_pane, sentence, table

_FIGURES = {
    "isolation_db": "Isolation",
    "insertion_loss_db": "Insertion loss",
    "return_loss_db": "Return loss",
    "transmittance": "Transmittance",
    "reflectance": "Reflectance",
}
_LIMITS = {
    "min_isolation_db": ("Least isolation", "isolation_db"),
    "max_loss_db": ("Most loss", "insertion_loss_db"),
    "min_return_loss_db": ("Least return loss", "return_loss_db"),
}
"""By the argument of `share`: its label, and the figure that it limits."""
_COUNTS = {"Samples": (200, 100_000), "Frequencies": (21, 401)}
"""The first and the largest of each."""
_MOST_COSTS = 6


def _write_percentiles(result: Any, path: Path) -> None:
    result.percentiles().to_dataframe().assign(lit_from=result.passes_from).to_csv(path)


class TolerancesView(View):
    title = "Tolerances"
    exports: ClassVar = {
        "Percentiles (CSV)": Export("percentiles.csv", _write_percentiles),
        "Every sample (CSV)": Export("samples.csv", direction.write_table),
        "Whole result (NetCDF)": Export("samples.nc", hb.Result.save),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._errors = Tolerances(state)
        self._counts = {label: first for label, (first, _) in _COUNTS.items()}
        self._limits: dict[str, float] = {}
        self._picked: str | None = None
        self._count_fields = {
            label: Field(label, partial(self._set_count, label), 100) for label in _COUNTS
        }
        self._limit_fields = {
            name: Field(f"{label} (dB)", partial(self._set_limit, name), 180)
            for name, (label, _) in _LIMITS.items()
        }
        self._choice = Choice("Figure", _FIGURES, self._pick, 150)
        self._figure = Figure(290, 0.35)
        self._doubt, self._remarks = Text(tone="warning"), Text(tone="hint")
        self._summary, self._costs = html_pane(), html_pane()
        self.layout = column(
            toolbar(self._choice, *self._count_fields.values(), *self._limit_fields.values()),
            self.header,
            *self.messages,
            self.dimmed(
                self._doubt.pane,
                row(self._figure.pane, column(self._summary, self._remarks.pane)),
            ),
            row(
                column(heading("Errors of construction"), self._errors.layout),
                self.dimmed(heading("The costliest, one deviation off"), self._costs),
            ),
        )

    def show_controls(self) -> None:
        self._errors.show()
        for label, field in self._count_fields.items():
            field.show(str(self._counts[label]))
        for name, field in self._limit_fields.items():
            applies = name == "min_return_loss_db" or not reflects(self.state.setup)
            field.show(f"{self._limits[name]:g}" if name in self._limits else "", enabled=applies)

    def call(self) -> Call:
        setup, count = self.state.setup, self._counts["Frequencies"]
        band = setup.band._replace(num=count) if count > 1 else setup.frequency
        options = {"samples": self._counts["Samples"], "max_harmonic": setup.max_harmonic}
        return setup.call("tolerance", band, self._errors.deviations, **options)

    def work(self, stages: list[Call], job: Job) -> None:
        call = stages[-1]
        if not call.arguments[1]:
            raise hb.InputError("give a standard deviation in the table of errors")
        self.hold_back_comb(replace(call, arguments=call.arguments[:1]), job, "the samples")
        if call.options["max_harmonic"] is None:
            self.hold_back_slow(call, effort.middle_frequency(call), job, "the samples")
        super().work(stages, job)

    def draw(self, result: Any) -> None:
        summary = result.summary()
        name = result.figure_name(self._picked if self._picked in summary.index else None)
        self._choice.show(name, {each: _FIGURES[each] for each in summary.index})
        self._figure.show(hb.plots.spread(result, name))
        self._summary.object = table(
            ["Worst in the band", "Nominal", "Half keep", "Nine in ten keep", "All keep"],
            (
                [_FIGURES[each], *(_written(value, each) for value in values)]
                for each, values in summary.iterrows()
            ),
        )
        self._remarks.say(
            f"Lit from the {result.passes_from}. Stability of the samples: {result.stability}. "
            f"Error estimate: {float(result.error_estimate.max()):.1e} in t and r."
        )
        self._show_costs(result, name)
        nominal, kept = summary.loc[name, ["nominal", "nine in ten"]]
        finding = (
            f"{_FIGURES[name]} is {_written(nominal, name)} at worst as designed; "
            f"nine copies in ten keep {_written(kept, name)}."
        )
        if math.isnan(kept):
            finding = f"{_FIGURES[name]} is undefined for one copy in ten, or more."
        with gathered_warnings() as doubts:
            if limits := self._specification(result):
                finding += f" {result.share(**limits)}"
        self._doubt.say(" ".join(map(sentence, doubts.values())))
        self.finding.say(finding)

    def script_ending(self) -> str:
        name, lines = self._choice.value, "print(result.summary())\n"
        if self._costs.object:
            lines += f"print(result.costs({name!r}))\n"
        if limits := self._specification(self.result):
            lines += f"print(result.share({', '.join(f'{k}={v!r}' for k, v in limits.items())}))\n"
        return lines + saving_plot("spread", figure=name)

    def _show_costs(self, result: Any, name: str) -> None:
        try:
            costs = result.costs(name).head(_MOST_COSTS)
        except hb.InputError:
            # Too many parameters for so few samples.
            self._costs.object = ""
            return
        self._costs.object = table(
            [f"Change in the worst {_FIGURES[name].lower()}", "Lower", "Higher"],
            (
                [path, _written(each.lower, name), _written(each.higher, name)]
                for path, each in costs.iterrows()
            ),
        )

    def _specification(self, result: Any) -> dict[str, float]:
        figures = result.nominal_figures
        return {name: limit for name, limit in self._limits.items() if _LIMITS[name][1] in figures}

    def _pick(self) -> None:
        self._picked = self._choice.value
        self.refresh()

    def _set_count(self, label: str, text: str) -> None:
        self._counts[label] = read_count(text, 1, _COUNTS[label][1])
        self.refresh()

    def _set_limit(self, name: str, text: str) -> None:
        if text:
            self._limits[name] = read_number(text.removesuffix("dB").rstrip(), -300, 300)
        else:
            self._limits.pop(name, None)
        self.refresh()


def _written(value: float, figure: str) -> str:
    if math.isnan(value):
        return "–"
    return decibels(value) if figure.endswith("_db") else f"{value:z#.3g}".replace("-", "−")

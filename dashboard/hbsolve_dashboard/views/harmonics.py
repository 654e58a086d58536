"""Where the power goes at the chosen frequency."""

import math
from typing import ClassVar

import numpy as np

import hbsolve as hb
from hbsolve_dashboard import direction, reflection
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.widgets.controls import Choice, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import html_pane, signed, table

_POWERS = {"transmittance": "Transmitted", "reflectance": "Reflected"}
_LEAST_LISTED = 5e-7
_MOST_ROWS = 101
"""A comb with more lines is listed at even steps."""


class HarmonicsView(View):
    title = "Harmonics"
    exports: ClassVar = {
        "Table (CSV)": Export("harmonics.csv", direction.write_table),
        "Whole result (NetCDF)": Export("harmonics.nc", hb.Result.save),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._decibels = Choice("", {False: "Linear", True: "dB"}, self.refresh)
        self._figures = {name: Figure(240, 0.3) for name in _POWERS}
        self._table = html_pane()
        figures = row(*(figure.pane for figure in self._figures.values()))
        self.layout = column(
            toolbar(self._decibels),
            self.header,
            *self.messages,
            self.dimmed(figures, self._table),
        )

    def call(self) -> Call:
        return self.state.setup.call("solve", self.state.setup.frequency)

    def work(self, stages: list[Call], job: Job) -> None:
        super().work(stages, job)
        # The strip makes the same call, and shows its warnings.
        job.forget_warnings()

    def draw(self, result: hb.Result) -> None:
        sources = reflection.sources(result)
        # Behind total reflection, a sideband may still get through.
        names = (
            [*_POWERS] if len(sources) != 1 or (result.transmittance > 0).any() else ["reflectance"]
        )
        for name, figure in self._figures.items():
            figure.pane.visible = name in names
            figure.show(hb.plots.harmonics(result, quantity=name, db=self._decibels.value))
        setup, point = self.state.setup, result.dataset.isel(frequency=0)
        powers = {
            f"{_POWERS[name]}, from {source}": point[name].sel(source=source).values
            for source in sources or ["left"]
            for name in names
        }
        values, rate = np.array(list(powers.values())).T, setup.stack.modulation_frequency or 0
        numbers = point.harmonic.values
        listed = (numbers == 0) | (values > _LEAST_LISTED).any(axis=1)
        step = 1
        if listed.sum() > _MOST_ROWS:
            step = 10 ** math.ceil(math.log10(listed.sum() / _MOST_ROWS))
            listed &= (numbers % step == 0) | (np.abs(numbers) == 1)
        rows = [
            [
                signed(n),
                setup.written(setup.frequency + n * rate, "frequency"),
                *map(_share, shares),
            ]
            for n, shares in zip(numbers[listed].tolist(), values[listed], strict=True)
        ]
        rows.sort(key=lambda cells: int(cells[0].lstrip("+−")))
        self._table.object = table(["Harmonic", "Frequency", *powers], rows)
        totals = values.sum(axis=0).reshape(-1, len(names)).sum(axis=1)
        sums = " and ".join(
            f"{total:.4f} from the {source}" for source, total in zip(sources, totals, strict=False)
        )
        self.finding.say(
            f"Power leaving over power arriving: {sums}. Absorption and modulation move it from 1."
            + f" The table lists every {step}th harmonic; Export has them all." * (step > 1)
        )

    def script_ending(self) -> str:
        plots = (
            saving_plot("harmonics", name=name, quantity=name, db=self._decibels.value)
            for name in _POWERS
        )
        shown = (
            'print(result.dataset[["transmittance", "reflectance"]].to_dataframe().to_string())\n'
        )
        return shown + "".join(plots)


def _share(power: float) -> str:
    return "no wave" if np.isnan(power) else f"{power:.6f}"

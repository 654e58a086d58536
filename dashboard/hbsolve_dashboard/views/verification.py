"""The three solvers side by side at the chosen frequency."""

import math
from typing import Any, ClassVar

import pandas as pd

import hbsolve as hb
from hbsolve_dashboard import charts
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views.base import Export, View, column, row
from hbsolve_dashboard.widgets.controls import Choice, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import Text, Tone, html_pane, sentence, signed, table

_TONES: dict[str, Tone] = {"agree": "good", "unverified": "warning"}
_TIME_LIMITS = {30: "30 s", 120: "2 min", 600: "10 min"}
_MOST_LISTED = 101
"""A comb with more lines is shown at even steps."""
_LEAST_LISTED = 1e-3


class VerificationView(View):
    title = "Verification"
    exports: ClassVar = {
        "Amplitudes (CSV)": Export(
            "verification.csv", lambda report, path: report.table.to_csv(path, index=False)
        ),
        "Whole report (JSON)": Export(
            "verification.json", lambda report, path: path.write_text(report.to_json(), "utf-8")
        ),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._source = Choice("", {}, self.refresh)
        self._quantity = Choice("", {}, self.refresh)
        self._limit = Choice("A solver may take", _TIME_LIMITS, self.refresh, 140)
        self._solvers, self._pairs, self._amplitudes = html_pane(), html_pane(), html_pane()
        self._coverage, self._reasons = Text(), Text(tone="hint")
        self._figure = Figure(240)
        body = column(
            self._coverage.pane,
            row(self._solvers, self._pairs),
            self._reasons.pane,
            self._figure.pane,
            self._amplitudes,
        )
        self.layout = column(
            toolbar(self._source, self._quantity, self._limit),
            self.header,
            *self.messages,
            self.dimmed(body),
        )

    def show_controls(self) -> None:
        """Nothing passes a wall, and nothing comes from it."""
        sides = {side: f"From the {side}" for side in self.state.setup.stack.half_spaces}
        waves = {"t": "Transmitted", "r": "Reflected"} if "right" in sides else {"r": "Reflected"}
        for choice, options in ((self._source, sides), (self._quantity, waves)):
            choice.show(choice.value if choice.value in options else next(iter(options)), options)

    def call(self) -> Call:
        setup = self.state.setup
        return setup.call("verify", setup.frequency, time_limit=self._limit.value)

    def draw(self, result: Any) -> None:
        tone = _TONES.get(result.verdict, "error")
        self.finding.say(result.reason, "warning" if result.agrees and not result.stable else tone)
        self._coverage.say(result.coverage)
        runs = result.solvers.to_dict("records")
        self._solvers.object = table(
            ("Solver", "Time", "Error estimate", "Photon-flux residual"), map(_solver_cells, runs)
        )
        self._reasons.say(
            "\n".join(
                f"{run['solver']}: {sentence(run['reason'])}" for run in runs if run["reason"]
            )
        )
        self._pairs.object = table(
            ("Pair", "Largest difference", "Allowed", "Agree"),
            [
                (
                    f"{pair.first}, {pair.second}",
                    _small(pair.difference),
                    _small(pair.tolerance),
                    "yes" if pair.agrees else "NO",
                )
                for pair in result.differences.itertuples()
            ],
        )
        self._figure.pane.visible = self._amplitudes.visible = bool(result.results)
        if result.results:
            self._draw_amplitudes(result.table)

    def _draw_amplitudes(self, rows: pd.DataFrame) -> None:
        source, quantity = self._source.value, self._quantity.value
        rows = rows[(rows["source"] == source) & (rows["quantity"] == quantity)]
        felt = rows["harmonic"][rows["magnitude"] >= _LEAST_LISTED * rows["magnitude"].max()]
        rows = rows[rows["harmonic"].between(min(felt.min(), 0), max(felt.max(), 0))]
        step = 10 ** math.ceil(math.log10(max(1, rows["harmonic"].nunique() / _MOST_LISTED)))
        rows = rows[rows["harmonic"] % step == 0]
        label = f"|{quantity}| from the {source}"
        self._figure.show(charts.solvers(rows, label, hb.plots.COLORS[source]))
        names = list(dict.fromkeys(rows["solver"]))
        headers = ["Harmonic", *(f"{quantity}, {name}" for name in names)]
        headers += [f"{name} − {names[0]}" for name in names[1:]]
        cells = [
            [
                signed(number),
                *(
                    f"{re:.6f} {im:+.6f}j"
                    for re, im in zip(each["real"], each["imag"], strict=True)
                ),
                *map(_small, each["difference"].iloc[1:]),
            ]
            for number, each in sorted(rows.groupby("harmonic"), key=lambda item: abs(item[0]))
        ]
        self._amplitudes.object = table(headers, cells)

    def script_ending(self) -> str:
        return "print(result)\nprint(result.table.to_string())"


def _solver_cells(run: dict[str, Any]) -> tuple[str, ...]:
    time = f"{run['seconds']:.3f} s" if run["status"] == "solved" else run["status"]
    return run["solver"], time, _small(run["error_estimate"]), _small(run["flux_residual"])


def _small(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.1e}"

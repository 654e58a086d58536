"""What a small error in each parameter does at the chosen frequency, solved in both directions."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.parameters import Parameter
from hbsolve_dashboard.reflection import reflects
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views.base import Export, View, column
from hbsolve_dashboard.widgets.text import decibels


class SensitivityView(View):
    """Part of the Design view, whose table shows its `changes`."""

    title = "Sensitivity"
    exports: ClassVar = {
        "Solved changes (CSV)": Export("sensitivity.csv", lambda table, path: table.to_csv(path))
    }

    def __init__(self, state: State, changed: Callable[[], None]) -> None:
        super().__init__(state)
        self.parameters: Sequence[Parameter] = ()
        self.into_harmonic: int | None = None
        self.changes: dict[str, list[float]] = {}
        """By path, in dB: of each of `figures` in turn, at −1% and +1% (or 1°)."""
        self._changed = changed
        self.layout = column(self.header, *self.messages)

    @property
    def figures(self) -> list[str]:
        if not reflects(self.state.setup):
            return ["isolation", "insertion_loss"]
        return ["return_loss", "conversion_loss"][: 1 + bool(self.into_harmonic)]

    def call(self) -> Call:
        setup, paths = self.state.setup, [each.path for each in self.parameters]
        options = {"into_harmonic": self.into_harmonic} if self.into_harmonic else {}
        return setup.call("deviations", setup.frequency, paths, **options)

    def compute(self) -> None:
        self.changes = {}
        super().compute()

    def work(self, stages: list[Call], job: Job) -> None:
        self.hold_back_comb(stages[-1], job, "the Δ columns")
        super().work(stages, job)

    def draw(self, result: Any) -> None:
        columns = [result[f"{figure}_change_db"] for figure in self.figures]
        self.changes = {
            each.path: [change for values in columns for change in values[each.path]]
            for each in self.parameters
        }
        setup = self.state.setup
        finding = (
            "The Δ columns are solved with one parameter 1% lower or higher (a phase, 1°), "
            f"at {setup.written(setup.frequency, 'frequency')}."
        )
        goal, gain = self.figures[0].replace("_", " ").capitalize(), columns[0]
        if self.into_harmonic:
            goal, gain = "The sideband", -columns[1]
        if (most := -gain.min()) >= 0.005:
            path, _ = gain.idxmin()
            label = next(each.label for each in self.parameters if each.path == path)
            finding += f" {goal} loses most, {decibels(most)}, by {label}."
        self.finding.say(finding)
        self._changed()

    def script_ending(self) -> str:
        return "print(result.to_string())"

"""What a small error in each parameter does at the chosen frequency, solved in both directions."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.parameters import Parameter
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
        self.changes: dict[str, list[float]] = {}
        """By path, in dB: of isolation at −1% and +1% (or 1°), then of insertion loss likewise."""
        self._changed = changed
        self.layout = column(self.header, *self.messages)

    def call(self) -> Call:
        setup = self.state.setup
        return setup.call("deviations", setup.frequency, [each.path for each in self.parameters])

    def compute(self) -> None:
        self.changes = {}
        super().compute()

    def draw(self, result: Any) -> None:
        isolation, loss = result.isolation_change_db, result.insertion_loss_change_db
        self.changes = {
            each.path: [*isolation[each.path], *loss[each.path]] for each in self.parameters
        }
        setup = self.state.setup
        finding = (
            "The Δ columns are solved with one parameter 1% lower or higher (a phase, 1°), "
            f"at {setup.written(setup.frequency, 'frequency')}."
        )
        if (most := -isolation.min()) >= 0.005:
            path, _ = isolation.idxmin()
            label = next(each.label for each in self.parameters if each.path == path)
            finding += f" Isolation loses most, {decibels(most)}, by {label}."
        self.finding.say(finding)
        self._changed()

    def script_ending(self) -> str:
        return "print(result.to_string())"

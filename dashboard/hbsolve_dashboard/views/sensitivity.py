"""What a small error in each parameter costs, to first order, at the chosen frequency."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.parameters import Parameter
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views.base import Export, View, column

_DB_PER_NEPER = 20 / math.log(10)
_SCRIPT_ENDING = """
# The slope of each direction's carrier, in dB for one unit of each parameter.
carrier = {"harmonic": 0}
slope = 20 / np.log(10) * (result.t.sel(carrier) / result.result.t.sel(carrier)).real
print(slope.squeeze("frequency").to_pandas().T.to_string())
"""


def slopes(gradient: Any) -> pd.DataFrame:
    """By parameter: the change of |isolation| and of insertion loss, in dB per unit."""
    result = gradient.result
    t, change = (each.t.sel(harmonic=0).isel(frequency=0) for each in (result, gradient))
    isolation = result.isolation_db.item()
    better, worse = ("right", "left") if isolation < 0 else ("left", "right")
    # T is proportional to |t|², so d(10 log10 T) = (20 / ln 10) Re(dt / t).
    with np.errstate(divide="ignore", invalid="ignore"):
        level = {
            side: _DB_PER_NEPER * (change.sel(source=side).values / t.sel(source=side).item()).real
            for side in (better, worse)
        }
    gap = level[better] - level[worse] if math.isfinite(isolation) else math.nan
    columns = {"isolation_db_per_unit": gap, "insertion_loss_db_per_unit": -level[better]}
    return pd.DataFrame(columns, pd.Index(change.parameter.values, name="parameter"))


class SensitivityView(View):
    """Part of the Design view, whose table shows its `costs`."""

    title = "Sensitivity"
    exports: ClassVar = {
        "Slopes (CSV)": Export("sensitivity.csv", lambda result, path: slopes(result).to_csv(path))
    }

    def __init__(self, state: State, changed: Callable[[], None]) -> None:
        super().__init__(state)
        self.parameters: Sequence[Parameter] = ()
        self.costs: dict[str, tuple[float, float]] = {}
        """By path: the change in dB of isolation and of insertion loss, for +1% or +1°."""
        self._changed = changed
        self.layout = column(self.header, *self.messages)

    def call(self) -> Call:
        setup = self.state.setup
        return setup.call("gradient", setup.frequency, [each.path for each in self.parameters])

    def compute(self) -> None:
        self.costs = {}
        super().compute()

    def draw(self, result: Any) -> None:
        table = slopes(result)
        for each in self.parameters:
            error = math.radians(1) if each.kind == "angle" else each.value / 100
            isolation, loss = table.loc[each.path] * error
            self.costs[each.path] = (isolation, loss)
        worst = max(self.parameters, key=lambda each: np.nan_to_num(abs(self.costs[each.path][0])))
        setup, cost = self.state.setup, abs(self.costs[worst.path][0])
        self.finding.say(
            "The last two columns show what +1% (or +1°) in a parameter does at "
            f"{setup.written(setup.frequency, 'frequency')}."
            + f" Isolation depends most on {worst.label}, by {cost:.2f} dB."
            * (cost >= 0.005)
        )
        self._changed()

    def script_ending(self) -> str:
        return _SCRIPT_ENDING

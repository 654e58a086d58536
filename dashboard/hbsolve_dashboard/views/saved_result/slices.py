"""A slice of a saved result, and the controls that place it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

import hbsolve as hb
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.saved import Saved
from hbsolve_dashboard.units import read_number
from hbsolve_dashboard.widgets.controls import Field


@dataclass(frozen=True)
class Slice(Call):
    """`arguments` holds the saved result, and `options` the value of each dimension held still."""

    def run(self, **callbacks: Callable[..., None]) -> hb.Result:
        result: hb.Result = self.arguments[0].result
        return replace(result, dataset=result.dataset.sel(self._selection))

    def script(self, ending: str) -> str:
        return (
            f'"""Reproduces a view of the dashboard of hbsolve {hb.__version__}."""\n\n'
            "from dataclasses import replace\n\nimport holoviews as hv\n\nimport hbsolve as hb\n\n"
            f"whole = hb.Result.load({self.arguments[0].name!r})\n"
            f"result = replace(whole, dataset=whole.dataset.sel({self._selection!r}))\n\n{ending}"
        )

    @property
    def _selection(self) -> dict[str, list[Any]]:
        return {name: [value] for name, value in self.options.items()}


class Position:
    """One of the values of a dimension: a slider, and a box that takes the nearest to an entry."""

    def __init__(self, saved: Saved, name: str, changed: Callable[[], None]) -> None:
        self.name, self._values, self._changed = name, saved.dimensions[name], changed
        self.axis: Any = None
        """As `hb.plots.axis` gives it; None for a dimension that is no quantity of the stack."""
        if saved.is_physical(name):
            self.axis = hb.plots.axis(saved.result.stack, name, self._values)
        self._scale = self.axis.scale if self.axis else 1
        self._unit = self.axis.unit if self.axis else ""
        self.varies = len(self._values) > 1
        self._index = self._values.tolist().index(saved.first_point[name])
        self.field = Field(name + f" ({self._unit})" * bool(self._unit), self._typed, 225)
        self._slider = pmui.IntSlider(
            end=max(len(self._values) - 1, 1),
            value=self._index,
            show_value=False,
            tooltips=False,
            size="small",
            width=105,
            margin=(12, 14, 0, 8),
        )
        self._slider.param.watch(lambda event: self._slid(event.new), "value_throttled")
        self.widget = pn.Row(self.field.widget, self._slider, margin=0)

    @property
    def value(self) -> Any:
        return self._values[self._index : self._index + 1].tolist()[0]

    def written(self, value: Any) -> str:
        return f"{self._number(value)} {self._unit}".rstrip()

    def show(self) -> None:
        self.field.show(self._number(self.value))
        self._slider.value = self._index

    def go_near(self, value: float) -> None:
        self._index = int(np.abs(self._values - value).argmin())

    def _number(self, value: Any) -> str:
        return f"{value / self._scale:z.9g}" if self._is_numeric else str(value)

    @property
    def _is_numeric(self) -> bool:
        return self._values.dtype.kind in "iuf"

    def _typed(self, text: str) -> None:
        if self._is_numeric:
            self.go_near(read_number(text, -np.inf, np.inf) * self._scale)
        elif text in (names := list(map(str, self._values))):
            self._index = names.index(text)
        else:
            raise hb.InputError(f"the file has no {text!r}")
        self._changed()

    def _slid(self, index: int) -> None:
        if index != self._index:
            self._index = index
            self._changed()

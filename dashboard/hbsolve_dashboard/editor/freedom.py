"""The table of the parameters that a design may vary, and between which bounds."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import hbsolve as hb
from hbsolve_dashboard import parameters
from hbsolve_dashboard.parameters import Parameter
from hbsolve_dashboard.state import State
from hbsolve_dashboard.widgets.cell_table import BUTTONS, Action, CellTable, Column, Fixed
from hbsolve_dashboard.widgets.pager import Pager

_COLUMNS = {
    "free": BUTTONS,
    "label": Column("Free parameter", "26%", words=True, least="9em"),
    "value": Column("Now"),
    "low": Column("From", "10%"),
    "high": Column("To", "10%"),
    "found": Column("Found"),
}
_FIGURES = {
    "isolation": ("isolation", 2),
    "insertion_loss": ("loss", 3),
    "return_loss": ("return loss", 2),
    "conversion_loss": ("conversion loss", 3),
}
"""Each figure's name in a heading, and its number of decimals."""
_SIGNS = {"-": "−", "+": "+"}
_FIRST_FREE = ("length", "capacitance", "conductance")
_TICKS = {
    True: Action("check_box", "Hold fixed"),
    False: Action("check_box_outline_blank", "Set free"),
}


class Freedom:
    """`bounds` holds the ticked parameters, as `hbsolve.optimize` takes them."""

    def __init__(self, state: State, changed: Callable[[], None]) -> None:
        self._state, self._changed = state, changed
        self.bounds: dict[str, tuple[float, float]] = {}
        self.listed: list[Parameter] = []
        self._structure: object = None
        self.pager = Pager(changed)
        self.cell_table = CellTable(_COLUMNS, self._edit, self._toggle, fitted=True)

    def follow_stack(self) -> None:
        """Start afresh if the paths have come to mean other things."""
        setup = self._state.setup
        layers = setup.stack.layers
        self.listed = list(parameters.of_layers(setup, self.pager.page(len(layers))))
        structure = (id(setup.origin), [_outline(layer) for layer in layers])
        if structure != self._structure:
            self._structure = structure
            # Only differences of phase matter, so the first one stays.
            phases = [each for each in self.listed if each.kind == "angle"]
            free = [each for each in self.listed if each.kind in _FIRST_FREE] + phases[1:]
            self.bounds = {each.path: (each.low, each.high) for each in free}
        page = tuple(f"layers[{index}]." for index in self.pager.page(len(layers)))
        paths = {each.path for each in self.listed}
        # An edit may have taken a number away, as when a line becomes a dielectric.
        self.bounds = {
            path: ends
            for path, ends in self.bounds.items()
            if path in paths or not path.startswith(page)
        }

    def settings(self) -> dict[str, str]:
        """By path: the bounds of each ticked parameter, or nothing for one that is only listed."""
        ticked = {path: f"{float(low)} {float(high)}" for path, (low, high) in self.bounds.items()}
        return dict.fromkeys((each.path for each in self.listed), "") | ticked

    def restore(self, settings: Mapping[str, str]) -> None:
        """Take up `settings`, but for bounds that make no sense."""
        setup = self._state.setup
        if not any(name.startswith("layers[") for name in settings):
            return
        self.bounds = {}
        for each in parameters.of_layers(setup, range(len(setup.stack.layers))):
            with suppress(ValueError):
                low, high = map(float, settings.get(each.path, "").split())
                if -math.inf < low < high < math.inf:
                    self.bounds[each.path] = (low, high)

    def show(
        self, found: Mapping[str, float], figures: Sequence[str], changes: Mapping[str, list[float]]
    ) -> None:
        """`changes` holds, by path, those of each of `figures` at −1% and at +1%."""
        columns, digits = {}, []
        for words, decimals in (_FIGURES[figure] for figure in figures):
            for sign, shown in _SIGNS.items():
                title = f"Δ\N{NO-BREAK SPACE}{words} at\N{NO-BREAK SPACE}{shown}1%"
                columns[f"{words}{sign}"] = Column(title)
                digits.append(decimals)
        self.cell_table.columns = _COLUMNS | columns
        rows = []
        for each in self.listed:
            low, high = self.bounds.get(each.path, (each.low, each.high))
            written = partial(self._state.setup.written, kind=each.kind, digits=5)
            facts = {"label": each.label, "value": written(each.value)}
            if each.path in found:
                facts["found"] = written(found[each.path])
            if each.path in changes:
                facts |= zip(columns, map(_change, changes[each.path], digits), strict=True)
            cells: dict[str, str | Fixed | Action] = {"low": written(low), "high": written(high)}
            cells |= {key: Fixed(text) for key, text in facts.items()}
            rows.append(cells | {"free": _TICKS[each.path in self.bounds]})
        self.cell_table.show(rows)

    def _toggle(self, row: int, _action: str) -> None:
        each = self.listed[row]
        if self.bounds.pop(each.path, None) is None:
            self.bounds[each.path] = (each.low, each.high)
        self._changed()

    def _edit(self, row: int, column: str, text: str) -> None:
        """Typing a bound also ticks the parameter."""
        each = self.listed[row]
        low, high = self.bounds.get(each.path, (each.low, each.high))
        value = each.read(text, self._state.setup.stack)
        low, high = (value, high) if column == "low" else (low, value)
        if low >= high:
            raise hb.InputError(f"{each.label}: From must be less than To")
        self.bounds[each.path] = (low, high)
        self._changed()


def _outline(layer: hb.Layer | hb.Sheet) -> object:
    return type(layer), layer.name, [tone.target for tone in layer.modulation]


def _change(decibels: float, digits: int) -> str:
    if not math.isfinite(decibels):
        return "–"
    return f"{decibels:+z.{digits}f} dB".replace("-", "−")

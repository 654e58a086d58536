"""A material's lists of dispersive terms."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import panel as pn

import hbsolve as hb
from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.edits import Place
from hbsolve_dashboard.editor.groups import GroupedStack
from hbsolve_dashboard.units import Kind
from hbsolve_dashboard.widgets.cell_table import BUTTONS, REMOVE, CellTable, Column
from hbsolve_dashboard.widgets.controls import button
from hbsolve_dashboard.widgets.text import Text, heading


class _Family(NamedTuple):
    """`blank(frequency)` is a term that changes nothing yet."""

    title: str
    formula: str
    adding: str
    numbers: dict[str, Kind]
    blank: Callable[[float], hb.Lorentz | hb.Debye]


_FAMILIES = {
    "lorentz": _Family(
        "Lorentz and Drude terms",
        "Each adds fp² / (f0² − f² + jγf) to the permittivity. Drude is resonance 0.",
        "Add term",
        dict.fromkeys(("plasma_frequency", "resonance", "damping"), "frequency"),
        lambda _: hb.Lorentz(0, 0, 0),
    ),
    "debye": _Family(
        "Debye terms",
        "Each adds strength / (1 + jf/relaxation) to the permittivity.",
        "Add Debye term",
        {"strength": "number", "relaxation": "frequency"},
        lambda frequency: hb.Debye(0, frequency),
    ),
}


class Terms:
    """`name` is the material's list: "lorentz" or "debye"."""

    def __init__(self, state: GroupedStack, place: Place, name: str) -> None:
        self._state, self._place, self._name = state, place, name
        self._family = family = _FAMILIES[name]
        columns = {key: Column(key.replace("_", " ").capitalize()) for key in family.numbers}
        self._cell_table = CellTable(columns | {"remove": BUTTONS}, self._edit, self._remove)
        self.layout = pn.Column(
            heading(family.title),
            Text(family.formula, "hint").pane,
            self._cell_table.layout,
            button(family.adding, "add", self._add),
            sizing_mode="stretch_width",
        )

    @property
    def _terms(self) -> list[Any]:
        material = edits.material_at(self._state.setup.stack, self._place)
        return list(getattr(material, self._name, ()))

    def refresh(self) -> None:
        setup, numbers = self._state.setup, self._family.numbers
        self.layout.visible = isinstance(edits.material_at(setup.stack, self._place), hb.Material)
        cells = (
            {name: setup.written(getattr(term, name), kind) for name, kind in numbers.items()}
            for term in self._terms
        )
        self._cell_table.show([{**row, "remove": REMOVE} for row in cells])

    def _edit(self, row: int, column: str, text: str) -> None:
        terms = self._terms
        terms[row] = replace(terms[row], **{column: text or 0})
        self._keep(terms)

    def _remove(self, row: int, _action: str) -> None:
        stack = edits.without_term(self._state.setup.stack, self._place, self._name, row)
        self._state.change(stack=stack)

    def _add(self) -> None:
        self._keep([*self._terms, self._family.blank(self._state.setup.frequency)])

    def _keep(self, terms: list[Any]) -> None:
        stack = edits.with_material(self._state.setup.stack, self._place, **{self._name: terms})
        self._state.change(stack=stack)

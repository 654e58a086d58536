"""The table of the random errors that a stack is built with."""

from typing import Any

import hbsolve as hb
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import PARTS, typed
from hbsolve_dashboard.widgets.cell_table import BUTTONS, REMOVE, CellTable, Column, Fixed, Row

_COLUMNS = {
    "path": Column("Error in (the last row takes a parameter path)", words=True),
    "deviation": Column("Standard deviation", "90px"),
    "count": Column("Numbers", "76px"),
    "remove": BUTTONS,
}
_OFFERED = {
    "layers[*].thickness": ("each thickness", "0.5%"),
    "layers[*].material.permittivity": ("each permittivity", ""),
    **{f"layers[*].sheet.{part}": (f"each {part}", "1%") for part in PARTS},
    "layers[*].modulation[*].amplitude": ("each amplitude", "2%"),
    "layers[*].modulation[*].phase": ("each phase", "2 deg"),
}
"""By path: its name, and the deviation that a stack starts with if its file gives none."""
_MOST_TONES = 3
"""More make a waveform, whose tones do not err one by one."""


class Tolerances:
    """Edits the page's one set of errors, so that all views that hold such a table agree.

    A change reaches a view as one of the setup does. The view then calls `show`.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._paths: list[str] = []
        self._table = CellTable(_COLUMNS, self._edit, self._remove)
        self.layout = self._table.layout

    @property
    def deviations(self) -> dict[str, Any]:
        """As `hbsolve.tolerance` takes them: the user's, the stack file's, or typical ones."""
        setup = self._state.setup
        if setup.tolerances is not None:
            return dict(setup.tolerances)
        is_waveform = any(len(layer.modulation) > _MOST_TONES for layer in setup.stack.layers)
        return setup.stack.run.tolerances or {
            path: typical
            for path, (_, typical) in _OFFERED.items()
            if typical and self._count(path) and not (is_waveform and "modulation" in path)
        }

    def show(self) -> None:
        given = self.deviations
        self._paths = list(dict.fromkeys([*filter(self._count, _OFFERED), *given]))
        rows: list[Row] = [
            {
                "path": Fixed(_OFFERED[path][0] if path in _OFFERED else path),
                "deviation": _with_unit(str(given.get(path, "")), path, "rad"),
                "count": Fixed(f"{self._count(path):,}"),
                **({"remove": REMOVE} if path in given else {}),
            }
            for path in self._paths
        ]
        self._table.show([*rows, {"path": ""}])

    def _count(self, path: str) -> int:
        try:
            values = self._state.setup.stack.values(path).values()
        except hb.InputError:
            return 0
        return sum(value is not None for value in values)

    def _edit(self, row: int, column: str, text: str) -> None:
        given = self.deviations
        if column == "path":
            self._state.setup.stack.values(text)
            self._change({text: "2 deg" if text.endswith("phase") else "1%"} | given)
        elif text:
            path = self._paths[row]
            self._change(given | {path: _with_unit(text, path, "deg")})
        else:
            self._remove(row, column)

    def _remove(self, row: int, _action: str) -> None:
        given = self.deviations
        given.pop(self._paths[row], None)
        self._change(given)

    def _change(self, deviations: dict[str, Any]) -> None:
        self._state.change(tolerances=deviations)


def _with_unit(text: str, path: str, angle: str) -> str:
    """A bare phase gets the unit `angle`: a stack file means radians, and a user degrees."""
    return typed(text, f"0 {angle}") if path.endswith("phase") else text

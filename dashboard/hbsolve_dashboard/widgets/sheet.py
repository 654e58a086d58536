"""A table of text cells that can be edited, with buttons on each row."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import panel as pn

import hbsolve as hb
from hbsolve_dashboard.units import typed
from hbsolve_dashboard.widgets.text import Text, sentence

_STYLE = """
.tabulator, .tabulator .tabulator-header, .tabulator .tabulator-header .tabulator-col,
.tabulator .tabulator-tableholder .tabulator-table, .tabulator-row, .tabulator-row:hover,
.tabulator-row.tabulator-row-even, .tabulator .tabulator-header .tabulator-col:hover {
    background: transparent !important; color: inherit !important; border: none !important; }
.tabulator { font-size: 13px !important; font-variant-numeric: tabular-nums; }
.tabulator .tabulator-header, .tabulator .tabulator-row {
    border-bottom: 1px solid color-mix(in srgb, currentColor 14%, transparent) !important; }
.tabulator .tabulator-header .tabulator-col .tabulator-col-content { padding: 5px 8px !important; }
.tabulator .tabulator-col-title { font-weight: 700; padding: 0 !important; }
.tabulator .tabulator-row { min-height: 0 !important; height: 31px !important; line-height: 0; }
.tabulator-row .tabulator-cell { padding: 0 8px !important; height: 30px !important;
    line-height: 30px; border: none !important; }
.tabulator-row .tabulator-cell.tabulator-editable { cursor: text;
    box-shadow: inset 0 0 0 2px var(--mui-palette-background-paper);
    background: color-mix(in srgb, currentColor 6%, transparent); }
.tabulator-row .tabulator-cell.tabulator-editable:hover, .tabulator-row .tabulator-editing {
    box-shadow: inset 0 0 0 2px var(--mui-palette-primary-main) !important; }
.tabulator-cell input { color: inherit !important; background: none !important; font: inherit;
    text-align: inherit; padding: 0 !important; }
.tabulator-row .tabulator-cell:has(.action) { padding: 0 !important; text-overflow: clip; }
.action { all: unset; font: 18px/30px "Material Icons"; width: 100%; text-align: center;
    cursor: pointer; opacity: 0.62; }
.action:hover, .action:focus-visible { opacity: 1; color: var(--mui-palette-primary-main); }
"""


class Column(NamedTuple):
    """`share` is its part of the table's width. Words are set left, and numbers right."""

    title: str
    share: float = 1
    editable: bool = True
    words: bool = False


class Action(NamedTuple):
    """A button; `icon` is the name of a Material icon."""

    icon: str
    tooltip: str


class Sheet:
    """Calls `edit(row, column, text)` and `act(row, action)`, which should end in a `show`.

    If either raises an InputError, the old cells return and the message stands under the table.
    """

    def __init__(
        self,
        columns: Mapping[str, Column],
        actions: Sequence[str],
        edit: Callable[[int, str, str], None],
        act: Callable[[int, str], None],
        *,
        actions_first: bool = False,
    ) -> None:
        self._columns, self._edit, self._act = columns, edit, act
        self._keys = [*actions, *columns] if actions_first else [*columns, *actions]
        self._rows: Sequence[Mapping[str, str | Action]] = []
        self.message = Text(tone="error")
        layout = [
            {"field": key, "widthGrow": column.share, "minWidth": 36}
            for key, column in columns.items()
        ]
        layout += [{"field": key, "width": 28, "minWidth": 28} for key in actions]
        align = {key: "left" if column.words else "right" for key, column in columns.items()}
        self._table = pn.widgets.Tabulator(
            self._frame(),
            titles={key: columns[key].title if key in columns else "" for key in self._keys},
            editors={
                key: {"type": "input", "selectContents": True}
                if key in columns and columns[key].editable
                else None
                for key in self._keys
            },
            formatters={
                key: {"type": "plaintext" if key in columns else "html"} for key in self._keys
            },
            configuration={
                "columns": layout,
                "columnDefaults": {"headerSort": False, "resizable": False},
            },
            text_align=align,
            header_align=align,
            layout="fit_columns",
            show_index=False,
            selectable=False,
            sortable=False,
            pagination=None,
            sizing_mode="stretch_width",
            margin=(2, 6),
            stylesheets=[_STYLE],
        )
        self._table.on_edit(self._edited)
        self._table.on_click(self._clicked)
        self.layout = pn.Column(self._table, self.message.pane, sizing_mode="stretch_width")

    def show(self, rows: Sequence[Mapping[str, str | Action]]) -> None:
        """A key that a row lacks is an empty cell, or no button."""
        self._rows = rows
        self.message.say()
        frame = self._frame()
        old = self._table.value
        if len(old) != len(frame):
            self._table.param.update(value=frame, visible=bool(rows))
            return
        # A patch leaves the other cells alone, so the one that Tab moved to stays open.
        changed = {
            key: [(row, text) for row, text in enumerate(frame[key]) if text != old[key].iloc[row]]
            for key in self._keys
        }
        if patch := {key: cells for key, cells in changed.items() if cells}:
            self._table.patch(patch)
        self._table.visible = bool(rows)

    def _frame(self) -> pd.DataFrame:
        cells = [[_cell(row.get(key, "")) for key in self._keys] for row in self._rows]
        return pd.DataFrame(cells, columns=self._keys, dtype=object)

    def _edited(self, event: Any) -> None:
        shown = str(self._rows[event.row].get(event.column, ""))
        text = "" if event.value is None else str(event.value)
        if text != shown:
            is_name = event.column == "name"
            self._attempt(
                self._edit, event.row, event.column, text if is_name else typed(text, shown)
            )

    def _clicked(self, event: Any) -> None:
        if event.row < len(self._rows) and isinstance(
            self._rows[event.row].get(event.column), Action
        ):
            self._attempt(self._act, event.row, event.column)

    def _attempt(self, change: Callable[..., None], *arguments: Any) -> None:
        try:
            change(*arguments)
        except hb.InputError as error:
            self.show(self._rows)
            self.message.say(sentence(str(error)))


def _cell(content: str | Action) -> str:
    if isinstance(content, Action):
        name = f'title="{content.tooltip}" aria-label="{content.tooltip}"'
        return f'<button class="action" {name}>{content.icon}</button>'
    return content

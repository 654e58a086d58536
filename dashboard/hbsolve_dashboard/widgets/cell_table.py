"""A table of text cells that can be edited, with buttons on each row."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import param
from panel.custom import JSComponent

import hbsolve as hb
from hbsolve_dashboard.jobs import gathered_warnings
from hbsolve_dashboard.units import typed
from hbsolve_dashboard.widgets.text import STYLE, sentence

_STYLE = """
table { table-layout: fixed; }
th { padding: 4px 9px; }
td { padding: 2px; height: 27px; overflow: hidden; text-overflow: ellipsis; }
td.words { white-space: nowrap; }
th.buttons, td.buttons { padding: 0; }
td span { padding: 0 7px; }
input { all: unset; box-sizing: border-box; width: 100%; height: 27px; padding: 0 7px;
    border-radius: 4px; text-align: inherit; text-overflow: ellipsis; cursor: text;
    background: color-mix(in srgb, currentColor 6%, transparent); }
input:hover { box-shadow: inset 0 0 0 1px var(--mui-palette-primary-main); }
input:focus { box-shadow: inset 0 0 0 2px var(--mui-palette-primary-main); }
input[aria-invalid="true"] { box-shadow: inset 0 0 0 2px #e5484d; }
button { all: unset; display: block; font: 18px/27px "Material Icons"; width: 100%;
    text-align: center; cursor: pointer; opacity: 0.62; }
button:hover, button:focus-visible { opacity: 1; color: var(--mui-palette-primary-main); }
"""
_FITTED_STYLE = """
.cells { overflow-x: auto; }
table { table-layout: auto; }
td.words { white-space: normal; }
td.words span { display: -webkit-box; -webkit-box-orient: vertical; -webkit-line-clamp: 3;
    overflow: hidden; }
td.buttons { min-width: 28px; }
td:not(.words) input { min-width: calc(var(--characters) * 1ch + 20px); }
"""


class Column(NamedTuple):
    """`width` is in CSS; a column with none shares what is left. Words are set left.

    In a fitted table they wrap to make room for numbers, down to the width `least`.
    """

    title: str
    width: str = ""
    words: bool = False
    least: str = ""


class Fixed(NamedTuple):
    """A cell that cannot be edited."""

    text: str


class Action(NamedTuple):
    """A button; `icon` is the name of a Material icon."""

    icon: str
    tooltip: str


Row: TypeAlias = Mapping[str, str | Fixed | Action]
"""By column. A plain string can be edited, and a key that is missing is a blank."""

BUTTONS = Column("", "28px")
REMOVE = Action("delete_outline", "Remove")


class Cells(JSComponent):
    """Panel's Tabulator cannot mark a refused cell, and keeps a core busy inside a Page."""

    content = param.Dict()

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


class CellTable:
    """Calls `edit(row, column, text)` and `act(row, column)`, which should end in a `show`.

    If either raises an InputError, or `edit` warns, the message stands under that row. The columns
    of a `fitted` table are as wide as their numbers, and it scrolls sideways if they need that.
    """

    def __init__(
        self,
        columns: Mapping[str, Column],
        edit: Callable[[int, str, str], None],
        act: Callable[[int, str], None],
        *,
        fitted: bool = False,
    ) -> None:
        self.columns = dict(columns)
        self._edit, self._act = edit, act
        self._rows: Sequence[Row] = []
        self._answers = 0
        styles = [STYLE, _STYLE + _FITTED_STYLE * fitted]
        self.layout = Cells(sizing_mode="stretch_width", margin=(2, 6), stylesheets=styles)
        self.layout.on_msg(lambda event: self._heard(**event.data))
        self.show([])

    def show(self, rows: Sequence[Row], refusal: dict[str, Any] | None = None) -> None:
        self._rows = rows
        self.layout.content = {
            "columns": [_column(key, column) for key, column in self.columns.items()],
            "rows": [{key: _cell(content) for key, content in row.items()} for row in rows],
            "refusal": refusal,
            # So that "1.10" goes back to "1.1", although no value has changed.
            "answers": self._answers,
        }

    def _heard(self, row: int, key: str, text: str | None = None) -> None:
        self._answers += 1
        shown = self._rows[row].get(key) if row < len(self._rows) else None
        try:
            if isinstance(shown, Action):
                self._act(row, key)
            elif isinstance(shown, str) and text is not None and text != shown:
                with gathered_warnings() as doubts:
                    self._edit(row, key, text if key == "name" else typed(text, shown))
                if message := " ".join(map(sentence, doubts.values())):
                    self._remark(row, key, message, "warning")
            else:
                self.show(self._rows)
        except hb.InputError as error:
            self._remark(row, key, sentence(str(error)), "error")

    def _remark(self, row: int, key: str, message: str, tone: str) -> None:
        self.show(self._rows, {"row": row, "key": key, "message": message, "tone": tone})


def _column(key: str, column: Column) -> dict[str, str]:
    look = "buttons" if column is BUTTONS else "words" * column.words
    widths = {"width": column.width, "minWidth": column.least}
    return {"key": key, "title": column.title, "look": look, **widths}


def _cell(content: str | Fixed | Action) -> dict[str, str]:
    if isinstance(content, Action):
        return {"tag": "button", "text": content.icon, "tooltip": content.tooltip}
    if isinstance(content, Fixed):
        return {"tag": "span", "text": content.text}
    return {"tag": "input", "text": content}

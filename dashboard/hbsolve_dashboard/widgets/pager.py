"""Paging through the layers of a stack that has too many to list."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

import panel as pn
import panel_material_ui as pmui

from hbsolve_dashboard.units import read_count
from hbsolve_dashboard.widgets.controls import Field

_PAGE = 12


class Pager:
    """Out of sight while all the layers fit on one page."""

    def __init__(self, turned: Callable[[], None]) -> None:
        self._turned = turned
        self._first = 0
        self._layers: Sequence[int] = [0]
        self._field = Field("Go to layer", self._go, 130)
        back, on = (
            pmui.IconButton(
                icon=icon,
                description=words,
                on_click=lambda _, step=step: self._step(step),
                margin=(6, 0),
            )
            for icon, words, step in (
                ("chevron_left", "Earlier layers", -_PAGE),
                ("chevron_right", "Later layers", _PAGE),
            )
        )
        self.widget = pn.Row(back, self._field.widget, on, visible=False, margin=0)

    def page(self, count: int, layers: Sequence[int] = ()) -> range:
        """The rows to list, of `count` in all.

        Unless each is one layer, `layers` holds the first layer of each, and then their number.
        """
        self._layers = layers = layers or range(count + 1)
        self._first = max(0, min(self._first, count - _PAGE))
        shown = range(self._first, min(self._first + _PAGE, count))
        self.widget.visible = count > _PAGE
        first, last = layers[shown.start], layers[shown.stop] - 1
        self._field.show(str(first), f"{first}–{last} of {layers[-1]:,}")
        return shown

    def turn_to(self, row: int) -> None:
        self._first = row

    def _go(self, text: str) -> None:
        layer = read_count(text, 0, self._layers[-1] - 1)
        row = bisect_left(self._layers, layer)
        self.turn_to(row - (self._layers[row] > layer))
        self._turned()

    def _step(self, layers: int) -> None:
        self.turn_to(self._first + layers)
        self._turned()

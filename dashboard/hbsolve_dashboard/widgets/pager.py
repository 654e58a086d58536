"""Paging through the layers of a stack that has too many to list."""

from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui

from hbsolve_dashboard.units import read_count
from hbsolve_dashboard.widgets.controls import Field

_PAGE = 12


class Pager:
    """Out of sight while all the layers fit on one page."""

    def __init__(self, turned: Callable[[], None]) -> None:
        self._turned = turned
        self._first = self._count = 0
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

    def page(self, count: int) -> range:
        """The layers to list, of `count` in all."""
        self._count = count
        self._first = max(0, min(self._first, count - _PAGE))
        shown = range(self._first, min(self._first + _PAGE, count))
        self.widget.visible = count > _PAGE
        self._field.show(str(shown.start), f"{shown.start}–{shown.stop - 1} of {count:,}")
        return shown

    def turn_to(self, layer: int) -> None:
        self._first = layer

    def _go(self, text: str) -> None:
        self.turn_to(read_count(text, 0, self._count - 1))
        self._turned()

    def _step(self, layers: int) -> None:
        self.turn_to(self._first + layers)
        self._turned()

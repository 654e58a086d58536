"""The first view: the stack, its table, and the spectrum that each edit redraws."""

from typing import Any

import panel as pn

import hbsolve as hb
from hbsolve_dashboard.editor.table import LayerTable
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views.base import column, row, saving_plot
from hbsolve_dashboard.views.spectrum import BandView
from hbsolve_dashboard.widgets.figure import Figure

_HEAD_START_MS = 450
"""For the spectrum after an edit, which the drawing of the stack would slow."""


class StackView(BandView):
    title = "Stack"

    def __init__(self, state: State) -> None:
        super().__init__(state, 230, 0.55)
        self._drawing = Figure(230, 0.55)
        self._drawn: tuple[hb.Stack, float] | None = None
        self._table = LayerTable(state)
        self.layout = column(
            self.header,
            *self.messages,
            row(self._drawing.pane, self.dimmed(self.spectrum.pane)),
            self._table.layout,
        )

    def refresh(self) -> None:
        # The solver starts first, and works while the rest is redrawn.
        super().refresh()
        self._table.refresh()
        if self._drawn is None:
            self._draw_stack()
        else:
            document: Any = pn.state.curdoc
            document.add_timeout_callback(lambda: self._draw_stack(), _HEAD_START_MS)

    def hide(self) -> None:
        super().hide()
        self._drawn = None

    @pn.io.hold()
    def _draw_stack(self) -> None:
        setup = self.state.setup
        if self._drawn != (setup.stack, setup.frequency):
            self._drawn = (setup.stack, setup.frequency)
            figure = hb.plots.stack(setup.stack, setup.frequency)
            axes = [each.pprint_label for each in figure.values()[0].kdims]
            parts = [type(part) for part in figure]
            self._drawing.show(figure, form=(axes, parts, len(setup.stack.layers)))

    def draw(self, result: hb.Result) -> None:
        self.draw_spectrum(result)

    def script_ending(self) -> str:
        return "print(result)\n" + saving_plot("stack", "stack") + saving_plot("spectrum")

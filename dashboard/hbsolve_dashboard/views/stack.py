"""The first view: the stack, its table, and the spectrum that each edit redraws."""

import hbsolve as hb
from hbsolve_dashboard.editor.table import LayerTable
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views.base import column, row, saving_plot
from hbsolve_dashboard.views.spectrum import BandView
from hbsolve_dashboard.widgets.figure import Figure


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
        setup = self.state.setup
        if self._drawn != (setup.stack, setup.frequency):
            self._drawn = (setup.stack, setup.frequency)
            figure = hb.plots.stack(setup.stack, setup.frequency)
            self._drawing.show(
                figure, form=(figure.values()[0].kdims[0].unit, len(setup.stack.layers))
            )

    def draw(self, result: hb.Result) -> None:
        self.draw_spectrum(result)

    def script_ending(self) -> str:
        return "print(result)\n" + saving_plot("stack", "stack") + saving_plot("spectrum")

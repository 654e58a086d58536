"""The two lists that a layer can hold: its Lorentz terms, and its tones."""

from dataclasses import replace
from typing import Any

import panel as pn

import hbsolve as hb
from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.edits import Place
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import read_count, read_samples
from hbsolve_dashboard.widgets.cell_table import BUTTONS, Action, CellTable, Column, Fixed, Row
from hbsolve_dashboard.widgets.controls import Field, button, toolbar
from hbsolve_dashboard.widgets.text import Text, heading

_REMOVE = {"remove": Action("delete_outline", "Remove")}
_LORENTZ = {
    "plasma_frequency": Column("Plasma frequency"),
    "resonance": Column("Resonance"),
    "damping": Column("Damping"),
}
_TONE = {
    "target": Column("Of the", words=True),
    "amplitude": Column("Amplitude"),
    "phase": Column("Phase"),
    "order": Column("Order"),
    "wavenumber": Column("Wavenumber"),
}


class LorentzTerms:
    def __init__(self, state: State, place: Place) -> None:
        self._state, self._place = state, place
        self._cell_table = CellTable(_LORENTZ | {"remove": BUTTONS}, self._edit, self._remove)
        formula = "Each adds fp² / (f0² − f² + jγf) to the permittivity. Drude is resonance 0."
        self.layout = pn.Column(
            heading("Lorentz and Drude terms"),
            Text(formula, "hint").pane,
            self._cell_table.layout,
            button("Add term", "add", self._add),
            sizing_mode="stretch_width",
        )

    @property
    def _terms(self) -> list[hb.Lorentz]:
        return list(getattr(edits.material_at(self._state.setup.stack, self._place), "lorentz", ()))

    def refresh(self) -> None:
        setup = self._state.setup
        self.layout.visible = isinstance(edits.material_at(setup.stack, self._place), hb.Material)
        cells = (
            {name: setup.written(getattr(term, name), "frequency") for name in _LORENTZ}
            for term in self._terms
        )
        self._cell_table.show([{**row, **_REMOVE} for row in cells])

    def _edit(self, row: int, column: str, text: str) -> None:
        terms = self._terms
        change: dict[str, Any] = {column: text or 0}
        terms[row] = replace(terms[row], **change)
        self._keep(terms)

    def _remove(self, row: int, _action: str) -> None:
        self._keep([term for index, term in enumerate(self._terms) if index != row])

    def _add(self) -> None:
        self._keep([*self._terms, hb.Lorentz(0, 0, 0)])

    def _keep(self, terms: list[hb.Lorentz]) -> None:
        stack = edits.with_material(self._state.setup.stack, self._place, lorentz=terms)
        self._state.change(stack=stack)


class Tones:
    def __init__(self, state: State, layer: int) -> None:
        self._state, self._layer = state, layer
        self._cell_table = CellTable(_TONE | {"remove": BUTTONS}, self._edit, self._remove)
        self._waveform = Field("Or one period of any waveform", self._set_waveform, None)
        formula = (
            "Each tone adds amplitude · cos(order · Ωt + phase − wavenumber · x). "
            "A wavenumber makes it a travelling wave."
        )
        self.layout = pn.Column(
            heading("Modulation"),
            Text(formula, "hint").pane,
            self._cell_table.layout,
            toolbar(
                button("Add permittivity tone", "add", lambda: self._set(None)),
                button(
                    "Add conductivity tone", "add", lambda: self._set(None, target="conductivity")
                ),
            ),
            self._waveform.widget,
            sizing_mode="stretch_width",
        )

    @property
    def _tones(self) -> tuple[hb.Modulation, ...]:
        return self._state.setup.stack.layers[self._layer].modulation

    def refresh(self) -> None:
        self._cell_table.show([{**self._cells(tone), **_REMOVE} for tone in self._tones])
        self._waveform.show("", "Evenly spaced samples of Δε, whose tones replace these: 1 1 -1 -1")

    def _cells(self, tone: hb.Modulation) -> Row:
        written = self._state.setup.written
        conducts = tone.target == "conductivity"
        return {
            "target": Fixed(tone.target),
            "amplitude": written(tone.amplitude, "conductivity" if conducts else "number"),
            "phase": written(tone.phase, "angle"),
            "order": str(tone.order),
            "wavenumber": written(tone.wavenumber, "wavenumber"),
        }

    def _edit(self, row: int, column: str, text: str) -> None:
        self._set(row, **{column: read_count(text, 1, 500) if column == "order" else text or 0})

    def _set_waveform(self, text: str) -> None:
        kept = [tone for tone in self._tones if tone.target != "permittivity"]
        self._keep([*hb.Modulation.from_samples(read_samples(text)), *kept])

    def _set(self, row: int | None, **changes: Any) -> None:
        self._state.change(
            stack=edits.with_tone(self._state.setup.stack, self._layer, row, **changes)
        )

    def _remove(self, row: int, _action: str) -> None:
        self._keep([tone for index, tone in enumerate(self._tones) if index != row])

    def _keep(self, tones: list[hb.Modulation]) -> None:
        stack = edits.with_layer(self._state.setup.stack, self._layer, modulation=tones)
        self._state.change(stack=stack)

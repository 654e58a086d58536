"""The layer table, with a half-space at each end."""

from dataclasses import replace
from typing import Any

import panel as pn

import hbsolve as hb
from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.details import Details
from hbsolve_dashboard.editor.edits import Place
from hbsolve_dashboard.editor.material import permittivity_text
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import typed
from hbsolve_dashboard.widgets.cell_table import BUTTONS, Action, CellTable, Column, Fixed, Row
from hbsolve_dashboard.widgets.controls import Field, button, toolbar
from hbsolve_dashboard.widgets.pager import Pager
from hbsolve_dashboard.widgets.text import Text

_COLUMNS = {
    "layer": Column("#", "52px", words=True),
    "name": Column("Name", words=True),
    "thickness": Column("Thickness", "13.5%"),
    "permittivity": Column("Permittivity", "16%"),
    "loss_tangent": Column("tan δ", "7.5%"),
    "amplitude": Column("Δε", "9%"),
    "phase": Column("Phase", "11.5%"),
    "more": Column("Also", "10%", words=True),
}
_ACTIONS = {
    "details": Action("tune", "Material and modulation"),
    "copy": Action("content_copy", "Copy"),
    "up": Action("arrow_upward", "Move up"),
    "down": Action("arrow_downward", "Move down"),
    "remove": Action("delete_outline", "Remove"),
}
_HINTS = {
    "si": "Click a cell to edit it. A value may carry its own unit (250 nm); a permittivity may "
    "be 4-0.1j, n=1.45 or a library name (main/SiO2/Malitson).",
    "normalized": "Click a cell to edit it. Units are normalized: thickness is Ωd/c and "
    "frequency ω/Ω. A permittivity may be 4-0.1j or n=1.45.",
}


class LayerTable:
    def __init__(self, state: State) -> None:
        self._state = state
        self._places: list[Place] = []
        self._cell_table = CellTable(_COLUMNS, self._edit, self._act)
        self._pager = Pager(self.refresh)
        self._details = Details(state)
        self._rate = Field("Modulation frequency", self._set_rate, 170)
        self._hint = Text(tone="hint")
        self.layout = pn.Column(
            self._cell_table.layout,
            toolbar(button("Add layer", "add", self._add), self._rate, self._pager),
            self._hint.pane,
            self._details.holder,
            sizing_mode="stretch_width",
        )

    def refresh(self) -> None:
        setup = self._state.setup
        count = len(setup.stack.layers)
        page = self._pager.page(count)
        self._places = [*page]
        if page.start == 0:
            self._places.insert(0, "left")
        if page.stop == count:
            self._places.append("right")
        rows = [self._row(place) for place in self._places]
        columns = _COLUMNS | dict.fromkeys(_ACTIONS, BUTTONS)
        if setup.stack.units != "si":
            unit = hb.plots.axis(setup.stack, "position", 0).unit
            columns["thickness"] = columns["thickness"]._replace(title=f"Thickness ({unit})")
        if all(row["more"] == Fixed("") for row in rows):
            del columns["more"]
        self._cell_table.columns = columns
        self._cell_table.show(rows)
        rate = setup.stack.modulation_frequency
        self._rate.show("" if rate is None else setup.written(rate, "frequency"))
        self._hint.say(_HINTS[setup.stack.units])
        self._details.refresh()

    def _row(self, place: Place) -> Row:
        setup = self._state.setup
        material = edits.material_at(setup.stack, place)
        row: dict[str, str | Fixed | Action] = {"permittivity": permittivity_text(material)}
        if isinstance(material, hb.Material) and material.measured is None:
            tangent = material.loss_tangent
            row["loss_tangent"] = setup.written(tangent, "number") if tangent else ""
        if not isinstance(place, int):
            words = {"name": f"{place} medium", "thickness": "∞", "more": _unseen(material)}
            row |= {key: Fixed(text) for key, text in words.items()}
            return row | {"details": _ACTIONS["details"]}
        layer = setup.stack.layers[place]
        row |= {"amplitude": "", "phase": ""}
        if (index := edits.main_tone(layer)) is not None:
            tone = layer.modulation[index]
            row["amplitude"] = setup.written(tone.amplitude, "number")
            row["phase"] = setup.written(tone.phase, "angle")
        row |= {"layer": Fixed(str(place)), "more": Fixed(_unseen(material, layer)), **_ACTIONS}
        row |= {"name": layer.name or "", "thickness": setup.written(layer.thickness, "length")}
        if place == 0:
            del row["up"]
        if place == len(setup.stack.layers) - 1:
            del row["down"]
        return row

    def _edit(self, row: int, column: str, text: str) -> None:
        stack, place = self._state.setup.stack, self._places[row]
        if column == "permittivity":
            stack = edits.with_permittivity(stack, place, text)
        elif column == "loss_tangent":
            stack = edits.with_material(stack, place, loss_tangent=text or 0)
        elif column in ("amplitude", "phase"):
            tone = edits.main_tone(stack.layers[place]) if isinstance(place, int) else None
            # An empty phase cell shows no unit, but the column is in degrees.
            value = typed(text or "0", "0°" if column == "phase" else "")
            stack = edits.with_tone(stack, place, tone, **{column: value})
        elif column == "name":
            stack = edits.with_layer(stack, place, name=text or None)
        else:
            stack = edits.with_layer(stack, place, thickness=text)
        self._state.change(stack=stack)

    def _act(self, row: int, action: str) -> None:
        place = self._places[row]
        if action == "details":
            self._details.open(place)
        elif isinstance(place, int):
            self._state.change(stack=edits.rearranged(self._state.setup.stack, place, action))

    def _add(self) -> None:
        setup = self._state.setup
        layers = setup.stack.layers
        thickness = layers[-1].thickness if layers else float(f"{setup.wavelength / 4:.1g}")
        self._pager.turn_to(len(layers))
        self._state.change(stack=replace(setup.stack, layers=(*layers, hb.Layer(thickness, 1))))

    def _set_rate(self, text: str) -> None:
        setup = self._state.setup
        # An empty box shows no unit, so a bare number takes that of the carrier.
        rate: Any = typed(text, setup.written(setup.frequency, "frequency")) or None
        self._state.change(stack=replace(setup.stack, modulation_frequency=rate))


def _unseen(material: hb.Material | hb.Graded, layer: hb.Layer | None = None) -> str:
    """A few words on what the table has no column for."""
    tones = layer.modulation if layer else ()
    terms = getattr(material, "lorentz", ())
    notes = {
        f"{len(tones)} tones": len(tones) > 1,
        f"order {tones[0].order if tones else 1}": len(tones) == 1 and tones[0].order > 1,
        "travelling": any(tone.wavenumber for tone in tones),
        "Δσ": any(tone.target == "conductivity" for tone in tones),
        "σ": bool(getattr(material, "conductivity", 0)),
        "Drude": any(not term.resonance for term in terms),
        "Lorentz": any(term.resonance for term in terms),
        "gain": material.allow_gain,
    }
    return ", ".join(note for note, applies in notes.items() if applies)

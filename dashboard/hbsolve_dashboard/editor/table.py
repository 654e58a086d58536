"""The layer table, with a half-space at each end."""

import math
from dataclasses import replace
from typing import Any

import panel as pn
from scipy.constants import epsilon_0

import hbsolve as hb
from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.circuits import WALLS, circuit_text
from hbsolve_dashboard.editor.details import Details
from hbsolve_dashboard.editor.edits import Place
from hbsolve_dashboard.editor.material import permittivity_text
from hbsolve_dashboard.editor.tones import amplitude_text
from hbsolve_dashboard.parameters import line_of
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import typed
from hbsolve_dashboard.widgets.cell_table import (
    BUTTONS,
    REMOVE,
    Action,
    CellTable,
    Column,
    Fixed,
    Row,
)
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
_CIRCUIT_COLUMNS = {
    "thickness": Column("Thickness", "11%"),
    "permittivity": Column("Permittivity or circuit", "21%"),
    "amplitude": Column("Amplitude", "11%"),
    "phase": Column("Phase", "8%"),
}
_NEW_SHEET = 0.5
"""A new sheet's susceptance, in units of the vacuum's admittance: enough to see."""
_TONE_NOTES = {"conductivity": "Δσ", "permeability": "Δμ", "strength": "Δfp²", "stiffness": "Δf0²"}
_ACTIONS = {
    "details": Action("tune", "Material and modulation"),
    "copy": Action("content_copy", "Copy"),
    "up": Action("arrow_upward", "Move up"),
    "down": Action("arrow_downward", "Move down"),
    "remove": REMOVE,
}
_HINTS = {
    "si": "Click a cell to edit it. A value may carry its own unit (250 nm); a permittivity may "
    "be 4-0.1j, n=1.45, a library name (main/SiO2/Malitson), a line (50 ohm), or on the right a "
    "wall (pec, pmc).",
    "normalized": "Click a cell to edit it. Units are normalized: thickness is Ωd/c and "
    "frequency ω/Ω. A permittivity may be 4-0.1j, n=1.45, or on the right a wall (pec, pmc).",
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
            toolbar(
                button("Add layer", "add", self._add),
                button("Add sheet", "add", self._add_sheet),
                self._rate,
                self._pager,
            ),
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
        if any(isinstance(setup.stack.layers[index], hb.Sheet) for index in page):
            columns |= _CIRCUIT_COLUMNS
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
        row = self._material_cells(place) if edits.has_material(setup.stack, place) else {}
        if not isinstance(place, int):
            words = {"name": f"{place} medium", "thickness": "∞"}
            if not row:
                row = {"permittivity": str(setup.stack.right)}
                words = {"name": WALLS[str(setup.stack.right)]}
            words["more"] = ", ".join(self._material_notes(place))
            row |= {key: Fixed(text) for key, text in words.items()}
            return row | {"details": _ACTIONS["details"]}
        layer = setup.stack.layers[place]
        row |= {"layer": Fixed(str(place)), "name": layer.name or "", "amplitude": "", "phase": ""}
        if isinstance(layer, hb.Sheet):
            row["thickness"] = Fixed(f"{layer.placement} sheet")
            row["permittivity"] = Fixed(circuit_text(setup, layer))
        else:
            row["thickness"] = setup.written(layer.thickness, "length")
        if isinstance(layer, hb.Sheet) and any(tone.order > 1 for tone in layer.modulation[1:]):
            # These cells would change one tone of it, and spoil its shape.
            row |= {"amplitude": Fixed("waveform"), "phase": Fixed("")}
        elif (index := edits.main_tone(layer)) is not None:
            tone = layer.modulation[index]
            row["amplitude"] = amplitude_text(setup, layer, tone.amplitude, tone.target)
            row["phase"] = setup.written(tone.phase, "angle")
        notes = [*_tone_notes(layer.modulation), *self._material_notes(place)]
        row |= {"more": Fixed(", ".join(notes)), **_ACTIONS}
        if place == 0:
            del row["up"]
        if place == len(setup.stack.layers) - 1:
            del row["down"]
        return row

    def _material_cells(self, place: Place) -> dict[str, str | Fixed | Action]:
        setup = self._state.setup
        material = edits.material_at(setup.stack, place)
        cells: dict[str, str | Fixed | Action] = {"permittivity": permittivity_text(material)}
        if line := line_of(setup.stack, material):
            cells["permittivity"] = f"{setup.written(line[0], 'resistance')}, {line[1]:.7g} c"
        if isinstance(material, hb.Material) and material.measured is None:
            tangent = material.loss_tangent
            cells["loss_tangent"] = setup.written(tangent, "number") if tangent else ""
        return cells

    def _material_notes(self, place: Place) -> list[str]:
        """A few words on what the table has no column for."""
        stack = self._state.setup.stack
        if not edits.has_material(stack, place):
            return []
        material = edits.material_at(stack, place)
        terms = getattr(material, "lorentz", ())
        notes = {
            "σ": bool(getattr(material, "conductivity", 0)),
            "μ": material.permeability != 1 and not line_of(stack, material),
            "Drude": any(not term.resonance for term in terms),
            "Lorentz": any(term.resonance for term in terms),
            "Debye": bool(getattr(material, "debye", ())),
            "gain": material.allow_gain,
        }
        return [note for note, applies in notes.items() if applies]

    def _edit(self, row: int, column: str, text: str) -> None:
        stack, place = self._state.setup.stack, self._places[row]
        if column == "permittivity":
            stack = edits.with_permittivity(stack, place, text)
        elif column == "loss_tangent":
            stack = edits.with_material(stack, place, loss_tangent=text or 0)
        elif column in ("amplitude", "phase"):
            layer = stack.layers[int(place)]
            # An empty cell shows no unit, but has that of a zero.
            zero = amplitude_text(self._state.setup, layer, 0, edits.targets(layer)[0])
            value = typed(text or "0", "0°" if column == "phase" else zero)
            tone = edits.main_tone(layer)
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
        slabs = (each for each in reversed(setup.stack.layers) if isinstance(each, hb.Layer))
        quarter = float(f"{setup.wavelength / 4:.1g}")
        self._append(hb.Layer(next((slab.thickness for slab in slabs), quarter), 1))

    def _add_sheet(self) -> None:
        setup = self._state.setup
        # ωC·Z₀ = (2π/λ)·C/ε₀
        vacuum = epsilon_0 if setup.stack.units == "si" else 1
        capacitance = _NEW_SHEET * vacuum * setup.wavelength / (2 * math.pi)
        self._append(hb.Sheet(capacitance=float(f"{capacitance:.1g}")))

    def _append(self, layer: hb.Layer | hb.Sheet) -> None:
        stack = self._state.setup.stack
        self._pager.turn_to(len(stack.layers))
        self._state.change(stack=replace(stack, layers=(*stack.layers, layer)))

    def _set_rate(self, text: str) -> None:
        setup = self._state.setup
        # An empty box shows no unit, so a bare number takes that of the carrier.
        rate: Any = typed(text, setup.written(setup.frequency, "frequency")) or None
        self._state.change(stack=replace(setup.stack, modulation_frequency=rate))


def _tone_notes(tones: tuple[hb.Modulation, ...]) -> list[str]:
    notes = {
        f"{len(tones)} tones": len(tones) > 1,
        f"order {tones[0].order if tones else 1}": len(tones) == 1 and tones[0].order > 1,
        "travelling": any(tone.wavenumber for tone in tones),
    }
    for ending, note in _TONE_NOTES.items():
        notes[note] = any(tone.target.endswith(ending) for tone in tones)
    return [note for note, applies in notes.items() if applies]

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
from hbsolve_dashboard.editor.groups import Group, GroupedStack, Layers
from hbsolve_dashboard.editor.material import permittivity_text
from hbsolve_dashboard.editor.tones import amplitude_text
from hbsolve_dashboard.parameters import line_of
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import read_count, typed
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
    "layer": Column("#", "32px", words=True),
    "name": Column("Name", words=True, least="6em"),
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
_GROUP_ACTIONS = {
    "copy": Action("flip", "Copy in reverse order to the other end"),
    "up": _ACTIONS["up"],
    "down": _ACTIONS["down"],
    "remove": REMOVE,
    "ungroup": Action("call_split", "List each repeat apart"),
}
_FOLD = {True: Action("expand_less", "Hide its layers"), False: Action("edit", "Show its layers")}
_NEW_PAIR, _NEW_REPEAT = (1.5, 2.0), 4
"""The refractive indices of a new group's quarter-wave layers, and how often it repeats."""
_UNBROKEN_SLASH = "/\N{WORD JOINER}"
_MOST_REPEATS = 100_000
_HINTS = {
    "si": "Click a cell to edit it. A value may carry its own unit (250 nm), and a thickness may "
    "be λ/4 or L/4; a permittivity may be 4-0.1j, n=1.45, a library name (main/SiO2/Malitson), a "
    "line (50 ohm), or on the right a wall (pec, pmc).",
    "normalized": "Click a cell to edit it. Units are normalized: thickness is Ωd/c and "
    "frequency ω/Ω. A permittivity may be 4-0.1j, n=1.45, or on the right a wall (pec, pmc).",
}


class LayerTable:
    def __init__(self, state: State) -> None:
        self._state = state
        self._grouped = GroupedStack(state)
        self._lines: list[Place | Group] = []
        self._cell_table = CellTable(_COLUMNS, self._edit, self._act, fitted=True)
        self._pager = Pager(self.refresh)
        self._details = Details(self._grouped)
        self._rate = Field("Modulation frequency", self._set_rate, 170)
        self._hint = Text(tone="hint")
        self.layout = pn.Column(
            self._cell_table.layout,
            toolbar(
                button("Add layer", "add", self._add),
                button("Add sheet", "add", self._add_sheet),
                button("Add group", "add", self._add_group),
                self._rate,
                self._pager,
            ),
            self._hint.pane,
            self._details.holder,
            sizing_mode="stretch_width",
        )

    def refresh(self) -> None:
        setup = self._state.setup
        lines = self._grouped.lines()
        firsts = [line.start if isinstance(line, Group) else line for line in lines]
        page = self._pager.page(len(lines), [*firsts, len(setup.stack.layers)])
        self._lines = [*lines[page.start : page.stop]]
        if page.start == 0:
            self._lines.insert(0, "left")
        if page.stop == len(lines):
            self._lines.append("right")
        rows = [
            self._group_row(line) if isinstance(line, Group) else self._row(line)
            for line in self._lines
        ]
        columns = _COLUMNS | dict.fromkeys(_ACTIONS, BUTTONS)
        if self._grouped.groups:
            columns |= {"layer": Column("#", "48px", words=True), "ungroup": BUTTONS}
        if any(isinstance(setup.stack.layers[firsts[row]], hb.Sheet) for row in page):
            columns |= _CIRCUIT_COLUMNS
        if setup.stack.units != "si":
            unit = hb.plots.axis(setup.stack, "position", 0).unit.replace("/", _UNBROKEN_SLASH)
            columns["thickness"] = columns["thickness"]._replace(title=f"Thickness ({unit})")
        if all(row.get("more", Fixed("")) == Fixed("") for row in rows):
            del columns["more"]
        self._cell_table.columns = columns
        self._cell_table.show(rows)
        rate = setup.stack.modulation_frequency
        self._rate.show("" if rate is None else setup.written(rate, "frequency"))
        self._hint.say(_HINTS[setup.stack.units])
        self._details.refresh()

    def _group_row(self, group: Group) -> Row:
        setup = self._state.setup
        cell = group.cell(setup.stack.layers)
        whole = setup.written(group.repeat * sum(layer.thickness for layer in cell), "length", 4)
        row: dict[str, str | Fixed | Action] = {
            "layer": Fixed(f"{group.start}–\N{WORD JOINER}{group.stop - 1}"),
            "name": Fixed(" | ".join(map(_short_name, cell))),
            "thickness": f"× {group.repeat}",
            "permittivity": Fixed(f"{whole} in all"),
            "more": Fixed("modulated" * any(layer.is_modulated for layer in cell)),
            "details": _FOLD[group.is_open],
            **_GROUP_ACTIONS,
        }
        if group.start == 0:
            del row["up"]
        if group.stop == len(setup.stack.layers):
            del row["down"]
        return row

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
        if _has_waveform(layer):
            # These cells would change one tone of it, and spoil its shape.
            row |= {"amplitude": Fixed("waveform"), "phase": Fixed("")}
        elif (index := edits.main_tone(layer)) is not None:
            tone = layer.modulation[index]
            row["amplitude"] = amplitude_text(setup, layer, tone.amplitude, tone.target)
            row["phase"] = setup.written(tone.phase, "angle")
        notes = [*_tone_notes(layer.modulation), *self._material_notes(place)]
        row |= {"more": Fixed(", ".join(notes)), **_ACTIONS}
        within = range(len(setup.stack.layers))
        if group := self._grouped.group_of(place):
            within = range(group.start, group.start + group.length)
            row["layer"] = Fixed(f"{'└' if place == within[-1] else '├'}\N{NO-BREAK SPACE}{place}")
        if place == within[0]:
            del row["up"]
        if place == within[-1]:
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
        stack, place = self._state.setup.stack, self._lines[row]
        if isinstance(place, Group):
            self._grouped.set_repeat(place, read_count(text.strip("×x* "), 1, _MOST_REPEATS))
            return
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
            stack = edits.with_thickness(self._state.setup, int(place), text)
        self._grouped.change(stack=stack)

    def _act(self, row: int, action: str) -> None:
        line = self._lines[row]
        if not isinstance(line, Group):
            if action == "details":
                self._details.open(line)
            else:
                self._grouped.rearrange(int(line), action)
        elif action == "copy":
            self._grouped.mirror(line)
        elif action in ("details", "ungroup"):
            (self._grouped.toggle if action == "details" else self._grouped.ungroup)(line)
            self.refresh()
        else:
            self._grouped.rearrange(line, action)

    def _add(self) -> None:
        setup = self._state.setup
        slabs = (each for each in reversed(setup.stack.layers) if isinstance(each, hb.Layer))
        quarter = float(f"{setup.wavelength / 4:.1g}")
        self._append((hb.Layer(next((slab.thickness for slab in slabs), quarter), 1),))

    def _add_group(self) -> None:
        quarter = self._state.setup.wavelength / 4
        pair = tuple(hb.Layer(float(f"{quarter / n:.7g}"), n**2) for n in _NEW_PAIR)
        self._append(pair, _NEW_REPEAT)

    def _add_sheet(self) -> None:
        setup = self._state.setup
        # ωC·Z₀ = (2π/λ)·C/ε₀
        vacuum = epsilon_0 if setup.stack.units == "si" else 1
        capacitance = _NEW_SHEET * vacuum * setup.wavelength / (2 * math.pi)
        self._append((hb.Sheet(capacitance=float(f"{capacitance:.1g}")),))

    def _append(self, cell: Layers, repeat: int | None = None) -> None:
        self._pager.turn_to(len(self._grouped.lines()))
        self._grouped.append(cell, repeat)

    def _set_rate(self, text: str) -> None:
        setup = self._state.setup
        # An empty box shows no unit, so a bare number takes that of the carrier.
        rate: Any = typed(text, setup.written(setup.frequency, "frequency")) or None
        self._state.change(stack=replace(setup.stack, modulation_frequency=rate))


def _has_waveform(layer: hb.Layer | hb.Sheet) -> bool:
    """Whether the tone that the table would show is one of a series, such as a square wave's."""
    if isinstance(layer, hb.Sheet):
        return any(tone.order > 1 for tone in layer.modulation[1:])
    # Two tones are set one by one, as the paper's are.
    return len({tone.order for tone in layer.modulation if tone.target == "permittivity"}) > 2


def _short_name(layer: hb.Layer | hb.Sheet) -> str:
    if layer.name or isinstance(layer, hb.Sheet):
        return layer.name or "sheet"
    text = permittivity_text(layer.material)
    if getattr(layer.material, "measured", None) is None:
        return f"ε {text}"
    # The library's names are shelf/material/source.
    return text.split("/")[1] if text.count("/") == 2 else text


def _tone_notes(tones: tuple[hb.Modulation, ...]) -> list[str]:
    notes = {
        f"{len(tones)} tones": len(tones) > 1,
        f"order {tones[0].order if tones else 1}": len(tones) == 1 and tones[0].order > 1,
        "travelling": any(tone.wavenumber for tone in tones),
    }
    for ending, note in _TONE_NOTES.items():
        notes[note] = any(tone.target.endswith(ending) for tone in tones)
    return [note for note, applies in notes.items() if applies]

"""The forms for a sheet's circuit, a material as a line, and the wall that may end a stack."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import panel as pn

import hbsolve as hb
from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.edits import Place
from hbsolve_dashboard.editor.groups import GroupedStack
from hbsolve_dashboard.state import Setup
from hbsolve_dashboard.units import PARTS, typed
from hbsolve_dashboard.widgets.controls import Choice, Field, toolbar
from hbsolve_dashboard.widgets.text import Text, heading, sentence

WALLS = {"pec": "electric wall", "pmc": "magnetic wall"}
_SHEET_HINT = (
    "Values are per square; leave a part empty if it is absent. A shunt sheet draws a current, and "
    "an inline one drops a voltage."
)


class SheetForm:
    def __init__(self, state: GroupedStack, place: int) -> None:
        self._state, self._place = state, place
        self._parts = {
            part: Field(part.capitalize(), partial(self._set_part, part), 170) for part in PARTS
        }
        self._choices = {
            "circuit": Choice("", {"parallel": "In parallel", "series": "In series"}, self._choose),
            "placement": Choice("", {"shunt": "Shunt", "inline": "Inline"}, self._choose),
        }
        self._message = Text(tone="error")
        self.layout = pn.Column(
            heading("Circuit"),
            Text(_SHEET_HINT, "hint").pane,
            toolbar(*self._parts.values()),
            toolbar(*self._choices.values()),
            self._message.pane,
            sizing_mode="stretch_width",
        )

    def refresh(self) -> None:
        setup = self._state.setup
        sheet = setup.stack.layers[self._place]
        for part, field in self._parts.items():
            value = getattr(sheet, part)
            field.show("" if value is None else setup.written(value, part))
        for name, choice in self._choices.items():
            choice.show(getattr(sheet, name))
        self._message.say()

    def _set_part(self, part: str, text: str) -> None:
        stack = self._state.setup.stack
        # An empty box shows no unit, and a bare number of farads is never meant.
        if stack.units == "si" and part != "resistance" and typed(text, "0 ?") != text:
            example = {"conductance": "5 mS", "inductance": "2 nH", "capacitance": "0.5 pF"}[part]
            raise hb.InputError(f"give it a unit, as in {example}")
        self._state.change(stack=edits.with_layer(stack, self._place, **{part: text or None}))

    def _choose(self) -> None:
        chosen = {name: choice.value for name, choice in self._choices.items()}
        try:
            stack = edits.with_layer(self._state.setup.stack, self._place, **chosen)
        except hb.InputError as error:
            self.refresh()
            self._message.say(sentence(str(error)))
        else:
            self._state.change(stack=stack)


class LineForm:
    """The permeability, and the same material as a TEM line."""

    def __init__(self, state: GroupedStack, place: Place) -> None:
        self._state, self._place = state, place
        labels = {
            "permeability": "Permeability",
            "impedance": "Impedance",
            "velocity_factor": "Velocity factor",
        }
        self._fields = {
            name: Field(label, partial(self._set, name), 170) for name, label in labels.items()
        }
        hint = "As a line, E is the voltage and H the current. Its two numbers set both ε and μ."
        self.layout = pn.Column(
            heading("Magnetic material or line"),
            Text(hint, "hint").pane,
            toolbar(*self._fields.values()),
            sizing_mode="stretch_width",
        )

    def refresh(self) -> None:
        setup = self._state.setup
        material = edits.material_at(setup.stack, self._place)
        self.layout.visible = isinstance(material, hb.Material) and material.measured is None
        for name, field in self._fields.items():
            text = ""
            with suppress(hb.InputError):
                (value,) = setup.stack.values(f"{edits.path_of(self._place)}.{name}").values()
                text = setup.written(value, "resistance" if name == "impedance" else "number")
            field.show(text, enabled=bool(text))

    def _set(self, name: str, text: str) -> None:
        values = {f"{edits.path_of(self._place)}.{name}": text}
        self._state.change(stack=self._state.setup.stack.with_values(values))


class EndForm:
    """Whether the stack ends in a half-space or in a wall."""

    def __init__(self, state: GroupedStack) -> None:
        self._state = state
        self._medium = state.setup.stack.half_spaces.get("right", hb.Material(1))
        """Kept while the dialog is open, so that trying a wall loses nothing."""
        walls = {name: f"{words.capitalize()} ({name})" for name, words in WALLS.items()}
        self._end = Choice("", {"": "Half-space"} | walls, self._choose)
        self.layout = toolbar(self._end)

    def refresh(self) -> None:
        right = self._state.setup.stack.right
        if isinstance(right, hb.Material):
            self._medium = right
        self._end.show(str(right) if isinstance(right, str) else "")

    def _choose(self) -> None:
        right = self._end.value or self._medium
        self._state.change(stack=replace(self._state.setup.stack, right=right))


def circuit_text(setup: Setup, sheet: hb.Sheet) -> str:
    letters = dict(zip(PARTS, "RGLC", strict=True))
    parts = (
        f"{letters[part]}=" * (setup.stack.units != "si") + setup.written(value, part, 4)
        for part, value in sheet.parts.items()
    )
    return (" + " if sheet.circuit == "series" else " ‖ ").join(parts)

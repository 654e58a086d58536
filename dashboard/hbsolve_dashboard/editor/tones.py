"""The modulation of a layer or a sheet: its tones, and waveforms that set many at once."""

from functools import partial
from typing import Any

import panel as pn

import hbsolve as hb
from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.groups import GroupedStack
from hbsolve_dashboard.state import Setup
from hbsolve_dashboard.units import kind_of_target, read_count, read_samples, typed
from hbsolve_dashboard.widgets.cell_table import BUTTONS, REMOVE, CellTable, Column, Fixed, Row
from hbsolve_dashboard.widgets.controls import Choice, Field, button, toolbar
from hbsolve_dashboard.widgets.text import Text, heading, sentence

_COLUMNS = {
    "target": Column("Of the", "24%", words=True),
    "amplitude": Column("Amplitude"),
    "phase": Column("Phase"),
    "order": Column("Order"),
    "wavenumber": Column("Wavenumber"),
    "remove": BUTTONS,
}
_LAYER_HINT = (
    "Each tone adds amplitude · cos(order · Ωt + phase − wavenumber · x). "
    "A wavenumber makes it a travelling wave."
)
_SHEET_HINT = "Each tone adds amplitude · cos(order · Ωt + phase) to one part."
_SHAPES = {"square": "Square", "sawtooth": "Sawtooth"}


class Tones:
    def __init__(self, state: GroupedStack, place: int) -> None:
        self._state, self._place = state, place
        is_sheet = isinstance(self._layer, hb.Sheet)
        columns = {
            key: each for key, each in _COLUMNS.items() if key != "wavenumber" or not is_sheet
        }
        self._cell_table = CellTable(columns, self._edit, self._remove)
        self._target = Choice("Modulate the", {}, self._retarget, 210)
        self._shape = Choice("", _SHAPES, self.refresh)
        self._wave = {"amplitude": "", "duty": "0.5", "rise": "0.1"}
        self._wave_fields = {
            name: Field(name.capitalize(), partial(self._keep_text, name), width)
            for name, width in zip(self._wave, (120, 80, 80), strict=True)
        }
        self._samples = Field("Or one period of any waveform", self._set_samples, None)
        self._message = Text(tone="error")
        self.layout = pn.Column(
            heading("Modulation"),
            Text(_SHEET_HINT if is_sheet else _LAYER_HINT, "hint").pane,
            self._cell_table.layout,
            toolbar(self._target, button("Add tone", "add", self._add)),
            toolbar(
                self._shape,
                *self._wave_fields.values(),
                button("Set waveform", "waves", self._set_waveform),
            ),
            self._message.pane,
            self._samples.widget,
            sizing_mode="stretch_width",
        )

    @property
    def _layer(self) -> hb.Layer | hb.Sheet:
        return self._state.setup.stack.layers[self._place]

    def refresh(self) -> None:
        tones, targets = self._layer.modulation, edits.targets(self._layer)
        self._cell_table.show([{**self._cells(tone), "remove": REMOVE} for tone in tones])
        if (target := self._target.value) not in targets:
            target = tones[0].target if tones and tones[0].target in targets else targets[0]
        self._target.show(target, {each: each for each in targets})
        for name, field in self._wave_fields.items():
            field.show(self._wave[name], enabled=name != "duty" or self._shape.value == "square")
        self._samples.show(
            "",
            f"Evenly spaced samples of the change in the {target}: 1 1 -1 -1. "
            "A waveform replaces its tones.",
        )
        self._message.say()

    def _cells(self, tone: hb.Modulation) -> Row:
        written = self._state.setup.written
        return {
            "target": Fixed(tone.target),
            "amplitude": self._amplitude(tone.amplitude, tone.target),
            "phase": written(tone.phase, "angle"),
            "order": str(tone.order),
            "wavenumber": written(tone.wavenumber, "wavenumber"),
        }

    def _amplitude(self, value: float, target: str) -> str:
        return amplitude_text(self._state.setup, self._layer, value, target)

    def _with_unit(self, text: str) -> str:
        return typed(text, self._amplitude(0, self._target.value))

    def _retarget(self) -> None:
        self._wave["amplitude"] = ""
        self.refresh()

    def _keep_text(self, name: str, text: str) -> None:
        self._wave[name] = self._with_unit(text) if name == "amplitude" else text
        self.refresh()

    def _edit(self, row: int, column: str, text: str) -> None:
        self._set(row, **{column: read_count(text, 1, 500) if column == "order" else text or 0})

    def _add(self) -> None:
        self._set(None, target=self._target.value)

    def _set_waveform(self) -> None:
        options = dict(self._wave)
        if self._shape.value != "square":
            del options["duty"]
        try:
            if not options["amplitude"]:
                raise hb.InputError("give the waveform an amplitude")
            shape = getattr(hb.Modulation, self._shape.value)
            self._replace(shape(**options, target=self._target.value))
        except hb.InputError as error:
            self._message.say(sentence(str(error)))

    def _set_samples(self, text: str) -> None:
        samples = [self._with_unit(sample) for sample in read_samples(text)]
        self._replace(hb.Modulation.from_samples(samples, target=self._target.value))

    def _replace(self, tones: tuple[hb.Modulation, ...]) -> None:
        kept = [tone for tone in self._layer.modulation if tone.target != self._target.value]
        self._keep([*tones, *kept])

    def _set(self, row: int | None, **changes: Any) -> None:
        stack = edits.with_tone(self._state.setup.stack, self._place, row, **changes)
        self._state.change(stack=stack)

    def _remove(self, row: int, _action: str) -> None:
        self._keep([tone for index, tone in enumerate(self._layer.modulation) if index != row])

    def _keep(self, tones: list[hb.Modulation]) -> None:
        stack = edits.with_layer(self._state.setup.stack, self._place, modulation=tones)
        self._state.change(stack=stack)


def amplitude_text(setup: Setup, layer: hb.Layer | hb.Sheet, value: float, target: str) -> str:
    """A zero takes the unit of the part that it modulates."""
    mean = getattr(layer, target) if isinstance(layer, hb.Sheet) else 0
    return setup.written(value, kind_of_target(target), like=mean)

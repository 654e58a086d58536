"""The form for one material: constants, measured data, or a graded profile."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel as pn

import hbsolve as hb
from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.edits import Place
from hbsolve_dashboard.editor.groups import GroupedStack
from hbsolve_dashboard.editor.measured import MeasuredData
from hbsolve_dashboard.units import written
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.controls import Field, Switch, toolbar
from hbsolve_dashboard.widgets.text import Text, heading, sentence


class MaterialForm:
    def __init__(self, state: GroupedStack, place: Place) -> None:
        self._state, self._place = state, place
        self._permittivity = Field(
            "Permittivity", partial(self._apply, edits.with_permittivity), 170
        )
        self._n = Field("n", partial(self._set_index, "n"), 96)
        self._k = Field("k", partial(self._set_index, "k"), 96)
        self._tangent = Field("Loss tangent", partial(self._set, "loss_tangent"), 108)
        self._conductivity = Field("Conductivity", partial(self._set, "conductivity"), 108)
        self._gain = Switch("Allow gain", self._reporting(self._set_gain))
        self._profile = Field("Graded profile", partial(self._apply, edits.with_profile), None)
        self._profile.widget.visible = isinstance(place, int)
        self._extrapolate = Switch("Extrapolate", self._reporting(self._set_extrapolate))
        self._note, self._message = Text(tone="hint"), Text(tone="error")
        self._reading = Activity()
        take = self._reporting(partial(self._apply, edits.with_data))
        self._data = MeasuredData(take, self._reading, self._extrapolate)
        self._data.controls.visible = state.setup.stack.units == "si"
        constants = (self._permittivity, self._n, self._k, self._tangent, self._conductivity)
        self.layout = pn.Column(
            heading("Material"),
            toolbar(*constants, self._gain),
            self._data.controls,
            self._note.pane,
            self._message.pane,
            self._reading.message.pane,
            self._data.preview,
            self._profile.widget,
            sizing_mode="stretch_width",
        )

    @property
    def _material(self) -> Any:
        return edits.material_at(self._state.setup.stack, self._place)

    @property
    def _path(self) -> str:
        return edits.path_of(self._place)

    def refresh(self) -> None:
        setup, material = self._state.setup, self._material
        uniform = isinstance(material, hb.Material)
        data = material.measured if uniform else None
        constant = uniform and data is None
        self._permittivity.show(permittivity_text(material))
        for name, field in (("n", self._n), ("k", self._k), ("loss_tangent", self._tangent)):
            has_it = constant and (name == "loss_tangent" or material.permeability == 1)
            values = setup.stack.values(f"{self._path}.{name}").values() if has_it else ()
            field.show("".join(setup.written(each, "number") for each in values), enabled=has_it)
        sigma = setup.written(material.conductivity, "conductivity") if uniform else ""
        self._conductivity.show(sigma, enabled=uniform)
        self._gain.show(material.allow_gain, enabled=uniform)
        self._extrapolate.show(bool(data and data.extrapolate), enabled=data is not None)
        self._profile.show(
            "" if uniform else _samples_text(material),
            "Permittivities from the left face to the right, evenly spaced: 2 3 4-0.1j",
        )
        self._message.say()
        self._data.show(material)
        if data is not None:
            low, high = (setup.written(end, "frequency", 4) for end in data.frequency_range)
            self._note.say(f"{data.name} has data from {low} to {high}.")
        else:
            self._note.say("" if setup.stack.units == "si" else "Measured data needs SI units.")

    def _apply(self, edit: Callable[..., hb.Stack], *values: Any, **changes: Any) -> None:
        self._state.change(stack=edit(self._state.setup.stack, self._place, *values, **changes))

    def _set(self, name: str, text: str) -> None:
        self._apply(edits.with_material, **{name: text or 0})

    def _set_index(self, name: str, text: str) -> None:
        values = {f"{self._path}.{name}": text or 0}
        self._state.change(stack=self._state.setup.stack.with_values(values))

    def _set_gain(self) -> None:
        self._apply(edits.with_material, allow_gain=self._gain.value)

    def _set_extrapolate(self) -> None:
        data = replace(self._material.measured, extrapolate=self._extrapolate.value)
        self._apply(edits.with_material, measured=data)

    def close(self) -> None:
        """The layer's index may change from now on, so a file still being read is dropped."""
        self._reading.drop()

    def _reporting(self, change: Callable[..., None]) -> Callable[..., None]:
        """For controls that have no room for a message of their own."""

        def attempt(*values: Any) -> None:
            try:
                change(*values)
            except hb.InputError as error:
                self.refresh()
                self._message.say(sentence(str(error)))

        return attempt


def permittivity_text(material: hb.Material | hb.Graded) -> str:
    if isinstance(material, hb.Graded):
        first, last = (written(end, "number", "si", digits=3) for end in material([0, 1]))
        return f"graded {first} … {last}"
    if material.measured is not None:
        return material.measured.name
    return written(material.permittivity, "number", "si")


def _samples_text(profile: hb.Graded) -> str:
    """Empty for a profile made from a function, which no list of samples would give back."""
    samples = [*(piece[0] for piece in profile.pieces), profile.pieces[-1][-1]]
    if profile != hb.Graded(np.array(samples), allow_gain=profile.allow_gain):
        return ""
    return " ".join(written(sample, "number", "si", digits=15) for sample in samples)

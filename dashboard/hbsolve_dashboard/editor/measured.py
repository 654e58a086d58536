"""Where a material's measured data comes from, and a picture of its n and k."""

import re
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

import hbsolve as hb
from hbsolve_dashboard.editor import uploads
from hbsolve_dashboard.editor.library import LibrarySearch
from hbsolve_dashboard.editor.preview import picture
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.controls import Choice, Switch, toolbar
from hbsolve_dashboard.widgets.text import html_pane
from hbsolve_dashboard.widgets.upload import upload_button

_UNITS = {"": "as the file says", "nm": "nm", "um": "µm", "angstrom": "Å", "m": "m"}
_UNITS |= {"eV": "eV", "1/cm": "cm⁻¹", "Hz": "Hz", "MHz": "MHz", "GHz": "GHz", "THz": "THz"}


class MeasuredData:
    """The library's search and the upload, which call `chosen(material)`.

    An upload is kept, and read again when its unit or its labels change.
    """

    def __init__(self, chosen: Callable[[hb.Material], None], reading: Activity, *more: Any):
        """`more` are controls to stand beside the search."""
        self._chosen, self._reading = chosen, reading
        self._files: list[tuple[str, bytes]] = []
        self._drawn: object = None
        search = LibrarySearch(self._take_entry, reading)
        self._unit = Choice("File's unit", _UNITS, self._read, 160)
        self._columns = pmui.TextInput(
            label="File's columns",
            placeholder="energy (eV), n, k",
            size="small",
            width=280,
            margin=(8, 6, 5, 6),
        )
        self._columns.param.watch(lambda _: self._read(), "value")
        self._paired = Switch("Two files", self._read)
        upload = upload_button("Upload n, k", self._take_file, reading, width=140)
        self.controls = pn.Column(
            pn.Row(search.widget, *(each.widget for each in more), sizing_mode="stretch_width"),
            search.matches,
            toolbar(upload, self._unit, self._columns, self._paired),
            sizing_mode="stretch_width",
        )
        self.preview = html_pane()

    def show(self, material: hb.Material | hb.Graded) -> None:
        """Draw the data that the stack holds, which a refused file has not changed."""
        data = material.measured if isinstance(material, hb.Material) else None
        if data is self._drawn:
            return
        self._drawn = data
        plot = None if data is None else hb.plots.refractive_index(hb.Material(measured=data))
        self.preview.object = "" if plot is None else picture(plot, "n and k as read")

    def _take_entry(self, material: hb.Material) -> None:
        self._files = []
        self._chosen(material)

    def _take_file(self, name: str, content: bytes) -> None:
        # A third file starts a new pair, lest one material's k be joined to another's n.
        waiting = self._files if self._paired.value and len(self._files) == 1 else []
        self._files = [*waiting, (name, content)]
        self._read()

    def _read(self) -> None:
        files = self._files if self._paired.value else self._files[-1:]
        if not files:
            return
        if self._paired.value and len(files) == 1:
            self._reading.drop()
            self._reading.message.say(f"{files[0][0]} is the first file. Upload the other.", "hint")
            return
        unit, columns = self._unit.value or None, _labels(self._columns.value, len(files))
        self._reading.start(
            lambda job: job.deliver(self._chosen, uploads.read_material(files, unit, columns))
        )


def _labels(text: str, files: int) -> list[list[str]] | None:
    """Commas part the labels, and a semicolon those of two files."""
    if not text.strip():
        return None
    lists = text.split(";") if files > 1 else [text]
    return [[_unquoted(label) for label in re.split("[,;]", each)] for each in lists]


def _unquoted(label: str) -> str:
    """Messages show labels as Python writes them, and people paste those."""
    return re.sub(r"""^(?:columns ?= ?)?\[*(['"])(.*)\1\]*$""", r"\2", label.strip())

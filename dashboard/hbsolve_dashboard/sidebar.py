"""The sidebar: which stack is open, and the wave that meets it."""

from pathlib import PurePath

import panel as pn

import hbsolve as hb
from hbsolve_dashboard.editor import uploads
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.memory import Memory
from hbsolve_dashboard.saved import Saved
from hbsolve_dashboard.state import MOST_HARMONICS, MOST_POINTS, Setup, State, blank_stack
from hbsolve_dashboard.units import read_angle, read_count, read_frequency
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.controls import Choice, Field, Interval, button
from hbsolve_dashboard.widgets.download import Download
from hbsolve_dashboard.widgets.text import Text, heading
from hbsolve_dashboard.widgets.upload import upload_button

_NEW = {
    "si": "New stack, SI units",
    "optical": "New stack, optical",
    "normalized": "New stack, normalized",
}
_NO_CHOICE = "-"


class Sidebar:
    def __init__(self, state: State, memory: Memory) -> None:
        self._state = state
        self._examples = hb.examples.names()
        self._source = Choice("Example or new stack", {}, self._open_chosen, None)
        self._about = Text(tone="hint")
        self._reading, self._download = Activity(), Download(state.receiver)
        self._uploaded: Setup | None = None
        plain = {"variant": "text", "sizing_mode": "stretch_width", "margin": (0, 6)}
        self._undo = button("Undo", "undo", state.undo, **plain)
        self._redo = button("Redo", "redo", state.redo, **plain)
        self._pin = button("Pin", "push_pin", self._toggle_pin, **plain)
        self._frequency = Field("Frequency", self._set_frequency, None)
        self._band = Interval(("Band from", "Band to"), self._read_frequency, self._set_band, None)
        self._points = Field("Points", self._set_points, None)
        self._harmonics = Field("Max harmonic", self._set_harmonics, None)
        self._angle = Field("Angle", lambda text: state.change(angle=read_angle(text)), None)
        self._polarization = Choice(
            "Polarization",
            {"s": "s (TE)", "p": "p (TM)"},
            lambda: state.change(polarization=self._polarization.value),
            None,
        )
        wide = {"sizing_mode": "stretch_width"}
        self.layout = pn.Column(
            heading("Stack"),
            self._source.widget,
            self._about.pane,
            pn.Row(
                upload_button("Open", self._open_upload, self._reading, **wide),
                button("Save", "download", self._save, **wide),
                **wide,
            ),
            pn.Row(self._pin, button("Link", "link", memory.give_link, **plain), **wide),
            memory.offer,
            self._reading.bar,
            self._reading.message.pane,
            self._download.activity.message.pane,
            heading("Incident wave"),
            self._frequency.widget,
            pn.Row(self._angle.widget, self._polarization.widget, **wide),
            heading("Spectra and maps"),
            *(field.widget for field in self._band.fields),
            pn.Row(self._points.widget, self._harmonics.widget, **wide),
            pn.Row(self._undo, self._redo, **wide),
            margin=(0, 6),
            **wide,
        )
        state.listen(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        setup = self._state.setup
        # An upload that is still being read must not replace what the user has done since.
        if setup is not self._uploaded:
            self._reading.drop()
            self._reading.message.say()
        self._uploaded = None
        options = {name: name for name in self._examples} | _NEW
        if setup.name in self._examples and not setup.edited:
            self._source.show(setup.name, options)
            self._about.say(hb.examples.describe(setup.name))
        else:
            label = f"{setup.name} ({'edited' if setup.edited else 'open'})"
            self._source.show(_NO_CHOICE, {_NO_CHOICE: label} | options)
            self._about.say("Open takes a stack file (TOML), a layer table or a result (.nc).")
        wavelength = f"{setup.written(setup.wavelength, 'length', 6)} in vacuum; type either"
        ratio = "ω/Ω" if setup.stack.modulation_frequency == 1 else "ω"
        hint = wavelength if setup.stack.units == "si" else f"{ratio}; or click a plot"
        self._frequency.show(setup.written(setup.frequency, "frequency", 10), hint)
        self._band.show(setup.band.start, setup.band.stop, setup.written_like)
        self._points.show(str(setup.band.num))
        self._harmonics.show("auto" if setup.max_harmonic is None else str(setup.max_harmonic))
        self._angle.show(setup.written(setup.angle, "angle"))
        self._polarization.show(setup.polarization)
        self._undo.disabled = not self._state.earlier
        self._redo.disabled = not self._state.later
        self._pin.label = "Pin" if self._state.pinned is None else "Unpin"

    def _toggle_pin(self) -> None:
        self._state.pin(self._state.setup if self._state.pinned is None else None)

    def _open_chosen(self) -> None:
        name = self._source.value
        if name in _NEW:
            self._state.open(Setup.opening(blank_stack(name), "new-stack"))
        elif name != _NO_CHOICE:
            self._state.open(Setup.opening(hb.examples.load(name), name))

    def _open_upload(self, name: str, content: bytes) -> None:
        def read(job: Job) -> None:
            if name.lower().endswith(".nc"):
                job.deliver(self._state.browse, Saved.uploaded(name, content))
                return
            job.deliver(self._take_upload, Setup.opening(uploads.read_stack(name, content), name))

        self._reading.start(read)

    def _take_upload(self, setup: Setup) -> None:
        self._uploaded = setup
        self._state.open(setup)

    def _save(self) -> None:
        setup = self._state.setup
        stem = PurePath(uploads.plain_name(setup.name)).stem
        self._download.send(f"{stem}.toml", lambda path: setup.stack_with_run().save(path))

    def _read_frequency(self, text: str) -> float:
        return read_frequency(text, self._state.setup.stack.units)

    def _set_frequency(self, text: str) -> None:
        self._state.open(self._state.setup.tuned(self._read_frequency(text)))

    def _set_band(self, low: float, high: float) -> None:
        self._state.change(band=self._state.setup.band._replace(start=low, stop=high))

    def _set_harmonics(self, text: str) -> None:
        most = None if text in ("", "auto") else read_count(text, 0, MOST_HARMONICS)
        self._state.change(max_harmonic=most)

    def _set_points(self, text: str) -> None:
        count = read_count(text, 2, MOST_POINTS)
        self._state.change(band=self._state.setup.band._replace(num=count))

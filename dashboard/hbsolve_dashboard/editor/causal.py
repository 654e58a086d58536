"""Fitting causal terms to a material's data or constant loss, and putting them in its place."""

from typing import Any

import panel as pn

import hbsolve as hb
from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.edits import Place
from hbsolve_dashboard.editor.groups import GroupedStack
from hbsolve_dashboard.editor.preview import picture
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.units import read_frequency, read_number
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.controls import Field, Interval, button, toolbar
from hbsolve_dashboard.widgets.text import Text, heading, html_pane, sentence

_ABOUT = (
    "Lorentz, Drude and Debye terms that match this material over a band, with no gain at any "
    "frequency. Stability and the FDTD make such a fit by themselves."
)


class CausalFit:
    """Shown for a material that has no law in time. A fit is drawn first, and used on request."""

    def __init__(self, state: GroupedStack, place: Place) -> None:
        self._state, self._place = state, place
        self._band, self._tol = (0.0, 0.0), 1e-3
        self._material: Any = None
        self._model: hb.Material | None = None
        self._ends = Interval(
            ("Fit from", "Fit to"),
            lambda text: read_frequency(text, state.setup.stack.units),
            self._set_band,
            150,
        )
        self._tolerance = Field("Error sought", self._set_tol, 120)
        self._fitting = Activity()
        self._use = button("Use the fit", "check", self._replace_material)
        self._finding, self._picture = Text(), html_pane()
        start = button("Fit terms", "timeline", self._start)
        self.layout = pn.Column(
            heading("Causal fit"),
            Text(_ABOUT, "hint").pane,
            toolbar(*self._ends.fields, self._tolerance, start, self._use),
            self._finding.pane,
            self._fitting.message.pane,
            self._picture,
            sizing_mode="stretch_width",
        )

    def refresh(self) -> None:
        material = edits.material_at(self._state.setup.stack, self._place)
        if material != self._material:
            self._material = material
            self._band = _first_band(self._state.setup.frequency, material)
            self._forget()
        self.layout.visible = isinstance(material, hb.Material) and bool(
            material.measured
            or material.loss_tangent
            or material.permittivity.imag
            or material.permittivity.real < 0
        )
        self._ends.show(*self._band, self._state.setup.written_like)
        self._tolerance.show(f"{self._tol:g}")

    def close(self) -> None:
        self._fitting.drop()

    def _set_band(self, low: float, high: float) -> None:
        self._band = low, high
        self._forget()
        self.refresh()

    def _set_tol(self, text: str) -> None:
        self._tol = read_number(text, 1e-12, 1)
        self._forget()
        self.refresh()

    def _forget(self) -> None:
        """A fit stands only beside the material, band and tolerance that it was made for."""
        self._fitting.drop()
        self._fitting.message.say()
        self._finding.say()
        self._model, self._picture.object, self._use.disabled = None, "", True

    def _start(self) -> None:
        self._forget()
        material, (low, high), tol = self._material, self._band, self._tol
        units = self._state.setup.stack.units

        def work(job: Job) -> None:
            model = material.fit(low, high, tol, units=units)
            plot = hb.plots.material_fit(material, model, low, high, units=units)
            error = material.fit_error(model, low, high, units=units)
            job.deliver(self._show, model, error, picture(plot, "The data and the fit"))

        self._fitting.start(work)

    def _show(self, model: hb.Material, error: float, drawing: str) -> None:
        self._model, self._picture.object, self._use.disabled = model, drawing, False
        count = len(model.lorentz) + len(model.debye)
        self._finding.say(
            f"With {count} term{'s' * (count != 1)}, the largest error of ε in the band is "
            f"{100 * error:.2g}%. Beyond the band, the fit says nothing of the material."
        )

    def _replace_material(self) -> None:
        if self._model is None:
            return
        try:
            stack = edits.with_layer(self._state.setup.stack, self._place, material=self._model)
            self._state.change(stack=stack)
        except hb.InputError as error:
            self._fitting.message.say(sentence(str(error)), "error")


def _first_band(frequency: float, material: hb.Material | hb.Graded) -> tuple[float, float]:
    """An octave about the frequency, moved and cut to lie within the data."""
    low, high = frequency / 2**0.5, frequency * 2**0.5
    if isinstance(material, hb.Material) and material.measured:
        first, last = material.measured.frequency_range
        low = max(min(low, last / 2), first)
        high = min(2 * low, last)
    return low, high

"""The scattering matrix at the chosen frequency, and the gain of a coherent input."""

import math
from typing import ClassVar

import numpy as np

import hbsolve as hb
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.jobs import gathered_warnings
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views.base import Export, View, column, saving_plot
from hbsolve_dashboard.widgets.controls import Choice, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import sentence

_REACHES = {reach: f"−{reach} to +{reach}" for reach in (1, 2, 3, 5, 10, 20)}
_DEFAULT_REACH = 2
_NORMALIZATIONS = {"power": "Power", "photon": "Photons", "field": "Field"}
_TOUCHSTONE = Export(f"smatrix.s{4 * _DEFAULT_REACH + 2}p", hb.SMatrix.save)
_LEAST_SWING = 5e-5
"""Of a gain: less would not show in the digits given."""


class MatrixView(View):
    title = "Matrix"
    exports: ClassVar = {
        "Table (CSV)": Export("smatrix.csv", hb.SMatrix.save),
        "Whole matrix (NetCDF)": Export("smatrix.nc", hb.SMatrix.save),
        "Multi-port (Touchstone)": _TOUCHSTONE,
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._reach = Choice("Harmonics", _REACHES, self.refresh)
        self._reach.show(_DEFAULT_REACH)
        self._normalization = Choice("", _NORMALIZATIONS, self.refresh)
        self._decibels = Choice("", {True: "dB", False: "Linear"}, self.refresh)
        self._figure = Figure(380, 0.8)
        self._figure.pane.max_width = 760
        self.layout = column(
            toolbar(self._reach, self._normalization, self._decibels),
            self.header,
            *self.messages,
            self.dimmed(self._figure.pane),
        )

    def call(self) -> Call:
        setup = self.state.setup
        reach = self._reach.value * setup.stack.is_modulated
        return setup.call("smatrix", setup.frequency, harmonics=range(-reach, reach + 1))

    def show_controls(self) -> None:
        self._reach.widget.disabled = not self.state.setup.stack.is_modulated

    def filename(self, export: Export) -> str:
        if export is not _TOUCHSTONE:
            return export.filename
        return f"smatrix.s{len(self.result.stack.half_spaces) * self.result.s.in_harmonic.size}p"

    def draw(self, result: hb.SMatrix) -> None:
        self._figure.show(hb.plots.smatrix(result, **self._look()))
        with gathered_warnings() as doubts:
            gains = [_gain(result, port) for port in result.stack.half_spaces]
        self.finding.say(
            f"Gain of the carrier, into all harmonics: {'; '.join(gains)}. "
            f"Error estimate: {result.error_estimate.item():.0e}. "
            + " ".join(map(sentence, doubts.values()))
        )

    def script_ending(self) -> str:
        shown = 'print(result.s.to_series().to_string())\nprint(result.scatter({("left", 0): 1}))\n'
        return shown + saving_plot("smatrix", **self._look())

    def _look(self) -> dict:
        return {"normalization": self._normalization.value, "db": self._decibels.value}


def _gain(matrix: hb.SMatrix, port: str) -> str:
    """The gain is a sinusoid in twice the input's phase, so three phases give its extremes."""
    turns = np.exp(1j * np.pi * np.arange(3) / 3)
    gains = np.array([matrix.scatter({(port, 0): turn}).gain.item() for turn in turns])
    mean, swing = gains.mean(), 2 * (gains * turns**2).mean()
    if math.isnan(mean):
        return f"no wave can come from the {port}"
    if abs(swing) < _LEAST_SWING:
        return f"{mean:.4f} from the {port}"
    phase = round(math.degrees(np.angle(swing)) / 2, 1) % 180
    return (
        f"from the {port}, {mean + abs(swing):.4f} at an input phase of {phase:.1f}° and "
        f"{mean - abs(swing):.4f} at {(phase + 90) % 180:.1f}°"
    )

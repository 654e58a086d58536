"""A user who edits, opens examples and changes views at random, and knows what should be drawn."""

import math
import random

import holoviews as hv
import numpy as np
from playwright.sync_api import expect

import hbsolve as hb
from hbsolve_dashboard import charts
from tests.dashboard.drawn import draws, marked

VIEWS = ("Stack", "Isolation map", "Spectrum", "Harmonics", "Fields")
_EXAMPLES = ("isolator-strong", "pair-quadrature")
_PHASE = "layers[2].modulation[0].phase"
_CELLS = {"layers[1].thickness": (2, "thickness"), _PHASE: (3, "phase")}


class Walk:
    """It begins on the Stack view. Each step compares the tiles and plots with the library."""

    def __init__(self, tab, seed):
        self.tab, self.random = tab, random.Random(seed)
        self.view, self.example = "Stack", None
        self.open_example()

    def visit(self, view):
        self.view = view
        self.tab.view(view)
        self._check()

    def change(self):
        """One that the view draws in place, or now and then another example."""
        edits = [self.edit_cell] if self.view == "Stack" else [self.tilt, self.tune]
        self.random.choice([*edits, *edits, self.open_example])()

    def open_example(self):
        self.example = self.random.choice([name for name in _EXAMPLES if name != self.example])
        self.stack = hb.examples.load(self.example)
        self.band = self.stack.run.frequencies(self.stack.units)
        self.frequency, self.angle = self.band[len(self.band) // 2], 0
        self.is_map_coarse = False
        self.tab.choose("Example or new stack", self.example)
        self._check()

    def edit_cell(self):
        path = self.random.choice(list(_CELLS))
        if path == _PHASE:
            value = f"{self.random.randrange(-170, 80)} deg"
        else:
            value = round(self.stack.values(path)[path] * self.random.uniform(0.5, 0.9), 5)
        self.stack = self.stack.with_values({path: value})
        self.tab.edit(*_CELLS[path], str(value))
        self._check()

    def tune(self):
        self.frequency = round(self.random.uniform(self.band[0], self.band[-1]), 3)
        self.tab.type("Frequency", str(self.frequency))
        self._check()

    def tilt(self):
        degrees = self.random.randrange(5, 40)
        self.angle = math.radians(degrees)
        self.tab.type("Angle", str(degrees))
        self._check()

    def _check(self):
        tab, point = self.tab, hb.solve(self.stack, self.frequency, angle=self.angle)
        tiles = {
            f"Isolation at {self.frequency:.6g}": abs(point.isolation_db.item()),
            "Insertion loss": point.insertion_loss_db.item(),
        }
        for label, value in tiles.items():
            expect(tab.tile(label)).to_have_text(f"{round(value, 2) + 0:.2f} dB".replace("-", "−"))
        if self.view == "Isolation map" and not self.is_map_coarse:
            tab.choose("Points", "40 × 20")
            self.is_map_coarse = True
        draws(tab, self._figures(point))

    def _figures(self, point):
        if self.view == "Harmonics":
            return [hb.plots.harmonics(point, quantity=q) for q in ("transmittance", "reflectance")]
        if self.view == "Fields":
            return [hb.plots.fields(hb.fields(self.stack, self.frequency, angle=self.angle))]
        if self.view == "Isolation map":
            return [self._map()]
        result = hb.solve(self.stack, self.band, angle=self.angle, tol=1e-6)
        spectrum = marked(hb.plots.spectrum(result), hv.VLine(self.frequency))
        if self.view == "Stack":
            return [hb.plots.stack(self.stack, self.frequency), spectrum]
        isolation = charts.isolation(result, hb.plots.axis(self.stack, "frequency", self.band))
        return [spectrum, marked(isolation, hv.VLine(self.frequency))]

    def _map(self):
        band, phases = np.linspace(*self.band[[0, -1]], 40), np.linspace(-np.pi, np.pi, 20)
        result = hb.sweep(
            self.stack, band, {_PHASE: phases}, angle=self.angle, tol=1e-3, harmonics=[0]
        )
        chosen = [(self.frequency, math.degrees(self.stack.values(_PHASE)[_PHASE]))]
        figure = hb.plots.sweep_map(result, max_loss_db=3)
        return marked(figure, *(hv.Points(chosen, figure.values()[0].kdims) for _ in range(2)))

"""A user who edits, undoes, reloads and changes views at random, and knows what should be drawn."""

import math
import random
from typing import NamedTuple

import holoviews as hv
import numpy as np
from playwright.sync_api import expect

import hbsolve as hb
from hbsolve_dashboard import charts
from tests.dashboard.drawn import draws, has_curves, marked

VIEWS = ("Stack", "Isolation map", "Spectrum", "Harmonics", "Fields", "Compare")
_EXAMPLES = ("isolator-strong", "pair-quadrature")
_PHASE = "layers[2].modulation[0].phase"
_CELLS = {"layers[1].thickness": (2, "thickness"), _PHASE: (3, "phase")}


class _Design(NamedTuple):
    example: str
    stack: hb.Stack
    frequency: float
    angle: float


class Walk:
    """It begins on the Stack view. Each step compares the tiles and plots with the library."""

    def __init__(self, tab, seed):
        self.tab, self.random = tab, random.Random(seed)
        self.view, self.design, self.pinned = "Stack", None, None
        self.earlier = []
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
        others = [name for name in _EXAMPLES if not self.design or name != self.design.example]
        stack = hb.examples.load(example := self.random.choice(others))
        band = stack.run.frequencies(stack.units)
        self.tab.choose("Example or new stack", example)
        self._step(_Design(example, stack, band[len(band) // 2], 0))

    def edit_cell(self):
        path, stack = self.random.choice(list(_CELLS)), self.design.stack
        if path == _PHASE:
            value = f"{self.random.randrange(-170, 80)} deg"
        else:
            value = round(stack.values(path)[path] * self.random.uniform(0.5, 0.9), 5)
        self.tab.edit(*_CELLS[path], str(value))
        self._step(self.design._replace(stack=stack.with_values({path: value})))

    def tune(self):
        frequency = round(self.random.uniform(self.band[0], self.band[-1]), 3)
        self.tab.type("Frequency", str(frequency))
        self._step(self.design._replace(frequency=frequency))

    def tilt(self):
        degrees = self.random.randrange(5, 40)
        self.tab.type("Angle", str(degrees))
        self._step(self.design._replace(angle=math.radians(degrees)))

    def pin(self):
        self.tab.pin()
        self.pinned = self.design

    def swap(self):
        self.tab.press("Swap")
        self.earlier.append((self.design, self.pinned))
        self._become(self.pinned, self.design)

    def undo(self):
        """No further back than the last reload or pin."""
        self.tab.press("Undo")
        self._become(*self.earlier.pop())

    def reload(self):
        self.tab.rests()
        self.tab.page.reload()
        self._check()

    def _step(self, design):
        self.earlier.append((self.design, self.pinned))
        self._become(design, self.pinned)

    def _become(self, design, pinned):
        if not self.design or design.example != self.design.example:
            self.is_map_coarse = False
        self.design, self.pinned = design, pinned
        _, self.stack, self.frequency, self.angle = design
        self.band = self.stack.run.frequencies(self.stack.units)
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
        if self.view == "Compare":
            designs = filter(None, (self.pinned, self.design))
            spectra = (self._spectrum(each.stack).transmittance for each in designs)
            has_curves(tab, np.vstack([each.sel(harmonic=0).values.T for each in spectra]))
        else:
            draws(tab, self._figures(point))

    def _spectrum(self, stack):
        return hb.solve(stack, self.band, angle=self.angle, tol=1e-6)

    def _figures(self, point):
        if self.view == "Harmonics":
            return [hb.plots.harmonics(point, quantity=q) for q in ("transmittance", "reflectance")]
        if self.view == "Fields":
            return [hb.plots.fields(hb.fields(self.stack, self.frequency, angle=self.angle))]
        if self.view == "Isolation map":
            return [self._map()]
        result = self._spectrum(self.stack)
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

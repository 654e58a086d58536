"""Seeded cavities with dispersion, sheets and angles, pumped at twice a resonance."""

from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

import hbsolve as hb
from hbsolve.analysis.modes.stability import Stability
from hbsolve.model.problem import Problem
from hbsolve.solvers.fdtd.budget import TimeBudget
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.stability import require_stable
from tests.analysis.oblique import in_plane, static_pole

NEAR = 0.15
"""Near threshold, the pumped mode grows or decays at less than this share of its static decay."""


class Trial(NamedTuple):
    """`decay` is that of the pumped mode without the pump."""

    stack: hb.Stack
    lit: dict
    decay: float
    report: Stability

    @property
    def is_near_threshold(self):
        rate = self.report.growth_rate
        return rate is not None and abs(rate) < NEAR * self.decay


def trial(seed):
    """An even seed is brought near its threshold. An undecided verdict is never drawn again."""
    for attempt in count():
        rng = np.random.default_rng([seed, attempt])
        static, lit = _draw(rng)
        wavenumber = in_plane(static, lit["angle"], lit["carrier"])
        pole = static_pole(static, 0.5, wavenumber, lit["polarization"])
        # It has to be sharp enough to pump, and to die away soon in the FDTD.
        if pole is None or not 12 * pole.imag < pole.real < 60 * pole.imag:
            continue
        rate = 2 * (pole.real + pole.imag * rng.uniform(-0.3, 0.3))
        wavenumber = rng.uniform(-1, 1) * (rng.random() < 0.2)
        tone = hb.Modulation(1, rng.uniform(0, 6.28), wavenumber=wavenumber)
        judged = partial(_judged, static, lit, pole.imag, rate, tone)
        depth = min(0.4, (8 if seed % 2 else 5) * pole.imag / pole.real) * rng.uniform(
            0.2 if seed % 2 else 0.8, 1
        )
        found = judged(depth)
        if seed % 2:
            return found
        # The growth rate rises about in proportion to the depth, from minus the static decay.
        goal = 1 + rng.choice([-1, 1]) * rng.uniform(0.3, 0.8) * NEAR
        for _ in range(3):
            if found.report.growth_rate is None or found.is_near_threshold:
                break
            pumping = 1 + found.report.growth_rate / pole.imag
            if pumping * 0.5 < depth * goal:
                break
            found = judged(depth := depth * goal / pumping)
        if found.is_near_threshold or found.report.stable is None:
            return found


def fdtd_growth(stack, lit):
    """The FDTD's growth rate, or None if it finds the stack stable; else its `Doubt`."""
    problem = Problem.checked(stack, lit["carrier"], None, lit["angle"], lit["polarization"])
    try:
        return require_stable(problem, Media.checked(problem), TimeBudget(None, None))
    except hb.UnstableError as error:
        return error.growth_rate


def _judged(static, lit, decay, rate, tone, depth):
    *before, slab = static.layers
    tone = replace(tone, amplitude=depth * slab.material.permittivity.real)
    layers = [*before, replace(slab, modulation=tone)]
    stack = replace(static, layers=layers, modulation_frequency=rate)
    return Trial(stack, lit, decay, hb.stability(stack, **lit))


def _draw(rng):
    """A static stack whose last layer resonates near 0.5, and the wave that lights it."""
    mean = rng.uniform(8, 30)
    material = hb.Material(mean, **_terms(rng, mean * 0.03))
    right = ["pec", "pmc", *[hb.Material(rng.uniform(1, 2), **_terms(rng, 0.5))] * 3]
    right += [hb.Material(conductivity=10 ** rng.uniform(2, 4))]
    right += [hb.Material(lorentz=hb.Lorentz(rng.uniform(2, 10), 0, rng.uniform(0.02, 0.2)))]
    right = right[rng.integers(len(right))]
    is_shorted = rng.random() < 0.5 if isinstance(right, hb.Material) else right == "pec"
    thickness = np.pi / np.sqrt(mean) * (2 - is_shorted) * rng.uniform(0.9, 1.1)
    before = [_sheet(rng)] if rng.random() < 0.6 else []
    if rng.random() < 0.5:
        coating = hb.Material(rng.uniform(1, 3), **_terms(rng, 0.1))
        before.insert(rng.integers(2), hb.Layer(rng.uniform(0.2, 1), coating))
    angle = rng.uniform(0.1, 1.3) if rng.random() < 0.7 else 0.0
    left = hb.Material(rng.uniform(1, 1.5), **({} if angle else _terms(rng, 0.5)))
    lit = {"angle": angle, "polarization": "sp"[rng.integers(2)], "carrier": rng.uniform(0.2, 1)}
    layers = [*before, hb.Layer(thickness, material)]
    return hb.Stack(layers, left, right, units="normalized"), lit


def _terms(rng, size):
    """One dispersive term, which changes ε by about `size`."""
    size *= rng.uniform(0.3, 1)
    resonance = rng.uniform(0.8, 2)
    return [
        {"conductivity": size / 2},
        {"debye": hb.Debye(2 * size, 10 ** rng.uniform(-0.5, 0.7))},
        {"lorentz": hb.Lorentz(resonance * np.sqrt(2 * size), resonance, rng.uniform(0.1, 0.5))},
        {"lorentz": hb.Lorentz(np.sqrt(size) / 2, 0, rng.uniform(0.1, 0.5))},
    ][rng.integers(4)]


def _sheet(rng):
    size, loss = rng.uniform(0.5, 4), 10 ** rng.uniform(-2, -1)
    return [
        hb.Sheet(capacitance=size, conductance=loss),
        hb.Sheet(inductance=1 / size, resistance=loss, circuit="series"),
        hb.Sheet(inductance=size, resistance=loss, circuit="series", placement="inline"),
        hb.Sheet(capacitance=size, inductance=2 / size, conductance=loss),
        hb.Sheet(capacitance=2 / size, conductance=loss, placement="inline"),
    ][rng.integers(5)]

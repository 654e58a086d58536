"""Causal models in place of the materials that have no value at a complex frequency."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hbsolve.model.causal import causal_stack
from hbsolve.model.fit_band import Band, checked_frequencies, largest_error
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack

_LEAST_BAND = 1.1
"""The ratio of the ends of a band that stands in for one outside the data."""
_PUMPED_BAND = 0.25, 2.0
"""Times the frequencies of the slowest and the fastest tone: the modes that they pump most."""
_VERDICT_TOL = 1e-3
"""Sought from a fit for a verdict. Few tables are causal to more digits over such a band."""
_CLEAR_LINE = 200
"""Times the fastest tone's frequency: a line above it lies beyond all but the longest search."""
_LINE_DAMPING = 0.02
"""Of its resonance, for a lossless formula's line below that. Real ones are broader."""


class MaterialFit(NamedTuple):
    """`model` stands for `material`, which is `known` over a range, to `error` over `band`."""

    label: str
    material: Material
    model: Material
    known: Band
    band: Band
    error: float


class FittedStack(NamedTuple):
    """A stack in which `fits` have replaced measured data. Frequencies are in its unit."""

    stack: Stack
    fits: tuple[MaterialFit, ...] = ()

    @classmethod
    def over(cls, stack: Stack, band: Band, tol: float, pulse: Callable[[], None]) -> FittedStack:
        """For poles. A constant, even a complex one, is its own continuation and stays."""
        return _fitted(stack, band, tol, None, 0.0, pulse)

    @classmethod
    def for_verdict(
        cls, stack: Stack, carrier: float | None, pulse: Callable[[], None]
    ) -> FittedStack:
        """Over the frequencies that the modulation pumps, or the data nearest to them.

        A constant ε below zero would put no bound on growth, so it is taken to describe a metal
        near the `carrier`, if there is one.
        """
        orders = [t.order for each in stack._kinds[0] for t in each.modulation if t.amplitude]
        rate = (stack.modulation_frequency if orders else carrier) or 1.0
        slowest, fastest = rate * min(orders, default=1), rate * max(orders, default=1)
        band = _PUMPED_BAND[0] * slowest, _PUMPED_BAND[1] * fastest
        return _fitted(stack, band, _VERDICT_TOL, carrier, _CLEAR_LINE * fastest, pulse)

    @property
    def error(self) -> float:
        """The largest relative error of ε, each fit over its own band."""
        return max((fit.error for fit in self.fits), default=0.0)

    def error_at(self, frequency: float) -> float:
        """The same at one frequency, among the materials that are known there."""
        errors = [0.0]
        for fit in self.fits:
            if fit.band[0] <= frequency <= fit.band[1]:
                errors.append(fit.error)
            elif frequency and fit.known[0] <= frequency <= fit.known[1]:
                errors.append(_error(fit.material, fit.model, [frequency], self.stack.units))
        return max(errors)

    def without_data_at(self, frequency: float) -> str | None:
        """The name of a material that is not known there."""
        lacking = (f.label for f in self.fits if not f.known[0] <= frequency <= f.known[1])
        return next(lacking, None)

    @property
    def known(self) -> Band:
        """The frequencies at which all its materials are known."""
        lows, highs = zip((0.0, math.inf), *(fit.known for fit in self.fits), strict=True)
        return max(lows), min(highs)

    def written(self, *frequencies: float) -> str:
        unit = " Hz" if self.stack.units == "si" else ""
        return " to ".join(f"{each:.4g}" for each in frequencies) + unit

    @property
    def note(self) -> str:
        """A sentence on what was fitted; empty if nothing was."""
        each = dict.fromkeys(
            f"{fit.label} from {self.written(*fit.band)} (ε within {fit.error:.0e})"
            for fit in self.fits
        )
        return f"Passive, causal models were fitted to {'; '.join(each)}." if each else ""


def _fitted(
    stack: Stack,
    wanted: Band,
    tol: float,
    carrier: float | None,
    damped_up_to: float,
    pulse: Callable[[], None],
) -> FittedStack:
    fits: list[MaterialFit] = []

    def causal(layer: Layer | Sheet, place: Callable[[], str]) -> Layer | Sheet:
        if isinstance(layer, Sheet) or not isinstance(material := layer.material, Material):
            return layer
        if not layer.is_present or not (known := _known(material, carrier)):
            return layer
        pulse()
        band = _nearest(wanted, known)
        alone = Stack([layer], 1, 1, stack.modulation_frequency, stack.units)
        (fitted,) = causal_stack(alone, *band, tol).stack.layers
        assert isinstance(fitted, Layer) and isinstance(fitted.material, Material)
        model = _damped(fitted.material, len(material.lorentz), damped_up_to)
        label = material.measured.name if material.measured else place()
        error = _error(material, model, checked_frequencies(material.measured, band), stack.units)
        fits.append(MaterialFit(label, material, model, known, band, error))
        return replace(layer, material=model)

    kinds, kind_of = stack._kinds
    layers = [
        causal(kind, lambda i=i: stack._label(int(np.argmax(kind_of == i))))  # type: ignore[misc]
        for i, kind in enumerate(kinds)
    ]
    sides = {
        side: causal(Layer(1, material), lambda side=side: f"the {side} half-space").material  # type: ignore[misc,union-attr]
        for side, material in stack.half_spaces.items()
    }
    if not fits:
        return FittedStack(stack)
    changed = replace(stack, layers=[layers[kind] for kind in kind_of.tolist()], **sides)  # type: ignore[arg-type]
    return FittedStack(changed, tuple(fits))


def _error(material: Material, model: Material, frequency: ArrayLike, units: str) -> float:
    wanted = material.permittivity_at(frequency, units)
    return largest_error(model.permittivity_at(frequency, units) - wanted, wanted)


def _known(material: Material, carrier: float | None) -> Band | None:
    """Where a material that needs a fit is known; None for one that needs none."""
    if data := material.measured:
        return (0.0, math.inf) if data.extrapolate else data.frequency_range
    constant, mu = material._constant, material.permeability
    if carrier and constant.real < 0 and constant.imag <= 0 and not mu.imag and mu.real > 0:
        return carrier / _LEAST_BAND**0.5, carrier * _LEAST_BAND**0.5
    return None


def _nearest(wanted: Band, known: Band) -> Band:
    """The part of `wanted` that is known, or else the nearest end of what is."""
    low, high = max(wanted[0], known[0]), min(wanted[1], known[1])
    if low < high:
        return low, high
    if wanted[1] <= known[0]:
        return known[0], min(known[1], known[0] * _LEAST_BAND)
    return max(known[0], known[1] / _LEAST_BAND), known[1]


def _damped(model: Material, own: int, up_to: float) -> Material:
    """Undamped lines have endless poles on the real axis. The first `own` are the user's."""
    lines = [
        replace(line, damping=_LINE_DAMPING * line.resonance)
        if not line.damping and line.resonance < up_to
        else line
        for line in model.lorentz[own:]
    ]
    return replace(model, lorentz=(*model.lorentz[:own], *lines))

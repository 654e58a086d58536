"""A layer or a half-space as the terms of its permeability and its permittivity."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from hbsolve.errors import UnsupportedError
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.physics.term import Term, Tones
from hbsolve.physics.terms.conduction import Conduction
from hbsolve.physics.terms.measured import Measured
from hbsolve.physics.terms.oscillator import Oscillator
from hbsolve.physics.terms.storage import Storage
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Waveform, scaled, tones_by_target

ELECTRIC_KINDS: tuple[type[Term], ...] = (Storage, Measured, Conduction, Oscillator)
NON_MAGNETIC: tuple[Term, ...] = (Storage(Waveform(1.0)),)


class Medium(NamedTuple):
    """B = Σ magnetic·H and D = Σ electric·E."""

    magnetic: tuple[Term, ...]
    electric: tuple[Term, ...]

    @classmethod
    def of_layer(cls, layer: Layer, units: Units, origin: float = 0.0) -> Medium:
        """With Ωt counted from −`origin`."""
        tones = tones_by_target(layer.modulation, layer.thickness, origin)
        return cls.of(layer.material, tones, units)

    @classmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> Medium:
        unclaimed = dict(tones)
        electric = [term for kind in ELECTRIC_KINDS for term in kind.of(material, unclaimed, units)]
        if unclaimed:
            raise UnsupportedError(f"no term takes the modulation target {min(unclaimed)!r}")
        return cls(NON_MAGNETIC, tuple(electric))

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.magnetic + self.electric


def material_derivative(material: Material, name: str, units: Units) -> Medium | None:
    """The derivative by the material's number `name`; None if no coefficient is linear in it."""
    found = [kind.derivative(material, name, units) for kind in ELECTRIC_KINDS]
    terms = tuple(term for term in found if term)
    return Medium((), terms) if terms else None


def tone_derivative(layer: Layer, index: int, name: str, units: Units, origin: float) -> Medium:
    """The derivative by the "amplitude" or the "phase" of one tone, with Ωt from −`origin`."""
    tone = layer.modulation[index]
    turned = tone.phase + (math.pi / 2 if name == "phase" else 0.0)
    unit = tones_by_target([replace(tone, amplitude=1, phase=turned)], layer.thickness, origin)
    size = tone.amplitude if name == "phase" else 1.0
    return Medium._make(
        tuple(
            replace(term, coefficient=Waveform(0.0, scaled(term.coefficient.tones, size)))
            for term in terms
            if term.coefficient.tones
        )
        for terms in Medium.of(layer.material, unit, units)
    )

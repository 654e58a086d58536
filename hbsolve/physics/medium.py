"""A layer or a half-space as the terms of its permeability and its permittivity."""

from __future__ import annotations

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
from hbsolve.physics.terms.relaxation import Relaxation
from hbsolve.physics.terms.storage import MagneticStorage, Storage
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Waveform, tone_change, tones_by_target

ELECTRIC_KINDS: tuple[type[Term], ...] = (Storage, Measured, Conduction, Oscillator, Relaxation)
MAGNETIC_KINDS: tuple[type[Term], ...] = (MagneticStorage,)
NON_MAGNETIC: tuple[Term, ...] = (MagneticStorage(Waveform(1.0)),)
"""Shared by all media that have it, which spares long stacks half their terms."""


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
        magnetic = NON_MAGNETIC
        if unclaimed or material.permeability != 1:
            magnetic = tuple(
                t for kind in MAGNETIC_KINDS for t in kind.of(material, unclaimed, units)
            )
        if unclaimed:
            raise UnsupportedError(f"no term takes the modulation target {min(unclaimed)!r}")
        return cls(magnetic, tuple(electric))

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.magnetic + self.electric


def is_linear_in(target: str) -> bool:
    """Whether a tone on `target` is in a term's coefficient, and not in its response."""
    return all(kind.is_linear_in(target) for kind in MAGNETIC_KINDS + ELECTRIC_KINDS)


def material_derivative(material: Material, name: str, units: Units) -> Medium | None:
    """The derivative by the material's number `name`; None if no coefficient is linear in it."""
    derivative = Medium._make(
        tuple(term for kind in kinds if (term := kind.derivative(material, name, units)))
        for kinds in (MAGNETIC_KINDS, ELECTRIC_KINDS)
    )
    return derivative if derivative.terms else None


def tone_derivative(
    layer: Layer, index: int, name: str, units: Units, origin: float
) -> Medium | None:
    """The derivative by the "amplitude" or the "phase" of one tone, with Ωt from −`origin`.

    It is None if the tone is in no coefficient.
    """
    target = layer.modulation[index].target
    if not is_linear_in(target):
        return None
    others = tones_by_target(layer.modulation, layer.thickness, origin)
    change = tone_change(layer.modulation[index], name, layer.thickness, origin)
    without, changed = (
        Medium.of(layer.material, others | {target: own}, units) for own in ((), change)
    )
    return Medium._make(
        tuple(
            replace(term, coefficient=Waveform(0.0, term.coefficient.tones))
            for term in terms
            if term not in without.terms
        )
        for terms in changed
    )

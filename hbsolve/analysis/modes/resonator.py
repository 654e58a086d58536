"""A stack with no incident wave, at normal incidence and complex frequency (c = ε0 = μ0 = 1)."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.errors import InputError, UnsupportedError
from hbsolve.model.layers import Layer
from hbsolve.model.problem import SOURCES, Side
from hbsolve.model.stack import Stack
from hbsolve.physics.medium import Medium
from hbsolve.physics.state_space import StateSpace
from hbsolve.physics.term import FIELD, SpectralLine
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Tone, tones_by_target
from hbsolve.rounding import TINY

_STRONG_TONE = 0.3
"""A tone of this relative amplitude carries about a tenth of the power of the strongest, enough
that the harmonics should grow in steps of its order."""


@dataclass(frozen=True, eq=False)
class Resonator:
    """The layers that have thickness, as indices `sequence` into the distinct `layers`.

    Attributes:
        half_spaces: Shape (2, 2): μ and ε on the left, and on the right.
        fundamental: The angular frequency at which the modulation repeats, which is the stack's
            Ω times `common_order`; 0 for a static stack. The layers' tones count in this unit.
        common_order: The greatest common divisor of the orders of the stack's tones.
    """

    layers: tuple[ResonatorLayer, ...]
    sequence: NDArray[np.int64]
    half_spaces: NDArray[np.complex128]
    fundamental: float
    common_order: int
    omega_per_frequency: float

    @classmethod
    def of(cls, stack: Stack, factor: float = 1.0) -> Resonator:
        """The stack with every modulation amplitude multiplied by `factor`."""
        units = Units.of(stack)
        half_spaces = np.array([_half_space(stack, side, units) for side in SOURCES], complex)
        kinds, sequence = stack._kinds
        present = np.array([layer.thickness > 0 for layer in kinds], bool)
        kept = {kind: layer for kind, layer in enumerate(kinds) if layer.thickness}
        order = math.gcd(*(t.order for k in kept.values() for t in k.modulation if t.amplitude))
        layers = []
        for kind, layer in kept.items():
            medium = _medium(layer, units, order, factor)
            try:
                layers.append(ResonatorLayer(layer.thickness, tuple(map(StateSpace.of, medium))))
            except UnsupportedError as feature:
                raise UnsupportedError(
                    f"{stack._label(int(np.argmax(sequence == kind)))} has {feature}. "
                    "Give it a constant n and k, or Lorentz terms."
                ) from None
        return cls(
            tuple(layers),
            (np.cumsum(present) - 1)[sequence[present[sequence]]],
            half_spaces,
            order * units.modulation_omega,
            order,
            units.omega_per_frequency,
        )

    @cached_property
    def optical_length(self) -> float:
        lengths = [
            layer.thickness * max(1, np.sqrt(np.abs(np.multiply(*layer.constants))).mean())
            for layer in self.layers
        ]
        return float(np.array(lengths)[self.sequence].sum())

    @cached_property
    def constants(self) -> NDArray[np.complex128]:
        """Every mean instantaneous μ and ε, the half-spaces' included."""
        inside = (values for layer in self.layers for values in layer.constants)
        return np.concatenate([*self.half_spaces, *inside])

    @cached_property
    def spectral_lines(self) -> list[SpectralLine]:
        terms = (term for layer in self.layers for term in layer.terms)
        return [line for term in terms for line in term.spectral_lines()]

    @cached_property
    def tone_envelope(self) -> NDArray[np.float64]:
        """Entry i: the relative amplitude of the strongest tone whose order is above i.

        Amplitudes have different units in different couplings, so each is relative to the
        strongest in its own.
        """
        by_coupling: defaultdict[tuple, list[Tone]] = defaultdict(list)
        for layer in self.layers:
            for index, law in enumerate(layer.laws):
                for row, column, waveform, differentiated in law.couplings:
                    by_coupling[index, row, column, differentiated] += waveform.tones
        envelope = np.zeros(max((t.order for each in self.layers for t in each.tones), default=0))
        for tones in by_coupling.values():
            strongest = max([TINY, *(abs(tone.amplitude) for tone in tones)])
            for order, amplitude, _ in tones:
                envelope[order - 1] = max(envelope[order - 1], abs(amplitude) / strongest)
        return np.maximum.accumulate(envelope[::-1])[::-1]

    @property
    def highest_strong_order(self) -> int:
        """The highest order among the strong tones; 0 for a static stack."""
        return int((self.tone_envelope > _STRONG_TONE).sum())


def check_stack(stack: object) -> None:
    if not isinstance(stack, Stack):
        raise InputError(f"expected a Stack, got {stack!r}")


def _half_space(stack: Stack, side: Side, units: Units) -> list[complex]:
    """Its μ and ε. The pencil is linear in ω only if they do not depend on it."""
    medium = Medium.of(getattr(stack, side), {}, units)
    for term in medium.terms:
        try:
            is_constant = all(
                each.row == each.column == FIELD and each.differentiated
                for each in term.state_space()
            )
        except UnsupportedError:
            is_constant = False
        if not is_constant:
            raise UnsupportedError(
                f"the {side} half-space has {term.description}; poles need half-spaces of "
                "constant permittivity. Give it n and k, or make it a layer."
            )
    return [StateSpace.of(terms).instantaneous.mean_samples[0] for terms in medium]


def _medium(layer: Layer, units: Units, common_order: int, factor: float) -> Medium:
    tones = {
        target: tuple(Tone(t.order // common_order, factor * t.amplitude, t.lag) for t in own)
        for target, own in tones_by_target(layer.modulation, layer.thickness).items()
    }
    return Medium.of(layer.material, tones, units)

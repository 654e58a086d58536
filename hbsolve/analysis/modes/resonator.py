"""A stack with no incident wave, at a complex frequency (c = ε0 = μ0 = 1)."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.boundary import Boundary, HalfSpace, boundary_of
from hbsolve.analysis.modes.in_plane import NORMAL, InPlane
from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.analysis.modes.sheet import ResonatorSheet
from hbsolve.errors import InputError, UnsupportedError
from hbsolve.model.layers import Layer
from hbsolve.model.problem import SOURCES
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.medium import Medium
from hbsolve.physics.state_space import StateSpace
from hbsolve.physics.term import SpectralLine
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Tone, tones_by_target
from hbsolve.rounding import TINY

Part: TypeAlias = ResonatorLayer | ResonatorSheet

_STRONG_TONE = 0.3
"""A tone of this relative amplitude carries about a tenth of the power of the strongest, enough
that the harmonics should grow in steps of its order."""


@dataclass(frozen=True, eq=False)
class Resonator:
    """The sheets and the layers with thickness, as indices `sequence` into the distinct `parts`.

    Attributes:
        boundaries: On the left, and on the right.
        fundamental: The angular frequency at which the modulation repeats, which is the stack's
            Ω times `common_order`; 0 for a static stack. The layers' tones count in this unit.
        common_order: The greatest common divisor of the orders of the stack's tones.
    """

    parts: tuple[Part, ...]
    sequence: NDArray[np.int64]
    boundaries: tuple[Boundary, Boundary]
    fundamental: float
    common_order: int
    omega_per_frequency: float
    in_plane: InPlane = NORMAL

    @classmethod
    def of(cls, stack: Stack, factor: float = 1.0, in_plane: InPlane = NORMAL) -> Resonator:
        """The stack with every modulation amplitude multiplied by `factor`.

        It may hold no measured data: see `FittedStack`.
        """
        units = Units.of(stack)
        left, right = (boundary_of(stack, side, units, in_plane) for side in SOURCES)
        kinds, sequence = stack._kinds
        present = np.array([layer.is_present for layer in kinds], bool)
        kept = {kind: layer for kind, layer in enumerate(kinds) if layer.is_present}
        order = math.gcd(*(t.order for k in kept.values() for t in k.modulation if t.amplitude))
        parts = []
        for kind, layer in kept.items():
            try:
                parts.append(_part(layer, units, order, factor, in_plane))
            except UnsupportedError as feature:
                raise UnsupportedError(
                    f"{stack._label(int(np.argmax(sequence == kind)))} has {feature}. "
                    "Give it a constant n and k, or Lorentz terms."
                ) from None
        return cls(
            tuple(parts),
            (np.cumsum(present) - 1)[sequence[present[sequence]]],
            (left, right),
            order * units.modulation_omega,
            order,
            units.omega_per_frequency,
            in_plane,
        )

    @cached_property
    def layers(self) -> list[ResonatorLayer]:
        return [part for part in self.parts if isinstance(part, ResonatorLayer)]

    @cached_property
    def sheets(self) -> list[ResonatorSheet]:
        return [part for part in self.parts if isinstance(part, ResonatorSheet)]

    @cached_property
    def in_order(self) -> list[Part]:
        """Every part from left to right, repeats included."""
        return [self.parts[kind] for kind in self.sequence.tolist()]

    @cached_property
    def optical_length(self) -> float:
        lengths = [
            part.thickness * max(1, np.sqrt(np.abs(np.multiply(*part.constants))).mean())
            if isinstance(part, ResonatorLayer)
            else 0.0
            for part in self.parts
        ]
        return float(np.array(lengths)[self.sequence].sum())

    @cached_property
    def time_scale(self) -> float:
        """The optical length and the sheets' time constants: about π over the poles' spacing.

        It is 0 if nothing stores energy, and there are no poles.
        """
        sheets = (part for part in self.in_order if isinstance(part, ResonatorSheet))
        return self.optical_length + sum(sheet.time_scale for sheet in sheets)

    @cached_property
    def reactive_parts(self) -> int:
        """The number of inductors and capacitors, each of which adds at most one pole."""
        sheets = (part for part in self.in_order if isinstance(part, ResonatorSheet))
        return sum(int(np.count_nonzero(sheet.energy_density)) for sheet in sheets)

    @cached_property
    def half_spaces(self) -> NDArray[np.complex128]:
        """μ and ε of each boundary that is not a wall, shape (1 or 2, 2)."""
        return np.array([each.constants for each in self.boundaries if isinstance(each, HalfSpace)])

    @cached_property
    def dispersive_faces(self) -> dict[int, HalfSpace]:
        """The half-spaces whose admittance depends on frequency: 0 is the left, −1 the right."""
        faces = zip((0, -1), self.boundaries, strict=True)
        return {i: each for i, each in faces if isinstance(each, HalfSpace) and each.is_dispersive}

    @property
    def frequency_scale(self) -> float:
        """Ω, or for a static stack about the spacing of its poles."""
        return self.fundamental or math.pi / self.time_scale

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
        for sheet in self.sheets:
            for part, value, *_ in sheet.circuit.branches:
                by_coupling[part, value.mean] += value.tones
        envelope = np.zeros(max((t.order for each in self.parts for t in each.tones), default=0))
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


def _part(
    layer: Layer | Sheet, units: Units, common_order: int, factor: float, in_plane: InPlane
) -> Part:
    def rescaled(tones: tuple[Tone, ...]) -> tuple[Tone, ...]:
        return tuple(Tone(t.order // common_order, factor * t.amplitude, t.lag) for t in tones)

    if isinstance(layer, Sheet):
        circuit = Circuit.of(layer, units)
        branches = tuple(
            each._replace(value=each.value._replace(tones=rescaled(each.value.tones)))
            for each in circuit.branches
        )
        return ResonatorSheet(circuit._replace(branches=branches))
    by_target = tones_by_target(layer.modulation, layer.thickness)
    medium = Medium.of(layer.material, {k: rescaled(v) for k, v in by_target.items()}, units)
    return ResonatorLayer(layer.thickness, tuple(map(StateSpace.of, medium)), in_plane=in_plane)

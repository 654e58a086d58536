"""A stack with no incident wave, at normal incidence and complex frequency (c = ε0 = 1)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, UnsupportedError
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.problem import SOURCES
from hbsolve.model.stack import Stack
from hbsolve.physics.units import Units


class Tone(NamedTuple):
    """Adds Re(amplitude·exp(j·order·Ωt − j·wavenumber·x)) to the conductivity or permittivity."""

    order: int
    amplitude: complex
    wavenumber: float
    conducts: bool


@dataclass(frozen=True, eq=False)
class Medium:
    """One layer. `lorentz` holds (plasma frequency, resonance, damping) for each term."""

    thickness: float
    profile: Graded | complex
    conductivity: float
    lorentz: tuple[tuple[float, float, float], ...]
    tones: tuple[Tone, ...]

    def permittivity(self, depth: NDArray) -> NDArray[np.complex128]:
        """The part that is the same at every positive frequency, at each depth in [0, 1]."""
        if isinstance(self.profile, Graded):
            return self.profile(depth)
        return np.full(depth.shape, self.profile, complex)

    @cached_property
    def samples(self) -> NDArray[np.complex128]:
        """That permittivity at enough depths, from the left, to show its extremes."""
        if isinstance(self.profile, Graded):
            return np.concatenate(self.profile.pieces)
        return np.array([self.profile], complex)

    def swing(self, conducts: bool) -> float:
        """The most that the tones move the conductivity, or the permittivity."""
        return sum(abs(tone.amplitude) for tone in self.tones if tone.conducts == conducts)

    def swing_at(self, conducts: bool, depth: NDArray, phase: NDArray) -> NDArray[np.float64]:
        """The sum of the tones on one target, at depths in [0, 1] and phases Ωt that broadcast."""
        total = np.zeros(np.broadcast_shapes(depth.shape, phase.shape))
        for order, amplitude, wavenumber, on_conductivity in self.tones:
            if on_conductivity == conducts:
                angle = order * phase - wavenumber * self.thickness * depth
                total += (amplitude * np.exp(1j * angle)).real
        return total

    def wavenumber(self, omega: NDArray) -> float:
        """A bound on |k| over the complex frequencies `omega`."""
        # Clipped where no mesh could follow anyway, so that the squares do not overflow.
        omega = np.where(np.abs(omega) < 1e60, omega, 1e60)
        size = np.abs(omega)
        square = size**2 * (np.abs(self.samples).max() + self.swing(False))
        square += size * (abs(self.conductivity) + self.swing(True))
        for plasma, resonance, damping in self.lorentz:
            detuning = np.abs(resonance**2 - omega**2 + 1j * damping * omega)
            square += (plasma * size) ** 2 / np.maximum(detuning, 1e-12 * size**2 + 1e-200)
        return math.sqrt(square.max())


@dataclass(frozen=True, eq=False)
class Resonator:
    """The layers that have thickness, as indices `sequence` into the distinct `media`.

    `rate` is the modulation's true repetition rate, a multiple of the stack's Ω if the orders of
    all tones share a factor; 0 for a static stack. `scale` is omega per unit of the stack's
    frequency. `outside` holds the permittivities of the half-spaces.
    """

    media: tuple[Medium, ...]
    sequence: NDArray[np.int64]
    outside: tuple[complex, complex]
    rate: float
    stride: int
    """`rate` over the stack's Ω."""
    scale: float

    @classmethod
    def of(cls, stack: Stack, factor: float = 1.0) -> Resonator:
        """The stack with every modulation amplitude multiplied by `factor`."""
        _refuse_unsupported(stack)
        units = Units.of(stack)
        layers, sequence = stack._kinds
        present = np.array([layer.thickness > 0 for layer in layers], bool)
        kept = [layer for layer in layers if layer.thickness]
        stride = math.gcd(*(t.order for layer in kept for t in layer.modulation if t.amplitude))
        return cls(
            tuple(_medium(layer, units, stride, factor) for layer in kept),
            (np.cumsum(present) - 1)[sequence[present[sequence]]],
            (stack.left._constant, stack.right._constant),
            stride * units.modulation_omega,
            stride,
            units.omega_per_frequency,
        )

    @cached_property
    def optical_length(self) -> float:
        lengths = [m.thickness * max(1, np.sqrt(np.abs(m.samples)).mean()) for m in self.media]
        return float(np.array(lengths)[self.sequence].sum())

    @cached_property
    def constants(self) -> NDArray[np.complex128]:
        """Every frequency-independent permittivity, the half-spaces' included."""
        return np.concatenate([self.outside, *(medium.samples for medium in self.media)])

    @cached_property
    def exposure(self) -> NDArray[np.float64]:
        """Entry i: the relative strength of the tones that can carry a harmonic past i others."""
        tones = [tone for medium in self.media for tone in medium.tones]
        strength = np.zeros((2, max((tone.order for tone in tones), default=0)))
        for tone in tones:
            where = int(tone.conducts), tone.order - 1
            strength[where] = max(strength[where], abs(tone.amplitude))
        strength /= strength.max(axis=1, keepdims=True, initial=1e-300)
        return np.maximum.accumulate(strength.max(axis=0)[::-1])[::-1]

    @property
    def stretch(self) -> int:
        """The highest order among the strong tones; 0 for a static stack."""
        return int((self.exposure > 0.3).sum())


def check_stack(stack: object) -> None:
    if not isinstance(stack, Stack):
        raise InputError(f"expected a Stack, got {stack!r}")


def _refuse_unsupported(stack: Stack) -> None:
    measured = "measured data, which has no value at a complex frequency"
    for side in SOURCES:
        material = getattr(stack, side)
        if material.measured is not None or material.lorentz or material.conductivity:
            feature = "conductivity" if material.conductivity else "a Lorentz term"
            raise UnsupportedError(
                f"the {side} half-space has {measured if material.measured else feature}; poles "
                "need half-spaces of constant permittivity. Give it n and k, or make it a layer."
            )
    layers, sequence = stack._kinds
    for kind, layer in enumerate(layers):
        if layer.thickness and getattr(layer.material, "measured", None) is not None:
            raise UnsupportedError(
                f"{stack._label(int(np.argmax(sequence == kind)))} has {measured}. "
                "Give it a constant n and k, or Lorentz terms."
            )


def _medium(layer: Layer, units: Units, stride: int, factor: float) -> Medium:
    tones = []
    for tone in layer.modulation:
        if tone.amplitude:
            conducts = tone.target == "conductivity"
            size = factor * tone.amplitude * (units.vacuum_impedance if conducts else 1)
            amplitude = size * np.exp(1j * tone.phase)
            tones.append(Tone(tone.order // stride, amplitude, tone.wavenumber, conducts))
    material = layer.material
    if not isinstance(material, Material):
        return Medium(layer.thickness, material, 0.0, (), tuple(tones))
    scale = units.omega_per_frequency
    lorentz = tuple(
        (term.plasma_frequency * scale, term.resonance * scale, term.damping * scale)
        for term in material.lorentz
        if term.plasma_frequency
    )
    conductivity = material.conductivity * units.vacuum_impedance
    return Medium(layer.thickness, material._constant, conductivity, lorentz, tuple(tones))

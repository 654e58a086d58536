"""Each layer and half-space as the time domain sees it, and the refusal of what it cannot be."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, assert_never

import numpy as np

from hbsolve.errors import UnsupportedError
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.modulation import Modulation, trough
from hbsolve.solvers.fdtd.circuits import Circuit
from hbsolve.solvers.fdtd.tones import floor, swing
from hbsolve.solvers.fdtd.units import GridUnits

OTHERS = "or use method='sparse' or 'cascade'"
_CONSTANT_LOSS = (
    "the FDTD cannot represent a constant k, loss tangent or complex permittivity, which is not "
    f"causal. State the loss as a conductivity, or a Lorentz or Debye term, {OTHERS}."
)
_LEAST_DAMPING = 1e-3
"""Of ω, when sizing cells: an undamped resonance at the carrier would ask for endlessly many."""
_DEPTH_SAMPLES = 65
"""Of each smooth piece of a graded layer, to find its extremes."""
_TOUCHES_ZERO = 1e-12
"""A trough this far below zero, relatively, is the rounding of one that just touches it."""
_SAMPLED_TROUGH = 0.9
"""Of the least value at sampled depths: what is left allows for the depths between them."""


class SortedTones(NamedTuple):
    """The tones of a layer's instantaneous quantities, in the grid's units."""

    permittivity: list[Modulation]
    conductivity: list[Modulation]
    permeability: list[Modulation]


@dataclass(frozen=True)
class LayerMedium:
    """A layer with c = ε0 = μ0 = 1.

    `lowest` and `highest` bound the instantaneous permittivity over depth and time. Each of
    `oscillators` is (ωp, ω0, γ) of P'' + γP' + ω0²P = ωp²E. Lorentz terms that are modulated,
    and Debye terms, are `circuits` instead.
    """

    layer: Layer
    lowest: float
    highest: float
    conductivity: float
    oscillators: tuple[tuple[float, ...], ...]
    tones: SortedTones
    lowest_permeability: float
    highest_permeability: float
    circuits: tuple[Circuit, ...]

    @classmethod
    def checked(cls, layer: Layer, units: GridUnits) -> LayerMedium:
        """Raises UnsupportedError, naming the feature, if the FDTD does not apply."""
        unclaimed: dict[str, list[Modulation]] = {}
        for tone in (tone for tone in layer.modulation if tone.amplitude):
            unclaimed.setdefault(tone.target, []).append(tone)
        tones = SortedTones(*(unclaimed.pop(target, []) for target in SortedTones._fields))
        tones.conductivity[:] = [
            replace(tone, amplitude=units.relaxation_rate(tone.amplitude))
            for tone in tones.conductivity
        ]
        material = layer.material
        oscillators: list[tuple[float, ...]] = []
        circuits: list[Circuit] = []
        match material:
            case Graded():
                if any(value.imag for piece in material.pieces for value in piece):
                    raise UnsupportedError(_CONSTANT_LOSS)
                depths = np.linspace(material.breaks[:-1], material.breaks[1:], _DEPTH_SAMPLES)
                values, conductivity = material(depths).real, 0.0
            case Material():
                _require_causal(material)
                values = np.array(material.permittivity.real)
                conductivity = units.relaxation_rate(material.conductivity)
                oscillators, circuits = _dispersion(material, unclaimed, units)
            case _:
                assert_never(material)
        if unclaimed:
            raise UnsupportedError(f"the FDTD cannot modulate {', '.join(unclaimed)}")
        lowest = float(values.min()) + floor(tones.permittivity)
        # The model holds a positive permittivity above zero, however rough the bound on its trough.
        if lowest < -_TOUCHES_ZERO * np.abs(values).max() and values.min() <= 0:
            raise UnsupportedError(
                f"the FDTD cannot represent a negative permittivity ({lowest:g}) that holds at all "
                f"frequencies. Give a metal as a Drude term, {OTHERS}."
            )
        if material.allow_gain:
            _refuse_gain("conductivity", conductivity, tones.conductivity)
        return cls(
            layer,
            max(lowest, 0.0),
            float(values.max()) + swing(tones.permittivity),
            conductivity,
            tuple(oscillators),
            tones,
            _lowest_permeability(layer, tones.permeability),
            material.permeability.real + swing(tones.permeability),
            tuple(circuits),
        )

    @property
    def pumps(self) -> list[Modulation]:
        """The tones that can supply energy."""
        dispersive = (tone for circuit in self.circuits for tone in circuit.pumps)
        return [*self.tones.permittivity, *self.tones.permeability, *dispersive]

    @property
    def depth(self) -> float:
        """The swing of each quantity that supplies energy, over its least mean, summed."""
        electric, magnetic = swing(self.tones.permittivity), swing(self.tones.permeability)
        return (
            (electric and electric / (self.lowest + electric))
            + magnetic / (self.lowest_permeability + magnetic)
            + sum(circuit.depth for circuit in self.circuits)
        )

    @property
    def terms(self) -> list[tuple[float, float, float, float]]:
        """The strength, inertia, loss and stiffness of each Lorentz and Debye term."""
        terms = [(plasma**2, 1.0, loss, rate**2) for plasma, rate, loss in self.oscillators]
        return terms + [
            (c.weight, c.parts.inertia, c.parts.loss, c.parts.stiffness) for c in self.circuits
        ]

    def permittivity(self, omega: float) -> complex:
        """The permittivity met by a wave at `omega`, at the crest of the modulation."""
        return complex(self.highest, -self.conductivity / omega) + sum(
            strength
            / complex(
                stiffness - inertia * omega**2, max(loss, _LEAST_DAMPING * inertia * omega) * omega
            )
            for strength, inertia, loss, stiffness in self.terms
        )

    def wavenumber(self, low: float, high: float) -> float:
        """How fast, in radians per length, the field varies at frequencies `low` to `high`."""
        wave = max(omega * math.sqrt(abs(self.permittivity(omega))) for omega in (low, high))
        wave *= math.sqrt(self.highest_permeability)
        return max([wave, *(abs(tone.wavenumber) for tone in self.layer.modulation)])


def _dispersion(
    material: Material, unclaimed: dict[str, list[Modulation]], units: GridUnits
) -> tuple[list[tuple[float, ...]], list[Circuit]]:
    """The material's oscillators and circuits. Their tones are taken out of `unclaimed`."""
    oscillators, circuits = [], []
    for index, lorentz in enumerate(material.lorentz):
        strength, stiffness = (
            unclaimed.pop(f"lorentz[{index}].{factor}", []) for factor in ("strength", "stiffness")
        )
        if not lorentz.plasma_frequency:
            continue
        term = tuple(
            map(units.omega, (lorentz.plasma_frequency, lorentz.resonance, lorentz.damping))
        )
        if strength and not lorentz.resonance and not lorentz.damping:
            raise UnsupportedError(
                "the FDTD cannot reach a steady state with an undamped Drude term of modulated "
                f"strength: it keeps a current for ever. Give the term some damping, {OTHERS}."
            )
        if material.allow_gain:
            _refuse_gain("Lorentz strength", 1.0, strength)
        if strength or stiffness:
            circuits.append(Circuit.of_oscillator(term, strength, stiffness))
        else:
            oscillators.append(term)
    for debye in material.debye:
        if debye.strength:
            circuits.append(Circuit.of_relaxation(debye.strength, units.omega(debye.relaxation)))
    return oscillators, circuits


def _lowest_permeability(layer: Layer, tones: list[Modulation]) -> float:
    """A positive lower bound. The model holds the permeability itself above zero."""
    mean = layer.material.permeability.real
    rough = mean + floor(tones)
    if rough > mean / 2:
        return rough
    return max(rough, _SAMPLED_TROUGH * (mean + trough(tones, layer.thickness)))


def _refuse_gain(quantity: str, mean: float, tones: list[Modulation]) -> None:
    if mean + floor(tones) < -_TOUCHES_ZERO * abs(mean):
        raise UnsupportedError(
            f"the FDTD does not handle gain: a negative {quantity} amplifies the grid's own "
            f"standing waves. Remove it, {OTHERS}."
        )


def _require_causal(material: Material) -> None:
    if material.measured is not None:
        raise UnsupportedError(
            f"the FDTD cannot represent measured data ({material.measured.name}). "
            f"Fit Lorentz terms to it, {OTHERS}."
        )
    if material.loss_tangent or material.permittivity.imag:
        raise UnsupportedError(_CONSTANT_LOSS)
    if material.permeability.imag or material.permeability.real < 0:
        kind = "complex" if material.permeability.imag else "negative"
        raise UnsupportedError(
            f"the FDTD cannot represent a {kind} permeability that holds at all frequencies, "
            f"which is not causal. Make it real and positive, {OTHERS}."
        )

"""Each layer as the time domain sees it, and the refusal of what it cannot represent."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import UnsupportedError, located
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Lorentz, Material
from hbsolve.model.modulation import Modulation, lowest_value
from hbsolve.model.problem import Problem
from hbsolve.solvers.fdtd.units import GridUnits

_OTHERS = "or use method='sparse' or 'cascade'"
_CONSTANT_LOSS = (
    "the FDTD cannot represent a constant k, loss tangent or complex permittivity, which is not "
    f"causal. State the loss as a conductivity or a Lorentz term, {_OTHERS}."
)
_LEAST_DAMPING = 1e-3
"""Of ω, when sizing cells: an undamped resonance at the carrier would ask for endlessly many."""
_DEPTH_SAMPLES = 65
"""Of each smooth piece of a graded layer, to find its extremes."""
_TOUCHES_ZERO = 1e-12
"""A trough this far below zero, relatively, is the rounding of one that just touches it."""


class SortedTones(NamedTuple):
    """A layer's tones that have an amplitude, by what they modulate, in the grid's units."""

    permittivity: list[Modulation]
    conductivity: list[Modulation]

    @classmethod
    def of(cls, layer: Layer, units: GridUnits) -> SortedTones:
        tones = cls([], [])
        for tone in (tone for tone in layer.modulation if tone.amplitude):
            match tone.target:
                case "permittivity":
                    tones.permittivity.append(tone)
                case "conductivity":
                    rate = units.relaxation_rate(tone.amplitude)
                    tones.conductivity.append(replace(tone, amplitude=rate))
                case _:
                    assert_never(tone.target)
        return tones


@dataclass(frozen=True)
class LayerMedium:
    """A layer with c = ε0 = 1.

    `lowest` and `highest` bound the instantaneous permittivity over depth and time. Each of
    `oscillators` is (ωp, ω0, γ) of P'' + γP' + ω0²P = ωp²E.
    """

    layer: Layer
    lowest: float
    highest: float
    conductivity: float
    oscillators: tuple[tuple[float, ...], ...]
    tones: SortedTones

    def permittivity(self, omega: float) -> complex:
        """The permittivity met by a wave at `omega`, at the crest of the modulation."""
        return complex(self.highest, -self.conductivity / omega) + sum(
            plasma**2
            / complex(resonance**2 - omega**2, max(damping, _LEAST_DAMPING * omega) * omega)
            for plasma, resonance, damping in self.oscillators
        )

    def wavenumber(self, low: float, high: float) -> float:
        """How fast, in radians per length, the field varies at frequencies `low` to `high`."""
        wave = max(omega * math.sqrt(abs(self.permittivity(omega))) for omega in (low, high))
        return max([wave, *(abs(tone.wavenumber) for tone in self.layer.modulation)])


@dataclass(frozen=True, eq=False)
class Media:
    """The distinct layers that have a thickness, their `sequence`, and the half-spaces' indices."""

    kinds: tuple[LayerMedium, ...]
    sequence: NDArray[np.int64]
    ports: tuple[float, float]
    modulation_omega: float
    units: GridUnits

    @classmethod
    def checked(cls, problem: Problem) -> Media:
        """Raises UnsupportedError, naming the feature, if the FDTD does not apply."""
        if problem.angle:
            raise UnsupportedError(
                f"the FDTD does not handle oblique incidence (angle={problem.angle:g}). "
                f"Set angle=0, {_OTHERS}."
            )
        stack, units = problem.stack, GridUnits.of(problem.stack)
        layers, sequence = stack._kinds
        kinds = []
        for layer, first in zip(layers, np.unique(sequence, return_index=True)[1], strict=True):
            if layer.thickness:
                with located(stack._label(first)):
                    kinds.append(_medium(layer, units))
        present = np.array([layer.thickness > 0 for layer in layers], bool)
        return cls(
            tuple(kinds),
            (np.cumsum(present) - 1)[sequence[present[sequence]]],
            (_port_index(stack.left, "left"), _port_index(stack.right, "right")),
            units.omega(stack.modulation_frequency or 0.0) if stack.is_modulated else 0.0,
            units,
        )

    @cached_property
    def uses(self) -> NDArray[np.int64]:
        """How often each kind occurs."""
        return np.bincount(self.sequence, minlength=len(self.kinds))

    @cached_property
    def orders(self) -> list[int]:
        """The multiples of Ω that occur in the modulation, rising."""
        tones = (tone for kind in self.kinds for tone in kind.layer.modulation)
        return sorted({tone.order for tone in tones if tone.amplitude})

    @cached_property
    def resonances(self) -> list[tuple[float, ...]]:
        """The distinct (ω0, γ) of the oscillators."""
        return sorted({term[1:] for kind in self.kinds for term in kind.oscillators})

    @cached_property
    def oscillator_counts(self) -> NDArray[np.int64]:
        return np.array([len(kind.oscillators) for kind in self.kinds], np.int64)

    @cached_property
    def loss_terms(self) -> int:
        """How many of 1, cos, sin, cos, sin… the conductivity needs."""
        if any(kind.tones.conductivity for kind in self.kinds):
            return 1 + 2 * len(self.orders)
        return int(any(kind.conductivity for kind in self.kinds))

    @cached_property
    def curvature(self) -> NDArray[np.float64]:
        """For each kind, a bound on |ε''|/(ε·Ω²) in time."""
        return np.array(
            [
                sum(abs(tone.amplitude) * tone.order**2 for tone in kind.tones.permittivity)
                / max(kind.lowest, 1e-30)
                for kind in self.kinds
            ]
        )

    def transit(self, omega: float) -> float:
        """About the time a wave at `omega` takes to cross the stack."""
        lengths = [
            kind.layer.thickness * math.sqrt(max(kind.permittivity(omega).real, kind.highest))
            for kind in self.kinds
        ]
        return float(self.uses @ lengths)


def _medium(layer: Layer, units: GridUnits) -> LayerMedium:
    material = layer.material
    terms: tuple[Lorentz, ...] = ()
    match material:
        case Graded():
            if any(value.imag for piece in material.pieces for value in piece):
                raise UnsupportedError(_CONSTANT_LOSS)
            depths = np.linspace(material.breaks[:-1], material.breaks[1:], _DEPTH_SAMPLES)
            values, conductivity = material(depths).real, 0.0
        case Material():
            _require_causal(material)
            values = np.array(material.permittivity.real)
            conductivity, terms = units.relaxation_rate(material.conductivity), material.lorentz
        case _:
            assert_never(material)
    tones = SortedTones.of(layer, units)
    lowest = float(values.min()) + _trough(tones.permittivity)
    # The model holds a positive permittivity above zero, however rough the bound on its trough.
    if lowest < -_TOUCHES_ZERO * np.abs(values).max() and values.min() <= 0:
        raise UnsupportedError(
            f"the FDTD cannot represent a negative permittivity ({lowest:g}) that holds at all "
            f"frequencies. Give a metal as a Drude term, {_OTHERS}."
        )
    weakest = conductivity + _trough(tones.conductivity)
    if material.allow_gain and weakest < -_TOUCHES_ZERO * abs(conductivity):
        raise UnsupportedError(
            "the FDTD does not handle gain: a negative conductivity amplifies the grid's own "
            f"standing waves. Remove it, {_OTHERS}."
        )
    return LayerMedium(
        layer,
        max(lowest, 0.0),
        float(values.max()) + sum(abs(tone.amplitude) for tone in tones.permittivity),
        conductivity,
        tuple(
            tuple(map(units.omega, (term.plasma_frequency, term.resonance, term.damping)))
            for term in terms
            if term.plasma_frequency
        ),
        tones,
    )


def _port_index(material: Material, side: str) -> float:
    with located(side):
        _require_causal(material)
        if material.conductivity or material.lorentz or material.permittivity.real <= 0:
            raise UnsupportedError(
                "the FDTD's open boundaries do not handle a conducting, dispersive or "
                f"non-propagating half-space. Enter that material as a thick layer, {_OTHERS}."
            )
    return math.sqrt(material.permittivity.real)


def _require_causal(material: Material) -> None:
    if material.measured is not None:
        raise UnsupportedError(
            f"the FDTD cannot represent measured data ({material.measured.name}). "
            f"Fit Lorentz terms to it, {_OTHERS}."
        )
    if material.loss_tangent or material.permittivity.imag:
        raise UnsupportedError(_CONSTANT_LOSS)


def _trough(tones: list[Modulation]) -> float:
    """A lower bound on the sum of `tones`, exact if they all travel at one speed."""
    if len({tone.wavenumber / tone.order for tone in tones}) == 1:
        return lowest_value(tones, 0.0)
    return -sum(abs(tone.amplitude) for tone in tones)

"""The whole stack as the time domain sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import assert_never

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import located
from hbsolve.model.layers import Layer
from hbsolve.model.problem import Problem
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.model.walls import Wall
from hbsolve.solvers.fdtd.circuits import Circuit
from hbsolve.solvers.fdtd.layers import LayerMedium
from hbsolve.solvers.fdtd.ports import HalfSpace
from hbsolve.solvers.fdtd.tones import curvature
from hbsolve.solvers.fdtd.units import GridUnits


@dataclass(frozen=True, eq=False)
class Media:
    """The distinct `kinds` of layer that have a thickness, and the distinct `sheets`.

    `sequence` lists them from left to right, with the sheets numbered after the kinds. Before a
    `wall` there is only the left one of the `half_spaces`. Every field varies along the layers
    with the wavenumber `in_plane`.
    """

    kinds: tuple[LayerMedium, ...]
    sheets: tuple[Circuit, ...]
    sequence: NDArray[np.int64]
    half_spaces: tuple[HalfSpace, ...]
    wall: Wall | None
    modulation_omega: float
    units: GridUnits
    in_plane: float
    polarization: str
    is_fitted: bool

    @classmethod
    def checked(cls, problem: Problem, stand_in: Stack | None = None) -> Media:
        """At the first carrier of `problem`. A `stand_in` is its stack with fitted materials.

        Raises UnsupportedError, naming the feature, if the FDTD does not apply.
        """
        stack, units = stand_in or problem.stack, GridUnits.of(problem.stack)
        in_plane = in_plane_wavenumber(problem)
        polarization = problem.polarization if in_plane else "s"
        distinct, sequence = stack._kinds
        sequence = sequence[: _felt_count(stack)]
        kinds: dict[int, LayerMedium] = {}
        sheets: dict[int, Circuit] = {}
        for index, first in zip(*np.unique(sequence, return_index=True), strict=True):
            match layer := distinct[index]:
                case Sheet():
                    sheets[index] = Circuit.of_sheet(layer, units)
                case Layer():
                    if layer.thickness:
                        with located(stack._label(first)):
                            kinds[index] = LayerMedium.checked(layer, units)
                case _:
                    assert_never(layer)
        present = [*kinds, *sheets]
        numbers = np.full(len(distinct), -1)
        numbers[present] = np.arange(len(present))
        sides = []
        for side, material in stack.half_spaces.items():
            with located(side):
                sides.append(HalfSpace.checked(material, units, in_plane, polarization))
        is_modulated = any(distinct[index].is_modulated for index in present)
        return cls(
            tuple(kinds.values()),
            tuple(sheets.values()),
            numbers[sequence[numbers[sequence] >= 0]],
            tuple(sides),
            stack.right if isinstance(stack.right, Wall) else None,
            units.omega(stack.modulation_frequency or 0.0) if is_modulated else 0.0,
            units,
            in_plane,
            polarization,
            stack is not problem.stack,
        )

    @cached_property
    def ports(self) -> tuple[float, ...]:
        """The admittance of each half-space at high frequencies."""
        return tuple(side.load for side in self.half_spaces)

    @cached_property
    def is_matched(self) -> bool:
        """Whether each half-space takes every wave as a plain load would."""
        return all(side.is_matched for side in self.half_spaces)

    @property
    def may_trap(self) -> bool:
        """Whether a mode may never decay: behind a cut-off, or in an undamped term of a fit."""
        return self.is_fitted or not self.is_matched

    @property
    def has_normal_e(self) -> bool:
        return self.polarization == "p"

    @cached_property
    def uses(self) -> NDArray[np.int64]:
        """How often each kind occurs."""
        return np.bincount(self.sequence, minlength=len(self.kinds))[: len(self.kinds)]

    @cached_property
    def sheet_uses(self) -> NDArray[np.int64]:
        return np.bincount(self.sequence)[len(self.kinds) :]

    @cached_property
    def inline(self) -> NDArray[np.bool_]:
        """Whether each sheet lies between two nodes, and not on one."""
        return np.array([sheet.is_inline for sheet in self.sheets], bool)

    @cached_property
    def has_circuits(self) -> bool:
        return bool(self.sheets) or any(kind.circuits for kind in self.kinds)

    @cached_property
    def orders(self) -> list[int]:
        """The multiples of Ω that occur in the modulation: the `layer_orders`, then the sheets'."""
        tones = (tone for sheet in self.sheets for own in sheet.tones.values() for tone in own)
        return self.layer_orders + sorted({tone.order for tone in tones} - {*self.layer_orders})

    @cached_property
    def layer_orders(self) -> list[int]:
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
    def circuit_counts(self) -> NDArray[np.int64]:
        return np.array([len(kind.circuits) for kind in self.kinds], np.int64)

    @cached_property
    def loss_terms(self) -> int:
        """How many of 1, cos, sin, cos, sin… the conductivity needs."""
        if any(kind.tones.conductivity for kind in self.kinds):
            return 1 + 2 * len(self.layer_orders)
        return int(any(kind.conductivity for kind in self.kinds))

    @cached_property
    def modulates_permeability(self) -> bool:
        return any(kind.tones.permeability for kind in self.kinds)

    @cached_property
    def curvature(self) -> NDArray[np.float64]:
        """For each kind, a bound on (|ε''|/ε + |μ''|/μ)/Ω² in time."""
        return np.array(
            [
                curvature(kind.tones.permittivity) / max(kind.lowest, 1e-30)
                + curvature(kind.tones.permeability) / kind.lowest_permeability
                for kind in self.kinds
            ]
        )

    def transit(self, omega: float) -> float:
        """About the time a wave at `omega` takes to cross the layers."""
        lengths = [
            kind.layer.thickness
            * math.sqrt(max(kind.permittivity(omega).real, kind.highest))
            * math.sqrt(kind.highest_permeability)
            for kind in self.kinds
        ]
        return float(self.uses @ lengths)

    def sheet_delay(self, low: float, high: float) -> float:
        """About ω·|∂t/∂ω| from the sheets, the most at `low`, its first sidebands and `high`."""
        tried = {low, low + self.modulation_omega, abs(low - self.modulation_omega), high} - {0}
        delays = [max(sheet.delay(f, self.ports[0]) for f in tried) for sheet in self.sheets]
        return float(self.sheet_uses @ delays)


def in_plane_wavenumber(problem: Problem) -> float:
    """By Snell's law. Its sign changes no tangential field."""
    if not problem.angle:
        return 0.0
    left, carrier, units = problem.stack.left, problem.frequency[0], GridUnits.of(problem.stack)
    square = left.permittivity_at(carrier, problem.stack.units).real * left.permeability.real
    return units.omega(carrier) * math.sqrt(square) * abs(math.sin(problem.angle))


def hidden_sheets(stack: Stack) -> list[Circuit]:
    """Those that `Media` leaves out, as no wave reaches them."""
    hidden, units = stack.layers[_felt_count(stack) :], GridUnits.of(stack)
    return [Circuit.of_sheet(each, units) for each in hidden if isinstance(each, Sheet)]


def _felt_count(stack: Stack) -> int:
    """How many layers are left without the sheets that a wall shorts, or leaves with no current."""
    count = len(stack.layers)
    if isinstance(stack.right, Wall):
        idle = {Wall.ELECTRIC: "shunt", Wall.MAGNETIC: "inline"}[stack.right]
        for layer in reversed(stack.layers):
            if layer.placement != idle if isinstance(layer, Sheet) else layer.is_present:
                break
            count -= 1
    return count

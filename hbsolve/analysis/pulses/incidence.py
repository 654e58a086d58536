"""A stack lit from one side around a carrier, at detunings that may pass zero frequency."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import assert_never

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import located
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack
from hbsolve.physics.ports import admittances
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.units import Units
from hbsolve.rounding import VANISHING
from hbsolve.solvers.solve import Settings, amplitudes
from hbsolve.solvers.threads import Progress

_OPAQUE = 15
"""Nepers. No echo that matters returns from behind so much attenuation."""
_DEPTHS = np.linspace(0, 1, 9)


@dataclass(frozen=True)
class Incidence:
    """`problem` holds the carrier alone, and `side` is 0 for a wave from the left."""

    problem: Problem
    side: int
    settings: Settings

    @property
    def stack(self) -> Stack:
        return self.problem.stack

    @property
    def carrier(self) -> float:
        return float(self.problem.frequency[0])

    @property
    def radians(self) -> float:
        """Per unit of time, in one unit of the stack's frequency."""
        return math.tau if self.stack.units == "si" else 1.0

    @property
    def omega(self) -> float:
        return self.radians * self.carrier

    @property
    def modulation_omega(self) -> float:
        return self.radians * (self.stack.modulation_frequency or 0.0) * self.stack.is_modulated

    def frequency(self, detuning: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.carrier + detuning / self.radians

    def solved(
        self, detuning: NDArray[np.float64], tol: float, progress: Progress | None
    ) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """t and r, shape (F, 2, 2N + 1), and a bound on the error of each sum over the harmonics.

        The equations are real, so harmonic n at −ω is the conjugate of harmonic −n at ω.
        Harmonics that were not asked for are zero.
        """
        frequency, wanted = self.frequency(detuning), self.settings.harmonics
        is_negative = frequency < 0
        mirrored = wanted and is_negative.any() and tuple(sorted({*wanted, *(-n for n in wanted)}))
        settings = replace(self.settings, tol=tol, harmonics=mirrored or wanted)
        problem = replace(self.problem, frequency=np.abs(frequency))
        with located(f"in the pulse's spectrum, {frequency.min():.6g} to {frequency.max():.6g}"):
            problem.check_entrance()
            answer = amplitudes(problem, settings, progress)
        waves = np.stack([answer.t[:, self.side], answer.r[:, self.side]], axis=1)
        waves[is_negative] = waves[is_negative, :, ::-1].conj()
        if wanted:
            waves *= np.isin(np.arange(waves.shape[-1]) - answer.max_harmonic, wanted)
        return waves, answer.error * (len(wanted) if wanted else waves.shape[-1])

    def admittances(self, detuning: NDArray[np.float64], harmonic: int) -> NDArray[np.complex128]:
        """That sideband's, in the far half-space and the near one; shape (2, F)."""
        frequency, stack = self.frequency(detuning), self.stack
        # The half-spaces alone, with that sideband as their first.
        rate = abs(harmonic) * (stack.modulation_frequency or 0.0) or None
        ports = Stack((), stack.left, stack.right, rate, stack.units)
        size = np.maximum(np.abs(frequency), VANISHING * self.carrier)
        problem = replace(self.problem, stack=ports, frequency=size).lenient()
        found = admittances(problem, Sidebands.of(problem, 1))[:, [1 - self.side, self.side]].T
        step = int(np.sign(harmonic))
        return np.where(frequency < 0, found[1 - step].conj(), found[1 + step])

    def transit(self) -> float:
        """About the time that the carrier takes to get as far into the stack as it can."""
        kinds, sequence = self.stack._kinds
        path = np.array([self._path(k) if isinstance(k, Layer) else 0j for k in kinds], complex)
        path = path[sequence[:: -1 if self.side else 1]] / Units.of(self.stack).light_speed
        return float(np.abs(path.real)[np.cumsum(np.abs(path.imag)) * self.omega < _OPAQUE].sum())

    def _path(self, layer: Layer) -> complex:
        match material := layer.material:
            case Graded():
                square = material(_DEPTHS).mean()
            case Material():
                square = material.permittivity_at(self.carrier, self.stack.units)
                square = square * material.permeability
            case _:
                assert_never(material)
        return complex(layer.thickness * np.sqrt(square + 0j))

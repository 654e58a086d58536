"""The channels of a scattering matrix: one harmonic at one face each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem
from hbsolve.physics.ports import admittances
from hbsolve.physics.sidebands import Sidebands
from hbsolve.results.powers import incident_wave, returned_wave


class Channels(NamedTuple):
    """H harmonics at F carriers. `frequency`, (F, H), is signed; `admittance` is (F, 2, H)."""

    frequency: NDArray[np.float64]
    admittance: NDArray[np.complex128]

    @classmethod
    def of(cls, problem: Problem, numbers: NDArray[np.int64]) -> Channels:
        problem, furthest = problem.lenient(), int(np.abs(numbers).max())
        sidebands, held = Sidebands.of(problem, furthest), furthest + numbers
        frequency = np.where(sidebands.is_zero, 0, sidebands.frequency)
        return cls(frequency[:, held], admittances(problem, sidebands)[..., held])

    @property
    def is_open(self) -> NDArray[np.bool_]:
        """Whether a wave can bring power, (F, 2, H): not if it is evanescent, or behind a wall."""
        return self.admittance.real > 0

    @property
    def leaving(self) -> NDArray[np.float64]:
        """The power wave of a unit outgoing E, (F, 2, H)."""
        return np.sqrt(np.maximum(self.admittance.real, 0))

    def power_waves(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """From ratios of E, (F, 2, H, 2, H). See docs/theory.md, "Powers"."""
        count, size = len(s), 2 * s.shape[2]
        admittance, ratios = self.admittance.reshape(count, size), s.reshape(count, size, size)
        with np.errstate(invalid="ignore"):
            per_incident = 1 / incident_wave(admittance)
        waves = ratios * self.leaving.reshape(count, size, 1) * per_incident[:, None]
        own = np.arange(size)
        waves[:, own, own] = returned_wave(admittance, ratios[:, own, own])
        return waves.reshape(s.shape)

    def photon_waves(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Power waves over √|frequency|. At zero frequency there are no photons to count."""
        root = np.sqrt(np.where(self.frequency == 0, np.nan, np.abs(self.frequency)))
        return self.power_waves(s) * (root[:, None, None, None] / root[:, None, :, None, None])

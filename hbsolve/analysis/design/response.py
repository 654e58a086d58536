"""A trial stack's waves with their derivatives, and the chain rule for their sizes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.powers import transmission_scale

FAINTEST = 1e-125
"""Stands for an amplitude of zero, so that its logarithm is finite."""


@dataclass(frozen=True, eq=False)
class TrialResponse:
    """A stack's answer, with derivatives `dt` and `dr` of shape (F, 2, 2N + 1, P). P may be 0."""

    problem: Problem
    answer: Amplitudes
    dt: NDArray[np.complex128]
    dr: NDArray[np.complex128]

    @classmethod
    def plain(cls, problem: Problem, answer: Amplitudes) -> TrialResponse:
        none = np.zeros((*answer.t.shape, 0), complex)
        return cls(problem, answer, none, none)

    def carriers(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """t₀ scaled so that its square is the transmittance, (2, F), and its slopes, (2, F, P)."""
        centre = self.answer.max_harmonic
        t, dt = self.answer.t[:, :, centre].T, self.dt[:, :, centre].swapaxes(0, 1)
        t = np.where(np.abs(t) > FAINTEST, t, FAINTEST)
        scale = np.abs(transmission_scale(self.problem)).T
        scale[scale == 0] = FAINTEST
        return t * scale, dt * scale[..., None]


class Terms(NamedTuple):
    """M real numbers, and their derivatives of shape (M, P)."""

    value: NDArray[np.float64]
    slope: NDArray[np.float64]


def magnitude(z: NDArray[np.complex128], dz: NDArray[np.complex128]) -> Terms:
    """d|z| = Re(z̄ dz)/|z|."""
    return Terms(np.abs(z), (np.exp(-1j * np.angle(z))[:, None] * dz).real)


def loss_db(size: Terms) -> Terms:
    return Terms(-20 * np.log10(size.value), -20 / math.log(10) * size.slope / size.value[:, None])

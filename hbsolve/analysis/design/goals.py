"""What a design is judged by, at each frequency, with derivatives by the chain rule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.design.reflection import Reflection, checked_reflection
from hbsolve.analysis.design.response import Terms, TrialResponse, loss_db, magnitude
from hbsolve.errors import InputError, unknown
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.model.quantities import number
from hbsolve.results.result import coordinates

Objective: TypeAlias = Callable[[xr.DataArray, xr.DataArray], ArrayLike]
"""From t and r to a number, or to an array whose largest entry is to be made small."""

MORE_IS_BETTER = ("isolation_db", "return_loss_db")
"""Each measures a wave that should vanish. The other figures are losses of one that should not."""
_STEP = 1e-7
LEAST_HARMONICS = 10
"""A user's objective may read so many a side, however few were solved for."""
_LOSS_AIMED_AT = 0.6
"""Least squares only pulls towards a loss, so it aims at this share of the limit."""


@dataclass(frozen=True)
class Isolation:
    """The source numbered `passing` loses at most `max_loss_db`, and the other is blocked."""

    passing: int
    max_loss_db: float

    def costs(self, response: TrialResponse) -> Terms:
        """10^(−isolation/20). Unlike the isolation in dB, it has no spike at a null."""
        passed, blocked = self._magnitudes(response)
        ratio = blocked.value / passed.value
        return Terms(ratio, (blocked.slope - ratio[:, None] * passed.slope) / passed.value[:, None])

    def margins(self, response: TrialResponse) -> Terms:
        """By how much the passed amplitude exceeds the least allowed."""
        passed, _ = self._magnitudes(response)
        return Terms(passed.value - _amplitude(self.max_loss_db), passed.slope)

    def misfit(self, response: TrialResponse) -> Terms:
        """Residuals that all vanish for a perfect isolator, for a least-squares search.

        The blocked wave enters as a complex number, which is close to linear in the parameters
        even through a null. Its phase counts from the passed wave's: a common delay is harmless.
        """
        (p, b), (dp, db) = self._carriers(response)
        turn = p.conj() / np.abs(p)
        z, dz = b * turn, (db - 1j * b[:, None] * (dp / p[:, None]).imag) * turn[:, None]
        passed = magnitude(p, dp)
        lack = np.maximum(_amplitude(_LOSS_AIMED_AT * self.max_loss_db) - passed.value, 0)
        return Terms(
            np.concatenate([z.real, z.imag, lack]),
            np.concatenate([dz.real, dz.imag, -passed.slope * (lack > 0)[:, None]]),
        )

    def distance(self, response: TrialResponse) -> float:
        return float(np.square(self.misfit(response).value).sum())

    def figures(self, response: TrialResponse) -> dict[str, Terms]:
        loss, blocking = map(loss_db, self._magnitudes(response))
        isolation = Terms(blocking.value - loss.value, blocking.slope - loss.slope)
        return {"isolation_db": isolation, "insertion_loss_db": loss}

    def _carriers(self, response: TrialResponse) -> list[NDArray[np.complex128]]:
        return [each[[self.passing, 1 - self.passing]] for each in response.carriers()]

    def _magnitudes(self, response: TrialResponse) -> list[Terms]:
        return list(map(magnitude, *self._carriers(response)))


@dataclass(frozen=True)
class Custom:
    """A user's objective, with no limit."""

    objective: Objective

    def costs(self, response: TrialResponse) -> Terms:
        """The user's values. Their slopes are differences along dt and dr, which cost no solve."""
        answer = response.answer
        count = max(answer.max_harmonic, LEAST_HARMONICS)
        blank = xr.DataArray(
            answer.widened(count).t,
            coordinates(response.problem, np.arange(-count, count + 1)),
            ("frequency", "source", "harmonic"),
        )
        kept = slice(count - answer.max_harmonic, count + answer.max_harmonic + 1)

        def values(t: NDArray[np.complex128], r: NDArray[np.complex128]) -> NDArray[np.float64]:
            wide = np.zeros((2, *blank.shape), complex)
            wide[..., kept] = t, r
            given = self.objective(*(blank.copy(False, each) for each in wide))
            numbers = np.asarray(given)
            if numbers.dtype.kind not in "fiu" or not numbers.size:
                raise InputError(
                    f"the objective must return one or more real numbers, got {given!r}"
                )
            return numbers.astype(float).ravel()

        value = values(answer.t, answer.r)
        slope = np.zeros((len(value), response.dt.shape[-1]))
        for p in range(slope.shape[1] if np.isfinite(value).all() else 0):
            dt, dr = response.dt[..., p], response.dr[..., p]
            if size := max(np.abs(dt).max(), np.abs(dr).max()):
                step = _STEP / size
                slope[:, p] = (values(answer.t + step * dt, answer.r + step * dr) - value) / step
        return Terms(value, slope)

    def margins(self, response: TrialResponse) -> Terms:
        return Terms(np.zeros(0), np.zeros((0, response.dt.shape[-1])))

    def distance(self, response: TrialResponse) -> float:
        return float(self.costs(response).value.max())


Goal: TypeAlias = Isolation | Reflection | Custom
"""Make the largest of `costs` small, while no entry of `margins` is negative.

`distance` says how promising a point is as the start of a descent.
"""


def checked_goals(
    problem: Problem,
    max_loss_db: object,
    passes_from: object,
    objective: Objective | None,
    into_harmonic: object,
    max_harmonic: int | None,
) -> list[Goal]:
    """The goals that a search may choose between."""
    if objective is not None:
        if not callable(objective):
            raise InputError(f"objective must be a function of t and r, got {objective!r}")
        if max_loss_db is not None or passes_from is not None:
            raise InputError(
                "max_loss_db and passes_from belong to the isolation, which an objective replaces"
            )
        if into_harmonic is not None:
            raise InputError("give into_harmonic or an objective, not both")
        return [Custom(objective)]
    if passes_from not in (None, *SOURCES):
        raise unknown("passes_from", passes_from, SOURCES)
    if goal := checked_reflection(problem, into_harmonic, max_harmonic, max_loss_db, passes_from):
        return [goal]
    limit = 1.0 if max_loss_db is None else number(max_loss_db, "max_loss_db", sign="positive")
    return [Isolation(i, limit) for i, side in enumerate(SOURCES) if passes_from in (None, side)]


def worst(name: str, values: NDArray[np.float64]) -> int:
    """Where the figure of this name is worst."""
    return int(values.argmin() if name in MORE_IS_BETTER else values.argmax())


def _amplitude(decibels: float) -> float:
    return 10 ** (-decibels / 20)

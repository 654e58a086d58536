"""Elements fine enough for a resonator's fields over a set of complex frequencies."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.resonator import Medium, Resonator
from hbsolve.model.graded import Graded
from hbsolve.solvers.sparse.gauss import Resolution

_HIGHEST_ORDER = 14


class Run(NamedTuple):
    """Equal elements of `order` Gauss points, from depth `start` to `stop` in a layer."""

    start: float
    stop: float
    elements: int
    order: int


@dataclass(frozen=True, eq=False)
class Mesh:
    """The elements of each distinct medium, and the harmonics that they carry."""

    resonator: Resonator
    harmonics: NDArray[np.int64]
    runs: tuple[tuple[Run, ...], ...]

    @classmethod
    def build(
        cls, resonator: Resonator, harmonics: NDArray, omega: NDArray, level: int, surplus: int = 0
    ) -> Mesh:
        """Resolve every sideband of the frequencies `omega` to `phase_error(level)`, and then add
        `surplus` to every element's order."""
        sidebands = np.add.outer(omega, harmonics * resonator.rate)
        runs = tuple(_runs(medium, sidebands, level, surplus) for medium in resonator.media)
        return cls(resonator, harmonics, runs)

    @cached_property
    def unknowns(self) -> float:
        return self._totals[0]

    @cached_property
    def fill(self) -> float:
        """About the number of entries in the LU factors."""
        return self._totals[1]

    @cached_property
    def _totals(self) -> list[float]:
        n = len(self.harmonics)
        totals = np.zeros((len(self.runs), 2))
        for total, medium, runs in zip(totals, self.resonator.media, self.runs, strict=True):
            band = min(n, 1 + 2 * max((tone.order for tone in medium.tones), default=0))
            for run in runs:
                p, fields = run.order, 2 + 2 * len(medium.lorentz)
                border = 4 * n if medium.tones else 4
                sizes = np.array([fields * p + 2, p * (p * (2 * band + fields) + border) + 8 * n])
                total += float(run.elements) * n * sizes
        return totals[self.resonator.sequence].sum(axis=0).tolist()


def phase_error(level: int) -> float:
    """The error per radian, and so the relative error of a pole, at the fastest frequency."""
    return max(10.0 ** (-1 - 3 * level), 1e-15)


def _runs(medium: Medium, sidebands: NDArray, level: int, surplus: int) -> tuple[Run, ...]:
    ripple = max((abs(tone.wavenumber) for tone in medium.tones), default=0.0)
    radians = (medium.wavenumber(sidebands) + ripple) * medium.thickness
    steps = _longest_steps(level)
    spans, extra = [(0.0, 1.0)], [level if ripple else 0]
    if isinstance(medium.profile, Graded):
        # Spare orders follow the coefficients, which the phase alone does not see.
        spans = list(pairwise(medium.profile.breaks))
        extra = [level + len(piece) // 3 for piece in medium.profile.pieces]
    runs = []
    for (start, stop), more in zip(spans, extra, strict=True):
        phase = min(radians * (stop - start), 1e15)
        count = max(1, math.ceil(phase / steps[-1]))
        order = 1 + int(np.searchsorted(steps, phase / count))
        runs.append(Run(start, stop, count, order + more + surplus))
    return tuple(runs)


@cache
def _longest_steps(level: int) -> list[float]:
    """The most radians in an element of order 1, 2, …."""
    return [
        (phase_error(level) / Resolution(order, 1.0).phase_error) ** (0.5 / order)
        for order in range(1, _HIGHEST_ORDER + 1)
    ]

"""Elements fine enough for a resonator's fields over a set of complex frequencies."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.laminate import Laminate
from hbsolve.analysis.modes.resonator import Part, Resonator
from hbsolve.analysis.modes.sheet import ResonatorSheet
from hbsolve.solvers.sparse.gauss import Resolution

_HIGHEST_ORDER = 14
"""An element's cost grows as the square of its order, so a longer run is split instead."""
_DIGITS_PER_LEVEL = 3
"""So that the change from one level to the next is nearly all the coarser one's error."""
_LEAST_PHASE_ERROR = 1e-15
"""Rounding allows no less."""
_MOST_RADIANS = 1e15
"""Far beyond any budget; it only keeps the count of elements finite."""
_SAMPLES_PER_SPARE_ORDER = 3
"""A graded piece of higher degree varies faster, which the wave's phase alone does not show."""


class ElementRun(NamedTuple):
    """Equal elements of `order` Gauss points, from depth `start` to `stop` in a layer."""

    start: float
    stop: float
    elements: int
    order: int


@dataclass(frozen=True, eq=False)
class PencilMesh:
    """The elements of each distinct part, and their harmonics. A sheet is one of order 1."""

    resonator: Resonator
    harmonics: NDArray[np.int64]
    runs: tuple[tuple[ElementRun, ...], ...]

    @classmethod
    def build(
        cls,
        resonator: Resonator,
        harmonics: NDArray,
        omega: NDArray,
        level: int,
        extra_order: int = 0,
    ) -> PencilMesh:
        """Resolve every sideband of the frequencies `omega` to `phase_error(level)`, and then add
        `extra_order` to every element's order."""
        sidebands = np.add.outer(omega, harmonics * resonator.fundamental)
        runs = tuple(_runs(layer, sidebands, level, extra_order) for layer in resonator.parts)
        return cls(resonator, harmonics, runs)

    @cached_property
    def unknowns(self) -> float:
        return self._totals[0]

    @cached_property
    def fill(self) -> float:
        """About the number of entries in the LU factors."""
        return self._totals[1]

    @property
    def lamination_error(self) -> float:
        """The relative error of a pole at the fastest frequency, from joining thin layers."""
        parts = self.resonator.parts
        return max((part.error for part in parts if isinstance(part, Laminate)), default=0.0)

    @cached_property
    def _totals(self) -> list[float]:
        n = len(self.harmonics)
        totals = np.zeros((len(self.runs), 2))
        for total, layer, runs in zip(totals, self.resonator.parts, self.runs, strict=True):
            band = min(n, 1 + 2 * max((tone.order for tone in layer.tones), default=0))
            for run in runs:
                p, fields = run.order, layer.field_count
                border = 4 * n if layer.tones else 4
                sizes = np.array([fields * p + 2, p * (p * (2 * band + fields) + border) + 8 * n])
                total += float(run.elements) * n * sizes
        return totals[self.resonator.sequence].sum(axis=0).tolist()


def phase_error(level: int) -> float:
    """The error per radian, and so the relative error of a pole, at the fastest frequency."""
    return max(10.0 ** (-1 - _DIGITS_PER_LEVEL * level), _LEAST_PHASE_ERROR)


def _runs(layer: Part, sidebands: NDArray, level: int, extra_order: int) -> tuple[ElementRun, ...]:
    if isinstance(layer, ResonatorSheet):
        return (ElementRun(0.0, 1.0, 1, 1),)
    radians = layer.max_wavenumber(sidebands) * layer.thickness + layer.largest_lag
    steps = _longest_steps(level)
    spans, extra = [(0.0, 1.0)], [level if layer.largest_lag else 0]
    if grading := layer.grading:
        spans = list(pairwise(grading.breaks))
        extra = [level + len(piece) // _SAMPLES_PER_SPARE_ORDER for piece in grading.pieces]
    runs = []
    for (start, stop), more in zip(spans, extra, strict=True):
        phase = min(radians * (stop - start), _MOST_RADIANS)
        count = 1 if isinstance(layer, Laminate) else max(1, math.ceil(phase / steps[-1]))
        order = 1 + int(np.searchsorted(steps, phase / count))
        runs.append(ElementRun(start, stop, count, order + more + extra_order))
    return tuple(runs)


@cache
def _longest_steps(level: int) -> list[float]:
    """The most radians in an element of order 1, 2, …."""
    return [
        (phase_error(level) / Resolution(order, 1.0).phase_error) ** (0.5 / order)
        for order in range(1, _HIGHEST_ORDER + 1)
    ]

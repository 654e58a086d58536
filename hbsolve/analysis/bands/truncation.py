"""Adding harmonics until the modes stand still, and dropping those that do not."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.bands.modes import LEAST_WEIGHT, Dispersion, Modes, differences, likeness
from hbsolve.errors import InputError, LimitError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.stack import Stack
from hbsolve.rounding import TINY
from hbsolve.solvers.threads import Progress, between, map_threads

_CONFIRMED = 1e-3
"""A mode that moves by more, relatively, from one truncation to the next may be made by it."""
_MOST_TAIL = 0.01
"""Where ω is many times Ω, even such a mode hardly moves. But it fills the truncation, and even
the narrowest, half a sine, has a tail of 0.013."""
_ALIKE, _NO_CHANCE = 0.5, 1e-7
"""Among many eigenvalues two may be close by chance, so a mode's counterpart must have like fields.
Degenerate modes mix freely, and are known by values too close for chance."""
_MOSTLY = 0.5
"""Of the weight of one whole wave."""
_PROBES = 5
_CHUNK_SECONDS = 0.1
_STRONG_TONE = 0.3
"""Of the strongest on its target. Two truncations must differ by the order of such a tone."""
_STALLS = 2
"""So many steps in a row that do not halve the error show that harmonics are not its cause."""


class Ladder(NamedTuple):
    """The truncations to try: from `first`, by at least `step`, up to `last`."""

    first: int
    step: int
    last: int

    @classmethod
    def of(cls, stack: Stack, tol: float, fixed: int | None, refines_mesh: bool) -> Ladder:
        if not stack.is_modulated:
            return cls(0, 2, 16) if refines_mesh else cls(0, 0, 0)
        by_target = defaultdict(list)
        for layer in stack._kinds[0]:
            for tone in layer.modulation if layer.is_present else ():
                by_target[layer, tone.target].append(tone)
        sizes = [
            (tone.order, abs(tone.amplitude) / max(TINY, *(abs(each.amplitude) for each in tones)))
            for tones in by_target.values()
            for tone in tones
        ]
        step = max(2, *(order for order, size in sizes if size > _STRONG_TONE))
        if fixed is not None:
            if fixed < step:
                raise InputError(
                    f"max_harmonic must be at least {step}: modes are checked against fewer"
                )
            return cls(fixed - step, step, fixed)
        # A tone left out moves a mode by about the square of its size.
        first = max(2, *(order for order, size in sizes if size**2 > tol))
        return cls(min(first, MAX_HARMONIC - step), step, MAX_HARMONIC)

    def covering(self, count: int) -> Ladder:
        """From `count` at least, if it reaches that far."""
        return self._replace(first=max(self.first, min(count, self.last - self.step)))

    def after(self, count: int) -> int:
        return min(count + max(self.step, count // 4), self.last)


class Point(NamedTuple):
    """The confirmed modes at one point. Of those that were sought, `miss` is the largest relative
    error, `drift` the largest part of it that more harmonics could mend, and `lost` the summed
    weight of the unconfirmed. `clipped` is that of those that reach the truncation's ends."""

    modes: Modes
    max_harmonic: int
    miss: float
    drift: float
    lost: float
    clipped: float

    @property
    def is_blank(self) -> bool:
        """Whether no mode has enough of the carrier to be shown."""
        return not (self.modes.weight >= LEAST_WEIGHT).any()

    def improves_on(self, before: Point) -> bool:
        return self.drift < before.drift / 2 or self.lost < before.lost / 2


@dataclass
class Search:
    """`effort` is the work still allowed, in about seconds."""

    dispersion: Dispersion
    ladder: Ladder
    tol: float
    effort: float

    def converged(self, points: NDArray[np.float64], progress: Progress | None) -> list[Point]:
        """A few probes find the truncation from which all points start."""
        first, count = self.ladder.first, len(points)
        if (needed := count * self._pair_seconds(first)) > self.effort:
            raise LimitError(
                f"{count:,} points need an effort of about {needed:,.0f}, and {self.effort:g} is "
                "allowed. Raise effort, or ask for fewer points."
            )
        if count > 2 * _PROBES and self.ladder.after(first) < self.ladder.last:
            probes = points[np.linspace(0, count - 1, _PROBES + 2).astype(int)[1:-1]]
            found = self._climb(probes, first, count / _PROBES, between(progress, 0, 0.1))
            typical = sorted(each.max_harmonic for each in found)[_PROBES // 2]
            while self.ladder.after(first) < typical:
                first = self.ladder.after(first)
        return self._climb(points, first, 1, between(progress, 0.1, 1))

    def _pair_seconds(self, count: int) -> float:
        return sum(map(self.dispersion.seconds, {count, self.ladder.after(count)}))

    def _climb(
        self, points: NDArray, count: int, multiple: float, progress: Progress | None
    ) -> list[Point]:
        """It stops where `multiple` times as many points could not be afforded."""
        pending, done = np.arange(len(points)), 0.3
        coarse = self._solve(points, count, between(progress, 0, done))
        found: dict[int, Point] = {}
        stalls = np.zeros(len(points), int)
        while True:
            before, count = count, self.ladder.after(count)
            stage = between(progress, done, done := done + (1 - done) * 0.7)
            fine = coarse if count == before else self._solve(points[pending], count, stage)
            for i, old, new in zip(pending.tolist(), coarse, fine, strict=True):
                point = self._compared(points[i], old, new, count)
                is_stalled = i in found and not point.improves_on(found[i])
                has_carrier = point.modes.weight.sum() > _MOSTLY > point.clipped
                stalls[i], found[i] = (stalls[i] + 1) * (is_stalled and has_carrier), point
            going = [found[i].drift > self.tol and stalls[i] < _STALLS for i in pending.tolist()]
            pending, coarse = pending[going], [m for m, on in zip(fine, going, strict=True) if on]
            if not (coarse and self._can_go_on(count, len(coarse), multiple)):
                break
        if not any(point.modes.weight.sum() > point.lost for point in found.values()) and any(
            point.lost for point in found.values()
        ):
            raise LimitError(
                f"the modes do not settle within harmonics −{count}…{count}. Raise effort or "
                "max_harmonic, or ask for fewer points. A strong modulation, repeated without end, "
                "can spread a wave over ever more harmonics, and then has no bands."
            )
        return [found[i] for i in range(len(points))]

    def _can_go_on(self, count: int, points: int, multiple: float) -> bool:
        try:
            each = self._pair_seconds(count)
        except LimitError:
            return False
        return count < self.ladder.last and multiple * points * each <= self.effort

    def _solve(self, points: NDArray, count: int, progress: Progress | None) -> list[Modes]:
        seconds = len(points) * self.dispersion.seconds(count)
        self.effort -= seconds
        chunks = np.array_split(points, min(len(points), math.ceil(seconds / _CHUNK_SECONDS)))
        parts = map_threads(lambda chunk: self.dispersion.modes(chunk, count), chunks, progress)
        return [modes for part in parts for modes in part]

    def _compared(self, point: float, coarse: Modes, fine: Modes, count: int) -> Point:
        apart = np.abs(differences(fine.value, coarse.value, self.dispersion.zone))
        scale = np.maximum(np.abs(fine.value), max(self.dispersion.scale(point), TINY))
        is_same = (likeness(fine, coarse) > _ALIKE) | (apart < _NO_CHANCE * scale[:, None])
        is_clipped = fine.tail > _MOST_TAIL
        moved = apart.min(axis=1, initial=np.inf, where=is_same & ~is_clipped[:, None])
        error = moved + fine.error
        inside, miss = self.dispersion.is_sought(fine.value), error / scale
        sought = inside & (fine.weight >= LEAST_WEIGHT)
        kept = (inside & (miss <= self.tol)) | (sought & (miss <= max(_CONFIRMED, self.tol)))
        drift = np.where(moved > fine.error, miss, 0)[sought].max(initial=0)
        modes, lost = fine._replace(error=error).take(kept), fine.weight[sought & ~kept].sum()
        # A clipped mode outside the range may belong inside it.
        clipped = fine.weight[is_clipped].sum()
        if clipped > _MOSTLY:
            drift, lost = np.inf, max(lost, clipped)
        return Point(modes, count, miss[kept].max(initial=0), drift, lost, clipped)

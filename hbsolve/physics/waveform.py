"""A coefficient of the equations as a function of time and of depth."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.modulation import Modulation
from hbsolve.rounding import ROUNDING, TINY

Depth: TypeAlias = NDArray[np.float64] | None
"""Places in a layer, from 0 at its left face to 1 at its right; None in a uniform layer."""

Weight: TypeAlias = complex | NDArray
"""One number, or one for each depth."""


class Tone(NamedTuple):
    """Re(amplitude·exp(j·order·Ωt − j·lag·depth)). `lag` is wavenumber times thickness."""

    order: int
    amplitude: complex
    lag: float


class Cycle(NamedTuple):
    """Samples of one period 2π/`omega`: `depth` of shape (X, 1), and T evenly spaced Ωt."""

    depth: NDArray[np.float64]
    phase: NDArray[np.float64]
    omega: float

    @property
    def time_step(self) -> float:
        return 2 * math.pi / self.omega / len(self.phase)


class Waveform(NamedTuple):
    """A mean, which may be graded, and tones about it."""

    mean: complex | Graded
    tones: tuple[Tone, ...] = ()

    def mean_at(self, depth: Depth) -> Weight:
        return self.mean(np.asarray(depth)) if isinstance(self.mean, Graded) else self.mean

    def sidebands_at(self, depth: Depth) -> list[tuple[int, Weight]]:
        """Each m but 0 with the coefficient of exp(jmΩt)."""
        found: list[tuple[int, Weight]] = []
        for order, amplitude, lag in self.tones:
            half = amplitude / 2 if depth is None else amplitude / 2 * np.exp(-1j * lag * depth)
            found += [(order, half), (-order, half.conjugate())]
        return found

    @property
    def mean_samples(self) -> NDArray[np.complex128]:
        """The mean at enough depths, from the left, to show its extremes."""
        if isinstance(self.mean, Graded):
            return np.concatenate(self.mean.pieces)
        return np.array([self.mean], complex)

    @property
    def swing(self) -> float:
        """The sum of the tones' amplitudes, which bounds the departure from the mean."""
        return sum(abs(tone.amplitude) for tone in self.tones)

    @property
    def steepest_slope(self) -> float:
        """A bound on its change per radian of Ωt."""
        return sum(tone.order * abs(tone.amplitude) for tone in self.tones)

    @property
    def magnitude_bound(self) -> float:
        return float(np.abs(self.mean_samples).max()) + self.swing

    def tones_at(self, depth: NDArray, phase: NDArray) -> NDArray[np.float64]:
        """The departure from the mean, at depths and phases Ωt that broadcast."""
        total = np.zeros(np.broadcast_shapes(depth.shape, phase.shape))
        for order, amplitude, lag in self.tones:
            total += (amplitude * np.exp(1j * (order * phase - lag * depth))).real
        return total

    def real_at(self, depth: NDArray, phase: NDArray) -> NDArray[np.float64]:
        return self.mean_at(depth).real + self.tones_at(depth, phase)

    def trough(self, cycle: Cycle) -> float:
        """The furthest that the tones take it below its mean."""
        return -float(self.tones_at(cycle.depth, cycle.phase).min())

    def positive_floor(self, cycle: Cycle) -> NDArray[np.float64]:
        """The least mean plus the tones, shape (X, T), kept above zero."""
        least = self.mean_samples.real.min()
        return np.maximum(least + self.tones_at(cycle.depth, cycle.phase), TINY)

    def fall_rate(self, cycle: Cycle) -> NDArray[np.float64]:
        """−d/dt of the logarithm of that floor, from each sample to the next."""
        logarithm = np.log(self.positive_floor(cycle))
        return np.diff(logarithm, append=logarithm[:, :1]) / -cycle.time_step


def scaled(tones: Iterable[Tone], factor: complex) -> tuple[Tone, ...]:
    return tuple(Tone(order, factor * amplitude, lag) for order, amplitude, lag in tones)


def tones_by_target(
    modulation: Iterable[Modulation], thickness: float, origin: float = 0.0
) -> dict[str, tuple[Tone, ...]]:
    """The tones that have an amplitude, with Ωt counted from −`origin`."""
    found: dict[str, tuple[Tone, ...]] = {}
    for each in modulation:
        if each.amplitude:
            phase = each.phase - each.order * origin
            # A tone that the origin is meant to make a cosine must be exactly real.
            phase = phase if abs(phase) > 2 * ROUNDING * abs(each.phase) else 0.0
            tone = Tone(each.order, cmath.rect(each.amplitude, phase), each.wavenumber * thickness)
            found[each.target] = (*found.get(each.target, ()), tone)
    return found


def tone_change(tone: Modulation, name: str, thickness: float, origin: float) -> tuple[Tone, ...]:
    """The derivative of a tone by its "amplitude" or its "phase", with Ωt from −`origin`."""
    unit = tones_by_target([replace(tone, amplitude=1)], thickness, origin)[tone.target]
    return scaled(unit, 1j * tone.amplitude if name == "phase" else 1.0)

"""The incident envelope: its checks, and its Fourier transform at any frequencies and back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.sparse import csr_array

from hbsolve.errors import InputError, LimitError
from hbsolve.limits import MAX_PULSE_SAMPLES
from hbsolve.model.quantities import array, has_unit

_LEAST_SAMPLES = 8
_UNEVEN = 1e-6
"""Of a step: the most that a time may lie off the even axis."""
_WORST_SAMPLING = 1e-3
"""Of the peak. A smaller doubt about the envelope counts as error; a larger one is refused."""
_OUTER_BAND = 0.9
"""Of the Nyquist frequency. What the spectrum holds beyond this stands for what it aliases."""
_BETWEEN = (math.sqrt(5) - 1) / 2
"""Of a step. No alias agrees with a function both on the samples and this far past them."""
_OVERSAMPLING, _REACH = 4, 10
"""Of the FFT, and the bins either side that Gaussian gridding uses: they give 2e-12."""
_SILENT = 1e-13
"""Of the peak: below the transform's own error."""


@dataclass(frozen=True, eq=False)
class Envelope:
    """Samples over their `peak`, zero outside the axis and band-limited between its points.

    A detuning ν from the carrier is in radians per unit of time. The spectrum is
    A(ν) = ∫ a(t)·exp(−jν(t − t₀)) dt, where t₀ is the time of the middle sample. `missed` is how
    far an envelope given as a function was seen to stray from that between the points.
    """

    time: NDArray[np.float64]
    samples: NDArray[np.complex128]
    peak: float
    missed: float = 0.0

    @classmethod
    def checked(cls, time: Any, envelope: Any, units: str) -> Envelope:
        axis = _checked_time(time, units)
        values = _checked_values(envelope(axis.copy()) if callable(envelope) else envelope, axis)
        if not (peak := float(np.abs(values).max())):
            raise InputError("the envelope is zero at every time; does the axis cover the pulse?")
        made = cls(axis, values / peak, peak)
        for end, name in ((0, "starts"), (-1, "ends")):
            if (size := abs(made.samples[end])) > _WORST_SAMPLING:
                raise InputError(
                    f"the envelope is {size:.2g} of its peak where the time axis {name}, at "
                    f"{axis[end]:.6g}. The axis must hold the whole pulse: extend it."
                )
        missed = made._missed_of(envelope) if callable(envelope) else 0.0
        if (doubt := max(made._aliased, missed)) > _WORST_SAMPLING:
            raise InputError(
                f"the time axis is too coarse for the envelope: a step of {made.step:.3g} leaves "
                f"it uncertain by {min(doubt, 1):.1g} of its peak. Use more points, and give any "
                "jump a rise time. The envelope must not include the carrier."
            )
        return replace(made, missed=missed)

    @property
    def step(self) -> float:
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    @property
    def support(self) -> float:
        """The time from the first sample that is not silent to the last."""
        return self.step * (1 + int(np.ptp(np.flatnonzero(np.abs(self.samples) > _SILENT))))

    @property
    def sampling_error(self) -> float:
        """What the axis leaves unknown of the envelope: beyond its ends, and between its points."""
        return max(float(np.abs(self.samples[[0, -1]]).max()) + self._aliased, self.missed)

    def band(self, negligible: float) -> tuple[float, float, float]:
        """The lowest and highest detuning that matter, and the most that the rest can add."""
        detuning, size = self._magnitude
        shares = size / (self._bins * self.step)
        # A cut or an alias spreads a floor over all frequencies, which is not worth solving for.
        allowed = max(negligible / 2, 2 * self.sampling_error)
        first = max(0, int(np.searchsorted(np.cumsum(shares), allowed)) - 1)
        last = -max(1, int(np.searchsorted(np.cumsum(shares[::-1]), allowed)))
        rest = shares[: first + 1].sum() + shares[last:].sum()
        return float(detuning[first]), float(detuning[last]), float(rest)

    def largest(self, low: NDArray, high: NDArray) -> NDArray[np.float64]:
        """The largest |A| in each interval of detuning, or in the bins on either side of it."""
        detuning, size = self._magnitude
        first = np.maximum(np.searchsorted(detuning, low) - 1, 0)
        ends = np.column_stack([first, np.minimum(np.searchsorted(detuning, high) + 1, len(size))])
        order = np.argsort(first)
        found = np.empty(len(first))
        found[order] = np.maximum.reduceat(np.append(size, 0), ends[order].ravel())[::2]
        return found

    def spectrum(self, detuning: NDArray[np.float64]) -> NDArray[np.complex128]:
        return self._gridding(detuning) @ self._gridded

    def synthesis(self, detuning: NDArray[np.float64]) -> Callable[[NDArray], NDArray]:
        """The map from amplitudes c at those detunings to Σ c·exp(jν(t − t₀)) on the time axis."""
        spread = self._gridding(detuning).T
        return lambda c: fft.ifft(spread @ c, norm="forward")[self._offsets] / self._taper

    @cached_property
    def _bins(self) -> int:
        return int(fft.next_fast_len(_OVERSAMPLING * len(self.time)))

    @cached_property
    def _offsets(self) -> NDArray[np.int64]:
        return np.arange(len(self.time)) - len(self.time) // 2

    @cached_property
    def _taper(self) -> NDArray[np.float64]:
        """The transform of the gridding's Gaussian, at each sample."""
        turns = self._offsets / self._bins
        return math.sqrt(math.pi * _VARIANCE) * np.exp(-_VARIANCE * (math.pi * turns) ** 2)

    @cached_property
    def _gridded(self) -> NDArray[np.complex128]:
        return self._transform(self.samples / self._taper)

    @cached_property
    def _magnitude(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Rising detunings over the whole Nyquist band, and |A| at them."""
        detuning = math.tau * fft.fftfreq(self._bins, self.step)
        return fft.fftshift(detuning), fft.fftshift(np.abs(self._transform(self.samples)))

    @cached_property
    def _aliased(self) -> float:
        detuning, size = self._magnitude
        outer = np.abs(detuning) * self.step > _OUTER_BAND * math.pi
        return 2 * float(size[outer].sum()) / (self._bins * self.step)

    def _transform(self, samples: NDArray) -> NDArray[np.complex128]:
        padded = np.zeros(self._bins, complex)
        padded[self._offsets] = samples
        return self.step * fft.fft(padded)

    def _gridding(self, detuning: NDArray[np.float64]) -> csr_array:
        """The Gaussian weight of each bin near each detuning, shape (len(detuning), bins)."""
        place = detuning[:, None] * (self.step * self._bins / math.tau)
        near = np.floor(place).astype(np.int64) + np.arange(1 - _REACH, 1 + _REACH)
        weights = np.exp((near - place) ** 2 / -_VARIANCE)
        rows = np.arange(0, near.size + 1, 2 * _REACH)
        shape = (len(detuning), self._bins)
        return csr_array((weights.ravel(), near.ravel() % self._bins, rows), shape)

    def _missed_of(self, function: Callable[[NDArray], Any]) -> float:
        """How far the function is, between the samples, from what they imply."""
        advance = np.exp(1j * math.tau * _BETWEEN * fft.fftfreq(self._bins))
        implied = fft.ifft(self._transform(self.samples) * advance)[self._offsets[:-1]] / self.step
        between = self.time[:-1] + _BETWEEN * self.step
        actual = _checked_values(function(between.copy()), between) / self.peak
        return float(np.abs(actual - implied).max())


_VARIANCE = _REACH / (math.pi * (1 - 0.5 / _OVERSAMPLING))
"""Twice that of the Gaussian, in bins²: it balances cutting the Gaussian against its aliases."""


def _checked_time(time: Any, units: str) -> NDArray[np.float64]:
    if units != "si" and has_unit(time):
        raise InputError("time has a unit, but the stack is in normalized units")
    axis = array(time, "time", "time")
    if len(axis) > MAX_PULSE_SAMPLES:
        raise LimitError(f"time has {len(axis):,} points; the limit is {MAX_PULSE_SAMPLES:,}")
    if len(axis) < _LEAST_SAMPLES:
        raise InputError(
            f"the time axis is too coarse for any envelope: it has {len(axis)} of the "
            f"{_LEAST_SAMPLES} points needed. Give the whole axis, as from numpy.linspace."
        )
    even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
    if not step > 0:
        raise InputError("time must rise in equal steps, as from numpy.linspace")
    if (offset := np.abs(axis - even).max() / step) > _UNEVEN:
        raise InputError(
            f"time must rise in equal steps, as from numpy.linspace, but is off by {offset:.1g} of "
            "a step. If the times were rounded, give them with all their digits."
        )
    return axis


def _checked_values(given: Any, time: NDArray[np.float64]) -> NDArray[np.complex128]:
    try:
        values = np.asarray(given, complex)
    except (TypeError, ValueError):
        raise InputError("envelope must be numbers, or a function that gives them") from None
    if values.shape != time.shape:
        raise InputError(
            f"envelope must have one value for each of the {len(time):,} times, "
            f"got shape {values.shape}"
        )
    if not (finite := np.isfinite(values)).all():
        raise InputError(f"envelope must be finite, but is not at time {time[~finite][0]:.6g}")
    return values

"""Coherent inputs through a scattering matrix, and the real waves that leave.

See docs/scattering-matrix.md, "Real waves and gain".
"""

from __future__ import annotations

import cmath
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Complex

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hbsolve.errors import ConvergenceWarning, InputError, unknown
from hbsolve.model.problem import SOURCES, Problem, harmonics
from hbsolve.model.quantities import whole_number
from hbsolve.model.stack import Stack
from hbsolve.results.channels import Channels
from hbsolve.results.mirror import mirror_sum
from hbsolve.results.powers import incident_wave

_DOUBTFUL = 1e-2
"""An error of this size in the harmonics outside the matrix may show in a gain's fourth digit."""
_WAVE_DIMS = ("frequency", "port", "harmonic")


@dataclass(frozen=True, eq=False, repr=False)
class RealWaves:
    """What leaves a stack, by `frequency`, `port` and `harmonic`, in every harmonic kept inside.

    Where two harmonics are one real wave, the one of positive frequency holds it and the other 0.
    """

    dataset: xr.Dataset

    @property
    def waves(self) -> xr.DataArray:
        """The amplitude A of the tangential field Re[A·exp(jωt)], with ω its `wave_frequency`."""
        return self.dataset["waves"]

    @property
    def power(self) -> xr.DataArray:
        """Each wave's power, over all the power that arrives."""
        return self.dataset["power"]

    @property
    def gain(self) -> xr.DataArray:
        """Power out over power in; NaN where an input cannot propagate, or the inputs cancel."""
        return self.dataset["gain"]

    @property
    def error_estimate(self) -> xr.DataArray:
        """A bound on the absolute error of `waves`, by frequency and harmonic."""
        return self.dataset["error_estimate"]

    def __repr__(self) -> str:
        low, high = (each.reduce(self.gain.values) for each in (np.fmin, np.fmax))
        return f"RealWaves with a gain of {low:.9g}" + f" to {high:.9g}" * bool(high > low)


def real_waves(
    problem: Problem, matrix: xr.Dataset, inputs: Mapping[tuple[str, int], complex]
) -> RealWaves:
    """Warns at the line that called `SMatrix.scatter`."""
    count, held = matrix.attrs["max_harmonic"], matrix["in_harmonic"].values
    given, numbers = checked_inputs(inputs, held, problem.stack), harmonics(count)
    arriving = np.zeros((len(problem.frequency), 2, len(numbers)), complex)
    arriving[..., count + held] = given
    leaving, error = _leaving(matrix, given, numbers)

    channels = Channels.of(problem, numbers)
    with np.errstate(invalid="ignore"):
        inward = np.where(arriving == 0, 0, arriving * incident_wave(channels.admittance))
    outward = (leaving + arriving) * channels.leaving - inward
    merge = _Mirror(problem, channels.frequency)
    with np.errstate(invalid="ignore", divide="ignore"):
        available = merge.power(inward).sum(axis=(1, 2), keepdims=True)
        power = merge.power(outward) / np.where(available > 0, available, np.nan)
    unit = matrix["frequency"].attrs
    variables = {
        "waves": (_WAVE_DIMS, merge.waves(leaving)),
        "power": (_WAVE_DIMS, power),
        "gain": ("frequency", power.sum(axis=(1, 2))),
        "error_estimate": (_WAVE_DIMS[::2], merge.waves(error[:, None])[:, 0]),
    }
    coords = {
        "frequency": matrix["frequency"],
        "port": list(SOURCES),
        "harmonic": numbers,
        "wave_frequency": (_WAVE_DIMS[::2], np.abs(channels.frequency), unit),
    }
    return RealWaves(xr.Dataset(variables, coords))


def checked_inputs(
    inputs: Mapping[tuple[str, int], complex], held: NDArray[np.int64], stack: Stack
) -> NDArray[np.complex128]:
    """The amplitudes by port and by the harmonics `held`."""
    example = 'as in {("left", 0): 1, ("right", -1): 0.5j}'
    if not isinstance(inputs, Mapping):
        raise InputError(f"inputs must map (port, harmonic) to an amplitude, {example}")
    given = np.zeros((2, len(held)), complex)
    for key, amplitude in inputs.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"an input is named by (port, harmonic), {example}; got {key!r}")
        port, number = key[0], whole_number(key[1], "an input's harmonic", -(2**31))
        if not isinstance(port, str) or port not in SOURCES:
            raise unknown("port", port, SOURCES)
        if number not in held.tolist():
            raise InputError(f"the matrix has no harmonic {number}; include it in harmonics")
        if not isinstance(amplitude, Complex) or not cmath.isfinite(amplitude):
            raise InputError(f"the amplitude of {key!r} must be a finite number, got {amplitude!r}")
        if amplitude and port not in stack.half_spaces:
            raise InputError(f"no wave can come from the {port}, where the wall is")
        given[SOURCES.index(port), np.searchsorted(held, number)] = amplitude
    if not given.any():
        raise InputError(f"give at least one input that is not zero, {example}")
    return given


def _leaving(
    matrix: xr.Dataset, given: NDArray[np.complex128], numbers: NDArray[np.int64]
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """The outgoing E of all harmonics, (F, 2, n), and its error, (F, n)."""
    count, lit = matrix.sizes["frequency"], given != 0
    leaving, error = np.empty((count, 2, len(numbers)), complex), np.empty((count, len(numbers)))
    for name, bound in (("s", "error_estimate"), ("s_other", "other_error_estimate")):
        if name in matrix:
            rows = matrix[matrix[name].dims[2]].values - numbers[0]
            leaving[..., rows] = matrix[name].values[..., lit] @ given[lit]
            error[:, rows] = matrix[bound].values[:, None]
    if "s_other" in matrix and error.max() > max(_DOUBTFUL, matrix.attrs["tol"]):
        warnings.warn(
            "the waves in harmonics outside the matrix have an error estimate of "
            f"{error.max():.1e} of the input, and they count in the gain. Lower tol, or raise "
            "max_harmonic.",
            ConvergenceWarning,
            stacklevel=4,
        )
    return leaving, error * np.abs(given).sum()


class _Mirror:
    """Which harmonics are one real wave: n and −n − m, where 2ω/Ω is an integer m.

    At an angle the two travel opposite ways along the layers, and stay apart.
    """

    def __init__(self, problem: Problem, frequency: NDArray[np.float64]) -> None:
        count, rate = frequency.shape[1] // 2, problem.stack.modulation_frequency
        m = np.zeros((len(frequency), 1), np.int64)
        if rate and not problem.angle:
            m[:, 0] = mirror_sum(2 * problem.frequency / rate, count + 1)
        twice = 2 * harmonics(count) + m
        self._is_negative = frequency < 0
        self._is_steady = (m > 0) & (twice == 0)
        self._point, self._below = np.nonzero((m > 0) & (twice < 0))
        self._above = self._below - twice[self._point, self._below]

    def waves(self, phasors: NDArray) -> NDArray:
        """Amplitudes at positive frequencies, from those at signed ones: (F, ports, n)."""
        real = np.where(self._is_negative[:, None], phasors.conj(), phasors)
        real[self._point, :, self._above] += real[self._point, :, self._below]
        real[self._point, :, self._below] = 0
        return np.where(self._is_steady[:, None], real.real, real)

    def power(self, power_waves: NDArray[np.complex128]) -> NDArray[np.float64]:
        """A steady field has twice the mean square of a sinusoid of its amplitude."""
        return np.abs(self.waves(power_waves)) ** 2 * (1 + self._is_steady[:, None])

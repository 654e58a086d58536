"""The resonances of the unmodulated stack that a model is built on."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import AAA

from hbsolve.analysis.modes.poles import Poles, poles
from hbsolve.analysis.tcmt.spectra import check_transmits, solved, unmodulated
from hbsolve.errors import InputError, LimitError, UnsupportedError
from hbsolve.model.problem import Problem
from hbsolve.solvers.threads import Progress, as_worker

_EFFORT = 5
_PROBES = 8
_LEAST_REFLECTION = 1e-9
_SAMPLES = 801
_WIDENINGS = 12
_FARTHEST = 4
_LOWEST = 0.02
"""How far up the band may reach, and its lowest frequency, in units of the window's middle."""
_AGREEMENT = 0.05
"""How far a pole may move between two sets of samples, as a share of its half-width."""
_LEAST_PEAK = 1e-3
_MOST_TILT = 0.02


class Modes(NamedTuple):
    """M static poles. Sideband k meets pole m at frequencies[m] − k·stretch[m]·f_m."""

    frequencies: NDArray[np.complex128]
    poles: Poles | None = None
    stretch: NDArray[np.float64] | float = 1.0


def nearest_modes(
    problem: Problem, count: int, progress: Progress | None, *, try_poles: bool
) -> Modes:
    """The `count` poles nearest to the window's middle, and what `poles` says of them.

    `poles` does not reach oblique incidence, measured data or very long stacks. There they come
    from the spectrum, with no profiles.
    """
    static = unmodulated(problem)
    low, high = problem.frequency.min(), problem.frequency.max()
    probe = solved(static, np.linspace(low, high, _PROBES))
    check_transmits(probe.t.values)
    if np.abs(probe.r.values).max() < _LEAST_REFLECTION:
        raise UnsupportedError(
            "without its modulation the stack reflects nothing, so it has no resonances to build "
            "a coupled-mode model on"
        )
    middle = (low + high) / 2
    if try_poles and not problem.angle:
        try:
            found = poles(static.stack, middle, count, effort=_EFFORT, progress=progress)
            return Modes(found.frequencies, found)
        except (UnsupportedError, LimitError):
            pass
    frequencies, band = _from_spectrum(static, middle, count, progress)
    if problem.angle and problem.stack.is_modulated:
        return Modes(frequencies, stretch=_stretch(static, band, frequencies))
    return Modes(frequencies)


def _from_spectrum(
    static: Problem, middle: float, count: int, progress: Progress | None
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Widen a band about `middle` until it holds `count` poles; return them and its samples."""
    lowest, highest = _data_range(static)
    lowest = max(lowest, _LOWEST * middle)
    reach = np.ptp(static.frequency)
    most = 0
    for step in range(_WIDENINGS):
        band = np.linspace(max(middle - reach, lowest), min(middle + reach, highest), _SAMPLES)
        found = _confirmed_poles(static, band)
        found = found[(np.abs(found - middle) <= reach) & (found.real > 0)]
        if len(found) >= count:
            return found[np.argsort(np.abs(found - middle))[:count]], band
        # A wider band that shows fewer holds more than a rational fit can follow.
        is_crowded, most = len(found) < most, max(most, len(found))
        if is_crowded or reach > _FARTHEST * middle:
            break
        reach *= 2
        if progress:
            progress((step + 1) / _WIDENINGS)
    raise InputError(
        f"the spectrum about {middle:.6g} shows {most} of the {count} resonances asked for. "
        "Ask for fewer, or give their complex frequencies as `modes`."
    )


def _confirmed_poles(static: Problem, band: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The decaying poles that leave a mark on t, and that even and odd samples agree on."""
    t = solved(static, band).t.values[:, 0, 0]
    x, t = np.linspace(-1, 1, len(band)), t / np.abs(t).max()
    with as_worker(), warnings.catch_warnings():
        # Measured data has kinks, at which the fit stops short of its tolerance and says so.
        warnings.simplefilter("ignore", RuntimeWarning)
        even, odd = (AAA(x[start::2], t[start::2], rtol=1e-8, max_terms=60) for start in (0, 1))
        found, residues, others = even.poles(), even.residues(), odd.poles()
    moved = np.abs(found[:, None] - others).min(axis=1, initial=np.inf)
    found = found[(moved < _AGREEMENT * found.imag) & (np.abs(residues) > _LEAST_PEAK * found.imag)]
    return band.mean() + found * np.ptp(band) / 2


def _stretch(static: Problem, band: NDArray[np.float64], modes: NDArray) -> NDArray[np.float64]:
    """1 + d ln p / d ln sin θ for each pole p.

    A sideband keeps the carrier's in-plane wavenumber, so it travels at another angle, where the
    resonance lies elsewhere. The derivative comes from a second spectrum, at about that angle.
    """
    tilt = min((static.stack.modulation_frequency or 0.0) / band.mean(), _MOST_TILT)
    tilted = replace(static, angle=math.asin((1 - tilt) * math.sin(static.angle)))
    found = _confirmed_poles(tilted, band)
    if not len(found):
        return np.ones(len(modes))
    moved = found[np.abs(modes[:, None] - found).argmin(axis=1)]
    return 1 + (1 - moved.real / modes.real) / tilt


def _data_range(problem: Problem) -> tuple[float, float]:
    """The frequencies that all of the stack's measured materials cover."""
    stack = problem.stack
    materials = [stack.left, stack.right, *(layer.material for layer in stack._kinds[0])]
    measured = [getattr(material, "measured", None) for material in materials]
    ranges = [data.frequency_range for data in measured if data and not data.extrapolate]
    lows, highs = zip((0.0, np.inf), *ranges, strict=True)
    return max(lows), min(highs)

"""The resonances of the unmodulated stack that a model is built on."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import AAA

from hbsolve.analysis.modes.poles import Poles, poles
from hbsolve.analysis.tcmt.spectra import by_harmonic, check_transmits, solved, unmodulated
from hbsolve.errors import InputError, LimitError, UnsupportedError
from hbsolve.model.problem import Problem
from hbsolve.solvers.threads import Progress, as_worker

_EFFORT = 5
"""Allowed to `poles`. A stack that needs more gets its poles from the spectrum."""
_PROBES = 8
"""Frequencies at which the stack is first tried: several, as r may vanish at any one."""
_LEAST_REFLECTION = 1e-9
"""An |r| below this everywhere is the solver's error."""
_SAMPLES = 801
"""Across a band. Each half of them has several for every term of the rational fit."""
_RATIONAL_TOL = 1e-8
"""Of the rational fit, over the peak of t. A tighter one would fit the solver's error."""
_MOST_RATIONAL_TERMS = 60
"""Room for the most modes that a model may have, and for the background."""
_WIDENINGS = 12
"""Each doubles the band, so the last is some thousands of windows wide."""
_FARTHEST = 4
"""Widening ends at this half-width, in units of the window's middle. Further poles act on the
window as a constant, which the model has."""
_LOWEST = 0.02
"""The band's lowest frequency in the same unit, since a carrier must be positive."""
_AGREEMENT = 0.05
"""How far a pole may move between two sets of samples, as a share of its half-width."""
_LEAST_PEAK = 1e-3
"""A pole whose peak is a smaller share of t's is taken for a spurious pair of pole and zero."""
_MOST_TILT = 0.02
"""The largest relative change of sin θ for a derivative, so that each pole is known again."""


class StaticModes(NamedTuple):
    """M static poles. Sideband k meets pole m at frequencies[m] − k·spacing_factor[m]·f_m."""

    frequencies: NDArray[np.complex128]
    poles: Poles | None = None
    spacing_factor: NDArray[np.float64] | float = 1.0


def nearest_modes(
    problem: Problem, count: int, progress: Progress | None, *, try_poles: bool
) -> StaticModes:
    """The `count` poles nearest to the window's middle, and what `poles` says of them.

    They come from the spectrum where `poles` fails, or leaves their widths in doubt. They do at an
    angle too: the spectrum holds the angle fixed, and `poles` the in-plane wavenumber.
    """
    static = unmodulated(problem)
    low, high = problem.frequency.min(), problem.frequency.max()
    probe = solved(static, np.linspace(low, high, _PROBES))
    check_transmits(by_harmonic(probe, [0])[0])
    if np.nanmax(np.abs(probe.r.values)) < _LEAST_REFLECTION:
        raise UnsupportedError(
            "without its modulation the stack reflects nothing, so it has no resonances to build "
            "a coupled-mode model on"
        )
    middle = (low + high) / 2
    found = _true_poles(static, middle, count, progress) if try_poles else None
    if found and not problem.angle:
        is_sure = found.error_estimate <= _AGREEMENT * np.abs(found.frequencies.imag)
        if not found.note or is_sure.all():
            return StaticModes(found.frequencies, found)
    frequencies, band = _from_spectrum(static, middle, count, progress)
    if problem.angle and problem.stack.is_modulated:
        return StaticModes(frequencies, found, _spacing_factors(static, band, frequencies))
    return StaticModes(frequencies, found)


def _true_poles(
    static: Problem, middle: float, count: int, progress: Progress | None
) -> Poles | None:
    lit: dict[str, Any] = {"angle": static.angle, "polarization": static.polarization}
    try:
        return poles(static.stack, middle, count, effort=_EFFORT, progress=progress, **lit)
    except (UnsupportedError, LimitError):
        return None
    except InputError:
        # None was confirmed. At an angle, or near the end of the data, the spectrum may show some.
        if static.angle or data_range(static)[0]:
            return None
        raise


def _from_spectrum(
    static: Problem, middle: float, count: int, progress: Progress | None
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Widen a band about `middle` until it holds `count` poles; return them and its samples."""
    lowest, highest = data_range(static)
    lowest = max(lowest, _LOWEST * middle)
    half_width = np.ptp(static.frequency)
    most_found = 0
    for step in range(_WIDENINGS):
        band = np.linspace(
            max(middle - half_width, lowest), min(middle + half_width, highest), _SAMPLES
        )
        found = _confirmed_poles(static, band)
        found = found[(np.abs(found - middle) <= half_width) & (found.real > 0)]
        if len(found) >= count:
            return found[np.argsort(np.abs(found - middle))[:count]], band
        # A wider band that shows fewer holds more than a rational fit can follow.
        is_crowded, most_found = len(found) < most_found, max(most_found, len(found))
        if is_crowded or half_width > _FARTHEST * middle:
            break
        half_width *= 2
        if progress:
            progress((step + 1) / _WIDENINGS)
    raise InputError(
        f"the spectrum about {middle:.6g} shows {most_found} of the {count} resonances asked for. "
        "Ask for fewer, or give their complex frequencies as `modes`."
    )


def _confirmed_poles(static: Problem, band: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The decaying poles that leave a mark on the wave, and that even and odd samples agree on."""
    t = by_harmonic(solved(static, band), [0])[0][:, 0]
    x, t = np.linspace(-1, 1, len(band)), t / np.abs(t).max()
    with as_worker(), warnings.catch_warnings():
        # Measured data has kinks, at which the fit stops short of its tolerance and says so.
        warnings.simplefilter("ignore", RuntimeWarning)
        even, odd = (
            AAA(x[start::2], t[start::2], rtol=_RATIONAL_TOL, max_terms=_MOST_RATIONAL_TERMS)
            for start in (0, 1)
        )
        found, residues, others = even.poles(), even.residues(), odd.poles()
    moved = np.abs(found[:, None] - others).min(axis=1, initial=np.inf)
    found = found[(moved < _AGREEMENT * found.imag) & (np.abs(residues) > _LEAST_PEAK * found.imag)]
    return band.mean() + found * np.ptp(band) / 2


def _spacing_factors(
    static: Problem, band: NDArray[np.float64], modes: NDArray
) -> NDArray[np.float64]:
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


def data_range(problem: Problem) -> tuple[float, float]:
    """The frequencies that all of the stack's measured materials cover."""
    stack = problem.stack
    materials = [
        *stack.half_spaces.values(),
        *(getattr(each, "material", None) for each in stack._kinds[0]),
    ]
    measured = [getattr(material, "measured", None) for material in materials]
    ranges = [data.frequency_range for data in measured if data and not data.extrapolate]
    lows, highs = zip((0.0, np.inf), *ranges, strict=True)
    return max(lows), min(highs)

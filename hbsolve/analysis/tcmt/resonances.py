"""The resonances of the unmodulated stack that a model is built on."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import AAA

from hbsolve.analysis.modes.poles import Poles, poles
from hbsolve.analysis.tcmt.spectra import solved, unmodulated
from hbsolve.errors import InputError, LimitError, UnsupportedError
from hbsolve.solvers.problem import Problem
from hbsolve.solvers.threads import Progress

_EFFORT = 10
_SAMPLES = 801
_WIDENINGS = 12
_LOWEST = 0.02
"""The lowest frequency sampled, as a share of the window's middle."""
_AGREEMENT = 0.05
"""How far a pole may move between two sets of samples, as a share of its half-width."""
_LEAST_PEAK = 1e-3


def nearest_modes(
    problem: Problem, count: int, progress: Progress | None
) -> tuple[NDArray[np.complex128], Poles | None]:
    """The `count` poles nearest to the window's middle, and what `poles` says of them.

    `poles` does not reach oblique incidence, measured data or very long stacks. There they come
    from the spectrum, with no profiles.
    """
    static = unmodulated(problem)
    middle = (problem.frequency.min() + problem.frequency.max()) / 2
    if not problem.angle:
        try:
            found = poles(static.stack, middle, count, effort=_EFFORT, progress=progress)
            return found.frequencies, found
        except (UnsupportedError, LimitError):
            pass
    return _from_spectrum(static, middle, count, progress), None


def _from_spectrum(
    static: Problem, middle: float, count: int, progress: Progress | None
) -> NDArray[np.complex128]:
    """Widen a band about `middle` until rational fits of t find `count` poles within it."""
    lowest, highest = _data_range(static)
    lowest = max(lowest, _LOWEST * middle)
    reach = np.ptp(static.frequency)
    most = 0
    for step in range(_WIDENINGS):
        low, high = max(middle - reach, lowest), min(middle + reach, highest)
        frequency = np.linspace(low, high, _SAMPLES)
        t = solved(static, frequency).t.values[:, 0, 0]
        offsets = reach * _confirmed_poles((frequency - middle) / reach, t)
        offsets = offsets[(np.abs(offsets) <= reach) & (offsets.real > -middle)]
        if len(offsets) >= count:
            return middle + offsets[np.argsort(np.abs(offsets))[:count]]
        most = max(most, len(offsets))
        reach *= 2
        if progress:
            progress((step + 1) / _WIDENINGS)
    raise InputError(
        f"the spectrum about {middle:.6g} shows {most} of the {count} resonances asked for. "
        "Ask for fewer, or give their complex frequencies as `modes`."
    )


def _confirmed_poles(x: NDArray[np.float64], t: NDArray) -> NDArray[np.complex128]:
    """The decaying poles that leave a mark on t, and that even and odd samples agree on."""
    with warnings.catch_warnings():
        # Measured data has kinks, at which the fit stops short of its tolerance and says so.
        warnings.simplefilter("ignore", RuntimeWarning)
        even, odd = (AAA(x[start::2], t[start::2], rtol=1e-8, max_terms=80) for start in (0, 1))
        found, residues, others = even.poles(), even.residues(), odd.poles()
    moved = np.abs(found[:, None] - others).min(axis=1, initial=np.inf)
    marked = np.abs(residues) > _LEAST_PEAK * np.abs(t).max() * found.imag
    return found[(moved < _AGREEMENT * found.imag) & marked]


def _data_range(problem: Problem) -> tuple[float, float]:
    """The frequencies that all of the stack's measured materials cover."""
    stack = problem.stack
    materials = [stack.left, stack.right, *(layer.material for layer in stack._kinds[0])]
    measured = [getattr(material, "measured", None) for material in materials]
    ranges = [data.frequency_range for data in measured if data and not data.extrapolate]
    lows, highs = zip((0.0, np.inf), *ranges, strict=True)
    return max(lows), min(highs)

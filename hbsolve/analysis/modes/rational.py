"""A half-space's reflection as a rational function of frequency, which keeps the pencil linear.

The true one has branch points: at each cut-off, and in a conductor at zero frequency. A fit strings
its poles along their cuts, and the pencil gains an eigenvalue near each, which is no resonance.
"""

from __future__ import annotations

import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import AAA

from hbsolve.analysis.modes.boundary import HalfSpace

_FIT_TOL = 1e-9
"""Of the reflection, whose size is at most 1."""
_MOST_TERMS = 80
"""A branch point takes about 25, and a span seldom holds more than two."""
_FIRST_SAMPLES, _BISECTIONS = 25, 12
"""Across the span, and towards a branch point: to within 1e-5 of the span."""
_MOST_BEND = 0.02
"""An interval is halved while its middle lies further from the chord, as a share of the chord."""
_SAMPLE_DEPTH = 4
"""Samples this many of their spacings below the real axis keep the fit's poles above it."""
_FARTHEST_POLE = 1e4
"""In half spans. The fit's constant and slope stand in for any further one."""
_STEP = 1e-6
"""The relative step for a tangent. Its error slows Newton's iteration, and moves no pole."""

_NO_TERMS = np.zeros(0, complex)


class Rational(NamedTuple):
    """constant + slope·(K − centre) + Σ residues/(K − poles)."""

    centre: complex
    constant: complex
    slope: complex
    poles: NDArray[np.complex128] = _NO_TERMS
    residues: NDArray[np.complex128] = _NO_TERMS

    def __call__(self, omega: NDArray | float) -> NDArray[np.complex128]:
        terms = self.residues / np.subtract.outer(omega, self.poles)
        return np.asarray(self.constant + self.slope * (omega - self.centre) + terms.sum(axis=-1))


def tangents(
    half_space: HalfSpace, omega: NDArray, negative: NDArray, near_zero: float
) -> list[Rational]:
    """Lines that are exact at the sidebands `omega`. For one within `near_zero` of zero frequency
    the line is exact there too, so that a static field stays static."""
    other = np.where(np.abs(omega) < near_zero, 0, omega - 1j * _STEP * np.abs(omega))
    other = np.where(other == omega, -1j * _STEP * near_zero, other)
    here, there = (half_space.reflection(each, negative) for each in (omega, other))
    return list(map(Rational, omega, here, (there - here) / (other - omega)))


@lru_cache(maxsize=4096)
def fitted(half_space: HalfSpace, low: float, high: float, negative: bool) -> Rational:
    """A fit from `low` to `high`, on the real axis and in the half disc of growth below it."""
    if any(constant.imag or constant.real <= 0 for constant in half_space.constants):
        # Such a constant is causal on neither side of zero frequency if it is carried across.
        low, high = (low, min(high, 0.0)) if negative else (max(low, 0.0), high)
    centre, radius = (low + high) / 2, (high - low) / 2
    x = np.linspace(-1, 1, _FIRST_SAMPLES)
    if low < 0 < high:
        x[1 + np.argmin(np.abs(x[1:-1] + centre / radius))] = -centre / radius
    for _ in range(_BISECTIONS):
        middles = (x[1:] + x[:-1]) / 2
        ends, inner = (half_space.reflection(centre + radius * at, negative) for at in (x, middles))
        bend = np.abs(inner - (ends[1:] + ends[:-1]) / 2)
        if not (is_bent := bend > _MOST_BEND * np.abs(np.diff(ends)) + _FIT_TOL).any():
            break
        x = np.sort(np.r_[x, middles[is_bent]])
    arc = np.exp(-1j * np.linspace(0, np.pi, _FIRST_SAMPLES)[1:-1])
    z = np.r_[x, (x - 1j * _SAMPLE_DEPTH * np.gradient(x))[::2], arc]
    values = half_space.reflection(centre + radius * z, negative)
    with warnings.catch_warnings():
        # It warns where it stops short. Each pole found is checked against the true reflection.
        warnings.simplefilter("ignore", RuntimeWarning)
        poles = AAA(z, values, rtol=_FIT_TOL, max_terms=_MOST_TERMS, clean_up=False).poles()
    size = np.abs(poles)
    poles = poles[(size < _FARTHEST_POLE) & ((poles.imag > 0) | (size > 1))]
    basis = np.column_stack([np.ones(len(z)), z, 1 / np.subtract.outer(z, poles)])
    norms = np.linalg.norm(basis, axis=0)
    constant, slope, *residues = np.linalg.lstsq(basis / norms, values)[0] / norms
    return Rational(
        centre, constant, slope / radius, centre + radius * poles, radius * np.array(residues)
    )

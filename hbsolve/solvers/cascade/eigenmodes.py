"""How one uniform slice scatters, from its eigenmodes.

A slice of unit thickness obeys e' = −jP h, h' = −jQ e, and its waves are (e ± h)/2. It is its own
mirror image, so one reflection and one transmission matrix describe it from both sides.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from hbsolve.rounding import ROUNDING

_WORST_BASIS = 1e3
"""Modes that a unit wave excites more strongly than this nearly coincide, and cancel digits."""
_WORST_RESIDUAL = 1e-13
"""Relative. A larger one means that the eigensolver lost the small modes among the large."""


class Scattering(NamedTuple):
    """`r`, `t`: shape (B, n, n). `error`: shape (B,), their rounding error per unit wave."""

    r: NDArray[np.complex128]
    t: NDArray[np.complex128]
    error: NDArray[np.float64]


class _Eigenmodes(NamedTuple):
    """Columns W of e and Z of h, shape (B, n, n), with PZ = W·diag(p) and QW = Z·diag(q).

    Each mode is a transmission line with wavenumber √(pq). Holding p and q apart keeps the mode
    well defined at cut-off, where one of them vanishes.
    """

    electric: NDArray[np.complex128]
    magnetic: NDArray[np.complex128]
    p: NDArray[np.complex128]
    q: NDArray[np.complex128]


def scattering(series: NDArray, shunt: NDArray) -> Scattering:
    """Scatter off B slices whose P and Q, times their thickness, have shape (B, n, n)."""
    identity = np.eye(series.shape[-1])
    coupled = ((series != 0) | (shunt != 0))[:, identity == 0].any(axis=1)
    result = Scattering(np.empty_like(shunt), np.empty_like(shunt), np.empty(len(shunt)))
    for chosen, method in ((coupled, _coupled), (~coupled, _uncoupled)):
        if chosen.any():
            for whole, part in zip(result, method(series[chosen], shunt[chosen]), strict=True):
                whole[chosen] = part
    return result


def _uncoupled(series: NDArray, shunt: NDArray) -> Scattering:
    """Each harmonic is a mode of its own."""
    p, q = (np.diagonal(matrix, 0, 1, 2) for matrix in (series, shunt))
    wavenumber, delay, cosine, sine = _line_factors(p * q)
    even, odd = cosine + q * sine, cosine + p * sine
    r = (p - q) * sine * cosine / (even * odd)
    t = 4 * delay / (even * odd)
    amplification = np.maximum(1, 2 / np.minimum(np.abs(even), np.abs(odd)))
    error = 4 * ROUNDING * amplification * (1 + np.abs(wavenumber * delay))
    identity = np.eye(p.shape[1])
    return Scattering(r[..., None] * identity, t[..., None] * identity, error.max(axis=1))


def _coupled(series: NDArray, shunt: NDArray) -> Scattering:
    """From the eigenmodes, save where they merge and no longer span the fields."""
    with np.errstate(all="ignore"):
        try:
            modes = _eigenmodes(series, shunt)
            result, amplification = _from_modes(modes)
        except np.linalg.LinAlgError:
            parts = [_by_doubling(p, q) for p, q in zip(series, shunt, strict=True)]
            return Scattering(*map(np.array, zip(*parts, strict=True)))
        electric, magnetic, p, q = modes
        residual = _row_norm(series @ magnetic - electric * p[:, None])
        residual += _row_norm(shunt @ electric - magnetic * q[:, None])
        result.error[:] += amplification * residual
        reliable = amplification < _WORST_BASIS
        reliable &= residual <= _WORST_RESIDUAL * (_row_norm(series) + _row_norm(shunt))
    for index in np.flatnonzero(~reliable):
        doubled = _by_doubling(series[index], shunt[index])
        result.r[index], result.t[index], result.error[index] = doubled
    return result


def _eigenmodes(series: NDArray, shunt: NDArray) -> _Eigenmodes:
    product = shunt @ series
    if (_row_norm(product - product.conj().mT) <= 8 * ROUNDING * _row_norm(product)).all():
        squares, magnetic = np.linalg.eigh(product)
    else:
        squares, magnetic = np.linalg.eig(product)
    electric = series @ magnetic
    p = np.linalg.norm(electric, axis=1)
    return _Eigenmodes(electric / p[:, None], magnetic, p + 0j, squares / p + 0j)


def _from_modes(modes: _Eigenmodes) -> tuple[Scattering, NDArray[np.float64]]:
    """The scattering, and the largest mode amplitude that a unit wave excites."""
    electric, magnetic = modes.electric, modes.magnetic
    p, q = modes.p[:, None], modes.q[:, None]
    wavenumber, delay, cosine, sine = _line_factors(p * q)
    # Fields that are even or odd about the middle, seen at the left face.
    even = np.linalg.inv(electric * cosine + magnetic * (q * sine))
    odd = np.linalg.inv(electric * (p * sine) + magnetic * cosine)
    r_even = (electric * cosine - magnetic * (q * sine)) @ even
    # t = (r_even − r_odd)/2, with the delay factored out so that an opaque slice keeps its digits.
    face = (magnetic + r_even @ magnetic) * cosine.conj()
    face += (electric - r_even @ electric) * (q * sine).conj()
    t = (face * (2 * delay / (np.abs(cosine) ** 2 + np.abs(q * sine) ** 2))) @ odd
    amplification = np.maximum(1, 2 * np.maximum(_row_norm(even), _row_norm(odd)))
    error = 4 * ROUNDING * amplification * (1 + np.abs(wavenumber * delay).max(axis=(1, 2)))
    return Scattering(r_even - t, t, error), amplification


def _line_factors(square: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """k with Im k ≤ 0, the delay X = exp(−jk), 1 + X and (1 − X)/k: all bounded for any k²."""
    wavenumber = np.sqrt(np.where(square == 0, 1e-300, square))
    wavenumber = np.where(wavenumber.imag > 0, -wavenumber, wavenumber)
    delay = np.exp(-1j * wavenumber)
    return wavenumber, delay, 1 + delay, -np.expm1(-1j * wavenumber) / wavenumber


def _by_doubling(series: NDArray, shunt: NDArray) -> tuple[NDArray, NDArray, float]:
    """r, t and error of one slice, from the matrix exponential of a thin part of it."""
    size = len(series)
    total, difference = (series + shunt) / 2, (series - shunt) / 2
    generator = -1j * np.block([[total, -difference], [difference, -total]])
    norm = float(np.linalg.norm(generator, 1))
    doublings = math.ceil(math.log2(max(1, norm)))
    transfer = scipy.linalg.expm(generator / 2.0**doublings)
    t = np.linalg.inv(transfer[size:, size:])
    r = -t @ transfer[size:, :size]
    for _ in range(doublings):
        inner = np.linalg.solve(np.eye(size) - r @ r, t)
        r, t = r + t @ r @ inner, t @ inner
    return r, t, 16 * ROUNDING * (1 + norm) * max(1, np.abs(r).max(), np.abs(t).max()) ** 2


def _row_norm(matrices: NDArray) -> NDArray[np.float64]:
    """The largest row norm of each matrix."""
    return np.sqrt((matrices.real**2 + matrices.imag**2).sum(axis=-1).max(axis=-1))

"""The modes of one truncation at one point of a diagram, and what finds them."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hbsolve.rounding import ROUNDING, TINY

LEAST_WEIGHT = 1e-3
"""Every mode with this share in the carrier is sought. One with less cannot be seen in a plot."""
_EIGEN_NOISE = 8 * ROUNDING
"""The backward error of a dense eigensolver, relative to the largest eigenvalue."""


class Modes(NamedTuple):
    """M modes, with c = 1.

    `value` is k or ω, and `error` its absolute error. `fields`, (M, 2, n), has E and H at the
    cell's left face, with the carrier in the middle. `shares`, (M, n), sums to 1 over harmonics,
    and `tail` is the share in the outermost ones that were kept.
    """

    value: NDArray[np.complex128]
    error: NDArray[np.float64]
    fields: NDArray[np.complex128]
    shares: NDArray[np.float64]
    tail: NDArray[np.float64]

    @property
    def weight(self) -> NDArray[np.float64]:
        return self.shares[:, self.shares.shape[1] // 2]

    def take(self, rows: NDArray) -> Modes:
        return Modes._make(column[rows] for column in self)

    @classmethod
    def joined(cls, parts: list[Modes]) -> Modes:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


class Dispersion(Protocol):
    """An eigenvalue problem for k at each real ω, or for ω at each real k."""

    @property
    def zone(self) -> float:
        """Eigenvalues that differ by this are one; 0 if there is no such period."""

    def modes(self, points: NDArray[np.float64], max_harmonic: int) -> list[Modes]:
        """All that the truncation has, true or not. Their `error` leaves truncation out."""

    def scale(self, point: float) -> float:
        """The error of an eigenvalue smaller than this is relative to this."""

    def is_sought(self, values: NDArray[np.complex128]) -> NDArray[np.bool_]:
        """Which eigenvalues belong in the diagram."""

    def seconds(self, max_harmonic: int) -> float:
        """About how long one point takes. It raises a LimitError for one past the memory."""


def differences(first: NDArray, second: NDArray, zone: float) -> NDArray[np.complex128]:
    """Each of `first` less each of `second`, by the shortest way round the zone."""
    apart = np.subtract.outer(first, second)
    return apart - zone * np.rint(apart.real / zone) if zone else apart


def likeness(first: Modes, second: Modes) -> NDArray[np.float64]:
    """The squared overlap of each pair's fields, from 0 to 1, in the harmonics that both have."""
    size = min(first.fields.shape[2], second.fields.shape[2])

    def unit(modes: Modes) -> NDArray[np.complex128]:
        start = (modes.fields.shape[2] - size) // 2
        flat = modes.fields[:, :, start : start + size].reshape(len(modes.value), 2 * size)
        return flat / (np.linalg.norm(flat, axis=1, keepdims=True) + TINY)

    return np.abs(unit(first).conj() @ unit(second).T) ** 2


def shares_of(energy: NDArray[np.float64]) -> NDArray[np.float64]:
    return energy / np.maximum(energy.sum(axis=-1, keepdims=True), TINY)


def tail_of(shares: NDArray[np.float64], max_harmonic: int) -> NDArray[np.float64]:
    """The share in the last fifth of the harmonics at each end; 0 with no sidebands."""
    count, size = math.ceil(max_harmonic / 5), shares.shape[-1]
    return shares[..., :count].sum(axis=-1) + shares[..., size - count :].sum(axis=-1)


def eigenpairs(
    matrices: NDArray, noise: NDArray | float = 0.0
) -> tuple[NDArray[np.complex128], NDArray[np.complex128], NDArray[np.float64]]:
    """Eigenvalues (F, m), eigenvectors as rows (F, m, m), and each eigenvalue's error.

    `noise`, (F, 1), is the matrices' own relative error. Where two modes merge, as at a band
    edge, the error is the square root of the noise.
    """
    values, vectors = np.linalg.eig(matrices if matrices.imag.any() else matrices.real)
    try:
        condition = np.linalg.norm(np.linalg.inv(vectors), axis=2)
    except np.linalg.LinAlgError:
        condition = np.linalg.norm(np.linalg.pinv(vectors, 0.0), axis=2)
    noise = noise + _EIGEN_NOISE
    error = np.abs(values).max(axis=1, keepdims=True) * np.fmin(noise * condition, np.sqrt(noise))
    return values.astype(complex), vectors.mT.astype(complex), error


def dense_seconds(size: int) -> float:
    """For all eigenvectors of one complex matrix."""
    return 1e-4 + 1e-6 * size**2 + 4e-9 * size**3

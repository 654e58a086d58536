"""The matrices over the harmonics that both layers and sheets are built from."""

import cmath
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.modulation import Modulation


def tone_matrix(tones: Iterable[Modulation], size: int, position: float = 0.0) -> NDArray:
    """Multiplication by the sum of `tones`, at `position` from the left face; shape (n, n)."""
    matrix, rows = np.zeros((size, size), complex), np.arange(size)
    for tone in tones:
        up = cmath.rect(tone.amplitude / 2, tone.phase - tone.wavenumber * position)
        high, low = rows[tone.order :], rows[: -tone.order]
        matrix[high, low] += up
        matrix[low, high] += up.conjugate()
    return matrix


def diagonal_matrix(values: NDArray) -> NDArray[np.complex128]:
    """Shape (..., n, n) from (..., n)."""
    return np.asarray(values[..., None] * np.eye(values.shape[-1]), complex)


def diagonal_size(matrices: NDArray) -> NDArray[np.float64]:
    """The magnitudes on the diagonal, shape (..., n)."""
    return np.abs(np.diagonal(matrices, 0, -2, -1))


def row_scaled_inverse(matrices: NDArray) -> NDArray[np.complex128]:
    """For rows of any size, as that of a sideband near zero frequency is."""
    rows = np.abs(matrices).max(axis=-1)
    return np.asarray(np.linalg.inv(matrices / rows[..., None]) / rows[..., None, :], complex)

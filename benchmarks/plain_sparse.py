"""A banded solver in plain SciPy, which the banded elements are timed against.

It takes the layers of `cascades` at one frequency. Each modulated layer's transfer matrix comes
from overlapping windows of the harmonics, a static one stays diagonal, and `splu` is called once.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks.cascades import Layers

_WINDOW, _MARGIN = 56, 14


def solve(layers: Layers, frequency: float, max_harmonic: int) -> tuple[NDArray, NDArray]:
    """t and r, each of shape (1, 2 sources, 2N + 1). The unknowns are u = E/K and v = u'."""
    k = frequency + np.arange(-max_harmonic, max_harmonic + 1)
    n, count = len(k), len(layers.thickness)
    one, diagonal = sparse.eye_array(n), sparse.diags_array(k)
    blocks = [[None] * (count + 1) for _ in range(count + 2)]
    blocks[0][0] = sparse.hstack([diagonal, 1j * one]) / frequency
    blocks[-1][-1] = sparse.hstack([diagonal, -1j * one]) / frequency
    scale = sparse.diags_array(np.repeat([1, 1 / frequency], n))
    for e, layer in enumerate(zip(*layers, strict=True)):
        blocks[e + 1][e : e + 2] = -scale @ _transfer(k, *layer), scale
    rhs = np.zeros((2 * n * (count + 1), 2), complex)
    rhs[[max_harmonic, -n + max_harmonic], [0, 1]] = 2 / frequency
    x = splu(sparse.block_array(blocks, format="csc")).solve(rhs)
    left, right = (k[:, None] * u for u in (x[:n], x[-2 * n : -n]))
    t, r = np.array([right[:, 0], left[:, 1]]), np.array([left[:, 0], right[:, 1]])
    r[:, max_harmonic] -= 1
    return t[None], r[None]


def _transfer(
    k: NDArray, thickness: float, permittivity: float, amplitude: float, phase: float
) -> sparse.sparray:
    if not amplitude:
        parts = _rotation(np.abs(k) * np.sqrt(permittivity), thickness)
        return sparse.block_array([[sparse.diags_array(each) for each in row] for row in parts])
    n, kept = len(k), _WINDOW - 2 * _MARGIN
    first = np.arange(0, n, kept)
    rows = np.clip(first - _MARGIN, 0, n - _WINDOW)[:, None] + np.arange(_WINDOW)
    eps = permittivity * np.eye(_WINDOW) + amplitude / 2 * sum(
        np.eye(_WINDOW, k=d) for d in (1, -1)
    )
    squares, modes = np.linalg.eigh(k[rows, None] * eps * k[rows][:, None])
    i, j = np.broadcast_arrays(rows[:, :, None], rows[:, None])
    owned = (j // kept == first[:, None, None] // kept) & (np.abs(i - j) <= _MARGIN)
    turn, where = np.exp(1j * phase * (i - j)[owned]), (i[owned], j[owned])

    def banded(values: NDArray) -> sparse.sparray:
        return sparse.coo_array(
            (turn * ((modes * values[:, None]) @ modes.mT)[owned], where), (n, n)
        )

    parts = _rotation(np.sqrt(squares), thickness)
    return sparse.block_array([[banded(each) for each in row] for row in parts])


def _rotation(wavenumber: NDArray, thickness: float) -> list[list[NDArray]]:
    cos, sin = np.cos(wavenumber * thickness), np.sin(wavenumber * thickness)
    return [[cos, sin / wavenumber], [-sin * wavenumber, cos]]

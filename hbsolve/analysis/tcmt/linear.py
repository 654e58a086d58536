"""Linear fits whose terms may be nearly alike, and which of those terms cannot be told apart."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

_ALIKE = 1e-2
"""Terms of unit size are inseparable if some combination of them is smaller than this."""
_DROPPED = 1e-3
"""A combination this small is left out of a fit. It would lower the error a little, at the price
of huge coefficients that cancel inside the window and nowhere else."""
_LINKED = 0.02
"""Two terms join one group if the projector on those combinations couples them by more. Every
term has some small part in them, so with no floor all would form a single group."""
_LAWSON_STEPS = 30
"""The reweighting converges only linearly, so it is cut off, and its best step is kept."""


def least_squares(terms: NDArray, values: NDArray) -> NDArray[np.complex128]:
    """The smallest x, shape (K, S), that brings `terms` @ x nearest to `values`, shape (F, S)."""
    basis, to_coefficients = _orthonormal(terms)
    return to_coefficients @ (basis.conj().T @ values)


def minimax_fit(terms: NDArray, values: NDArray) -> NDArray[np.complex128]:
    """As `least_squares`, for the least largest error, by Lawson's reweighting."""
    basis, to_coefficients = _orthonormal(terms)
    return to_coefficients @ np.column_stack([_lawson(basis, column) for column in values.T])


def inseparable_groups(terms: NDArray, names: Sequence[str]) -> list[tuple[str, ...]]:
    """The sets of columns of `terms`, shape (F, K) with F ≥ K, that can stand in for each other."""
    _, sizes, directions = np.linalg.svd(terms / np.linalg.norm(terms, axis=0), full_matrices=False)
    weak = directions[sizes < _ALIKE]
    count, group = connected_components(np.abs(weak.conj().T @ weak) > _LINKED, directed=False)
    members = (
        tuple(names[i] for i in np.flatnonzero(group == each).tolist()) for each in range(count)
    )
    return [each for each in members if len(each) > 1]


def _orthonormal(terms: NDArray) -> tuple[NDArray, NDArray]:
    """A basis of the columns' well-determined combinations, and the map back to the columns."""
    norms = np.linalg.norm(terms, axis=0)
    basis, sizes, directions = np.linalg.svd(terms / norms, full_matrices=False)
    kept = sizes > _DROPPED
    return basis[:, kept], directions[kept].conj().T / sizes[kept] / norms[:, None]


def _lawson(basis: NDArray, values: NDArray) -> NDArray[np.complex128]:
    root_weight = np.ones(len(values))
    trials = []
    for _ in range(_LAWSON_STEPS):
        solution = np.linalg.lstsq(basis * root_weight[:, None], values * root_weight)[0]
        error = np.abs(basis @ solution - values)
        trials.append((error.max(), solution))
        root_weight = root_weight * np.sqrt(error)
        if not root_weight.any():
            break
        root_weight /= root_weight.max()
    return min(trials, key=lambda trial: trial[0])[1]

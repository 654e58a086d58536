"""How far waves turn and decay across uniform slabs, which decides the mesh."""

import math

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.bands import BandSums, Responses
from hbsolve.solvers.sparse.table import LayerTable, Shapes
from hbsolve.solvers.sparse.waves import Waves


def phase_thickness(table: LayerTable, responses: Responses, waves: Waves) -> NDArray[np.float64]:
    """The most radians and nepers that any wave gathers across each uniform shape; shape (2, S)."""
    speed, lateral = np.abs(waves.sidebands).ravel(), waves.lateral.ravel()
    extremes = np.array([speed.argmax(), speed.argmin()])
    # Decay is worst where the slowest sideband meets the largest in-plane wavenumber.
    worst_lateral = np.array([lateral[extremes[0]], lateral.max()])
    found = np.zeros((2, len(table.shapes.form)))
    _bound_wavenumbers(table.shapes, table.sums, responses, waves, extremes, worst_lateral, found)
    return found * table.shapes.thickness


@lean_kernel
def _bound_wavenumbers(
    shapes: Shapes,
    sums: BandSums,
    responses: Responses,
    waves: Waves,
    extremes: NDArray,
    worst_lateral: NDArray,
    out: NDArray,
) -> None:
    """out ← bounds on |k| and on |Im k|, (2, S), for k² = ω²με − q² through the cycle.

    A monotonic shape is tried only at the `extremes`, which index the flattened sidebands.
    """
    n = waves.sidebands.shape[1]
    for s in range(len(shapes.form)):
        largest, deepest, few = 0.0, 0.0, shapes.is_monotonic[s]
        for point in range(len(extremes) if few else waves.sidebands.size):
            f, i = divmod(extremes[point] if few else point, n)
            mu, mu_swing = _mean_and_swing(sums, shapes.matrices[s, 0], responses, f, i)
            eps, eps_swing = _mean_and_swing(sums, shapes.matrices[s, 1], responses, f, i)
            omega_squared = waves.sidebands[f, i] ** 2
            mean = omega_squared * mu * eps - (worst_lateral[point] if few else waves.lateral[f, i])
            swing = _swing_of(mu, eps_swing) + _swing_of(eps, mu_swing)
            # In K·μ·K·ε the tones of ε lead to another sideband, and those of μ lead back with any
            # phase. Near zero frequency, where a Drude term is vast, that sideband is far faster.
            fastest = max(abs(waves.sidebands[f, 0]), abs(waves.sidebands[f, n - 1]))
            crossed = abs(waves.sidebands[f, i]) * fastest * abs(mu_swing) * abs(eps_swing)
            swing = omega_squared * swing + complex(crossed, crossed)
            lowest = complex(mean.real - swing.real, abs(mean.imag) + swing.imag)
            size, decay = abs(mean) + swing.real + swing.imag, (abs(lowest) - lowest.real) / 2
            largest = largest if size <= largest or largest != largest else size
            deepest = max(deepest, decay)
        out[0, s], out[1, s] = math.sqrt(largest), math.sqrt(deepest)


@subroutine
def _mean_and_swing(
    sums: BandSums, m: int, responses: Responses, f: int, i: int
) -> tuple[complex, complex]:
    """Matrix m's diagonal entry i, and how far the rest of the row moves each of its two parts."""
    mean, swing = 0j, 0j
    for band in range(sums.first[m], sums.first[m + 1]):
        start, stop = responses.first[sums.response[band]], responses.first[sums.response[band] + 1]
        for row in range(start, stop):
            value = responses.diagonals[row, f, i]
            if row - (start + stop) // 2 == sums.order[band]:
                mean += sums.weight[band] * value
            else:
                swing += abs(sums.weight[band]) * complex(abs(value.real), abs(value.imag))
    return mean, swing


@subroutine
def _swing_of(factor: complex, swing: complex) -> complex:
    """How far the two parts of a product move, when those of its other factor move by `swing`."""
    x, y = abs(factor.real), abs(factor.imag)
    return complex(x * swing.real + y * swing.imag, x * swing.imag + y * swing.real)

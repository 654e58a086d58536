"""One element of a layer whose operator changes with depth.

Its interior values solve U = U(0) + h∫P W and W = W(0) − h∫Q U at the Gauss points. Sweeping over
the two in turn converges like the series of a cosine, at far less cost than factorising them
together. P and Q are banded, so each sweep reaches only a few more harmonics.
"""

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.gauss import gauss_rule, legendre_transform
from hbsolve.solvers.sparse.lapack import product

_MOST_SWEEPS = 40
"""Twice what an element of the longest step needs to reach rounding."""
_BLOCK = 16
"""Harmonics whose columns are solved together: enough to vectorise, few enough to stay in cache."""


def collocate(p: NDArray, q: NDArray, h: float, accuracy: float) -> tuple[NDArray, float]:
    """The element's relation, (F, 2n, 2n), and its error.

    P and Q come at the Gauss points as bands, (order, F, n, bands), the diagonal in the middle.
    """
    order, frequencies, n, _ = q.shape
    _, weights, integral = gauss_rule(order)
    # From the slopes at the points: the values there, the value at the end, and the tail.
    rule = h * np.vstack([integral, weights, legendre_transform(order)[-1] / order])
    shape = (order + 2, n, 2, 2 * min(n, _BLOCK))
    fields, slope = np.empty((2, *shape)), np.zeros(shape)
    transfer = np.zeros((frequencies, 2, n, 2, n), complex)
    p, q = np.array(p, complex, order="C"), np.array(-q, complex, order="C")
    error = _sweep(p, q, rule, accuracy, fields, slope, transfer)
    return transfer.reshape(frequencies, 2 * n, 2 * n), error


@lean_kernel
def _sweep(
    p: NDArray,
    q: NDArray,
    rule: NDArray,
    accuracy: float,
    fields: NDArray,
    slope: NDArray,
    transfer: NDArray,
) -> float:
    """Fill `transfer`. `fields` (U and W) and `slope` are by point, harmonic, part and column."""
    order, n, block = len(q), q.shape[2], fields.shape[4] // 2
    worst = 0.0
    for f in range(len(transfer)):
        for first in range(0, n, block):
            count = block if first + block < n else n - first
            low, high, change, tail = first, first + count, 0.0, 0.0
            flat = fields.reshape(-1)
            for i in range(len(flat)):
                flat[i] = 0
            _add_start(fields[1], first, count, block)
            for _ in range(_MOST_SWEEPS):
                change, tail = 0.0, 0.0
                for half in range(2):
                    bands, values = q if half else p, fields[half]
                    reach = bands.shape[3] // 2
                    low = low - reach if low > reach else 0
                    high = high + reach if high + reach < n else n
                    for point in range(order):
                        _apply(bands[point, f], fields[1 - half, point], low, high, slope[point])
                    size = (order + 2, order, 4 * block * (high - low))
                    product(1, size, 1.0, rule, slope[:, low:], 0.0, values[:, low:], False)
                    _add_start(values, first, count, half * block)
                    moved, missed = _record(values[order:], low, high, first, transfer[f, half])
                    change, tail = change + moved, tail + missed
                if not accuracy < change < 1e30:
                    break
            # The error at the ends is the product of what the polynomial misses of the field and
            # of its adjoint. Both are below the field's last Legendre coefficient.
            error = tail + change
            worst = worst if error <= worst or worst != worst else error
    return worst


@subroutine
def _add_start(values: NDArray, first: int, count: int, column: int) -> None:
    """Add the unit values at the left face, everywhere but in the tail."""
    for point in range(len(values) - 1):
        for j in range(count):
            values[point, first + j, 0, column + j] += 1


@subroutine
def _apply(bands: NDArray, values: NDArray, low: int, high: int, out: NDArray) -> None:
    """Rows `low` up to `high` of a banded matrix times `values`."""
    middle = bands.shape[1] // 2
    for i in range(low, high):
        re, im = out[i, 0], out[i, 1]
        a, b, x, y = bands[i, middle].real, bands[i, middle].imag, values[i, 0], values[i, 1]
        for j in range(len(re)):
            re[j], im[j] = a * x[j] - b * y[j], a * y[j] + b * x[j]
        for d in range(bands.shape[1]):
            k = i + d - middle
            if low <= k < high and k != i and bands[i, d] != 0:
                a, b, x, y = bands[i, d].real, bands[i, d].imag, values[k, 0], values[k, 1]
                for j in range(len(re)):
                    re[j] += a * x[j] - b * y[j]
                    im[j] += a * y[j] + b * x[j]


@subroutine
def _record(ends: NDArray, low: int, high: int, first: int, out: NDArray) -> tuple[float, float]:
    """Keep the end values in `out`, (n, 2, n). Returns their change, and the tail's square."""
    block = ends.shape[3] // 2
    size, moved, tail = 1.0, 0.0, 0.0
    for i in range(low, high):
        for half in range(2):
            for j in range(block if first + block < len(out) else len(out) - first):
                column = half * block + j
                x, y = ends[0, i, 0, column], ends[0, i, 1, column]
                old = out[i, half, first + j]
                out[i, half, first + j] = complex(x, y)
                step = abs(x - old.real) + abs(y - old.imag)
                square = ends[1, i, 0, column] ** 2 + ends[1, i, 1, column] ** 2
                size = abs(x) + abs(y) if abs(x) + abs(y) > size else size
                moved = moved if step <= moved or moved != moved else step
                tail = square if square > tail else tail
    return moved / size, tail / (size * size)

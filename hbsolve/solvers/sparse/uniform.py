"""Compiled assembly of uniform layers.

A uniform slab of thickness h is meshed with 2^k equal elements. Eliminating their interior
unknowns, and then the nodes between them, leaves the relation between its faces

    (U, W)(h) = [[c, h·s·P], [−P⁻¹·G·s / h, P⁻¹·c·P]] (U, W)(0),    G = h²L,

where c and s are the elements' approximations of cos √G and sin √G / √G. Unlike a stiffness
matrix this has no poles and no 1/h, so half-wave and very thin layers need no special care.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.rounding import VANISHING
from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.gauss import Rule
from hbsolve.solvers.sparse.lapack import divide, product
from hbsolve.solvers.sparse.series import matrix_cos_sinc, scalar_cos_sinc, series_work, subdivision
from hbsolve.solvers.sparse.table import COMPLEX, DIAGONAL, REAL, Shapes, Tones
from hbsolve.solvers.sparse.waves import Waves


class Assembly(NamedTuple):
    """All that `assemble_element` reads, and its scratch arrays. One thread may use it."""

    shapes: Shapes
    tones: Tones
    waves: Waves
    rule: Rule
    bands: NDArray[np.complex128]
    numbers: NDArray[np.float64]
    real: NDArray[np.float64]
    complex: NDArray[np.float64]
    pivots: NDArray[np.int32]

    @classmethod
    def of(cls, shapes: Shapes, tones: Tones, waves: Waves, rule: Rule) -> Assembly:
        n = waves.sidebands.shape[1]
        reach = min(n - 1, tones.order.max(initial=0))
        real = series_work(1, n if REAL in shapes.form else 0, 1)
        lossy = series_work(1, n if COMPLEX in shapes.form else 0, 2)
        bands, pivots = np.empty((n, 2 * reach + 1), complex), np.empty(n + 1, np.int32)
        return cls(shapes, tones, waves, rule, bands, np.empty((6, n)), real, lossy, pivots)

    def storage(self, count: int) -> NDArray[np.float64]:
        """Room for `count` elements."""
        n = len(self.bands)
        if self.real.size or self.complex.size:
            return np.empty((count, max(2 * n, 6), 4 * n if self.complex.size else 2 * n))
        return np.empty((count, 6, n))


@lean_kernel
def assemble_element(assembly: Assembly, s: int, f: int, out: NDArray) -> None:
    """Write the relation T of shape s at frequency f into `out`, one entry of `storage`.

    A REAL or COMPLEX one fills the first 2n rows. A DIAGONAL one is six rows of n: the real and
    imaginary parts of each harmonic's diagonal, upper and lower entry.
    """
    shapes, waves, rule = assembly.shapes, assembly.waves, assembly.rule
    if shapes.form[s] == DIAGONAL:
        diagonal_element(shapes, s, waves, f, rule, assembly.numbers, out)
        return
    stacked = assembly.real if shapes.form[s] == REAL else assembly.complex
    h, bands, n, work = shapes.thickness[s], assembly.bands, len(assembly.bands), stacked[0]
    parts = work.shape[2] // n
    permittivity_bands(shapes, s, assembly.tones, waves, f, bands)
    halvings, shrink, terms = subdivision(h * h * spectral_bound(bands, waves, f), rule)
    operator(bands, h * h * shrink, waves, f, work[1])
    at = matrix_cos_sinc(stacked, halvings, terms, rule)
    # P is diagonal for s polarization. For p it multiplies c and s here, and divides T below.
    p, column, times_p = waves.balanced[f], work[13, 0], at
    if waves.is_p:
        p, times_p = assembly.numbers[0], 2
        for i in range(n):
            p[i] = 1
        spread(bands, 1.0, waves.balanced[f], p, work[1])
        product(parts, (2 * n, n, n), 1.0, work[at], work[1], 0.0, work[2], False)
    for i in range(n):
        column[i * parts] = column[i * parts + parts - 1] = p[i]
    width = n * parts
    for i in range(n):
        _scaled(1.0, work[at, i], out[i])
        _scaled(-1 / (shrink * h * p[i]), work[at + 2, i], out[n + i])
        _weighted(h, work[times_p + 1, i], column, out[i, width:])
        _weighted(1 / p[i], work[times_p, i], column, out[n + i, width:])
    if waves.is_p:
        divide(parts, n, 2 * n, work[1], out[n:], assembly.pivots)


@subroutine
def diagonal_element(
    shapes: Shapes, s: int, waves: Waves, f: int, rule: Rule, work: NDArray, out: NDArray
) -> None:
    """A static slab, which keeps the harmonics apart. `work` is (6, n)."""
    h, k, n = shapes.thickness[s], waves.sidebands[f], work.shape[1]
    square = 0.0
    for i in range(n):
        eps = _static(shapes, s, waves, f, i)
        x = h * h * (k[i] * k[i] * eps.real - waves.lateral[f, i])
        y = h * h * (k[i] * k[i] * eps.imag)
        work[0, i], work[1, i] = x, y
        square = abs(x) + abs(y) if abs(x) + abs(y) > square else square
        out[2, i], out[3, i] = (eps.real, eps.imag) if waves.is_p else (1.0, 0.0)
    scalar_cos_sinc(work, square, rule)
    for i in range(n):
        hp, eps = h * waves.balanced[f, i], complex(out[2, i], out[3, i])
        sinc = complex(work[4, i], work[5, i])
        upper, lower = sinc * eps, sinc * complex(work[0, i], work[1, i]) * eps.conjugate()
        over = -1 / (hp * (eps.real * eps.real + eps.imag * eps.imag))
        out[0, i], out[1, i] = work[2, i], work[3, i]
        out[2, i], out[3, i] = upper.real * hp, upper.imag * hp
        out[4, i], out[5, i] = lower.real * over, lower.imag * over


@subroutine
def permittivity_bands(
    shapes: Shapes, s: int, tones: Tones, waves: Waves, f: int, bands: NDArray
) -> None:
    """Write ε[i, i + d] of shape s at frequency f into bands[i, middle + d]."""
    n, middle = len(bands), bands.shape[1] // 2
    for i in range(n):
        for d in range(bands.shape[1]):
            bands[i, d] = _static(shapes, s, waves, f, i) if d == middle else 0j
    for tone in range(shapes.first_tone[s], shapes.last_tone[s]):
        order, eps, sigma = tones.order[tone], tones.permittivity[tone], tones.conductivity[tone]
        for i in range(order, n):
            above, below = 1 / waves.sidebands[f, i], 1 / waves.sidebands[f, i - order]
            bands[i, middle - order] += eps - sigma * complex(0, above)
            bands[i - order, middle + order] += (eps + sigma * complex(0, below)).conjugate()


@subroutine
def spectral_bound(bands: NDArray, waves: Waves, f: int) -> float:
    """Gershgorin's bound on the eigenvalues of L, from the similar matrix K²ε − q²."""
    bound, middle = 0.0, bands.shape[1] // 2
    for i in range(len(bands)):
        row, square = 0.0, waves.sidebands[f, i] * waves.sidebands[f, i]
        for d in range(bands.shape[1]):
            shift = waves.lateral[f, i] if d == middle else 0.0
            row += abs(square * bands[i, d].real - shift) + abs(square * bands[i, d].imag)
        bound = row if row > bound else bound
    return bound


@subroutine
def operator(bands: NDArray, factor: float, waves: Waves, f: int, out: NDArray) -> None:
    """out ← factor·L, as a full matrix of n × n·parts."""
    spread(bands, factor, waves.alpha[f], waves.beta[f], out)
    for i in range(len(out)):
        out[i, i * (out.shape[1] // len(out))] -= factor * waves.lateral[f, i]


@subroutine
def _static(shapes: Shapes, s: int, waves: Waves, f: int, i: int) -> complex:
    """The unmodulated permittivity of shape s at frequency f and harmonic i."""
    if shapes.dispersive[s] >= 0:
        value = waves.dispersion[shapes.dispersive[s], f, i]
    else:
        k, constant = waves.sidebands[f, i], shapes.permittivity[s]
        loss = constant.imag if k > 0 else -constant.imag
        value = complex(constant.real, loss - shapes.conductivity[s] / k)
    return value if value.real != 0 or value.imag != 0 else complex(VANISHING)


@subroutine
def spread(bands: NDArray, factor: float, left: NDArray, right: NDArray, out: NDArray) -> None:
    """out ← factor·diag(left)·ε·diag(right), as a full matrix of n × n·parts."""
    n, middle = len(bands), bands.shape[1] // 2
    parts = out.shape[1] // n
    for i in range(n):
        for j in range(out.shape[1]):
            out[i, j] = 0
        for d in range(bands.shape[1]):
            j = i + d - middle
            if 0 <= j < n:
                weight = factor * left[i] * right[j]
                out[i, j * parts + parts - 1] = weight * bands[i, d].imag
                out[i, j * parts] = weight * bands[i, d].real


@subroutine
def _scaled(factor: float, values: NDArray, out: NDArray) -> None:
    for j in range(len(values)):
        out[j] = factor * values[j]


@subroutine
def _weighted(factor: float, values: NDArray, weights: NDArray, out: NDArray) -> None:
    for j in range(len(values)):
        out[j] = factor * weights[j] * values[j]

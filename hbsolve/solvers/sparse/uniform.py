"""Compiled assembly of uniform layers.

A uniform slab of thickness h is meshed with 2^k equal elements. Eliminating their interior
unknowns, and then the nodes between them, leaves the relation between its faces

    (U, W)(h) = [[c, h·s·P], [−P⁻¹·G·s / h, P⁻¹·c·P]] (U, W)(0),    G = h²L,

where c and s are the elements' approximations of cos √G and sin √G / √G. Unlike a stiffness
matrix this has no poles and no 1/h, so half-wave and very thin layers need no special care.
"""

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import kernel
from hbsolve.solvers.problem import VANISHING
from hbsolve.solvers.sparse.table import Shapes, Tones
from hbsolve.solvers.sparse.waves import Waves

_NEGLIGIBLE = 1e-140
"""Smaller entries are dropped, since their products would be subnormal and very slow."""


@kernel
def subdivision(square: float, step: float, series: NDArray, accuracy: float) -> tuple[int, int]:
    """For a slab of √`square` radians: the halvings k, and the series terms each element needs."""
    halvings = 0
    while square > step * step and halvings < 200:
        square /= 4
        halvings += 1
    terms, power = 2, square * square
    while terms < series.shape[1] and abs(series[0, terms]) * power > accuracy * min(square, 1.0):
        power *= square
        terms += 1
    return halvings, terms


@kernel
def static_permittivity(shapes: Shapes, s: int, waves: Waves, f: int, i: int) -> complex:
    """The unmodulated permittivity of shape s at frequency f and harmonic i."""
    if shapes.dispersive[s] >= 0:
        value = waves.dispersion[shapes.dispersive[s], f, i]
    else:
        k, constant = waves.sidebands[f, i], shapes.permittivity[s]
        value = complex(constant.real, constant.imag * np.sign(k) - shapes.conductivity[s] / k)
    return value if value != 0 else complex(VANISHING)


@kernel
def diagonal_cos_sinc(
    g: NDArray, step: float, series: NDArray, accuracy: float, out: NDArray
) -> None:
    """c and s of the numbers G. Complex values are split: `g` is (2, m) and `out` (4, m)."""
    size = g.shape[1]
    square = 0.0
    for i in range(size):
        square = max(square, abs(g[0, i]) + abs(g[1, i]))
    halvings, terms = subdivision(square, step, series, accuracy)
    shrink = 0.25**halvings
    x, y, c_re, c_im, s_re, s_im = g[0], g[1], out[0], out[1], out[2], out[3]
    for i in range(size):
        c_re[i], c_im[i], s_re[i], s_im[i] = series[0, terms - 1], 0.0, series[1, terms - 1], 0.0
    for term in range(terms - 2, -1, -1):
        for re, im, coefficient in ((c_re, c_im, series[0, term]), (s_re, s_im, series[1, term])):
            for i in range(size):
                value = complex(re[i], im[i]) * complex(x[i] * shrink, y[i] * shrink)
                re[i], im[i] = value.real + coefficient, value.imag
    for _ in range(halvings):
        for i in range(size):
            c, s = complex(c_re[i], c_im[i]), complex(s_re[i], s_im[i])
            c, s = c * c - complex(x[i] * shrink, y[i] * shrink) * s * s, s * c
            c_re[i], c_im[i], s_re[i], s_im[i] = c.real, c.imag, s.real, s.imag
        shrink *= 4


@kernel
def diagonal_elements(
    shapes: Shapes, waves: Waves, step: float, series: NDArray, accuracy: float
) -> NDArray[np.complex128]:
    """Static slabs, shape (F, S, 3, n): the diagonal, upper and lower entry for each harmonic."""
    frequencies, n = waves.sidebands.shape
    out = np.empty((frequencies, len(shapes.thickness), 3, n), np.complex128)
    g, parts, p = np.empty((2, n)), np.empty((4, n)), np.empty(n, np.complex128)
    for f in range(frequencies):
        for s, h in enumerate(shapes.thickness):
            for i in range(n):
                permittivity = static_permittivity(shapes, s, waves, f, i)
                value = h * h * (waves.sidebands[f, i] ** 2 * permittivity - waves.in_plane[f] ** 2)
                g[0, i], g[1, i] = value.real, value.imag
                p[i] = h * waves.balanced[f, i] * (permittivity if waves.is_p else 1.0)
            diagonal_cos_sinc(g, step, series, accuracy, parts)
            for i in range(n):
                sinc = complex(parts[2, i], parts[3, i])
                out[f, s, 0, i] = complex(parts[0, i], parts[1, i])
                out[f, s, 1, i] = sinc * p[i]
                out[f, s, 2, i] = -sinc * complex(g[0, i], g[1, i]) / p[i]
    return out


@kernel
def permittivity_matrix(
    shapes: Shapes, s: int, tones: Tones, waves: Waves, f: int, out: NDArray
) -> None:
    """Write the bands of ε for shape s at frequency f into `out`, (n, n), which must be zero."""
    n = len(out)
    for i in range(n):
        out[i, i] = static_permittivity(shapes, s, waves, f, i)
    for tone in range(shapes.first_tone[s], shapes.last_tone[s]):
        order, eps, sigma = tones.order[tone], tones.permittivity[tone], tones.conductivity[tone]
        for i in range(order, n):
            out[i, i - order] += eps - sigma * complex(0, 1 / waves.sidebands[f, i])
            below = complex(0, 1 / waves.sidebands[f, i - order])
            out[i - order, i] += eps.conjugate() - sigma.conjugate() * below


@kernel
def operators(shapes: Shapes, tones: Tones, waves: Waves, out: NDArray) -> NDArray[np.float64]:
    """Write G into `out`, shape (F, S, n, n, parts), and bound its spectral radius, shape (F, S).

    `out` holds real parts alone (parts = 1), or real and imaginary ones (2), and must be zero.
    """
    frequencies, n = waves.sidebands.shape
    radius = np.zeros((frequencies, len(shapes.thickness)))
    eps = np.zeros((n, n), np.complex128)
    for f in range(frequencies):
        for s, h in enumerate(shapes.thickness):
            permittivity_matrix(shapes, s, tones, waves, f, eps)
            band = 0
            for tone in range(shapes.first_tone[s], shapes.last_tone[s]):
                band = max(band, tones.order[tone])
            for i in range(n):
                row = 0.0
                for j in range(max(0, i - band), min(n, i + band + 1)):
                    shift = (h * waves.in_plane[f]) ** 2 if i == j else 0.0
                    value = h * h * waves.alpha[f, i] * waves.beta[f, j] * eps[i, j] - shift
                    out[f, s, i, j, 0] = value.real
                    if out.shape[4] == 2:
                        out[f, s, i, j, 1] = value.imag
                    # Gershgorin's bound, on the similar matrix h²(K²ε − q²).
                    similar = (h * waves.sidebands[f, i]) ** 2 * eps[i, j] - shift
                    row += abs(similar.real) + abs(similar.imag)
                    eps[i, j] = 0
                radius[f, s] = max(radius[f, s], row)
    return radius


@kernel
def drop_negligible(values: NDArray) -> None:
    flat = values.reshape(-1).view(np.float64)
    for i in range(len(flat)):
        flat[i] = 0.0 if abs(flat[i]) < _NEGLIGIBLE else flat[i]


@kernel
def cos_sinc(g: NDArray, halvings: int, blocks: NDArray, work: NDArray) -> None:
    """Write c, s and G·s of the matrix G, (n, n), into work[0], work[1] and work[2].

    `blocks` holds the two series in groups of four terms, shape (2·groups, 4), and `work` is
    (16, n, n). Each group is a cubic in G, and the groups are summed by Horner's rule in G⁴.
    """
    n = len(g)
    area = n * n
    flat, rows, given = work.reshape(-1), work.reshape(-1, n), g.reshape(-1)
    one, first, second, third, fourth = (work[3], work[4], work[5], work[6], work[7])
    shrink = 0.25**halvings
    for i in range(area):
        flat[3 * area + i] = 0
        flat[4 * area + i] = given[i] * shrink
    for i in range(n):
        one[i, i] = 1
    np.dot(first, first, second)
    np.dot(second, first, third)
    np.dot(second, second, fourth)
    groups = len(blocks) // 2
    sums = flat[8 * area : (8 + 2 * groups) * area]
    np.dot(blocks, flat[3 * area : 7 * area].reshape(4, area), sums.reshape(-1, area))
    for i in range(2 * area):
        flat[i] = sums[(2 * groups - 2) * area + i]
    for group in range(groups - 2, -1, -1):
        np.dot(rows[: 2 * n], fourth, rows[5 * n : 7 * n])
        product, addend = flat[5 * area : 7 * area], sums[2 * group * area :]
        for i in range(2 * area):
            flat[i] = product[i] + addend[i]
    np.dot(work[1], first, work[2])
    # Two equal elements join as c ← c² − s·Gs, s ← s·c and Gs ← 4·Gs·c.
    c, s, gs = flat[:area], flat[area : 2 * area], flat[2 * area : 3 * area]
    cc, sc, gsc, sgs = flat[3 * area :], flat[4 * area :], flat[5 * area :], flat[6 * area :]
    for _ in range(halvings):
        drop_negligible(work[:3])
        np.dot(rows[: 3 * n], work[0], rows[3 * n : 6 * n])
        np.dot(work[1], work[2], work[6])
        for i in range(area):
            c[i] = cc[i] - sgs[i]
        for i in range(area):
            s[i] = sc[i]
        for i in range(area):
            gs[i] = 4 * gsc[i]
    drop_negligible(work[:3])


@kernel
def dense_elements(
    g: NDArray, radius: NDArray, p: NDArray, step: float, series: NDArray, accuracy: float
) -> NDArray:
    """Modulated slabs, shape (F, S, 2n, 2n), from G (F, S, n, n) and the diagonal hP (F, S, n)."""
    frequencies, count, n, _ = g.shape
    out = np.empty((frequencies, count, 2 * n, 2 * n), g.dtype)
    work, inverse = np.empty((16, n, n), g.dtype), np.empty(n)
    blocks = np.empty((series.shape[1] // 2, 4), g.dtype)
    for term in range(series.shape[1]):
        for part in range(2):
            blocks[2 * (term // 4) + part, term % 4] = series[part, term]
    for f in range(frequencies):
        for s in range(count):
            halvings, terms = subdivision(radius[f, s], step, series, accuracy)
            cos_sinc(g[f, s], halvings, blocks[: 2 * ((terms + 3) // 4)], work)
            element, hp = out[f, s], p[f, s]
            for i in range(n):
                inverse[i] = 1 / hp[i]
            for i in range(n):
                for j in range(n):
                    element[i, j] = work[0, i, j]
                    element[i, n + j] = work[1, i, j] * hp[j]
                    element[n + i, j] = -inverse[i] * work[2, i, j]
                    element[n + i, n + j] = inverse[i] * hp[j] * work[0, i, j]
    return out


@kernel
def permittivity_matrices(shapes: Shapes, tones: Tones, waves: Waves) -> NDArray[np.complex128]:
    """ε of every shape, shape (F, S, n, n)."""
    frequencies, n = waves.sidebands.shape
    out = np.zeros((frequencies, len(shapes.thickness), n, n), np.complex128)
    for f in range(frequencies):
        for s in range(out.shape[1]):
            permittivity_matrix(shapes, s, tones, waves, f, out[f, s])
    return out

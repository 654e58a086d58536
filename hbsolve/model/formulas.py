"""The nine dispersion formulas of the refractiveindex.info database."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MOST_COEFFICIENTS = 64


def squared_index(formula: int, coefficients: Sequence[float], wavelength: Array) -> Array:
    """n² at each wavelength in µm. Coefficients that are left out are zero.

    A term whose factor is zero is skipped. Entries pad unused terms with zeros, and formula 4
    would then divide zero by λ² − 0⁰, which vanishes at 1 µm.
    """
    padded = np.zeros(len(coefficients) + 9)
    padded[: len(coefficients)] = coefficients
    with np.errstate(all="ignore"):
        return np.zeros_like(wavelength) + FORMULAS[formula](padded, wavelength)


def ends_within_a_term(formula: int, coefficients: Sequence[float]) -> bool:
    """Whether the last term has a factor, but not all of its other coefficients."""
    sizes = {4: (4, 4), 7: (1,) * MOST_COEFFICIENTS, 8: (2, 1), 9: (2, 3)}.get(formula, ())
    start = 1
    for size in chain(sizes, repeat(2)):
        if start + size > len(coefficients):
            break
        start += size
    return any(coefficients[start : start + 1])


def _terms(c: Array, size: int = 2) -> Iterator[Array]:
    """Consecutive groups of `size` coefficients, but for those that start with zero."""
    groups = c[: len(c) - len(c) % size].reshape(-1, size)
    return iter(groups[groups[:, 0] != 0])


def _powers(c: Array, x: Array) -> Array | int:
    return sum(a * x**p for a, p in _terms(c))


def _over(numerator: Array | float, denominator: Array) -> Array | float:
    return numerator / denominator if np.any(numerator) else 0.0


def _sellmeier(c: Array, x: Array) -> Array:
    return 1 + c[0] + sum(a * x**2 / (x**2 - b**2) for a, b in _terms(c[1:]))


def _sellmeier_squared(c: Array, x: Array) -> Array:
    return 1 + c[0] + sum(a * x**2 / (x**2 - b) for a, b in _terms(c[1:]))


def _polynomial(c: Array, x: Array) -> Array:
    return c[0] + _powers(c[1:], x)


def _poles_and_powers(c: Array, x: Array) -> Array:
    poles = sum(a * x**p / (x**2 - b**q) for a, p, b, q in _terms(c[1:9], 4))
    return c[0] + poles + _powers(c[9:], x)


def _cauchy(c: Array, x: Array) -> Array:
    return _polynomial(c, x) ** 2


def _gas(c: Array, x: Array) -> Array:
    return (1 + c[0] + sum(a / (b - x**-2.0) for a, b in _terms(c[1:]))) ** 2


def _herzberger(c: Array, x: Array) -> Array:
    shifted = x**2 - 0.028
    even = sum(a * x ** (2 * power) for power, a in enumerate(c[3:], 1) if a)
    return (c[0] + _over(c[1], shifted) + _over(c[2], shifted**2) + even) ** 2


def _retro(c: Array, x: Array) -> Array:
    # The series gives (n² − 1)/(n² + 2).
    ratio = c[0] + _over(c[1] * x**2, x**2 - c[2]) + c[3] * x**2
    return (1 + 2 * ratio) / (1 - ratio)


def _exotic(c: Array, x: Array) -> Array:
    return c[0] + _over(c[1], x**2 - c[2]) + _over(c[3] * (x - c[4]), (x - c[4]) ** 2 + c[5])


FORMULAS: dict[int, Callable[[Array, Array], Array]] = {
    1: _sellmeier,
    2: _sellmeier_squared,
    3: _polynomial,
    4: _poles_and_powers,
    5: _cauchy,
    6: _gas,
    7: _herzberger,
    8: _retro,
    9: _exotic,
}

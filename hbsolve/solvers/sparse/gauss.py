"""The reference element: collocation at the Gauss–Legendre points of [0, 1].

With p points the field is a polynomial of degree p in each element, and its values at the
element's ends are accurate to order 2p.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from hbsolve.rounding import ROUNDING

SERIES_TERMS = 16
_LONGEST_STEP = 3.2
"""Radians in one element. Longer ones would cancel digits in the series."""


class Rule(NamedTuple):
    """A resolution as kernels take it.

    `series` is `condensed_series`, to be summed to `accuracy`. `cubics`, (SERIES_TERMS / 2, 4),
    has the same terms in groups of four, with the two series taking turns.
    """

    step: float
    accuracy: float
    series: NDArray[np.float64]
    cubics: NDArray[np.float64]


@dataclass(frozen=True)
class Resolution:
    """Elements of polynomial degree `order`, each at most `step` radians thick."""

    order: int
    step: float = _LONGEST_STEP

    @classmethod
    @lru_cache(64)
    def for_tolerance(cls, tol: float, margin: float = 1e8) -> Resolution:
        """The lowest order that leaves the factor `margin` for thickness and resonance to use."""
        order = 6
        while cls(order).phase_error > max(tol / margin, ROUNDING):
            order += 1
        return cls(order)

    @cached_property
    def phase_error(self) -> float:
        """The error per radian travelled: the leading term of the (p, p) Padé approximant's."""
        p = self.order
        constant = math.factorial(p) ** 2 / (math.factorial(2 * p) * math.factorial(2 * p + 1))
        return constant * self.step ** (2 * p)

    @cached_property
    def rule(self) -> Rule:
        series = condensed_series(self.order)
        cubics = series.reshape(2, -1, 4).swapaxes(0, 1).reshape(-1, 4)
        return Rule(self.step, max(min(self.phase_error, 1e-12), ROUNDING) / 4, series, cubics)


@cache
def gauss_rule(order: int) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Points (p,), weights (p,), and the matrix (p, p) that integrates from 0 to each point."""
    roots, weights = legendre.leggauss(order)
    integrals = legendre.legval(roots, legendre.legint(np.eye(order), lbnd=-1)).T
    return (roots + 1) / 2, weights / 2, integrals @ legendre_transform(order) / 2


@cache
def legendre_transform(order: int) -> NDArray[np.float64]:
    """The matrix (p, p) from values at the Gauss points to Legendre coefficients."""
    roots, weights = legendre.leggauss(order)
    return (np.arange(order) + 0.5)[:, None] * legendre.legvander(roots, order - 1).T * weights


@cache
def condensed_series(order: int) -> NDArray[np.float64]:
    """A uniform element with its interior eliminated, as power series in G = θ².

    Eliminating the interior of y' = Ay leaves the (p, p) Padé approximant of exp(hA), and
    (hA)² = −G. Returns shape (2, SERIES_TERMS): the element's cos θ, and its sin θ / θ.
    """
    numerator = [
        Fraction(math.comb(order, k), math.perm(2 * order, k)) for k in range(order + 1)
    ] + [Fraction(0)] * (2 * SERIES_TERMS)
    quotient: list[Fraction] = []
    for k in range(2 * SERIES_TERMS):
        lower = sum((-1) ** i * numerator[i] * quotient[k - i] for i in range(1, min(k, order) + 1))
        quotient.append(numerator[k] - lower)
    signs = (-1.0) ** np.arange(SERIES_TERMS)
    return np.ascontiguousarray(np.array(quotient, float).reshape(-1, 2).T * signs)

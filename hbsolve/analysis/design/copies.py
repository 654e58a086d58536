"""Copies of a design, each built with its own errors, and what nine in ten of them achieve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.design.descents import Point
from hbsolve.analysis.design.response import Terms, TrialResponse
from hbsolve.analysis.design.trials import Rows, Trials
from hbsolve.analysis.tolerance.errors import BuildErrors
from hbsolve.errors import InputError, LimitError
from hbsolve.model.stack import Stack

_MOST_ERRORS = 2000


@dataclass(frozen=True, eq=False)
class Copies:
    """`scores`, of shape (copies, errors), are the errors in standard deviations."""

    trials: Trials
    errors: BuildErrors
    scores: NDArray[np.float64]

    @classmethod
    def drawn(
        cls, trials: Trials, errors: BuildErrors, count: int, random: np.random.Generator
    ) -> Copies:
        """From a Sobol sequence, so that few copies already spread evenly over every error."""
        # scipy.stats is slow to import, and a search without errors needs none of it.
        from scipy.stats import qmc

        if (size := len(errors.paths)) > _MOST_ERRORS:
            raise LimitError(f"{size:,} parameters have errors; the limit is {_MOST_ERRORS:,}")
        normal = qmc.MultivariateNormalQMC(np.zeros(size), rng=random)
        return cls(trials, errors, normal.random(2 ** math.ceil(math.log2(count)))[:count])

    def first(self, count: int) -> Copies:
        return replace(self, scores=self.scores[:count])

    def responses(
        self, x: Point, rows: Rows, count: int, slopes: bool = False
    ) -> list[TrialResponse | None]:
        """Of each copy of the design at x, with slopes by x. None for one that is invalid."""
        space, errors = self.trials.space, self.errors
        try:
            design = space.stack_at(x)
        except InputError:
            return [None] * len(self.scores)
        nominal = errors.values_in(design)
        values = nominal + errors.absolute(nominal) * self.scores
        found = self.trials.respond_to_all(
            [self._built(design, row) for row in values], rows, count, slopes
        )
        if not slopes:
            return found
        # A relative error grows with the number that it is in.
        growth = errors.deviation * errors.is_relative * np.sign(nominal)
        is_same = np.equal.outer(errors.paths, space.paths)
        return [
            each and replace(each, dt=each.dt * factor, dr=each.dr * factor)
            for each, factor in zip(found, 1 + (growth * self.scores) @ is_same, strict=True)
        ]

    def _built(self, design: Stack, values: NDArray[np.float64]) -> Stack | None:
        try:
            return design.with_values(dict(zip(self.errors.paths, values.tolist(), strict=True)))
        except InputError:
            return None


def quantile_of_largest(terms: Sequence[Terms], level: float) -> Terms:
    """The quantile, over the copies, of each one's largest entry; empty if they have none.

    It is the estimate of Harrell and Davis, which weighs the copies near that rank, so that its
    slope does not jump as two of them trade places.
    """
    from scipy.stats import beta

    if not terms[0].value.size:
        return terms[0]
    places = [each.value.argmax() for each in terms]
    values, slopes = (
        np.array([each[part][place] for each, place in zip(terms, places, strict=True)])
        for part in (0, 1)
    )
    size, order = len(terms), np.argsort(values)
    edges = beta.cdf(np.arange(size + 1) / size, (size + 1) * level, (size + 1) * (1 - level))
    weights = np.diff(edges)[None]
    return Terms(weights @ values[order], weights @ slopes[order])

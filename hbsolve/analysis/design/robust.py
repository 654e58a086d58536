"""Improving a design for what its built copies achieve. See docs/design.md, "Built with errors".

Every step solves each copy, so the early stages use few copies and the last ones more.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from hbsolve.analysis.design.as_built import KEPT_BY
from hbsolve.analysis.design.copies import Copies, quantile_of_largest
from hbsolve.analysis.design.descents import Point, Standing, descend_misfit, minimax
from hbsolve.analysis.design.entry import Entry, Record
from hbsolve.analysis.design.goals import Isolation
from hbsolve.analysis.design.nominal import with_worst_rows
from hbsolve.analysis.design.response import Terms, TrialResponse
from hbsolve.analysis.design.trials import ROUGH, Rows, Trials
from hbsolve.analysis.tolerance.errors import BuildErrors

_DESCENT_COPIES = 8
"""Drawn afresh for each descent, so that no line of designs adapts to them."""
_RANKING_COPIES, _POLISH_COPIES, _FINISH_COPIES = 16, 32, 64
"""The first of one set, which is the same for every design, so that they compare fairly."""
_DESCENT_FREQUENCIES = 3
_POLISH_STEPS, _FINISH_STEPS, _CORRECTION_STEPS = 15, 30, 6
_CORRECTIONS = 3
_PEAK_EXCESS = 0.1
"""A frequency joins only if it is this much worse, since it costs a solve in every copy."""
_STANDARD_ERRORS = 3
"""Kept in hand on the share within the loss limit, so that other copies meet it too."""


@dataclass(frozen=True, eq=False)
class Robust:
    """The stages of `Nominal`, for copies. The loss limit is at last set on all of `copies`."""

    trials: Trials
    record: Record
    copies: Copies
    samples: int
    random: np.random.Generator

    @classmethod
    def of(
        cls, trials: Trials, errors: BuildErrors, samples: int, seed: int, record: Record
    ) -> Robust:
        # A stream of its own: the starts and the final samples each use `seed` itself.
        random = np.random.default_rng([seed, 1])
        copies = Copies.drawn(trials, errors, max(samples, _FINISH_COPIES), random)
        return cls(trials, record, copies, samples, random)

    def approach(self, entry: Entry, count: int, steps: int) -> Entry:
        """Far from an optimum the errors hardly matter, so one copy without any goes first."""
        exact = replace(self.copies, scores=np.zeros_like(self.copies.scores[:1]))
        return self.descend(self._improved(entry, exact, count, 2 * steps), count, steps)

    def descend(self, entry: Entry, count: int, steps: int) -> Entry:
        """A rough descent on a few copies. Their mean distance stands as the cost."""
        few = Copies.drawn(self.trials, self.copies.errors, _DESCENT_COPIES, self.random)
        rows = self.trials.even_rows(entry.goal, _DESCENT_FREQUENCIES)
        moved = self._improved(replace(entry, rows=rows), few, count, steps)
        return replace(entry, x=moved.x, cost=self._distance(moved, count))

    def judge(self, entry: Entry, count: int) -> Entry:
        entry = replace(entry, rows=self._worst_rows(entry, count))
        response = self.trials.respond(entry.x, self.trials.all_rows, count)
        copies = self.copies.first(_POLISH_COPIES)
        standing = self._standing(entry, entry.x, copies, count, slopes=False)
        if response is None or standing is None or not np.isfinite(standing.costs.value).all():
            return replace(entry, shortfall=math.inf, cost=math.inf)
        shortfall = float(np.max(-standing.margins.value, initial=0))
        entry = replace(entry, shortfall=shortfall, cost=standing.costs.value.item())
        self.record(entry, response)
        return entry

    def admit(self, entry: Entry, leads: bool) -> Entry:
        """Only the best is judged, as that costs more than a descent."""
        return self.judge(entry, self._harmonics(entry)) if leads else entry

    def polish(self, entry: Entry) -> Entry:
        copies = self.copies.first(_POLISH_COPIES)
        entry = self._improved(entry, copies, self._harmonics(entry), _POLISH_STEPS)
        entry = self.judge(entry, count := self._harmonics(entry))
        if entry.shortfall and isinstance(entry.goal, Isolation):
            entry = self.judge(self._minimax(entry, copies, count, _POLISH_STEPS), count)
        return entry

    def finish(self, entry: Entry) -> Point:
        """Lower the quantile itself. Then correct the loss limit by what many more copies show."""
        copies, count = self.copies.first(_FINISH_COPIES), self._harmonics(entry)
        offset, before = self._margin_offset(entry, copies, count)[1], -math.inf
        for steps in (_FINISH_STEPS, *[_CORRECTION_STEPS] * _CORRECTIONS):
            entry = self._minimax(entry, copies, count, steps, offset)
            count = max(count, self._harmonics(entry))
            entry = replace(entry, rows=self._worst_rows(entry, count))
            margin, offset = self._margin_offset(entry, copies, count)
            # A lack that a correction does not halve is beyond this design.
            if margin >= 0 or margin < before / 2:
                break
            offset, before = offset + margin / 2, margin
        return entry.x

    def _improved(self, entry: Entry, copies: Copies, count: int, steps: int) -> Entry:
        """An isolator's mean misfit falls in far fewer steps than its quantile does."""
        if not isinstance(goal := entry.goal, Isolation):
            return self._minimax(entry, copies, count, steps)

        def misfit(x: Point) -> Terms | None:
            responses = _all_valid(copies.responses(x, entry.rows, count, slopes=True))
            if responses is None:
                return None
            return Terms(*map(np.concatenate, zip(*map(goal.misfit, responses), strict=True)))

        return replace(entry, x=descend_misfit(misfit, entry.x, entry.box, steps)[0])

    def _minimax(
        self, entry: Entry, copies: Copies, count: int, steps: int, offset: float = 0.0
    ) -> Entry:
        def standing(x: Point) -> Standing | None:
            found = self._standing(entry, x, copies, count, slopes=True)
            return found and found._replace(
                margins=Terms(found.margins.value + offset, found.margins.slope)
            )

        return replace(entry, x=minimax(standing, entry.x, entry.box, steps, is_costly=True))

    def _standing(
        self, entry: Entry, x: Point, copies: Copies, count: int, slopes: bool
    ) -> Standing | None:
        """The cost and the margin that nine copies in ten keep across the band."""
        if (responses := _all_valid(copies.responses(x, entry.rows, count, slopes))) is None:
            return None
        costs = quantile_of_largest([entry.goal.costs(each) for each in responses], KEPT_BY)
        lacks = [_negated(entry.goal.margins(each)) for each in responses]
        return Standing(costs, _negated(quantile_of_largest(lacks, KEPT_BY)), responses[0])

    def _margin_offset(self, entry: Entry, few: Copies, count: int) -> tuple[float, float]:
        """The margin that all the copies show, and by how much it exceeds that of the `few`."""
        standing = self._standing(entry, entry.x, few, count, slopes=False)
        if standing is None or not standing.margins.value.size:
            return 0.0, 0.0
        margins = [
            entry.goal.margins(each).value.min() if each else -1.0
            for each in self.copies.responses(entry.x, entry.rows, count)
        ]
        doubt = _STANDARD_ERRORS * math.sqrt(KEPT_BY * (1 - KEPT_BY) / self.samples)
        margin = float(np.quantile(margins, max(1 - KEPT_BY - doubt, 0)))
        return margin, margin - standing.margins.value.item()

    def _distance(self, entry: Entry, count: int) -> float:
        copies = self.copies.first(_RANKING_COPIES)
        if (responses := _all_valid(copies.responses(entry.x, entry.rows, count))) is None:
            return math.inf
        mean = float(np.mean([entry.goal.distance(each) for each in responses]))
        return mean if math.isfinite(mean) else math.inf

    def _worst_rows(self, entry: Entry, count: int) -> Rows:
        """With the frequencies added at which a few copies fare worst."""
        if len(entry.rows) == len(self.trials.all_rows):
            return entry.rows
        copies = self.copies.first(_DESCENT_COPIES)
        responses = _all_valid(copies.responses(entry.x, self.trials.all_rows, count))
        if responses is None:
            return entry.rows
        costs = np.max([entry.goal.costs(each).value for each in responses], axis=0)
        violation = np.max([-entry.goal.margins(each).value for each in responses], axis=0)
        return with_worst_rows(self.trials, entry, costs, violation, _PEAK_EXCESS)

    def _harmonics(self, entry: Entry) -> int:
        return self.trials.harmonics(entry.x, entry.goal, ROUGH / 2)


def _all_valid(responses: list[TrialResponse | None]) -> list[TrialResponse] | None:
    valid = [each for each in responses if each is not None]
    return valid if len(valid) == len(responses) else None


def _negated(terms: Terms) -> Terms:
    return Terms(-terms.value, -terms.slope)

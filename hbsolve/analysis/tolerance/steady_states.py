"""Which samples have a steady state. A search costs as much as many solves, so most are spared.

See docs/tolerances.md, "Samples that are invalid or unstable".
"""

import logging
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.bounds import is_passive
from hbsolve.analysis.modes.stability import Stability, stability_of
from hbsolve.analysis.sweep.chunks import Job
from hbsolve.analysis.tolerance.errors import BuildErrors
from hbsolve.errors import UnstableError
from hbsolve.model.problem import Problem
from hbsolve.solvers.threads import Progress, between, map_threads

_SCREENING_EFFORT, _THOROUGH_EFFORT = 3.0, 30.0
_MARGIN_KEPT = 0.5
"""A sample that keeps less of the nominal decay rate shows that others may keep none."""
_SPOT_CHECKS = 30
"""If one sample in ten is unstable, so many include one 96 times in 100."""
_MANY_HALF_WIDTHS = 10
_VERDICTS = {True: "stable", False: "unstable", None: "undecided"}


def nominal_stability(problem: Problem, thorough: bool, progress: Progress | None) -> Stability:
    """Refuse a stack that oscillates even with no errors."""
    if is_passive(problem.stack):
        return Stability(True, "it is passive.")
    effort = _THOROUGH_EFFORT if thorough else _SCREENING_EFFORT
    report = stability_of(problem, effort, progress)
    if report.stable is False:
        raise UnstableError(f"the nominal stack is unstable: {report.reason}")
    return report


def suspects(errors: BuildErrors, drawn: NDArray[np.float64], power: NDArray) -> list[list[int]]:
    """Three rankings of the samples: by their pump, by the `power` they return, by their errors."""
    is_pump = np.array([path.endswith("amplitude") for path in errors.paths])
    spread = np.where(errors.absolute() > 0, errors.absolute(), 1.0)
    gained = (np.abs(drawn) - np.abs(errors.nominal)) / np.maximum(np.abs(errors.nominal), spread)
    distance = (((drawn - errors.nominal) / spread) ** 2).sum(axis=1)
    scores = [gained[:, is_pump].sum(axis=1)] * bool(is_pump.any()) + [power, distance]
    return [np.argsort(-score, kind="stable").tolist() for score in scores]


def sample_stability(
    job: Job,
    rankings: Sequence[Sequence[int]],
    nominal: Stability,
    thorough: bool,
    verdicts: NDArray[np.object_],
    progress: Progress | None,
) -> None:
    """Fill in those `verdicts` that are "unchecked": all, or the leaders of the `rankings`."""

    def built(row: int) -> Problem:
        return job.problem.varied(job.values(row))

    def search(rows: list[int], share: Progress | None) -> list[Stability]:
        effort = _THOROUGH_EFFORT if thorough else _SCREENING_EFFORT
        reports = list(map_threads(lambda row: stability_of(built(row), effort), rows, share))
        verdicts[rows] = [_VERDICTS[report.stable] for report in reports]
        return reports

    def unchecked() -> list[int]:
        return np.flatnonzero(verdicts == "unchecked").tolist()

    if is_passive(job.problem.stack):
        for row in unchecked():
            verdicts[row] = "stable" if is_passive(built(row).stack) else "unchecked"
            if progress:
                progress(0.0)
    if not (left := set(unchecked())):
        return
    if not thorough:
        if nominal.stable is None:
            return
        leaders = {next(row for row in ranking if row in left) for ranking in rankings}
        reports = search(sorted(leaders), between(progress, 0, 0.05))
        # Ordinary samples may then lie on the resonance, while the extreme ones lie past it.
        pump = job.problem.stack.modulation_frequency
        if any(_may_meet_pump(report, nominal, pump) for report in reports) and unchecked():
            reports += search(unchecked()[:_SPOT_CHECKS], between(progress, 0.05, 0.1))
        if not any(_is_near_threshold(report, nominal) for report in reports) or not unchecked():
            return
        logging.getLogger("hbsolve").warning(
            "Some samples are near or past the threshold of oscillation, so all are being checked."
        )
    search(unchecked(), between(progress, 0.1, 1))


def _is_near_threshold(sample: Stability, nominal: Stability) -> bool:
    if sample.stable is False:
        return True
    if sample.growth_rate is None or nominal.growth_rate is None:
        return False
    return sample.growth_rate > _MARGIN_KEPT * nominal.growth_rate


def _may_meet_pump(sample: Stability, nominal: Stability, pump: float | None) -> bool:
    """Whether errors like the sample's could tune the least damped mode into parametric resonance.

    It resonates alone at a multiple of half the `pump` frequency. With a second mode it may do so
    anywhere, which is likely only if it moves by many of its widths.
    """
    if sample.pole is None or nominal.pole is None or not pump:
        return False
    moved, half_width = abs(sample.pole.real - nominal.pole.real), abs(nominal.pole.imag)
    away = abs(math.remainder(nominal.pole.real, pump / 2))
    return moved > _MANY_HALF_WIDTHS * half_width or moved > max(half_width, away / 2)

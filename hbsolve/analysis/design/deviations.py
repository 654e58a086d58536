"""`deviations`: what a small error in each parameter does to an isolator, by solving for it.

A slope in dB cannot tell. Beside a null of the leaking wave it promises a gain on one side, where
an error of 1% passes through the null and loses as much as on the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.design.goals import TrialResponse
from hbsolve.analysis.sweep.axes import unit_of
from hbsolve.errors import InputError, LimitError, unknown
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.model.quantities import Quantity
from hbsolve.model.stack import Stack
from hbsolve.results.mirror import warn_if_phase_sensitive
from hbsolve.solvers.solve import Settings, amplitudes, as_result
from hbsolve.solvers.threads import Progress

_SHARE, _ANGLE = 0.01, math.radians(1)
_SETTLED = 2e-4
"""The relative change, 0.002 dB, below which more harmonics no longer move a carrier."""
_FAINTEST = 1e-9
"""A change of amplitude that counts as none, even in a null."""
_RANKED = 3e-5
"""The accuracy in amplitude that suffices to tell which frequency of a band is the worst."""
_FIRST_COUNT = 4


def deviations(
    stack: Stack,
    frequency: ArrayLike | None = None,
    paths: str | Iterable[str] = (),
    *,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    passes_from: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Solve `stack` with each parameter in turn 1% lower and 1% higher, or a phase 1°.

    Args:
        paths: Parameter paths. One with `[*]` changes each of its numbers separately.
        passes_from: "left" or "right", the source that should get through; by default, the one
            that does better in `stack` as given.
        progress: Called with the fraction done. An exception from it cancels the work.

    Returns:
        By `parameter` and `direction` (−1 or +1): the changed `value`, the worst `isolation_db`
        and `insertion_loss_db` over the frequencies, and by how much each differs from that of
        `stack`, as `isolation_change_db` and `insertion_loss_change_db`. The figures are NaN
        where the changed stack is invalid.
    """
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    if passes_from not in (None, *SOURCES):
        raise unknown("passes_from", passes_from, SOURCES)
    changed = _changed_values(stack, paths)
    rows: list[list[float]] = []

    def pulse(_: float) -> None:
        if progress:
            progress(len(rows) / len(changed))

    # Faults that the lenient solves would pass over, such as a carrier outside a material's data.
    amplitudes(problem, Settings.checked(max_harmonic=0))
    size = len(problem.frequency)
    spread = np.argsort(problem.frequency)[np.unique([0, size // 2, size - 1])]
    _, count = _settled(problem.at(spread), 0, 0.0, _RANKED, pulse)
    settings = Settings.checked(max_harmonic=count)
    given = as_result(problem, amplitudes(problem.lenient(), settings, pulse), settings)
    warn_if_phase_sensitive(given)
    if passes_from is None:
        passing = int(given.transmittance.sel(harmonic=0).values.min(axis=0).argmax())
    else:
        passing = SOURCES.index(passes_from)
    nominal = _worst_figures(problem, passing, count, pulse)
    for (path, _), value in changed.items():
        try:
            built = replace(problem, stack=stack.with_values({path: value}))
            figures = _worst_figures(built, passing, count, pulse)
        except LimitError:
            raise
        except InputError:
            figures = np.full(2, np.nan)
        rows.append([value, *figures, *(figures - nominal)])
    pulse(1.0)
    figure_names = ["isolation_db", "insertion_loss_db"]
    return pd.DataFrame(
        rows,
        pd.MultiIndex.from_tuples(list(changed), names=["parameter", "direction"]),
        ["value", *figure_names, "isolation_change_db", "insertion_loss_change_db"],
    )


def _changed_values(stack: Stack, paths: str | Iterable[str]) -> dict[tuple[str, int], float]:
    if not isinstance(paths, Iterable):
        raise InputError(f"paths must be a parameter path or a list of them, got {paths!r}")
    changed: dict[tuple[str, int], float] = {}
    for pattern in [paths] if isinstance(paths, str) else paths:
        for path, value in stack.values(pattern).items():
            if value.imag:
                raise InputError(f"{path} is complex; give the material's n or k instead")
            step = _ANGLE if unit_of(stack, path) == "rad" else _SHARE * value.real
            changed |= {(path, sign): value.real + sign * step for sign in (-1, 1)}
    if not changed:
        raise InputError("give at least one parameter path, such as 'layers[0].thickness'")
    return changed


def _worst_figures(problem: Problem, passing: int, count: int, pulse: Progress) -> NDArray:
    """The least isolation and the most loss in dB. `count` harmonics a side find where they are."""
    if len(problem.frequency) > 2:
        rough = _carriers(problem, count, pulse)
        worst = [(rough[passing] / rough[1 - passing]).argmin(), rough[passing].argmin()]
        problem = problem.at(np.unique(worst))
    level = 20 * np.log10(_settled(problem, count, _SETTLED, _FAINTEST, pulse)[0])
    return np.array([(level[passing] - level[1 - passing]).min(), -level[passing].min()])


def _settled(
    problem: Problem, count: int, relative: float, absolute: float, pulse: Progress
) -> tuple[NDArray[np.float64], int]:
    """The carriers, and the count from `count` up beyond which they move by less than is asked.

    They settle long before the far sidebands, which set the count of a full solve.
    """
    if not problem.stack.is_modulated:
        return _carriers(problem, 0, pulse), 0
    order = max(tone.order for layer in problem.stack.layers for tone in layer.modulation)
    count = max(count, min(_FIRST_COUNT * order, MAX_HARMONIC // 2))
    coarse = _carriers(problem, count, pulse)
    while (more := min(count + max(2 * order, count // 2), MAX_HARMONIC)) > count:
        fine = _carriers(problem, more, pulse)
        if not np.any(np.abs(fine - coarse) > np.maximum(relative * fine, absolute)):
            return fine, count
        count, coarse = more, fine
    raise LimitError(f"the carrier does not settle within the limit of {MAX_HARMONIC} harmonics")


def _carriers(problem: Problem, count: int, pulse: Progress) -> NDArray[np.float64]:
    """The roots of the carrier's transmittances, (2, F)."""
    pulse(0.0)
    problem = problem.lenient()
    answer = amplitudes(problem, Settings.checked(max_harmonic=count, backend="block"), pulse)
    return np.abs(TrialResponse.plain(problem, answer).carriers()[0])

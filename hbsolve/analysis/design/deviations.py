"""`deviations`: what a small error in each parameter does to a design, by solving for it.

A slope in dB cannot tell. Beside a null of the leaking wave it promises a gain on one side, where
an error of 1% passes through the null and loses as much as on the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.design.goals import Isolation, worst
from hbsolve.analysis.design.reflection import Reflection, checked_reflection
from hbsolve.analysis.design.response import TrialResponse
from hbsolve.analysis.sweep.axes import unit_of
from hbsolve.errors import InputError, LimitError, unknown
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.model.quantities import Quantity
from hbsolve.model.stack import Stack
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.mirror import mirror_swing, warn_if_phase_sensitive
from hbsolve.solvers.solve import Settings, amplitudes, as_result, warn_if_inaccurate
from hbsolve.solvers.threads import Progress

_SHARE, _ANGLE = 0.01, math.radians(1)
_SETTLED = 2e-4
"""The relative error, 0.002 dB, that is sought in each figure's wave."""
_FAINTEST = 1e-9
"""An error of amplitude that counts as none, even in a null."""
_RANKED = 3e-5
"""The accuracy in amplitude that suffices to tell which frequency of a band is the worst."""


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
    max_harmonic: int | None = None,
    into_harmonic: int | None = None,
) -> pd.DataFrame:
    """Solve `stack` with each parameter in turn 1% lower and 1% higher, or a phase 1°.

    Args:
        paths: Parameter paths. One with `[*]` changes each of its numbers separately.
        passes_from: "left" or "right", the source that should get through; by default, the one
            that does better in `stack` as given.
        progress: Called with the fraction done. An exception from it cancels the work.
        max_harmonic: Keeps harmonics −N…N. By default, as many as the figures need.
        into_harmonic: For a stack that only reflects: the sideband whose loss is wanted too.

    Returns:
        By `parameter` and `direction` (−1 or +1): the changed `value`, the worst `isolation_db`
        and `insertion_loss_db` over the frequencies, and by how much each differs from that of
        `stack`, as `isolation_change_db` and `insertion_loss_change_db`. The figures are NaN
        where the changed stack is invalid. A stack that only reflects has `return_loss_db` in their
        place, and with `into_harmonic` also `conversion_loss_db`, each with its change.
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
    fixed = Settings.checked(max_harmonic=max_harmonic).max_harmonic
    reflection = checked_reflection(problem, into_harmonic, fixed, passes_from)
    gauge = _Gauge(reflection or Isolation(0, math.inf), fixed, pulse)
    answer = gauge.solve(problem, _RANKED)
    settings = gauge.settings(_RANKED)
    if fixed is None:
        warn_if_inaccurate(answer.error, settings)
    given = as_result(problem, answer, settings)
    warn_if_phase_sensitive(given, mirror_swing(problem, answer, settings.harmonics))
    if reflection is None:
        better = int(given.transmittance.sel(harmonic=0).values.min(axis=0).argmax())
        passing = better if passes_from is None else SOURCES.index(passes_from)
        gauge = replace(gauge, goal=Isolation(passing, math.inf))
    nominal = gauge.worst_figures(problem, answer)
    for (path, _), value in changed.items():
        try:
            built = replace(problem, stack=stack.with_values({path: value}))
            figures = gauge.worst_figures(built, gauge.solve(built, _RANKED, answer))
        except LimitError:
            raise
        except InputError:
            figures = dict.fromkeys(nominal, np.nan)
        rows.append(
            [value, *figures.values(), *(figures[name] - nominal[name] for name in nominal)]
        )
    pulse(1.0)
    return pd.DataFrame(
        rows,
        pd.MultiIndex.from_tuples(list(changed), names=["parameter", "direction"]),
        ["value", *nominal, *(name.replace("_db", "_change_db") for name in nominal)],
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


@dataclass(frozen=True)
class _Gauge:
    """Measures the figures of `goal`, with `fixed` harmonics a side or as many as they need."""

    goal: Isolation | Reflection
    fixed: int | None
    pulse: Progress

    def settings(self, tol: float) -> Settings:
        sought = self.goal.harmonic if isinstance(self.goal, Reflection) else None
        return Settings("sparse", self.fixed, tol, "bulk", tuple(sorted({0, sought or 0})))

    def solve(
        self, problem: Problem, tol: float, neighbour: Amplitudes | None = None
    ) -> Amplitudes:
        """To `tol` in the harmonics that the goal reads."""
        settings = self.settings(tol)
        answer = amplitudes(problem.lenient(), settings, self.pulse, neighbour)
        return answer.widened(max([answer.max_harmonic, *map(abs, settings.harmonics or ())]))

    def worst_figures(self, problem: Problem, rough: Amplitudes) -> dict[str, float]:
        """In dB. The `rough` answer shows where they are, and how faint their waves."""
        problem = problem.lenient()
        figures = self.goal.figures(TrialResponse.plain(problem, rough))
        rows = np.unique([worst(name, each.value) for name, each in figures.items()])
        response, tol = TrialResponse.plain(problem.at(rows), rough.at(rows)), _RANKED
        # A wave in a deep null shows how faint it is only as the error falls below it.
        while (needed := max(_SETTLED * self._waves(response).min(), _FAINTEST)) < tol:
            tol = needed / 2
            response = TrialResponse.plain(response.problem, self.solve(response.problem, tol))
        figures = self.goal.figures(response)
        return {name: each.value[worst(name, each.value)] for name, each in figures.items()}

    def _waves(self, response: TrialResponse) -> NDArray[np.float64]:
        """The roots of the powers that the figures are made of, (2, F)."""
        if isinstance(goal := self.goal, Isolation):
            return np.abs(response.carriers()[0])
        return np.array([goal.wave(response, n).value for n in (0, goal.harmonic or 0)])

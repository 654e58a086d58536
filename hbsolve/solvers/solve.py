"""The one entry to all three solvers."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import ConvergenceWarning, InputError, LimitError, unknown
from hbsolve.limits import MAX_BANDED_HARMONIC, MAX_HARMONIC, check_memory
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity, number, whole_number
from hbsolve.model.stack import Stack
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.mirror import mirror_swing, warn_if_phase_sensitive
from hbsolve.results.result import Result, labelled, result_arrays
from hbsolve.solvers.entrance import entrance_remedy, with_entrance_error, without_unseen_layers
from hbsolve.solvers.threads import Progress, rising
from hbsolve.solvers.truncation import (
    TruncatedSolver,
    compared_with_fewer,
    hidden_order,
    solve_converged,
    solve_truncated,
)

DEFAULT_TOL = {"sparse": 1e-8, "cascade": 1e-8, "fdtd": 1e-3}
BACKENDS = ("auto", "superlu", "block")
BYTES_PER_HARMONIC = 96
"""What a result holds for one point and harmonic: t, r and both powers, from both sources."""


def solve(
    stack: Stack,
    frequency: ArrayLike | None = None,
    *,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    method: str = "sparse",
    max_harmonic: int | None = None,
    tol: float | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
    harmonics: Iterable[int] | None = None,
) -> Result:
    """Scatter a plane wave off `stack`, from both sides, into every harmonic.

    Harmonic balance returns a plausible answer even for a stack that oscillates and has no steady
    state. `hbsolve.stability` tells whether one exists; `solve` does not check.

    Args:
        frequency: One carrier frequency or many. Give this or `wavelength` (in vacuum).
        angle: Of incidence, in the left half-space.
        polarization: "s" or "p".
        method: "sparse", "cascade" or "fdtd".
        max_harmonic: Keep harmonics −N…N. None picks N for `tol`.
        tol: The absolute error sought in t and r: 1e-8 by default, 1e-3 for the FDTD. A result
            whose estimate misses it comes with a ConvergenceWarning.
        backend: How the sparse system is factorised: "superlu", "block" or "auto".
        progress: Called with the fraction done. An exception from it cancels the solve.
        harmonics: Only these, such as [0] for the carrier. `tol` and the error estimate then cover
            only them, which takes far fewer harmonics inside.
    """
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    settings = Settings.checked(method, max_harmonic, tol, backend, harmonics)
    answer = amplitudes(problem, settings, progress)
    remedy = entrance_remedy(stack, bool(problem.angle))
    warn_if_inaccurate(answer.error, settings, remedy, answer.limit)
    result = as_result(problem, answer, settings)
    warn_if_phase_sensitive(result, mirror_swing(problem, answer, settings.harmonics))
    return result


@dataclass(frozen=True)
class Settings:
    """How to solve: the checked options of `solve`.

    The choice of harmonics starts at `first_count` a side, which suits a nearly equal stack.
    """

    method: str
    max_harmonic: int | None
    tol: float
    backend: str
    harmonics: tuple[int, ...] | None = None
    first_count: int | None = None

    @classmethod
    def checked(
        cls,
        method: str = "sparse",
        max_harmonic: int | None = None,
        tol: float | None = None,
        backend: str = "auto",
        harmonics: Iterable[int] | None = None,
    ) -> Settings:
        if method not in tuple(DEFAULT_TOL):
            raise unknown("method", method, DEFAULT_TOL)
        if backend not in BACKENDS:
            raise unknown("backend", backend, BACKENDS)
        if backend != "auto" and method != "sparse":
            raise InputError(f"backend={backend!r} belongs to method='sparse', not {method!r}")
        if max_harmonic is not None:
            max_harmonic = whole_number(max_harmonic, "max_harmonic", 0)
            _check_count(max_harmonic, method, backend)
        sought = DEFAULT_TOL[method] if tol is None else number(tol, "tol", sign="positive")
        wanted = None if harmonics is None else _checked_harmonics(harmonics, max_harmonic)
        return cls(method, max_harmonic, sought, backend, wanted)


def _check_count(max_harmonic: int, method: str, backend: str) -> None:
    most = MAX_BANDED_HARMONIC if (method, backend) == ("sparse", "auto") else MAX_HARMONIC
    if max_harmonic > most:
        cause = f" for backend={backend!r}" if backend != "auto" else f" for method={method!r}"
        raise LimitError(f"max_harmonic is {max_harmonic:,}; the limit is {most:,}{cause}")


def _checked_harmonics(harmonics: Iterable[int], max_harmonic: int | None) -> tuple[int, ...]:
    """In rising order, each once."""
    if isinstance(harmonics, str | bytes) or not isinstance(harmonics, Iterable):
        raise InputError(f"harmonics must be a list of whole numbers, like [0]; got {harmonics!r}")
    most = MAX_BANDED_HARMONIC if max_harmonic is None else max_harmonic
    wanted = set()
    for each in harmonics:
        wanted.add(order := whole_number(each, "a harmonic", -MAX_BANDED_HARMONIC))
        if abs(order) > most:
            limit = f"the limit of {most:,}" if max_harmonic is None else f"max_harmonic={most}"
            raise InputError(f"harmonic {order} lies beyond {limit}")
    if not wanted:
        raise InputError("harmonics is empty; name at least one, or leave it out to get all")
    return tuple(sorted(wanted))


def amplitudes(
    problem: Problem,
    settings: Settings,
    progress: Progress | None = None,
    neighbour: Amplitudes | None = None,
) -> Amplitudes:
    """Run the chosen solver. The answer is finite, and its error includes truncation.

    `neighbour`, the answer for a similar stack, speeds the choice of harmonics.
    """
    _check_result_size(problem, max(settings.max_harmonic or 0, len(settings.harmonics or ()) // 2))
    problem, progress = without_unseen_layers(problem), rising(progress)
    if settings.method == "fdtd":
        from hbsolve.solvers.fdtd.solver import solve_fdtd

        answer = solve_fdtd(
            problem, settings.max_harmonic, settings.tol, progress, wanted=settings.harmonics
        )
        if answer.doubt and not answer.doubt.is_marginal:
            message = f"a steady state is not assured: {answer.doubt.reason}."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
    elif settings.max_harmonic is None:
        solver = _solver(problem, settings)
        answer = solve_converged(
            solver, problem, settings.tol, progress, neighbour, settings.first_count
        )
    else:
        answer = solve_truncated(
            _solver(problem, settings), problem, settings.max_harmonic, progress
        )
    return finished(problem, answer)


def finished(problem: Problem, answer: Amplitudes) -> Amplitudes:
    """Refuse an answer that is not finite, and add the error of a prism's neglected loss."""
    finite = np.isfinite(answer.t.sum(axis=(1, 2)) + answer.r.sum(axis=(1, 2)) + answer.error)
    if not finite.all():
        raise InputError(
            f"the stack has no finite response at frequency {problem.frequency[~finite][0]:.10g}: "
            "it has an undamped resonance there, or values too extreme to represent"
        )
    return with_entrance_error(problem, answer)


def as_result(problem: Problem, answer: Amplitudes, settings: Settings) -> Result:
    arrays = result_arrays(problem, answer, settings.harmonics)
    how = recorded(settings, answer.backend, answer.max_harmonic)
    return labelled(problem, arrays, how | ({"fitted": answer.fitted} if answer.fitted else {}))


def recorded(settings: Settings, backend: str, max_harmonic: int) -> dict[str, Any]:
    """What `labelled` takes of how a result was solved."""
    how = {"method": settings.method, "backend": backend, "tol": settings.tol}
    return {**how, "max_harmonic": max_harmonic, "harmonics": settings.harmonics}


def warn_if_inaccurate(
    error: NDArray[np.float64], settings: Settings, also: str = "", limit: str = ""
) -> None:
    """Warn, at the line that called the public function, if any estimate is above `tol`.

    `limit` is that of the answer's `Amplitudes`.
    """
    missed = error > settings.tol
    if missed.any():
        remedy = ""
        if settings.max_harmonic is not None:
            remedy = "Raise max_harmonic, or leave it out."
        elif limit:
            remedy = f"More harmonics are needed than a limit allows: {limit}."
        elif settings.method != "fdtd":
            remedy = "A very sharp resonance, or sidebands that fall off slowly, can cause this."
        warnings.warn(
            f"the error estimate reaches {error[missed].max():.1e}, above tol={settings.tol:g}, "
            f"at {missed.sum():,} of {missed.size:,} points. {remedy}".rstrip()
            + also,
            ConvergenceWarning,
            stacklevel=3,
        )


def _solver(whole: Problem, settings: Settings) -> TruncatedSolver:
    # Each solver is imported when it is asked for, which keeps start-up short.
    if settings.method == "cascade":
        from hbsolve.solvers.cascade.solver import solve_cascade

        run = partial(solve_cascade, tol=settings.tol, wanted=settings.harmonics)
    else:
        from hbsolve.solvers.sparse.solver import solve_sparse

        spectrum = settings.backend == "auto" and len(whole.frequency) > 1
        backend = "bulk" if spectrum else settings.backend
        run = partial(solve_sparse, tol=settings.tol, backend=backend, wanted=settings.harmonics)

    def solver(problem: Problem, max_harmonic: int, progress: Progress | None) -> Amplitudes:
        if settings.method == "cascade":
            _check_count(max_harmonic, settings.method, settings.backend)
        _check_result_size(problem, max_harmonic)
        return run(problem, max_harmonic, progress=progress)

    if settings.harmonics and (settings.method == "cascade" or hidden_order(whole.stack)):
        return compared_with_fewer(solver, settings.harmonics)
    return solver


def _check_result_size(problem: Problem, max_harmonic: int) -> None:
    check_memory(
        len(problem.frequency) * (2 * max_harmonic + 1) * BYTES_PER_HARMONIC,
        f"a result of {len(problem.frequency):,} frequencies in {2 * max_harmonic + 1:,} harmonics",
        "Solve fewer frequencies at a time.",
    )

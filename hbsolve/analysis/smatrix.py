"""The Floquet scattering matrix: one factorisation, with every harmonic of both faces as a source.

See docs/scattering-matrix.md, "Accuracy and cost".
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hbsolve.errors import InputError, LimitError, UnsupportedError
from hbsolve.limits import MAX_CHANNELS, check_memory
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity
from hbsolve.model.stack import Stack
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.channels import Channels
from hbsolve.results.smatrix import SMatrix, labelled_matrix
from hbsolve.solvers.entrance import entrance_remedy, without_unseen_layers
from hbsolve.solvers.solve import Settings, amplitudes, finished, warn_if_inaccurate
from hbsolve.solvers.sparse.solution import SLOW_SIDEBAND
from hbsolve.solvers.sparse.solver import solve_sparse
from hbsolve.solvers.tails import strongest_order, tail
from hbsolve.solvers.threads import Progress
from hbsolve.solvers.truncation import (
    compared_with_fewer,
    hidden_order,
    solve_converged,
    solve_truncated,
)

_LEAST_MARGIN = 3
"""Harmonics beyond the outermost lit one, for each order of the strongest tone. With fewer, the
edge holds the source itself, and no tail to judge the truncation by."""
_ENTRY_BYTES = 48
"""A complex number in the solver's pieces, in its whole answer and in the labelled matrix."""
_EDGE_REMEDY = " The outermost harmonics kept are never right: name fewer in harmonics."
_SLOW_REMEDY = " An input at or near zero frequency can cause it too: leave that out of harmonics."


def smatrix(
    stack: Stack,
    frequency: ArrayLike | None = None,
    harmonics: Iterable[int] | None = None,
    *,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    max_harmonic: int | None = None,
    tol: float | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
) -> SMatrix:
    """Scatter each harmonic, from each side, into every harmonic on both sides.

    Like `solve`, it does not check that a steady state exists; `hbsolve.stability` does.

    Args:
        frequency: One carrier frequency or many. Give this or `wavelength` (in vacuum).
        harmonics: The matrix's rows and columns, such as range(-2, 3). Harmonic n has the frequency
            ω + nΩ, which may be negative or zero. None takes all that `max_harmonic` keeps, or
            else all that the carrier scatters into by more than `tol`.
        angle: Of the carrier, in the left half-space. All harmonics share its in-plane wavenumber.
        polarization: "s" or "p".
        max_harmonic: Keep harmonics −N…N inside. None picks N so that every entry meets `tol`.
        tol: The absolute error sought in each entry of `s`: 1e-8 by default. A matrix whose
            estimate misses it comes with a ConvergenceWarning.
        backend: How the sparse system is factorised: "superlu", "block" or "auto".
        progress: Called with the fraction done. An exception from it cancels the work.
    """
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    settings = Settings.checked("sparse", max_harmonic, tol, backend, harmonics)
    numbers = settings.harmonics or _default_harmonics(problem, settings, progress)
    _check_channels(problem, numbers)
    # The carrier is always lit: its response gives the error of a prism's neglected loss.
    problem = replace(problem, lit=tuple(sorted({0, *numbers})))
    answer = _amplitudes(problem, replace(settings, harmonics=numbers), progress)
    at_edge = stack.is_modulated and max(map(abs, numbers)) == answer.max_harmonic
    remedy = _EDGE_REMEDY * at_edge + entrance_remedy(stack, bool(problem.angle))
    channels = Channels.of(problem.at(answer.error > settings.tol), np.array(numbers))
    is_slow = np.abs(channels.frequency) < SLOW_SIDEBAND * (stack.modulation_frequency or 0)
    remedy += _SLOW_REMEDY * bool(is_slow.any())
    warn_if_inaccurate(answer.error, settings, remedy, answer.limit)
    other_error = answer.error + tail(stack, answer.peak_field)
    return labelled_matrix(problem, answer, numbers, other_error, settings.tol)


def _default_harmonics(
    problem: Problem, settings: Settings, progress: Progress | None
) -> tuple[int, ...]:
    if not problem.stack.modulation_frequency:
        return (0,)
    reach = settings.max_harmonic
    if reach is None:
        carrier = amplitudes(problem, settings, progress and (lambda _: progress(0.0)))
        size = np.maximum(np.abs(carrier.t), np.abs(carrier.r)).max(axis=(0, 1))
        reached = np.flatnonzero(size > settings.tol) - carrier.max_harmonic
        reach = int(np.abs(reached).max(initial=0))
    return tuple(range(-reach, reach + 1))


def _check_channels(problem: Problem, numbers: tuple[int, ...]) -> None:
    if len(numbers) > MAX_CHANNELS:
        raise LimitError(
            f"the matrix would have {len(numbers):,} harmonics a side; the limit is "
            f"{MAX_CHANNELS:,}. Name fewer in harmonics, such as range(-3, 4)."
        )
    if numbers == (0,):
        return
    if not problem.stack.modulation_frequency:
        raise InputError(
            "the stack has no modulation_frequency, so its only harmonic is 0; "
            "give it one, or leave harmonics out"
        )
    if len(without_unseen_layers(problem).stack.layers) < len(problem.stack.layers):
        raise UnsupportedError(
            "at 90°, layers that only continue the left half-space have a limit for the carrier "
            "alone; use harmonics=[0], or a smaller angle"
        )


def _amplitudes(problem: Problem, settings: Settings, progress: Progress | None) -> Amplitudes:
    problem, furthest = without_unseen_layers(problem), max(map(abs, problem.lit))
    # SuperLU's substitution is slow for many sources, so even a small system goes to the blocks.
    backend = "bulk" if settings.backend == "auto" else settings.backend

    def run(part: Problem, count: int, progress: Progress | None) -> Amplitudes:
        tol, wanted = settings.tol, settings.harmonics
        return solve_sparse(part, count, tol=tol, backend=backend, wanted=wanted, progress=progress)

    solve = compared_with_fewer(run, problem.lit) if hidden_order(problem.stack) else run

    def solver(part: Problem, count: int, progress: Progress | None) -> Amplitudes:
        if not part.stack.is_modulated:
            count = furthest
        elif settings.max_harmonic is None:
            count = max(count, furthest + _LEAST_MARGIN * strongest_order(part.stack))
        check_memory(
            _ENTRY_BYTES * len(problem.frequency) * 4 * len(problem.lit) * (2 * count + 1),
            f"a scattering matrix of {len(problem.lit):,} harmonics at "
            f"{len(problem.frequency):,} frequencies",
            "Take fewer frequencies at a time, or fewer harmonics.",
        )
        answer = solve(part, count, progress)
        # A field that rounding has ruined never fades, and would drive the count to its limit.
        answer.peak_field[answer.error > 1] = 0
        return answer

    if settings.max_harmonic is None:
        return finished(problem, solve_converged(solver, problem, settings.tol, progress))
    return finished(problem, solve_truncated(solver, problem, settings.max_harmonic, progress))

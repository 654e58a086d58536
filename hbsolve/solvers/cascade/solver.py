"""The generalized transfer-matrix method of Chegnizadeh, Memarian and Mehrany, Appendix A.

A graded layer, or one whose tones travel at different speeds, is cut into uniform slices. The error
of that staircase is a series in even powers of their thickness, which Richardson extrapolation
removes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.limits import MAX_BYTES, check_memory
from hbsolve.model.problem import Problem
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.solvers.cascade.pieces import run_pieces
from hbsolve.solvers.cascade.slices import breaks, coarsest_counts, cut, is_exact
from hbsolve.solvers.cascade.staircase import solve_staircase
from hbsolve.solvers.threads import Progress, thread_count

Counts = Sequence[NDArray[np.int64]]
"""For each distinct layer, the number of slices in each of its smooth pieces."""

_REFINEMENTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
"""Bulirsch's sequence: it costs less than doubling, and its extrapolation weights stay bounded."""
_EXTRAPOLATION_POINTS = 6
"""Twelfth order. Coarser staircases than the last six would add more error than they remove."""
_PIECE_BYTES = 2**25
"""The memory for the frequencies that one thread solves together."""
_FIRST_JUDGED = 3
"""The first level with two changes between extrapolated answers to judge by."""
_FASTEST_GAIN = 100
"""The most by which one more level is believed to cut the error."""
_WORK_LEFT = 0.7
"""The share of the remaining progress that each level leaves, as their number is unknown."""


def solve_cascade(
    problem: Problem,
    max_harmonic: int,
    *,
    tol: float,
    progress: Progress | None = None,
    wanted: Sequence[int] | None = None,
) -> Amplitudes:
    """Solve with harmonics −N…N. The error covers slicing, and rounding in those `wanted`."""
    layers = problem.stack._kinds[0]
    coarsest = [coarsest_counts(problem, layer, max_harmonic) for layer in layers]
    if all(map(is_exact, layers)):
        return _solve(problem, coarsest, max_harmonic, progress, wanted)

    def refined(factor: int) -> Counts:
        pairs = zip(layers, coarsest, strict=True)
        return [count if is_exact(layer) else count * factor for layer, count in pairs]

    _check_size(problem, refined(_REFINEMENTS[_FIRST_JUDGED]), max_harmonic)
    solved: list[Amplitudes] = []
    estimates: list[Amplitudes] = []
    report = progress and (lambda done: progress(1 - _WORK_LEFT ** (len(solved) + done)))
    for level, factor in enumerate(_REFINEMENTS):
        if _bytes_per_frequency(problem, refined(factor), max_harmonic) > MAX_BYTES:
            break
        solved.append(_solve(problem, refined(factor), max_harmonic, report, wanted))
        estimates.append(_extrapolated(solved, _REFINEMENTS[: level + 1]))
        if level >= _FIRST_JUDGED:
            # One small step can be an accident, so the step before it has a say too.
            change = _distance(estimates[-1], estimates[-2])
            change = np.maximum(change, _distance(estimates[-2], estimates[-3]) / _FASTEST_GAIN)
            if (2 * change <= np.maximum(tol / 4, estimates[-1].error)).all():
                break
    if progress:
        progress(1.0)
    return replace(estimates[-1], error=estimates[-1].error + 2 * change)


def solve_sliced(problem: Problem, max_harmonic: int, slices: int) -> Amplitudes:
    """The plain staircase, with `slices` in each smooth piece of a layer that needs slicing.

    The error covers rounding alone.
    """
    counts = [
        np.full(len(breaks(layer)) - 1, 1 if is_exact(layer) else slices)
        for layer in problem.stack._kinds[0]
    ]
    return _solve(problem, counts, max_harmonic, None)


def _solve(
    problem: Problem,
    counts: Counts,
    max_harmonic: int,
    progress: Progress | None,
    wanted: Sequence[int] | None = None,
) -> Amplitudes:
    if max_harmonic and not problem.stack.is_modulated:
        return _solve(problem, counts, 0, progress).widened(max_harmonic)
    each = _check_size(problem, counts, max_harmonic)
    slices, order = cut(problem, counts)
    step = max(1, int(_PIECE_BYTES // each))
    pieces = [slice(start, start + step) for start in range(0, len(problem.frequency), step)]

    def run(piece: slice, report: Progress) -> Amplitudes:
        part = problem.at(piece)
        try:
            return solve_staircase(part, slices, order, max_harmonic, report, wanted)
        except np.linalg.LinAlgError:
            raise InputError(
                f"the cascade is singular at a frequency in {part.frequency.min():.10g} to "
                f"{part.frequency.max():.10g}; move the frequency or the angle slightly"
            ) from None

    threads = thread_count() if each * thread_count() <= MAX_BYTES / 4 else 1
    return Amplitudes.joined(run_pieces(run, pieces, threads, progress))


def _bytes_per_frequency(problem: Problem, counts: Counts, max_harmonic: int) -> float:
    """The memory for one frequency: two matrices a distinct slice, two a face, and work space."""
    layers, sequence = problem.stack._kinds
    totals = np.array([count.sum(dtype=float) for count in counts])
    distinct = np.where([layer.is_uniform for layer in layers], 1, totals).sum()
    faces = totals[sequence].sum() + 2
    size = 2 * max_harmonic + 1
    return float(32 * size**2 * (distinct + faces + 10) + (256 * size + 64) * faces)


def _check_size(problem: Problem, counts: Counts, max_harmonic: int) -> float:
    each = _bytes_per_frequency(problem, counts, max_harmonic)
    what = f"the cascade with max_harmonic={max_harmonic}"
    check_memory(each, what, "Use method='sparse', or fewer layers or harmonics.")
    return each


def _extrapolated(solved: Sequence[Amplitudes], factors: Sequence[int]) -> Amplitudes:
    """The polynomial in (slice thickness)² through the last few answers, at zero thickness."""
    solved, squares = solved[-_EXTRAPOLATION_POINTS:], np.square(factors[-_EXTRAPOLATION_POINTS:])
    weights = np.array([np.prod(own / (own - squares[squares != own])) for own in squares])
    return replace(
        solved[-1],
        t=np.tensordot(weights, [answer.t for answer in solved], 1),
        r=np.tensordot(weights, [answer.r for answer in solved], 1),
        error=np.abs(weights) @ np.array([answer.error for answer in solved]),
    )


def _distance(one: Amplitudes, other: Amplitudes) -> NDArray[np.float64]:
    return np.maximum(np.abs(one.t - other.t), np.abs(one.r - other.r)).max(axis=(1, 2))

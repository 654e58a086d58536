"""Choosing how many harmonics to keep."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from hbsolve.errors import LimitError
from hbsolve.limits import MAX_BANDED_HARMONIC, MAX_HARMONIC
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.measured import MeasuredIndex
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.medium import is_linear_in
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.terms.measured import require_data
from hbsolve.physics.units import Units
from hbsolve.results.amplitudes import BANDED, Amplitudes
from hbsolve.solvers.memo import per_stack
from hbsolve.solvers.tails import strongest_order, tail, truncation_error
from hbsolve.solvers.threads import Progress, between

TruncatedSolver: TypeAlias = Callable[[Problem, int, Progress | None], Amplitudes]
"""Solves a problem with harmonics −N…N."""

_PILOTS = 4
"""Frequencies, spread over a spectrum, that find its count of harmonics at little cost."""
_PILOT_SHARE = 1 / 4
"""Of `tol`, for the pilots' tails: the frequencies between them then seldom pass a half."""
_FIRST_TRY = 4
"""Harmonics a side, for each order of the strongest tone: the fewest that show a tail's slope."""
_MANY = 60
"""From this count on, a tail is long enough to tell a power law from an exponential."""
_FAINT = 1e-2
"""A field above this at the edge is not yet the tail, but the body of a wide spectrum."""
_LONG_WORK = 5e8
"""Frequencies times harmonics cubed that take about ten seconds for a few layers."""
_OVERSHOOT = 1.2
"""A long tail bends, and a pass that falls just short costs far more than a few spare harmonics."""
_LONG_STACK = 2048
"""Distinct layers, from which on each pass is costly."""
_WORK_LEFT = 0.75
"""The share of the remaining progress that each pass leaves, as their number is unknown."""


def solve_truncated(
    solver: TruncatedSolver, problem: Problem, max_harmonic: int, progress: Progress | None
) -> Amplitudes:
    """Solve with harmonics −N…N, and add the truncation's bound to the error."""
    return with_truncation_error(problem, solver(problem, max_harmonic, progress))


def with_truncation_error(problem: Problem, answer: Amplitudes) -> Amplitudes:
    return replace(answer, error=answer.error + truncation_error(problem.stack, answer))


@per_stack
def hidden_order(stack: Stack) -> int:
    """The highest order among tones that act on a state of their own, or 0 if none does.

    Such a state, as the voltage of a series capacitor, is truncated too. Its tail reaches the
    carrier by itself, however little of it shows in the fields.
    """
    orders, units = [0], Units.of(stack)
    tones: set[tuple[str, int]] = set()
    for layer in stack._kinds[0]:
        if isinstance(layer, Layer):
            tones |= {(tone.target, tone.order) for tone in layer.modulation if tone.amplitude}
        elif layer.is_modulated:
            inverted = (each for each in Circuit.of(layer, units).branches if each.is_inverted)
            orders += [tone.order for branch in inverted for tone in branch.value.tones]
    return max(orders + [order for target, order in tones if not is_linear_in(target)])


def compared_with_fewer(solver: TruncatedSolver, wanted: Sequence[int]) -> TruncatedSolver:
    """The influence is at least what a second count changes.

    This is for a solver that sees only faces, and for a stack with a `hidden_order`.
    """

    def comparing(problem: Problem, max_harmonic: int, progress: Progress | None) -> Amplitudes:
        answer = solver(problem, max_harmonic, progress)
        if answer.influence is None:
            return answer
        stack = problem.stack
        step = max(2 * strongest_order(stack), hidden_order(stack), max_harmonic // 4)
        fewer = max_harmonic - step
        if fewer < max(1, *map(abs, wanted)):
            return replace(answer, influence=None)
        coarse = solver(problem, fewer, progress and (lambda _: progress(1.0)))
        change = np.abs(answer.waves(wanted) - coarse.waves(wanted)).max(axis=(0, 2, 3))
        bound = np.maximum(tail(stack, answer.peak_field), 1e-300)
        return replace(answer, influence=np.maximum(2 * change / bound, answer.influence))

    return comparing


def solve_converged(
    solver: TruncatedSolver,
    problem: Problem,
    tol: float,
    progress: Progress | None,
    neighbour: Amplitudes | None = None,
    first_count: int | None = None,
) -> Amplitudes:
    """Solve with as many harmonics as `tol` needs.

    A few pilot frequencies find the count, unless `first_count` gives it or the answer for a
    similar stack, `neighbour`, suggests it. Any frequency that then proves to need more is solved
    again alone, and the others get zeros for the added harmonics.
    """
    stack = problem.stack
    if not stack.is_modulated:
        return solver(problem, 0, progress)
    lenient, size = problem.lenient(), len(problem.frequency)
    count = _FIRST_TRY * min(strongest_order(stack), MAX_HARMONIC // _FIRST_TRY)
    guide = neighbour if neighbour is not None and neighbour.max_harmonic else None
    if first_count is not None:
        count = max(count, first_count)
    elif size > 2 * _PILOTS and (guide is None or guide.error.max() > tol):
        ranks = np.linspace(0, size - 1, _PILOTS).astype(int)
        pilots = lenient.at(np.argsort(problem.frequency)[ranks])
        trial = _refine(solver, pilots, count, tol, progress and (lambda _: progress(0.0)))
        if _has_power_law_tail(stack, trial, tol / 2):
            _announce(problem, trial.max_harmonic, trial)
            answer = solve_truncated(solver, lenient, trial.max_harmonic, progress)
            return _without_unmeasured(problem, answer, tol)
        count = _enough(stack, trial, tol * _PILOT_SHARE)
        _announce(problem, count, trial)
    elif guide is not None and guide.error.max() <= tol:
        borrowed = _enough(stack, guide, tol * _PILOT_SHARE)
        if borrowed > count and (guided := _if_suited(solver, lenient, borrowed, tol, progress)):
            return _without_unmeasured(problem, guided, tol)
    return _without_unmeasured(problem, _refine(solver, lenient, count, tol, progress), tol)


def _if_suited(
    solver: TruncatedSolver, problem: Problem, count: int, tol: float, progress: Progress | None
) -> Amplitudes | None:
    """Refine from another stack's count. None if that is so many that it spoils this one.

    The bound on rounding grows with the fastest sideband kept, even if that has no field.
    """
    answer = _refine(solver, problem, count, tol, progress)
    is_spoilt = (
        answer.error.max() > tol and 2 * _enough(problem.stack, answer, tol * _PILOT_SHARE) < count
    )
    return None if is_spoilt else answer


def _refine(
    solver: TruncatedSolver, problem: Problem, count: int, tol: float, progress: Progress | None
) -> Amplitudes:
    """Raise the count at each frequency until its tail is small enough, or cannot be."""
    stack, shares = problem.stack, _shares(progress, problem)
    answer = solver(problem, count, next(shares))
    error, rough, last = truncation_error(stack, answer), np.arange(len(answer.error)), answer
    limit = ""
    while True:
        # The tail gets half of tol, or less if the elements' own error leaves it less.
        goal = np.where(last.error < tol, np.clip(tol - last.error, tol / 8, tol / 2), tol / 2)
        if not (short := error[rough] > goal).any():
            break
        rough, last, least = rough[short], last.at(short), goal[short].min()
        if _has_power_law_tail(stack, last, least):
            break
        if count >= MAX_BANDED_HARMONIC:
            limit = f"no job may keep harmonics beyond ±{MAX_BANDED_HARMONIC:,}"
            break
        count = _next_count(stack, last, least)
        _announce(problem.at(rough), count, last)
        try:
            last = solver(problem.at(rough), count, next(shares))
        except LimitError as refusal:
            if count <= MAX_HARMONIC:
                raise
            # Its first sentence names the limit. The advice after it is for a count that was given.
            cause = str(refusal).partition(". ")[0].rstrip(".")
            limit = f"the next step, to ±{count:,}, was refused: {cause}"
            break
        answer, error[rough] = answer.overwritten(rough, last), truncation_error(stack, last)
    if progress:
        progress(1.0)
    return replace(answer, error=answer.error + error, limit=limit)


def _shares(progress: Progress | None, problem: Problem) -> Iterator[Progress | None]:
    """Of each pass. Later ones are most of the work for a few frequencies, but not for many."""
    start, stop = 0.0, 1 - _WORK_LEFT if len(problem.frequency) <= 2 * _PILOTS else 1.0
    while True:
        yield between(progress, start, stop)
        start, stop = stop, 1 - (1 - stop) * _WORK_LEFT


def _tail_goal(stack: Stack, answer: Amplitudes, goal: float) -> float:
    """The tail at which the error would be `goal`. Its influence falls about as it does."""
    if answer.influence is None:
        return goal
    bound = tail(stack, answer.peak_field)
    return max(goal, bound.max() * math.sqrt(goal / max((bound * answer.influence).max(), 1e-300)))


def _has_power_law_tail(stack: Stack, answer: Amplitudes, goal: float) -> bool:
    """Whether the tail falls, but like a power law that would miss `goal` at any allowed count.

    A wave that is shifted up on every bounce between strongly modulated slabs leaves such a tail.
    Each doubling of the count then gains as many digits as the last; for an exponential, twice.
    """
    count, peak_field = answer.max_harmonic, answer.peak_field
    if count < _MANY or BANDED in answer.backend:
        return False
    size = np.maximum(peak_field[:, count:], peak_field[:, count::-1]).max(axis=0)
    levels = [size[count * eighths // 8 :].max() for eighths in (2, 4, 7)]
    earlier, later = -np.diff(np.log(np.maximum(levels, 1e-300))) / np.log([2, 1.75])
    if not (levels[-1] < _FAINT and earlier > 1 and later > 1):
        return False
    doublings = np.linspace(0, math.log2(MAX_HARMONIC / count), 9)
    gain = np.trapezoid(later * np.clip(later / earlier, 1, 2) ** doublings, doublings)
    return bool(tail(stack, peak_field).max() * 2.0**-gain > _tail_goal(stack, answer, goal))


def _announce(problem: Problem, count: int, last: Amplitudes) -> None:
    work = len(problem.frequency) * float(2 * count + 1) ** 3
    if _MANY <= count <= MAX_HARMONIC and BANDED not in last.backend and work > _LONG_WORK:
        logging.getLogger("hbsolve").warning(
            "The sidebands reach far: solving with harmonics −%d…%d, which is slow. "
            "A looser tol or a fixed max_harmonic is faster.",
            *(count, count),
        )


def _next_count(stack: Stack, answer: Amplitudes, goal: float) -> int:
    """Extend the decay of the tail to `goal`, or multiply the count while there is no decay."""
    count, peak_field, is_banded = answer.max_harmonic, answer.peak_field, BANDED in answer.backend
    # Where the cost is about linear in the count, long strides keep the search a small part of it.
    is_long = len(stack._kinds[0]) >= _LONG_STACK and count < _MANY
    more = 3 * count if is_banded else count
    if is_long:
        more = max(count, min(3 * count, _MANY + _FIRST_TRY - count))
    back, goal = max(1, count // (2 if is_long else 4)), _tail_goal(stack, answer, goal)
    now, before = (tail(stack, part).max() for part in (peak_field, peak_field[:, back:-back]))
    if now < min(1, before / 2):
        steps = math.log(now / goal) / math.log(before / now)
        needed = back * steps * (_OVERSHOOT if is_banded else 1)
        if not is_banded and (is_long or count >= _MANY):
            # Many bounces flatten a tail, so it is continued as a power law.
            needed = count * math.expm1(min(2, steps * math.log(count / (count - back))))
        more = min(more, math.ceil(needed))
    most = MAX_BANDED_HARMONIC if is_banded or count >= MAX_HARMONIC else MAX_HARMONIC
    return min(most, count + max(1, more))


def _enough(stack: Stack, answer: Amplitudes, goal: float) -> int:
    """The count that would bring every tail within `goal`, judged from a converged solution."""
    count, peak_field = answer.max_harmonic, answer.peak_field
    allowed = _tail_goal(stack, answer, goal)
    if tail(stack, peak_field).max() > allowed:
        most = MAX_BANDED_HARMONIC if BANDED in answer.backend else MAX_HARMONIC
        return min(most, _next_count(stack, answer, goal))
    stride = 1 + count // _MANY
    spare = stride
    while spare < count and tail(stack, peak_field[:, spare:-spare]).max() <= allowed:
        spare += stride
    return count - spare + stride


def _without_unmeasured(problem: Problem, answer: Amplitudes, tol: float) -> Amplitudes:
    """Zero the sidebands outside any material's data; refuse the job if one of them matters."""
    for measured in _bounded_data(problem.stack):
        sidebands = Sidebands.of(problem, answer.max_harmonic)
        matters = answer.peak_field > tol / 2
        matters[:, answer.max_harmonic] = True
        require_data(measured, sidebands, matters)
        unknown = ~measured.covers(np.abs(sidebands.frequency))
        answer.error[:] += (answer.peak_field * unknown).max(axis=1)
        for values in (answer.t, answer.r):
            values *= ~unknown[:, None]
        answer.peak_field[unknown] = 0
    return answer


@per_stack
def _bounded_data(stack: Stack) -> list[MeasuredIndex]:
    materials: list[object] = [*stack.half_spaces.values()]
    materials += [layer.material for layer in stack._kinds[0] if isinstance(layer, Layer)]
    data = (each.measured for each in materials if isinstance(each, Material))
    return list({id(each): each for each in data if each and not each.extrapolate}.values())

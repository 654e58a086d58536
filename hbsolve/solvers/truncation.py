"""Choosing how many harmonics to keep, and bounding the error of leaving out the rest."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.modulation import Modulation
from hbsolve.model.problem import Problem
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.terms.measured import require_data
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.solvers.memo import per_stack
from hbsolve.solvers.threads import Progress

TruncatedSolver: TypeAlias = Callable[[Problem, int, Progress | None], Amplitudes]
"""Solves a problem with harmonics −N…N."""

_SAFETY = 8.0
"""The bound over the outermost field. The tests on random stacks find no error above it."""
_PILOTS = 4
"""Frequencies, spread over a spectrum, that find its count of harmonics at little cost."""
_FIRST_TRY = 4
"""Harmonics a side, for each order of the strongest tone: the fewest that show a tail's slope."""
_MANY = 60
"""From this count on, a tail is long enough to tell a power law from an exponential."""
_FAINT = 1e-2
"""A field above this at the edge is not yet the tail, but the body of a wide spectrum."""
_LONG_WORK = 5e8
"""Frequencies times harmonics cubed that take about ten seconds for a few layers."""


def solve_truncated(
    solver: TruncatedSolver, problem: Problem, max_harmonic: int, progress: Progress | None
) -> Amplitudes:
    """Solve with harmonics −N…N, and add the truncation's bound to the error."""
    return with_truncation_error(problem, solver(problem, max_harmonic, progress))


def with_truncation_error(problem: Problem, answer: Amplitudes) -> Amplitudes:
    return replace(answer, error=answer.error + _tail(problem, answer.peak_field))


def solve_converged(
    solver: TruncatedSolver,
    problem: Problem,
    tol: float,
    progress: Progress | None,
    neighbour: Amplitudes | None = None,
) -> Amplitudes:
    """Solve with as many harmonics as `tol` needs.

    A few pilot frequencies find the count, unless the answer for a similar stack, `neighbour`,
    suggests it. Any frequency that then proves to need more is solved again alone, and the others
    get zeros for the added harmonics.
    """
    if not problem.stack.is_modulated:
        return solver(problem, 0, progress)
    lenient, size = problem.lenient(), len(problem.frequency)
    strongest = int(_tone_weights(problem.stack).argmax()) + 1
    count = _FIRST_TRY * min(strongest, MAX_HARMONIC // _FIRST_TRY)
    guide = neighbour if neighbour is not None and neighbour.max_harmonic else None
    if size > 2 * _PILOTS and (guide is None or guide.error.max() > tol):
        ranks = np.linspace(0, size - 1, _PILOTS).astype(int)
        pilots = lenient.at(np.argsort(problem.frequency)[ranks])
        trial = _refine(solver, pilots, count, tol, progress and (lambda _: progress(0.0)))
        if _has_power_law_tail(problem, trial.peak_field, tol / 2):
            _announce(problem, trial.max_harmonic)
            answer = solve_truncated(solver, lenient, trial.max_harmonic, progress)
            return _without_unmeasured(problem, answer, tol)
        count = _enough(problem, trial.peak_field, tol / 8)
    elif guide is not None and guide.error.max() <= tol:
        count = max(count, _enough(problem, guide.peak_field, tol / 8))
    return _without_unmeasured(problem, _refine(solver, lenient, count, tol, progress), tol)


def _refine(
    solver: TruncatedSolver, problem: Problem, count: int, tol: float, progress: Progress | None
) -> Amplitudes:
    """Raise the count at each frequency until its tail is within half of `tol`, or cannot be."""
    _announce(problem, count)
    answer = solver(problem, int(count), progress)
    tail = _tail(problem, answer.peak_field)
    while (rough := np.flatnonzero(tail > tol / 2)).size and answer.max_harmonic < MAX_HARMONIC:
        if _has_power_law_tail(problem, answer.peak_field[rough], tol / 2):
            break
        count = _next_count(problem, answer.peak_field[rough], tol / 2)
        _announce(problem.at(rough), count)
        finer = solver(problem.at(rough), count, progress and (lambda _: progress(1.0)))
        answer = answer.overwritten(rough, finer)
        tail[rough] = _tail(problem, finer.peak_field)
    return replace(answer, error=answer.error + tail)


def _has_power_law_tail(problem: Problem, peak_field: NDArray[np.float64], goal: float) -> bool:
    """Whether the tail falls, but like a power law that would miss `goal` at any allowed count.

    A wave that is shifted up on every bounce between strongly modulated slabs leaves such a tail.
    Each doubling of the count then gains as many digits as the last; for an exponential, twice.
    """
    count = peak_field.shape[1] // 2
    if count < _MANY:
        return False
    size = np.maximum(peak_field[:, count:], peak_field[:, count::-1]).max(axis=0)
    levels = [size[count * eighths // 8 :].max() for eighths in (2, 4, 7)]
    earlier, later = -np.diff(np.log(np.maximum(levels, 1e-300))) / np.log([2, 1.75])
    if not (levels[-1] < _FAINT and earlier > 1 and later > 1):
        return False
    doublings = np.linspace(0, math.log2(MAX_HARMONIC / count), 9)
    gain = np.trapezoid(later * np.clip(later / earlier, 1, 2) ** doublings, doublings)
    return bool(_tail(problem, peak_field).max() * 2.0**-gain > goal)


def _announce(problem: Problem, count: int) -> None:
    if count >= _MANY and len(problem.frequency) * float(2 * count + 1) ** 3 > _LONG_WORK:
        logging.getLogger("hbsolve").warning(
            "The sidebands reach far: solving with harmonics −%d…%d, which is slow. "
            "A looser tol or a fixed max_harmonic is faster.",
            *(count, count),
        )


def _tail(problem: Problem, peak_field: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bound the truncation error at each frequency by what could scatter out of the kept set."""
    if not problem.stack.is_modulated:
        return np.zeros(len(peak_field))
    weights = _tone_weights(problem.stack)
    # The harmonic i places in from the edge leaves the set through any tone of order above i.
    exposure = np.maximum.accumulate(weights[::-1])[::-1][: peak_field.shape[1]]
    step = weights.argmax() + 1
    tail = np.zeros(len(peak_field))
    for side in (peak_field, peak_field[:, ::-1]):
        tail += (side[:, : len(exposure)] * exposure).max(axis=1)
        if side.shape[1] > 6 * step:
            # Interference can null the edge harmonic alone; the trend of its neighbours cannot.
            near, far = (side[:, i * step : (i + 1) * step].max(axis=1) for i in (1, 2))
            tail += 0.1 * near * np.minimum(1, near / np.maximum(far, 1e-300))
    return _SAFETY * tail


@per_stack
def _tone_weights(stack: Stack) -> NDArray[np.float64]:
    """For orders 1, 2, …: 1 for a tone that counts fully, less for a far weaker one."""
    strength: dict[tuple[str, int], float] = {}
    layers, sequence = stack._kinds
    for layer, uses in zip(layers, np.bincount(sequence).tolist(), strict=True):
        for tone in layer.modulation:
            key = (tone.target, tone.order)
            strength[key] = (
                strength.get(key, 0.0) + abs(tone.amplitude) * _extent(layer, tone) * uses
            )
    weights = np.zeros(max(order for _, order in strength))
    for (target, order), value in strength.items():
        strongest = max(other for key, other in strength.items() if key[0] == target)
        if value:
            weights[order - 1] = max(weights[order - 1], min(1, 100 * value / strongest))
    return np.trim_zeros(weights, "b")


def _extent(layer: Layer | Sheet, tone: Modulation) -> float:
    """What turns an amplitude into a strength that compares with others on the same target."""
    if isinstance(layer, Sheet):
        return 1 / getattr(layer, tone.target) if tone.amplitude else 0.0
    return layer.thickness


def _next_count(problem: Problem, peak_field: NDArray[np.float64], goal: float) -> int:
    """Extend the decay of the tail to `goal`, or double the count while there is no decay."""
    count = peak_field.shape[1] // 2
    back = max(1, count // 4)
    now, before = (_tail(problem, part).max() for part in (peak_field, peak_field[:, back:-back]))
    more = count
    if now < min(1, before / 2):
        more = min(count, math.ceil(back * math.log(now / goal) / math.log(before / now)))
    return min(MAX_HARMONIC, count + max(1, more))


def _enough(problem: Problem, peak_field: NDArray[np.float64], goal: float) -> int:
    """The count that would bring every tail within `goal`, judged from a converged solution."""
    count = peak_field.shape[1] // 2
    if _tail(problem, peak_field).max() > goal:
        return _next_count(problem, peak_field, goal)
    spare = 0
    while spare + 1 < count and _tail(problem, peak_field[:, spare + 1 : -spare - 1]).max() <= goal:
        spare += 1
    return count - spare


def _without_unmeasured(problem: Problem, answer: Amplitudes, tol: float) -> Amplitudes:
    """Zero the sidebands outside any material's data; refuse the job if one of them matters."""
    stack = problem.stack
    materials: list[object] = [*stack.half_spaces.values()]
    materials += [layer.material for layer in stack._kinds[0] if isinstance(layer, Layer)]
    sidebands = Sidebands.of(problem, answer.max_harmonic)
    for material in {id(m): m for m in materials if isinstance(m, Material)}.values():
        if material.measured is None or material.measured.extrapolate:
            continue
        matters = answer.peak_field > tol / 2
        matters[:, answer.max_harmonic] = True
        require_data(material.measured, sidebands, matters)
        unknown = ~material.measured.covers(np.abs(sidebands.frequency))
        answer.error[:] += (answer.peak_field * unknown).max(axis=1)
        for values in (answer.t, answer.r):
            values *= ~unknown[:, None]
        answer.peak_field[unknown] = 0
    return answer

"""Derivatives by extrapolated differences, for parameters that the adjoint does not cover."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import ConvergenceWarning, InputError
from hbsolve.model.paths import Address, kind_of, spell
from hbsolve.model.problem import Problem
from hbsolve.model.sheets import PARTS
from hbsolve.physics.circuit import part_nature
from hbsolve.physics.sidebands import Sidebands
from hbsolve.solvers.sparse.mesh import responses_of
from hbsolve.solvers.sparse.phase_thickness import phase_thickness
from hbsolve.solvers.sparse.solver import solve_sparse
from hbsolve.solvers.sparse.table import LayerTable
from hbsolve.solvers.sparse.waves import Waves

_SHRINK = 3.0
_MOST_STEPS = 14
"""These shrink the first step five million times, which resolves a resonance of that Q."""
_SOUGHT, _ACCEPTED = 1e-8, 1e-6
"""The relative error at which the steps end, and that above which the caller is warned."""
_GROWTH, _MOST_RETREATS = 100.0, 4
_FELT = 1e-3
"""A first step may grow until it changes t or r by this much."""
_BENT = 0.1
"""Or until this share of the change is out of proportion to the step."""
_OF_A_LINE = 0.02
"""The share of the way to a Lorentz line, and across it, that a sideband moves in a first step."""


def differences(
    problem: Problem, name: str, addresses: Sequence[Address], max_harmonic: int
) -> NDArray[np.complex128]:
    """The derivatives of t and r when all `addresses` change together, shape (2, F, 2, n).

    The step shrinks, with Richardson's extrapolation, until two estimates agree. It is taken to
    one side alone where the other has no valid stack, as at zero loss.
    """
    values = {
        path: value for a in addresses for path, value in problem.stack.values(spell(a)).items()
    }

    # The first pair also tests which sides are valid, and a one-sided pair always ends at zero.
    # A growing step is compared with the one before it.
    @lru_cache(4)
    def solved(step: float) -> tuple[NDArray, NDArray]:
        moved: dict[str, Any] = {path: value + step for path, value in values.items()}
        stack = problem.stack.with_values(moved)
        answer = solve_sparse(
            replace(problem, stack=stack), max_harmonic, tol=1e-300, backend="block", progress=None
        )
        return np.stack([answer.t, answer.r]), answer.error

    step, natural = _steps(problem, addresses[0], abs(next(iter(values.values()))), max_harmonic)
    # A step in proportion to a value near zero would be lost in rounding.
    while _GROWTH * step <= natural and _may_grow(solved, step):
        step *= _GROWTH
    within_line = _OF_A_LINE * _line_distance(problem, addresses[0], values, max_harmonic)
    if _GROWTH * within_line < step and (count := len(problem.frequency)) > 1:
        # Away from the line, rounding would hide what so small a step changes.
        halves = (problem.at(half) for half in (slice(count // 2), slice(count // 2, count)))
        return np.hstack([differences(half, name, addresses, max_harmonic) for half in halves])
    step = min(step, within_line)
    # Steps are whole grains. Rounded ones would repeat one wrong slope, and so seem to agree.
    carrier = problem.frequency.max() * (addresses[0][-1] == "modulation_frequency")
    grain = math.ulp(max(carrier, *(abs(value.real) for value in values.values()), step))
    # A tone of no amplitude has only as much room as the mean that it modulates.
    for _ in range(_MOST_RETREATS):
        step = grain * math.ceil(step / grain)
        if ends := [side for side in (1.0, -1.0) if _is_valid(solved, side * step)]:
            break
        step /= _GROWTH
    else:
        raise InputError(f"{name} cannot change either way, so it has no derivative")
    power, (high, low) = len(ends), [*ends, 0.0][:2]
    previous: list[NDArray] = []
    best, best_error = np.zeros(0, complex), np.full(len(problem.frequency), np.inf)
    for _ in range(_MOST_STEPS):
        (above, noise), (below, _) = solved(high * step), solved(low * step)
        row = [(above - below) / ((high - low) * step)]
        for order, coarse in enumerate(previous[:4], 1):
            row.append(row[-1] + (row[-1] - coarse) / (_SHRINK ** (power * order) - 1))
        if previous:
            change, size = (
                np.abs(x).max(axis=(0, 2, 3)) for x in (row[-1] - previous[-1], row[-1])
            )
            # A derivative that rounding hides cannot be found more closely than that.
            error = change / np.maximum(size, noise / (_ACCEPTED * step))
            best = np.where((error < best_error)[:, None, None], row[-1], best)
            best_error = np.minimum(error, best_error)
            if best_error.max() <= _SOUGHT:
                break
        else:
            best = row[0]
        previous, step = row, grain * round(step / _SHRINK / grain)
        if not step:
            break
    if not best_error.max() <= _ACCEPTED:
        warnings.warn(
            f"the derivative by {name} has a relative error of about {best_error.max():.0e}",
            ConvergenceWarning,
            stacklevel=4,
        )
    return best


def _is_valid(solved: Callable[[float], object], step: float) -> bool:
    try:
        solved(step)
    except InputError:
        return False
    return True


def _may_grow(solved: Callable[[float], tuple[NDArray, NDArray]], step: float) -> bool:
    """Whether the change stays faint, and in proportion. That of a weak line is only faint."""
    if not _is_valid(solved, _GROWTH * step):
        return False
    far, (start, noise) = solved(_GROWTH * step)[0], solved(0.0)
    if (change := np.abs(far - start).max()) >= _FELT:
        return False
    bend = np.abs(far - start - _GROWTH * (solved(step)[0] - start)).max()
    return bool(bend <= _BENT * change + _GROWTH * noise.max())


def _line_distance(
    problem: Problem, address: Address, values: Mapping[str, complex], max_harmonic: int
) -> float:
    """The least change that takes a sideband across a Lorentz line; infinite if none can.

    Steps that all leap over a narrow line would agree on a slope without it.
    """
    if address[-1] not in ("resonance", "modulation_frequency"):
        return math.inf
    stack = problem.stack
    materials = [getattr(each, "material", None) for each in stack._kinds[0]]
    materials += stack.half_spaces.values()
    lines = {line for each in materials for line in getattr(each, "lorentz", ())}
    frequency, speed = np.abs(Sidebands.of(problem, max_harmonic).frequency), 1
    if address[-1] == "resonance":
        lines = {line for line in lines if line.resonance in values.values()}
    else:
        frequency, speed = np.delete(frequency, max_harmonic, axis=1), max(1, max_harmonic)
    gaps = (
        np.abs(frequency - each.resonance).min(initial=np.inf)
        + each.damping
        # Even without damping, a Drude term is as wide as the band that a radian of it screens.
        + (0 if each.resonance else each.plasma_frequency**2 / problem.frequency.max())
        for each in lines
    )
    return float(min(filter(None, gaps), default=math.inf)) / speed


def _steps(
    problem: Problem, address: Address, size: float, max_harmonic: int
) -> tuple[float, float]:
    """A change that turns the phase through the whole stack by a small part of a radian.

    The first is for a value of this `size`, and the second for one of the stack's natural size.
    """
    table, sidebands = LayerTable.of(problem), Sidebands.of(problem, max_harmonic)
    responses, waves = responses_of(problem, table, sidebands), Waves.of(problem, sidebands)
    radians = phase_thickness(table, responses, waves)[0][table.shape].sum()
    omega = sidebands.omega[:, max_harmonic]
    length = max(table.shapes.thickness[table.shape].sum(), 1 / omega.max())
    kind = kind_of(problem.stack, address)
    if kind in ("angle", "wavenumber"):
        step = 0.01 / (length if kind == "wavenumber" else 1)
        return step, step
    natural: dict[str, float] = {
        "frequency": problem.frequency.min(),
        "conductivity": omega.min() / sidebands.units.vacuum_impedance,
    }
    for part in PARTS:
        scale, is_reactive, _ = part_nature(part, sidebands.units)
        natural[part] = 1 / scale / (omega.min() if is_reactive else 1)
    share = 0.01 / max(1.0, radians)
    step = share * natural.get(kind, length if kind == "length" else 1.0)
    return share * size if size and kind in natural else step, step

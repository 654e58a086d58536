"""Solving a row of slices, with a bound on the rounding error."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem
from hbsolve.model.walls import Wall
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.cascade.chain import TwoPort, junction, wall, waves
from hbsolve.solvers.cascade.ports import outgoing_admittance
from hbsolve.solvers.cascade.scales import Scale
from hbsolve.solvers.cascade.sections import Section, sections
from hbsolve.solvers.cascade.slices import Slice
from hbsolve.solvers.tails import strongest_order
from hbsolve.solvers.threads import Progress

_BATCH_ENTRIES = 2**17
"""Matrix entries worked on at once: enough to hide NumPy's overhead, in 2 MB an array."""
_TRAVELLING_COST = 16
"""About how many slices' eigenmodes take as long as doubling one in the moving frame."""
_STAGES = (0.0, 0.6, 0.8, 1.0)
"""The progress at which the sections, the waves and the adjoint waves begin and end."""


def solve_staircase(
    problem: Problem,
    slices: Sequence[Slice],
    order: Sequence[int],
    max_harmonic: int,
    progress: Progress,
    wanted: Sequence[int] | None = None,
) -> Amplitudes:
    """Solve `slices`, standing in `order`. The error is that of the harmonics `wanted`, or all."""
    count, size = len(problem.frequency), 2 * max_harmonic + 1

    def stage(number: int) -> Progress:
        begin, end = _STAGES[number : number + 2]
        return lambda done: progress(begin + done * (end - begin))

    chain, errors, scales = _chain(problem, slices, order, max_harmonic, stage(0))
    arriving = np.zeros((2, count, size, 2))
    arriving[0, :, max_harmonic, 0] = arriving[1, :, max_harmonic, 1] = 1
    rightward, leftward = waves(chain, arriving[0], arriving[1], stage(1))
    r = np.stack([leftward[0, ..., 0], rightward[-1, ..., 1]], axis=1)
    t = np.stack([rightward[-1, ..., 0], leftward[0, ..., 1]], axis=1)
    inside = (np.abs(rightward + leftward).max(axis=-1) * scales).max(axis=0)
    peak_field = np.maximum(inside, np.abs(r).max(axis=1))

    # An error in one two-port reaches the outputs as (adjoint wave)·error·(wave). Both are large
    # in a resonator. The adjoint is lit in all those harmonics at once, with unrelated phases.
    probes = arriving.any(axis=2, keepdims=True) * np.exp(1j * np.arange(size) ** 2)[:, None]
    if wanted is not None:
        probes[:, :, ~np.isin(np.arange(size) - max_harmonic, [0, *wanted])] = 0
    adjoint = waves([port.transposed() for port in chain], probes[0], probes[1], stage(2))
    error = (errors * _entering_size(rightward, leftward) * _entering_size(*adjoint)).sum(axis=0)
    influence = None
    if wanted is not None and problem.stack.is_modulated:
        # The adjoint is also how much of a source in the outermost harmonics reaches the outputs.
        is_outer = np.abs(np.arange(size) - max_harmonic) > max_harmonic - strongest_order(
            problem.stack
        )
        influence = np.abs(adjoint[0] + adjoint[1])[:, :, is_outer].max(axis=(0, 2, 3))
    return Amplitudes(t, r, error, peak_field, "eigenmodes", influence)


def _entering_size(rightward: NDArray, leftward: NDArray) -> NDArray[np.float64]:
    """The size of the waves that enter each two-port, shape (L, F)."""
    sizes = np.linalg.norm(rightward[:-1], axis=2) + np.linalg.norm(leftward[1:], axis=2)
    return sizes.max(axis=-1)


def _chain(
    problem: Problem,
    slices: Sequence[Slice],
    order: Sequence[int],
    max_harmonic: int,
    progress: Progress,
) -> tuple[list[TwoPort], NDArray[np.float64], NDArray[np.float64]]:
    """The L two-ports, their errors (L, F), and the E of a unit wave at each face (L + 1, F, n)."""
    count, size = len(problem.frequency), 2 * max_harmonic + 1
    unit = np.ones((count, size))
    medium = Scale(unit, outgoing_admittance(problem, "left", max_harmonic))
    links: list[tuple[TwoPort, NDArray, NDArray]] = []
    for section in _in_order(problem, slices, order, medium, progress):
        if section.scale is not medium:
            face = junction(medium, section.scale)
            # Only the carrier comes in from a half-space.
            error = _rounding(face.t_right, face.t_left) if links else _rounding(face.t_right)
            links.append((face, error, section.scale.electric))
            medium = section.scale
        links.append((section.port, section.error, medium.electric))
    if isinstance(problem.stack.right, Wall):
        end = wall(problem.stack.right, count, size)
    else:
        end = junction(medium, (unit, outgoing_admittance(problem, "right", max_harmonic)))
    chain, link_errors, scales = zip(*links, (end, _rounding(end.t_left), unit), strict=True)
    return list(chain), np.array(link_errors), np.array([unit, *scales])


def _rounding(*transmissions: NDArray) -> NDArray[np.float64]:
    """That of a junction, whose transmission is large between unit waves of unlike size."""
    return np.asarray(4 * ROUNDING * np.abs(transmissions).max(axis=(0, 2, 3), initial=2) / 2)


def _in_order(
    problem: Problem,
    slices: Sequence[Slice],
    order: Sequence[int],
    behind: Scale,
    progress: Progress,
) -> Iterator[Section]:
    """The sections from left to right, after the scale `behind`. Equal scales are one object."""
    count, size = behind.electric.shape
    scales: dict[bytes, Scale] = {}

    def solved(parts: Sequence[Slice], before: Scale | None) -> list[Section]:
        return [
            each._replace(scale=scales.setdefault(np.array(each.scale).tobytes(), each.scale))
            for each in sections(problem, parts, size // 2, before)
        ]

    step = max(1, _BATCH_ENTRIES // (count * size**2))
    if any(part.lag for part in slices):
        step = max(1, step // _TRAVELLING_COST)
    alone: list[Section] = []
    for start in range(0, len(slices), step):
        progress(start / len(slices))
        alone += solved(slices[start : start + step], None)
    following: dict[tuple[int, int], Section] = {}
    for number in order:
        section, key = alone[number], (number, id(behind))
        if section.scale is not behind:
            if key not in following:
                if (section.loading.reference(behind) != section.loading.reference()).any():
                    (section,) = solved([slices[number]], behind)
                following[key] = section
            section = following[key]
        behind = section.scale
        progress(1.0)
        yield section

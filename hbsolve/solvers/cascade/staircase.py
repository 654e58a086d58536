"""Solving a row of uniform slices, with a bound on the rounding error."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import SOURCES, Problem
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.cascade.chain import TwoPort, junction, waves
from hbsolve.solvers.cascade.eigenmodes import scattering
from hbsolve.solvers.cascade.ports import outgoing_admittance
from hbsolve.solvers.cascade.slices import Slice, equations, field_scales

_BATCH_ENTRIES = 2**17
"""Matrix entries worked on at once: enough to hide NumPy's overhead, in 2 MB an array."""


def solve_staircase(
    problem: Problem,
    slices: Sequence[Slice],
    order: Sequence[int],
    max_harmonic: int,
    report_progress: Callable[[], None],
) -> Amplitudes:
    """Solve `slices`, standing in `order`, between the problem's half-spaces."""
    count, size = len(problem.frequency), 2 * max_harmonic + 1
    chain, errors, scales = _chain(problem, slices, order, max_harmonic, report_progress)
    arriving = np.zeros((2, count, size, 2))
    arriving[0, :, max_harmonic, 0] = arriving[1, :, max_harmonic, 1] = 1
    rightward, leftward = waves(chain, arriving[0], arriving[1], report_progress)
    r = np.stack([leftward[0, ..., 0], rightward[-1, ..., 1]], axis=1)
    t = np.stack([rightward[-1, ..., 0], leftward[0, ..., 1]], axis=1)
    inside = (np.abs(rightward + leftward).max(axis=-1) * scales).max(axis=0)
    peak_field = np.maximum(inside, np.abs(r).max(axis=1))

    # An error in one two-port reaches the outputs as (adjoint wave)·error·(wave). Both are large
    # in a resonator. The adjoint is lit in all harmonics at once, with unrelated phases.
    probes = arriving.any(axis=2, keepdims=True) * np.exp(1j * np.arange(size) ** 2)[:, None]
    adjoint = waves([port.transposed() for port in chain], probes[0], probes[1], report_progress)
    error = (errors * _entering_size(rightward, leftward) * _entering_size(*adjoint)).sum(axis=0)
    return Amplitudes(t, r, error, peak_field, "eigenmodes")


def _entering_size(rightward: NDArray, leftward: NDArray) -> NDArray[np.float64]:
    """The size of the waves that enter each two-port, shape (L, F)."""
    sizes = np.linalg.norm(rightward[:-1], axis=2) + np.linalg.norm(leftward[1:], axis=2)
    return sizes.max(axis=-1)


def _chain(
    problem: Problem,
    slices: Sequence[Slice],
    order: Sequence[int],
    max_harmonic: int,
    report_progress: Callable[[], None],
) -> tuple[list[TwoPort], NDArray[np.float64], NDArray[np.float64]]:
    """The L two-ports, their errors (L, F), and the E of a unit wave at each face (L + 1, F, n)."""
    count, size = len(problem.frequency), 2 * max_harmonic + 1
    ports: list[TwoPort] = []
    errors, media = [], []
    known: dict[bytes, tuple[NDArray, NDArray]] = {}
    step = max(1, _BATCH_ENTRIES // (count * size**2))
    for start in range(0, len(slices), step):
        series, shunt, reference = equations(problem, slices[start : start + step], max_harmonic)
        r, t, error = scattering(series.reshape(-1, size, size), shunt.reshape(-1, size, size))
        r, t = r.reshape(shunt.shape), t.reshape(shunt.shape)
        ports += map(TwoPort, r, t, r, t)
        errors += list(error.reshape(-1, count))
        media += [known.setdefault(each.tobytes(), field_scales(each)) for each in reference]
        report_progress()

    unit = np.ones((count, size))
    medium, last = ((unit, outgoing_admittance(problem, side, max_harmonic)) for side in SOURCES)
    junction_error = np.full(count, 4 * ROUNDING)
    links = []
    for number in order:
        if media[number] is not medium:
            links.append((junction(medium, media[number]), junction_error, media[number][0]))
            medium = media[number]
        links.append((ports[number], errors[number], medium[0]))
    links.append((junction(medium, last), junction_error, unit))
    chain, link_errors, scales = zip(*links, strict=True)
    return list(chain), np.array(link_errors), np.array([unit, *scales])

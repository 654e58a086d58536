"""The sparse solver against other solvers, at equal harmonics and accuracy."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import tmm_faster
from numpy.typing import NDArray

import hbsolve as hb
from benchmarks import cascades
from benchmarks.measure import Row, best_time, one_thread, require_agreement
from benchmarks.stacks import BAND, distinct_layers
from hbsolve.solvers.cascade.solver import solve_sliced
from hbsolve.solvers.problem import Problem
from tests.cross_solver.ceviche_peer import solve_ceviche
from tests.reference import CASES, stack_of


def rows() -> Iterator[Row]:
    strong, weak = (hb.examples.load(f"isolator-{name}") for name in ("strong", "weak"))
    yield from _cascades("isolator-strong", strong, np.linspace(3.01, 4.99, 2000), 12, 50)
    yield from _cascades("isolator-weak", weak, np.linspace(240, 246, 2000), 8, 20)
    yield from _cascades("1,000 distinct layers", distinct_layers(1000), BAND, 10, 50)
    yield _ceviche(np.array([8.3]))
    yield _ceviche(np.linspace(8.29, 8.31, 10))
    yield _tmm_faster()
    yield from _sliced()


def _times(solve: Callable[..., object]) -> tuple[float, float, float]:
    """On all cores, on one thread, and by SuperLU on all cores."""
    solve()
    with one_thread():
        single = best_time(solve, 5)
    return best_time(solve, 7), single, best_time(partial(solve, backend="superlu"), 2)


def _row(work: str, peer: float, times: tuple[float, float, float], target: float) -> Row:
    both, single, superlu = (f"{peer / t:,.{int(peer < 20 * t) + int(peer < t)}f}×" for t in times)
    measured = f"**{both}** ({times[0]:.3g} s against {peer:.3g} s); one thread {single}"
    return Row(work, f"{measured}; SuperLU {superlu}", f"{target}×", peer / times[0] >= target)


def _difference(result: hb.Result, t: NDArray, r: NDArray) -> float:
    return max(np.abs(result.t.values - t).max(), np.abs(result.r.values - r).max())


def _cascades(
    name: str, stack: hb.Stack, frequency: NDArray, count: int, target: float
) -> Iterator[Row]:
    solve = partial(hb.solve, stack, frequency, max_harmonic=count)
    times, result = _times(solve), solve()
    for cascade, goal, repeats in ((cascades.textbook, target, 1), (cascades.tuned, 3, 3)):
        peer = partial(cascade, cascades.Layers.of(stack), frequency, count)
        with one_thread():
            require_agreement(_difference(result, *peer()), 1e-8)
            seconds = best_time(peer, repeats)
        work = f"{name}, {len(frequency):,} frequencies, N={count}: {cascade.__name__} cascade"
        yield _row(work, seconds, times, goal)


def _ceviche(frequency: NDArray) -> Row:
    """The fewest harmonics for 1e-3, and then ceviche's coarsest grid for it."""
    weakened = {"layers[*].modulation[0].amplitude": 0.5}
    stack = hb.examples.load("isolator-strong").with_values(weakened)
    solve = partial(hb.solve, stack, frequency)
    exact = solve(method="cascade")

    def error(t: NDArray, r: NDArray) -> float:
        margin = [(0, 0), (0, 0), ((exact.t.shape[-1] - t.shape[-1]) // 2,) * 2]
        return _difference(exact, np.pad(t, margin), np.pad(r, margin))

    def peer(step: float) -> NDArray:
        return np.stack([solve_ceviche(stack, each, count, step) for each in frequency], axis=1)

    trials = ((count, solve(max_harmonic=count)) for count in range(1, 9))
    count = next(n for n, trial in trials if error(trial.t.values, trial.r.values) < 7e-4)
    step = 4e-3
    with one_thread():
        while error(*peer(step)) > 1e-3:
            step /= 1.25
        seconds = best_time(partial(peer, step), 2)
    points = "one frequency" if len(frequency) == 1 else f"{len(frequency)} frequencies"
    work = f"the isolator with Δε = 0.5 near 8.3, {points}, N={count}, error 1e-3: ceviche"
    return _row(work, seconds, _times(partial(solve, max_harmonic=count)), 300)


def _tmm_faster() -> Row:
    rng = np.random.default_rng(0)
    nanometres, index = rng.uniform(50, 200, 1000), rng.uniform(1.4, 1.6, 1000)
    wavelength, degrees = np.linspace(400, 800, 1000), 30.0
    stack = hb.Stack.from_arrays(nanometres * 1e-9, index**2)
    options = {"wavelength": wavelength * 1e-9, "angle": np.radians(degrees)}
    indices = np.tile(np.concatenate([[1], index, [1]]), (len(wavelength), 1)).astype(complex)
    thickness = np.concatenate([[np.inf], nanometres, [np.inf]])
    peer = partial(tmm_faster.calc_coherent, indices, thickness, [degrees], wavelength)

    def solve(backend: str = "auto") -> list[hb.Result]:
        return [hb.solve(stack, polarization=p, backend=backend, **options) for p in "sp"]

    theirs = peer()
    for polarization, result in zip("sp", solve(), strict=True):
        ours = result.transmittance.sel(source="left", harmonic=0).values
        require_agreement(np.abs(ours - np.ravel(theirs[f"T_{polarization}"])).max(), 1e-9)
    both, single, superlu = _times(solve)
    seconds = best_time(peer, 5)
    with one_thread():
        single *= seconds / best_time(peer, 5)
    work = "1,000 static layers × 1,000 wavelengths, s and p: tmm-faster on the same threads"
    return _row(work, seconds, (both, single, superlu), 1)


def _sliced() -> Iterator[Row]:
    """A plain staircase with the slices that 1e-8 needs, and hbsolve's own extrapolated one."""
    stack, frequency = stack_of("travelling-wave"), CASES["travelling-wave"]["frequency"]
    count = hb.solve(stack, frequency).dataset.attrs["max_harmonic"]
    solve = partial(hb.solve, stack, frequency, max_harmonic=count)
    result, times = solve(), _times(solve)
    problem = Problem.checked(stack, frequency)

    def error(slices: int) -> float:
        staircase = solve_sliced(problem, count, slices)
        return _difference(result, staircase.t, staircase.r)

    slices = int(1.02 * 1024 * (error(1024) / 1e-8) ** 0.5)
    require_agreement(error(slices), 1e-8)
    seconds = best_time(partial(solve_sliced, problem, count, slices), 1)
    work = f"travelling wave, N={count}, error 1e-8"
    yield _row(f"{work}: cascade of {slices:,} slices", seconds, times, 20)
    extrapolated = partial(solve, method="cascade")
    other = extrapolated()
    require_agreement(_difference(result, other.t.values, other.r.values), 1e-8)
    yield _row(f"{work}: cascade with extrapolated slices", best_time(extrapolated), times, 20)

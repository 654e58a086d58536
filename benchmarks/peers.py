"""The sparse solver at its defaults against other solvers, on equal threads.

hbsolve's time includes its search for the number of harmonics, and its error estimate. A cascade
is told the fewest harmonics that come within the default tolerance, and pays for neither. The
tuned one, and SuperLU's peer, are also timed at the same count as hbsolve. On all cores, a peer
without threads of its own shares the frequencies among warm processes.
"""

import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np
import tmm_faster
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import hbsolve as hb
from benchmarks import cascades
from benchmarks.measure import (
    TOL,
    best_time,
    converged,
    difference,
    one_thread,
    require_agreement,
)
from benchmarks.stacks import BAND, distinct_layers
from hbsolve.solvers.threads import thread_count
from tests.cross_solver.ceviche_peer import solve_ceviche
from tests.reference import CASES, stack_of

CORES = thread_count()
COLUMNS = ("Work", "Against", "One thread each", f"{CORES} cores each")
_ENOUGH_SECONDS = 2.0

Cells = tuple[str, str, str, str]
Call = Callable[[], object]


def rows() -> Iterator[Cells]:
    strong, weak = (hb.examples.load(f"isolator-{name}") for name in ("strong", "weak"))
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn"), _limit_worker) as pool:
        list(pool.map(time.sleep, [1] * CORES))
        yield from _cascades("isolator-strong", strong, np.linspace(3.01, 4.99, 2000), pool)
        yield from _cascades("isolator-weak", weak, np.linspace(240, 246, 2000), pool)
        yield from _cascades("1,000 distinct layers", distinct_layers(1000), BAND, pool)
        yield from _superlu(strong, np.linspace(3.01, 4.99, 400), pool)
        yield _ceviche(np.linspace(8.29, 8.31, 4), pool)
    yield _tmm_faster()
    yield _own_peer("isolator-strong", strong, np.linspace(3.01, 4.99, 400), backend="superlu")
    wave = "travelling-wave"
    yield _own_peer("a travelling wave", stack_of(wave), CASES[wave]["frequency"], method="cascade")


def _limit_worker() -> None:
    threadpool_limits(1)


def _shared(pool: Executor, peer: Callable[[NDArray], object], frequency: NDArray) -> Call:
    return lambda: list(pool.map(peer, np.array_split(frequency, min(CORES, len(frequency)))))


def _seconds(call: Call) -> float:
    """The best of up to seven runs; a slow call gets fewer."""
    times: list[float] = []
    while len(times) < 7 and sum(times) < _ENOUGH_SECONDS:
        times.append(best_time(call, 1))
    return min(times)


def _compared(ours: Call, theirs: Call, theirs_on_all_cores: Call) -> tuple[str, str]:
    """The peer's time over hbsolve's, on one thread and on all cores."""

    def cell(peer: Call) -> str:
        own, other = _seconds(ours), _seconds(peer)
        ratio = other / own
        return f"{ratio:,.{int(ratio < 20)}f}× ({own:.3g} s against {other:.3g} s)"

    with one_thread():
        single = cell(theirs)
    return single, cell(theirs_on_all_cores)


def _work(name: str, result: hb.Result) -> str:
    count = result.t.sizes["frequency"]
    points = "one frequency" if count == 1 else f"{count:,} frequencies"
    return f"{name}, {points}, N={result.dataset.attrs['max_harmonic']}"


def _fewest_harmonics(solve: Callable[..., hb.Result], exact: hb.Result, allowed: float) -> int:
    for count in range(exact.dataset.attrs["max_harmonic"], 0, -1):
        with warnings.catch_warnings(action="ignore", category=hb.ConvergenceWarning):
            fewer = solve(max_harmonic=count - 1)
        if difference(exact, fewer.t.values, fewer.r.values) > allowed:
            return count
    return 0


def _cascades(name: str, stack: hb.Stack, frequency: NDArray, pool: Executor) -> Iterator[Cells]:
    solve = partial(hb.solve, stack, frequency)
    result = converged(solve())
    exact = solve(max_harmonic=result.dataset.attrs["max_harmonic"] + 4)
    require_agreement(difference(exact, result.t.values, result.r.values), TOL)
    fewest = _fewest_harmonics(solve, exact, TOL)
    for cascade, label, count in (
        (cascades.paper, "the paper's method", fewest),
        (cascades.tuned, "tuned cascade", fewest),
        (cascades.tuned, "tuned cascade", result.dataset.attrs["max_harmonic"]),
    ):
        peer = partial(cascade, cascades.Layers.of(stack), max_harmonic=count)
        shared = _shared(pool, peer, frequency)
        t, r = np.concatenate(shared(), axis=1)
        require_agreement(difference(exact, t, r), TOL)
        times = _compared(solve, partial(peer, frequency), shared)
        yield _work(name, result), f"{label}, N={count}", *times


def _superlu(stack: hb.Stack, frequency: NDArray, pool: Executor) -> Iterator[Cells]:
    solve = partial(hb.solve, stack, frequency, backend="superlu")
    result = converged(solve())
    own = result.dataset.attrs["max_harmonic"]
    exact = hb.solve(stack, frequency, max_harmonic=own + 4)
    require_agreement(difference(exact, result.t.values, result.r.values), TOL)
    for count in (_fewest_harmonics(partial(hb.solve, stack, frequency), exact, TOL), own):
        peer = partial(cascades.paper, cascades.Layers.of(stack), max_harmonic=count)
        require_agreement(difference(exact, *peer(frequency)), TOL)
        times = _compared(solve, partial(peer, frequency), _shared(pool, peer, frequency))
        yield _work("isolator-strong by SuperLU", result), f"the paper's method, N={count}", *times


def _by_ceviche(stack: hb.Stack, count: int, step: float, frequency: NDArray) -> NDArray:
    return np.stack([solve_ceviche(stack, each, count, step) for each in frequency], axis=1)


def _ceviche(frequency: NDArray, pool: Executor) -> Cells:
    """Its grid cannot reach 1e-8, so it gets the fewest harmonics and coarsest grid for 1e-3."""
    weakened = {"layers[*].modulation[0].amplitude": 0.5}
    stack = hb.examples.load("isolator-strong").with_values(weakened)
    solve = partial(hb.solve, stack, frequency)
    result = converged(solve())
    count, step = _fewest_harmonics(solve, result, 7e-4), 4e-3
    while True:
        peer = partial(_by_ceviche, stack, count, step)
        shared = _shared(pool, peer, frequency)
        if difference(result, *np.concatenate(shared(), axis=1)) <= 1e-3:
            break
        step /= 1.25
    times = _compared(solve, partial(peer, frequency), shared)
    return _work("the isolator with Δε = 0.5", result), f"ceviche, N={count}, to 1e-3 only", *times


def _tmm_faster() -> Cells:
    rng = np.random.default_rng(0)
    nanometres, index = rng.uniform(50, 200, 1000), rng.uniform(1.4, 1.6, 1000)
    wavelength, degrees = np.linspace(400, 800, 1000), 30.0
    stack = hb.Stack.from_arrays(nanometres * 1e-9, index**2)
    options = {"wavelength": wavelength * 1e-9, "angle": np.radians(degrees)}
    indices = np.tile(np.concatenate([[1], index, [1]]), (len(wavelength), 1)).astype(complex)
    thickness = np.concatenate([[np.inf], nanometres, [np.inf]])
    peer = partial(tmm_faster.calc_coherent, indices, thickness, [degrees], wavelength)

    def solve() -> list[hb.Result]:
        return [hb.solve(stack, polarization=p, **options) for p in "sp"]

    theirs = peer()
    for polarization, result in zip("sp", solve(), strict=True):
        ours = converged(result).transmittance.sel(source="left", harmonic=0).values
        require_agreement(np.abs(ours - np.ravel(theirs[f"T_{polarization}"])).max(), TOL)
    work = "1,000 static layers, 1,000 wavelengths, s and p"
    return work, "tmm-faster", *_compared(solve, peer, peer)


def _own_peer(name: str, stack: hb.Stack, frequency: NDArray, **option: str) -> Cells:
    """Another of hbsolve's own ways, at its defaults too."""
    solve = partial(hb.solve, stack, frequency)
    peer = partial(solve, **option)
    result, other = converged(solve()), converged(peer())
    require_agreement(difference(result, other.t.values, other.r.values), TOL)
    ((key, value),) = option.items()
    return _work(name, result), f'`{key}="{value}"`', *_compared(solve, peer, peer)

"""How the sparse solver's cost grows with layers, repeats and harmonics."""

import multiprocessing
import re
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import hbsolve as hb
from benchmarks.measure import Row, best_time, one_thread, require_agreement
from benchmarks.stacks import BAND, distinct_layers
from hbsolve.solvers.problem import Problem
from hbsolve.solvers.sparse.block import Elimination
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.table import LayerTable


def rows() -> Iterator[Row]:
    yield from _layers()
    yield _accuracy()
    yield _repeats()
    yield _harmonics()
    yield _flops()
    yield from _automatic()
    yield from _gradient()


def _build_and_solve(count: int) -> tuple[float, float]:
    """Seconds, and the process's peak memory in GB."""
    hb.solve(distinct_layers(100), BAND[:2], max_harmonic=10, tol=1e3)
    start = time.perf_counter()
    hb.solve(distinct_layers(count), BAND[:2], max_harmonic=10, tol=1e3)
    seconds = time.perf_counter() - start
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return seconds, int(peak) * 1024 / 1e9


def _layers() -> Iterator[Row]:
    counts = [1000, 10_000, 100_000]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        runs = [min(fresh.map(_build_and_solve, [count] * 2)) for count in counts]
    each = [1e6 * seconds / count for count, (seconds, _) in zip(counts, runs, strict=True)]
    yield Row(
        "Building and solving 1,000, 10,000 and 100,000 distinct layers, N=10, two frequencies",
        ", ".join(f"{value:.0f}" for value in each) + " µs a layer",
        "linear",
        each[-1] < 1.5 * each[0],
    )
    peak = runs[-1][1]
    yield Row("Peak memory of that process at 100,000 layers", f"{peak:.2f} GB", "1 GB", peak < 1)


def _accuracy() -> Row:
    solve = partial(hb.solve, distinct_layers(10_000), BAND[:2], max_harmonic=10)
    ours, theirs = solve(), solve(method="cascade")
    difference = float(max(abs(ours.t - theirs.t).max(), abs(ours.r - theirs.r).max()))
    work = "10,000 layers, N=10: largest difference from the cascade"
    return Row(work, f"{difference:.0e}", "1e-8", difference < 1e-8)


def _repeats() -> Row:
    cell, times = distinct_layers(2).layers, []
    for repeat in (100, 10_000, 500_000):
        stack = hb.Stack(cell * repeat, units="normalized")
        times.append(best_time(partial(hb.solve, stack, BAND, max_harmonic=10), 4))
    return Row(
        "A cell repeated 100, 10,000 and 500,000 times, N=10, 16 frequencies, the stack built",
        ", ".join(f"{1e3 * seconds:.0f}" for seconds in times) + " ms",
        "about log(repeats)",
        times[-1] < 2 * np.log(500_000) / np.log(100) * times[0],
    )


def _harmonics() -> Row:
    stack, counts = hb.examples.load("isolator-strong"), (5, 10, 20, 50, 100)
    times = []
    for count in counts:
        frequency = np.linspace(3.01, 4.99, 4000 // count)
        solve = partial(hb.solve, stack, frequency, max_harmonic=count)
        times.append(1e3 * best_time(solve) / len(frequency))
    work = f"isolator-strong at N = {', '.join(map(str, counts))}"
    return Row(work, ", ".join(f"{value:.2g}" for value in times) + " ms a frequency")


def _flops() -> Row:
    """The elimination alone: a few lossy elements, assembled once, each crossed many times."""
    rng, shares = np.random.default_rng(0), []
    cell = [hb.Layer(0.01 * i, 2 - 1e-4j, hb.Modulation(0.1, i)) for i in (1, 2)]
    for count, layers in ((10, 20_000), (30, 2000), (100, 200)):
        stack = hb.Stack([cell[i] for i in rng.integers(2, size=layers)], units="normalized")
        problem, n = Problem.checked(stack, 100.5), 2 * count + 1
        mesh = Mesh.build(problem, LayerTable.of(problem), count, Resolution.for_tolerance(1e-8))
        square = rng.random((800, 800)) + 1j
        with one_thread():
            seconds = best_time(Elimination(mesh, mesh.ports, [mesh.chain()]).solve)
            zgemm = 8 * 800**3 / best_time(partial(np.matmul, square, square))
        rate = layers * 8 * (2 * n) ** 2 * (n + 1) / seconds
        shares.append(f"{rate / 1e9:.0f} GFLOP/s ({rate / zgemm:.0%})")
    work = "Block elimination at N = 10, 30, 100, one thread, and its share of a large zgemm"
    return Row(work, ", ".join(shares))


def _automatic() -> Iterator[Row]:
    for name, band in (("isolator-strong", (3.01, 4.99)), ("isolator-weak", (240, 246))):
        solve = partial(hb.solve, hb.examples.load(name), np.linspace(*band, 2000))
        count = solve().dataset.attrs["max_harmonic"]
        ratio = best_time(solve, 5) / best_time(partial(solve, max_harmonic=count), 5)
        work = f"Automatic harmonics on {name}, 2,000 frequencies, over a solve at N={count}"
        yield Row(work, f"{ratio:.2f}×", "2× at most", ratio <= 2)


def _gradient() -> Iterator[Row]:
    stack = distinct_layers(200)
    fields = ("thickness", "material", "modulation[0].amplitude", "modulation[0].phase")
    paths = [path for field in fields for path in stack.values(f"layers[*].{field}")]
    for frequency in (BAND[:1], BAND):
        for count in (None, 10):
            solve = partial(hb.solve, stack, frequency, max_harmonic=count)
            gradient = partial(hb.gradient, stack, frequency, paths, max_harmonic=count)
            require_agreement(float(abs(gradient().result.t - solve().t).max()), 1e-8)
            ratio = best_time(gradient, 7) / best_time(solve, 7)
            yield Row(
                f"All {len(paths)} gradients of 200 layers, N {count or 'automatic'}, "
                f"{len(frequency)} frequenc{'y' if len(frequency) == 1 else 'ies'}",
                f"{ratio:.1f} solves",
                "4 at most",
                ratio <= 4,
            )

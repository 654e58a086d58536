"""How the sparse solver's cost grows with repeats and harmonics.

Solves run at the default tolerance, and a row is given only if its error estimate meets it.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import hbsolve as hb
from benchmarks.measure import (
    TOL,
    Row,
    best_time,
    converged,
    difference,
    one_thread,
    require_agreement,
)
from benchmarks.stacks import BAND, distinct_layers
from hbsolve.model.problem import Problem
from hbsolve.solvers.sparse.block import Elimination
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.table import LayerTable


def rows() -> Iterator[Row]:
    yield from _repeats()
    yield _harmonics()
    yield _flops()
    yield from _automatic()
    yield from _gradient()


def _repeats() -> Iterator[Row]:
    cell = distinct_layers(2).layers
    for repeat in (500, 5000, 50_000):
        solve = partial(hb.solve, hb.Stack(cell * repeat, units="normalized"), BAND)
        count = converged(solve()).dataset.attrs["max_harmonic"]
        yield Row(
            f"A cell of two layers repeated {repeat:,} times, 16 frequencies, the stack built",
            f"{1e3 * best_time(solve):.0f} ms at N={count}",
        )


def _harmonics() -> Row:
    stack, counts = hb.examples.load("isolator-strong"), (25, 50, 100)
    times = []
    for count in counts:
        frequency = np.linspace(3.01, 4.99, 4000 // count)
        solve = partial(hb.solve, stack, frequency, max_harmonic=count)
        converged(solve())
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
        count = converged(solve()).dataset.attrs["max_harmonic"]
        ratio = best_time(solve, 5) / best_time(partial(solve, max_harmonic=count), 5)
        work = f"Automatic harmonics on {name}, 2,000 frequencies, over a solve at N={count}"
        yield Row(work, f"{ratio:.2f}×")


def _gradient() -> Iterator[Row]:
    stack = distinct_layers(200)
    fields = ("thickness", "material", "modulation[0].amplitude", "modulation[0].phase")
    paths = [path for field in fields for path in stack.values(f"layers[*].{field}")]
    for frequency, points in ((BAND[:1], "one frequency"), (BAND, "16 frequencies")):
        solve = partial(hb.solve, stack, frequency)
        gradient = partial(hb.gradient, stack, frequency, paths)
        beside = converged(gradient().result)
        require_agreement(difference(solve(), beside.t.values, beside.r.values), TOL)
        ratio = best_time(gradient, 7) / best_time(solve, 7)
        yield Row(f"All {len(paths)} gradients of 200 layers, {points}", f"{ratio:.1f} solves")

"""100,000 distinct layers that trap light, at one frequency and the defaults, on all cores."""

import time
import warnings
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
    in_fresh_process,
    one_thread,
    peak_bytes,
    require_agreement,
)

FREQUENCY = 20.3


def disordered(count: int) -> hb.Stack:
    u = np.random.default_rng(1).random((3, count))
    columns = (0.03 * (1 + u[0]), 2.25 + 0.1 * u[1], 0.01, 6.28 * u[2])
    return hb.Stack.from_arrays(*columns, units="normalized")


def rows() -> Iterator[Row]:
    yield from in_fresh_process(_whole, 100_000)
    solve = partial(hb.solve, disordered(10_000), FREQUENCY)
    ours, theirs = converged(solve()), converged(solve(method="cascade"))
    gap = difference(ours, theirs.t.values, theirs.r.values)
    require_agreement(gap, TOL)
    yield Row("10,000 layers: largest difference from the cascade", f"{gap:.0e}")
    wide = partial(solve, max_harmonic=50)
    with one_thread():
        single = best_time(wide, 2)
    yield Row(
        "10,000 layers at N=50: one thread over all cores", f"{single / best_time(wide, 2):.1f}×"
    )
    hb.stability(disordered(20))
    start = time.perf_counter()
    verdict = "stable" if hb.stability(disordered(2000)).stable else "not shown stable"
    yield Row("`stability` of 2,000 layers", f"{verdict}, in {time.perf_counter() - start:.1f} s")


def _whole(count: int) -> list[Row]:
    with warnings.catch_warnings(action="ignore", category=hb.ConvergenceWarning):
        hb.solve(disordered(3000), FREQUENCY, max_harmonic=30)
    stack, found = disordered(count), []
    for name, options in (("all harmonics", {}), ("the carrier", {"harmonics": [0]})):
        start = time.perf_counter()
        result = converged(hb.solve(stack, FREQUENCY, **options))
        seconds, last = time.perf_counter() - start, result.dataset.attrs["max_harmonic"]
        one_pass = best_time(partial(hb.solve, stack, FREQUENCY, max_harmonic=last, **options), 1)
        measured = f"{seconds:.0f} s at N={last}, or {seconds / one_pass:.2f} times its last pass"
        found.append(Row(f"{count:,} layers, {name}", measured))
    return [*found, Row("Peak memory of that process", f"{peak_bytes() / 1e9:.2f} GB")]

"""Isolation maps, the cost of automatic harmonics over one, and a million points' memory."""

import multiprocessing
import resource
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import hbsolve as hb
from benchmarks.measure import Row, best_time

PHASE = "layers[2].modulation[0].phase"


def rows() -> Iterator[Row]:
    _map(10, 2)
    work = "map of isolator-strong by hb.sweep, tol=1e-4"
    coarse = best_time(lambda: _map(40, 20, tol=1e-4))
    yield Row(f"40 × 20 {work}", f"{coarse:.2f} s")
    fine = best_time(lambda: _map(200, 100, tol=1e-4), repeats=2)
    yield Row(f"200 × 100 {work}", f"{fine:.1f} s")

    results: list[hb.Result] = []
    fine = best_time(lambda: results.append(_map(200, 100)), repeats=2)
    yield Row("that map at the default tol=1e-8", f"{fine:.1f} s")

    final = results[0].dataset.attrs["max_harmonic"]
    with warnings.catch_warnings(action="ignore", category=hb.ConvergenceWarning):
        ratio = fine / best_time(lambda: _map(200, 100, max_harmonic=final), repeats=2)
    work = f"that map with automatic harmonics, over the same at its final N={final}"
    yield Row(work, f"{ratio:.2f}×")

    # A process of its own, whose peak memory is the sweep's alone.
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        seconds, growth, size = pool.submit(_million_points).result()
    yield Row(
        "a million points of a modulated slab: peak memory over the result's",
        f"{growth / size:.2f}× of {size / 1e9:.2f} GB, in {seconds:.0f} s",
    )


def _map(frequencies: int, phases: int, **options: Any) -> hb.Result:
    parameters = {PHASE: np.linspace(-np.pi, np.pi, phases)}
    stack = hb.examples.load("isolator-strong")
    return hb.sweep(stack, np.linspace(3.36, 4.36, frequencies), parameters, **options)


def _million_points() -> tuple[float, int, int]:
    """Seconds, the rise in peak resident bytes, and the result's bytes."""
    stack = hb.Stack([hb.Layer(0.3, 4, hb.Modulation(0.02))], units="normalized")
    frequency, path = np.linspace(5.1, 5.9, 1000), "layers[0].modulation[0].amplitude"
    hb.sweep(stack, frequency, {path: [0.01, 0.02]})
    before, sizes = _peak_bytes(), []
    parameters = {path: np.linspace(0, 0.02, 1000)}
    seconds = best_time(
        lambda: sizes.append(hb.sweep(stack, frequency, parameters).dataset.nbytes), repeats=1
    )
    return seconds, _peak_bytes() - before, sizes[0]


def _peak_bytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak

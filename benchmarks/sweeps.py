"""Isolation maps, the cost of automatic harmonics over one, and a million points' memory."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import hbsolve as hb
from benchmarks.measure import Row, best_time, in_fresh_process, peak_bytes

PHASE = "layers[2].modulation[0].phase"


def rows() -> Iterator[Row]:
    _map(10, 2)
    work = "map of isolator-strong by hb.sweep"
    for tol in (1e-4, 1e-8):
        seconds = best_time(partial(_map, 200, 100, harmonics=[0], tol=tol))
        yield Row(f"200 × 100 {work}, the carrier alone, tol={tol:g}", f"{seconds:.2f} s")

    results: list[hb.Result] = []
    fine = best_time(lambda: results.append(_map(200, 100)), repeats=2)
    yield Row("that map with all harmonics, at the default tol", f"{fine:.1f} s")

    final = results[0].dataset.attrs["max_harmonic"]
    with warnings.catch_warnings(action="ignore", category=hb.ConvergenceWarning):
        ratio = fine / best_time(lambda: _map(200, 100, max_harmonic=final), repeats=2)
    work = f"that map with automatic harmonics, over the same at its final N={final}"
    yield Row(work, f"{ratio:.2f}×")

    seconds, growth, size = in_fresh_process(_million_points)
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
    before, sizes = peak_bytes(), []
    parameters = {path: np.linspace(0, 0.02, 1000)}
    seconds = best_time(
        lambda: sizes.append(hb.sweep(stack, frequency, parameters).dataset.nbytes), repeats=1
    )
    return seconds, peak_bytes() - before, sizes[0]

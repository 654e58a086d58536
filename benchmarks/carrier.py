"""`harmonics=[0]`: what it saves, and whether its error estimate holds."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import hbsolve as hb
from benchmarks.measure import TOL, Row, best_time, converged, one_thread, require_agreement
from tests.solvers.sparse.carrier_cases import error_over_estimate

_STACKS, _COUNTS = 2000, (2, 3, 5, 8, 12, 16)


def rows() -> Iterator[Row]:
    whole = partial(hb.solve, hb.examples.load("isolator-strong"), np.linspace(3.01, 4.99, 2000))
    carrier = partial(whole, harmonics=[0])
    few, every = converged(carrier()), converged(whole())
    require_agreement(float(abs(few.t - every.t).max()), TOL)
    with one_thread():
        own, other = best_time(carrier, 5), best_time(whole, 5)
    counts = [each.dataset.attrs["max_harmonic"] for each in (few, every)]
    yield Row(
        "isolator-strong, 2,000 frequencies, one thread: all harmonics over the carrier",
        f"{other / own:.1f}× ({own:.2f} s at N={counts[0]} against {other:.2f} s at N={counts[1]})",
    )
    optimized = partial(hb.solve, hb.examples.load("isolator-optimized"), 3.86, harmonics=[0])
    count = converged(optimized()).dataset.attrs["max_harmonic"]
    yield Row("The carrier of isolator-optimized", f"{best_time(optimized):.2f} s at N={count}")
    ratios, refused = [], 0
    with warnings.catch_warnings(action="ignore"):
        while len(ratios) < _STACKS:
            try:
                ratios.append(error_over_estimate(len(ratios) + refused, _COUNTS, backend="block"))
            except hb.InputError:
                refused += 1
    yield Row(
        f"True error over the estimate, on {_STACKS:,} random stacks at N = 2 to 16",
        f"at most {np.max(ratios):.2f}; median {np.median(ratios):.0e}; {refused} more refused",
    )

"""The whole scattering matrix against one solve, at equal N and in CPU time on one thread."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import hbsolve as hb
from benchmarks.measure import Row, one_thread, require_agreement

_REPEATS = 3


def rows() -> Iterator[Row]:
    strong, sheets = map(hb.examples.load, ("isolator-strong", "varactor-isolator"))
    u = np.random.default_rng(1).random((4, 1000))
    long = hb.Stack.from_arrays(
        0.03 * (1 + u[0]), 2.25 + 0.1 * u[1], 0.01, 6.28 * u[3], units="normalized"
    )
    cases = [
        ("`isolator-strong`, one frequency", strong, [3.86], 24),
        ("`isolator-strong`, 200 frequencies", strong, np.linspace(3.01, 4.99, 200), 12),
        ("`isolator-strong`, 50 frequencies", strong, np.linspace(3.01, 4.99, 50), 24),
        ("`isolator-strong`, one frequency", strong, [3.86], 100),
        ("`varactor-isolator`, 200 frequencies", sheets, np.linspace(4.41e9, 5.59e9, 200), 10),
        ("1,000 distinct layers, 4 frequencies", long, np.linspace(20.1, 20.4, 4), 10),
    ]
    for name, stack, frequency, count in cases:
        calls = [partial(f, stack, frequency, max_harmonic=count) for f in (hb.smatrix, hb.solve)]
        # The outermost harmonics of a whole matrix are never converged.
        with one_thread(), warnings.catch_warnings(action="ignore"):
            matrix, result = (call() for call in calls)
            whole, one = np.min([[*map(_cpu_time, calls)] for _ in range(_REPEATS)], axis=0)
        through = matrix.s.sel(out_port="right", in_port="left", in_harmonic=0).values
        require_agreement(np.abs(through - result.t.sel(source="left").values).max(), 1e-10)
        yield Row(
            f"{name}, N={count}",
            f"{whole / one:.1f} solves ({1e3 * whole:.0f} ms against {1e3 * one:.0f} ms)",
        )


def _cpu_time(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start

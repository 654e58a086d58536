"""Timing a call, and one line of the benchmark's table."""

import multiprocessing
import os
import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import hbsolve as hb

TOL = 1e-8
"""The default `tol` of `hb.solve`."""


class Row(NamedTuple):
    work: str
    measured: str


def best_time(call: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of `call`, in seconds. Warm it up first."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """So that `peak_bytes` is that of the work alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(work, *arguments).result()


def peak_bytes() -> int:
    """The most memory that this process has held. Linux only."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold hbsolve, BLAS and OpenMP to one thread."""
    with threadpool_limits(1), patch.dict(os.environ, HBSOLVE_THREADS="1"):
        yield


def require_agreement(gap: float, allowed: float) -> None:
    """A ratio of times means nothing unless the answers agree."""
    if not gap <= allowed:
        raise RuntimeError(f"the answers differ by {gap:.1e}, more than {allowed:.0e}")


def converged(result: hb.Result) -> hb.Result:
    """A time means nothing unless the answer meets the default tolerance."""
    estimate = float(result.error_estimate.max())
    if not estimate <= TOL:
        raise RuntimeError(f"the error estimate is {estimate:.1e}, more than {TOL:.0e}")
    return result


def difference(result: hb.Result, t: NDArray, r: NDArray) -> float:
    """The largest difference in t and r. A harmonic that one side leaves out counts as zero."""
    ours, theirs = np.stack([result.t.values, result.r.values]), np.stack([t, r])
    fewer, more = sorted((ours, theirs), key=lambda each: each.shape[-1])
    margin = (more.shape[-1] - fewer.shape[-1]) // 2
    return float(np.abs(more - np.pad(fewer, [(0, 0)] * 3 + [(margin, margin)])).max())

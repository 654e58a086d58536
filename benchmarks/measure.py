"""Timing a call, and one line of the benchmark's table."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from unittest.mock import patch

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Row:
    """`met` says whether `measured` reaches `target`; it is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def best_time(call: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of `call`, in seconds. Warm it up first."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold hbsolve, BLAS and OpenMP to one thread."""
    with threadpool_limits(1), patch.dict(os.environ, HBSOLVE_THREADS="1"):
        yield


def require_agreement(difference: float, allowed: float) -> None:
    """A ratio of times means nothing unless the answers agree."""
    if not difference <= allowed:
        raise RuntimeError(f"the answers differ by {difference:.1e}, more than {allowed:.0e}")

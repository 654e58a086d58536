"""Timing a call, and one line of the benchmark's table."""

import time
from collections.abc import Callable
from dataclasses import dataclass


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

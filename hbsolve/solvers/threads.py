"""Running pieces of a job on all cores."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

from hbsolve.errors import InputError
from hbsolve.solvers.blas import single_threaded_blas

Progress: TypeAlias = Callable[[float], None]
"""Called on the caller's thread with the fraction done. An exception from it cancels the job."""

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

_local = threading.local()


def thread_count() -> int:
    """The usable cores, or HBSOLVE_THREADS if set; 1 inside a worker, so that pools never nest."""
    if getattr(_local, "is_worker", False):
        return 1
    setting = os.environ.get("HBSOLVE_THREADS", "").strip()
    if not setting:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"HBSOLVE_THREADS must be a whole number, 1 or more, got {setting!r}")
    return int(setting)


@contextmanager
def as_worker() -> Iterator[None]:
    """Keep all work started in the block on this thread."""
    before = getattr(_local, "is_worker", False)
    _local.is_worker = True
    try:
        with single_threaded_blas():
            yield
    finally:
        _local.is_worker = before


def map_threads(
    work: Callable[[Piece], Outcome], pieces: Sequence[Piece], progress: Progress | None = None
) -> list[Outcome]:
    """`work` applied to each piece, in order, with BLAS held to one thread."""

    def run(piece: Piece) -> Outcome:
        with as_worker():
            return work(piece)

    outcomes: list[Outcome] = []
    threads = min(thread_count(), len(pieces))
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    try:
        with single_threaded_blas():
            for outcome in (pool.map if pool else map)(run, pieces):
                outcomes.append(outcome)
                if progress:
                    progress(len(outcomes) / len(pieces))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return outcomes

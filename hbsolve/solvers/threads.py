"""Running pieces of a job on all cores, with progress and a way to stop."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

from hbsolve.errors import InputError
from hbsolve.solvers.blas import single_threaded_blas

Progress: TypeAlias = Callable[[float], None]
"""Called on the caller's thread with the fraction done. An exception from it cancels the job."""

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

POLL_SECONDS = 0.1

_local = threading.local()


class Abandoned(BaseException):
    """Unwinds a worker thread whose job is over. No handler of failed points catches it."""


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


def report(fraction: float) -> None:
    """Say how far the present piece of `map_threads` is. Raises if its job has been stopped."""
    if listener := getattr(_local, "listener", None):
        listener(fraction)


def between(progress: Progress | None, start: float, stop: float) -> Progress | None:
    """The progress of one stage, which takes the whole job from `start` to `stop`."""
    return progress and (lambda done: progress(start + (stop - start) * done))


def rising(progress: Progress | None) -> Progress | None:
    """The same, but work that has to be done again holds it still rather than sets it back."""
    if progress is None:
        return None
    furthest = 0.0

    def tell(done: float) -> None:
        nonlocal furthest
        furthest = max(furthest, done)
        progress(furthest)

    return tell


def stoppable(call: Callable[[], Outcome]) -> Outcome:
    """For one long library call that cannot report. It runs on a thread, which a stop abandons."""
    outcome = Future[Outcome]()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([outcome], POLL_SECONDS).done:
        report(0.0)
    return outcome.result()


def map_threads(
    work: Callable[[Piece], Outcome], pieces: Sequence[Piece], progress: Progress | None = None
) -> list[Outcome]:
    """`work` applied to each piece, in order, with BLAS held to one thread.

    A long piece calls `report`. A lone piece may start threads of its own, whose progress then
    counts as its own.
    """
    tell = rising(progress or getattr(_local, "listener", None)) or (lambda _: None)
    threads = min(thread_count(), len(pieces))
    with single_threaded_blas():
        if threads > 1:
            return _pooled(work, pieces, tell, threads)
        outcomes: list[Outcome] = []
        for piece in pieces:
            with listening(lambda part: tell((len(outcomes) + part) / len(pieces))):
                outcomes.append(work(piece))
            tell(len(outcomes) / len(pieces))
        return outcomes


def _pooled(
    work: Callable[[Piece], Outcome], pieces: Sequence[Piece], tell: Progress, threads: int
) -> list[Outcome]:
    over, begun = threading.Event(), dict[int, float]()

    def run(index: int) -> Outcome:
        def note(part: float) -> None:
            if over.is_set():
                raise Abandoned
            begun[index] = part

        with as_worker(), listening(note):
            return work(pieces[index])

    pool, outcomes = ThreadPoolExecutor(threads), list[Outcome]()
    try:
        for index, future in enumerate([pool.submit(run, i) for i in range(len(pieces))]):
            while not wait([future], POLL_SECONDS).done:
                tell((index + sum(begun.copy().values())) / len(pieces))
            outcomes.append(future.result())
            begun.pop(index, None)
            tell((index + 1 + sum(begun.copy().values())) / len(pieces))
    finally:
        over.set()
        pool.shutdown(cancel_futures=True)
    return outcomes


@contextmanager
def listening(listener: Progress | None) -> Iterator[None]:
    """Send to `listener` what the block passes to `report`."""
    before = getattr(_local, "listener", None)
    _local.listener = listener
    try:
        yield
    finally:
        _local.listener = before

"""Handing chunks to an executor, and taking each one back as soon as it is done."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from itertools import islice

from hbsolve.analysis.sweep.chunks import Chunk, solve_chunk
from hbsolve.analysis.sweep.grid_arrays import GridArrays
from hbsolve.solvers.threads import POLL_SECONDS, Abandoned, Progress, thread_count

_REMOTE_WINDOW = 512
"""Chunks in flight on a user's executor, whose number of workers is not known."""


def run_chunks(
    chunks: Iterator[Chunk],
    executor: Executor | None,
    finished: Callable[[Chunk, GridArrays], None],
    waiting: Callable[[], None],
) -> None:
    """Call `finished` for each chunk, and `waiting` every so often, both on this thread.

    If an exception ends the run, the chunks already solved still reach `finished`.
    """
    if executor is not None:
        _collect(executor, None, chunks, _REMOTE_WINDOW, finished, waiting)
        return
    over = threading.Event()

    def check(_: float) -> None:
        if over.is_set():
            raise Abandoned

    threads = thread_count()
    with ThreadPoolExecutor(threads) as pool:
        try:
            _collect(pool, check, chunks, 2 * threads, finished, waiting)
        finally:
            over.set()


def _collect(
    executor: Executor,
    check: Progress | None,
    chunks: Iterator[Chunk],
    window: int,
    finished: Callable[[Chunk, GridArrays], None],
    waiting: Callable[[], None],
) -> None:
    pending: dict[Future[GridArrays], Chunk] = {}
    try:
        while True:
            for chunk in islice(chunks, window - len(pending)):
                pending[executor.submit(solve_chunk, chunk, check)] = chunk
            if not pending:
                return
            for future in wait(pending, POLL_SECONDS, FIRST_COMPLETED).done:
                finished(pending[future], future.result())
                del pending[future]
            waiting()
    finally:
        for future in pending:
            future.cancel()
        for future, chunk in pending.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                finished(chunk, future.result())

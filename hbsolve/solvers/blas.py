"""Holding BLAS to one thread, and giving the user's setting back."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the controller looks for it.
from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
_holds: set[object] = set()
_process_counts: dict[LibController, int] = {}
"""The user's settings that hold for the whole process, kept until the last hold ends."""


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Blocks may nest, and those of several threads may overlap in any order.

    Most builds of OpenBLAS have one setting for the process. MKL and builds on OpenMP may have one
    for each thread, depending on the version of threadpoolctl.
    """
    hold = object()
    thread_counts: dict[LibController, int] = {}
    try:
        with _lock:
            _holds.add(hold)
            for library in _libraries():
                if (count := library.num_threads or 1) > 1:
                    saved = _process_counts if _is_process_wide(library) else thread_counts
                    saved[library] = count
                    _set_threads(library, 1)
        yield
    finally:
        with _lock:
            _holds.discard(hold)
            while thread_counts:
                _set_threads(*thread_counts.popitem())
            while _process_counts and not _holds:
                _set_threads(*_process_counts.popitem())


@cache
def _libraries() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@cache
def _is_process_wide(library: LibController) -> bool:
    """Whether another thread's limit shows on this one. `library` must have several threads."""
    other = threading.Thread(target=_set_threads, args=(library, 1))
    other.start()
    other.join()
    return bool(library.num_threads == 1)


def _set_threads(library: LibController, count: int) -> None:
    """From 3.8, threadpoolctl ignores all threads but the first to have set OpenBLAS's count.

    That thread keeps control until it ends or leaves a `with threadpool_limits()` block. A hold may
    start and end on any thread, so control is cleared before each change and again after it.
    """
    clear_control = getattr(library, "clear_controlling_thread", lambda force: None)
    clear_control(force=True)
    library.set_num_threads(count)
    clear_control(force=True)

"""Holding a harmonic solver to the time limit."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from hbsolve.errors import LimitError
from hbsolve.solvers.threads import Progress

LEAST_SECONDS = 5.0
"""What a harmonic solver and the poles always get, so that a tiny limit skips only the FDTD."""


@contextmanager
def deadline(method: str, seconds: float, progress: Progress | None) -> Iterator[Progress]:
    """A `progress` that also ends the solve once it has run for `seconds`, compiling aside."""
    start, compiling = time.monotonic(), event.TimingListener()

    def report(done: float) -> None:
        if time.monotonic() - start - (compiling.duration if compiling.done else 0) > seconds:
            raise LimitError(
                f"the {method} solver had not finished after {seconds:g} s. Raise tol, solve fewer "
                "frequencies, or raise time_limit."
            )
        if progress:
            progress(done)

    with event.install_listener("numba:compiler_lock", compiling):
        yield report

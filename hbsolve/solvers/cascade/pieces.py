"""Running pieces of a spectrum on threads, so that even one long piece reports and can stop."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from functools import partial

from hbsolve.results.amplitudes import Amplitudes
from hbsolve.solvers.blas import single_threaded_blas
from hbsolve.solvers.threads import Progress, as_worker

_REPORT_SECONDS = 0.1
"""Between calls of the user's `progress`, which are also the chances to cancel."""


def run_pieces(
    solve: Callable[[slice, Progress], Amplitudes],
    pieces: Sequence[slice],
    threads: int,
    progress: Progress | None,
) -> list[Amplitudes]:
    """`solve` each piece. It is handed a function to call often, with its own fraction done."""
    done, stop, caller = [0.0] * len(pieces), threading.Event(), threading.current_thread()
    due = 0.0

    def report() -> None:
        nonlocal due
        if progress and time.monotonic() >= due:
            progress(sum(done) / len(done))
            due = time.monotonic() + _REPORT_SECONDS

    def note(index: int, fraction: float) -> None:
        done[index] = fraction
        if stop.is_set():
            raise CancelledError
        if threading.current_thread() is caller:
            report()

    def run(index: int) -> Amplitudes:
        with as_worker():
            answer = solve(pieces[index], partial(note, index))
        done[index] = 1.0
        return answer

    if min(threads, len(pieces)) == 1:
        answers = [run(index) for index in range(len(pieces))]
    else:
        with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
            try:
                waiting = set(futures := [pool.submit(run, index) for index in range(len(pieces))])
                while waiting:
                    report()
                    finished, waiting = wait(waiting, _REPORT_SECONDS, FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)
        answers = [future.result() for future in futures]
    if progress:
        progress(1.0)
    return answers

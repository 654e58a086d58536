"""BLAS has one thread wherever hbsolve calls it, and the user's setting afterwards."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from threadpoolctl import ThreadpoolController

import hbsolve as hb
from hbsolve.solvers import blas, threads

USERS = 3
STACK = hb.examples.load("isolator-strong")
FILM = hb.Stack([hb.Layer(0.5, 2)], units="normalized")
GAP = "layers[1].thickness"
BLAS = ThreadpoolController().select(user_api="blas")

sweep = partial(hb.sweep, STACK, [3.8, 3.9], {GAP: [1, 1.1]})


def counts():
    return {library.num_threads for library in BLAS.lib_controllers}


@pytest.fixture(autouse=True)
def users_setting():
    with BLAS.limit(limits=USERS):
        assert counts() == {USERS}
        yield


def counts_in_linear_algebra(job):
    """BLAS's threads at each call of a `linalg` or `optimize` module of NumPy or SciPy."""
    seen = {}
    watched = ("numpy.linalg.", "scipy.linalg.", "scipy.sparse.linalg.", "scipy.optimize.")

    def note(frame, event, _):
        if event == "call" and frame.f_globals.get("__name__", "").startswith(watched):
            caller = frame.f_back.f_globals.get("__name__", "")
            if caller.startswith("hbsolve"):
                seen.setdefault(max(counts()), set()).add(f"{caller}: {frame.f_code.co_name}")

    threading.setprofile(note)
    sys.setprofile(note)
    try:
        job()
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
    return seen


def sweep_on_the_users_threads():
    with ThreadPoolExecutor(2) as pool:
        sweep(method="cascade", executor=pool)


def solve_on_another_thread():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(hb.solve, STACK, 3.86, method="cascade").result()


def fit(name, **options):
    stack = hb.examples.load(name)
    window = [stack.run.frequency.start, stack.run.frequency.stop]
    return hb.tcmt.fit(stack, window, tol=1, **options)


JOBS = {
    "solve": partial(hb.solve, STACK, 3.86, backend="superlu"),
    "solve on another thread": solve_on_another_thread,
    "sweep": partial(sweep, method="cascade"),
    "sweep on an executor": sweep_on_the_users_threads,
    "verify": partial(hb.verify, STACK, 3.86),
    "FDTD at an angle": partial(hb.solve, FILM, 1.3, angle=0.4, method="fdtd"),
    "poles": partial(hb.poles, STACK, 3.86, 1),
    "general fit": partial(fit, "static-pair", modes=2),
    "one-mode fit": partial(fit, "single-slab", modes=1, form="paper"),
    "two-mode fit": partial(fit, "static-pair", modes=2, form="paper"),
    "optimize": partial(hb.optimize, STACK, 3.86, {GAP: (1, 1.2)}, starts=1),
}


@pytest.mark.parametrize("name", JOBS)
def test_blas_has_one_thread_during_a_job_and_the_users_number_after(name, monkeypatch):
    monkeypatch.setenv("HBSOLVE_THREADS", "1")
    hb.solve(STACK, 3.86)
    seen = counts_in_linear_algebra(JOBS[name])
    assert seen.pop(1)
    assert seen == {}
    assert counts() == {USERS}


def overlap(read):
    """What `read` gives on a second thread after the first has left, then on both at the end."""
    holds = [threads.as_worker(), threads.as_worker()]
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        first.submit(holds[0].__enter__).result()
        second.submit(holds[1].__enter__).result()
        first.submit(holds[0].__exit__, None, None, None).result()
        during = second.submit(read).result()
        second.submit(holds[1].__exit__, None, None, None).result()
        return during, first.submit(read).result(), second.submit(read).result()


def test_overlapping_jobs_keep_the_limit_until_the_last_ends():
    assert overlap(counts) == ({1}, {USERS}, {USERS})


def test_a_blas_with_a_setting_for_each_thread_is_limited_and_restored_on_each(monkeypatch):
    class PerThread(threading.local):
        num_threads = USERS

        def set_num_threads(self, count):
            self.num_threads = count

    library = PerThread()
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    assert overlap(lambda: library.num_threads) == (1, USERS, USERS)


def test_the_user_can_set_blas_from_any_thread_after_a_solve():
    def limited():
        with BLAS.limit(limits=2):
            return counts()

    hb.solve(STACK, 3.86)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == {2}

"""Whoever runs the chunks, the result is the same to the last bit."""

import multiprocessing
import os
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import hbsolve as hb
from hbsolve.cli.app import main

AMPLITUDE = "layers[0].modulation[0].amplitude"
JOB = (hb.examples.load("isolator-strong"), np.linspace(3, 4, 65), {AMPLITUDE: np.arange(17) / 8})


@pytest.fixture(scope="module")
def local():
    return hb.sweep(*JOB, tol=1e-4).dataset


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # Even without a dashboard the scheduler serves a health page, which must not claim port 8787.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


class Backwards(Executor):
    """Holds its tasks until it is told to run some, newest first."""

    def __init__(self):
        self.tasks = []

    def submit(self, function, *arguments):
        self.tasks.append((Future(), function, arguments))
        return self.tasks[-1][0]

    def run_newer_half(self, _):
        for _ in range((len(self.tasks) + 1) // 2):
            future, function, arguments = self.tasks.pop()
            future.set_result(function(*arguments))


def test_order_of_completion_changes_nothing(local):
    executor = Backwards()
    result = hb.sweep(*JOB, tol=1e-4, executor=executor, progress=executor.run_newer_half)
    xr.testing.assert_identical(result.dataset, local)


@pytest.mark.parametrize("threads", ["1", "5"])
def test_thread_count_changes_nothing(local, monkeypatch, threads):
    monkeypatch.setenv("HBSOLVE_THREADS", threads)
    xr.testing.assert_identical(hb.sweep(*JOB, tol=1e-4).dataset, local)


def test_process_pool_matches_local(local):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        result = hb.sweep(*JOB, tol=1e-4, executor=pool)
        assert pool.submit(abs, -1).result() == 1
    xr.testing.assert_identical(result.dataset, local)


def test_dask_with_a_worker_killed_midway_matches_local(local, cluster):
    killed_at = []
    with Client(cluster, set_as_default=False) as client:
        victim = min(client.run(os.getpid).values())

        def kill(done):
            if done and not killed_at:
                os.kill(victim, signal.SIGKILL)
                killed_at.append(done)

        result = hb.sweep(*JOB, tol=1e-4, executor=client.get_executor(), progress=kill)
    assert killed_at[0] < 1
    xr.testing.assert_identical(result.dataset, local)


def test_command_on_a_scheduler_matches_local(local, cluster, tmp_path):
    job = ["isolator-strong", "-f", "3:4:65", "--vary", f"{AMPLITUDE}=0:2:17", "--tol", "1e-4"]
    before = cluster.scheduler.n_tasks
    output = tmp_path / "map.nc"
    assert main(["sweep", *job, "--scheduler", cluster.scheduler_address, "-o", str(output)]) == 0
    assert cluster.scheduler.n_tasks > before
    xr.testing.assert_identical(hb.Result.load(output).dataset, local)

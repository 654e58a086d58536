"""Resuming a sweep."""

import json
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hbsolve as hb
from hbsolve.analysis.sweep import chunks
from hbsolve.cli.app import main

AMPLITUDE = "layers[0].modulation[0].amplitude"
STACK = hb.Stack([hb.Layer(0.5, 4, hb.Modulation(0.1))], units="normalized")
JOB = {
    "stack": STACK,
    "frequency": np.linspace(3, 4, 100),
    "parameters": {AMPLITUDE: np.linspace(0, 0.5, 6)},
}
STORED = Path(__file__).parents[2] / "data" / "checkpoint-format-1"


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def resumed(folder, job=JOB):
    """The result, and how many chunks had to be solved."""
    with Counting(1) as pool:
        return hb.sweep(**job, checkpoint=folder, executor=pool).dataset, pool.submitted


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("chunk-*.npz")}


def test_only_missing_and_damaged_chunks_are_solved_again(tmp_path, caplog):
    expected = hb.sweep(**JOB).dataset
    first, total = resumed(tmp_path)
    files = sorted(tmp_path.glob("chunk-*.npz"))
    assert len(files) == total >= 4
    again, solved = resumed(tmp_path)
    assert solved == 0
    files[0].write_bytes(files[0].read_bytes()[:900])
    shutil.copy(files[2], files[1])
    files[2].unlink()
    mended, solved = resumed(tmp_path)
    assert solved == 3
    assert caplog.text.count("is damaged or belongs elsewhere") == 2
    for dataset in (first, again, mended):
        xr.testing.assert_identical(dataset, expected)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"stack": STACK.with_values({"right": 1 + 1e-15})}, "stack"),
        ({"frequency": np.linspace(3, 4.1, 100)}, "frequencies"),
        ({"parameters": {AMPLITUDE: np.linspace(0, 0.6, 6)}}, "values"),
        ({"parameters": {"layers[0].thickness": np.linspace(0, 0.5, 6)}}, "paths"),
        ({"angle": 0.1}, "angle"),
        ({"polarization": "p"}, "polarization"),
        ({"tol": 1e-6}, "tol"),
        ({"max_harmonic": 9}, "max_harmonic"),
        ({"method": "cascade"}, "method"),
    ],
)
def test_another_jobs_checkpoint_is_refused_untouched(tmp_path, change, named):
    hb.sweep(**JOB, checkpoint=tmp_path)
    before = stored(tmp_path)
    with pytest.raises(hb.InputError, match=f"another job, which differs in its {named}"):
        hb.sweep(**JOB | change, checkpoint=tmp_path)
    assert stored(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("job.json", "{", "damaged"),
        ("job.json", "[1]", "damaged"),
        ("job.json", json.dumps({"format": 2}), "upgrade hbsolve"),
        ("chunk-0-0.npz", "", "no job.json"),
    ],
)
def test_unreadable_checkpoint_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(hb.InputError, match=message):
        hb.sweep(**JOB, checkpoint=tmp_path)
    with pytest.raises(hb.InputError, match="cannot use"):
        hb.sweep(**JOB, checkpoint=tmp_path / name)


def test_passing_failure_is_tried_again_on_resume(tmp_path, monkeypatch):
    solve = chunks.amplitudes

    def short_of_memory(problem, *arguments):
        if 4.0 in problem.frequency and not problem.stack.is_modulated:
            raise MemoryError("no room")
        return solve(problem, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(chunks, "amplitudes", short_of_memory)
        with pytest.warns(hb.ConvergenceWarning, match="(?s)1 of 600 .*= 4: MemoryError: no room"):
            resumed(tmp_path)
    dataset, solved = resumed(tmp_path)
    assert solved == 1
    xr.testing.assert_identical(dataset, hb.sweep(**JOB).dataset)


def test_stored_checkpoint_of_format_1_still_resumes(tmp_path):
    """It holds two chunks of three, one of them with a failed stack. Never regenerate it."""
    job = {"stack": STACK, "frequency": [3.0, 3.5], "parameters": {AMPLITUDE: [0.1, 5, 0.2]}}
    shutil.copytree(STORED, tmp_path / "old")
    with pytest.warns(hb.ConvergenceWarning, match="amplitude = 5: .*above zero"):
        dataset, solved = resumed(tmp_path / "old", job)
    assert solved == 1
    expected = hb.solve(STACK, job["frequency"], method="cascade").t.sel(harmonic=[-1, 0, 1])
    np.testing.assert_allclose(dataset["t"][0].sel(harmonic=[-1, 0, 1]), expected, atol=2e-8)


def test_command_resumes_after_ctrl_c_and_after_a_kill(tmp_path):
    folder, output = tmp_path / "chunks", tmp_path / "map.nc"
    job = ["sweep", "isolator-strong", "-f", "3:4:60", "--vary", f"{AMPLITUDE}=1:2:60"]
    job += ["--tol", "1e-3", "-o", str(output)]
    resuming = [*job, "--checkpoint", str(folder)]
    # A process started in the background inherits an ignored SIGINT.
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from hbsolve.cli.app import main; sys.exit(main())"
    )
    kept = {}
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        command = [sys.executable, "-c", script, *resuming]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            while len(stored(folder)) < len(kept) + 2 and process.poll() is None:
                time.sleep(0.005)
            process.send_signal(stop)
            errors = process.communicate(timeout=60)[1]
        assert process.returncode == status
        assert "Traceback" not in errors
        assert ("the same command resumes" if stop == signal.SIGINT else "Resuming") in errors
        assert stored(folder).items() > kept.items()
        assert not output.exists()
        kept = stored(folder)
    assert main(resuming) == 0
    assert stored(folder).items() > kept.items()
    pieced = hb.Result.load(output).dataset
    assert main(job) == 0
    xr.testing.assert_identical(pieced, hb.Result.load(output).dataset)

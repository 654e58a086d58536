"""A long run says so before it starts, reports progress, and can be cancelled."""

import pytest

import hbsolve as hb
from hbsolve.solvers.fdtd import budget, solver
from tests.reference import solve_case


class CancelledError(Exception):
    pass


def cancel(done):
    raise CancelledError


@pytest.fixture
def no_grid(monkeypatch):
    monkeypatch.setattr(solver, "build_grid", lambda plan: pytest.fail("a grid was built"))


@pytest.mark.usefixtures("no_grid")
def test_run_past_the_limit_is_refused_first_with_its_estimate(monkeypatch):
    monkeypatch.setenv("HBSOLVE_THREADS", "2")
    stack = hb.Stack([hb.Layer("1 um", 4, hb.Modulation(0.01))], modulation_frequency="1 kHz")
    with pytest.raises(hb.LimitError, match=r"would take about \d+ days; the limit is 10 min"):
        hb.solve(stack, wavelength="1 um", method="fdtd")


@pytest.mark.usefixtures("no_grid")
def test_long_run_gives_notice_first(caplog, monkeypatch):
    monkeypatch.setattr(budget, "NOTICE_SECONDS", 1.0)
    with pytest.raises(CancelledError):
        solve_case("isolator-weak", method="fdtd", tol=0.02, progress=cancel)
    assert "The FDTD will take about" in caplog.text


@pytest.mark.parametrize(
    ("setting", "message"),
    [("1e-6", "the limit is 1e-06 s"), ("soon", "HBSOLVE_TIME_LIMIT"), ("0", "HBSOLVE_TIME_LIMIT")],
)
def test_limit_comes_from_the_environment(monkeypatch, setting, message):
    monkeypatch.setenv("HBSOLVE_TIME_LIMIT", setting)
    with pytest.raises(hb.InputError, match=message):
        solve_case("asymmetric-slab", method="fdtd")


def test_progress_rises_to_one():
    seen = []
    solve_case("asymmetric-slab", method="fdtd", progress=seen.append)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)
    assert len(set(seen)) > 3


def test_long_ladder_is_cancelled_while_it_steps(monkeypatch):
    def cancel_once_begun(done):
        if done:
            raise CancelledError

    monkeypatch.setenv("HBSOLVE_TIME_LIMIT", "1e6")
    cell = [hb.Sheet(capacitance=0.1), hb.Sheet(inductance=0.1, placement="inline")]
    stack = hb.Stack(cell * 2000, units="normalized")
    with pytest.raises(CancelledError):
        hb.solve(stack, 1, method="fdtd", progress=cancel_once_begun)


def test_one_thread_matches_two(monkeypatch):
    results = []
    for threads in "12":
        monkeypatch.setenv("HBSOLVE_THREADS", threads)
        results.append(solve_case("two-tone-slab", method="fdtd"))
    assert results[0].t.equals(results[1].t)

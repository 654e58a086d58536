"""Background work: what reaches the page, and what must not."""

import queue
import threading
import warnings

import pytest

import hbsolve as hb
from hbsolve_dashboard.jobs import CancelledError, Job, Outcome, gathered_warnings, warnings_to_jobs


def started(work):
    """The job, the queue that stands for the page's thread, and the list of its outcomes."""
    posted, outcomes = queue.Queue(), []
    return Job(work, posted.put, lambda done: None, outcomes.append), posted, outcomes


def outcome_of(work):
    _, posted, outcomes = started(work)
    while not outcomes:
        posted.get(timeout=60)()
    return outcomes[0]


def test_a_result_already_on_its_way_is_dropped_once_the_job_is_cancelled():
    shown = []
    job, posted, outcomes = started(lambda job: job.deliver(shown.append, "stale"))
    on_their_way = [posted.get(timeout=60) for _ in range(2)]
    job.cancel()
    for callback in on_their_way:
        callback()
    assert shown == outcomes == []


def test_cancelling_stops_the_library():
    cancelled, raised = threading.Event(), queue.Queue()

    def work(job):
        cancelled.wait()
        with pytest.raises(CancelledError):
            hb.solve(hb.examples.load("single-slab"), [3, 4], progress=job.progress)
        raised.put(True)

    started(work)[0].cancel()
    cancelled.set()
    assert raised.get(timeout=120)


def test_bad_input_is_a_message_and_a_fault_is_logged_too(caplog):
    assert "thickness" in outcome_of(lambda job: hb.Layer(-1, 1)).error
    assert not caplog.records
    assert "Unexpected ZeroDivisionError" in outcome_of(lambda job: 1 / 0).error
    assert caplog.records


def test_a_warning_goes_to_the_job_that_raised_it():
    with warnings_to_jobs():
        warned = outcome_of(lambda job: warnings.warn("rough", hb.ConvergenceWarning, stacklevel=1))
        assert warned == Outcome(warnings=("rough",))
        assert outcome_of(lambda job: None) == Outcome()


def test_a_warning_about_an_entry_is_gathered_for_its_box():
    with warnings_to_jobs(), gathered_warnings() as doubts:
        hb.Lorentz("9 eV", 0, "1e14 s^-1")
    assert ["2π" in message for message in doubts.values()] == [True]

"""A check is worth something only if it can fail."""

import pytest

import hbsolve as hb
from hbsolve.analysis.verification import solvers
from tests.reference import stack_of


def perturb(monkeypatch, method, change):
    """Have `change` alter the answer of one solver, in place, on its way into `verify`."""
    harmonic, fdtd = solvers.amplitudes, solvers.solve_fdtd

    def altered(answer, name):
        if name == method:
            change(answer)
        return answer

    monkeypatch.setattr(solvers, "solve_fdtd", lambda *given: altered(fdtd(*given), "fdtd"))
    monkeypatch.setattr(
        solvers, "amplitudes", lambda *given: altered(harmonic(*given), given[1].method)
    )


def test_unperturbed_solvers_agree():
    assert hb.verify(stack_of("asymmetric-slab"), [2.3, 2.4]).agrees


@pytest.mark.parametrize(("method", "size"), [("sparse", 5e-8), ("cascade", 5e-8), ("fdtd", 2e-3)])
def test_one_perturbed_amplitude_is_found(monkeypatch, method, size):
    def change(answer):
        answer.r[1, 1, answer.max_harmonic - 2] += size

    perturb(monkeypatch, method, change)
    report = hb.verify(stack_of("asymmetric-slab"), [2.3, 2.4])
    assert (report.agrees, report.verdict) == (False, "disagree")
    assert method in report.reason
    assert "in r from the right at harmonic -2 of frequency 2.4" in report.reason


@pytest.mark.parametrize("method", ["sparse", "cascade", "fdtd"])
def test_wrong_phase_with_the_right_power_is_found(monkeypatch, method):
    def change(answer):
        answer.t.imag *= -1

    perturb(monkeypatch, method, change)
    assert hb.verify(stack_of("asymmetric-slab"), 2.3).verdict == "disagree"


def test_overstated_error_estimate_excuses_nothing(monkeypatch):
    def change(answer):
        answer.t[:] *= 1.01
        answer.error[:] = 1

    perturb(monkeypatch, "fdtd", change)
    assert hb.verify(stack_of("asymmetric-slab"), 2.3).verdict == "disagree"


def test_missed_tolerance_is_named_beside_the_verdict(monkeypatch):
    perturb(monkeypatch, "sparse", lambda answer: answer.error.fill(5e-3))
    reason = hb.verify(stack_of("asymmetric-slab"), 2.3).reason
    assert "sparse solver's own error estimate, 5.0e-03, misses its tolerance" in reason


@pytest.mark.parametrize("options", [{}, {"time_limit": 1e-6}], ids=["by the FDTD", "by the poles"])
def test_unstable_stack_is_not_agreement(options):
    report = hb.verify(stack_of("cavity-above-threshold"), 0.8, **options)
    assert report.differences["agrees"].all()
    assert (report.agrees, report.verdict, report.stable) == (False, "unstable", False)
    assert report.coverage == (
        f"Vouched for by {'poles' if options else 'FDTD'}: instability; "
        "by none: t and r (there is no steady state)."
    )


def test_single_solver_is_not_agreement(monkeypatch):
    def refuse(answer):
        raise hb.LimitError("too large")

    perturb(monkeypatch, "cascade", refuse)
    report = hb.verify(stack_of("plasmon-dip"), 4.7e14, angle=0.7, time_limit=1e-6)
    assert list(report.solvers["status"]) == ["solved", "skipped", "skipped"]
    assert (report.agrees, report.verdict) == (False, "unverified")
    assert "Only the sparse solver" in repr(report)

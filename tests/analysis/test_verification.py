"""The report of `verify`. tests/cross_solver/test_verify_fails.py shows that it can fail."""

import itertools
import json
from types import SimpleNamespace

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.analysis.verification import deadline
from hbsolve.analysis.verification.flux import flux_residual
from hbsolve.model.problem import Problem
from tests.reference import CASES, stack_of
from tests.solvers.fdtd.test_open import IN_PLANE, guided_mode, pumped_slab

SLAB = stack_of("asymmetric-slab")


@pytest.fixture(scope="module")
def report():
    return hb.verify(stack_of("isolator-strong"), 3.86)


def test_three_solvers_agree_on_the_isolator(report):
    assert (report.agrees, report.verdict, report.stable) == (True, "agree", True)
    assert list(report.results) == ["sparse", "cascade", "fdtd"]
    assert list(report.differences["tolerance"]) == pytest.approx([2e-8, 1.00001e-3, 1.00001e-3])
    assert (report.solvers["flux_residual"] < [1e-8, 1e-8, 1e-3]).all()
    assert (report.solvers["seconds"] > 0).all()
    assert "sparse against fdtd" in repr(report)


def test_table_matches_the_reference_harmonic_by_harmonic(report):
    case = CASES["isolator-strong"]
    table = report.table.set_index(["solver", "source", "quantity", "harmonic"]).sort_index()
    for solver, allowed in (("sparse", 1e-8), ("cascade", 1e-8), ("fdtd", 1e-3)):
        rows = table.loc[solver, "right", "r"].loc[case["harmonics"]]
        np.testing.assert_allclose(rows[["real", "imag"]], case["right"]["r"], atol=allowed)
    assert table.loc["fdtd", "difference"].max() == report.differences["difference"][1]


def test_json_holds_the_verdict_and_the_tables(report):
    data = json.loads(report.to_json())
    assert (data["agrees"], data["verdict"], data["stable"]) == (True, "agree", True)
    assert [row["solver"] for row in data["solvers"]] == list(report.results)
    assert (len(data["differences"]), len(data["table"])) == (3, len(report.table))


def test_solver_that_does_not_apply_is_listed_with_the_reason():
    ferrite = hb.Layer(0.5, hb.Material(4, permeability=2 - 0.1j))
    report = hb.verify(hb.Stack([ferrite], units="normalized"), 0.7)
    fdtd = report.solvers.iloc[-1]
    assert (report.agrees, fdtd["solver"], fdtd["status"]) == (True, "fdtd", "skipped")
    assert "complex permeability" in fdtd["reason"]
    assert report.solvers["flux_residual"].isna().all()
    assert json.loads(report.to_json())["solvers"][0]["flux_residual"] is None


def test_the_fdtd_vouches_for_an_angle_and_names_its_fits():
    report = hb.verify(stack_of("absorbing-substrate"), 5e14, angle="20 deg", polarization="p")
    assert (report.agrees, report.stable) == (True, True)
    assert "on causal fits (layers[0], right)" in report.coverage


def test_coverage_says_who_vouches_for_what(report):
    line = (
        "Vouched for by sparse and cascade: t and r to 1.0e-08; by FDTD: t and r to 1.0e-03, and "
        "stability at normal incidence; by none: stability at other in-plane wavenumbers."
    )
    assert report.coverage == json.loads(report.to_json())["coverage"] == line
    assert line in repr(report)


def test_coverage_names_what_was_left_out():
    assert hb.verify(SLAB, 2.3, harmonics=[0], time_limit=1e-6).coverage == (
        "Vouched for by sparse and cascade: t and r of harmonic 0 to 1.0e-08; by poles: stability "
        "at normal incidence; by none: t and r in the time domain, the other harmonics and "
        "stability at other in-plane wavenumbers."
    )


def test_flux_balances_with_a_sideband_at_zero_frequency():
    assert (hb.verify(SLAB, 2.0).solvers["flux_residual"] < [1e-8, 1e-8, 1e-3]).all()


def test_tolerances_reach_their_solvers():
    seen = []
    report = hb.verify(SLAB, 2.3, tol=1e-6, fdtd_tol=1e-5, progress=seen.append)
    assert list(report.solvers["tol"]) == [1e-6, 1e-6, 1e-5]
    assert (report.solvers["error_estimate"] <= report.solvers["tol"]).all()
    assert (seen, seen[-1]) == (sorted(seen), 1)


@pytest.mark.parametrize("name", ["tol", "fdtd_tol", "time_limit"])
@pytest.mark.parametrize("value", [0, float("nan")])
def test_bad_option_is_an_error_and_no_skipped_solver(name, value):
    with pytest.raises(hb.InputError, match=name):
        hb.verify(SLAB, 2.3, **{name: value})


def test_solver_past_the_time_limit_is_skipped(monkeypatch):
    clock = itertools.count(step=4.0)
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    report = hb.verify(stack_of("graded"), 2.3, angle=0.3, fdtd_tol=1e-12, time_limit=6)
    cascade = report.solvers.set_index("solver").loc["cascade"]
    assert (report.verdict, cascade["status"]) == ("unverified", "skipped")
    assert "had not finished after 6 s" in cascade["reason"]


VARACTOR = hb.Sheet(None, None, 2, 1, modulation=hb.Modulation(0.1, target="capacitance"))


def resonant(factor):
    material = hb.Material(2, lorentz=hb.Lorentz(1, 2.8, 0))
    return hb.Layer(0.3, material, hb.Modulation(0.05, target=f"lorentz[0].{factor}"))


@pytest.mark.parametrize(
    ("layer", "right", "conserved"),
    [
        (VARACTOR, "pec", True),
        (hb.Layer(0.3, 2, hb.Modulation(0.1, target="permeability")), "pmc", True),
        (resonant("stiffness"), 1, True),
        (resonant("strength"), 1, False),
        (hb.Sheet(resistance=2), "pec", False),
        (VARACTOR, hb.Material(debye=hb.Debye(1, 1)), False),
        (VARACTOR, hb.Material(permeability=1 - 0.1j), False),
    ],
)
def test_flux_is_reported_only_where_it_is_conserved(layer, right, conserved):
    stack = hb.Stack([layer, hb.Layer(0.5, 2)], right=right, units="normalized")
    residual = flux_residual(
        Problem.checked(stack, 1.3, angle=0.3), hb.solve(stack, 1.3, angle=0.3)
    )
    assert residual < 1e-8 if conserved else residual is None


def test_stack_before_a_wall_is_verified():
    report = hb.verify(hb.Stack([VARACTOR, hb.Layer(0.5, 2)], right="pec", units="normalized"), 1.3)
    assert (report.verdict, report.stable) == ("agree", True)
    assert (report.solvers["flux_residual"][:2] < 1e-8).all()
    assert json.loads(report.to_json())["agrees"]


def test_without_the_fdtd_the_poles_judge_at_the_angle():
    """At 30° the pump is at twice the guided mode's frequency."""
    stack = pumped_slab(2 * guided_mode("s")[0])
    assert hb.verify(stack, 2 * IN_PLANE, angle="30 deg", time_limit=1e-6).verdict == "unstable"
    report = hb.verify(stack, 2 * IN_PLANE, angle="25 deg", time_limit=1e-6)
    assert "by poles: stability at this angle in s;" in report.coverage


@pytest.mark.parametrize("angle", ["5 deg", "15 deg"])
def test_growth_too_slow_for_the_fdtd_is_left_to_the_poles(angle):
    """A guided mode has no loss, so pumping it together with a leaky wave makes it grow."""
    report = hb.verify(pumped_slab(2 * guided_mode("s")[0]), 2 * IN_PLANE, angle=angle)
    assert list(report.results) == ["sparse", "cascade", "fdtd"]
    assert "by poles: instability" in report.coverage

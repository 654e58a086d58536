"""Every reference case, by every solver that applies."""

import pytest

import hbsolve as hb
from tests.cross_solver.differences import difference
from tests.reference import CASES, case_error, solve_case, stack_of

REFERENCE_ERROR = 1e-9
# benchmarks/fdtd_cases.py runs these too.
SLOW = [
    "isolator-weak",
    "opaque-barrier",
    "microwave-si",
    "oblique-s",
    "lossy-substrate-negative-sidebands",
    "lossy-substrate-oblique",
    "varactor-pair-oblique",
]
TIME_DOMAIN = [name for name in CASES if name not in SLOW]


@pytest.mark.parametrize("method", ["sparse", "cascade"])
@pytest.mark.parametrize("name", CASES)
def test_harmonic_solver_matches_reference(name, method):
    result = solve_case(name, method=method)
    assert case_error(name, result) <= min(1e-8, result.error_estimate.item() + REFERENCE_ERROR)


@pytest.mark.parametrize("name", CASES)
def test_powers_match_reference(name):
    """All solvers share the step from amplitudes to powers, so `verify` cannot check it."""
    case = CASES[name]
    ours = solve_case(name).dataset.isel(frequency=0)
    ours = ours.reindex(harmonic=case["harmonics"], fill_value=0)
    for source in (source for source in ("left", "right") if case.get(source)):
        for power in ("transmittance", "reflectance"):
            found = ours[power].sel(source=source).values
            assert found == pytest.approx(case[source][power], abs=1e-8)


@pytest.mark.parametrize("name", TIME_DOMAIN)
def test_fdtd_matches_reference(name):
    result = solve_case(name, method="fdtd")
    assert case_error(name, result) <= result.error_estimate.item() <= 1e-3


@pytest.mark.parametrize("frequency", [3.5, 0.5, 1.0, 1 + 1e-7, 1e-3])
def test_fdtd_matches_sparse_where_sidebands_meet_their_mirror_images(frequency):
    stack = stack_of("isolator-strong")
    result = hb.solve(stack, frequency, method="fdtd")
    assert difference(result, hb.solve(stack, frequency)) <= result.error_estimate.item() <= 1e-3

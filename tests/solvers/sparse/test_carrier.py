"""`harmonics=`: only some harmonics, with an estimate that covers only them."""

import json
import tracemalloc

import numpy as np
import pytest

import hbsolve as hb
from tests.reference import CASES, stack_of
from tests.solvers.sparse.carrier_cases import error_over_estimate

STRONG = stack_of("isolator-strong")
GAP = "layers[1].thickness"


def reference(name, harmonics):
    case = CASES[name]
    rows = [case["harmonics"].index(each) for each in harmonics]
    return np.array([case[source]["t"] for source in ("left", "right")])[:, rows] @ [1, 1j]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "how", [{"backend": "block"}, {"backend": "superlu"}, {"method": "cascade"}]
)
@pytest.mark.parametrize("seed", range(10))
def test_the_estimate_does_not_understate(seed, how):
    assert max(error_over_estimate(seed, (3, 6, 10), **how)) <= 1


@pytest.mark.parametrize("method", ["sparse", "cascade"])
@pytest.mark.parametrize("harmonics", [[0], [2, -1]])
def test_wanted_harmonics_match_the_reference_with_far_fewer_inside(harmonics, method):
    result = hb.solve(STRONG, 3.86, harmonics=harmonics, method=method)
    assert result.t["harmonic"].values.tolist() == sorted(harmonics)
    assert result.t.values[0] == pytest.approx(
        reference("isolator-strong", sorted(harmonics)), abs=1e-8
    )
    assert result.transmittance.values == pytest.approx(abs(result.t.values) ** 2)
    assert result.dataset.attrs["max_harmonic"] < 20
    assert "error estimate" in repr(result)


def test_the_carrier_converges_where_the_far_sidebands_cannot():
    stack = hb.examples.load("isolator-optimized")
    result = hb.solve(stack, 3.86, harmonics=[0], tol=1e-6)
    exact = hb.solve(stack, 3.86, harmonics=[0], max_harmonic=90, method="cascade", tol=1e-6)
    assert abs(result.t - exact.t).max() <= result.error_estimate.item() <= 1e-6


def test_a_harmonic_that_the_light_never_reaches_is_zero():
    result = hb.solve(stack_of("isolator-weak"), 243, harmonics=[0, 300])
    assert not result.t.sel(harmonic=300).any() and result.error_estimate <= 1e-8
    assert not hb.solve(hb.Stack([hb.Layer(1, 2)]), 1e8, harmonics=[1]).t.any()


def test_a_far_harmonic_takes_no_memory_for_those_on_the_way():
    band, wall = np.linspace(3.8, 3.9, 20), hb.Stack(STRONG.layers, right="pec", units="normalized")
    carrier = hb.solve(wall, band, harmonics=[0])
    tracemalloc.start()
    result = hb.solve(wall, band, harmonics=[-100_000, 0], tol=1e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26 and abs(result.r - carrier.r).max() <= 1e-3
    far = result.reflectance.sel(harmonic=-100_000)
    assert (far.sel(source="left") == 0).all() and far.sel(source="right").isnull().all()


def test_more_harmonics_than_a_result_can_hold_are_refused():
    with pytest.raises(hb.LimitError, match="5,000 frequencies in 50,001 harmonics"):
        hb.solve(STRONG, np.linspace(3.8, 3.9, 5000), harmonics=range(-25_000, 25_001))


def test_a_sweep_resumes_and_saves_with_its_harmonics(tmp_path):
    def run(**options):
        values = {GAP: [1.0, 1.1]}
        return hb.sweep(STRONG, [3.8, 3.86], values, checkpoint=tmp_path / "run", **options)

    first, resumed = run(harmonics=[0, 1]), run(harmonics=[0, 1])
    found = first.t.isel({GAP: 1, "frequency": 1}).values
    assert found == pytest.approx(reference("isolator-strong", [0, 1]), abs=1e-8)
    first.save(tmp_path / "map.nc")
    for other in (resumed, hb.Result.load(tmp_path / "map.nc")):
        assert other.dataset.identical(first.dataset)
    for other in (None, [0]):
        with pytest.raises(hb.InputError, match="differs in its harmonics"):
            run(harmonics=other)
    assert json.loads((tmp_path / "run" / "job.json").read_text())["format"] == 1


@pytest.mark.parametrize("max_harmonic", [None, 14])
def test_the_carriers_gradient_matches_differences_of_the_cascade(max_harmonic):
    slope = hb.gradient(STRONG, 3.86, GAP, harmonics=[0], max_harmonic=max_harmonic)
    ends = hb.sweep(STRONG, 3.86, {GAP: [1.1 - 1e-5, 1.1 + 1e-5]}, method="cascade")
    expected = ends.t.sel(harmonic=[0]).diff(GAP).values[0] / 2e-5
    assert slope.t.values[..., 0] == pytest.approx(expected, abs=1e-6)
    assert slope.result.error_estimate <= 1e-8


def test_a_mirror_sideband_that_was_left_out_still_warns():
    with pytest.warns(UserWarning, match=r"can differ from it by up to 0\.\d+ of"):
        hb.solve(STRONG, 0.5, harmonics=[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"harmonics": 0}, "must be a list"),
        ({"harmonics": []}, "is empty"),
        ({"harmonics": [0.5]}, "whole number"),
        ({"harmonics": [5], "max_harmonic": 4}, "beyond max_harmonic=4"),
        ({"harmonics": range(10**12)}, "beyond the limit"),
    ],
)
def test_bad_harmonics_are_refused(options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.solve(STRONG, 3.86, **options)


def test_isolation_needs_the_carrier():
    with pytest.raises(hb.InputError, match="does not hold the carrier"):
        _ = hb.solve(STRONG, 3.86, harmonics=[1]).isolation_db


def test_the_cascade_bounds_the_rounding_of_the_wanted_harmonics_alone():
    stack = hb.examples.load("isolator-optimized")
    cascade, sparse = (
        hb.solve(stack, 3.86, harmonics=[0], max_harmonic=100, method=method)
        for method in ("cascade", "sparse")
    )
    assert abs(cascade.t - sparse.t).max() <= cascade.error_estimate.item() <= 1e-8


@pytest.mark.parametrize("method", ["sparse", "cascade"])
@pytest.mark.parametrize("points", [1, 3, 12])
def test_progress_rises_to_one_through_every_count_tried(points, method):
    done = []
    band = np.linspace(3.8, 3.9, points)
    hb.solve(STRONG, band, harmonics=[0], method=method, progress=done.append)
    assert done == sorted(done) and done[-1] == 1
    assert points > 3 or done.count(1) == 1


@pytest.mark.parametrize("method", ["sparse", "cascade"])
def test_a_cavity_tuned_to_a_harmonic_just_beyond_those_kept_counts(method):
    omega, tuned = 17.382051344727916, 21.382051344727916
    mirror = [hb.Layer(np.pi / 6 / tuned, 9), hb.Layer(np.pi / 2 / tuned, 1)] * 6
    spacer = hb.Layer(np.pi / 2 / tuned, 4, hb.Modulation(0.6964))
    stack = hb.Stack([*mirror, spacer, *mirror[::-1]], units="normalized")
    result = hb.solve(stack, omega, harmonics=[0], tol=1e-7, method=method)
    exact = hb.solve(stack, omega, harmonics=[0], max_harmonic=20, method="cascade")
    error = max(float(abs(result.dataset[w] - exact.dataset[w]).max()) for w in "tr")
    assert error <= result.error_estimate.item()

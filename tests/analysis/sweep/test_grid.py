"""A sweep's numbers, labels, failed points and refusals."""

import threading
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import hbsolve as hb
from tests.reference import CASES, stack_of

PHASE = "layers[2].modulation[0].phase"
AMPLITUDE = "layers[*].modulation[0].amplitude"
ISOLATOR = hb.examples.load("isolator-strong")
FILM = hb.Stack([hb.Layer("100 nm", 4)])


def assert_matches_solve(point, expected, tolerance=2e-8):
    for name in ("t", "r", "transmittance", "reflectance"):
        ours, theirs = xr.align(point[name], expected.dataset[name], join="outer", fill_value=0)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance)


def test_sweep_matches_reference_case():
    case = CASES["isolator-strong"]
    result = hb.sweep(stack_of(case["name"]), case["frequency"], {PHASE: ["0 deg", "90 deg"]})
    for source in ("left", "right"):
        t = result.t[1, 0].sel(source=source, harmonic=case["harmonics"])
        np.testing.assert_allclose(t, np.array(case[source]["t"]) @ [1, 1j], rtol=0, atol=1e-8)
    assert abs(result.isolation_db[0, 0]) < 1e-6


def test_every_point_matches_the_cascade_as_harmonic_counts_rise_and_fall():
    amplitudes, angles, frequency = [0.01, 0, 4, 0.5], [0, 0.4], [3.7, 3.86]
    parameters = {"angle": angles, AMPLITUDE: amplitudes}
    result = hb.sweep(ISOLATOR, frequency, parameters, polarization="p")
    assert result.t.dims == ("angle", AMPLITUDE, "frequency", "source", "harmonic")
    assert result.error_estimate.max() <= 1e-8
    assert "angle" not in result.dataset.attrs
    for angle in angles:
        for amplitude in amplitudes:
            stack = ISOLATOR.with_values({AMPLITUDE: amplitude})
            expected = hb.solve(stack, frequency, angle=angle, polarization="p", method="cascade")
            assert_matches_solve(
                result.dataset.sel({"angle": angle, AMPLITUDE: amplitude}), expected
            )


def test_film_matches_airy_formula_across_chunks():
    thickness, wavelength = np.linspace(0, 5e-7, 23), np.linspace(4e-7, 8e-7, 4001)
    parameters = {"layers[0].thickness": thickness}
    result = hb.sweep(FILM, wavelength=wavelength, parameters=parameters)
    delay = np.exp(-4j * np.pi * thickness[:, None] / wavelength)
    expected = 8 / 9 * delay / (1 - delay**2 / 9)
    np.testing.assert_allclose(result.t.sel(source="left", harmonic=0), expected, atol=1e-8)


@pytest.mark.parametrize(("method", "tolerance"), [("cascade", 2e-8), ("fdtd", 2e-3)])
def test_other_methods_match_sparse(method, tolerance):
    stack = hb.Stack([hb.Layer(0.5, 4, hb.Modulation(0.5))], units="normalized")
    result = hb.sweep(stack, 3.3, {"layers[0].thickness": [0.3, 0.5]}, method=method)
    assert result.dataset.attrs["method"] == method
    assert_matches_solve(
        result.dataset.isel({"layers[0].thickness": 1}), hb.solve(stack, 3.3), tolerance
    )


def test_values_with_units_become_labelled_si_coordinates():
    parameters = {"layers[0].thickness": ["250 nm", "1 um"], "angle": "30 deg", "right": [1, 2]}
    data = hb.sweep(FILM, "300 THz", parameters).dataset
    assert data["layers[0].thickness"].values.tolist() == [2.5e-7, 1e-6]
    assert [data[name].attrs.get("units") for name in parameters] == ["m", "rad", None]
    assert data["angle"].item() == pytest.approx(np.pi / 6)


def test_source_that_cannot_propagate_stays_nan_in_added_harmonics():
    stack = hb.Stack(ISOLATOR.layers, right=-2, units="normalized")
    result = hb.sweep(stack, 3.86, {AMPLITUDE: [0, 1, 0]})
    assert result.reflectance.sel(source="right").isnull().all()
    assert result.reflectance.sel(source="left").notnull().all()


def test_too_few_harmonics_warn_once():
    with pytest.warns(hb.ConvergenceWarning, match="at 2 of 2 points") as caught:
        result = hb.sweep(ISOLATOR, 3.86, {PHASE: [0, 1]}, max_harmonic=3)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.t.sizes["harmonic"] == 7


def test_invalid_stack_is_reported_and_the_rest_kept(tmp_path):
    with pytest.warns(hb.ConvergenceWarning, match=r"(?s)2 of 6 .*amplitude = 17: .*above zero"):
        result = hb.sweep(ISOLATOR, [3.8, 3.86], {AMPLITUDE: [1, 17, 4]})
    failed = result.dataset.isel({AMPLITUDE: 1})
    assert all(failed[name].isnull().all() for name in failed.data_vars if name != "failure")
    assert (result.dataset["failure"] != "").values.tolist() == [[0, 0], [1, 1], [0, 0]]
    assert_matches_solve(result.dataset.isel({AMPLITUDE: 2}), hb.solve(ISOLATOR, [3.8, 3.86]))
    result.save(tmp_path / "map.nc")
    xr.testing.assert_identical(hb.Result.load(tmp_path / "map.nc").dataset, result.dataset)


def test_frequency_outside_a_materials_data_fails_alone(tmp_path):
    (tmp_path / "glass.csv").write_text("Wavelength(nm),n\n400,1.5\n800,1.4\n")
    stack = hb.Stack([hb.Layer("1 um", hb.Material.load(tmp_path / "glass.csv"))])
    wavelength = np.array([500, 600, 900, 700, 450]) * 1e-9
    with pytest.warns(hb.ConvergenceWarning, match=r"(?s)2 of 10 .*right = 1, frequency = 3.33"):
        result = hb.sweep(stack, wavelength=wavelength, parameters={"right": [1, 2]})
    assert result.error_estimate.isnull().values.tolist() == [[0, 0, 1, 0, 0]] * 2


def test_sweep_in_which_every_point_fails_is_an_error():
    with pytest.raises(hb.InputError, match=r"every point .* layers\[1\].thickness = -1"):
        hb.sweep(ISOLATOR, 3.86, {"layers[1].thickness": [-1, -2]})


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({"layers[1].thicknes": [1]}, {}, "Did you mean 'thickness'"),
        ({"layers[7].thickness": [1]}, {}, "has 3 entries"),
        ({"frequency": [1]}, {}, "argument of its own"),
        ({PHASE: []}, {}, "flat list"),
        ({PHASE: [[1, 2]]}, {}, "flat list"),
        ({PHASE: [1, np.nan]}, {}, "finite"),
        ({PHASE: ["1 mm"]}, {}, "converts to rad"),
        ({"layers[1].thickness": ["1 mm"]}, {}, "normalized units"),
        ({"layers[*].thickness": [1], "layers[1].thickness": [1]}, {}, "both name"),
        ({"angle": [0, 30]}, {}, "radians"),
        ({"angle": [0.1]}, {"angle": 0.2}, "give it once"),
        ([PHASE], {}, "expected a dict"),
        ({PHASE: [1]}, {"method": "spars"}, "Did you mean 'sparse'"),
        ({PHASE: [1]}, {"executor": 4}, "concurrent.futures.Executor"),
        ({PHASE: np.ones(20_000), AMPLITUDE: np.ones(20_000)}, {}, "the limit is"),
        ({PHASE: np.ones(2000), AMPLITUDE: np.ones(2000)}, {"max_harmonic": 50}, "GiB"),
    ],
)
def test_bad_input_is_refused_before_any_work(parameters, options, message):
    calls = []
    with pytest.raises(hb.InputError, match=message):
        hb.sweep(ISOLATOR, 3.86, parameters, progress=calls.append, **options)
    assert not calls


def test_progress_rises_to_one_on_the_calling_thread():
    calls = []
    hb.sweep(
        ISOLATOR,
        np.linspace(3, 4, 100),
        {AMPLITUDE: np.linspace(0.1, 0.2, 8)},
        progress=lambda done: calls.append((done, threading.get_ident())),
    )
    fractions, threads = zip(*calls, strict=True)
    assert list(fractions) == sorted(fractions)
    assert (fractions[0], fractions[-1], set(threads)) == (0, 1, {threading.get_ident()})


def test_exception_from_progress_cancels_and_leaves_no_thread():
    def cancel(done):
        if done:
            raise TimeoutError

    before = set(threading.enumerate())
    with pytest.raises(TimeoutError):
        hb.sweep(
            ISOLATOR,
            np.linspace(3, 4, 10),
            {PHASE: np.linspace(0, 1, 20_000)},
            tol=0.01,
            progress=cancel,
        )
    assert set(threading.enumerate()) <= before


def test_neighbours_spare_the_search_for_the_harmonic_count(monkeypatch):
    from hbsolve.solvers.sparse import solver

    calls, solve = [], solver.solve_sparse
    monkeypatch.setattr(solver, "solve_sparse", lambda *a, **k: calls.append(1) or solve(*a, **k))
    hb.sweep(ISOLATOR, np.linspace(3.8, 3.9, 10), {PHASE: np.linspace(1, 2, 14)})
    assert len(calls) <= 14 + 8


def test_memory_is_bounded_by_the_result():
    wavelength, thickness = np.linspace(4e-7, 8e-7, 2000), np.linspace(1e-8, 2e-8, 100)
    hb.solve(FILM, wavelength=wavelength[:9])
    tracemalloc.start()
    try:
        result = hb.sweep(
            FILM, wavelength=wavelength, parameters={"layers[0].thickness": thickness}
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.error_estimate.size == 200_000
    assert peak < 1.5 * result.dataset.nbytes


def test_an_amplitude_in_per_cent_is_refused_wherever_it_is_given():
    stack = hb.Stack([hb.Layer("1 mm", 16, hb.Modulation(4))], modulation_frequency="1 GHz")
    for call in (
        lambda: hb.sweep(stack, "3.3 GHz", {AMPLITUDE: [0, "10%"]}),
        lambda: hb.optimize(stack, "3.3 GHz", {AMPLITUDE: ("1%", "10%")}),
        lambda: hb.Modulation.from_samples(["10%", "-10%"]),
    ):
        with pytest.raises(hb.InputError, match="not a share"):
            call()

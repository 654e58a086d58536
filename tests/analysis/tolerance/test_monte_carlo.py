from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hbsolve as hb

INDEX, SUBSTRATE = 1.5, 2.25
COATING = hb.Stack([hb.Layer(np.pi / 2 / INDEX, INDEX**2)], right=SUBSTRATE**2, units="normalized")
SAMPLES = 400
THICKNESS = "layers[0].thickness"
PAIR = hb.examples.load("pair-quadrature")
PAIR_ERRORS = {"layers[*].thickness": "0.5%", "layers[*].modulation[*].phase": "2 deg"}


def coating_reflectance(phase):
    """Airy's formula, for a layer whose index is the root of the substrate's."""
    swing = (1 - SUBSTRATE) ** 2 * np.cos(phase) ** 2
    return swing / (4 * SUBSTRATE + swing)


@pytest.fixture(scope="module")
def coated():
    return hb.tolerance(COATING, [0.9, 1.0], {THICKNESS: "2%"}, samples=SAMPLES, seed=3)


def test_each_coating_matches_airy(coated):
    phase = INDEX * coated.drawn.sel(parameter=THICKNESS) * coated.dataset["frequency"]
    np.testing.assert_allclose(
        coated.figures["reflectance"], coating_reflectance(phase), atol=1e-13
    )


def test_percentiles_of_a_coating_match_the_closed_form(coated):
    """R rises with the size of the error, which is half-normal; a rank is binomial."""
    for level in (0.1, 0.5, 0.9):
        ranks = level + np.array([-3, 3]) * np.sqrt(level * (1 - level) / SAMPLES)
        low, high = coating_reflectance(np.pi / 2 * (1 + stats.halfnorm.ppf(ranks, scale=0.02)))
        assert low < coated.percentiles(100 * level)["reflectance"].sel(frequency=1).item() < high


def test_share_of_coatings_matches_the_closed_form():
    built = hb.tolerance(COATING, 1.0, {THICKNESS: "2%"}, samples=200)
    limit = -10 * np.log10(coating_reflectance(np.pi / 2 * 1.02))
    share = built.share(min_return_loss_db=limit, confidence=0.99)
    assert share.passed == (abs(built.drawn / COATING.layers[0].thickness - 1) < 0.02).sum()
    assert share.low < stats.halfnorm.cdf(1) < share.high
    assert stats.binom.sf(share.passed - 1, 200, share.low) == pytest.approx(0.005)
    assert stats.binom.cdf(share.passed, 200, share.high) == pytest.approx(0.005)


def test_costs_see_a_parameter_whose_slope_is_zero():
    errors = {"layers[0].material.permittivity": 1e-6, THICKNESS: "2%"}
    costs = hb.tolerance(COATING, 1.0, errors, samples=1).costs("reflectance")
    assert costs.index[0] == THICKNESS
    assert costs["cost"].iloc[0] == pytest.approx(coating_reflectance(np.pi / 2 * 1.02))


def test_modulated_samples_match_the_cascade():
    built = hb.tolerance(PAIR, [3.8, 3.9], PAIR_ERRORS, samples=3, stability=False)
    for sample in range(3):
        stack = PAIR.with_values(built.drawn[sample].to_series().to_dict())
        other = hb.solve(stack, [3.8, 3.9], method="cascade").t.sel(harmonic=[0])
        assert (abs(built.t[sample] - other) <= built.error_estimate[sample] + 1e-8).all()


def test_summary_gives_what_so_many_keep(coated):
    phase = INDEX * coated.drawn.values * [0.9, 1.0]
    worst = coating_reflectance(phase).max(axis=1)
    expected = [coating_reflectance(0.9 * np.pi / 2), *np.percentile(worst, [50, 90, 100])]
    np.testing.assert_allclose(coated.summary().loc["reflectance"], expected)
    np.testing.assert_allclose(coated.summary().loc["transmittance"], 1 - np.array(expected))


def test_a_sheet_on_a_wall_matches_its_load():
    screen = hb.Stack(
        [hb.Sheet(conductance=1), hb.Layer(np.pi / 2, 1)], 1, "pec", units="normalized"
    )
    built = hb.tolerance(screen, 1.0, {"layers[0].sheet.conductance": "5%"}, samples=10)
    load = built.drawn.values
    np.testing.assert_allclose(built.figures["reflectance"], ((1 - load) / (1 + load)) ** 2)
    with pytest.raises(hb.InputError, match="only reflects"):
        built.share(min_isolation_db=10)


def test_samples_past_the_threshold_are_found_and_fail():
    """A tank of Q = 10, pumped at twice its resonance, oscillates from ΔC/C = 2/Q on."""
    pump = hb.Modulation(3.6, target="capacitance")
    tank = hb.Sheet(inductance=0.2, capacitance=20, modulation=pump)
    stack = hb.Stack([tank], 1, "pmc", units="normalized")
    errors = {"layers[0].modulation[0].amplitude": "25%"}
    with pytest.warns(hb.ConvergenceWarning, match="unstable"):
        built = hb.tolerance(stack, 0.45, errors, samples=8)
    swing = built.drawn.values.ravel() / 20
    assert (abs(swing - 0.2) > 0.003).all()
    np.testing.assert_array_equal(built.dataset["stability"] == "unstable", swing > 0.2)
    assert built.share(min_return_loss_db=-100).passed == (swing < 0.2).sum()
    assert "invalid or unstable" in hb.plots.spread(built).opts.get().kwargs["title"]


def test_screen_finds_samples_that_errors_tune_to_the_pump():
    """The tank grows where detuning² < (pump rate)² − (decay rate)². Extreme errors overshoot."""
    path, pump = "layers[0].sheet.inductance", hb.Modulation(8, target="capacitance")
    tank = hb.Sheet(inductance=0.0102 / 1.5, capacitance=600, modulation=pump)
    with pytest.warns(hb.ConvergenceWarning, match="unstable"):
        built = hb.tolerance(
            hb.Stack([tank], 1, "pmc", units="normalized"), 0.49, {path: "2%"}, samples=40
        )
    detuning = (600 * built.drawn.values.ravel()) ** -0.5 - 0.5
    grows = detuning**2 < (0.5 * 8 / 600 / 4) ** 2 - (1 / 1200) ** 2
    np.testing.assert_array_equal(built.dataset["stability"] == "unstable", grows)


def test_default_accuracy_follows_copies_that_keep_a_deep_null():
    stack, errors = hb.examples.load("isolator-optimized"), {THICKNESS: "0.001%"}
    options = {"samples": 2, "stability": False}
    built = hb.tolerance(stack, 3.8388, errors, **options)
    exact = hb.tolerance(stack, 3.8388, errors, method="cascade", max_harmonic=28, **options)
    assert exact.figures["isolation_db"].min() > 54
    np.testing.assert_allclose(built.figures.isolation_db, exact.figures.isolation_db, atol=0.1)


def test_samples_are_judged_at_their_angle():
    """At this in-plane wavenumber, and not at normal incidence, the cavity has a mode at Ω/2."""
    slab = hb.Layer(np.pi / 0.8, 4, hb.Modulation(0.2))
    angle, errors = np.arcsin(0.6 / 0.45 / 100), {"layers[0].modulation[0].amplitude": "1%"}
    stack = hb.Stack([slab], 1e4, "pec", units="normalized")
    few = {"tolerances": errors, "samples": 1, "method": "cascade"}
    with pytest.raises(hb.UnstableError, match=r"wavenumber 0\.6 "):
        hb.tolerance(stack, 0.45, angle=angle, **few)

    stack = stack.with_values({THICKNESS: np.pi})
    with pytest.raises(hb.UnstableError):
        hb.tolerance(stack, 0.45, **few)
    built = hb.tolerance(stack, [0.44, 0.45], angle=angle, stability=True, **few)
    assert built.stability == "1 stable (at the middle frequency)"


def test_plot_shows_the_percentiles_about_the_nominal_curve(coated):
    curves = {each.label: each for each in hb.plots.spread(coated, "reflectance")}
    each = coating_reflectance(INDEX * coated.drawn.values * [0.9, 1.0])
    band = curves["10th to 90th percentile"].array()[:, 1:].T
    np.testing.assert_allclose(band, np.percentile(each, [10, 90], axis=0))
    nominal = coating_reflectance(np.pi / 2 * np.array([0.9, 1]))
    np.testing.assert_allclose(curves["nominal"]["level"], nominal, atol=1e-15)
    with pytest.raises(hb.InputError, match="plot their spread"):
        hb.plots.sweep_map(coated)


def test_more_samples_begin_with_the_same_ones(coated):
    fewer = hb.tolerance(COATING, [0.9, 1.0], {THICKNESS: "2%"}, samples=5, seed=3)
    np.testing.assert_array_equal(fewer.t, coated.t[:5])


def test_a_checkpoint_resumes_its_own_draws_only(tmp_path):
    job = (COATING, 1.0, {THICKNESS: "2%"})
    with ThreadPoolExecutor(2) as pool:
        first = hb.tolerance(*job, samples=70, executor=pool, checkpoint=tmp_path)
    # The pool is shut down, so nothing can be solved again.
    again = hb.tolerance(*job, samples=70, executor=pool, checkpoint=tmp_path)
    xr.testing.assert_identical(first.dataset, again.dataset)
    with pytest.raises(hb.InputError, match="checkpoint"):
        hb.tolerance(*job, samples=70, seed=1, checkpoint=tmp_path)


def test_invalid_samples_count_as_failures(tmp_path):
    with pytest.warns(hb.ConvergenceWarning, match="count as failures"):
        built = hb.tolerance(COATING, 1.0, {THICKNESS: "100%"}, samples=50)
    built.save(tmp_path / "built.nc")
    negative = int((built.drawn < 0).sum())
    for result in (built, hb.Result.load(tmp_path / "built.nc")):
        share = result.share(max_loss_db=100)
        assert (share.passed, share.unusable) == (50 - negative, negative)
        assert result.percentiles([0, 100])["transmittance"].isnull().values.ravel().tolist() == [
            True,
            False,
        ]


def test_result_loads_back_whole(coated, tmp_path):
    coated.save(tmp_path / "built.nc")
    loaded = hb.Result.load(tmp_path / "built.nc")
    xr.testing.assert_identical(loaded.dataset, coated.dataset)
    pd.testing.assert_frame_equal(loaded.costs(), coated.costs())
    assert loaded.share(min_return_loss_db=22) == coated.share(min_return_loss_db=22)


def test_table_gives_each_row_its_drawn_values(coated, tmp_path):
    coated.save(tmp_path / "built.csv")
    table = pd.read_csv(tmp_path / "built.csv", comment="#").query("source == 'left'")
    expected = coating_reflectance(INDEX * table[THICKNESS] * table["frequency"])
    np.testing.assert_allclose(table["reflectance"], expected, atol=1e-12)


@pytest.mark.parametrize("name", ["stack.toml", "stack.json"])
def test_stack_file_keeps_the_errors(name, tmp_path):
    errors = PAIR_ERRORS | {"layers[0].modulation[0].amplitude": 0.01}
    stack = replace(PAIR, run={"frequency": 3.86, "tolerances": errors})
    stack.save(tmp_path / name)
    assert hb.Stack.load(tmp_path / name).run.tolerances == errors


@pytest.mark.parametrize(
    ("errors", "options", "message"),
    [
        ({}, {}, "dict from parameter paths"),
        ({THICKNESS: "-1%"}, {}, "zero or positive"),
        ({THICKNESS: -1}, {}, "zero or positive"),
        ({THICKNESS: [1, 2]}, {}, "one value"),
        ({THICKNESS: "1 nm"}, {}, "normalized units"),
        ({"layers[0].modulation[0].phase": "1%"}, {}, "no natural zero"),
        ({THICKNESS: 1, "layers[*].thickness": 1}, {}, "both name"),
        (PAIR_ERRORS, {"samples": 0}, "samples"),
        (PAIR_ERRORS, {"samples": 10**12}, "points"),
        (PAIR_ERRORS, {"harmonics": [1]}, "include 0"),
    ],
)
def test_bad_input_names_its_cause(errors, options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.tolerance(PAIR, 3.86, errors, **options)


@pytest.mark.parametrize("share", ["1 percent", "100 ppm"])
def test_a_share_in_words_is_not_taken_for_a_plain_number(share):
    with pytest.raises(hb.InputError, match="plain number or a share"):
        hb.tolerance(hb.Stack([hb.Layer(1e-3, 16)]), 1e9, {"layers[0].material": share})

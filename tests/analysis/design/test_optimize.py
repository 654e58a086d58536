"""The design search: optima known in closed form, isolators, stability, stopping and refusals."""

import numpy as np
import pytest

import hbsolve as hb
from tests.reference import stack_of

PAIR = hb.examples.load("isolator-strong")
GAP, PHASE = "layers[1].thickness", "layers[2].modulation[0].phase"
NEAR = {GAP: (1.0, 1.2), PHASE: (-np.pi, np.pi)}
BAND = np.linspace(3.85, 3.87, 11)
COATED = hb.Stack([hb.Layer("20 nm", 1.5)], right=9)


def reflected(t, r):
    return abs(r.sel(source="left", harmonic=0)) ** 2


def figures(stack, frequency, passes_from, **options):
    """Worst isolation and loss by the cascade, which the search never uses."""
    result = hb.solve(stack, frequency, method="cascade", **options)
    level = 10 * np.log10(result.transmittance.sel(harmonic=0))
    passed = level.sel(source=passes_from)
    return float((2 * passed - level.sum("source")).min()), float(-passed.min())


@pytest.fixture(scope="module")
def searched():
    seen, fractions = [], []
    options = {"callback": seen.append, "progress": fractions.append}
    design = hb.optimize(PAIR, BAND, NEAR, max_loss_db=0.3, starts=7, tol=1e-6, **options)
    return design, seen, fractions


def test_objective_finds_the_quarter_wave_coating():
    bounds = {"layers[0].thickness": ("10 nm", "150 nm"), "layers[0].material.n": (1, 3)}
    design = hb.optimize(COATED, wavelength="600 nm", bounds=bounds, objective=reflected, starts=2)
    assert list(design.values.values()) == pytest.approx([150e-9 / 3**0.5, 3**0.5], rel=1e-3)
    assert design.objective < 1e-7
    assert design.success


def test_objective_over_a_band_lowers_its_worst_entry():
    stack = COATED.with_values({"layers[0].material": 3})
    bounds = {"layers[0].thickness": ("10 nm", "150 nm")}
    design = hb.optimize(stack, [4e14, 4.1e14, 6e14], bounds, objective=reflected, starts=1)
    quarter_wave_at_the_middle = 299_792_458 / 5e14 / 3**0.5 / 4
    assert design.stack.layers[0].thickness == pytest.approx(quarter_wave_at_the_middle, rel=1e-5)


def test_figures_match_the_cascade_and_beat_the_papers(searched):
    design, _, _ = searched
    isolation, loss = figures(design.stack, BAND, design.passes_from)
    assert (design.isolation_db, design.insertion_loss_db) == pytest.approx((isolation, loss), 1e-4)
    assert isolation > figures(PAIR, BAND, "right")[0]
    assert loss <= 0.3
    assert design.success and design.stability.stable and not design.interrupted
    assert design.stack == design.result.stack == PAIR.with_values(design.values)
    assert design.result.error_estimate.max() <= 1e-6
    assert all(low <= design.values[path] <= high for path, (low, high) in NEAR.items())


def test_history_and_progress_follow_the_search(searched):
    design, seen, fractions = searched
    assert design.history["isolation_db"].tolist() == [each.isolation_db for each in seen]
    assert design.history[GAP].tolist() == [each.stack.layers[1].thickness for each in seen]
    assert design.history["solves"].is_monotonic_increasing
    assert seen[-1].isolation_db == pytest.approx(design.isolation_db, abs=0.1)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)


def test_three_slabs_isolate_by_25_db_on_a_dense_grid():
    stack = hb.Stack.from_arrays(
        [0.825, 1.1, 0.825, 1.1, 0.825],
        [16, 1, 16, 1, 16],
        [4, 0, 4, 0, 4],
        [0, 0, np.pi / 2, 0, np.pi],
        units="normalized",
    )
    bounds = {
        "layers[*].thickness": (0.3, 2),
        "layers[*].modulation[0].amplitude": (0, 4),
        "layers[*].modulation[0].phase": ("0 deg", "360 deg"),
    }
    band = 3.86 * np.linspace(0.99, 1.01, 9)
    with pytest.warns(hb.ConvergenceWarning, match="far sidebands") as caught:
        design = hb.optimize(stack, band, bounds, max_loss_db=0.6, starts=1)
    assert [warning.filename for warning in caught] == [__file__]
    dense = 3.86 * np.linspace(0.99, 1.01, 61)
    isolation, loss = figures(design.stack, dense, design.passes_from, max_harmonic=24, tol=1)
    assert isolation >= 25
    assert loss <= 0.6
    assert design.success


def test_stability_at_an_angle_is_claimed_for_the_middle_of_the_band_alone():
    bounds, band = {"layers[1].thickness": (1.0, 1.1)}, [3.85, 3.87, 3.86]
    options = {"angle": 0.2, "starts": 1, "max_harmonic": 2, "tol": 10}
    design = hb.optimize(PAIR, band, bounds, objective=lambda t, r: 0.0, **options)
    assert "stable at this angle at the middle frequency" in design.reason
    assert design.stability.pole == hb.stability(design.stack, angle=0.2, carrier=3.86).pole


def test_sensitivity_matches_differences_between_unequal_media_at_an_angle():
    stack, options = PAIR.with_values({"right": 2}), {"angle": 0.2, "polarization": "p"}
    design = hb.optimize(stack, 3.86, NEAR, max_loss_db=3, starts=1, tol=1e-5, **options)
    assert "stable at this angle" in design.reason
    for path, row in design.sensitivity.iterrows():
        up, down = (
            figures(
                stack.with_values(design.values | {path: value}),
                3.86,
                design.passes_from,
                **options,
            )
            for value in (row["value"] + 1e-5, row["value"] - 1e-5)
        )
        expected = np.abs(np.subtract(up, down)) / 2e-5
        assert row.tolist()[1:] == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_direction_is_kept_and_a_seed_repeats():
    options = {"passes_from": "left", "starts": 2, "seed": 5, "tol": 1e-3}
    first, again = (hb.optimize(PAIR, 3.86, NEAR, **options) for _ in range(2))
    assert first.values == again.values
    assert first.result.isolation_db.item() > 9


@pytest.mark.parametrize(
    ("stack", "reason"),
    [
        (hb.Stack([hb.Layer(1, 4)], units="normalized"), "isolates"),
        (hb.Stack([hb.Layer(1, hb.Material(4, 0.2))], units="normalized"), "loses under 1 dB"),
    ],
)
def test_goal_out_of_reach_is_no_success(stack, reason):
    design = hb.optimize(stack, 3, {"layers[0].thickness": (0.5, 1.5)}, starts=1)
    assert not design.success
    assert reason in design.reason
    assert "NO SUCCESS" in repr(design)


@pytest.mark.parametrize(("least", "stable"), [(0.05, True), (0.15, False)])
def test_design_stops_short_of_oscillation_or_is_no_success(least, stable):
    """The reference cavity is stable at an amplitude of 0.05, and the objective prefers 0.2."""
    path = "layers[3].modulation[0].amplitude"
    stack = stack_of("cavity-below-threshold")
    wanted = hb.solve(stack_of("cavity-above-threshold"), 0.48).t.sel(harmonic=-1).values

    def distance(t, r):
        return (abs(t.sel(harmonic=-1).values - wanted) ** 2).sum()

    seen = []
    options = {"objective": distance, "starts": 1, "callback": seen.append, "tol": 1e-4}
    design = hb.optimize(stack, 0.48, {path: (least, 0.25)}, **options)
    assert max(each.values[path] for each in seen) == pytest.approx(0.2, abs=1e-3)
    assert design.success is design.stability.stable is stable
    onset = 0.05 * hb.threshold(stack).factor
    assert (0.9 * onset < design.values[path] < onset) is stable
    assert (design.values[path] == pytest.approx(0.2, abs=1e-3)) is not stable


@pytest.mark.parametrize("seed", range(3))
def test_search_steps_back_from_invalid_combinations(seed):
    stack = hb.Stack([hb.Layer(0.1, 3, hb.Modulation(0.2))], units="normalized")
    bounds = {"layers[0].material": (0.3, 3), "layers[0].modulation[0].amplitude": (0, 2.5)}
    options = {"objective": reflected, "starts": 2, "max_harmonic": 6, "tol": 1e3, "seed": seed}
    design = hb.optimize(stack, 3.3, bounds, **options)
    assert design.objective < 1e-6


@pytest.mark.parametrize("in_kernel", [False, True])
def test_ctrl_c_returns_the_best_so_far_checked(in_kernel):
    seen, stops = [], []

    def progress(done):
        if len(seen) > 1 and not stops:
            stops.append(done)
            if in_kernel:
                raise SystemError from KeyboardInterrupt()
            raise KeyboardInterrupt

    options = {"progress": progress, "callback": seen.append, "tol": 1e-4}
    design = hb.optimize(PAIR, BAND, NEAR, starts=10**6, **options)
    assert design.interrupted and design.success
    assert design.isolation_db >= seen[-1].isolation_db - 0.1
    assert design.result.error_estimate.max() <= 1e-4


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemError, hb.InputError])
@pytest.mark.parametrize("after", [0, 0.1])
def test_other_errors_and_a_second_ctrl_c_abort(error, after):
    def progress(done):
        if done >= after:
            raise error

    with pytest.raises(error):
        hb.optimize(PAIR, 3.86, NEAR, starts=3, progress=progress)


@pytest.mark.parametrize(
    ("bounds", "options", "message"),
    [
        ({}, {}, "expected a dict"),
        ({GAP: 1}, {}, r"must be \(low, high\)"),
        ({GAP: ([1], [2, 3])}, {}, r"must be \(low, high\)"),
        ({GAP: (2, 1)}, {}, "low < high"),
        ({GAP: (1, np.inf)}, {}, "finite"),
        ({GAP: (-1, 1)}, {}, r"the bound -1 of layers\[1\].thickness"),
        ({GAP: ("1 mm", "2 mm")}, {}, "normalized units"),
        ({"layers[0].modulation[0].amplitude": (0, 17)}, {}, "the bound 17 .*above zero"),
        ({GAP: (1, 2), "layers[*].thickness": (1, 2)}, {}, "both name"),
        ({"angle": (0, 1)}, {}, "unknown field"),
        (NEAR, {"max_loss_db": 0}, "max_loss_db"),
        (NEAR, {"passes_from": "Left"}, "Did you mean 'left'"),
        (NEAR, {"starts": 0}, "starts"),
        (NEAR, {"seed": -1}, "seed"),
        (NEAR, {"objective": 3}, "a function of t and r"),
        (NEAR, {"objective": reflected, "max_loss_db": 1}, "which an objective replaces"),
        (NEAR, {"objective": lambda t, r: t}, "real numbers"),
        (NEAR, {"objective": lambda t, r: np.nan, "starts": 2}, "objective is finite"),
    ],
)
def test_bad_input_is_refused(bounds, options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.optimize(PAIR, 3.86, bounds, **options)


def test_too_many_parameters_are_refused():
    stack = hb.Stack(PAIR.layers * 700, units="normalized")
    with pytest.raises(hb.LimitError, match="2,100 parameters"):
        hb.optimize(stack, 3.86, {"layers[*].thickness": (1, 2)})


def test_isolation_needs_a_wave_from_both_sides():
    with pytest.raises(hb.InputError, match="no wave can come from the right"):
        hb.optimize(PAIR.with_values({"right": -2}), 3.86, NEAR, max_loss_db=1)


@pytest.mark.parametrize("method", ["sparse", "cascade"])
def test_shipped_design_isolates_by_47_db(method):
    """The FDTD needs half a minute for it, so its confirmation is in benchmarks/design.py."""
    stack = hb.examples.load("isolator-optimized")
    band = stack.run.frequencies(stack.units)[::4]
    result = hb.solve(stack, band, method=method, max_harmonic=32, tol=0.1)
    assert (band[0], band[-1]) == pytest.approx((3.86 * 0.99, 3.86 * 1.01))
    assert result.isolation_db.max() < -47
    assert result.insertion_loss_db.max() <= 0.6

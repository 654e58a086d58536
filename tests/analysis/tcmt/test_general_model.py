"""The M-mode model: the paper's three cases, and what a fit says about itself."""

import numpy as np
import pytest

import hbsolve as hb

SLAB = hb.examples.load("single-slab")
WINDOW = (298.88, 300.88)


def true_error(model, window, harmonic=0):
    """Against the cascade, at frequencies that the fit has never met."""
    frequency = np.random.default_rng(0).uniform(*window, 40)
    t = hb.solve(model.result.stack, frequency, method="cascade", tol=1e-6).t.sel(harmonic=harmonic)
    return max(
        np.abs(model.t(frequency, source, harmonic) - t.sel(source=source).values).max()
        for source in ("left", "right")
    )


@pytest.mark.parametrize(
    ("example", "window", "modes"),
    [
        ("single-slab", WINDOW, 1),
        ("pair-quadrature", (298.4, 301.4), 2),
        ("isolator-weak", (242.26, 243.26), 5),
    ],
)
def test_carrier_is_within_a_hundredth_and_the_stated_error_is_true(example, window, modes):
    model = hb.tcmt.fit(hb.examples.load(example), window, modes)
    assert len(model.frequencies) == modes
    assert model.max_error <= 0.01
    assert true_error(model, window) == pytest.approx(model.max_error, rel=0.1)
    stated = model.errors.query("harmonic == 1").error.max()
    assert true_error(model, window, 1) <= 1.1 * stated


def test_static_slab_has_the_pole_and_residue_of_airys_formula():
    # t = (1 − r²)·exp(−jφ) / (1 − r²·exp(−2jφ)), with φ = nd·ω and r = 0.9.
    n, d, r = 19, 0.1, 0.9
    pole = (2 * np.pi + 1j * np.log(1 / r)) / (n * d)
    slab = hb.Stack([hb.Layer(d, n**2)], units="normalized")
    model = hb.tcmt.fit(slab, pole.real + pole.imag * np.array([-1, 1]), 1)
    table = model.parameters.set_index("name")
    assert model.frequencies == pytest.approx([pole], abs=1e-7)
    assert model.harmonics == (0,)
    assert table.magnitude["a[0,0]"].values == pytest.approx((1 - r**2) / (2 * r * n * d), rel=0.01)


def test_by_default_modes_are_added_until_the_fit_is_good():
    pair, window = hb.examples.load("static-pair"), (298.4, 301.4)
    assert len(hb.tcmt.fit(pair, window).frequencies) == 2
    assert hb.tcmt.fit(pair, window, tol=1e-3).max_error <= 1e-3
    with pytest.warns(hb.ConvergenceWarning, match="the fit is poor.*more modes") as caught:
        hb.tcmt.fit(pair, window, 1)
    assert caught[0].filename == __file__


def test_held_out_frequencies_do_not_reach_the_fit():
    frequency = np.linspace(*WINDOW, 41)
    moved = frequency + 0.01 * (np.arange(41) % 2)
    first, second = (hb.tcmt.fit(SLAB, each, 1) for each in (frequency, moved))
    assert first.t(300.0) == pytest.approx(second.t(300.0), abs=1e-7)


def test_terms_on_one_pole_are_reported_as_inseparable():
    modes = [299.38 + 0.47j, 300.38 + 0.47j]
    model = hb.tcmt.fit(hb.examples.load("pair-quadrature"), (298.4, 301.4), modes, tol=1)
    groups = [set(group) for group in model.inseparable]
    assert {"a[0,0]", "a[1,+1]"} in groups
    assert {"a[0,-1]", "a[1,0]"} in groups
    separable = model.parameters.drop_duplicates("name").set_index("name").separable
    assert separable["a[0,+1]"] and not separable["a[0,0]"]


def test_a_resonance_between_the_given_frequencies_is_sampled():
    mirror = [hb.Layer(np.pi / 8, 16), hb.Layer(np.pi / 2, 1)] * 3
    cavity = hb.Stack([*mirror, *mirror[::-1]], units="normalized")
    model = hb.tcmt.fit(cavity, np.linspace(0.9, 1.13, 21), 1)
    assert abs(model.result.t).max() == pytest.approx(1)
    assert abs(model.t(1.0)) == pytest.approx(1, abs=1e-3)


def test_t_has_the_shape_of_its_frequencies_and_refuses_what_it_lacks():
    model = hb.tcmt.fit(SLAB, WINDOW, 1)
    assert np.ndim(model.t(299.88)) == 0
    assert abs(model.t(299.88, source="right")) == pytest.approx(0.849445, abs=0.01)
    assert model.t([299, 300, 300.5], harmonic=-1).shape == (3,)
    assert f"carrier's t: {model.max_error:.2g}; of the sidebands'" in repr(model)
    with pytest.raises(hb.InputError, match="holds only -1, 0, 1"):
        model.t(300, harmonic=2)
    with pytest.raises(hb.InputError, match="Did you mean 'left'"):
        model.t(300, "lefft")


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    hb.tcmt.fit(SLAB, WINDOW, progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1

    def cancel(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hb.tcmt.fit(SLAB, WINDOW, progress=cancel)


@pytest.mark.parametrize(
    ("frequency", "options", "message"),
    [
        ([300, 300], {}, "needs a window"),
        ((300, np.nan), {}, "frequency must be"),
        (np.linspace(299, 300, 20_002), {}, "limit is 20,001"),
        (WINDOW, {"modes": 0}, "modes must be"),
        (WINDOW, {"modes": 1.5}, "modes must be"),
        (WINDOW, {"modes": 41}, "the limit is 40"),
        (WINDOW, {"modes": []}, "modes must be"),
        (WINDOW, {"modes": [300 - 0.7j]}, "decays if Im > 0"),
        (WINDOW, {"form": "papre"}, "Did you mean 'paper'"),
        (WINDOW, {"form": "paper", "modes": 3}, "one or two modes"),
        (WINDOW, {"tol": 0}, "tol must be positive"),
    ],
)
def test_bad_input_is_named(frequency, options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.tcmt.fit(SLAB, frequency, **options)

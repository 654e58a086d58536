"""The one-mode and two-mode models of Chegnizadeh, Memarian and Mehrany."""

import numpy as np
import pytest

import hbsolve as hb

SLAB_WINDOW, PAIR_WINDOW = (298.88, 300.88), (298.4, 301.4)
UNIT = 0.162
STATED_MODES = [(48.58 + 0.081 * (sign + 1j)) / UNIT for sign in (-1, 1)]


def paper_fit(stack, window, modes):
    stack = hb.examples.load(stack) if isinstance(stack, str) else stack
    return hb.tcmt.fit(stack, window, modes, form="paper", tol=1)


def values(model, source="both"):
    table = model.parameters.query("source == @source").set_index("name")
    return table["real"] + 1j * table["imag"]


def sharp_slab(*tones, right=1):
    """n = 100, so that one mode is nearly the whole truth; it resonates at 10π."""
    return hb.Stack([hb.Layer(0.001, 1e4, tones)], right=right, units="normalized")


def pole_of_sharp_slab(right=1):
    round_trip = (99 / 101) * (100 - right**0.5) / (100 + right**0.5)
    return 10 * np.pi + 5j * np.log(1 / round_trip)


SHARP_WINDOW = 10 * np.pi + np.array([-1.5, 1.5])


@pytest.mark.parametrize("right", [1, 8])
def test_static_mode_has_the_closed_forms_width_and_couplings(right):
    model = paper_fit(sharp_slab(right=right), SHARP_WINDOW, 1)
    found, pole = values(model), pole_of_sharp_slab(right)
    # Each port's κ² is its share of 2γ, which goes as its index.
    share = 1 / (1 + right**0.5)
    assert found["omega0"] == pytest.approx(pole.real, abs=1e-7)
    assert found["gamma"] == pytest.approx(pole.imag, rel=0.01)
    assert found["kappa1*kappa2"] == pytest.approx(
        2 * pole.imag * np.sqrt(share * (1 - share)), rel=0.01
    )
    assert model.max_error < 0.005


def test_sideband_of_the_papers_slab_is_predicted_from_the_carrier():
    model = paper_fit("single-slab", SLAB_WINDOW, 1)
    errors = model.errors.query("source == 'left'").set_index("harmonic")
    assert errors.predicted.to_dict() == {-1: True, 0: False, 1: True}
    assert errors.error[0] < 0.02
    assert errors.error[1] < 0.04 and errors.magnitude_error[1] < 0.025 and errors.peak[1] > 0.3
    assert {"alpha[-1]", "alpha[+1]"} <= set(model.inseparable[-1])


@pytest.mark.parametrize(("amplitude", "phase"), [(60, 0), (60, 2), (-60, 0.5)])
def test_predicted_movement_of_the_resonance_matches_perturbation_theory(amplitude, phase):
    # ω0 goes as 1/√ε, so jδω0(t) = −jω0·Δε·cos(Ωt + φ) / 2ε.
    model = paper_fit(sharp_slab(hb.Modulation(amplitude, phase)), SHARP_WINDOW, 1)
    alpha = -1j * 10 * np.pi * amplitude / 4e4 * np.exp(1j * phase)
    assert values(model)["alpha[+1]"] == pytest.approx(alpha, rel=0.15)
    sidebands = model.errors.query("harmonic != 0")
    assert (sidebands.error < 0.15 * sidebands.peak).all()


def test_asymmetric_slab_has_a_reciprocal_carrier_and_fitted_sidebands():
    model = paper_fit(sharp_slab(hb.Modulation(200), right=8), SHARP_WINDOW, 1)
    found, errors = values(model), model.errors
    assert found["chi2[-1]*chi1[+1]"] == pytest.approx(found["chi1[-1]*chi2[+1]"], rel=1e-4)
    assert not errors.predicted.any()
    assert (errors.error < 0.04 * errors.peak).all()


def test_static_pair_follows_the_printed_formula():
    model = paper_fit("static-pair", PAIR_WINDOW, 2)
    found, omega = values(model), np.linspace(*PAIR_WINDOW, 7)
    centre, split, gamma = found[["omega0", "delta_omega0", "gamma"]]
    assert [centre - split, centre + split] == pytest.approx([299.400109, 300.344600], abs=1e-6)
    upper, lower = (gamma / (1j * (omega - centre - sign * split) + gamma) for sign in (1, -1))
    assert np.abs(model.t(omega)) == pytest.approx(np.abs(upper - lower))
    assert model.errors.magnitude_error.max() < 0.05


def test_two_mode_model_passes_through_its_six_samples():
    model = paper_fit("pair-quadrature", PAIR_WINDOW, 2)
    samples = np.add.outer([299.400109, 300.344600], [-1, 0, 1]).ravel()
    solved = hb.solve(model.result.stack, samples).t.sel(harmonic=0, source="right")
    assert model.t(samples, "right") == pytest.approx(solved.values, abs=1e-5)
    assert model.max_error < 0.04


def test_pair_in_phase_has_the_same_z_and_w_both_ways():
    model = paper_fit("pair-in-phase", PAIR_WINDOW, 2)
    assert values(model, "left").values == pytest.approx(values(model, "right").values, abs=1e-6)
    assert abs(model.t(299.87)) == pytest.approx(0.730098, abs=0.01)


def test_table_one_on_the_stated_modes():
    model = paper_fit("pair-quadrature", PAIR_WINDOW, STATED_MODES)
    assert {("z[0]", "w[-1]"), ("z[+1]", "w[0]")} <= set(model.inseparable)
    for source, size in (("left", 0.01), ("right", 0.053)):
        found = UNIT * values(model, source)
        z, w = found["z[0]"] + found["w[-1]"], found["w[0]"] + found["z[+1]"]
        assert [abs(z), abs(w)] == pytest.approx([size, size], rel=0.2)
        assert w == pytest.approx(-z.conjugate(), rel=0.2)


@pytest.mark.parametrize(
    ("stack", "window", "modes", "message"),
    [
        (sharp_slab(hb.Modulation(60, order=2)), SHARP_WINDOW, 1, "order 2"),
        (hb.Stack([hb.Layer(0.9, 5)], units="normalized"), (0.3, 0.6), 1, "at zero frequency"),
        ("isolator-strong", (0.5, 1), [0.7 + 0.1j, 0.9 + 0.1j], "must be positive"),
    ],
)
def test_what_the_papers_models_lack_is_refused_by_name(stack, window, modes, message):
    with pytest.raises(hb.UnsupportedError, match=message):
        paper_fit(stack, window, modes)

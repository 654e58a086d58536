"""What a model says of itself: its window, its parts, and its modes' couplings."""

from dataclasses import replace

import numpy as np
import pytest

import hbsolve as hb


def slab(*tones, right=1):
    return hb.Stack([hb.Layer(1, 100, tones)], right=right, units="normalized")


def test_one_frequency_gets_a_window_as_wide_as_its_line_however_slow_the_modulation():
    stack = replace(slab(hb.Modulation(1e-3)), modulation_frequency=1e-4)
    centre, width = 10 * np.pi / 10, -np.log(9 / 11) / 10
    model = hb.tcmt.fit(stack, centre + width)
    ends = model.result.t.frequency.values[[0, -1]]
    assert (ends - centre) / width == pytest.approx([-3, 3], abs=0.02)
    assert model.resonances.quality_factor[0] == pytest.approx(centre / (2 * width))
    assert list(model.contributions(centre)) == ["mode 0 and its sidebands", "background"]


@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "near", "options"),
    [
        ("isolator-weak", 242.76, {"modes": 5}),
        ("pair-quadrature", 299.87, {"form": "paper", "modes": 2}),
        ("single-slab", 300, {"form": "paper", "modes": 1}),
        ("asymmetric-slab", 2, {"form": "paper", "modes": 1}),
        ("parametric-amplifier", 5e9, {"modes": 1}),
    ],
)
def test_contributions_sum_to_the_model(name, near, options):
    model = hb.tcmt.fit(stack := hb.examples.load(name), near, **options)
    frequency = model.result.t.frequency.values
    for source in stack.half_spaces:
        for harmonic in model.harmonics:
            total = sum(model.contributions(frequency, source, harmonic).values())
            whole = getattr(model, model.quantity)(frequency, source, harmonic)
            np.testing.assert_allclose(total, whole, atol=1e-12)


def test_a_contribution_peaks_where_its_name_says():
    model = hb.tcmt.fit(hb.examples.load("single-slab"), 300)
    frequency = model.result.t.frequency.values
    parts = model.contributions(frequency)
    for name, step in (
        ("mode 0", 0),
        ("mode 0 via sideband +1", 1),
        ("mode 0 via sideband −1", -1),
    ):
        peak = frequency[np.abs(parts[name]).argmax()]
        assert peak + step == pytest.approx(model.frequencies[0].real, abs=0.02)


def test_port_couplings_are_the_residues_of_airys_formula():
    found = hb.tcmt.fit(slab(right=9), np.pi, 3).resonances.iloc[0]
    for side, r in (("left", 9 / 11), ("right", 7 / 13)):
        assert found[f"{side}_coupling"] == pytest.approx((1 - r**2) / (20 * r), rel=1e-4)


def test_a_cavity_of_measured_materials_leaks_its_whole_linewidth():
    found = hb.tcmt.fit(hb.examples.load("niobate-cavity"), wavelength="1550 nm").resonances.iloc[0]
    assert found.left_coupling + found.right_coupling == pytest.approx(found.linewidth, rel=0.01)
    # On the right the mirror ends in silica, which reflects less than air.
    assert found.right_coupling / found.left_coupling == pytest.approx(1.444, rel=0.01)


def test_a_modes_own_coupling_is_half_the_shift_of_the_frozen_stack():
    def pole(permittivity):
        n = np.sqrt(permittivity)
        return (10 * np.pi - 1j * np.log((n - 1) / (n + 1))) / n

    model = hb.tcmt.fit(slab(hb.Modulation(0.01, 0.3)), np.pi, 1)
    shift = (pole(100.01) - pole(99.99)) / 2
    assert model.modulation_coupling[0, 0] == pytest.approx(shift / 2 * np.exp(0.3j), rel=1e-3)


def test_opposite_modulation_of_two_halves_couples_even_to_odd_alone():
    halves = [hb.Layer(0.5, 10_000, hb.Modulation(1, phase)) for phase in (0, np.pi)]
    model = hb.tcmt.fit(hb.Stack(halves, units="normalized"), [0.312, 0.347], 2, tol=1)
    # Nearly closed: E = cos(mπx) for m = 10 and 11, and g = √(p·p′)·Δε·∫ sign·E·E′ dx / (2ε).
    overlap = (1 + 1 / 21) / np.pi
    expected = np.pi / 100 * np.sqrt(110) * overlap / (2 * 10_000)
    np.testing.assert_allclose(
        np.abs(model.modulation_coupling), [[0, expected], [expected, 0]], atol=2e-3 * expected
    )


def test_the_modulations_coupling_is_not_guessed_for_another_target():
    model = hb.tcmt.fit(slab(hb.Modulation(1e-4, target="permeability")), np.pi, 1)
    assert np.isnan(model.modulation_coupling).all()

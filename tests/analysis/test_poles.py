import numpy as np
import pytest

import hbsolve as hb
from tests.analysis.transfer import pole_near
from tests.reference import POLES, stack_of

TONE = hb.Modulation(1)
FEATURES = {
    "two tones": [hb.Layer(1, 9, [TONE, hb.Modulation(0.3, 1, order=2)])],
    "constant loss": [hb.Layer(1, hb.Material(9, loss_tangent=0.05), TONE)],
    "conductivity": [
        hb.Layer(1, hb.Material(9, conductivity=1), hb.Modulation(0.8, target="conductivity"))
    ],
    "lorentz": [hb.Layer(1, hb.Material(8, lorentz=hb.Lorentz(20, 20, 0.5)), TONE)],
    "drude": [hb.Layer(1, hb.Material(9, lorentz=hb.Lorentz(1, 0, 0.1)), TONE)],
    "graded": [hb.Layer(1, hb.Graded(lambda x: 7 + 4 * x**2), TONE)],
    "travelling wave": [hb.Layer(1, 9, hb.Modulation(1, wavenumber=2))],
    "repeats": [hb.Layer(0.3, 9, TONE), hb.Layer(0.2, 2)] * 3,
}


def normalized(layers, *outside):
    return hb.Stack(layers, *outside, units="normalized")


def slab_poles(index, thickness, orders):
    echo = np.log((index + 1) / (index - 1))
    return (np.pi * np.array(orders) + 1j * echo) / (index * thickness)


@pytest.mark.parametrize("name", POLES)
def test_poles_match_reference(name):
    expected = np.array(POLES[name]["poles"]) @ [1, 1j]
    found = hb.poles(stack_of(name), expected.real.mean(), len(expected))
    assert np.sort(found.frequencies) == pytest.approx(expected, rel=0, abs=1e-8)


def test_slab_matches_its_closed_form():
    found = hb.poles(normalized([hb.Layer(0.165, 16)]), 301, 4)
    expected = slab_poles(4, 0.165, [63, 64, 62, 65])
    assert (np.abs(found.frequencies - expected) <= found.error_estimate).all()
    assert found.error_estimate.max() < 1e-6
    assert found.quality_factors == pytest.approx(expected.real / (2 * expected.imag))
    assert found.parity == ("odd", "even", "even", "odd")
    profile = found.profiles.sel(mode=0, harmonic=0)
    shape = np.sin(4 * expected[0] * (profile.position.values - 0.165 / 2))
    assert profile.values == pytest.approx(shape * profile.values[0] / shape[0], abs=1e-6)
    assert abs(profile).max() == pytest.approx(1)


def test_poles_at_equal_distances_are_confirmed():
    centre = slab_poles(4, 1, 5)
    found = hb.poles(normalized([hb.Layer(1, 16)]), centre, 2).frequencies
    assert np.abs(found - centre) == pytest.approx([0, np.pi / 4], abs=1e-9)


def test_si_poles_are_in_hertz():
    found = hb.poles(hb.Stack([hb.Layer("10 mm", 16)]), "11 GHz")
    expected = slab_poles(4, 0.01, 3) * 299_792_458 / (2 * np.pi)
    assert found.frequencies[0] == pytest.approx(expected, rel=1e-9)
    assert found.profiles.position[-1] == pytest.approx(0.01)


def test_asymmetric_stack_has_no_parity():
    assert hb.poles(normalized([hb.Layer(1, 16)], 1, 1.01), 3).parity == (None,)


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_matches_transfer_matrices(feature):
    stack = normalized(FEATURES[feature], 1, 2)
    (pole,) = hb.poles(stack, 2.2).frequencies
    assert abs(pole - 2.2) < 0.6
    assert pole == pytest.approx(pole_near(stack, pole, 10), rel=0, abs=1e-8)


def test_weak_modulation_adds_no_poles_from_copies_or_truncation():
    found = hb.poles(normalized([hb.Layer(1.1, 16, hb.Modulation(0.01))]), 3.7, 5)
    assert found.frequencies == pytest.approx(slab_poles(4, 1.1, [5, 6, 4, 7, 3]), abs=1e-4)


def test_strong_modulation_gives_distinct_poles_that_outlast_more_harmonics():
    stack = hb.examples.load("isolator-strong")
    found = hb.poles(stack, 3.86, 3).frequencies
    assert found == pytest.approx([pole_near(stack, pole, 20) for pole in found], rel=0, abs=1e-8)
    assert np.diff(np.sort(found.imag)).min() > 1e-3


@pytest.mark.parametrize("thickness", [0.01, 6])
def test_stack_that_reflects_nothing_has_no_poles(thickness):
    with pytest.raises(hb.InputError, match="reflects too little"):
        hb.poles(normalized([hb.Layer(thickness, 4)], 4, 4), 3.3, 3)


def test_mode_too_sharp_to_resolve_is_not_called_growing():
    mirror = [hb.Layer(np.pi / 8, 16), hb.Layer(np.pi / 2, 1)] * 15
    found = hb.poles(normalized([*mirror, hb.Layer(np.pi / 4, 16), *mirror[::-1]]), 1.01)
    assert abs(found.frequencies[0] - 1) <= found.error_estimate[0]
    assert found.quality_factors[0] > 1e8


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"near": -1}, "near"),
        ({"near": float("nan")}, "near"),
        ({"near": "3 GHz"}, "normalized"),
        ({"near": 1e9}, "effort=60"),
        ({"near": 1e300}, "effort=60"),
        ({"near": 1, "count": 0}, "count"),
        ({"near": 1, "count": 1000}, "limit is 200"),
        ({"near": 1, "effort": 0}, "effort"),
    ],
)
def test_bad_input_is_named(options, words):
    for name in ("static-pair", "modulated-slab"):
        with pytest.raises(hb.InputError, match=words):
            hb.poles(stack_of(name), **options)


def test_stack_without_thickness_is_refused():
    with pytest.raises(hb.InputError, match="no thickness"):
        hb.poles(normalized([hb.Layer(0, 4)]), 1)


def test_a_search_that_uses_up_a_small_mesh_finds_the_films_poles():
    """Past the critical angle few poles are true, so it asks for every eigenvalue there is."""
    film = hb.Stack([hb.Layer("100 nm", 4)], left=2.25)
    found = hb.poles(film, "370 THz", 4, angle=1.05).frequencies
    along = 1.5 * 370e12 * np.sin(1.05)
    left, inside, right = (np.sqrt(each * found**2 - along**2) for each in (2.25, 4, 1))
    # A round trip in the film gives 1, with either root in each half-space.
    first, second = ((inside - each) / (inside + each) for each in (left, right))
    turn = np.exp(-4j * np.pi * inside * 100e-9 / 299_792_458)
    trips = [first**a * second**b * turn for a in (1, -1) for b in (1, -1)]
    assert len(found) == 4
    assert np.abs(np.array(trips) - 1).min(axis=0) == pytest.approx(0, abs=1e-6)

import pytest

import hbsolve as hb
from tests.analysis import monodromy
from tests.analysis.random_cavities import random_cavity
from tests.reference import stack_of


def test_slab_of_globosits_starts_to_oscillate_at_its_threshold():
    slab = hb.Layer("1581 nm", 5, hb.Modulation(-4))
    onset = hb.threshold(hb.Stack([slab], modulation_frequency="151 THz"))
    assert onset.factor == pytest.approx(1.09822, abs=5e-6)
    assert onset.frequency / 151e12 % 1 == pytest.approx(0.5)
    assert onset.stable_up_to == pytest.approx(onset.factor, rel=2e-3)


def test_threshold_is_where_the_time_domain_stops_decaying():
    factor = hb.threshold(random_cavity(5, "travelling")).factor
    below, above = (
        monodromy.growth_rate(random_cavity(5, "travelling", share * factor), fastest=3)
        for share in (0.999, 1.001)
    )
    assert below < 0 < above


def test_modulated_conductivity_never_oscillates():
    tone = hb.Modulation(0.5, target="conductivity")
    layer = hb.Layer(1, hb.Material(4, conductivity=1), tone)
    onset = hb.threshold(hb.Stack([layer], units="normalized"))
    assert onset.factor is None
    assert onset.stable_up_to == pytest.approx(2)


def test_search_that_runs_out_tells_how_far_it_came():
    onset = hb.threshold(stack_of("cavity-above-threshold"), effort=0.2)
    assert onset.factor is onset.frequency is None
    assert 0 < onset.stable_up_to < 0.53
    assert "effort=0.2" in str(onset)


def test_mode_too_sharp_to_judge_gives_no_threshold():
    slab = hb.Layer(1.1, 4, hb.Modulation(0.1))
    onset = hb.threshold(hb.Stack([slab], 1e32, 1e32, units="normalized"), effort=1)
    assert (onset.factor, onset.stable_up_to) == (None, 0)


@pytest.mark.parametrize(
    ("material", "amplitude", "words"),
    [
        (4, 0, "not modulated"),
        (-4, 1, "zero or negative"),
        (hb.Material(4 + 1j, allow_gain=True), 1, "gain"),
        (hb.Material(4, lorentz=hb.Lorentz(1e9, 1e9, 0)), 1, "no damping"),
    ],
)
def test_stack_without_a_threshold_is_refused_by_name(material, amplitude, words):
    layer = hb.Layer(0.01, material, hb.Modulation(amplitude))
    with pytest.raises(hb.InputError, match=words):
        hb.threshold(hb.Stack([layer], modulation_frequency=1e9))

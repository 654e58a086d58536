import dataclasses
import itertools
import pickle

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.model.modulation import lowest_value
from hbsolve.model.repeats import sections

TONE = hb.Modulation(1)


def waveform(tones, time):
    return sum(tone.amplitude * np.cos(tone.order * time + tone.phase) for tone in tones)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hb.Layer(-1, 4, name="cap"), "'cap'.*thickness.*zero or positive, got -1"),
        (lambda: hb.Layer(np.nan, 4), "thickness must be finite"),
        (lambda: hb.Layer(1, np.inf), "permittivity must be finite"),
        (lambda: hb.Layer(1, None), "material must be"),
        (lambda: hb.Layer(1, 4, 0.5), "modulation must be"),
        (lambda: hb.Layer(1, 4, hb.Modulation(4)), "down to 0"),
        (lambda: hb.Layer(1, 4, hb.Modulation(-5)), "down to -1"),
        (lambda: hb.Layer(1, hb.Graded([9, 2]), hb.Modulation(3)), "down to -1"),
        (lambda: hb.Layer(1, 4, hb.Modulation(1, target="conductivity")), "gain"),
        (lambda: hb.Modulation(np.nan), "amplitude must be finite"),
        (lambda: hb.Modulation(1, order=0), "order"),
        (lambda: hb.Modulation(1, order=1.5), "order"),
        (lambda: hb.Modulation(1, order=10**6), "limit"),
        (lambda: hb.Modulation(1, target="epsilon"), "Allowed: permittivity, conductivity"),
        (lambda: hb.Modulation.from_samples([1, 2, 3]), "mean must be zero, got 2"),
        (lambda: hb.Lorentz(1, 1, -1), "damping"),
        (lambda: hb.Material(measured="gold"), "measured"),
        (lambda: hb.Stack([hb.Layer(1, 4, TONE)]), r"layers\[0\].*needs a modulation_frequency"),
        (lambda: hb.Stack([], modulation_frequency=0), "positive"),
        (lambda: hb.Stack([], units="normalised"), "Did you mean 'normalized'"),
        (lambda: hb.Stack([], right=4 + 1j), "right: .*gain"),
        (lambda: hb.Stack([], left=hb.Graded([1, 2])), "left: "),
        (lambda: hb.Stack([hb.Layer("1 mm", 4)], units="normalized"), "SI units"),
        (lambda: hb.Stack([], modulation_frequency="1 GHz", units="normalized"), "has a unit"),
        (lambda: hb.Stack([4]), r"layers\[0\] must be a Layer"),
        (lambda: hb.Stack(hb.Layer(1, 4)), "list of Layer"),
        (lambda: hb.Stack(itertools.repeat(hb.Layer(1, 4))), "limit is 1,000,000"),
        (lambda: hb.Stack.from_arrays([1, 2], [1, 2, 3]), "one length"),
        (lambda: hb.Stack.from_arrays([1, 2, -3], 4), r"layers\[2\]: thickness"),
        (lambda: hb.Stack.from_arrays([1, None], 4), r"layers\[1\]: thickness"),
        (lambda: hb.Stack.from_arrays(np.broadcast_to(1.0, 10**10), 4), "limit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, message):
    with pytest.raises(hb.InputError, match=message):
        build()


def test_tones_are_judged_by_their_sum_and_not_their_amplitudes():
    # cos t + cos 2t has its least value, −9/8, where cos t = −1/4.
    tones = [hb.Modulation(1), hb.Modulation(1, order=2)]
    assert hb.Layer(1, 1.1251, tones).is_modulated
    with pytest.raises(hb.InputError, match="above zero"):
        hb.Layer(1, 1.1249, tones)


def test_travelling_tones_are_judged_at_every_depth():
    tones = [hb.Modulation(1), hb.Modulation(1, phase=np.pi, wavenumber=1)]
    assert not hb.Layer(0.1, 1.5, tones).is_uniform
    with pytest.raises(hb.InputError, match="above zero"):
        hb.Layer(4, 1.5, tones)


def test_metal_may_be_modulated():
    assert hb.Layer(1, -2, hb.Modulation(3)).is_modulated


def test_lowest_value_matches_a_dense_search():
    random = np.random.default_rng(1)
    time = np.linspace(0, 2 * np.pi, 100_000)
    for _ in range(20):
        tones = [hb.Modulation(*random.normal(size=2), order) for order in random.integers(1, 7, 4)]
        assert lowest_value(tones, 0) == pytest.approx(waveform(tones, time).min(), abs=1e-6)


@pytest.mark.parametrize("count", [2, 7, 8])
def test_tones_from_samples_pass_through_the_samples(count):
    samples = np.random.default_rng(count).normal(size=count)
    samples -= samples.mean()
    time = 2 * np.pi * np.arange(count) / count
    np.testing.assert_allclose(waveform(hb.Modulation.from_samples(samples), time), samples)


def test_sampled_sine_is_one_tone():
    (tone,) = hb.Modulation.from_samples(3 * np.sin(2 * np.linspace(0, 2 * np.pi, 17)[:-1]))
    assert (tone.amplitude, tone.phase, tone.order) == pytest.approx((3, -np.pi / 2, 2))


def test_from_arrays_matches_layers_built_one_by_one():
    stack = hb.Stack.from_arrays([1, 2], 4, [0, 1], 0.5, units="normalized", right=2)
    layers = [hb.Layer(1, 4), hb.Layer(2, 4, hb.Modulation(1, 0.5))]
    assert stack == hb.Stack(layers, right=2, units="normalized")
    assert stack.modulation_frequency == 1


def test_stack_is_immutable_hashable_and_picklable():
    layers = [hb.Layer("1 mm", hb.Graded([2, 3]), TONE), hb.Layer(1, hb.Material(4, 0.1))]
    stack = hb.Stack(layers, modulation_frequency="1 GHz", run={"frequency": 3})
    layers.clear()
    copy = pickle.loads(pickle.dumps(stack))
    assert (copy, hash(copy), copy.run, len(copy.layers)) == (stack, hash(stack), stack.run, 2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        stack.layers[0].thickness = 2


def test_sections_find_two_mirrors_about_a_spacer():
    sequence = np.array([0, 1] * 50 + [2] + [1, 0] * 40)
    assert sections(sequence, least=4) == [(0, 2, 50), (100, 1, 1), (101, 2, 40)]


def test_sections_rebuild_random_sequences():
    random = np.random.default_rng(2)
    for _ in range(200):
        cells = [random.integers(0, 3, random.integers(0, 5)) for _ in range(4)]
        sequence = np.concatenate([np.tile(cell, random.integers(0, 9)) for cell in cells])
        parts = sections(sequence, least=4)
        rebuilt = [v for start, size, repeat in parts for v in [*sequence[start:][:size]] * repeat]
        assert rebuilt == sequence.tolist()

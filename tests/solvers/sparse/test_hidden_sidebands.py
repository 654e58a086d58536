"""Sidebands that spread inside a layer and are gone again at its far face."""

import numpy as np
import pytest

import hbsolve as hb

pytestmark = pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")


@pytest.mark.parametrize("harmonics", [None, [0]])
@pytest.mark.parametrize(("periods", "parts"), [(1, 1), (6, 1), (1, 128), (2, 200)])
def test_modulation_that_cancels_across_a_slab_counts_in_the_estimate(periods, parts, harmonics):
    """The light takes whole periods of the modulation to cross, in one layer or a repeated cell."""

    def slab(parts):
        layer = hb.Layer(periods * np.pi / parts, 4, hb.Modulation(1))
        return hb.Stack([layer] * parts, left=4, right=4, units="normalized")

    result = hb.solve(slab(parts), 10.3, harmonics=harmonics)
    exact = hb.solve(slab(1), 10.3, max_harmonic=28, method="cascade")
    error = max(float(abs(result.dataset[w] - exact.dataset[w]).max()) for w in "tr")
    assert error <= result.error_estimate.item() <= 1e-8


@pytest.mark.parametrize(
    "layer",
    [
        hb.Layer(np.pi, 4, hb.Modulation(1, wavenumber=1e-6)),
        hb.Layer(2 * np.pi, 4, hb.Modulation(0.5, wavenumber=1)),
    ],
)
def test_so_does_a_travelling_wave_that_cancels_both_ways(layer):
    stack = hb.Stack([layer], left=4, right=4, units="normalized")
    result = hb.solve(stack, 10.3, harmonics=[0])
    exact = hb.solve(stack, 10.3, max_harmonic=24, method="cascade", harmonics=[0])
    assert abs(result.t - exact.t).max() <= result.error_estimate.item() <= 1e-8


def test_so_does_a_modulator_inside_one_stretch_of_a_long_stack(monkeypatch):
    monkeypatch.setenv("HBSOLVE_THREADS", "2")
    host = [hb.Layer(0.003 * (1 + u), 4) for u in np.random.default_rng(0).random(2100)]
    modulator = [hb.Layer(np.pi / 40, 4, hb.Modulation(1))] * 40

    def solved(layers, **options):
        stack = hb.Stack(layers, left=4, right=4, units="normalized")
        return hb.solve(stack, 10.3, harmonics=[0], **options)

    result = solved(host[:700] + modulator + host[700:], max_harmonic=8)
    exact = solved(modulator, max_harmonic=20, method="cascade")
    delay = np.exp(-2j * 10.3 * sum(layer.thickness for layer in host))
    assert abs(result.t - delay * exact.t).max() <= result.error_estimate.item()


def weakly_seen(kind, order):
    """A deep tone on a part, or on a resonance, that is a small share of the whole."""
    if kind == "sheet":
        tone = hb.Modulation(800, order=order, target="capacitance")
        return hb.Sheet(1, capacitance=1000, circuit="series", modulation=tone)
    tone = hb.Modulation(0.8, order=order, target="lorentz[0].stiffness")
    return hb.Layer(0.3, hb.Material(2, lorentz=hb.Lorentz(20, 600, 1)), tone)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("kind", ["sheet", "stiffness"])
def test_the_carriers_estimate_covers_a_state_that_the_fields_hardly_show(kind, order):
    stack = hb.Stack([weakly_seen(kind, order)], units="normalized")
    exact = hb.solve(stack, 2.3, method="cascade", max_harmonic=20 * order)
    expected = exact.t.sel(source="left", harmonic=0).item()
    alone = hb.solve(stack, 2.3, harmonics=[0])
    assert abs(alone.t.sel(source="left").item() - expected) <= alone.error_estimate.item() <= 1e-8
    matrix = hb.smatrix(stack, 2.3, [0])
    assert abs(matrix.s.values[0, 1, 0, 0, 0] - expected) <= matrix.error_estimate.item() <= 1e-8

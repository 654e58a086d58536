"""The error estimate is never below the true error."""

import mpmath
import numpy as np
import pytest

import hbsolve as hb
from tests.cross_solver.random_stacks import random_frequency, random_stack
from tests.reference import stack_of

pytestmark = pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")


def error(result, exact):
    """The largest error at each frequency, counting the harmonics that were left out."""
    kept = result.dataset.reindex(harmonic=exact.t["harmonic"], fill_value=0)
    return np.maximum(abs(kept.t - exact.t), abs(kept.r - exact.r)).max(["source", "harmonic"])


def static_t(stack, frequency):
    """t of a static stack in vacuum, by transfer matrices in 50 digits."""
    with mpmath.workdps(50):
        e = h = mpmath.mpc(1)
        for layer in reversed(stack.layers):
            n = mpmath.sqrt(layer.material.permittivity)
            phase = n * layer.thickness * float(frequency)
            cos, sin = mpmath.cos(phase), mpmath.sin(phase)
            e, h = cos * e + 1j * sin * h / n, 1j * n * sin * e + cos * h
        return complex(2 / (e + h))


@pytest.mark.parametrize(
    "features", [("plain",), ("tones", "loss"), ("conductivity", "dispersion")]
)
@pytest.mark.parametrize("seed", range(6))
def test_every_truncation_is_bounded(seed, features):
    stack, frequency = random_stack(seed, *features), random_frequency(seed) + np.arange(3) / 7
    exact = hb.solve(stack, frequency, method="cascade", max_harmonic=40)
    for count in (0, 1, 2, 3, 5, 8, 13, 20):
        result = hb.solve(stack, frequency, max_harmonic=count)
        assert (error(result, exact) <= result.error_estimate + exact.error_estimate).all(), count


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize(
    ("name", "band"), [("isolator-strong", (3, 5)), ("isolator-weak", (240, 246))]
)
def test_the_automatic_choice_meets_tol_across_a_band(name, band, tol):
    stack, frequency = stack_of(name), np.linspace(*band, 41)
    exact = hb.solve(stack, frequency, method="cascade", max_harmonic=34)
    result = hb.solve(stack, frequency, tol=tol)
    assert (error(result, exact) <= result.error_estimate).all()
    assert result.error_estimate.max() <= tol


def cavity(pairs, padding, modulation=()):
    """A half-wave defect between quarter-wave mirrors, among layers of vacuum that all differ."""
    mirror = [hb.Layer(np.pi / 6, 9), hb.Layer(np.pi / 2, 1)] * pairs
    vacuum = [hb.Layer(0.01 + i * 1e-6, 1, modulation) for i in range(2 * padding)]
    core = [*mirror, hb.Layer(np.pi / 3, 9), *mirror[::-1]]
    return hb.Stack([*vacuum[: padding + 7], *core, *vacuum[padding + 7 :]], units="normalized")


@pytest.mark.parametrize(("pairs", "padding"), [(4, 10), (9, 10), (9, 900)])
@pytest.mark.parametrize("backend", ["block", "superlu"])
def test_rounding_in_a_sharp_resonance_is_bounded(pairs, padding, backend):
    stack, frequency = cavity(pairs, padding), 1 + 0.1 / 9**pairs
    result = hb.solve(stack, frequency, backend=backend)
    found = abs(result.t.sel(source="left").item() - static_t(stack, frequency))
    assert found <= result.error_estimate.item() <= max(1e4 * found, 1e-9)


def test_a_resonance_between_two_stations_is_seen():
    # The modulation is too faint to matter, but it takes the stack through the general kernel.
    frequency = 1 + 0.1 / 9**9
    stack = cavity(9, 9000, hb.Modulation(1e-30))
    result = hb.solve(stack, frequency, max_harmonic=1)
    whole = hb.solve(cavity(9, 10), frequency, backend="superlu")
    assert result.error_estimate.item() > whole.error_estimate.item() / 30


def test_a_wide_comb_is_followed_to_its_end():
    # A thick, weakly modulated slab is a phase modulator, with about 70 sidebands a side.
    stack = hb.Stack([hb.Layer(2, 1, hb.Modulation(0.02))], units="normalized")
    result = hb.solve(stack, 4000.3, backend="block")
    assert result.dataset.attrs["max_harmonic"] > 80
    assert result.error_estimate.item() < 1e-8


def test_a_tail_that_cannot_converge_is_given_up_with_a_warning():
    # Three strong slabs leave sidebands that fall only as a power law.
    layers = [0.8, 1, 0.9, 1.2, 0.7], [16, 1, 16, 1, 16], [4, 0, 4, 0, 4], [0, 0, 1, 0, 2]
    stack = hb.Stack.from_arrays(*layers, units="normalized")
    with pytest.warns(hb.ConvergenceWarning, match="fall off slowly"):
        result = hb.solve(stack, 3.86, tol=1e-12, backend="block")
    assert result.dataset.attrs["max_harmonic"] < 200
    exact = hb.solve(stack, 3.86, method="cascade", max_harmonic=160)
    assert error(result, exact) <= result.error_estimate

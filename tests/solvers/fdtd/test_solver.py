"""The FDTD against closed forms. tests/cross_solver holds it against the other solvers."""

import numpy as np
import pytest

import hbsolve as hb
from tests.reference import stack_of

C, EPSILON_0 = 299_792_458, 8.8541878188e-12


def airy(phase, permittivity, left=1, right=1):
    """t and r from the left of a slab that is `phase` radians thick in vacuum."""
    before, index, after = np.sqrt(np.array([left, permittivity, right], complex))
    first, second = (before - index) / (before + index), (index - after) / (index + after)
    delay = np.exp(-1j * index * phase)
    echo = 1 + first * second * delay**2
    return (1 + first) * (1 + second) * delay / echo, (first + second * delay**2) / echo


def assert_matches(result, *expected, tol=1e-3):
    """`expected` is (t, r) from the left, and perhaps from the right."""
    ours = np.stack([result.t.values[0, :, 0], result.r.values[0, :, 0]], axis=1)
    assert np.abs(ours[: len(expected)] - expected).max() <= result.error_estimate.item() <= tol


@pytest.mark.parametrize("tol", [3e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("thickness", [1e-12, 0.013, 0.825, 7.77])
def test_slab_between_unequal_half_spaces_matches_airy(thickness, tol):
    stack = hb.Stack([hb.Layer(thickness, 9)], 2, 5, units="normalized")
    both = airy(2.3 * thickness, 9, 2, 5), airy(2.3 * thickness, 9, 5, 2)
    assert_matches(hb.solve(stack, 2.3, method="fdtd", tol=tol), *both, tol=tol)


@pytest.mark.parametrize("layers", [[], [hb.Layer(0, hb.Material(3, loss_tangent=0.1))]])
def test_bare_interface_matches_fresnel(layers):
    result = hb.solve(hb.Stack(layers, 1, 4), "1 GHz", method="fdtd")
    assert_matches(result, (2 / 3, -1 / 3), (4 / 3, 1 / 3))


@pytest.mark.parametrize(
    ("thickness", "frequency", "material", "permittivity"),
    [
        (0.02, 3e9, hb.Material(4, conductivity=0.5), 4 - 0.5j / (6e9 * np.pi * EPSILON_0)),
        (2e-9, 1e9, hb.Material(conductivity=1e6), 1 - 1e6j / (2e9 * np.pi * EPSILON_0)),
        (3e-8, 4e14, hb.Material(9, lorentz=hb.Lorentz(2e15, 0, 2e13)), 9 - 400 / (16 - 0.8j)),
        (1e-6, 2e14, hb.Material(2, lorentz=hb.Lorentz(1e14, 2e14, 3e13)), 2 + 1 / 0.6j),
        (1e-6, 2e14, hb.Material(1, lorentz=hb.Lorentz(3e15, 3e15, 0)), 1 + 900 / 896),
    ],
    ids=["conductor", "sheet", "Drude metal", "on resonance", "Sellmeier"],
)
def test_dispersive_slab_in_si_matches_airy(thickness, frequency, material, permittivity):
    result = hb.solve(hb.Stack([hb.Layer(thickness, material)]), frequency, method="fdtd")
    assert_matches(result, airy(2 * np.pi * frequency * thickness / C, permittivity))


def test_sharp_resonance_is_not_missed():
    """A symmetric cavity passes everything at its centre, and little beside."""
    high, low = (hb.Layer(np.pi / 2 / index, index**2) for index in (4, 1))
    mirror = [high, low, high]
    stack = hb.Stack([*mirror, hb.Layer(np.pi, 1), *mirror], units="normalized")
    assert_matches(hb.solve(stack, 1.0, method="fdtd", tol=0.02), (1, 0), tol=0.02)


def test_frequencies_together_match_each_alone():
    stack, frequencies = stack_of("asymmetric-slab"), [0.2, 3.1]
    together = hb.solve(stack, frequencies, method="fdtd")
    for frequency in frequencies:
        alone = hb.solve(stack, frequency, method="fdtd").t
        alone = alone.reindex(harmonic=together.t.harmonic, fill_value=0)
        np.testing.assert_array_equal(together.t.sel(frequency=[frequency]), alone)


def test_max_harmonic_selects_and_does_not_truncate():
    stack = stack_of("asymmetric-slab")
    few = hb.solve(stack, 2.3, method="fdtd", max_harmonic=1)
    whole = hb.solve(stack, 2.3, method="fdtd")
    np.testing.assert_array_equal(few.t, whole.t.sel(harmonic=[-1, 0, 1]))

"""Adjoint gradients against central differences of the cascade, and against closed forms."""

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.analysis.design import gradient as module

MATERIAL = ("permittivity", "n", "k", "loss_tangent", "conductivity")


def central(stack, frequency, path, step, **options):
    """Fourth-order central differences of (t, r), by the cascade unless told otherwise."""
    options = {"method": "cascade", "tol": 1e3} | options

    def at(shift):
        moved = {name: value + shift for name, value in stack.values(path).items()}
        result = hb.solve(stack.with_values(moved), frequency, **options)
        return np.stack([result.t, result.r])

    return (8 * (at(step) - at(-step)) - (at(2 * step) - at(-2 * step))) / (12 * step)


def assert_matches(stack, frequency, paths, step=1e-4, method="cascade", **options):
    found = hb.gradient(stack, frequency, paths, tol=1e3, **options)
    for path in paths:
        size = step(path) if callable(step) else step
        expected = central(stack, frequency, path, size, method=method, **options)
        got = np.stack([found.t.sel(parameter=path), found.r.sel(parameter=path)])
        assert np.abs(got - expected).max() <= 1e-6 * np.abs(expected).max(), path


def every(stack, *patterns):
    return [path for pattern in patterns for path in stack.values(f"layers[*].{pattern}")]


def isolator():
    return hb.Stack.from_arrays(
        [0.825, 1.1, 0.825], [16, 1, 16], [4, 0, 4], [0.3, 0, 1.9], units="normalized"
    )


def lossy_stack():
    def material(eps):
        return hb.Material(eps - 0.1j, loss_tangent=0.01, conductivity=0.3)

    tones = [hb.Modulation(0.5, 0.4), hb.Modulation(0.3, 1.0, order=2)]
    layers = [
        hb.Layer(0.4, material(4), tones),
        hb.Layer(0.7, material(2)),
        hb.Layer(0.3, material(6), hb.Modulation(0.1, 2.0, target="conductivity")),
    ]
    return hb.Stack(layers, left=1.5, right=2.25, units="normalized")


@pytest.fixture
def no_differences(monkeypatch):
    monkeypatch.delattr(module, "differences")


@pytest.mark.parametrize(("angle", "polarization"), [(0, "s"), (0.7, "s"), (0.7, "p")])
@pytest.mark.usefixtures("no_differences")
class TestAdjoint:
    def test_isolator(self, angle, polarization):
        stack = isolator()
        paths = every(
            stack, "thickness", "material", "modulation[*].amplitude", "modulation[*].phase"
        )
        assert_matches(
            stack, [3.86, 4.0], paths, angle=angle, polarization=polarization, max_harmonic=6
        )

    def test_lossy_stack_with_several_tones(self, angle, polarization):
        stack = lossy_stack()
        fields = [f"material.{name}" for name in MATERIAL]
        paths = every(stack, "thickness", *fields, "modulation[*].amplitude", "modulation[*].phase")
        assert_matches(stack, 2.3, paths, angle=angle, polarization=polarization, max_harmonic=4)

    def test_opaque_layers_and_tied_parameters(self, angle, polarization):
        cell = [hb.Layer(0.9, -3 - 0.2j, hb.Modulation(1, 0.5)), hb.Layer(0.5, 3, hb.Modulation(1))]
        stack = hb.Stack([cell[1], *cell, *cell, hb.Layer(1.0, -2 - 0.1j)], units="normalized")
        paths = [
            "layers[*].thickness",
            "layers[*].modulation[0].phase",
            *every(stack, "material")[:3],
        ]
        assert_matches(stack, 3.3, paths, angle=angle, polarization=polarization, max_harmonic=4)

    def test_static_stack(self, angle, polarization):
        stack = hb.Stack.from_arrays([0.3, 1e-3, 0.8], [4, 2, 9 - 1j], units="normalized")
        paths = every(stack, "thickness", "material")
        assert_matches(stack, [1.0, 7.0], paths, angle=angle, polarization=polarization)


def test_si_units_give_derivatives_per_si_unit(no_differences):
    tone = hb.Modulation(0.02, 1, target="conductivity")
    layers = [
        hb.Layer("39 mm", 16, hb.Modulation(4)),
        hb.Layer("20 mm", hb.Material(4, 0, 0.05), tone),
    ]
    stack = hb.Stack(layers, modulation_frequency="1 GHz")
    paths = [
        "layers[0].thickness",
        "layers[1].material.conductivity",
        "layers[1].modulation[0].amplitude",
    ]
    assert_matches(stack, 3.86e9, paths, step=3e-6, max_harmonic=5)


def test_parameters_outside_uniform_elements():
    lorentz = hb.Material(2, lorentz=hb.Lorentz(3, 7, 0.5))
    layers = [
        hb.Layer(0.5, lorentz, hb.Modulation(0.3)),
        hb.Layer(0.4, 3, hb.Modulation(0.5, 0.2, wavenumber=1.5)),
        hb.Layer(0.3, 5, hb.Modulation(1, 1)),
    ]
    stack = hb.Stack(layers, left=1.2, right=2, units="normalized")
    paths = [
        *("left", "right", "modulation_frequency", "layers[0].material.lorentz[0].resonance"),
        *("layers[1].thickness", "layers[1].modulation[0].wavenumber"),
        *("layers[0].material.permittivity", "layers[2].modulation[0].phase"),
    ]
    assert_matches(stack, 2.4, paths, method="sparse", angle=0.3, max_harmonic=2)


def test_a_new_layer_acts_as_a_sheet():
    # To first order a sheet of thickness h reflects −jωh(ε − 1)/2.
    stack = hb.Stack([hb.Layer(0, 5, hb.Modulation(2, 0.3))], units="normalized")
    r = hb.gradient(stack, 3.0, "layers[0].thickness").r.sel(source="left").squeeze()
    expected = [-0.5j * 2 * np.exp(-0.3j), -0.5j * 3 * 4, -0.5j * 4 * np.exp(0.3j)]
    np.testing.assert_allclose(r.sel(harmonic=[-1, 0, 1]), expected, rtol=1e-12)


def test_a_tone_of_no_amplitude_scatters_at_first_order():
    # Born's approximation in vacuum: t₊₂ = −jω₂/4·e^(jφ)·∫exp(−jωx)·exp(−jω₂(h − x))dx.
    stack = hb.Stack([hb.Layer(0.7, 1, hb.Modulation(0, 0.4, order=2))], units="normalized")
    t = hb.gradient(stack, 3.0, "layers[0].modulation[0].amplitude").t
    integral = (np.exp(-2.1j) - np.exp(-3.5j)) / 2j
    assert t.sel(source="left", harmonic=2).item() == pytest.approx(
        -1.25j * np.exp(0.4j) * integral
    )


def test_derivative_at_the_edge_of_the_valid_range():
    # r = (1 − n)/(1 + n) with n → n − jk, from k = 0.
    stack = hb.Stack([], right=4, units="normalized")
    r = hb.gradient(stack, 1.0, "right.k").r.sel(source="left", harmonic=0)
    assert r.item() == pytest.approx(2j / 9, rel=1e-7)


@pytest.mark.parametrize("value", [1e-13, 1e-10, 1e-6])
def test_derivative_by_a_loss_near_zero(value):
    film = hb.Material(2, lorentz=[hb.Lorentz(1, 3, value)])
    right = hb.Material(2, conductivity=value)
    stack = hb.Stack([hb.Layer(1, film), isolator().layers[0]], right=right, units="normalized")
    for path in ("layers[0].material.lorentz[0].damping", "right.conductivity"):
        found = hb.gradient(stack, 1.3, [path], max_harmonic=3, tol=1e3).t.values[..., 0]
        moved = (stack.with_values({path: value + step}) for step in (0, 1e-5, 2e-5))
        t = [hb.solve(s, 1.3, max_harmonic=3, tol=1e3, method="cascade").t.values for s in moved]
        expected = (4 * t[1] - 3 * t[0] - t[2]) / 2e-5
        assert np.abs(found - expected).max() <= 1e-6 * np.abs(expected).max(), path


@pytest.mark.parametrize(
    ("number", "width"),
    [("damping", 2.0**-33), ("resonance", 2.0**-33), ("modulation_frequency", 2.0**-26)],
)
def test_derivative_on_a_weak_and_narrow_line(number, width):
    """A step wider than the line sees next to nothing of it. Sideband +1 lies on its flank."""
    vapour = hb.Layer(1, hb.Material(1, lorentz=[hb.Lorentz(0.02 * width**0.5, 2.25, width)]))
    stack = hb.Stack([hb.Layer(1, 2, hb.Modulation(0.2)), vapour], units="normalized")
    path = number if number == "modulation_frequency" else f"layers[1].material.lorentz[0].{number}"
    frequency = 1.25 + width / 4
    found = hb.gradient(stack, frequency, path, max_harmonic=2, tol=1e3).t.values[..., 0]
    expected = central(stack, frequency, path, width / 64, max_harmonic=2)[0]
    assert np.abs(found - expected).max() <= 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("damping", [0, 1e-10])
def test_derivative_with_a_plasma_and_a_sideband_at_zero_frequency(damping):
    """A Drude term is no narrow line there, and steps as small as its damping drown in rounding."""
    plasma = hb.Layer(0.5, hb.Material(1, lorentz=[hb.Lorentz(0.5, 0, damping)]))
    stack = hb.Stack([hb.Layer(1, 2, hb.Modulation(0.2)), plasma], units="normalized")
    assert_matches(stack, [1.3, 2], ["modulation_frequency"], max_harmonic=3)


def test_a_layer_of_no_thickness_has_a_derivative_in_its_own_sideband():
    layers = [hb.Layer(0, 4, hb.Modulation(1, order=9)), hb.Layer(1, 1, hb.Modulation(1e-9))]
    found = hb.gradient(hb.Stack(layers, units="normalized"), 1.3, "layers[0].thickness")
    # A film of thickness d radiates ω·(Δε/2)·d/2 to each side, at the sideband's ω.
    assert abs(found.r.sel(source="left", harmonic=9).item()) == pytest.approx(10.3 / 4, rel=1e-6)


def test_a_narrow_line_at_one_frequency_spares_the_digits_of_the_others():
    film = hb.Material(2, lorentz=[hb.Lorentz(1e-4, 3, 1e-8)])
    stack = hb.Stack([hb.Layer(1, film, hb.Modulation(0.3))], units="normalized")
    options = {"max_harmonic": 2, "tol": 1e3}
    found = hb.gradient(stack, [1.3, 2, 2.4], ["modulation_frequency"], **options)
    expected = central(stack, [1.3, 2.4], "modulation_frequency", 1e-4, **options)[0]
    assert np.abs(found.t.values[::2, ..., 0] - expected).max() <= 1e-6 * np.abs(expected).max()


def test_derivative_by_a_silent_tone_on_a_small_mean():
    tone = hb.Modulation(0, target="conductivity", wavenumber=1)
    stack = hb.Stack([hb.Layer(1, hb.Material(2, conductivity=1e-5), tone)], units="normalized")
    assert_matches(stack, 1.3, ["layers[0].modulation[0].amplitude"], step=2e-6, max_harmonic=2)


def test_result_is_that_of_solve_and_labels_follow_the_paths():
    paths = ["layers[2].thickness", "layers[0].material"]
    found = hb.gradient(isolator(), [3.8, 3.9], paths)
    assert found.t.dims == ("frequency", "source", "harmonic", "parameter")
    assert found.r["parameter"].values.tolist() == paths
    assert (
        np.abs(found.result.t - hb.solve(isolator(), [3.8, 3.9], method="cascade").t).max() < 1e-8
    )
    assert "layers[2].thickness" in repr(found)


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ([], "at least one"),
        (3, "list of them"),
        (["layers[0].thickness"] * 2, "twice"),
        ("layers[7].thickness", "3 entries"),
        ("layers[0].thicknes", "Did you mean"),
    ],
)
def test_bad_paths_are_named(paths, message):
    with pytest.raises(hb.InputError, match=message):
        hb.gradient(isolator(), 3.86, paths)

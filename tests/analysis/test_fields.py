"""The fields inside a stack, and the power balance by layer."""

import numpy as np
import pytest
from scipy.integrate import simpson

import hbsolve as hb
from tests.reference import CASES, stack_of


def test_a_static_slab_holds_two_plane_waves():
    n, frequency, x = 2 - 0.1j, 3.0, np.linspace(0, 0.8, 17)
    inside = hb.fields(hb.Stack([hb.Layer(0.8, n**2)], units="normalized"), frequency, positions=x)
    mirror = (n - 1) / (n + 1) * np.exp(-2j * n * frequency * 0.8)
    forward = 2 / (1 + n) / (1 - mirror * (n - 1) / (n + 1)) * np.exp(-1j * n * frequency * x)
    backward = forward * mirror * np.exp(2j * n * frequency * x)
    np.testing.assert_allclose(inside.e.sel(harmonic=0), forward + backward, atol=1e-12)
    np.testing.assert_allclose(inside.h.sel(harmonic=0), n * (forward - backward), atol=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_faces_match_the_reference_and_the_power_balances(name):
    case = CASES[name]
    stack = stack_of(name)
    source = "right" if case.get("right") and isinstance(stack.layers[0], hb.Layer) else "left"
    options = {"angle": case["angle"], "polarization": case["polarization"]}
    length = sum(layer.thickness for layer in stack.layers)
    inside = hb.fields(stack, case["frequency"], source, positions=[0, length], **options)
    # A magnetic wall has no H, and at a sheet the fields are those on its right.
    far = (inside.h if stack.right == "pmc" else inside.e).isel(position=-(source == "left"))
    expected = np.array(case[source]["t"]) @ [1, 1j]
    far = far.reindex(harmonic=case["harmonics"], fill_value=0)
    np.testing.assert_allclose(far, expected, atol=1e-8)
    leaving = (inside.result.transmittance + inside.result.reflectance).sel(source=source).sum()
    assert leaving + inside.absorbed.sum() - inside.supplied.sum() == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("wavenumber", [0, 2.0])
def test_fields_obey_maxwell_and_joule(wavenumber):
    tone = hb.Modulation(1.5, 0.4, wavenumber=wavenumber)
    stack = hb.Stack([hb.Layer(0.7, hb.Material(6, conductivity=0.5), tone)], units="normalized")
    x = np.linspace(0, 0.7, 201)
    inside = hb.fields(stack, 2.3, positions=x)
    e, h, k = inside.e.values, inside.h.values, 2.3 + inside.e["harmonic"].values
    np.testing.assert_allclose(e[-1] - e[0], simpson(-1j * k * h, x=x, axis=0), atol=1e-7)
    heat = 0.5 * simpson((np.abs(e) ** 2).sum(axis=1), x=x)
    assert inside.absorbed.item() == pytest.approx(heat, rel=1e-7)


def test_si_fields_have_the_impedance_of_free_space():
    inside = hb.fields(hb.Stack([hb.Layer("1 cm", 1)]), "10 GHz", positions=["5 mm"])
    assert (inside.e / inside.h).item() == pytest.approx(376.730313, rel=1e-8)


def test_default_positions_include_every_interface():
    positions = hb.fields(stack_of("isolator-strong"), 3.86).e["position"].values
    assert np.isclose(positions[:, None], [0, 0.825, 1.925, 2.75], atol=1e-14).any(axis=0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency": [3.0, 4.0]}, "one frequency"),
        ({"frequency": 3.0, "source": "top"}, "unknown source"),
        ({"frequency": 3.0, "positions": [9.0]}, "must lie in the stack"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.fields(stack_of("isolator-strong"), **options)


def test_fields_at_a_zero_frequency_sideband_are_the_limit_from_nearby():
    """With p polarization, the conductor's series material is infinite at that sideband."""
    tone = hb.Modulation(0.1, target="conductivity")
    conductor = hb.Layer(0.5, hb.Material(5, conductivity=0.8), tone)
    stack = hb.Stack([conductor, hb.Layer(1, 4, hb.Modulation(0.3))], units="normalized")
    options = {"angle": 0.7, "polarization": "p", "positions": np.linspace(0, 1.5, 7)}
    exact, nearby = (hb.fields(stack, frequency, **options) for frequency in (2, 2 + 1e-10))
    for name in ("e", "h", "absorbed", "supplied"):
        assert abs(getattr(exact, name) - getattr(nearby, name)).max() < 1e-8


@pytest.mark.parametrize("permittivity", [0, 1e-14, 1e-11, -1e-13])
@pytest.mark.parametrize("thickness", [1, 12])
def test_p_field_in_a_zero_permittivity_matches_the_closed_form(permittivity, thickness):
    """No H enters, so E is 2 at the lit face and 0 at the far one, and E″ = q²E between."""
    stack = hb.Stack([hb.Layer(thickness, permittivity)], units="normalized")
    x, q = np.linspace(0, thickness, 6), 1.37 * np.sin(0.5)
    inside = hb.fields(stack, 1.37, angle=0.5, polarization="p", positions=x)
    expected = 2 * np.sinh(q * (thickness - x)) / np.sinh(q * thickness)
    np.testing.assert_allclose(inside.e.sel(harmonic=0), expected, atol=1e-9)
    np.testing.assert_allclose(inside.h, 0, atol=1e-9)


def test_p_field_where_a_sideband_meets_the_plasma_frequency_is_the_limit_from_nearby():
    plasma = hb.Layer(0.8, hb.Material(1, lorentz=hb.Lorentz(2.25, 0, 0)))
    stack = hb.Stack([hb.Layer(0.5, 4, hb.Modulation(0.3)), plasma], units="normalized")
    options = {"angle": 0.7, "polarization": "p", "positions": np.linspace(0, 1.3, 9)}
    below, exact, above = (hb.fields(stack, 1.25 + d, **options).e for d in (-2e-4, 0, 2e-4))
    assert abs(exact - (below + above) / 2).max() < 1e-6


@pytest.mark.parametrize("behind", [[], [hb.Layer(0.4, 1)]])
def test_a_position_typed_for_a_sheet_is_on_its_right(behind):
    layers = [hb.Layer(0.1, 1), hb.Layer(0.2, 1), hb.Sheet(conductance=2), *behind]
    inside = hb.fields(hb.Stack(layers, units="normalized"), 1.3, positions=[0.3 - 1e-12, 0.3])
    # t = 2/(2 + G), and H drops by G·E. In floats, 0.1 + 0.2 lies beyond 0.3.
    expected = np.array([1.5, 0.5]) * np.exp(-1.3j * 0.3)
    np.testing.assert_allclose(inside.h.sel(harmonic=0), expected, atol=1e-10)

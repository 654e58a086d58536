import numpy as np
import pytest

import hbsolve as hb

pytestmark = [
    pytest.mark.parametrize("method", ["sparse", "cascade"]),
    pytest.mark.parametrize("polarization", "sp"),
]
METAL = hb.Material.from_index(0.18, 3.4)


def airy(media, phase, lateral, polarization):
    """t and r of one film, by tangential E. `phase` is k₀d, and `lateral` is (q/k₀)²."""
    normal = -1j * np.sqrt(lateral - np.array(media, complex) + 1e-300j)
    a, b, c = normal if polarization == "s" else media / normal
    near, far, delay = (a - b) / (a + b), (b - c) / (b + c), np.exp(-1j * normal[1] * phase)
    waves = (1 + near) * (1 + far) * delay, near + far * delay**2
    return np.array(waves) / (1 + near * far * delay**2)


@pytest.mark.parametrize("degrees", [20, 44, 89.9])
def test_prism_is_lossless_and_the_estimate_is_the_change_with_loss(method, polarization, degrees):
    prism, lateral = 2.25 - 1e-5j, 2.25 * np.sin(np.radians(degrees)) ** 2
    stack = hb.Stack([hb.Layer(0.5, METAL)], prism, 3, units="normalized")
    options = {"angle": f"{degrees} deg", "polarization": polarization, "method": method}
    with pytest.warns(hb.ConvergenceWarning, match="loss in the left half-space"):
        result = hb.solve(stack, 1.0, **options)

    def both_sources(left):
        media = [left, METAL.permittivity, 3]
        return np.array([airy(each, 0.5, lateral, polarization) for each in (media, media[::-1])])

    found = np.stack([result.t.values.ravel(), result.r.values.ravel()], axis=1)
    np.testing.assert_allclose(found, both_sources(2.25), atol=1e-9)
    change = np.abs(both_sources(prism) - found).max()
    assert result.error_estimate.item() == pytest.approx(change, rel=1e-2)


def test_library_glass_is_a_prism(method, polarization):
    glass = hb.Material.from_library("specs/SCHOTT-optical/N-BK7")
    stack = hb.Stack([hb.Layer("48 nm", METAL)], glass)
    options = {"wavelength": 633e-9, "polarization": polarization, "method": method}
    angles = np.radians([0, 44, 90])
    with pytest.warns(hb.ConvergenceWarning, match="loss in the left half-space"):
        result = hb.sweep(stack, parameters={"angle": angles}, **options)
    # Schott's catalogue gives n = 1.51508 at 633 nm.
    media = [1.51508**2, METAL.permittivity, 1]
    _, r = airy(media, 2 * np.pi * 48 / 633, media[0] * np.sin(angles[1]) ** 2, polarization)
    reflectance = result.reflectance.sel(source="left").values.ravel()
    np.testing.assert_allclose(reflectance[1:], [abs(r) ** 2, 1], atol=1e-4)
    assert 1e-5 < result.error_estimate.values[2].item() < 1e-2


def test_absorbing_entrance_is_refused(method, polarization):
    stack = hb.Stack([], hb.Material.from_index(1.5, 1e-3))
    with pytest.raises(hb.UnsupportedError, match="half-space absorbs"):
        hb.solve(stack, 1e9, angle=0.3, method=method, polarization=polarization)


@pytest.mark.parametrize("right", [1, 2.25])
def test_ninety_degrees_matches_the_limit(method, polarization, right):
    stack = hb.Stack([hb.Layer(0.8, 4.41, hb.Modulation(0.2))], right=right, units="normalized")
    angles = {"angle": [np.pi / 2 - 1e-7, np.pi / 2, -np.pi / 2]}
    result = hb.sweep(stack, 3.3, angles, polarization=polarization, method=method)
    for name in ("t", "r", "transmittance", "reflectance"):
        near, *grazing = result.dataset[name].values
        np.testing.assert_allclose(grazing, [near, near], atol=1e-5, equal_nan=False)
    r = result.r.sel(source="left", harmonic=0).values[1]
    assert r == pytest.approx(-1 if polarization == "s" else 1, abs=1e-12)


@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
def test_uniform_space_passes_a_grazing_wave(method, polarization):
    stack = hb.Stack([hb.Layer(7.3, 2.3)], 2.3, 2.3, units="normalized")
    result = hb.solve(stack, 3.3, angle="90 deg", polarization=polarization, method=method)
    np.testing.assert_allclose(result.transmittance, 1, atol=1e-12)

"""Inputs that have broken other multilayer tools, against closed forms."""

from functools import partial

import numpy as np
import pytest

import hbsolve as hb
from tests.cross_solver.differences import difference

polarizations = pytest.mark.parametrize("polarization", "sp")


@pytest.fixture(params=["sparse", "cascade"])
def solve(request):
    return partial(hb.solve, method=request.param)


def carrier(result):
    return result.dataset.sel(source="left", harmonic=0).isel(frequency=0)


def admittance(permittivity, in_plane, polarization):
    normal = np.sqrt(permittivity - in_plane**2)
    return normal if polarization == "s" else permittivity / normal


def test_micron_of_tungsten_matches_the_bulk_metal(solve):
    tungsten = hb.Material.from_library("main/W/Rakic-LD")
    result = solve(hb.Stack([hb.Layer("1 um", tungsten)]), wavelength="500 nm")
    index = np.sqrt(tungsten.permittivity_at(result.t.frequency.item()))
    single_pass = 4 * index / (1 + index) ** 2 * np.exp(-4j * np.pi * index)
    assert carrier(result).r.item() == pytest.approx((1 - index) / (1 + index), abs=1e-10)
    assert carrier(result).t.item() == pytest.approx(single_pass, rel=1e-6, abs=1e-16)


def test_opaque_layer_matches_the_bulk_reflectance(solve):
    stack = hb.Stack([hb.Layer("100 um", hb.Material.from_index(3.5, 2.8))])
    result = solve(stack, wavelength="600 nm")
    assert result.reflectance.values == pytest.approx(0.501601993592, abs=1e-11)
    assert result.transmittance.values == pytest.approx(0, abs=1e-30)


def test_mirror_of_5000_layers_reflects_everything(solve):
    pair = [hb.Layer(1e-6 / (4 * n), n**2) for n in (2.3, 1.45)]
    result = solve(hb.Stack(pair * 2500), wavelength=1e-6)
    assert result.r.values.ravel() == pytest.approx([-1, 1], abs=1e-8)
    assert result.reflectance.values == pytest.approx(1, abs=1e-10)
    assert result.transmittance.values == pytest.approx(0, abs=1e-30)
    assert np.isfinite(result.isolation_db).all()


@polarizations
def test_film_at_89_9_degrees_matches_airy(solve, polarization):
    in_plane = np.sin(np.radians(89.9))
    air, film, glass = (admittance(eps, in_plane, polarization) for eps in (1, 4, 2.25))
    first, second = (air - film) / (air + film), (film - glass) / (film + glass)
    delay = np.exp(-2j * np.pi * 0.3 * np.sqrt(4 - in_plane**2))
    echo = 1 + first * second * delay**2
    stack = hb.Stack([hb.Layer("300 nm", 4)], right=2.25)
    ours = carrier(solve(stack, wavelength="1 um", angle="89.9 deg", polarization=polarization))
    assert ours.r.item() == pytest.approx((first + second * delay**2) / echo, abs=1e-9)
    assert ours.t.item() == pytest.approx((1 + first) * (1 + second) * delay / echo, abs=1e-9)


@polarizations
def test_interface_at_the_critical_angle_reflects_everything(solve, polarization):
    incidence = {"angle": np.arcsin(1 / 1.5), "polarization": polarization}
    ours = carrier(solve(hb.Stack([], left=2.25), wavelength=1e-6, **incidence))
    assert ours.r.item() == pytest.approx(1 if polarization == "s" else -1, abs=1e-9)
    assert ours.transmittance.item() == pytest.approx(0, abs=1e-9)


@polarizations
def test_gap_at_the_critical_angle_matches_a_lumped_element(solve, polarization):
    """The field does not oscillate across the gap: it is a series inductor or a shunt capacitor."""
    stack = hb.Stack([hb.Layer(0.7, 1)], 2.25, 2.25, units="normalized")
    ours = carrier(solve(stack, 2.0, angle=np.arcsin(1 / 1.5), polarization=polarization))
    glass = admittance(2.25, 1, polarization)
    load = 1.4j * (glass if polarization == "s" else 1 / glass)
    assert ours.t.item() == pytest.approx(2 / (2 + load), abs=1e-9)


@polarizations
def test_sideband_at_grazing_matches_the_limit_from_either_side(solve, polarization):
    """At ω = 2 and 30°, sidebands −1 and −3 graze, in both half-spaces and in the gap."""
    slab = hb.Layer(0.6, 5, hb.Modulation(1))
    stack = hb.Stack([slab, hb.Layer(0.4, 1), slab], units="normalized")
    grazing = solve(stack, 2.0, angle=np.pi / 6, polarization=polarization)
    for sign in (-1, 1):
        far, near = (
            difference(grazing, solve(stack, 2.0, angle=angle, polarization=polarization))
            for angle in np.pi / 6 + sign * np.array([1e-10, 1e-12])
        )
        # The amplitudes have a square-root cusp there, and the value at grazing is its tip.
        assert far / near == pytest.approx(10, rel=0.02)
    power = (grazing.transmittance + grazing.reflectance).drop_sel(harmonic=-2)
    flux = (power * 2 / (2 + power.harmonic)).sum("harmonic", skipna=False)
    assert flux.values == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("wavelength", ["300 nm", "0.3 um", 300e-9, 300 * 1e-9, 0.3 * 1e-6])
def test_first_wavelength_of_a_table_matches_its_first_row(solve, wavelength, tmp_path):
    path = tmp_path / "film.csv"
    path.write_text("wl,n,k\n0.3,2.0,0.5\n0.4,1.8,0.2\n0.5,1.7,0.1\n")
    stack = hb.Stack([], right=hb.Material.load(path, unit="um"))
    ours = carrier(solve(stack, wavelength=wavelength))
    assert ours.r.item() == pytest.approx((-1 + 0.5j) / (3 - 0.5j), abs=1e-12)

"""Oblique incidence, half-spaces that are no plain load, and fitted materials."""

import numpy as np
import pytest
from scipy.optimize import brentq

import hbsolve as hb
from hbsolve.solvers.fdtd.ports import HalfSpace, fit_filter
from tests.cross_solver.differences import difference
from tests.cross_solver.open_stacks import open_case

CORE, DEPTH, IN_PLANE = 4.0, 0.08, 1.5


def matching(stack, frequency=None, **options):
    result = hb.solve(stack, frequency, method="fdtd", **options)
    exact = hb.solve(stack, frequency, **options)
    assert difference(result, exact) <= result.error_estimate.max().item() <= 1e-3
    return result


def guided_mode(polarization):
    """The first mode of a slab 1 thick: its frequency, and its growth if pumped at twice that."""
    ratio = CORE if polarization == "p" else 1

    def wavenumbers(omega):
        return np.sqrt(CORE * omega**2 - IN_PLANE**2), np.sqrt(IN_PLANE**2 - omega**2)

    def mismatch(omega):
        inside, outside = wavenumbers(omega)
        return inside * np.tan(inside / 2) - ratio * outside

    omega = brentq(mismatch, 1.001 * IN_PLANE / np.sqrt(CORE), 0.999 * IN_PLANE)
    k, decay = wavenumbers(omega)
    even, odd, tails = (
        (1 + np.sinc(k / np.pi)) / 2,
        (1 - np.sinc(k / np.pi)) / 2,
        np.cos(k / 2) ** 2,
    )
    core, cladding = even, tails / decay
    if polarization == "p":
        core = (IN_PLANE**2 * even + k**2 * odd) / CORE**2
        cladding *= IN_PLANE**2 + decay**2
    return omega, omega * DEPTH * core / (4 * (CORE * core + cladding))


def pumped_slab(rate):
    slab = hb.Layer(1, CORE, hb.Modulation(DEPTH))
    return hb.Stack([slab], modulation_frequency=rate, units="normalized")


@pytest.mark.parametrize("polarization", "sp")
def test_a_guided_mode_grows_at_the_rate_of_perturbation_theory(polarization):
    omega, rate = guided_mode(polarization)
    incidence = {"angle": np.arcsin(IN_PLANE / 2), "polarization": polarization}
    with pytest.raises(hb.UnstableError) as raised:
        hb.solve(pumped_slab(2 * omega), 2, method="fdtd", **incidence)
    assert raised.value.growth_rate == pytest.approx(rate, rel=0.01)


def test_a_guided_mode_just_outside_its_tongue_is_stable():
    omega, rate = guided_mode("s")
    matching(pumped_slab(2 * (omega + 1.2 * rate)), 2, angle=np.arcsin(IN_PLANE / 2))


@pytest.mark.parametrize("seed", [0, 3, 5, 8, 9])
def test_random_stacks_match_sparse(seed):
    matching(**open_case(seed))


def test_each_carrier_has_its_own_in_plane_wavenumber():
    stack = hb.Stack([hb.Layer(0.5, hb.Graded([2, 5]))], 2, "pmc", units="normalized")
    matching(stack, [1.0, 2.5], angle=0.9, polarization="p")


def test_a_sideband_of_zero_frequency_at_an_angle():
    matching(hb.Stack([hb.Layer(0.5, 3, hb.Modulation(0.5))], units="normalized"), 1, angle=0.4)


STATIC_FIELDS = {
    "charge": (hb.Sheet(capacitance=1, placement="inline"), "permittivity", "p"),
    "flux": (hb.Sheet(conductance=0.1), "permeability", "s"),
}


@pytest.mark.parametrize(("sheet", "target", "polarization"), STATIC_FIELDS.values())
def test_a_static_field_in_a_half_space_is_refused(sheet, target, polarization):
    """The filters would drain it alike on every grid, and leave t and r wrong by more than tol."""
    layer = hb.Layer(0.5, 2, hb.Modulation(0.3, target=target))
    stack = hb.Stack([sheet, layer], units="normalized")
    with pytest.raises(hb.UnsupportedError, match="static field of sideband -1"):
        hb.solve(stack, 1, angle=0.5, polarization=polarization, method="fdtd", tol=0.01)


def test_a_line_that_coarse_grids_move_off_the_carrier_still_absorbs():
    gas = hb.Material(lorentz=hb.Lorentz(0.01, 1.3, 3e-4))
    stack = hb.Stack([hb.Layer(1, gas)], units="normalized")
    result = hb.solve(stack, 1.3, angle=0.3, method="fdtd", tol=0.02)
    assert difference(result, hb.solve(stack, 1.3, angle=0.3)) <= result.error_estimate.item()


def test_no_sideband_falls_on_an_undamped_term_of_a_fit():
    layer = hb.Layer(0.5, hb.Material(4, loss_tangent=0.1), hb.Modulation(1))
    assert hb.verify(hb.Stack([layer], right=2 - 0.3j, units="normalized"), 4).agrees


def test_measured_data_are_fitted_and_the_result_says_so(tmp_path):
    path = tmp_path / "film.csv"
    path.write_text("wl,n,k\n0.5,2.0,0.2\n1.0,1.8,0.1\n2.5,1.7,0.3\n80,1.7,0.3\n")
    film = hb.Layer("0.2 um", hb.Material.load(path, unit="um"), hb.Modulation(0.05))
    result = matching(hb.Stack([film], modulation_frequency="20 THz"), wavelength="1 um")
    assert "film" in result.dataset.attrs["fitted"]
    assert result.dataset.attrs["backend"] == "fit+yee"


@pytest.mark.parametrize("polarization", "sp")
@pytest.mark.parametrize("terms", [(), ((20.0, 1.0, 0.2, 0.0),), ((1e7, 0.0, 1.0, 0.0),)])
def test_a_filter_follows_its_half_space_and_has_no_gain(terms, polarization):
    half_space, omega = HalfSpace(2.0, 1.0, terms, 0.7, polarization), np.linspace(-9, 9, 20001)
    found = fit_filter(half_space, 1.0, 1e-4)
    assert found.poles.real.max() < 0
    assert np.abs(found(omega)).max() <= 1
    np.testing.assert_allclose(found(omega), half_space.reflection(1e-4 + 1j * omega), atol=5e-5)


@pytest.mark.parametrize("polarization", "sp")
def test_record_at_an_angle_settles_on_the_steady_state(polarization):
    stack = hb.Stack([hb.Layer(0.4, 3)], right=hb.Material(2, conductivity=1), units="normalized")
    incidence = {"angle": 0.6, "polarization": polarization}
    field = hb.record(stack, 3, duration=80, **incidence).isel(position=-1, time=slice(-50, None))
    t = hb.solve(stack, 3, **incidence).t.sel(source="left", harmonic=0).item()
    np.testing.assert_allclose(field, (t * np.exp(3j * field.time)).real, atol=5e-3)

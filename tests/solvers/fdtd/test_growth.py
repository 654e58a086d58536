"""A stack that oscillates is reported, with its growth rate."""

from dataclasses import replace

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.model.problem import Problem
from hbsolve.solvers.fdtd import stability
from hbsolve.solvers.fdtd.budget import TimeBudget
from hbsolve.solvers.fdtd.media import Media
from tests.analysis import monodromy
from tests.cross_solver.differences import difference
from tests.reference import POLES, stack_of

ABOVE = "cavity-above-threshold"


def growth_rate(stack, frequency):
    with pytest.raises(hb.UnstableError, match=r"unstable.*growth rate of") as error:
        hb.solve(stack, frequency, method="fdtd")
    assert f"{error.value.growth_rate:.4g}" in str(error.value)
    return error.value.growth_rate


def reference_rate(name):
    return -POLES[name]["poles"][0][1]


@pytest.mark.parametrize("name", [ABOVE, "cavity-far-above-threshold"])
def test_growth_rate_matches_the_reference_pole(name):
    assert growth_rate(stack_of(name), 0.8) == pytest.approx(reference_rate(name), rel=2e-3)


def test_growth_is_found_under_a_carrier_that_does_not_excite_it():
    assert growth_rate(stack_of(ABOVE), 20.2) == pytest.approx(reference_rate(ABOVE), rel=2e-3)


def test_growth_rate_in_si_is_in_hertz():
    metre = 299_792_458 / (2e9 * np.pi)
    layers = [
        hb.Layer(layer.thickness * metre, layer.material, layer.modulation)
        for layer in stack_of(ABOVE).layers
    ]
    stack = hb.Stack(layers, modulation_frequency="1 GHz")
    assert growth_rate(stack, "0.8 GHz") == pytest.approx(1e9 * reference_rate(ABOVE), rel=2e-3)


def test_driven_run_finds_growth_without_the_probe(monkeypatch):
    monkeypatch.setattr(stability, "probe_plan", lambda media: None)
    assert growth_rate(stack_of(ABOVE), 0.55) == pytest.approx(reference_rate(ABOVE), rel=0.02)


def test_decay_within_the_grids_own_error_is_not_taken_for_stability(monkeypatch):
    rates = iter([-1e-7, 1e-4, 1e-4])

    def free_growth(simulation):
        yield
        return next(rates)

    monkeypatch.setattr(stability, "free_growth", free_growth)
    assert growth_rate(stack_of("asymmetric-slab"), 2.3) == pytest.approx(1e-4)


@pytest.mark.parametrize(
    ("thickness", "depth", "admittance"),
    [(1.1765, 0.7, 4e-4), (3.45948, 0.3, 4e-3)],
    ids=["third tongue", "edge of the first"],
)
def test_growth_that_a_grid_detunes_is_not_taken_for_stability(thickness, depth, admittance):
    layer = hb.Layer(thickness, 1, hb.Modulation(depth))
    stack = hb.Stack([layer], admittance**2, "pec", units="normalized")
    assert monodromy.growth_rate(stack, 4) > 1e-4
    problem = Problem.checked(stack, 0.3, None, 0, "s")
    doubt = stability.require_stable(problem, Media.checked(problem), TimeBudget(None, None))
    assert "could have hidden its growth" in doubt.reason


def test_cavity_below_threshold_matches_sparse():
    stack = stack_of("cavity-below-threshold")
    result = hb.solve(stack, 0.8, method="fdtd")
    assert difference(result, hb.solve(stack, 0.8)) <= result.error_estimate.item() <= 1e-3


def test_deep_modulation_does_not_make_the_grid_itself_grow():
    stack = hb.Stack([hb.Layer(0.3, 4, hb.Modulation(3.2))], units="normalized")
    result = hb.solve(stack, 0.7, method="fdtd")
    assert difference(result, hb.solve(stack, 0.7)) <= result.error_estimate.item() <= 1e-3


def lossy_cavity(**loss):
    stack = stack_of(ABOVE)
    layers = list(stack.layers)
    layers[3] = replace(layers[3], material=hb.Material(2.25, **loss))
    return replace(stack, layers=layers)


def test_a_fit_that_detunes_the_growing_mode_is_made_closer():
    """At the mode's frequency, 0.5, the conductivity gives the same ε as the loss tangent."""
    expected = growth_rate(lossy_cavity(conductivity=0.5 * 2.25 * 0.02), 0.8)
    assert growth_rate(lossy_cavity(loss_tangent=0.02), 0.8) == pytest.approx(expected, rel=0.03)


def test_growth_within_the_fits_error_is_no_verdict(monkeypatch):
    monkeypatch.setattr(stability, "_FIT_TOLS", (1e-2,))
    with pytest.raises(hb.UnsupportedError, match="grows, but the causal fits"):
        hb.solve(lossy_cavity(loss_tangent=0.02), 0.8, method="fdtd")


def test_decay_within_the_fits_error_is_not_vouched_for(monkeypatch):
    """This cavity oscillates, but the coarse fit moves its mode out of the tongue."""
    monkeypatch.setattr(stability, "_FIT_TOLS", (0.1,))
    stack = lossy_cavity(loss_tangent=0.026)
    with pytest.warns(hb.ConvergenceWarning, match="too much to decide stability"):
        hb.solve(stack, 0.8, method="fdtd", tol=0.02)
    report = hb.verify(stack, 0.8, fdtd_tol=0.02)
    assert report.stable is not True
    assert "too much to decide stability" in report.solvers["reason"].iloc[-1]


def test_stability_is_not_vouched_for_where_the_pumped_band_has_no_data(tmp_path):
    path = tmp_path / "film.csv"
    path.write_text("wl,n,k\n0.5,1.52,0.001\n2.5,1.47,0.001\n")
    film = hb.Layer("0.2 um", hb.Material.load(path, unit="um"), hb.Modulation(0.05))
    stack = hb.Stack([film], modulation_frequency="20 THz")
    with pytest.warns(hb.ConvergenceWarning, match=r"film.* no data at 1e\+13 Hz"):
        hb.solve(stack, wavelength="1 um", method="fdtd")
    report = hb.verify(stack, wavelength="1 um")
    assert report.agrees
    assert "FDTD: t and r to 1.0e-03 on causal fits (film.csv);" in report.coverage


def test_the_half_spaces_blur_does_not_hide_a_guided_modes_growth():
    stack = stack_of("asymmetric-slab")
    with pytest.raises(hb.UnstableError) as error:
        hb.solve(stack, 2.3, angle="30 deg", method="fdtd")
    by_poles = hb.stability(stack, angle="30 deg", carrier=2.3, effort=4)
    assert error.value.growth_rate == pytest.approx(by_poles.growth_rate, rel=0.02)

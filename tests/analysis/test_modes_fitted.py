"""Poles, stability and threshold with measured materials, which they fit by themselves."""

import numpy as np
import pytest
from scipy.constants import c

import hbsolve as hb

MODE = 2e14
LAW = hb.Material(3, lorentz=hb.Lorentz(1e15, 1e15, 2e13))


@pytest.fixture
def tabulated(tmp_path):
    """A table of ε from `low` to `high`, whose rows alternate about it by `ripple`."""

    def table(low, high, ripple=0.0, permittivity=LAW.permittivity_at):
        frequency = np.geomspace(high, low, 200)
        index = np.sqrt(permittivity(frequency)) * (1 + ripple * (-1) ** np.arange(200))
        rows = np.column_stack([1e6 * c / frequency, index.real, -index.imag])
        np.savetxt(
            tmp_path / "law.csv", rows, "%.12g", ",", header="wavelength (um),n,k", comments=""
        )
        return hb.Material.load(tmp_path / "law.csv")

    return table


def cavity(material, amplitude):
    """Half a wavelength between good mirrors, pumped at twice that mode's frequency."""
    thickness = c / MODE / 2 / np.sqrt(LAW.permittivity_at(MODE).real)
    return hb.Stack([hb.Layer(thickness, material, hb.Modulation(amplitude))], 1e5, 1e5, 2 * MODE)


def plain_cavity(material, amplitude, mirror, detuning=0.0):
    """The same for ε = 4. Its mode is pumped at amplitude/16 of its frequency, and each mirror of
    admittance Y takes 2/(πY)."""
    slab = hb.Layer(c / MODE / 4, material, hb.Modulation(amplitude))
    return hb.Stack([slab], mirror**2, mirror**2, 2 * MODE * (1 + detuning))


def test_bragg_cavity_is_stable_and_its_pole_is_its_peak():
    stack = hb.examples.load("niobate-cavity")
    report = hb.stability(stack, effort=1)
    assert report.stable is True
    assert all(word in report.reason for word in ("Ta2O5", "SiO2", "LiNbO3", "beyond their data"))

    static = stack.with_values({"layers[*].modulation[*].amplitude": 0})
    (pole,) = hb.poles(static, "193.4 THz").frequencies
    frequency = pole.real + pole.imag * np.linspace(-1, 1, 9)
    passed = hb.solve(static, frequency).transmittance.sel(source="left", harmonic=0).values
    # The reciprocal of a Lorentzian is a parabola.
    curvature, slope, least = np.polyfit((frequency - pole.real) / pole.imag, 1 / passed, 2)
    assert slope / (2 * curvature) == pytest.approx(0, abs=1e-3)
    assert np.sqrt(least / curvature) == pytest.approx(1, abs=1e-3)
    assert c / pole.real == pytest.approx(1550e-9, rel=1e-5)


@pytest.mark.parametrize("ripple", [0, 1e-3])
def test_pole_of_a_table_is_within_its_estimate_of_the_laws(tabulated, ripple):
    (expected,) = hb.poles(cavity(LAW, 0), MODE).frequencies
    found = hb.poles(cavity(tabulated(5e13, 8e14, ripple), 0), MODE)
    # The estimate is of the fit against the table, which itself strays from the law by `ripple`.
    assert abs(found.frequencies[0] - expected) <= found.error_estimate[0] + ripple * MODE
    assert ripple / 10 < found.error_estimate[0] / MODE < 1e-4 + 10 * ripple
    assert "fitted to law" in found.note


def test_pole_beyond_the_data_is_refused(tabulated):
    with pytest.raises(hb.InputError, match="not known"):
        hb.poles(cavity(tabulated(5e13, 1e14), 0), MODE)


@pytest.mark.parametrize(("amplitude", "stable"), [(0.02, True), (0.2, False)])
def test_verdict_on_a_table_matches_the_laws(tabulated, amplitude, stable):
    expected = hb.stability(cavity(LAW, amplitude))
    report = hb.stability(cavity(tabulated(5e13, 8e14), amplitude))
    assert report.stable is expected.stable is stable
    assert report.growth_rate == pytest.approx(expected.growth_rate, rel=0.02)
    assert "This assumes" in report.reason


def test_threshold_of_a_table_is_within_its_uncertainty_of_the_laws(tabulated):
    expected = hb.threshold(cavity(LAW, 0.2)).factor
    onset = hb.threshold(cavity(tabulated(5e13, 8e14), 0.2))
    spread = float(onset.reason.split("uncertain by ")[1].split()[0].rstrip("."))
    assert abs(onset.factor - expected) <= spread < 0.5 * expected
    assert onset.stable_up_to < expected


def test_poor_fit_leaves_the_verdict_undecided(tabulated):
    stack = cavity(tabulated(5e13, 8e14, ripple=0.02), 0.2)
    report, onset = hb.stability(stack), hb.threshold(stack)
    assert report.stable is onset.factor is None
    assert "too poor to decide" in report.reason
    assert "too poor to decide" in onset.reason


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_verdict_on_a_lossy_table_matches_its_closed_form(tabulated, share):
    """The pump gives `share` of what the mirrors and a loss tangent of 0.01 take."""
    table = tabulated(5e13, 9e14, permittivity=lambda f: 4 - 0.04j * MODE / f)
    decay = 4 / (np.pi * 1000) + 0.01 / 2
    report = hb.stability(plain_cavity(table, 16 * decay * share, 1000))
    assert report.stable is (share < 1)
    assert report.growth_rate == pytest.approx(MODE * decay * (share - 1), rel=0.02)


@pytest.mark.parametrize("detuning", [0.0126, 0.01293])
def test_fit_that_could_cross_the_edge_of_a_tongue_leaves_it_undecided(tabulated, detuning):
    """There the growth rate changes far faster than the mode's frequency."""
    laws = (plain_cavity(4 * (1 + each), 0.2, 447, detuning) for each in (-4e-4, 4e-4))
    assert {hb.stability(each).stable for each in laws} == {True, False}
    table = tabulated(5e13, 9e14, 2e-4, lambda f: 4 + 0j * f)
    report = hb.stability(plain_cavity(table, 0.2, 447, detuning))
    assert report.stable is None
    assert "too poor to decide" in report.reason


def test_uncertainty_of_a_detuned_threshold_covers_the_tables_scatter(tabulated):
    table = tabulated(5e13, 9e14, 2e-4, lambda f: 4 + 0j * f)
    onset = hb.threshold(plain_cavity(table, 0.2, 447, 0.01))
    spread = float(onset.reason.split("uncertain by ")[1].split()[0].rstrip("."))
    for each in (-4e-4, 4e-4):
        expected = hb.threshold(plain_cavity(4 * (1 + each), 0.2, 447, 0.01)).factor
        assert abs(onset.factor - expected) <= spread < 0.1
        assert onset.stable_up_to < expected


def test_loss_that_only_the_fit_has_does_not_make_a_cavity_stable(tabulated):
    """The table is clear at the mode, which is pumped at five times its leak and so grows."""
    table = tabulated(
        5e13, 9e14, permittivity=lambda f: 4 - 2e-3j * MODE / f * (abs(f / MODE - 1) > 0.02)
    )
    report = hb.stability(plain_cavity(table, 5 * 16 * 4 / (np.pi * 1e7), 1e7))
    assert report.stable is None
    assert "too poor to decide" in report.reason


def test_growth_beyond_the_data_is_undecided(tabulated):
    report = hb.stability(cavity(tabulated(3e14, 8e14), 0.2))
    assert report.stable is None
    assert "not known there" in report.reason


def test_constant_metal_is_fitted_at_the_carrier():
    metal = hb.Material.from_index(0.5, 10)
    stack = hb.Stack([hb.Layer("1 um", 4, hb.Modulation(0.02))], 1, metal, "1 THz")
    assert "give the carrier" in hb.stability(stack).reason
    report = hb.stability(stack, carrier=MODE)
    assert report.stable is True
    assert "fitted to the right half-space" in report.reason

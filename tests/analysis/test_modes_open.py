"""Poles, stability and threshold at an angle, and beside lossy and dispersive half-spaces."""

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.results.amplitudes import Doubt
from tests.analysis.oblique import in_plane, static_pole
from tests.analysis.open_cavities import fdtd_growth, trial

SUBSTRATES = {
    "conductor": hb.Material(2, conductivity=30),
    "drude": hb.Material(lorentz=hb.Lorentz(6, 0, 0.2)),
    "lorentz": hb.Material(2, lorentz=hb.Lorentz(3, 4, 0.3)),
    "debye": hb.Material(2, debye=hb.Debye(3, 0.7)),
    "total reflection": 0.2,
}


def normalized(layers, *outside):
    return hb.Stack(layers, *outside, units="normalized")


@pytest.mark.parametrize(
    ("name", "angle", "polarization"),
    [
        ("conductor", 0, "s"),
        ("conductor", 0.7, "p"),
        ("drude", 0.7, "s"),
        ("lorentz", 0, "s"),
        ("debye", 0.7, "p"),
        ("total reflection", 0.7, "s"),
    ],
)
def test_pole_matches_transfer_matrices(name, angle, polarization):
    layers = [hb.Sheet(capacitance=0.5), hb.Layer(1.5, hb.Material(9, debye=hb.Debye(0.2, 1)))]
    stack = normalized(layers, 1, SUBSTRATES[name])
    found = hb.poles(stack, 1.5, angle=angle, polarization=polarization, carrier=1.3)
    (pole,) = found.frequencies
    expected = static_pole(stack, np.round(pole, 2), in_plane(stack, angle, 1.3), polarization)
    assert abs(pole - expected) < 1e-9
    assert ("in-plane wavenumber" in found.note) == bool(angle)


@pytest.mark.parametrize("polarization", "sp")
def test_growth_at_an_angle_matches_its_closed_form(polarization):
    """A mode at Ω/2 between good mirrors is pumped at amplitude/(8ε), and leaks through both."""
    wavenumber, thickness, admittance = 0.6, np.pi / 0.8, 1000
    stack = normalized([hb.Layer(thickness, 4, hb.Modulation(0.04))], *[admittance**2] * 2)
    angle = np.arcsin(wavenumber / (0.5 * admittance))
    report = hb.stability(stack, angle=angle, polarization=polarization, carrier=0.5)
    # In s only the share (k/nω)² of the magnetic energy is in the field that meets the mirrors.
    leak = 2 / (admittance * thickness) * (0.8**2 if polarization == "s" else 1)
    assert report.growth_rate == pytest.approx(0.04 / 32 - leak, rel=2e-3)
    assert report.pole.real == pytest.approx(0.5, abs=1e-6)
    assert f"wavenumber 0.6 ({polarization} polarization)" in report.reason


@pytest.mark.parametrize("polarization", "sp")
def test_threshold_at_an_angle_matches_its_closed_form(polarization):
    """Half of that cavity, on a magnetic wall. The pumping equals the leak through one mirror."""
    thickness, admittance = np.pi / 1.6, 100
    stack = normalized([hb.Layer(thickness, 4, hb.Modulation(0.04))], admittance**2, "pmc")
    angle = np.arcsin(0.6 / (0.5 * admittance))
    onset = hb.threshold(stack, angle=angle, polarization=polarization, carrier=0.5)
    leak = 1 / (admittance * thickness) * (0.8**2 if polarization == "s" else 1)
    assert (onset.factor, onset.frequency) == pytest.approx((leak / (0.04 / 32), 0.5), rel=1e-3)
    assert f"wavenumber 0.6 ({polarization} polarization)" in onset.reason


def test_verdict_holds_for_one_wavenumber():
    stack = normalized([hb.Layer(np.pi, 4, hb.Modulation(0.04))], 1e6, 1e6)
    assert hb.stability(stack).stable is False
    detuned = hb.stability(stack, angle=1e-3, carrier=0.5)
    assert detuned.stable is True
    assert "wavenumber 0.5 (s polarization) only" in detuned.reason


def test_angle_needs_a_carrier():
    with pytest.raises(hb.InputError, match="give the carrier"):
        hb.stability(normalized([hb.Layer(1, 4, hb.Modulation(1))]), angle=0.3)


def test_dispersive_half_space_with_gain_is_refused():
    outside = hb.Material(2 + 0.1j, debye=hb.Debye(1, 1), allow_gain=True)
    with pytest.raises(hb.UnsupportedError, match="right half-space has gain"):
        hb.poles(normalized([hb.Layer(1, 9)], 1, outside), 1)


@pytest.mark.parametrize("seed", [1, 2, 5, 6, 8, 9])
def test_random_verdict_matches_fdtd(seed):
    stack, lit, _, report = trial(seed)
    growth = fdtd_growth(stack, lit)
    assert not isinstance(growth, Doubt)
    assert report.stable is (growth is None)
    if growth:
        assert report.growth_rate == pytest.approx(growth, rel=0.01)

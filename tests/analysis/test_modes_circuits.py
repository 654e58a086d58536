"""Poles, stability and threshold with sheets, walls, permeability and modulated dispersion."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hbsolve as hb
from tests.analysis import monodromy
from tests.analysis.random_cavities import random_mixture
from tests.reference import stack_of


def normalized(layers, left=1, right=1):
    return hb.Stack(layers, left, right, units="normalized")


def pumped(part, depth, **parts):
    return hb.Sheet(**parts, modulation=hb.Modulation(depth * parts[part], target=part))


@pytest.mark.parametrize("placement", ["shunt", "inline"])
@pytest.mark.parametrize("circuit", ["parallel", "series"])
def test_rlc_on_a_line_matches_its_quadratic(circuit, placement):
    r, inductance, c = 20, 40e-9, 25e-12
    line, load = hb.Material.from_line(50), 25 if placement == "shunt" else 100
    if circuit == "parallel":
        s = np.roots([c, 1 / r + 1 / load, 1 / inductance])
    else:
        s = np.roots([inductance, r + load, 1 / c])
    expected = min((f for f in s / (2j * np.pi) if f.real >= 0), key=lambda f: abs(f - 1.5e8))
    sheet = hb.Sheet(r, None, inductance, c, circuit, placement)
    found = hb.poles(hb.Stack([sheet], line, line), "150 MHz")
    assert found.frequencies[0] == pytest.approx(expected, rel=1e-10)
    assert found.parity == ("even" if placement == "shunt" else "odd",)


def test_sheets_alone_have_only_their_own_poles():
    """Two capacitors side by side are one, with the decay rate 2/C."""
    with pytest.warns(hb.ConvergenceWarning, match="these have 1, not 3"):
        found = hb.poles(normalized([hb.Sheet(capacitance=1), hb.Sheet(capacitance=3)]), 1, 3)
    assert found.frequencies == pytest.approx([0.5j])
    for stack in normalized([hb.Sheet(2)]), normalized([hb.Sheet(capacitance=1)], right="pec"):
        with pytest.raises(hb.InputError, match="poles"):
            hb.poles(stack, 1)


@pytest.mark.parametrize(("wall", "first"), [("pec", 1.5), ("pmc", 1)])
def test_magnetic_slab_on_a_wall_matches_its_closed_form(wall, first):
    index, admittance = np.sqrt(18 * 2), np.sqrt(18 / 2)
    expected = (np.pi * (first + np.arange(2)) + 1j * np.arctanh(1 / admittance)) / index
    slab = hb.Layer(1, hb.Material(18, permeability=2))
    found = hb.poles(normalized([slab], right=wall), expected[0].real + 0.1, 2)
    assert found.frequencies == pytest.approx(expected, rel=1e-9)
    at_wall = np.sqrt(1 - 1 / admittance**2) if wall == "pmc" else 0
    assert abs(found.profiles.values[0, -1, 0]) == pytest.approx(at_wall, abs=1e-6)


def test_pole_of_the_slab_with_modulated_strength_matches_published_value():
    """From the public repository Shenyan-kosmoX/floquet-maxwell, modulo Ω."""
    expected = 0.6949996993 + 1.1886818047j
    found = hb.poles(stack_of("lorentz-strength"), expected + 2, 1).frequencies[0]
    assert complex(found.real % 1, found.imag) == pytest.approx(expected, abs=2e-10)


def test_an_idler_with_some_of_its_signal_is_listed():
    """Its energy lies between its own frequency and the signal's, and nearest to neither's copy."""
    idler = hb.Sheet(0.005, None, 200, 1, "series", "inline")
    signal = hb.Sheet(0.001, None, 2 / 0.89**2, 1, "series")
    stack = normalized([idler, pumped("capacitance", 0.1, capacitance=1), signal], 4e4, "pmc")
    found = hb.poles(stack, 0.1, 2).frequencies

    def rates(t, y):
        charge, flux, own_charge, own_flux = y.reshape(4, 4)
        voltage = (charge - own_charge) / (1 + 0.1 * np.cos(t))
        current, own = flux / 200, own_flux / signal.inductance
        drops = -voltage - charge - 0.01 * current, voltage - own_charge - 0.001 * own
        return np.ravel([current, drops[0], own, drops[1]])

    period = solve_ivp(rates, (0, 2 * np.pi), np.eye(4).ravel(), "DOP853", rtol=1e-11, atol=1e-13)
    exponents = np.log(np.linalg.eigvals(period.y[:, -1].reshape(4, 4))) / (2j * np.pi)
    in_zone = np.abs(found.real - np.round(found.real)) + 1j * found.imag
    assert np.sort(in_zone) == pytest.approx(np.sort(exponents[exponents.real > 0]), abs=1e-8)


@pytest.mark.parametrize("resonance", np.linspace(0.61, 0.93, 6))
def test_undamped_stiffness_outside_mathieus_tongues_is_not_called_unstable(resonance):
    material = hb.Material(2, lorentz=hb.Lorentz(0.3, resonance, 0))
    stack = normalized([hb.Layer(1, material, hb.Modulation(0.05, target="lorentz[0].stiffness"))])
    report = hb.stability(stack)
    assert report.stable is None and "no damping" in report.reason


def test_threshold_of_a_pumped_capacitor_is_mathieus():
    """A depth of 2/Q, to order 1/Q². The line loads the circuit with G = 2, so Q = 1000."""
    sheet = pumped("capacitance", 0.01, capacitance=4000, inductance=1e-3)
    onset = hb.threshold(normalized([sheet]))
    assert (onset.factor, onset.frequency) == pytest.approx((0.2, 0.5), rel=1e-5)


def test_threshold_of_a_pumped_stiffness_is_mathieus():
    """The shortest waves leave the oscillators alone, which start at a depth of 2γ/ω₀."""
    material = hb.Material(lorentz=hb.Lorentz(0.02, 0.5, 0.01))
    stack = normalized([hb.Layer(0.3, material, hb.Modulation(0.1, target="lorentz[0].stiffness"))])
    report, onset = hb.stability(stack), hb.threshold(stack)
    assert report.stable is False
    assert report.pole == pytest.approx(0.5 + 1j * (0.01 / 2 - 0.1 * 0.5 / 4), abs=3e-5)
    assert (onset.factor, onset.frequency) == pytest.approx((0.4, 0.5), rel=2e-3)


def test_modulated_strength_amplifies_a_pair_of_polaritons_far_above_the_pump():
    """They lie Ω apart, on either side of the line. Neither reaches zero frequency."""
    material = hb.Material(lorentz=hb.Lorentz(1, 9, 0.01))
    slab = hb.Layer(np.pi / 9, material, hb.Modulation(0.2, target="lorentz[0].strength"))
    stack = normalized([slab], 1e6, "pec")
    report = hb.stability(stack)
    assert report.stable is False
    assert report.growth_rate == pytest.approx(monodromy.growth_rate(stack, 30), rel=0.01)


SPACER = hb.Layer(0.7, hb.Material(2, debye=hb.Debye(1, 2), lorentz=hb.Lorentz(1, 2, 0.5)))
TRAPS = {
    "flux": ([pumped("inductance", 0.3, inductance=1), SPACER], "pec"),
    "charge": ([pumped("capacitance", 0.3, capacitance=1, placement="inline"), SPACER], "pmc"),
    "ladder": ([pumped("inductance", 0.3, inductance=2, circuit="series"), SPACER] * 3, 1),
    "through a sheet": (
        [
            pumped(
                "capacitance",
                0.2,
                capacitance=2,
                inductance=1,
                circuit="series",
                placement="inline",
            ),
            SPACER,
            hb.Sheet(capacitance=1, resistance=1, circuit="series"),
        ],
        "pmc",
    ),
}


@pytest.mark.parametrize(("layers", "right"), TRAPS.values(), ids=TRAPS)
def test_trapped_flux_or_charge_does_not_hide_the_verdict(layers, right):
    stack = normalized(layers, right=right)
    report = hb.stability(stack)
    assert report.stable is True
    if report.pole is not None:
        assert report.growth_rate == pytest.approx(monodromy.growth_rate(stack, 10), rel=0.02)


@pytest.mark.parametrize(("inductance", "stable"), [(4, False), (2.3, True)])
def test_lossless_circuit_shorted_by_a_wall_is_unstable_only_if_it_grows(inductance, stable):
    sheet = pumped("capacitance", 0.1, capacitance=1, inductance=inductance, circuit="series")
    assert hb.stability(normalized([hb.Layer(1, 2), sheet], right="pec")).stable is stable


@pytest.mark.parametrize(("length", "stable"), [(1.3, True), (np.pi, None)])
def test_cavity_that_a_capacitor_closes_is_stable_unless_it_compresses_a_pulse(length, stable):
    """At the length π a round trip takes one period."""
    halves = [hb.Layer(length / 2, 1, hb.Modulation(0.02)), hb.Layer(length / 2, 1)]
    report = hb.stability(normalized([hb.Sheet(capacitance=1), *halves], right="pec"))
    assert report.stable is stable


def test_switched_resistor_alone_never_oscillates():
    switch = hb.Sheet(conductance=2, modulation=hb.Modulation.square(1.5, target="conductance"))
    assert hb.stability(normalized([switch])).stable is True
    assert hb.threshold(normalized([switch])).factor is None


@pytest.mark.parametrize("seed", [0, 1, 6, 7, 13, 22, 26, 28, 33])
def test_random_mixture_matches_time_domain(seed):
    stack = random_mixture(seed)
    report, expected = hb.stability(stack), monodromy.growth_rate(stack)
    assert report.stable is bool(expected < 0)
    assert report.growth_rate == pytest.approx(expected, rel=0.02)

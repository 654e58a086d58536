"""Pulses against closed forms, reference values and the FDTD."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import wofz

import hbsolve as hb

ISOLATOR = hb.examples.load("isolator-strong")
TIME = np.linspace(-30, 50, 321)


def gaussian(width, peak=0.0):
    return lambda time: np.exp(-(((time - peak) / width) ** 2))


def normalized(*layers, **sides):
    return hb.Stack(layers, units="normalized", **sides)


def assert_holds(pulse, transmitted, reflected):
    """The estimate bounds the true error, and meets the tolerance."""
    miss = max(abs(pulse.transmitted - transmitted).max(), abs(pulse.reflected - reflected).max())
    assert miss <= pulse.error_estimate <= pulse.dataset.attrs["tol"] * abs(pulse.incident).max()


def echoes(envelope, time, omega, index, transit):
    """A slab in vacuum: each round trip multiplies the wave by ρ²."""
    rho, trips = (1 - index) / (1 + index), np.arange(200)[:, None]

    def train(first):
        delay = (first + 2 * trips) * transit
        return (rho ** (2 * trips) * envelope(time - delay) * np.exp(-1j * omega * delay)).sum(0)

    return (1 - rho**2) * train(1), rho * envelope(time) - rho * (1 - rho**2) * train(2)


@pytest.fixture(scope="module")
def isolated():
    return {side: hb.pulse(ISOLATOR, TIME, gaussian(6), 3.86, side) for side in ("left", "right")}


def test_the_isolator_gives_the_reference_values(isolated):
    """From an independent harmonic-balance solver, to seven decimals."""
    expected = np.array([0.0679518 - 0.0007634j, -0.3417787 + 0.0894369j, 0.1901258 + 0.5223573j])
    found = isolated["left"].transmitted.sel(time=[0, 10, 20]).values
    assert np.abs((found - expected).view(float)).max() <= 5e-8


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_isolator_matches_the_fdtd_driven_by_the_same_pulse(isolated, side):
    stepped = hb.pulse(ISOLATOR, TIME, gaussian(6), 3.86, side, method="fdtd")
    assert_holds(stepped, isolated[side].transmitted, isolated[side].reflected)


def test_nothing_arrives_before_light_could():
    """The front, at t = −6, crosses the slab no faster than at its lowest permittivity."""
    time = np.linspace(-8, 20, 561)
    envelope = np.cos(np.pi / 2 * np.clip(time / 6, -1, 1)) ** 12
    pulse = hb.pulse(normalized(hb.Layer(4, 4, hb.Modulation(0.2))), time, envelope, 1.3, tol=1e-5)
    front = -6 + 4 * np.sqrt(3.8)
    assert abs(pulse.transmitted[time < front]).max() < pulse.error_estimate < 1e-5
    assert abs(pulse.reflected[time < -6]).max() < pulse.error_estimate
    assert abs(pulse.transmitted[time < front + 5]).max() > 0.1


@pytest.mark.parametrize("carrier", [20.0, 0.3], ids=["narrow", "past zero frequency"])
def test_a_slabs_echoes_equal_their_closed_form(carrier):
    def chirped(time):
        return 3j * np.exp(-(1 + 2j) * (time - 1) ** 2)

    time = np.linspace(-5, 40, 901)
    pulse = hb.pulse(normalized(hb.Layer(1.3, 25)), time, chirped, carrier)
    assert_holds(pulse, *echoes(chirped, time, carrier, 5, 6.5))
    assert pulse.total_energy.sum() == pytest.approx(1, abs=1e-7)


def test_an_optical_pulse_echoes_in_a_window():
    time, envelope, carrier = np.linspace(-0.5e-12, 8e-12, 851), gaussian(1e-13), 193.4e12
    pulse = hb.pulse(hb.Stack([hb.Layer("0.2 mm", 12.25)]), time, envelope, "193.4 THz", "right")
    transit = 3.5 * 2e-4 / 299792458
    assert_holds(pulse, *echoes(envelope, time, 2 * np.pi * carrier, 3.5, transit))
    rho = 2.5 / 4.5
    assert pulse.energy.sel(wave="transmitted") == pytest.approx((1 - rho**2) / (1 + rho**2))
    mean = transit * (1 + rho**4) / (1 - rho**4)
    assert pulse.group_delay.sel(wave="transmitted").item() / mean == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("delay", [80, 160, 320, 2560])
def test_a_delay_of_whole_windows_does_not_wrap_round(delay):
    pulse = hb.pulse(normalized(hb.Layer(delay, 1)), TIME, gaussian(3), 5)
    assert_holds(pulse, 0, 0)
    through = pulse.dataset.sel(wave="transmitted", harmonic=0)
    assert through["group_delay"] == pytest.approx(delay)
    assert through["outside_axis"] == pytest.approx(1)


@pytest.mark.parametrize("capacitance", [1e1, 1e4, 1e7])
def test_a_cavitys_ring_down_equals_its_closed_form(capacitance):
    """A shunt LC has t = 2/(2 + sC + 1/sL), and so the impulse response Σ residue·exp(pole·t)."""
    resonance, carrier, width = 5.0371, 5, 4
    tank = hb.Sheet(capacitance=capacitance, inductance=1 / (capacitance * resonance**2))
    pulse = hb.pulse(normalized(tank), TIME, gaussian(width), carrier)
    poles = -1 / capacitance + np.array([1j, -1j]) * np.sqrt(resonance**2 - capacitance**-2)
    exact = 0
    for pole, other in (poles, poles[::-1]):
        z = -1j * (TIME / width + (pole - 1j * carrier) * width / 2)
        ringing = np.sqrt(np.pi) * width / 2 * gaussian(width)(TIME) * wofz(z)
        exact = exact + 2 / capacitance * pole / (pole - other) * ringing
    assert_holds(pulse, exact, exact - gaussian(width)(TIME))
    assert abs(pulse.transmitted[-1] / exact[-1] - 1) < 1e-4
    if capacitance > 1e3:
        # The line passes π/C of the spectrum, and holds it for half the field's lifetime.
        share = np.sqrt(np.pi / 2) * width / capacitance * np.exp(-((0.0371 * width) ** 2) / 2)
        through = pulse.dataset.sel(wave="transmitted", harmonic=0)
        assert through["energy"] / share == pytest.approx(1, abs=1e-3)
        assert through["group_delay"] / capacitance == pytest.approx(0.5, abs=1e-3)
        assert through["spectrum"].max() > 0.9 * through["incident_spectrum"].max()


@pytest.mark.parametrize("arrival", [0.0, 2.5])
def test_a_switched_resistor_multiplies_the_pulse_and_sidebands_interfere(arrival):
    """A shunt conductance has no memory: it passes 2/(2 + G(t)) of the field at each instant."""
    sheet = hb.Sheet(conductance=2, modulation=hb.Modulation(1, 0.4, target="conductance"))
    time, envelope = np.linspace(-8, 10, 181), gaussian(1, arrival)
    pulse = hb.pulse(normalized(sheet), time, envelope, 0.8)
    passed = 2 / (4 + np.cos(time + 0.4))
    assert_holds(pulse, passed * envelope(time), (passed - 1) * envelope(time))
    real = envelope(time) * np.cos(0.8 * time)
    totals = [((share * real) ** 2).sum() / (real**2).sum() for share in (passed, passed - 1)]
    assert pulse.total_energy.values == pytest.approx(totals, abs=1e-7)
    weights = 2 / np.sqrt(15) * (4 - np.sqrt(15)) ** np.abs(pulse.energy.harmonic)
    assert abs(pulse.energy.sel(wave="transmitted") - weights**2).max() < 1e-7


def test_only_the_harmonics_asked_for_are_summed():
    sheet = hb.Sheet(conductance=2, modulation=hb.Modulation(1, 0.4, target="conductance"))
    pulse = hb.pulse(normalized(sheet), TIME, gaussian(2), 0.5, harmonics=[1])
    first = -2 / np.sqrt(15) * (4 - np.sqrt(15)) * np.exp(1j * (TIME + 0.4)) * gaussian(2)(TIME)
    assert_holds(pulse, first, first)


def test_a_varactor_before_a_wall_matches_the_fdtd_across_zero_frequency():
    pump = hb.Modulation(0.15, 1, target="capacitance")
    stack = normalized(hb.Sheet(capacitance=1, modulation=pump), hb.Layer(0.7, 2), right="pec")
    time = np.linspace(-12, 20, 161)
    pulse = hb.pulse(stack, time, gaussian(2.5), 0.6, tol=1e-5)
    assert_holds(hb.pulse(stack, time, gaussian(2.5), 0.6, method="fdtd"), 0, pulse.reflected)
    assert not pulse.transmitted.any()


@pytest.mark.filterwarnings("ignore:stability is undecided")
@pytest.mark.parametrize(
    ("sides", "lit"),
    [({"left": 2 - 0.3j, "right": 3}, {}), ({"right": 2}, {"angle": 0.6, "polarization": "p"})],
    ids=["from an absorber", "at an angle"],
)
def test_energies_are_the_solvers_powers_averaged_over_the_spectrum(sides, lit):
    stack = normalized(hb.Layer(0.3, 4, hb.Modulation(0.1)), **sides)
    pulse = hb.pulse(stack, TIME, gaussian(6), 12, **lit)
    nodes, weights = np.polynomial.hermite.hermgauss(12)
    steady = hb.solve(stack, 12 + np.sqrt(2) * nodes / 6, **lit).dataset.sel(source="left")
    for wave, name in (("transmitted", "transmittance"), ("reflected", "reflectance")):
        mean = weights @ steady[name].sel(harmonic=[-1, 0, 1]).values / weights.sum()
        assert pulse.energy.sel(wave=wave, harmonic=[-1, 0, 1]).values == pytest.approx(mean)
    if lit:
        assert pulse.total_energy.values == pytest.approx(pulse.energy.sum("harmonic").values)


def test_constant_loss_is_conjugated_at_negative_frequency():
    """The face reflects r at every positive frequency, so the envelope has a Hilbert transform."""
    time, index = np.linspace(-10, 10, 81), np.sqrt(4 - 1j)
    pulse = hb.pulse(normalized(right=4 - 1j), time, gaussian(2), 0.4)
    r = (1 - index) / (1 + index)

    def negative_part(at):
        return quad(lambda v: np.exp(1j * v * at - v**2), -9, -0.4, complex_func=True)[0]

    exact = r * gaussian(2)(time) - 2j * r.imag / np.sqrt(np.pi) * np.vectorize(negative_part)(time)
    assert_holds(pulse, exact + gaussian(2)(time), exact)

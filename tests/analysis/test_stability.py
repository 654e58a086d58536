import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hbsolve as hb
from hbsolve.analysis.modes.spectrum import Resolvent
from tests.analysis import monodromy
from tests.analysis.random_cavities import random_cavity
from tests.reference import POLES, stack_of

PUMPED = hb.Layer(2, 5.25, hb.Modulation(1))


def normalized(layers, *outside):
    return hb.Stack(layers, *outside, units="normalized")


@pytest.mark.parametrize("name", POLES)
def test_verdict_matches_reference(name):
    report = hb.stability(stack_of(name))
    assert report.stable is bool(report) is POLES[name]["stable"]
    assert report.frequency_range[0] <= report.pole.real <= report.frequency_range[1]
    if name.startswith("cavity"):
        assert report.pole == pytest.approx(complex(*POLES[name]["poles"][0]), rel=0, abs=1e-7)


@pytest.mark.parametrize("name", hb.examples.names())
def test_every_example_is_stable_at_the_effort_of_a_quick_check(name):
    stack = hb.examples.load(name)
    report = hb.stability(stack, effort=1)
    assert report.stable is True
    # A switched resistor does no work, and the film's damping outruns its pump: any angle is safe.
    is_passive = not stack.is_modulated or name in ("switched-absorber", "ito-plasma-film")
    assert ("normal incidence" in report.reason) != is_passive


@pytest.mark.parametrize("name", ["cavity-above-threshold", "cavity-far-above-threshold"])
def test_growth_rate_matches_fdtd(name):
    with pytest.raises(hb.UnstableError) as caught:
        hb.solve(stack_of(name), 0.45, method="fdtd")
    report = hb.stability(stack_of(name), effort=2)
    assert report.growth_rate == pytest.approx(caught.value.growth_rate, rel=0.02)


@pytest.mark.parametrize(
    ("seed", "feature", "factor"),
    [
        # A little above their thresholds.
        (0, "plain", 0.16),
        (3, "graded", 0.48),
        (4, "conductivity", 0.85),
        (5, "travelling", 0.24),
        (18, "lorentz", 0.41),
        (20, "drude", 0.33),
        (20, "two tones", 1.18),
        # Stable, the first only just.
        (4, "two tones", 1.3),
        (2, "travelling", 1.3),
        (14, "plain", 1.3),
    ],
)
def test_random_cavity_matches_time_domain(seed, feature, factor):
    stack = random_cavity(seed, feature, factor)
    report, expected = hb.stability(stack), monodromy.growth_rate(stack)
    assert report.stable is bool(expected < 0)
    assert report.growth_rate == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("share", [0.8, 1.25])
@pytest.mark.parametrize("walls", ["half-spaces", "conducting sheets"])
def test_fourth_order_resonance_matches_hills_equation(walls, share):
    """A mode at 2Ω between near-perfect walls, which leak `share` of what the pump gives it."""
    thickness = 0.79888248

    def slope(t, y):
        permittivity = 4 + 1.2 * np.cos(t) + 0.12 * np.cos(2 * t + 1)
        return [*y[2:], *(-((np.pi / thickness) ** 2) * y[:2] / permittivity)]

    end = solve_ivp(slope, (0, 2 * np.pi), [1, 0, 0, 1], "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    pumping = np.log(np.abs(np.linalg.eigvals(end.reshape(2, 2))).max()) / (2 * np.pi)
    admittance = 2 / (thickness * pumping * share)
    slab = hb.Layer(thickness, 4, [hb.Modulation(1.2), hb.Modulation(0.12, 1, order=2)])
    sheet = hb.Layer(1e-3 / admittance, hb.Material(conductivity=1e3 * admittance**2))
    if walls == "half-spaces":
        report = hb.stability(normalized([slab], admittance**2, admittance**2))
    else:
        report = hb.stability(normalized([sheet, slab, sheet]))
    assert report.stable is (share > 1)
    assert report.growth_rate == pytest.approx(pumping * (1 - share), rel=0.01)


def test_search_ends_though_each_disc_holds_one_pole_only(monkeypatch):
    """As happens beside the cluster of poles at a sharp Lorentz line."""
    centres = []

    def one_pole(resolvent, _, tol):
        centres.append(resolvent.shift)
        return resolvent.nearest(1, tol)

    monkeypatch.setattr(Resolvent, "nearest_up_to", one_pole)
    report = hb.stability(normalized([hb.Layer(np.pi, 4, hb.Modulation(0.04))], 1e6, 1e6))
    assert report.growth_rate == pytest.approx(0.04 / 32 - 2 / (1000 * np.pi), rel=2e-3)
    # Discs that close in on the pole until rounding stops them may never end.
    assert np.abs(np.array(centres) - report.pole).min() > 1e-7 * report.growth_rate


def test_pulse_that_is_compressed_faster_than_it_leaks_is_not_called_stable():
    """A round trip takes one period. It multiplies the energy by exp(amplitude − 8/admittance)."""

    def report(amplitude):
        halves = [hb.Layer(np.pi / 2, 1, hb.Modulation(amplitude)), hb.Layer(np.pi / 2, 1)]
        return hb.stability(normalized(halves, 30**2, 30**2))

    assert report(0.9 * 8 / 30).stable is True
    assert report(1.1 * 8 / 30).stable is None
    assert "compresses a pulse" in report(1.1 * 8 / 30).reason


def test_si_stack_and_second_order_tone_scale_the_pole():
    length = 299_792_458 / (2 * np.pi * 2e9)
    layers = [
        hb.Layer(
            layer.thickness * length,
            layer.material,
            [hb.Modulation(tone.amplitude, order=2) for tone in layer.modulation],
        )
        for layer in stack_of("cavity-above-threshold").layers
    ]
    report = hb.stability(hb.Stack(layers, modulation_frequency="1 GHz"))
    expected = 2e9 * complex(*POLES["cavity-above-threshold"]["poles"][0])
    assert report.pole == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("loss_tangent", "stable"), [(0.01, False), (0.1, True)])
def test_constant_loss_damps_as_a_conductivity_does(loss_tangent, stable):
    stack = stack_of("cavity-above-threshold")
    constant, conducting = (
        hb.stability(stack.with_values({f"layers[3].material.{name}": value}))
        for name, value in [("loss_tangent", loss_tangent), ("conductivity", loss_tangent * 1.125)]
    )
    assert constant.stable is conducting.stable is stable
    assert constant.growth_rate == pytest.approx(conducting.growth_rate, rel=0.05)


def test_verdict_is_never_wrong_however_early_the_effort_ends():
    stack = stack_of("cavity-above-threshold").with_values(
        {"layers[3].modulation[0].amplitude": 0.108}
    )
    verdicts = {hb.stability(stack, effort=effort).stable for effort in np.geomspace(1e-3, 0.5, 9)}
    assert verdicts == {None, False}


@pytest.mark.parametrize(
    ("stack", "words"),
    [
        (normalized([hb.Layer(1e6, 4, hb.Modulation(1))]), "effort=30"),
        (normalized([PUMPED, hb.Layer(1, 2)] * 100_000), "effort=30"),
        (normalized([hb.Layer(1, 4, hb.Modulation(3.9999))]), "500 harmonics"),
        (normalized([PUMPED, hb.Layer(0.1, -10 - 1j)]), "zero or negative"),
        (
            normalized([PUMPED, hb.Layer(1, hb.Material(lorentz=hb.Lorentz(1, 1, 0)))]),
            "no damping",
        ),
        (normalized([hb.Layer(1, hb.Material(16 + 0.01j, allow_gain=True))]), "gain"),
        (normalized([PUMPED, hb.Layer(1, hb.Material(2 + 1e-3j, allow_gain=True))]), "gain"),
    ],
)
def test_undecided_is_never_stable(stack, words):
    report = hb.stability(stack)
    assert report.stable is None
    assert not report
    assert str(report).startswith("Undecided")
    assert words in report.reason


def test_fit_is_named_unless_the_stack_is_passive():
    glass = hb.Material.from_library("main/SiO2/Malitson")
    assert (
        "nothing in the stack supplies" in hb.stability(hb.Stack([hb.Layer("1 um", glass)])).reason
    )
    pumped = hb.Stack([hb.Layer("1 um", glass, hb.Modulation(0.1))], modulation_frequency=1e12)
    report = hb.stability(pumped)
    assert report.stable is True
    assert "fitted to main/SiO2/Malitson" in report.reason


def test_slab_with_gain_matches_its_closed_form():
    index = np.sqrt(16 + 2j)
    report = hb.stability(normalized([hb.Layer(1, hb.Material(index**2, allow_gain=True))]))
    expected = (np.pi * np.arange(9) + 1j * np.log((index + 1) / (index - 1))) / index
    assert report.stable is False
    assert np.abs(expected - report.pole).min() < 1e-9


@pytest.mark.parametrize("thickness", [1e-3, 1e-300])
def test_pole_that_the_mesh_does_not_follow_is_not_named(thickness):
    report = hb.stability(normalized([hb.Layer(thickness, 4, hb.Modulation(1))]))
    assert (report.stable, report.pole, report.growth_rate) == (True, None, None)


def test_progress_can_cancel():
    def cancel(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hb.stability(normalized([PUMPED]), progress=cancel)

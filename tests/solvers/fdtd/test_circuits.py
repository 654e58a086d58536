"""Sheets, walls and modulated dispersion against closed forms and Floquet exponents."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hbsolve as hb
from tests.solvers.fdtd.test_growth import growth_rate
from tests.solvers.fdtd.test_solver import assert_matches

OMEGA = 1.3


def normalized(*layers, **options):
    return hb.Stack(layers, units="normalized", **options)


def floquet_growth(matrix):
    """The fastest growth of y′ = matrix(t)·y, which has the period 2π."""
    size = len(matrix(0))
    run = solve_ivp(
        lambda t, y: (np.array(matrix(t)) @ y.reshape(size, size)).ravel(),
        (0, 2 * np.pi),
        np.eye(size).ravel(),
        "DOP853",
        rtol=1e-9,
        atol=1e-12,
    )
    return np.log(np.abs(np.linalg.eigvals(run.y[:, -1].reshape(size, size))).max()) / (2 * np.pi)


@pytest.mark.parametrize("placement", ["shunt", "inline"])
@pytest.mark.parametrize("circuit", ["series", "parallel"])
@pytest.mark.parametrize(
    "parts",
    [(0.3, 2, 0.8, 1.7), (1e-9, 1e9, 1e-9, 1e9), (1e9, 1e-9, 1e9, 1e-9), (1, 1, 1e-9, 1e-9)],
    ids=["moderate", "short", "open", "fast"],
)
def test_sheet_alone_matches_its_impedance(parts, circuit, placement):
    resistance, conductance, inductance, capacitance = parts
    each = [resistance, 1 / conductance, 1j * OMEGA * inductance, 1 / (1j * OMEGA * capacitance)]
    impedance = sum(each) if circuit == "series" else 1 / sum(1 / part for part in each)
    if placement == "shunt":
        t = 2 / (1 + 2 + 1 / impedance)
        r = t - 1
    else:
        current = 2 / (1 + impedance + 1 / 2)
        t, r = current / 2, 1 - current
    stack = normalized(hb.Sheet(*parts, circuit, placement), right=4)
    assert_matches(hb.solve(stack, OMEGA, method="fdtd"), (t, r))


@pytest.mark.parametrize("thickness", [0, 1e-9, 0.7])
@pytest.mark.parametrize(("wall", "idle", "sign"), [("pec", "shunt", -1), ("pmc", "inline", 1)])
def test_wall_behind_a_matched_layer_returns_the_wave(wall, idle, sign, thickness):
    """The sheet on the wall has no voltage or no current, and so does nothing."""
    tone = hb.Modulation(0.5, target="capacitance")
    sheet = hb.Sheet(inductance=4, capacitance=1, placement=idle, modulation=tone)
    stack = normalized(hb.Layer(thickness, hb.Material(2, permeability=2)), sheet, right=wall)
    expected = (0, sign * np.exp(-4j * OMEGA * thickness)), (0, 0)
    assert_matches(hb.solve(stack, OMEGA, method="fdtd"), *expected)


@pytest.mark.parametrize("polarization", "sp")
@pytest.mark.parametrize("placement", ["shunt", "inline"])
@pytest.mark.parametrize("wall", ["pec", "pmc"])
def test_sheet_on_a_wall_at_an_angle_matches_sparse(wall, placement, polarization):
    tone = hb.Modulation(0.3, target="conductance")
    sheet = hb.Sheet(conductance=1, capacitance=0.5, placement=placement, modulation=tone)
    stack = normalized(hb.Layer(0.3, 2), sheet, hb.Layer(0, 3), right=wall)
    lit = {"angle": 0.2, "polarization": polarization, "harmonics": [-1, 0, 1]}
    result = hb.solve(stack, 2.6, method="fdtd", tol=0.01, **lit)
    assert abs(result.r - hb.solve(stack, 2.6, **lit).r).max() <= result.error_estimate.item()


@pytest.mark.parametrize(
    ("wall", "circuit", "placement"), [("pec", "series", "shunt"), ("pmc", "parallel", "inline")]
)
def test_circuit_that_oscillates_on_a_wall_is_not_called_stable(wall, circuit, placement):
    assert floquet_growth(lambda t: [[0, 1 / 4], [-1 / (1 + 0.2 * np.cos(t)), 0]]) > 0.02
    sheet = hb.Sheet(None, None, 4, 1, circuit, placement, hb.Modulation(0.2, target="capacitance"))
    stack = normalized(hb.Layer(1, 2), sheet, right=wall)
    assert hb.verify(stack, OMEGA).verdict == "unstable"


@pytest.mark.parametrize(
    ("resonance", "depth", "resistance"),
    [(0.5, 0.1, 0.01), (1.2, 0.7, 0)],
    ids=["first tongue", "third tongue, slower than the first grid's own damping"],
)
def test_growth_of_a_mode_hidden_between_two_sheets_matches_hill(resonance, depth, resistance):
    """Equal and opposite currents in equal sheets make no field, and so radiate nothing."""
    capacitance = 1 / resonance**2
    tones = [
        hb.Modulation(depth * capacitance, target="capacitance"),
        hb.Modulation(depth, -np.pi / 2, target="inductance"),
    ]
    sheet = hb.Sheet(resistance, None, 1, capacitance, "series", modulation=tones)

    def charge_and_flux(t):
        inductance, elastance = 1 + depth * np.sin(t), resonance**2 / (1 + depth * np.cos(t))
        return [[0, 1 / inductance], [-elastance, -resistance / inductance]]

    expected = floquet_growth(charge_and_flux)
    assert growth_rate(normalized(sheet, sheet), OMEGA) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("target", "wavenumber", "term"),
    [
        ("permeability", 0.5, (0.5, 3, 1)),
        ("lorentz[0].stiffness", 2, (0.5, 0.5, 0.02)),
        ("lorentz[0].strength", 12, (1, 12, 0.05)),
    ],
)
def test_growth_between_two_mirrors_matches_the_fastest_mode(target, wavenumber, term):
    """The modulated strength amplifies a pair of modes far above its own frequency."""
    plasma, resonance, damping = term
    material = hb.Material(1, lorentz=hb.Lorentz(*term))
    cavity = hb.Layer(np.pi / wavenumber, material, hb.Modulation(0.4, target=target))

    def mode(k):
        def matrix(t):
            """For E, B, P and P′."""
            names = ("permeability", "strength", "stiffness")
            mu, a, b = (1 + 0.4 * np.cos(t) * target.endswith(name) for name in names)
            oscillator = [plasma**2 * a, 0, -(resonance**2) * b, -damping]
            return [[0, k / mu, 0, -1], [-k, 0, 0, 0], [0, 0, 0, 1], oscillator]

        return floquet_growth(matrix)

    expected = max(mode(order * wavenumber) for order in (1, 2, 3))
    stack = normalized(hb.Sheet(conductance=1e6), cavity, right="pec")
    assert growth_rate(stack, 0.3) == pytest.approx(expected, rel=0.01)

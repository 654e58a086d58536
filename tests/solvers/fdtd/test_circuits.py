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


@pytest.mark.parametrize(
    ("resonance", "depth", "resistance"),
    [(0.5, 0.1, 0.01), (1.39, 0.5, 0)],
    ids=["first tongue", "third tongue"],
)
def test_growth_of_a_mode_hidden_between_two_sheets_matches_hill(resonance, depth, resistance):
    """Equal and opposite currents in equal sheets make no field, and so radiate nothing."""
    capacitance = 1 / resonance**2
    tone = hb.Modulation(depth * capacitance, target="capacitance")
    sheet = hb.Sheet(resistance, None, 1, capacitance, "series", modulation=tone)
    expected = floquet_growth(
        lambda t: [[0, 1], [-(resonance**2) / (1 + depth * np.cos(t)), -resistance]]
    )
    assert expected > 1e-3
    assert growth_rate(normalized(sheet, sheet), OMEGA) == pytest.approx(expected, rel=0.01)


def test_growth_far_above_the_modulation_matches_the_cavity_mode():
    """A modulated strength amplifies the two waves that a resonance splits the mode into."""
    resonance, plasma, damping, depth = 12, 1, 0.05, 0.6
    material = hb.Material(1, lorentz=hb.Lorentz(plasma, resonance, damping))
    cavity = hb.Layer(
        np.pi / resonance, material, hb.Modulation(depth, target="lorentz[0].strength")
    )
    expected = floquet_growth(
        # For E, H, P and P′.
        lambda t: [
            [0, resonance, 0, -1],
            [-resonance, 0, 0, 0],
            [0, 0, 0, 1],
            [plasma**2 * (1 + depth * np.cos(t)), 0, -(resonance**2), -damping],
        ]
    )
    stack = normalized(hb.Sheet(conductance=1e6), cavity, right="pec")
    assert growth_rate(stack, 0.3) == pytest.approx(expected, rel=0.01)

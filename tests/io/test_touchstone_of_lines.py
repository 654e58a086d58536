"""Touchstone files of lines and walls, against the same circuits built in scikit-rf."""

import numpy as np
import pytest
import skrf
from scipy.constants import c, mu_0

import hbsolve as hb

BAND = np.linspace(1e9, 3e9, 5)
LOADED = [
    hb.Sheet(capacitance="1 pF"),
    hb.Layer("20 mm", hb.Material.from_line(100, 0.7)),
    hb.Sheet(inductance="3 nH", placement="inline"),
]


def saved(path, stack, **options):
    hb.solve(stack, BAND, **options).save(path)
    return skrf.Network(path)


def circuit():
    frequency = skrf.Frequency.from_f(BAND, unit="Hz")
    gamma = 2j * np.pi * BAND / (0.7 * c)
    medium = skrf.media.DefinedGammaZ0(frequency, z0_port=50, z0=100, gamma=gamma)
    return medium.shunt_capacitor(1e-12) ** medium.line(0.02, "m") ** medium.inductor(3e-9), medium


@pytest.mark.parametrize(("ohms", "loss"), [((75, 75), 0), ((50, 75), 0), ((75, 75), 0.3)])
def test_two_port_is_the_circuit_whatever_its_lines(tmp_path, ohms, loss):
    stack = hb.Stack(LOADED, *map(hb.Material.from_line, ohms))
    stack = stack.with_values({"left.loss_tangent": loss, "right.loss_tangent": loss})
    network = saved(tmp_path / "a.s2p", stack)
    np.testing.assert_allclose(network.z, circuit()[0].z, rtol=1e-8)
    assert loss or network.z0[0].tolist() == list(ohms)


@pytest.mark.parametrize(("wall", "end"), [("pec", "short"), ("pmc", "open")])
def test_one_port_before_a_wall(tmp_path, wall, end):
    network = saved(tmp_path / "a.s1p", hb.Stack(LOADED, hb.Material.from_line(75), wall))
    two_port, medium = circuit()
    np.testing.assert_allclose(network.z, (two_port ** getattr(medium, end)()).z, rtol=1e-8)
    assert network.z0[0, 0] == 75


def test_one_port_in_vacuum_has_the_sheets_impedance(tmp_path):
    stack = hb.Stack([hb.Sheet(resistance=200)], right="pmc")
    network = saved(tmp_path / "a.s1p", stack, angle="60 deg")
    np.testing.assert_allclose(network.z, 200)
    np.testing.assert_allclose(network.z0, 2 * mu_0 * c)


@pytest.mark.parametrize(
    ("right", "name", "advice"),
    [("pec", "a.s2p", "s1p"), (-4, "a.s2p", "s1p"), (4, "a.s1p", "s2p")],
)
def test_the_wrong_number_of_ports_is_refused(tmp_path, right, name, advice):
    with pytest.raises(hb.UnsupportedError, match=f"save it as .{advice}"):
        saved(tmp_path / name, hb.Stack([], right=right))
    assert not list(tmp_path.iterdir())

"""Exchanging ε and μ exchanges E and H, and leaves every pole and bound as it was."""

import math
from dataclasses import replace

import pytest

import hbsolve as hb
from hbsolve.analysis.modes.bounds import growth_bound, least_harmonics, least_headroom
from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.analysis.modes.nearest import nearest_resonances
from hbsolve.analysis.modes.rays import pulse_runs_away
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import Budget


def resonator_of(layers, left, right, rate):
    return Resonator.of(
        hb.Stack(layers, left, right, modulation_frequency=rate, units="normalized")
    )


def dual(resonator):
    layers = tuple(ResonatorLayer(each.thickness, each.laws[::-1]) for each in resonator.layers)
    boundaries = tuple(replace(each, laws=each.laws[::-1]) for each in resonator.boundaries)
    return replace(resonator, parts=layers, boundaries=boundaries)


def test_dual_has_the_same_pole_and_bounds():
    material = hb.Material(9, conductivity=0.1, lorentz=hb.Lorentz(1, 4, 0.3))
    tones = [hb.Modulation(0.4, wavenumber=1), hb.Modulation(0.05, target="conductivity")]
    electric = resonator_of([hb.Layer(1, material, tones), hb.Layer(0.3, 4 - 0.1j)], 1, 2, 0.6)

    def figures(resonator):
        (pole,) = nearest_resonances(resonator, 1 + 0j, 1, Budget(10))
        growth = growth_bound(resonator, 1.0, Budget(10))
        harmonics = least_harmonics(resonator, growth, Budget(10))
        return pole.omega, growth, harmonics, least_headroom(resonator, Budget(10))[0]

    assert figures(dual(electric)) == pytest.approx(figures(electric), rel=1e-8)


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_modulated_permeability_compresses_a_pulse_as_a_permittivity_does(share):
    """A round trip takes one period. It multiplies the energy by exp(amplitude − 8/30)."""
    halves = [hb.Layer(math.pi / 2, 1, hb.Modulation(share * 8 / 30)), hb.Layer(math.pi / 2, 1)]
    magnetic = dual(resonator_of(halves, 30**2, 30**2, 1))
    assert pulse_runs_away(magnetic, Budget(10)) is (share > 1)

"""Agreement and physical laws on seeded random stacks."""

from dataclasses import replace

import numpy as np
import pytest

import hbsolve as hb
from tests.cross_solver.differences import difference
from tests.cross_solver.random_stacks import FEATURES, random_frequency, random_stack

NORMAL = {}
S, P = ({"angle": 0.5, "polarization": polarization} for polarization in "sp")
incidences = pytest.mark.parametrize("incidence", [NORMAL, S, P], ids=["normal", "s", "p"])
methods = pytest.mark.parametrize("method", ["sparse", "cascade"])


def with_layers(stack, layers):
    return hb.Stack(layers, stack.left, stack.right, units=stack.units)


def assert_solvers_agree(stack, frequency, incidence, tol=1e-8):
    sparse, cascade = (
        hb.solve(stack, frequency, method=method, tol=tol, **incidence)
        for method in ("sparse", "cascade")
    )
    estimates = sparse.error_estimate.item() + cascade.error_estimate.item()
    assert difference(sparse, cascade) <= estimates <= 2 * tol


@incidences
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "features", ["plain", "loss", "tones", "dispersion", "thin", "loss tones conductivity"]
)
def test_sparse_matches_cascade(features, seed, incidence):
    assert_solvers_agree(random_stack(seed, *features.split()), random_frequency(seed), incidence)


@incidences
@pytest.mark.parametrize("feature", ["graded", "travelling"])
def test_sparse_matches_sliced_cascade(feature, incidence):
    """Slicing is slow; the reference cases hold both kinds of layer to 1e-8."""
    assert_solvers_agree(random_stack(3, feature), random_frequency(3), incidence, tol=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "features", [*FEATURES, "conductivity dispersion travelling thin", "graded travelling tones"]
)
def test_fdtd_matches_sparse(features, seed):
    stack, frequency = random_stack(seed, *features.split()), random_frequency(seed)
    fdtd = hb.solve(stack, frequency, method="fdtd")
    sparse = hb.solve(stack, frequency, tol=1e-6)
    assert difference(fdtd, sparse) <= fdtd.error_estimate.item() <= 1e-3


@methods
@incidences
@pytest.mark.parametrize("seed", range(3))
def test_photon_flux_out_matches_flux_in(seed, incidence, method):
    frequency = random_frequency(seed)
    result = hb.solve(random_stack(seed, "tones"), frequency, method=method, **incidence)
    power = result.transmittance + result.reflectance
    flux = (power * frequency / (frequency + power.harmonic)).sum("harmonic", skipna=False)
    assert flux.values == pytest.approx(1, abs=1e-8)


@incidences
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "features"),
    [
        ("sparse", "loss tones dispersion"),
        ("sparse", "graded travelling"),
        ("sparse", "conductivity travelling unpumped"),
        ("cascade", "loss tones dispersion"),
        ("cascade", "conductivity unpumped"),
    ],
)
def test_transmission_matches_that_of_the_time_reversed_stack(method, features, seed, incidence):
    """The law holds if the permittivity is modulated or the conductivity is, but not both."""
    stack, frequency = random_stack(seed, *features.split()), random_frequency(seed)

    def reversed_in_time(layer):
        tones = [
            hb.Modulation(tone.amplitude, -tone.phase, tone.order, -tone.wavenumber, tone.target)
            for tone in layer.modulation
        ]
        return hb.Layer(layer.thickness, layer.material, tones)

    forward, backward = (
        hb.solve(each, frequency, method=method, **incidence).t.sel(harmonic=0).values[0]
        for each in (stack, with_layers(stack, map(reversed_in_time, stack.layers)))
    )
    permittivity = np.array([stack.left.permittivity, stack.right.permittivity])
    normal = np.sqrt(permittivity - permittivity[0] * np.sin(incidence.get("angle", 0)) ** 2)
    admittance = permittivity / normal if incidence is P else normal
    assert forward * admittance[::-1] == pytest.approx(backward[::-1] * admittance, abs=2e-8)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "features", "incidence", "allowed"),
    [
        ("sparse", "loss tones dispersion", P, 2e-8),
        ("sparse", "travelling conductivity", S, 2e-8),
        ("cascade", "loss tones dispersion", P, 2e-8),
        ("fdtd", "travelling dispersion", NORMAL, 2e-3),
    ],
)
def test_split_layers_match_whole_ones(method, features, incidence, allowed, seed):
    stack, frequency = random_stack(seed, *features.split()), random_frequency(seed)
    parts = []
    for layer, share in zip(stack.layers, (0.37, 1e-9, 0.5, 0.999), strict=False):
        depth = share * layer.thickness
        later = [
            replace(tone, phase=tone.phase - tone.wavenumber * depth) for tone in layer.modulation
        ]
        parts += [
            hb.Layer(depth, layer.material, layer.modulation),
            hb.Layer(layer.thickness - depth, layer.material, later),
        ]
    whole, split = (
        hb.solve(each, frequency, method=method, **incidence)
        for each in (stack, with_layers(stack, parts))
    )
    assert difference(whole, split) <= allowed

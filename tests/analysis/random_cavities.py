"""Seeded stacks that are pumped hard enough for many of them to oscillate."""

import numpy as np

import hbsolve as hb

FEATURES = ("plain", "two tones", "travelling", "graded", "conductivity", "lorentz", "drude")


def random_cavity(seed, feature, factor=1.0):
    """One to three layers between mismatched half-spaces. `factor` scales the modulation."""
    rng = np.random.default_rng([seed, FEATURES.index(feature)])
    count = rng.integers(1, 4)
    layers = [_pumped(rng, feature, factor)]
    for _ in range(count - 1):
        permittivity = rng.choice([1, 4, 30]) * rng.uniform(1, 1.5)
        static = hb.Layer(rng.uniform(0.5, 3) / np.sqrt(permittivity), permittivity)
        layers.append(_pumped(rng, "plain", factor) if rng.random() < 0.3 else static)
    outside = rng.choice([0.002, 0.02, 1, 2e4], 2, p=[0.3, 0.3, 0.1, 0.3]) * rng.uniform(1, 2, 2)
    return hb.Stack([layers[i] for i in rng.permutation(count)], *outside, units="normalized")


def _pumped(rng, feature, factor):
    mean = rng.uniform(4, 30)
    amplitude = factor * mean * rng.uniform(0.25, 0.45)
    phase, other = rng.uniform(0, 2 * np.pi, 2)
    material, tones = mean, [hb.Modulation(amplitude, phase)]
    if feature == "two tones":
        tones = [hb.Modulation(amplitude / 2, phase), hb.Modulation(amplitude / 2, other, 2)]
    elif feature == "travelling":
        tones = [hb.Modulation(amplitude, phase, wavenumber=rng.uniform(-1, 1) * np.sqrt(mean))]
    elif feature == "graded":
        material = hb.Graded(mean * rng.uniform(1, 1.6, 3))
    elif feature == "conductivity":
        material = hb.Material(mean, conductivity=mean * rng.uniform(0.005, 0.04))
        tones.append(hb.Modulation(factor * material.conductivity / 2, other, target=feature))
    elif feature in ("lorentz", "drude"):
        resonance = rng.uniform(0.2, 2) * (feature == "lorentz")
        plasma = np.sqrt(mean) * rng.uniform(0.1, 0.5)
        material = hb.Material(mean, lorentz=hb.Lorentz(plasma, resonance, rng.uniform(0.02, 0.2)))
    return hb.Layer(rng.uniform(2, 7) / np.sqrt(mean), material, tones)

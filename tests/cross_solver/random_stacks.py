"""Seeded random stacks in normalized units."""

import numpy as np

import hbsolve as hb

FEATURES = ("plain", "tones", "conductivity", "dispersion", "graded", "travelling", "thin")
"""All of these have a meaning in the time domain. "loss" (a loss tangent) has none.
"unpumped" leaves the permittivity unmodulated."""


def random_stack(seed, *features):
    """One to four layers, the first of them modulated, between unequal half-spaces."""
    rng = np.random.default_rng([seed, *map(ord, "".join(features))])
    layers = [
        _layer(rng, features, modulated=index == 0 or rng.random() < 0.6)
        for index in range(rng.integers(1, 5))
    ]
    if "thin" in features:
        for _ in range(2):
            thickness = 10 ** rng.uniform(-9, -2)
            sheet = hb.Material(rng.uniform(1, 30), conductivity=rng.uniform(0, 2) / thickness)
            film = hb.Layer(thickness, sheet, hb.Modulation(0.5))
            layers.insert(rng.integers(len(layers) + 1), film)
    left, right = rng.uniform(1, 3, 2)
    return hb.Stack(layers, left, right, units="normalized")


def random_frequency(seed):
    """Low enough, often, to put strong sidebands at negative frequencies."""
    return np.random.default_rng(seed).uniform(0.3, 4)


def _layer(rng, features, modulated):
    mean = rng.uniform(1.5, 12)
    options = {}
    if "loss" in features:
        options["loss_tangent"] = rng.uniform(0, 0.2)
    if "conductivity" in features:
        options["conductivity"] = rng.uniform(0, 2)
    if "dispersion" in features:
        options["lorentz"] = [
            hb.Lorentz(rng.uniform(0.5, 4), resonance, rng.uniform(0.2, 1))
            for resonance in (0, rng.uniform(1, 8))
        ]
    material = hb.Material(mean, **options)
    if "graded" in features:
        material = hb.Graded(mean * rng.uniform(0.7, 1.5, rng.integers(2, 5)))

    def tone(amplitude, order=1, target="permittivity"):
        wavenumber = rng.uniform(-3, 3) if "travelling" in features else 0
        return hb.Modulation(amplitude, rng.uniform(0, 2 * np.pi), order, wavenumber, target)

    tones = [tone(mean * rng.uniform(0.02, 0.15))]
    if "unpumped" in features:
        tones.clear()
    if "tones" in features:
        tones += [tone(mean * rng.uniform(0, 0.1 / order**2), order) for order in (2, 3)]
    if "conductivity" in features:
        tones.append(tone(options["conductivity"] * rng.random(), target="conductivity"))
    return hb.Layer(rng.uniform(0.05, 0.7), material, tones if modulated else ())

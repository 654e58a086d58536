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


def random_mixture(seed, factor=1.0):
    """Layers of any term and sheets of any circuit, often before a wall; or a sheet alone."""
    rng = np.random.default_rng([seed, len(FEATURES)])
    if rng.random() < 0.1:
        return hb.Stack([_sheet(rng, factor, True)], rng.uniform(1, 3), units="normalized")
    count = rng.integers(1, 4)
    pumped = rng.integers(2 * count)
    parts = []
    for i in range(count):
        if pumped == 2 * i or rng.random() < 0.6:
            parts.append(_sheet(rng, factor, pumped == 2 * i or rng.random() < 0.3))
        parts.append(_mixed_layer(rng, factor * (pumped == 2 * i + 1 or rng.random() < 0.2)))
    left = rng.choice([0.002, 1, 400]) * rng.uniform(1, 2)
    return hb.Stack(parts, left, ["pec", "pmc", 1, 400][rng.integers(4)], units="normalized")


def _tone(rng, amplitude, target, wavenumber=0):
    order = 1 + (rng.random() < 0.15)
    return hb.Modulation(amplitude, rng.uniform(0, 6.28), int(order), wavenumber, target=target)


def _sheet(rng, factor, is_pumped):
    circuit, placement = rng.choice(["parallel", "series"]), rng.choice(["shunt", "inline"])
    size, resonance = 10 ** rng.uniform(-0.3, 1.7), rng.choice([0.5, 1]) * rng.uniform(0.9, 1.1)
    names = ["capacitance", "inductance", "conductance", "resistance"]
    if circuit == "series":
        names = [names[k] for k in (1, 0, 3, 2)]
    values = [size / resonance, 1 / (size * resonance), *(10 ** rng.uniform([-2, 0], [0, 2]))]
    present = rng.random(4) < [0.8, 0.8, 0.25, 0.25]
    present[rng.integers(2)] |= not present[:2].any()
    parts = {name: value for name, value, has in zip(names, values, present, strict=True) if has}
    targets = [name for i, name in enumerate(parts) if is_pumped and (not i or rng.random() < 0.3)]
    tones = [_tone(rng, factor * parts[name] * rng.uniform(0.2, 0.5), name) for name in targets]
    return hb.Sheet(**parts, circuit=str(circuit), placement=str(placement), modulation=tones)


def _mixed_layer(rng, factor):
    means = {"permittivity": rng.uniform(1, 6), "permeability": rng.choice([1, rng.uniform(1, 4)])}
    index, terms = np.sqrt(np.prod(list(means.values()))), {}
    targets, kind = dict(means), rng.integers(5)
    if kind == 0:
        terms["debye"] = hb.Debye(rng.uniform(0.05, 1), 10 ** rng.uniform(-1.5, 0.7))
    elif kind in (1, 2):
        resonance = rng.uniform(0.3, 1.5) * (kind == 1)
        terms["lorentz"] = hb.Lorentz(rng.uniform(0.3, 1.5), resonance, rng.uniform(0.03, 0.2))
        targets = {"lorentz[0].strength": 1} | ({"lorentz[0].stiffness": 1} if resonance else {})
    target = list(targets)[rng.integers(len(targets))]
    wavenumber = rng.uniform(-1, 1) * index * (rng.random() < 0.3)
    tone = _tone(rng, factor * targets[target] * rng.uniform(0.2, 0.45), target, wavenumber)
    return hb.Layer(
        rng.uniform(1, 5) / index, hb.Material(**means, **terms), [tone][: bool(factor)]
    )

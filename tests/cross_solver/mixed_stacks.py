"""Seeded random stacks that mix sheets, walls and every material term, in normalized units."""

import numpy as np

import hbsolve as hb

PARTS = ("resistance", "conductance", "inductance", "capacitance")


def mixed_case(seed, *, lossless=False, travelling=False):
    """A stack, and the options of a solve. A third of them have a sideband at zero, or near it."""
    rng = np.random.default_rng([seed, lossless, travelling])
    layers = [
        random_sheet(rng, lossless, modulated)
        if rng.random() < 0.5
        else random_layer(rng, lossless, modulated, travelling)
        for modulated in rng.permutation([True, *(rng.random(rng.integers(5)) < 0.4)])
    ]
    left = hb.Material(rng.uniform(1, 3), permeability=rng.choice([1, rng.uniform(0.5, 2)]))
    right = ("pec", "pmc", 1, _material(rng, lossless))[rng.integers(4)]
    offset = rng.choice([0, 0, 0, 0.5, 10 ** rng.uniform(-13, -3)])
    frequency = rng.integers(1, 4) + offset if rng.random() < 0.4 else rng.uniform(0.2, 4)
    options = {
        "frequency": float(frequency),
        "angle": rng.choice([0, rng.uniform(0, 1.4), rng.uniform(0, 1.4)]),
        "polarization": "sp"[rng.integers(2)],
    }
    return hb.Stack(layers, left, right, units="normalized"), options


def random_sheet(rng, lossless=False, modulated=True):
    kinds = PARTS[2:] if lossless else PARTS
    chosen = rng.permutation(kinds)[: rng.integers(1, len(kinds) + 1)].tolist()
    parts = {part: 10 ** rng.uniform(-1, 0.7) for part in chosen}
    tones = [_tone(rng, parts[part], part) for part in chosen[: rng.integers(1, 3)]]
    return hb.Sheet(
        **parts,
        circuit=("parallel", "series")[rng.integers(2)],
        placement=("shunt", "inline")[rng.integers(2)],
        modulation=tones if modulated else (),
    )


def random_layer(rng, lossless=False, modulated=True, travelling=False):
    material = _material(rng, lossless)
    means = {"permittivity": material.permittivity.real, "permeability": material.permeability.real}
    if material.conductivity:
        means["conductivity"] = material.conductivity
    for number, term in enumerate(material.lorentz):
        if not lossless:
            means[f"lorentz[{number}].strength"] = 1
        if term.resonance:
            means[f"lorentz[{number}].stiffness"] = 1
    slowness = rng.uniform(-3, 3) if travelling else 0
    targets = rng.permutation(list(means))[: rng.integers(1, 4)].tolist()
    tones = [_tone(rng, means[target], target, slowness) for target in targets]
    return hb.Layer(rng.uniform(0.05, 0.7), material, tones if modulated else ())


def _material(rng, lossless):
    def sometimes(value):
        return 0 if lossless or rng.random() < 0.6 else value

    lorentz = [
        hb.Lorentz(rng.uniform(0.3, 2), resonance, sometimes(1) + sometimes(0.1))
        for resonance in (0, rng.uniform(0.5, 5))
        if rng.random() < 0.35
    ]
    strength = sometimes(rng.uniform(0, 5))
    return hb.Material(
        rng.uniform(1, 6) - 1j * sometimes(0.2),
        conductivity=sometimes(rng.uniform(0, 2)),
        lorentz=lorentz,
        permeability=rng.choice([1, rng.uniform(0.5, 3)]) - 1j * sometimes(0.1),
        debye=hb.Debye(strength, rng.uniform(0.2, 5)) if strength else (),
    )


def _tone(rng, mean, target, slowness=0):
    order, phase = int(rng.choice([1, 1, 1, 2])), rng.uniform(0, 2 * np.pi)
    amplitude = mean * rng.uniform(0.02, 0.2) / order**2
    return hb.Modulation(amplitude, phase, order, order * slowness, target)

"""Seeded random stacks of sheets, walls and every causal term, in normalized units."""

import numpy as np

import hbsolve as hb
from hbsolve.model.sheets import PARTS


def causal_stack(seed):
    """One to five layers and sheets. A fifth of the sheets' parts are stiff or vanishing."""
    rng = np.random.default_rng([seed, 1])
    layers = [(_sheet if rng.random() < 0.55 else _layer)(rng) for _ in range(rng.integers(1, 6))]
    left, right = (hb.Material(rng.uniform(1, 3), permeability=rng.uniform(1, 2)) for _ in "lr")
    return hb.Stack(layers, left, [right, right, "pec", "pmc"][rng.integers(4)], units="normalized")


def _tones(rng, target, mean, depth, travels=False):
    if rng.random() < 0.5:
        return ()
    amplitude = mean * depth * rng.uniform(0.2, 1)
    options = {"phase": rng.uniform(0, 2 * np.pi), "target": target}
    if travels and rng.random() < 0.4:
        options["wavenumber"] = rng.uniform(-2, 2)
    if rng.random() < 0.15:
        waveform = [hb.Modulation.square, hb.Modulation.sawtooth][rng.integers(2)]
        return waveform(amplitude / 2, rise=0.25, **options)
    return hb.Modulation(amplitude, **options)


def _sheet(rng):
    names = rng.choice(PARTS, rng.integers(1, 5), replace=False).tolist()
    parts = {
        name: 10 ** (rng.uniform(-1, 1) * (7 if rng.random() < 0.2 else 0.6)) for name in names
    }
    return hb.Sheet(
        **parts,
        circuit=["series", "parallel"][rng.integers(2)],
        placement=["shunt", "inline"][rng.integers(2)],
        modulation=[_tones(rng, name, mean, 0.3) for name, mean in parts.items()],
    )


def _layer(rng):
    means = {"permittivity": rng.uniform(1, 6), "permeability": rng.uniform(0.7, 3)}
    terms = {}
    if rng.random() < 0.3:
        means["conductivity"] = rng.uniform(0, 1)
    if rng.random() < 0.3:
        terms["debye"] = hb.Debye(rng.uniform(0.5, 8), 10 ** rng.uniform(-1, 4))
    factors = {}
    if rng.random() < 0.4:
        resonance = rng.choice([0, rng.uniform(1, 5), rng.uniform(1, 5)])
        terms["lorentz"] = hb.Lorentz(rng.uniform(0.5, 3), resonance, rng.uniform(0.2, 1))
        factors = {
            f"lorentz[0].{name}": 1 for name in ("strength", "stiffness")[: 1 + (resonance > 0)]
        }
    thickness = 10 ** rng.uniform(-7, -2) if rng.random() < 0.15 else rng.uniform(0.05, 0.7)
    tones = [_tones(rng, name, mean, 0.15, True) for name, mean in (means | factors).items()]
    return hb.Layer(thickness, hb.Material(**means, **terms), tones)

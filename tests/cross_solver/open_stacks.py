"""Seeded random stacks at an angle, between half-spaces of every kind, with constant losses."""

from dataclasses import replace

import numpy as np

import hbsolve as hb
from tests.cross_solver.causal_stacks import causal_stack


def open_case(seed):
    """The arguments of `solve`: one of the causal stacks, with other half-spaces and losses."""
    rng, stack = np.random.default_rng([seed, 2]), causal_stack(seed)
    angle = rng.uniform(-1.4, 1.4) if rng.random() < 0.8 else 0.0
    sides = {side: _half_space(rng) for side in stack.half_spaces if side == "right" or not angle}
    layers = [_lossy(rng, each) if rng.random() < 0.3 else each for each in stack.layers]
    return {
        "stack": replace(stack, layers=layers, **sides),
        "frequency": rng.uniform(0.3, 4),
        "angle": angle,
        "polarization": "sp"[rng.integers(2)],
    }


def _lossy(rng, layer):
    if isinstance(layer, hb.Sheet):
        return layer
    return replace(
        layer, material=replace(layer.material, loss_tangent=10 ** rng.uniform(-3, -0.5))
    )


def _half_space(rng):
    options = [
        {},
        {"conductivity": 10 ** rng.uniform(-2, 4)},
        {"lorentz": hb.Lorentz(rng.uniform(1, 8), 0, 10 ** rng.uniform(-2, 0))},
        {"lorentz": hb.Lorentz(rng.uniform(1, 3), rng.uniform(1, 5), rng.uniform(0.1, 1))},
        {"debye": hb.Debye(rng.uniform(1, 20), 10 ** rng.uniform(-1, 1))},
        {"loss_tangent": 10 ** rng.uniform(-3, -0.5)},
    ]
    return hb.Material(rng.uniform(1, 4), **options[rng.integers(len(options))])

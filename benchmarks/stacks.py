"""The stacks that several benchmarks share."""

import numpy as np

import hbsolve as hb

BAND = np.linspace(10.3, 10.7, 16)
"""Carriers for `distinct_layers`, with every sideband positive up to N = 10."""


def distinct_layers(count: int) -> hb.Stack:
    """Seeded random layers, all modulated and all different, weak enough for N = 10."""
    rng = np.random.default_rng(0)
    ranges = [(0.05, 0.25), (2, 2.5), (0.005, 0.02), (0, 2 * np.pi)]
    return hb.Stack.from_arrays(*(rng.uniform(*r, count) for r in ranges), units="normalized")

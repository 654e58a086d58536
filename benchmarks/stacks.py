"""The stacks that several benchmarks share."""

import numpy as np

import hbsolve as hb

BAND = np.linspace(10.3, 10.7, 16)
"""Carriers for `distinct_layers`."""


def distinct_layers(count: int) -> hb.Stack:
    """Seeded random layers, all modulated and all different.

    Their contrast (ε within 2.25–2.26) and modulation (Δε within 0.0005–0.001) are weak, so that
    they need few harmonics.
    """
    rng = np.random.default_rng(0)
    ranges = [(0.03, 0.06), (2.25, 2.26), (0.0005, 0.001), (0, 2 * np.pi)]
    return hb.Stack.from_arrays(*(rng.uniform(*r, count) for r in ranges), units="normalized")

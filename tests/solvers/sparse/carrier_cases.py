"""Seeded stacks on which the estimate for a few harmonics is tried against a far larger N."""

import numpy as np

import hbsolve as hb
from tests.cross_solver.mixed_stacks import mixed_case
from tests.cross_solver.random_stacks import random_frequency, random_stack

FEATURES = [("plain",), ("tones", "loss"), ("conductivity", "dispersion"), ("thin",)]


def carrier_case(seed):
    """In turn: plain layers, mixed ones, strong isolators, cavities, and frequency shifters."""
    rng = np.random.default_rng([seed, 15])

    def slab(thickness, permittivity, amplitude):
        return hb.Layer(thickness, permittivity, hb.Modulation(amplitude, rng.uniform(0, 7)))

    match seed % 5:
        case 0:
            stack = random_stack(seed, *FEATURES[seed // 5 % 4])
            return stack, {"frequency": random_frequency(seed)}
        case 1:
            return mixed_case(seed)
        case 2:
            layers = []
            for _ in range(rng.integers(1, 4)):
                layers += [
                    slab(rng.uniform(0.2, 1), 16, rng.uniform(1, 4)),
                    hb.Layer(rng.random(), 1),
                ]
            frequency = rng.uniform(1, 5)
        case 3:
            frequency = rng.uniform(3, 60)
            pair = [hb.Layer(np.pi / 6 / frequency, 9), hb.Layer(np.pi / 2 / frequency, 1)]
            mirror = pair * rng.integers(1, 4)
            length = np.pi / 2 * rng.choice([1 / frequency, 1, rng.random()])
            spacer = [slab(length / 2, 4, rng.uniform(0.02, 2) / frequency) for _ in range(2)]
            layers = [*mirror, *spacer, *mirror[::-1]]
        case _:
            frequency = rng.uniform(10, 100)
            ramp = hb.Modulation.sawtooth(rng.uniform(-8, 8) / frequency, rise=0.25)
            layers = [hb.Layer(rng.uniform(0.1, 1), 4, ramp), slab(0.3, 2, 5 / frequency)]
    return hb.Stack(layers, units="normalized"), {"frequency": frequency}


def error_over_estimate(seed, counts, **how):
    """For each count, the true error in the wanted harmonics over their estimate."""
    stack, options = carrier_case(seed)
    wanted = [0] if seed % 4 else [-1, 1]
    exact = hb.solve(stack, **options, max_harmonic=2 * max(counts) + 8, harmonics=wanted)
    ratios = []
    for count in counts:
        result = hb.solve(stack, **options, max_harmonic=count, harmonics=wanted, **how)
        error = max(np.abs(result.dataset[w].values - exact.dataset[w].values).max() for w in "tr")
        ratios.append(error / (result.error_estimate.item() + exact.error_estimate.item()))
    return ratios

"""Hill's equation, P″ + γP′ + ω₀²·b(t)·P = 0: an oscillator whose stiffness is modulated."""

import math

import numpy as np

from hbsolve.physics.waveform import Cycle, Waveform
from hbsolve.rounding import TINY

_STEPS_PER_RADIAN = 4
"""Of the oscillation. The fourth-order steps then give the growth to about six digits."""
_MOST_STEPS = 2**14
"""A faster oscillator follows its stiffness adiabatically, which longer steps also show."""
_GAUSS_OFFSET = math.sqrt(3) / 6


def floquet_frequency(
    resonance: float, damping: float, stiffness: Waveform, cycle: Cycle
) -> complex:
    """The least-damped complex frequency at any of the cycle's depths, with 0 ≤ Re ≤ Ω/2.

    With P = y·exp(−γt/2) the damping goes, and Magnus steps keep the determinant at exactly 1.
    """
    period = 2 * math.pi / cycle.omega
    wanted = max(len(cycle.phase), min(_STEPS_PER_RADIAN * resonance * period, _MOST_STEPS))
    steps = 2 ** math.ceil(math.log2(wanted))
    h = period / steps
    # Tones that keep in step are only delayed with depth.
    in_step = len({tone.lag / tone.order for tone in stiffness.tones}) == 1
    depth = cycle.depth[:1] if in_step else cycle.depth
    early, late = (
        resonance**2 * stiffness.real_at(depth, cycle.omega * h * (np.arange(steps) + 0.5 + offset))
        - damping**2 / 4
        for offset in (-_GAUSS_OFFSET, _GAUSS_OFFSET)
    )
    skew, spring = _GAUSS_OFFSET * h * h * (late - early) / 2, h * (early + late) / 2
    angle = np.sqrt(h * spring - skew**2 + 0j)
    generator = np.stack([skew, np.full_like(skew, h), -spring, -skew], -1)
    even = np.cos(angle).real[..., None] * np.eye(2).ravel()
    step = (even + np.sinc(angle / math.pi).real[..., None] * generator).reshape(*skew.shape, 2, 2)
    exponent = np.zeros(len(depth))
    while step.shape[1] > 1:
        step = step[:, 1::2] @ step[:, ::2]
        size = np.abs(step).max(axis=(2, 3))
        step, exponent = step / size[..., None, None], exponent + np.log(size).sum(axis=1)
    logarithms = (np.log(np.linalg.eigvals(step[:, 0]) + TINY + 0j) + exponent[:, None]).ravel()
    fastest = logarithms[logarithms.real.argmax()] / period
    return complex(abs(fastest.imag), damping / 2 - fastest.real)

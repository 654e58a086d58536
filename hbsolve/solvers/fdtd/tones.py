"""Bounds on sums of tones."""

from __future__ import annotations

from collections.abc import Sequence

from hbsolve.model.modulation import Modulation, lowest_value

_ONE_SPEED = 1e-12
"""Slownesses this close, relatively, differ by rounding."""


def swing(tones: Sequence[Modulation]) -> float:
    """An upper bound on the size of their sum."""
    return sum(abs(tone.amplitude) for tone in tones)


def curvature(tones: Sequence[Modulation]) -> float:
    """An upper bound on the second derivative of their sum by Ωt."""
    return sum(abs(tone.amplitude) * tone.order**2 for tone in tones)


def floor(tones: Sequence[Modulation]) -> float:
    """A lower bound on their sum, exact if they all travel at one speed."""
    slowness = [tone.wavenumber / tone.order for tone in tones]
    if slowness and max(slowness) - min(slowness) <= _ONE_SPEED * abs(slowness[0]):
        return lowest_value(tones, 0.0)
    return -swing(tones)

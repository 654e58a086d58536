"""The Fourier coefficients of waveforms with edges, smoothed so that they never overshoot.

Cutting a Fourier series short rings at each edge (Gibbs). Here the waveform is instead averaged
with the Fejér–Korovkin kernel, the narrowest that has no negative lobe for its number of orders.
An average with positive weights stays between the waveform's own extremes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.limits import MAX_ORDER
from hbsolve.model.quantities import Quantity, number

_RISE_TIMES_WIDTH = 1.3
"""An edge takes a little under this many periods, over (orders + 2), to go from 10% to 90%."""


def square_spectrum(duty: Quantity, rise: Quantity) -> NDArray[np.complex128]:
    """The complex amplitudes of orders 1, 2, … of a wave that is 2 higher from t = 0 to `duty`."""
    share = number(duty, "duty")
    if not 0 < share < 1:
        raise InputError(f"duty must lie between 0 and 1, got {duty}")
    orders, taper = _taper(rise)
    if min(share, 1 - share) < number(rise, "rise"):
        raise InputError(f"a duty of {share:g} leaves no time for edges of rise={rise}; lower rise")
    return (
        taper
        * 4
        * np.sin(np.pi * orders * share)
        * np.exp(-1j * np.pi * orders * share)
        / (np.pi * orders)
    )


def sawtooth_spectrum(rise: Quantity) -> NDArray[np.complex128]:
    """The same for a ramp from −1 to 1, which falls back at t = 0."""
    orders, taper = _taper(rise)
    return np.asarray(taper * 2j / (np.pi * orders), complex)


def _taper(rise: Quantity) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The orders for edges no slower than `rise`, and the kernel's coefficient at each."""
    share, least = number(rise, "rise"), _RISE_TIMES_WIDTH / (MAX_ORDER + 2)
    if not least <= share <= 0.3:
        raise InputError(f"rise is a share of the period, from {least:.4f} to 0.3; got {rise}")
    highest = max(1, math.ceil(_RISE_TIMES_WIDTH / share - 2 - 1e-9))
    window = np.sin(np.pi * np.arange(1, highest + 2) / (highest + 2))
    correlation = np.correlate(window, window, "full")[highest:]
    return np.arange(1, highest + 1), correlation[1:] / correlation[0]

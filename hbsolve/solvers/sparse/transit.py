"""Keeping the sidebands in sight of the nodes.

Where light takes more than half a period of a tone to cross an element, the tone undoes its own
work. The faces then do not show how far the sidebands spread between them.
"""

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.stack import Stack
from hbsolve.physics.sidebands import Sidebands
from hbsolve.solvers.tails import strongest_order

MOST_PARTS = 13
"""Of one layer. A prime, so that the nodes of a thick one seldom all lie whole periods apart."""
_MOST_TRANSIT = 4 * np.pi / 3
"""Radians of the tone. The first node then sees at least 87% of the deepest phase modulation."""


def longest_element(stack: Stack, sidebands: Sidebands) -> float:
    """Of a modulated layer, in radians of the fastest sideband."""
    omega = sidebands.omega
    if omega.shape[1] == 1 or not stack.is_modulated:
        return np.inf
    rate = strongest_order(stack) * float(omega[0, 1] - omega[0, 0])
    return _MOST_TRANSIT * float(np.abs(omega).max()) / rate if rate else np.inf


def transit_pieces(radians: NDArray[np.float64], longest: float) -> NDArray[np.int64]:
    """The elements that layers of those thicknesses need."""
    return np.clip(np.ceil(radians / longest), 1, MOST_PARTS).astype(np.int64)

"""From a stack's units to those of the equations. Lengths keep the stack's unit."""

from __future__ import annotations

import math
from typing import NamedTuple

from hbsolve.model.quantities import SPEED_OF_LIGHT, vacuum_impedance
from hbsolve.model.stack import Stack


class Units(NamedTuple):
    """A frequency becomes a vacuum wavenumber, "omega", and an impedance a multiple of Z₀."""

    omega_per_frequency: float
    vacuum_impedance: float
    light_speed: float
    modulation_omega: float
    """Ω, or 0 for a stack with no modulation frequency."""

    @classmethod
    def of(cls, stack: Stack) -> Units:
        is_si = stack.units == "si"
        scale = 2 * math.pi / SPEED_OF_LIGHT if is_si else 1.0
        rate = scale * (stack.modulation_frequency or 0.0)
        return cls(scale, vacuum_impedance(stack.units), SPEED_OF_LIGHT if is_si else 1.0, rate)

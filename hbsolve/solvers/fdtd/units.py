"""The FDTD's own units: time is the distance that light travels in it, so that c = ε0 = 1."""

from __future__ import annotations

import math
from typing import NamedTuple, assert_never

from scipy.constants import epsilon_0, speed_of_light

from hbsolve.errors import UnsupportedError
from hbsolve.model.sheets import Part
from hbsolve.model.stack import Stack


class GridUnits(NamedTuple):
    """c and ε0 in the stack's units, and the radians in one cycle of its unit of frequency."""

    light_speed: float
    vacuum_permittivity: float
    radians: float

    @classmethod
    def of(cls, stack: Stack) -> GridUnits:
        match stack.units:
            case "si":
                return cls(speed_of_light, epsilon_0, math.tau)
            case "normalized":
                return cls(1.0, 1.0, 1.0)
            case _:
                raise UnsupportedError(f"the FDTD does not know the units {stack.units!r}")

    def omega(self, frequency: float) -> float:
        """Radians per unit of the grid's time."""
        return float(self.radians * frequency / self.light_speed)

    def relaxation_rate(self, conductivity: float) -> float:
        """σ/ε0, per unit of the grid's time."""
        return conductivity / self.vacuum_permittivity / self.light_speed

    def part_scale(self, part: Part) -> float:
        """What turns a sheet's part into R/Z₀, G·Z₀, L/μ0 or C/ε0."""
        admittance = self.vacuum_permittivity * self.light_speed
        match part:
            case "resistance":
                return admittance
            case "conductance":
                return 1 / admittance
            case "inductance":
                return admittance * self.light_speed
            case "capacitance":
                return 1 / self.vacuum_permittivity
            case _:
                assert_never(part)

"""The cascade's own conversion of a stack's units to lengths, and to the impedance of vacuum."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import constants

from hbsolve.errors import UnsupportedError
from hbsolve.model.sheets import Part
from hbsolve.model.stack import Stack

Values = TypeVar("Values", float, NDArray[np.float64])


def vacuum_wavenumber(stack: Stack, frequency: Values) -> Values:
    """k₀ = 2π/λ, with the sign of `frequency`."""
    match stack.units:
        case "si":
            return frequency * (2 * constants.pi / constants.speed_of_light)
        case "normalized":
            return frequency
        case _:
            raise UnsupportedError(f"the cascade does not know the units {stack.units!r}")


def conduction_wavenumber(stack: Stack, conductivity: float) -> float:
    """μ₀cσ, which stands beside k₀ε in Ampère's law."""
    match stack.units:
        case "si":
            return float(constants.mu_0 * constants.speed_of_light * conductivity)
        case "normalized":
            return conductivity
        case _:
            raise UnsupportedError(f"the cascade does not know the units {stack.units!r}")


def part_unit(stack: Stack, part: Part) -> float:
    """What a sheet's part is divided by. An inductance or a capacitance then is a length."""
    match stack.units:
        case "si":
            return {
                "resistance": constants.mu_0 * constants.speed_of_light,
                "conductance": 1 / (constants.mu_0 * constants.speed_of_light),
                "inductance": constants.mu_0,
                "capacitance": 1 / (constants.mu_0 * constants.speed_of_light**2),
            }[part]
        case "normalized":
            return 1.0
        case _:
            raise UnsupportedError(f"the cascade does not know the units {stack.units!r}")

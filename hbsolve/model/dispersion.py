"""The Lorentz, Drude and Debye terms of a permittivity."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.quantities import Quantity, has_unit, number


@dataclass(frozen=True, slots=True, init=False)
class Lorentz:
    """The term fp² / (f0² − f² + jγf) of a permittivity. A Drude term has `resonance=0`."""

    _PARAMETERS: ClassVar = ("plasma_frequency", "resonance", "damping")

    plasma_frequency: float
    resonance: float
    damping: float
    _has_units: bool = field(compare=False, repr=False, init=False)

    def __init__(self, plasma_frequency: Quantity, resonance: Quantity, damping: Quantity) -> None:
        put = partial(object.__setattr__, self)
        given = {"plasma_frequency": plasma_frequency, "resonance": resonance, "damping": damping}
        for name, value in given.items():
            put(name, number(value, name, "frequency", "non-negative"))
        put("_has_units", has_unit(*given.values()))

    def _at(self, f: NDArray[np.float64]) -> NDArray[np.complex128]:
        detuning = (self.resonance - f) * (self.resonance + f)
        return np.divide(self.plasma_frequency**2, detuning + 1j * self.damping * f)


@dataclass(frozen=True, slots=True, init=False)
class Debye:
    """The term strength / (1 + jf/relaxation) of a permittivity."""

    _PARAMETERS: ClassVar = ("strength", "relaxation")

    strength: float
    relaxation: float
    _has_units: bool = field(compare=False, repr=False, init=False)

    def __init__(self, strength: Quantity, relaxation: Quantity) -> None:
        put = partial(object.__setattr__, self)
        put("strength", number(strength, "strength", sign="non-negative"))
        put("relaxation", number(relaxation, "relaxation", "frequency", "positive"))
        put("_has_units", has_unit(relaxation))

    def _at(self, f: NDArray[np.float64]) -> NDArray[np.complex128]:
        return self.strength / (1 + 1j * f / self.relaxation)

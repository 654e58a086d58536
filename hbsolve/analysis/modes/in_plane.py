"""The wavenumber along the layers, which every harmonic of a mode shares."""

from __future__ import annotations

from typing import NamedTuple

from hbsolve.errors import InputError, located
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity
from hbsolve.model.run import checked_angle, checked_polarization, spectral_values
from hbsolve.model.stack import Stack
from hbsolve.physics.ports import in_plane
from hbsolve.physics.sidebands import Sidebands


class InPlane(NamedTuple):
    """q, in radians per unit length, and the polarization. It is falsy at normal incidence."""

    wavenumber: float = 0.0
    polarization: str = "s"

    @classmethod
    def checked(
        cls, stack: Stack, angle: Quantity, polarization: str, carrier: float | None
    ) -> InPlane:
        """That of a wave of the frequency `carrier`, at `angle` in the left half-space."""
        polarization = checked_polarization(polarization)
        if not checked_angle(angle):
            return NORMAL
        if carrier is None:
            raise InputError(
                "an angle fixes the in-plane wavenumber only together with a frequency: "
                "give the carrier too"
            )
        problem = Problem.checked(stack, carrier, None, angle, polarization)
        return cls(abs(float(in_plane(problem, Sidebands.of(problem, 0))[0])), polarization)

    def __bool__(self) -> bool:
        return bool(self.wavenumber)

    @property
    def normal_law(self) -> int:
        """The law, 0 for μ and 1 for ε, whose field has a component normal to the layers."""
        return "sp".index(self.polarization)

    def scope(self, stack: Stack) -> str:
        """Where a verdict holds, as the words that open it."""
        if not self:
            return "at normal incidence"
        size = f"{self.wavenumber:.6g}{' rad/m' * (stack.units == 'si')}"
        return f"for the in-plane wavenumber {size} ({self.polarization} polarization) only,"


NORMAL = InPlane()


def checked_carrier(carrier: Quantity | None, stack: Stack) -> float | None:
    if carrier is None:
        return None
    with located("carrier"):
        values = spectral_values(carrier, "frequency", stack.units)
    if len(values) != 1:
        raise InputError(f"carrier must be one frequency, got {len(values)}")
    return float(values[0])

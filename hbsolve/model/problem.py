"""What every solver is asked. Each solver has its own sidebands, ports and units."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, UnsupportedError, located
from hbsolve.limits import check_points
from hbsolve.model.layers import Layer
from hbsolve.model.quantities import SPEED_OF_LIGHT, VACUUM_IMPEDANCE
from hbsolve.model.run import checked_angle, checked_polarization, frequency_of, spectral_values
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack

Side = Literal["left", "right"]
SOURCES: tuple[Side, Side] = ("left", "right")

MAX_ENTRANCE_LOSS = 2e-4
"""The loss tangent of a prism, k/n = 1e-4: above optical glasses throughout their windows."""
_ABSURD_WAVELENGTHS = 1e5
_ABSURD_METRES = 0.02
"""A bare thickness past both is thicker than any window or etalon: 5.5 cm in green light."""
_ABSURD_PART, _ABSURD_REACTANCE = 0.01, 1e5
"""In F or H, and ωCZ₀ or ωL/Z₀. A part past both is larger than any bias choke or DC block."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A stack lit at F carrier frequencies (in the stack's unit) at one angle and polarization.

    With `hold_edges`, a sideband outside a material's data takes the value at the data's edge; the
    caller then has to show that it is negligible. The sparse solver lights each face by each of
    the harmonics `lit` in turn; the others know only the carrier.
    """

    stack: Stack
    frequency: NDArray[np.float64]
    angle: float = 0.0
    polarization: str = "s"
    hold_edges: bool = False
    lit: tuple[int, ...] = (0,)

    @classmethod
    def checked(
        cls,
        stack: Stack,
        frequency: Any = None,
        wavelength: Any = None,
        angle: float | str = 0.0,
        polarization: str = "s",
    ) -> Problem:
        """Build from a user's arguments."""
        if not isinstance(stack, Stack):
            raise InputError(f"expected a Stack, got {stack!r}")
        if (frequency is None) == (wavelength is None):
            raise InputError("give either frequency or wavelength")
        if wavelength is None:
            values = spectral_values(frequency, "frequency", stack.units)
        else:
            values = spectral_values(wavelength, "wavelength", stack.units)
            values = frequency_of(values, stack.units)
        check_points(len(values))
        problem = cls(stack, values, checked_angle(angle), checked_polarization(polarization))
        problem.check_entrance()
        problem._doubt_bare_thickness()
        problem._doubt_vast_parts()
        return problem

    def _doubt_bare_thickness(self) -> None:
        if self.stack.units != "si":
            return
        wavelength = SPEED_OF_LIGHT / float(self.frequency.max())
        most = max(_ABSURD_WAVELENGTHS * wavelength, _ABSURD_METRES)
        for layer in self.stack._kinds[0]:
            if (
                layer.thickness > most
                and isinstance(layer, Layer)
                and not layer._thickness_has_unit
            ):
                warnings.warn(
                    f"{self.stack._label(self.stack.layers.index(layer))} is {layer.thickness:g} m "
                    f"thick, or {layer.thickness / wavelength:.1e} wavelengths: a unit seems to be "
                    f"missing. A bare thickness is in metres; write '{layer.thickness:g} nm', say, "
                    f"or '{layer.thickness:g} m' to confirm it.",
                    stacklevel=4,
                )
                return

    def _doubt_vast_parts(self) -> None:
        if self.stack.units != "si":
            return
        omega = 2 * np.pi * float(self.frequency.max())
        for sheet in (each for each in self.stack._kinds[0] if isinstance(each, Sheet)):
            for value, vacuum, unit, likely in (
                (sheet.capacitance or 0.0, 1 / VACUUM_IMPEDANCE, "F", "pF"),
                (sheet.inductance or 0.0, VACUUM_IMPEDANCE, "H", "nH"),
            ):
                if value >= _ABSURD_PART and omega * value > _ABSURD_REACTANCE * vacuum:
                    warnings.warn(
                        f"{self.stack._label(self.stack.layers.index(sheet))} has a part of "
                        f"{value:g} {unit}: a unit seems to be missing or miswritten, as in "
                        f"'2 {likely}'.",
                        stacklevel=4,
                    )
                    return

    def check_entrance(self) -> None:
        """Refuse an angle in a left half-space that is not transparent."""
        if not self.angle:
            return
        epsilon, mu = self._entrance_permittivity(), self.stack.left.permeability
        is_clear = np.abs(epsilon.imag) < MAX_ENTRANCE_LOSS * epsilon.real
        if mu.imag or mu.real <= 0 or not is_clear.all():
            raise UnsupportedError(
                "the left half-space absorbs or does not propagate, so an angle of incidence in "
                "it has no meaning. Give it a real, positive ε and μ (a loss tangent below "
                f"{MAX_ENTRANCE_LOSS:g} is neglected), or use angle=0."
            )

    def neglected_loss(self) -> NDArray[np.float64]:
        """The left half-space's loss tangent, shape (F,), where an angle has it left out."""
        if not self.angle:
            return np.zeros(len(self.frequency))
        epsilon = self._entrance_permittivity()
        return -epsilon.imag / epsilon.real

    def _entrance_permittivity(self) -> NDArray[np.complex128]:
        with located("left"):
            return self.stack.left.permittivity_at(self.frequency, self.stack.units)

    def at(self, selection: slice | NDArray) -> Problem:
        """The same problem at some of its frequencies."""
        return replace(self, frequency=self.frequency[selection])

    def varied(self, values: Mapping[str, float]) -> Problem:
        """The problem at one point of a sweep, whose keys are parameter paths or "angle"."""
        edits = {path: value for path, value in values.items() if path != "angle"}
        stack = self.stack.with_values(edits) if edits else self.stack
        return replace(self, stack=stack, angle=values.get("angle", self.angle))

    def single(self, caller: str) -> Problem:
        """The problem itself, for a `caller` that takes only one frequency."""
        if len(self.frequency) != 1:
            raise InputError(f"{caller} takes one frequency, got {len(self.frequency)}")
        return self

    def lenient(self) -> Problem:
        """The same problem, holding each material's data at its edges."""
        return replace(self, hold_edges=True)


def harmonics(max_harmonic: int) -> NDArray[np.int64]:
    return np.arange(-max_harmonic, max_harmonic + 1)

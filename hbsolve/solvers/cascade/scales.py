"""The units in which each slice's waves are measured.

Near zero frequency or permittivity, admittances span 80 decades. A wave referred to the wrong one
is reflected totally, and what decides the field is lost in the rounding of that reflection.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.rounding import TINY

_MISMATCH = 64.0
"""How far a slice may be from its reference admittance. That costs under two digits, and lets
most neighbours share one reference, with no junction between them."""


class Scale(NamedTuple):
    """The E and the H of each harmonic's unit wave. Their ratio is its reference admittance."""

    electric: NDArray
    magnetic: NDArray

    @classmethod
    def of(cls, reference: NDArray) -> "Scale":
        """The larger of the two is 1."""
        return cls(np.minimum(1, 1 / reference), np.minimum(1, reference))

    def impedance(self, matrices: NDArray) -> NDArray[np.complex128]:
        """Matrices that take H to E, in these units."""
        return np.asarray(matrices * (self.magnetic[..., None, :] / self.electric[..., None]))

    def admittance(self, matrices: NDArray) -> NDArray[np.complex128]:
        """Matrices that take E to H, in these units."""
        return np.asarray(matrices * (self.electric[..., None, :] / self.magnetic[..., None]))


class Loading(NamedTuple):
    """For each harmonic, the size of a slice's `series` impedance and `shunt` admittance.

    `vacuum` is the size of the admittance of empty space.
    """

    series: NDArray[np.float64]
    shunt: NDArray[np.float64]
    vacuum: NDArray[np.float64]

    def reference(self, behind: Scale | None = None) -> NDArray[np.float64]:
        """The admittance nearest to `vacuum` in which it is neither a short nor an open circuit.

        An extreme one `behind` it is kept for as long as the slices are too slight to change it.
        The loop that two inductors close near zero frequency then lies within one reference.
        """
        series = np.maximum(self.series, np.sqrt(TINY))
        allowed = _MISMATCH * np.maximum(1, np.sqrt(series * self.shunt))
        own = np.clip(self.vacuum, self.shunt / allowed, allowed / series)
        if behind is None:
            return own
        before = np.abs(behind.magnetic / behind.electric)
        kept = np.clip(before, np.minimum(own, self.shunt), np.maximum(own, 1 / series))
        return np.where(np.maximum(kept / own, own / kept) > _MISMATCH**2, kept, own)


def enlarged(scale: Scale, series: NDArray, shunt: NDArray) -> Scale:
    """`scale` with a larger unit for any harmonic that the others drive vastly harder than itself.

    An undamped Drude term of modulated strength does so near zero frequency.
    """
    sizes = np.maximum(np.abs(scale.impedance(series)), np.abs(scale.admittance(shunt)))
    usual = np.maximum(1, np.diagonal(sizes, 0, -2, -1).max(axis=-1, keepdims=True))
    excess = sizes.max(axis=-1) / usual
    factor = np.where(excess > _MISMATCH, excess, 1)
    return Scale(scale.electric * factor, scale.magnetic * factor)

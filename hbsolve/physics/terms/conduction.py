"""Conduction, J = σ(x, t)·E, which adds −jK⁻¹σ to the permittivity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import Term, Tones
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Waveform, scaled


class _Integral:
    """R = 1/(jK)."""

    is_real, is_diagonal, is_monotonic = False, True, True

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        return np.asarray(-1j / sidebands.omega[None], complex)


_INTEGRAL = _Integral()


@dataclass(slots=True)
class Conduction(Term):
    """The coefficient is σ, as a reciprocal length."""

    @classmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> list[Term]:
        mean = material.conductivity if isinstance(material, Material) else 0.0
        if not mean and "conductivity" not in tones:
            return []
        scale = units.vacuum_impedance
        return [cls(Waveform(mean * scale, scaled(tones.pop("conductivity", ()), scale)))]

    @classmethod
    def derivative(cls, material: Material, name: str, units: Units) -> Term | None:
        return cls(Waveform(units.vacuum_impedance)) if name == "conductivity" else None

    @property
    def response(self) -> _Integral:
        return _INTEGRAL

    @property
    def is_pumped(self) -> bool:
        """A conductor stores nothing, so changing it takes no work."""
        return False

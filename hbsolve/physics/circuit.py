"""A sheet's circuit, as matrices over the harmonics (docs/theory.md, "Sheets").

A parallel circuit draws the current Y·v, and a series one drops the voltage Z·i:

    Y = G + jK·C + R⁻¹ + L⁻¹·(jK)⁻¹,    Z = R + jK·L + G⁻¹ + C⁻¹·(jK)⁻¹.

Either is the circuit's immittance, and v or i its drive.
"""

from __future__ import annotations

from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.sheets import Part, Sheet
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Waveform, scaled, tones_by_target
from hbsolve.rounding import ROUNDING, VANISHING


class Branch(NamedTuple):
    """One part, in units of Z₀ and of length. An inverted one enters by its reciprocal."""

    part: Part
    value: Waveform
    is_reactive: bool
    is_inverted: bool

    def immittance(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        """Its summand of Y or Z, shape (F, n, n)."""
        matrix = _toeplitz(self.value, sidebands)
        return self._timed(np.linalg.inv(matrix) if self.is_inverted else matrix, sidebands)

    def immittance_change(self, change: Waveform, sidebands: Sidebands) -> NDArray[np.complex128]:
        """The derivative of that, when the part's value changes by `change`."""
        slope = _toeplitz(change, sidebands)
        if self.is_inverted:
            inverse = np.linalg.inv(_toeplitz(self.value, sidebands))
            slope = -inverse @ slope @ inverse
        return self._timed(slope, sidebands)

    def _timed(self, matrix: NDArray, sidebands: Sidebands) -> NDArray[np.complex128]:
        """With the derivative or the integral in time that a reactive part takes."""
        rate = 1j * sidebands.omega if self.is_reactive else np.ones(sidebands.omega.shape)
        return np.asarray(matrix / rate[:, None] if self.is_inverted else rate[..., None] * matrix)


class Circuit(NamedTuple):
    """Across a shunt sheet H drops by J·E, and across an inline one E drops by J·H."""

    branches: tuple[Branch, ...]
    is_parallel: bool
    is_shunt: bool

    @classmethod
    def of(cls, sheet: Sheet, units: Units, origin: float = 0.0) -> Circuit:
        """With Ωt counted from −`origin`."""
        tones, is_parallel = (
            tones_by_target(sheet.modulation, 0.0, origin),
            sheet.circuit == "parallel",
        )
        branches = []
        for part, mean in sheet.parts.items():
            scale, is_reactive, is_admittance = part_nature(part, units)
            value = Waveform(scale * mean, scaled(tones.get(part, ()), scale))
            branches.append(Branch(part, value, is_reactive, is_admittance != is_parallel))
        return cls(tuple(branches), is_parallel, sheet.placement == "shunt")

    @property
    def is_driven_by_jump(self) -> bool:
        """Whether the drive is the field that drops, so that J is the immittance's inverse."""
        return self.is_parallel != self.is_shunt

    @property
    def is_lossy(self) -> bool:
        return any(branch.value.mean and not branch.is_reactive for branch in self.branches)

    @property
    def is_pumped(self) -> bool:
        """Whether the modulation does work, which it can only on a part that stores energy."""
        return any(branch.value.tones and branch.is_reactive for branch in self.branches)

    def jump(self, sidebands: Sidebands) -> tuple[NDArray[np.complex128], float]:
        """J, shape (F, n, n), and the relative error that rounding in it adds to a wave."""
        summands = np.array([branch.immittance(sidebands) for branch in self.branches])
        whole, main = summands.sum(axis=0), np.arange(summands.shape[-1])
        sizes = np.abs(summands[..., main, main]).sum(axis=0)
        # Reactances cancel at a resonance, where the rounding of each is left standing.
        noise = ROUNDING * (sizes / (1 + np.abs(whole[:, main, main]))).max()
        if not self.is_driven_by_jump:
            return whole, float(noise)
        coupling = np.abs(whole)
        coupling[:, main, main] = 0
        whole[:, main, main] += VANISHING * (whole[:, main, main] == 0)
        inverse = _balanced_inverse(whole)
        # An immittance that is nearly singular through its coupling loses digits in the inverse.
        return inverse, float(noise + ROUNDING * (coupling * np.abs(inverse).mT).sum(axis=2).max())

    def jump_change(self, part: Part, change: Waveform, sidebands: Sidebands) -> NDArray:
        """The derivative of J, when one part's value changes by `change`."""
        (branch,) = (each for each in self.branches if each.part == part)
        slope = branch.immittance_change(change, sidebands)
        if not self.is_driven_by_jump:
            return slope
        jump, _ = self.jump(sidebands)
        return -jump @ slope @ jump

    def heat(self, drive: NDArray, sidebands: Sidebands) -> float:
        """The power that the resistive parts take from a drive of shape (F, n)."""
        resistive = (each.immittance(sidebands) for each in self.branches if not each.is_reactive)
        return sum(np.vdot(drive, matrix @ drive[..., None]).real for matrix in resistive)


def part_nature(part: Part, units: Units) -> tuple[float, bool, bool]:
    """Its factor into the equations' units, and whether it is reactive, and an admittance."""
    match part:
        case "resistance":
            return 1 / units.vacuum_impedance, False, False
        case "conductance":
            return units.vacuum_impedance, False, True
        case "inductance":
            return units.light_speed / units.vacuum_impedance, True, False
        case "capacitance":
            return units.light_speed * units.vacuum_impedance, True, True
        case _:
            assert_never(part)


def _toeplitz(value: Waveform, sidebands: Sidebands) -> NDArray[np.complex128]:
    n = sidebands.omega.shape[1]
    matrix = np.zeros((n, n), complex)
    for order, weight in [(0, value.mean_at(None)), *value.sidebands_at(None)]:
        matrix += weight * np.eye(n, k=-order)
    return matrix


def _balanced_inverse(matrices: NDArray) -> NDArray[np.complex128]:
    """Near zero frequency a column may be vast and a row tiny, so both are scaled first."""
    columns = np.abs(matrices).max(axis=1, keepdims=True)
    rows = np.abs(matrices / columns).max(axis=2, keepdims=True)
    return np.asarray(np.linalg.inv(matrices / columns / rows) / columns.mT / rows.mT, complex)

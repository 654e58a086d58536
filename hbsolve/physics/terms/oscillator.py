"""Lorentz and Drude terms: P″ + γP′ + ω₀²·b(t)·P = ωp²·a(t)·E."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.physics.hill import floquet_frequency
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import (
    DEEPEST,
    FIELD,
    Band,
    Coupling,
    Headroom,
    PhotonGain,
    SpectralLine,
    Swing,
    Term,
    Tones,
    band_entries,
    matrices,
)
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Cycle, Depth, Tone, Waveform, scaled
from hbsolve.rounding import VANISHING

_VELOCITY, _DISPLACEMENT = 1, 2
_WEAKEST = 1e-3
"""Of the mean strength. Below it the charges are as good as switched off."""
_LEAST_DETUNING = 1e-12
"""In units of |ω|². It keeps the bound finite on the resonance of a term with no damping."""


@dataclass(frozen=True)
class _Resonance:
    """R = 1/(ω₀² − K² + jγK)."""

    resonance: float
    damping: float

    is_real, is_diagonal, is_monotonic = False, True, False

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        k = sidebands.omega
        stiffness = (self.resonance - k) * (self.resonance + k) + 1j * self.damping * k
        if not stiffness.all():
            raise InputError(
                "the permittivity is infinite at frequency "
                f"{sidebands.frequency[stiffness == 0][0]:g}: "
                "move the frequency, or give the Lorentz term there some damping"
            )
        return np.asarray(1 / stiffness[None], complex)


@dataclass(frozen=True)
class _ModulatedResonance:
    """R = (ω₀²·b − K² + jγK)⁻¹, which is full. `stiffness` has b's tones at one depth."""

    resonance: float
    damping: float
    stiffness: tuple[Tone, ...]

    is_real = is_diagonal = is_monotonic = False

    def diagonals(self, sidebands: Sidebands) -> NDArray[np.complex128]:
        k, n = sidebands.omega, sidebands.omega.shape[1]
        mean = (self.resonance - k) * (self.resonance + k) + 1j * self.damping * k
        matrix = np.where(mean == 0, VANISHING * k * k, mean)[..., None] * np.eye(n)
        for order, weight in Waveform(1.0, self.stiffness).sidebands_at(None):
            matrix = matrix + self.resonance**2 * weight * np.eye(n, k=-order)
        row, diagonal, column = band_entries(n, n - 1)
        found = np.zeros((2 * n - 1, *k.shape), complex)
        found[diagonal, :, row] = np.linalg.inv(matrix)[:, row, column].T
        return found


@dataclass(slots=True)
class Oscillator(Term):
    """The coefficient is ωp²·a(t), and `stiffness` is b(t).

    `resonance` is ω₀, which is 0 in a Drude term, and `damping` is γ.
    """

    resonance: float
    damping: float
    stiffness: Waveform

    description: ClassVar[str] = "a Lorentz term"

    @classmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> list[Term]:
        scale, found = units.omega_per_frequency, list[Term]()
        for i, term in enumerate(material.lorentz if isinstance(material, Material) else ()):
            a, b = (tones.pop(f"lorentz[{i}].{factor}", ()) for factor in ("strength", "stiffness"))
            if strength := (scale * term.plasma_frequency) ** 2:
                line = scale * term.resonance, scale * term.damping
                found.append(cls(Waveform(strength, scaled(a, strength)), *line, Waveform(1.0, b)))
        return found

    @classmethod
    def is_linear_in(cls, target: str) -> bool:
        return not target.endswith(".stiffness")

    @property
    def response(self) -> _Resonance | _ModulatedResonance:
        if self.stiffness.tones:
            return _ModulatedResonance(self.resonance, self.damping, self.stiffness.tones)
        return _Resonance(self.resonance, self.damping)

    @property
    def is_pumped(self) -> bool:
        return bool(self.coefficient.tones or self.stiffness.tones)

    def is_lossy(self, sidebands: Sidebands) -> bool:
        return bool(self.damping)

    def conserves_photons(self, sidebands: Sidebands) -> bool:
        """a(t) scales the field's pull on the charges, but not their pull on the field."""
        return not (self.damping or self.coefficient.tones)

    def bands(self, depth: Depth = None) -> list[Band]:
        if depth is None or not any(tone.lag for tone in self.stiffness.tones):
            return Term.bands(self, depth)
        # A travelling stiffness has another response at each depth.
        found = []
        for x, here in zip(depth.tolist(), np.eye(len(depth)), strict=True):
            tones = (
                Tone(m, b * cmath.exp(-1j * lag * x), 0.0) for m, b, lag in self.stiffness.tones
            )
            response = _ModulatedResonance(self.resonance, self.damping, tuple(tones))
            found += [Band(response, order, here * w) for _, order, w in Term.bands(self, depth)]
        return found

    def heat(self, field: NDArray, sidebands: Sidebands, depth: NDArray) -> NDArray[np.float64]:
        """γ·|P′|²/ωp²."""
        polarisation = (matrices([self], sidebands, depth) @ field[..., None])[..., 0]
        velocity = sidebands.omega * polarisation / self._plasma
        return self.damping * (np.abs(velocity) ** 2).sum(axis=(1, 2))

    def state_space(self) -> list[Coupling]:
        """With v = P′/ωp and u = ω₀P/ωp: v′ + γv + ω₀bu − ωp·aE = 0 and u′ − ω₀v = 0."""
        plasma, one = self._plasma, Waveform(1.0)
        drive = Waveform(-plasma, scaled(self.coefficient.tones, -1 / plasma))
        couplings = [
            Coupling(FIELD, _VELOCITY, Waveform(plasma)),
            Coupling(_VELOCITY, _VELOCITY, one, differentiated=True),
            Coupling(_VELOCITY, _VELOCITY, Waveform(self.damping)),
            Coupling(_VELOCITY, FIELD, drive),
        ]
        if self.resonance:
            restoring = Waveform(self.resonance, scaled(self.stiffness.tones, self.resonance))
            couplings += [
                Coupling(_VELOCITY, _DISPLACEMENT, restoring),
                Coupling(_DISPLACEMENT, _DISPLACEMENT, one, differentiated=True),
                Coupling(_DISPLACEMENT, _VELOCITY, Waveform(-self.resonance)),
            ]
        return couplings

    def charge_weights(self) -> list[float] | None:
        return [0.0, self._plasma / self.resonance] if self.resonance else None

    def swings(self) -> list[Swing]:
        return [Swing.through_zero(self.coefficient), Swing(self.stiffness, 1.0)]

    def photon_gain(self, cycle: Cycle) -> PhotonGain | None:
        """The law is a photon-conserving one with the damping γ + ȧ/a, which may be negative."""
        strength = np.maximum(self.coefficient.positive_floor(cycle), _WEAKEST * self._plasma**2)
        fall = np.log(strength / np.roll(strength, -1, axis=1)) / cycle.time_step
        rate = float(np.maximum(fall - self.damping, 0).mean(axis=1).max()) / 2
        return PhotonGain(rate, self.resonance, self._plasma) if rate else None

    def free_oscillation(self, cycle: Cycle) -> complex | None:
        if not self.stiffness.tones:
            return None
        return floquet_frequency(self.resonance, self.damping, self.stiffness, cycle)

    def susceptibility_bound(self, omega: NDArray) -> NDArray[np.float64]:
        detuning = np.abs(self.resonance**2 - omega**2 + 1j * self.damping * omega)
        # A modulated resonance can sweep up to any line nearby, so only damping keeps it off.
        damped = np.minimum(detuning, self.damping * np.abs(omega))
        detuning = np.maximum(detuning - self.resonance**2 * self.stiffness.swing, damped)
        least = _LEAST_DETUNING * np.abs(omega) ** 2
        return self.coefficient.magnitude_bound / np.maximum(detuning, least)

    def spectral_lines(self) -> list[SpectralLine]:
        return [SpectralLine(self.resonance, self.damping)]

    def may_amplify(self) -> bool:
        return False

    def least_dissipation(self, modulation_omega: float) -> float:
        """Free charges store v²/2a, which the pump feeds at the rate −ȧ/a against 2γ."""
        if not self.is_pumped:
            return 0.0
        fastest = modulation_omega * self.coefficient.steepest_slope
        least = self._plasma**2 - self.coefficient.swing
        return 0.0 if not self.resonance and fastest <= 2 * self.damping * least else -math.inf

    def pumping_rate(
        self, cycle: Cycle, instantaneous: NDArray, max_omega: float
    ) -> NDArray[np.float64]:
        """The lower of two bounds, from two measures of the term's energy.

        With (v² + bu²)/2, a change δ in ωp² does the work δ·E·v/ωp, and √ε·E·v is at most
        (εE² + v²)/2. With (v² + bu²)/2a it does none, and the two parts grow as 1/a and b/a.
        """
        change = np.abs(self.coefficient.tones_at(cycle.depth, cycle.phase))
        rise = -self.stiffness.fall_rate(cycle)
        by_work = change / (self._plasma * np.sqrt(instantaneous)) + np.maximum(rise, 0)
        if self.coefficient.trough(cycle) > DEEPEST * self._plasma**2:
            return by_work
        by_scale = np.maximum(self.coefficient.fall_rate(cycle) + np.maximum(rise, 0), 0)
        return by_scale if by_scale.mean() < by_work.mean() else by_work

    def headroom(self, cycle: Cycle) -> list[Headroom]:
        rooms = (
            (self._plasma**2, self.coefficient.trough(cycle), "oscillator strength"),
            (DEEPEST, self.stiffness.trough(cycle), "stiffness"),
        )
        return [Headroom(room / trough, name) for room, trough, name in rooms if trough > 0]

    def most_reflections(self, omega: float) -> float:
        """Below the plasma frequency it absorbs a share of the order of γ/ωp at each."""
        return max(1.0, self._plasma / self.damping)

    @property
    def _plasma(self) -> float:
        """The mean ωp."""
        return math.sqrt(self.coefficient.mean_samples.real.min())

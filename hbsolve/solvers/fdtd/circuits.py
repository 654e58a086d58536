"""Sheets, Debye terms and modulated Lorentz terms, each as a circuit that draws a current."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, assert_never

from hbsolve.model.modulation import Modulation
from hbsolve.model.sheets import Part, Sheet
from hbsolve.solvers.fdtd.tones import curvature, floor, swing
from hbsolve.solvers.fdtd.units import GridUnits

_LEAKAGE = 1e12
"""Z₀ across an open switch, or 1/Z₀ along a closed one, so that every node keeps a voltage."""
_LOSSES = ("loss", "inverse_loss")


class Parts(NamedTuple):
    """The law w = (loss + 1/inverse_loss)·u + (inertia·u)′ + (stiffness + 1/compliance)·∫u dt.

    In series u is the current, and w is `drive` times the voltage. In parallel u is the voltage,
    and w the current. The defaults are those of absent parts.
    """

    loss: float = 0.0
    inverse_loss: float = math.inf
    inertia: float = 0.0
    compliance: float = math.inf
    stiffness: float = 0.0
    drive: float = 1.0

    @property
    def damping(self) -> float:
        return self.loss + 1 / self.inverse_loss

    @property
    def restoring(self) -> float:
        return self.stiffness + 1 / self.compliance


@dataclass(frozen=True, eq=False)
class Circuit:
    """The mean `parts`, and the `tones` of those that change, by their names in `Parts`.

    It draws `weight` times its current; in a layer, that is for each unit of thickness.
    """

    parts: Parts
    tones: Mapping[str, list[Modulation]] = field(default_factory=dict)
    weight: float = 1.0
    is_series: bool = True
    is_inline: bool = False

    @classmethod
    def of_sheet(cls, sheet: Sheet, units: GridUnits) -> Circuit:
        roles: dict[Part, str]
        match sheet.circuit:
            case "series":
                roles = {"resistance": "loss", "conductance": "inverse_loss"}
                roles |= {"inductance": "inertia", "capacitance": "compliance"}
            case "parallel":
                roles = {"conductance": "loss", "resistance": "inverse_loss"}
                roles |= {"capacitance": "inertia", "inductance": "compliance"}
            case _:
                assert_never(sheet.circuit)
        values, tones = {}, {}
        for part, mean in sheet.parts.items():
            scale = units.part_scale(part)
            values[roles[part]] = scale * mean
            if own := [t for t in sheet.modulation if t.target == part and t.amplitude]:
                tones[roles[part]] = [replace(t, amplitude=scale * t.amplitude) for t in own]
        if not any(value for role, value in values.items() if role != "loss"):
            values["inverse_loss"] = _LEAKAGE
        series, inline = sheet.circuit == "series", sheet.placement == "inline"
        return cls(Parts(**values), tones, is_series=series, is_inline=inline)

    @classmethod
    def of_relaxation(cls, strength: float, rate: float) -> Circuit:
        """P′/γ + P = Δε·E."""
        return cls(Parts(loss=1 / rate, stiffness=1.0), weight=strength)

    @classmethod
    def of_oscillator(
        cls, term: tuple[float, ...], strength: list[Modulation], stiffness: list[Modulation]
    ) -> Circuit:
        """P″ + γP′ + ω0²·b·P = ωp²·a·E, from the `term` (ωp, ω0, γ) and the tones of a and b."""
        plasma, resonance, damping = term
        scaled = [replace(tone, amplitude=resonance**2 * tone.amplitude) for tone in stiffness]
        tones = {role: own for role, own in (("drive", strength), ("stiffness", scaled)) if own}
        return cls(Parts(loss=damping, inertia=1.0, stiffness=resonance**2), tones, plasma**2)

    @property
    def pumps(self) -> list[Modulation]:
        """The tones that can supply energy. A changing loss only takes it."""
        return [tone for role, own in self.tones.items() if role not in _LOSSES for tone in own]

    @property
    def depth(self) -> float:
        """The swing of each part that supplies energy, over its mean, summed."""
        active = (role for role in self.tones if role not in _LOSSES)
        return sum(swing(self.tones[role]) / (getattr(self.parts, role) or 1) for role in active)

    def delay(self, omega: float, admittance: float) -> float:
        """About ω·|∂t/∂ω| of this sheet alone, in a line of `admittance`."""
        line = self._line(admittance)
        rising, falling = omega * self.parts.inertia, self.parts.restoring / omega
        size = math.hypot(line + self.parts.damping, rising - falling)
        return (rising + falling) / size * line / size if size < math.inf else 0.0

    def sharpness(self, admittance: float) -> float:
        """About the harmonics in its response, which peaks where a part nearly vanishes."""
        line, squares = self._line(admittance), [0.0]
        for role, own in self.tones.items():
            mean = getattr(self.parts, role)
            beside = line if role == "loss" else 0.0
            squares.append(curvature(own) / (max(mean + floor(own), 1e-14 * mean) + beside))
        return math.sqrt(max(squares))

    def _line(self, admittance: float) -> float:
        """The w/u at which it is matched to a line that runs both ways."""
        loaded = admittance / 2 if self.is_inline else 2 * admittance
        return 1 / loaded if self.is_series else loaded

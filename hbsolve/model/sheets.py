"""A lumped circuit of no thickness: a metasurface, or a load on a line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, Literal, TypeAlias, get_args

from hbsolve.errors import InputError, located, unknown
from hbsolve.model.modulation import Modulation, as_tones, trough
from hbsolve.model.quantities import Quantity, has_unit, number

Part: TypeAlias = Literal["resistance", "conductance", "inductance", "capacitance"]
Circuit: TypeAlias = Literal["parallel", "series"]
Placement: TypeAlias = Literal["shunt", "inline"]
PARTS: tuple[Part, ...] = get_args(Part)

_MAY_VANISH: dict[Circuit, tuple[Part, ...]] = {
    "parallel": ("conductance", "capacitance"),
    "series": ("resistance", "inductance"),
}
"""The parts that are as good as absent at zero. Any other would short or break its circuit."""


@dataclass(frozen=True, slots=True, init=False)
class Sheet:
    """Up to one of each part, per square, joined in a "parallel" or a "series" `circuit`.

    A "shunt" sheet keeps E continuous, and H drops by its current. An "inline" one keeps H
    continuous, and E drops by its voltage. Modulated parts obey v = R(t)·i, i = G(t)·v,
    flux = L(t)·i and charge = C(t)·v. Values are in Ω, S, H and F, or normalized to Z₀ = 1.
    """

    _PARAMETERS: ClassVar = ("sheet", "modulation")
    thickness: ClassVar[float] = 0.0
    is_uniform: ClassVar[bool] = True
    is_present: ClassVar[bool] = True

    resistance: float | None
    conductance: float | None
    inductance: float | None
    capacitance: float | None
    circuit: Circuit
    placement: Placement
    modulation: tuple[Modulation, ...]
    name: str | None
    _has_units: bool = field(compare=False, repr=False, init=False)

    def __init__(
        self,
        resistance: Quantity | None = None,
        conductance: Quantity | None = None,
        inductance: Quantity | None = None,
        capacitance: Quantity | None = None,
        circuit: Circuit = "parallel",
        placement: Placement = "shunt",
        modulation: Modulation | Sequence[Modulation] | None = (),
        name: str | None = None,
    ) -> None:
        if name is not None and not isinstance(name, str):
            raise InputError(f"a sheet's name must be text, got {name!r}")
        put = partial(object.__setattr__, self)
        put("name", name)
        given = (resistance, conductance, inductance, capacitance)
        with located("sheet" if name is None else f"sheet {name!r}"):
            if circuit not in get_args(Circuit):
                raise unknown("circuit", circuit, get_args(Circuit))
            if placement not in get_args(Placement):
                raise unknown("placement", placement, get_args(Placement))
            put("circuit", circuit)
            put("placement", placement)
            for part, value in zip(PARTS, given, strict=True):
                put(part, None if value is None else number(value, part, part, "non-negative"))
            put("modulation", as_tones(modulation))
            put("_has_units", has_unit(*given) or any(t._has_units for t in self.modulation))
            self._check_parts()
            self._check_modulation()

    @property
    def parts(self) -> dict[Part, float]:
        """The mean value of each part that it has."""
        return {part: value for part in PARTS if (value := getattr(self, part)) is not None}

    @property
    def is_modulated(self) -> bool:
        """Whether any part changes in time."""
        return any(tone.amplitude for tone in self.modulation)

    def _check_parts(self) -> None:
        if not self.parts:
            raise InputError(f"it is empty; give it at least one of {', '.join(PARTS)}")
        effect = "shorts" if self.circuit == "parallel" else "breaks"
        for part, value in self.parts.items():
            if not value and part not in _MAY_VANISH[self.circuit]:
                raise InputError(
                    f"{part} must be positive: at zero it {effect} a {self.circuit} circuit. "
                    "Leave out a part that is absent."
                )
        is_barrier = (self.circuit == "series") == (self.placement == "shunt")
        if is_barrier and not any(self.parts.values()):
            raise InputError(
                "all its parts are zero, so nothing can pass it. End the stack there with a wall, "
                f"right='{'pec' if self.placement == 'shunt' else 'pmc'}'."
            )

    def _check_modulation(self) -> None:
        for tone in self.modulation:
            if tone.target not in self.parts:
                raise InputError(
                    f"it has no {tone.target} to modulate; set the tone's target to "
                    f"{' or '.join(map(repr, self.parts))}"
                )
            if tone.wavenumber:
                raise InputError("it has no thickness, so its modulation can have no wavenumber")
        for part, mean in self.parts.items():
            if tones := [t for t in self.modulation if t.target == part and t.amplitude]:
                lowest = mean + trough(tones, 0.0)
                switches = part in _MAY_VANISH[self.circuit] and part in PARTS[:2]
                if lowest < (-1e-12 if switches else 1e-14) * mean or not mean:
                    raise InputError(
                        f"modulation drives the {part} {mean:.6g} down to {lowest:.6g}; it must "
                        f"stay {'at zero or above' if switches else 'above zero'} through the cycle"
                    )

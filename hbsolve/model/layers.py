"""One layer: a thickness of material, perhaps modulated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from hbsolve.errors import InputError, located
from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.model.modulation import Modulation, as_tones, trough
from hbsolve.model.quantities import Quantity, has_unit, number


@dataclass(frozen=True, slots=True, init=False)
class Layer:
    """A slab of `material` (a number stands for a permittivity) with any number of tones."""

    _PARAMETERS: ClassVar = ("thickness", "material", "modulation")

    thickness: float
    material: Material | Graded
    modulation: tuple[Modulation, ...]
    name: str | None
    _has_units: bool = field(compare=False, repr=False, init=False)
    _thickness_has_unit: bool = field(compare=False, repr=False, init=False)

    def __init__(
        self,
        thickness: Quantity,
        material: Material | Graded | complex,
        modulation: Modulation | Sequence[Modulation] | None = (),
        name: str | None = None,
    ) -> None:
        if name is not None and not isinstance(name, str):
            raise InputError(f"a layer's name must be text, got {name!r}")
        object.__setattr__(self, "name", name)
        if name is None:
            self._fill(thickness, material, modulation)
        else:
            with located(f"layer {name!r}"):
                self._fill(thickness, material, modulation)

    def _fill(self, thickness: Quantity, material: object, modulation: object) -> None:
        put = partial(object.__setattr__, self)
        put("thickness", number(thickness, "thickness", "length", "non-negative"))
        put("material", material if isinstance(material, Graded) else as_material(material))
        put("modulation", as_tones(modulation))
        put("_thickness_has_unit", has_unit(thickness))
        put(
            "_has_units",
            self._thickness_has_unit
            or (isinstance(self.material, Material) and self.material._has_units)
            or any(tone._has_units for tone in self.modulation),
        )
        if self.modulation:
            _check_modulation(self)

    @property
    def is_present(self) -> bool:
        """Whether a wave can feel it. Unlike a sheet, a layer of no thickness is not there."""
        return self.thickness > 0

    @property
    def is_modulated(self) -> bool:
        """Whether the layer changes in time, and is there to be felt."""
        return self.thickness > 0 and any(tone.amplitude for tone in self.modulation)

    @property
    def is_uniform(self) -> bool:
        """Whether the layer is the same at every depth: neither graded nor a travelling wave."""
        return isinstance(self.material, Material) and not any(
            tone.wavenumber and tone.amplitude for tone in self.modulation
        )


def as_material(value: object) -> Material:
    if isinstance(value, Material):
        return value
    if isinstance(value, int | float | complex | str | np.number):
        return Material(value)  # type: ignore[arg-type]
    raise InputError(f"material must be a number or a Material, got {value!r}")


def _check_modulation(layer: Layer) -> None:
    by_target: dict[str, list[Modulation]] = {}
    for tone in layer.modulation:
        by_target.setdefault(tone.target, []).append(tone)
    material = layer.material
    for target, tones in by_target.items():
        if target == "permittivity":
            _check_stays_positive(layer, tones, _least_permittivity(material))
        elif target == "permeability":
            _check_stays_positive(layer, tones, material.permeability.real)
            _check_stays_negative(layer, tones, material.permeability.real)
        elif target == "conductivity":
            mean = material.conductivity if isinstance(material, Material) else 0.0
            _check_stays_passive(layer, tones, mean)
        elif target in _lorentz_targets(material, "strength"):
            _check_stays_passive(layer, tones, 1.0)
        elif target in _lorentz_targets(material, "stiffness"):
            _check_stays_positive(layer, tones, 1.0)
        else:
            own = ["permittivity", "permeability", "conductivity"]
            own += _lorentz_targets(material, "strength") + _lorentz_targets(material, "stiffness")
            raise InputError(f"the layer has no {target} to modulate; it has {', '.join(own)}")


def _lorentz_targets(material: Material | Graded, factor: str) -> list[str]:
    """A Drude term has no restoring force, and so no stiffness."""
    terms = enumerate(material.lorentz if isinstance(material, Material) else ())
    return [f"lorentz[{i}].{factor}" for i, term in terms if term.resonance or factor == "strength"]


def _least_permittivity(material: Material | Graded) -> float:
    """The mean that a modulation must not drive through zero."""
    if isinstance(material, Graded):
        values = np.concatenate(material.pieces).real
        # A profile that changes sign passes through every small positive value.
        return max(values.min(), 1e-300) if values.max() > 0 else values.min()
    if material.measured is not None:
        return material.measured.largest_permittivity
    return material.permittivity.real


def _check_stays_positive(layer: Layer, tones: list[Modulation], mean: float) -> None:
    if mean > 0 and mean <= sum(abs(tone.amplitude) for tone in tones):
        lowest = mean + trough(tones, layer.thickness)
        if lowest <= 1e-14 * mean:
            raise InputError(
                f"modulation of amplitude {mean - lowest:.6g} drives the {tones[0].target} "
                f"{mean:.6g} down to {lowest:.6g}; it must stay above zero through the cycle"
            )


def _check_stays_negative(layer: Layer, tones: list[Modulation], mean: float) -> None:
    if mean <= 0 and any(tone.amplitude for tone in tones):
        inverted = [replace(tone, amplitude=-tone.amplitude) for tone in tones]
        if (highest := mean - trough(inverted, layer.thickness)) >= 1e-14 * mean:
            raise InputError(
                f"modulation drives the {tones[0].target} {mean:.6g} up to {highest:.6g}; "
                "it must stay below zero through the cycle"
            )


def _check_stays_passive(layer: Layer, tones: list[Modulation], mean: float) -> None:
    if (
        not layer.material.allow_gain
        and (lowest := mean + trough(tones, layer.thickness)) < -1e-12 * mean
    ):
        raise InputError(
            f"modulation drives the {tones[0].target} {mean:.6g} down to {lowest:.6g}, which is "
            "gain; keep it at zero or above, or set allow_gain=True on the material"
        )

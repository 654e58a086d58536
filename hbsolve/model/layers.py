"""One layer: a thickness of material, perhaps modulated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np

from hbsolve.errors import InputError, located
from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.model.modulation import Modulation, lowest_value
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
        put("modulation", _tones(modulation))
        put(
            "_has_units",
            has_unit(thickness)
            or (isinstance(self.material, Material) and self.material._has_units)
            or any(tone._has_units for tone in self.modulation),
        )
        if self.modulation:
            _check_permittivity_stays_positive(self)
            _check_conductivity_stays_loss(self)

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


def _tones(modulation: object) -> tuple[Modulation, ...]:
    """One tone, or lists of them nested as `Modulation.from_samples` leaves them, made flat."""
    if isinstance(modulation, Modulation):
        return (modulation,)
    if modulation is None:
        return ()
    if isinstance(modulation, list | tuple):
        return tuple(tone for item in modulation for tone in _tones(item))
    raise InputError(f"modulation must be a Modulation or a list of them, got {modulation!r}")


def _check_permittivity_stays_positive(layer: Layer) -> None:
    tones = [tone for tone in layer.modulation if tone.target == "permittivity"]
    material = layer.material
    if isinstance(material, Graded):
        values = np.concatenate(material.pieces).real
        # A profile that changes sign passes through every small positive value.
        mean = max(values.min(), 1e-300) if values.max() > 0 else values.min()
    elif material.measured is not None:
        mean = material.measured.largest_permittivity
    else:
        mean = material.permittivity.real
    if mean > 0 and mean <= sum(abs(tone.amplitude) for tone in tones):
        lowest = mean + _trough(tones, layer.thickness)
        if lowest <= 1e-14 * mean:
            raise InputError(
                f"modulation of amplitude {mean - lowest:.6g} drives the permittivity {mean:.6g} "
                f"down to {lowest:.6g}; it must stay above zero through the cycle"
            )


def _check_conductivity_stays_loss(layer: Layer) -> None:
    tones = [tone for tone in layer.modulation if tone.target == "conductivity"]
    if not tones or layer.material.allow_gain:
        return
    mean = layer.material.conductivity if isinstance(layer.material, Material) else 0.0
    lowest = mean + _trough(tones, layer.thickness)
    if lowest < -1e-12 * mean:
        raise InputError(
            f"modulation drives the conductivity {mean:.6g} down to {lowest:.6g}, which is gain; "
            "keep it at zero or above, or set allow_gain=True on the material"
        )


def _trough(tones: Sequence[Modulation], thickness: float) -> float:
    """The least sum of `tones` at any time and depth."""
    # Tones at one speed keep their shape; otherwise they slip past each other with depth.
    slowness = [tone.wavenumber / tone.order for tone in tones]
    slip = (max(slowness) - min(slowness)) * thickness * max(tone.order for tone in tones)
    depths = np.linspace(0, thickness, min(1 + math.ceil(20 * slip), 2000))
    return min(lowest_value(tones, depth) for depth in depths)

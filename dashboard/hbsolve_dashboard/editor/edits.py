"""Edits of a stack. Each returns a new one, or raises the model's InputError."""

import cmath
import math
import re
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import hbsolve as hb
from hbsolve_dashboard.state import Setup
from hbsolve_dashboard.units import read_samples

Place: TypeAlias = int | Literal["left", "right"]
"""A layer's index, or a half-space."""

_INDEX = re.compile(r"n\s*=\s*([^\s,;]+)(?:[\s,;]+k\s*=\s*(\S+))?", re.IGNORECASE)
_LINE = re.compile(r"([^,;]+(?:Ω|\N{OHM SIGN}|ohm))s?(?:[\s,;]+([\d.]+)\s*c?)?")
_WAVES = re.compile(r"(\d+\.?\d*|\.\d+)?\s*(?:λ|lambda|L)(?:\s*/\s*([1-9]\d*))?")
_LORENTZ_TARGET = re.compile(r"lorentz\[(\d+)\](.*)")


def describe(stack: hb.Stack, place: Place) -> str:
    if isinstance(place, int):
        return f"{type(stack.layers[place]).__name__} {place}"
    return f"{place.capitalize()} medium"


def path_of(place: Place) -> str:
    """The parameter path of the material."""
    return f"layers[{place}].material" if isinstance(place, int) else place


def has_material(stack: hb.Stack, place: Place) -> bool:
    """A sheet and a wall have none."""
    if isinstance(place, int):
        return isinstance(stack.layers[place], hb.Layer)
    return place in stack.half_spaces


def material_at(stack: hb.Stack, place: Place) -> hb.Material | hb.Graded:
    if not isinstance(place, int):
        return stack.half_spaces[place]
    if isinstance(layer := stack.layers[place], hb.Sheet):
        raise hb.InputError("a sheet has no material")
    return layer.material


def with_layer(stack: hb.Stack, place: Place, **changes: Any) -> hb.Stack:
    """Replace fields of one layer. A half-space has only a `material`."""
    if not isinstance(place, int):
        if set(changes) != {"material"} or isinstance(changes["material"], hb.Graded):
            raise hb.InputError("only its material can be set, and that must be uniform")
        return replace(stack, **{place: changes["material"]})
    layer = replace(stack.layers[place], **changes)
    return replace(stack, layers=(*stack.layers[:place], layer, *stack.layers[place + 1 :]))


def with_material(stack: hb.Stack, place: Place, **changes: Any) -> hb.Stack:
    """Replace fields of a uniform material."""
    material = material_at(stack, place)
    if isinstance(material, hb.Graded):
        raise hb.InputError(
            "a graded layer has only its profile; for loss give it complex samples, such as 4-0.1j"
        )
    return with_layer(stack, place, material=replace(material, **changes))


def with_thickness(setup: Setup, index: int, text: str) -> hb.Stack:
    """From a length, or a share of the wavelength in the layer, such as "λ/4" or "1.5 L".

    That is measured across the layer, at the chosen frequency and angle.
    """
    stack, waves = setup.stack, _WAVES.fullmatch(text)
    if waves is None:
        return with_layer(stack, index, thickness=text)
    material = material_at(stack, index)
    if isinstance(material, hb.Graded):
        raise hb.InputError("a graded layer has no one wavelength; type its thickness as a length")
    inside, outside = (
        complex(each.permittivity_at(setup.frequency, stack.units)) * each.permeability
        for each in (material, stack.left)
    )
    across = cmath.sqrt(inside - outside.real * math.sin(setup.angle) ** 2)
    if across.real <= abs(across.imag):
        raise hb.InputError("the wave only decays in this layer; type its thickness as a length")
    thickness = float(waves[1] or 1) / float(waves[2] or 1) * setup.wavelength / across.real
    return with_layer(stack, index, thickness=float(f"{thickness:.7g}"))


def with_permittivity(stack: hb.Stack, place: Place, text: str) -> hb.Stack:
    """From a number, "n=1.5, k=0.01", a line as "50 Ω, 0.7 c", a wall or a library name.

    Only the last two drop the rest of the material.
    """
    if text.lower() in ("pec", "pmc"):
        if place != "right":
            raise hb.InputError("a wall can stand only in place of the right medium")
        return replace(stack, right=text)  # type: ignore[arg-type]
    if not has_material(stack, place):
        stack = with_layer(stack, place, material=hb.Material(1))
    old = material_at(stack, place)
    if typed := _LINE.fullmatch(text):
        line = hb.Material.from_line(typed[1], typed[2] or 1, units=stack.units)
        if isinstance(old, hb.Graded):
            return with_layer(stack, place, material=line)
        constants = {"permittivity": line.permittivity, "permeability": line.permeability}
        return with_material(stack, place, measured=None, **constants)
    if "/" in text and text[0].isalnum() and not re.fullmatch(r"[\d./ ]+", text):
        return with_data(stack, place, hb.Material.from_library(text))
    value: complex | str = text
    if index := _INDEX.fullmatch(text):
        if old.permeability != 1:
            raise hb.InputError("n and k need a permeability of 1; set that first, in the dialog")
        value = hb.Material.from_index(
            index[1], index[2] or 0, allow_gain=old.allow_gain
        ).permittivity
    if isinstance(old, hb.Graded):
        return with_layer(stack, place, material=hb.Material(value, allow_gain=old.allow_gain))
    changes = {"loss_tangent": 0} if index else {}
    return with_material(stack, place, permittivity=value, measured=None, **changes)


def with_data(stack: hb.Stack, place: Place, source: hb.Material) -> hb.Stack:
    """Replace the whole material: measured data holds its own loss and dispersion already."""
    if stack.units != "si":
        raise hb.InputError("measured data needs a stack in SI units, and this one is normalized")
    return with_layer(stack, place, material=source)


def with_profile(stack: hb.Stack, place: Place, text: str) -> hb.Stack:
    """Make a layer graded, from evenly spaced samples."""
    old = material_at(stack, place)
    if isinstance(old, hb.Material) and (
        old.loss_tangent or old.conductivity or old.lorentz or old.debye or old.permeability != 1
    ):
        raise hb.InputError(
            "a graded layer cannot keep this one's loss tangent, conductivity, permeability, or "
            "Lorentz or Debye terms; clear them first"
        )
    return with_layer(
        stack, place, material=hb.Graded(read_samples(text), allow_gain=old.allow_gain)
    )


def without_term(stack: hb.Stack, place: Place, name: str, index: int) -> hb.Stack:
    """Remove one of the "lorentz" or "debye" terms. Tones of the later ones follow their terms."""
    material: Any = material_at(stack, place)
    kept = [term for i, term in enumerate(getattr(material, name)) if i != index]
    changes = {"material": replace(material, **{name: kept})}
    if name == "lorentz" and isinstance(place, int):
        changes["modulation"] = [
            _renumbered(tone, index) for tone in stack.layers[place].modulation
        ]
    return with_layer(stack, place, **changes)


def _renumbered(tone: hb.Modulation, removed: int) -> hb.Modulation:
    match = _LORENTZ_TARGET.fullmatch(tone.target)
    if match is None or int(match[1]) < removed:
        return tone
    if int(match[1]) == removed:
        raise hb.InputError("this term is modulated; remove its tones first")
    return replace(tone, target=f"lorentz[{int(match[1]) - 1}]{match[2]}")


def targets(layer: hb.Layer | hb.Sheet) -> list[str]:
    """All that a tone can modulate, with the likeliest first."""
    if isinstance(layer, hb.Sheet):
        return [*reversed(layer.parts)]
    found = ["permittivity", "conductivity", "permeability"]
    for index, term in enumerate(getattr(layer.material, "lorentz", ())):
        factors = ("strength", "stiffness") if term.resonance else ("strength",)
        found += [f"lorentz[{index}].{factor}" for factor in factors]
    return found


def main_tone(layer: hb.Layer | hb.Sheet) -> int | None:
    """The index of the tone that the layer table shows: a sheet's first, or a layer's first Δε."""
    is_sheet = isinstance(layer, hb.Sheet)
    shown = (
        i for i, tone in enumerate(layer.modulation) if is_sheet or tone.target == "permittivity"
    )
    return next(shown, None)


def with_tone(stack: hb.Stack, place: Place, index: int | None, **changes: Any) -> hb.Stack:
    """Replace fields of one tone. With no `index`, add a tone that starts at zero amplitude."""
    if not isinstance(place, int):
        raise hb.InputError("only a layer can be modulated")
    tones = list(stack.layers[place].modulation)
    if index is None:
        index = len(tones)
        tones.append(hb.Modulation(0, target=targets(stack.layers[place])[0]))
    tones[index] = replace(tones[index], **changes)
    return with_layer(stack, place, modulation=tones)

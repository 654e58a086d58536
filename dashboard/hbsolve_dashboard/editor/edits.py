"""Edits of a stack. Each returns a new one, or raises the model's InputError."""

import re
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import hbsolve as hb
from hbsolve_dashboard.units import read_samples

Place: TypeAlias = int | Literal["left", "right"]
"""A layer's index, or a half-space."""

_INDEX = re.compile(r"n\s*=\s*([^\s,;]+)(?:[\s,;]+k\s*=\s*(\S+))?", re.IGNORECASE)


def describe(place: Place) -> str:
    return f"Layer {place}" if isinstance(place, int) else f"{place.capitalize()} medium"


def material_at(stack: hb.Stack, place: Place) -> hb.Material | hb.Graded:
    return stack.layers[place].material if isinstance(place, int) else getattr(stack, place)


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


def with_permittivity(stack: hb.Stack, place: Place, text: str) -> hb.Stack:
    """From a number, "n=1.5, k=0.01" or a library name. Only the last drops Lorentz terms."""
    old = material_at(stack, place)
    if "/" in text and text[0].isalnum() and not re.fullmatch(r"[\d./ ]+", text):
        return with_data(stack, place, hb.Material.from_library(text))
    value: complex | str = text
    if index := _INDEX.fullmatch(text):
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
    if isinstance(old, hb.Material) and (old.loss_tangent or old.conductivity or old.lorentz):
        raise hb.InputError(
            "a graded layer cannot keep this one's loss tangent, conductivity or Lorentz terms; "
            "clear them first"
        )
    return with_layer(
        stack, place, material=hb.Graded(read_samples(text), allow_gain=old.allow_gain)
    )


def main_tone(layer: hb.Layer) -> int | None:
    """The index of the tone that the layer table shows: the first one of the permittivity."""
    targets = [tone.target for tone in layer.modulation]
    return targets.index("permittivity") if "permittivity" in targets else None


def with_tone(stack: hb.Stack, place: Place, index: int | None, **changes: Any) -> hb.Stack:
    """Replace fields of one tone. With no `index`, add a tone that starts at zero amplitude."""
    if not isinstance(place, int):
        raise hb.InputError("only a layer can be modulated")
    tones = list(stack.layers[place].modulation)
    if index is None:
        index = len(tones)
        tones.append(hb.Modulation(0))
    tones[index] = replace(tones[index], **changes)
    return with_layer(stack, place, modulation=tones)


def rearranged(stack: hb.Stack, index: int, action: str) -> hb.Stack:
    """`action` is "copy", "remove", "up" or "down"."""
    layers = list(stack.layers)
    if action == "copy":
        layers.insert(index, layers[index])
    elif action == "remove":
        del layers[index]
    else:
        layers.insert(max(index - 1, 0) if action == "up" else index + 1, layers.pop(index))
    return replace(stack, layers=tuple(layers))

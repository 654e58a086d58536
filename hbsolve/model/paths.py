"""Parameter paths such as "layers[2].modulation[0].phase": reading and replacing their numbers."""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from hbsolve.errors import InputError, located, unknown
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Lorentz, Material
from hbsolve.model.modulation import Modulation
from hbsolve.model.quantities import Kind, Quantity
from hbsolve.model.stack import Stack

Address: TypeAlias = tuple[str | int, ...]
"""A path taken apart, with no `*` left: ("layers", 2, "modulation", 0, "phase")."""

_FIELDS: dict[type, tuple[str, ...]] = {
    Stack: ("layers", "left", "right", "modulation_frequency"),
    Layer: ("thickness", "material", "modulation"),
    Material: ("permittivity", "loss_tangent", "conductivity", "n", "k", "lorentz"),
    Modulation: ("amplitude", "phase", "wavenumber"),
    Lorentz: ("plasma_frequency", "resonance", "damping"),
}
_KINDS: dict[str | int, Kind] = {
    "thickness": "length",
    "phase": "angle",
    "wavenumber": "wavenumber",
    "conductivity": "conductivity",
    **dict.fromkeys(("modulation_frequency", *_FIELDS[Lorentz]), "frequency"),
}
_STEP = re.compile(r"(\w+)(?:\[(\d{1,9}|\*)\])?")


class _AbsentError(InputError):
    """A path that is well formed, but names something that this layer lacks."""


def addresses(stack: Stack, path: str) -> list[Address]:
    """Every number that `path` names. A path that ends at a material names its permittivity."""
    matches = [_STEP.fullmatch(part) for part in str(path).strip().split(".")]
    steps = [step for match in matches if match for step in match.groups() if step]
    with located(f"parameter path {path!r}"):
        if not all(matches):
            raise InputError("expected a form such as 'layers[2].modulation[0].phase'")
        found = list(_walk(stack, steps, ()))
        if not found:
            raise InputError("no layer has it")
    return found


def values_at(stack: Stack, path: str) -> dict[str, complex]:
    return {spell(address): _read(stack, address) for address in addresses(stack, path)}


def kind_of(stack: Stack, address: Address) -> Kind:
    """The physical kind of the number at `address`, which decides its unit."""
    if address[-1] == "amplitude" and _read(stack, (*address[:-1], "target")) == "conductivity":
        return "conductivity"
    return _KINDS.get(address[-1], "number")


def spell(address: Address) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in address)[1:]


def with_values(stack: Stack, values: Mapping[str, Quantity]) -> Stack:
    if not isinstance(values, Mapping):
        raise InputError(f"expected a dict from parameter paths to values, got {values!r}")
    edits: dict[str | int, Any] = {}
    for path, value in values.items():
        for address in addresses(stack, path):
            branch = edits
            for step in address[:-1]:
                branch = branch.setdefault(step, {})
            branch[address[-1]] = value
    return _edited(stack, edits)


def _walk(node: object, steps: list[str], address: Address) -> Iterator[Address]:
    if isinstance(node, tuple):
        yield from _walk_items(node, steps, address)
    elif type(node) in _FIELDS:
        if not steps and not isinstance(node, Material):
            raise InputError(f"it must go on to one of {', '.join(_FIELDS[type(node)])}")
        name = steps[0] if steps else "permittivity"
        if name not in _FIELDS[type(node)]:
            raise unknown("field", name, _FIELDS[type(node)])
        if getattr(node, "measured", None) and name not in ("conductivity", "lorentz"):
            raise _AbsentError(f"{spell(address)} takes its {name} from its data")
        yield from _walk(_child(node, name), steps[1:], (*address, name))
    elif callable(node):
        raise _AbsentError(f"{spell(address)} is graded, so it is not one number")
    elif steps:
        raise InputError(f"{spell(address)} is a number, so nothing can follow it")
    else:
        yield address


def _walk_items(items: tuple, steps: list[str], address: Address) -> Iterator[Address]:
    if not steps or not (steps[0] == "*" or steps[0].isdigit()):
        raise InputError(f"{spell(address)} needs an index, such as [0] or [*]")
    if steps[0] != "*":
        index = int(steps[0])
        if index >= len(items):
            raise _AbsentError(f"{spell(address)} has {len(items)} entries, counted from 0")
        yield from _walk(items[index], steps[1:], (*address, index))
        return
    for index, item in enumerate(items):
        try:
            yield from _walk(item, steps[1:], (*address, index))
        except _AbsentError:
            continue


def _child(node: Any, step: str | int) -> Any:
    if isinstance(step, int):
        return node[step]
    if step in ("n", "k"):
        index = cmath.sqrt(node.permittivity)
        gain = node.permittivity.imag > 0
        return index.real if step == "n" else abs(index.imag) * (-1 if gain else 1)
    return getattr(node, step)


def _read(node: Any, address: Address) -> Any:
    for step in address:
        node = _child(node, step)
    return node


def _edited(node: Any, edits: dict[Any, Any], name: str = "") -> Any:
    """`node` rebuilt once with all its edits, so that only the final state is validated."""
    changes = {}
    for step, edit in edits.items():
        child = _child(node, step)
        if isinstance(child, tuple):
            changes[step] = _edited(child, edit, step)
        elif type(child) in _FIELDS:
            with located(f"{name}[{step}]" if name else step):
                changes[step] = _edited(child, edit)
        else:
            changes[step] = edit
    if isinstance(node, tuple):
        return tuple(changes.get(index, item) for index, item in enumerate(node))
    if "n" in changes or "k" in changes:
        if "permittivity" in changes:
            raise InputError("set the permittivity, or n and k, not both")
        n, k = (changes.pop(part, _child(node, part)) for part in "nk")
        changes["permittivity"] = Material.from_index(n, k, allow_gain=node.allow_gain).permittivity
    return replace(node, **changes)

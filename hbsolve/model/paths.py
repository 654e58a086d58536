"""Parameter paths such as "layers[2].modulation[0].phase": reading and replacing their numbers."""

from __future__ import annotations

import cmath
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

from hbsolve.errors import InputError, located, unknown
from hbsolve.model.materials import Lorentz, Material
from hbsolve.model.quantities import Kind, Quantity

Address: TypeAlias = tuple[str | int, ...]
"""A path taken apart, with no `*` left: ("layers", 2, "modulation", 0, "phase")."""

Whole = TypeVar("Whole")

_KINDS: dict[str | int, Kind] = {
    "thickness": "length",
    "phase": "angle",
    "wavenumber": "wavenumber",
    "conductivity": "conductivity",
    **dict.fromkeys(("modulation_frequency", *Lorentz._PARAMETERS), "frequency"),
}
_PATH = re.compile(r"(\w+(\[(\d{1,9}|\*)\])?)(\.\w+(\[(\d{1,9}|\*)\])?)*")
_STEP = re.compile(r"\[(\d+)\]|(\w+|\*)")


class _AbsentError(InputError):
    """A path that is well formed, but names something that this layer lacks."""


def addresses(stack: object, path: str) -> list[Address]:
    """Every number that `path` names. A path that ends at a material names its permittivity."""
    found: list[Address] = []
    try:
        _walk(stack, _steps(str(path)), (), found)
        if not found:
            raise InputError("no layer has it")
    except InputError:
        with located(f"parameter path {path!r}"):
            raise
    return found


@lru_cache(maxsize=2**14)
def _steps(path: str) -> Address:
    if not _PATH.fullmatch(path.strip()):
        raise InputError("expected a form such as 'layers[2].modulation[0].phase'")
    return tuple(int(index) if index else name for index, name in _STEP.findall(path))


def values_at(stack: object, path: str) -> dict[str, complex]:
    return {spell(address): _read(stack, address) for address in addresses(stack, path)}


def kind_of(stack: object, address: Address) -> Kind:
    """The physical kind of the number at `address`, which decides its unit."""
    if address[-1] == "amplitude" and _read(stack, (*address[:-1], "target")) == "conductivity":
        return "conductivity"
    return _KINDS.get(address[-1], "number")


def spell(address: Address) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in address)[1:]


def with_values(stack: Whole, values: Mapping[str, Quantity]) -> Whole:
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


def _walk(node: Any, steps: Address, address: Address, found: list[Address]) -> None:
    """Add to `found` every address that `steps` reach from `node`, which is at `address`."""
    for taken, step in enumerate(steps):
        fields = _parameters(node)
        if fields:
            if step not in fields:
                raise unknown("field", step, fields)
            if getattr(node, "measured", None) and step not in ("conductivity", "lorentz"):
                raise _AbsentError(f"{spell(address)} takes its {step} from its data")
            node = _child(node, step)
        elif isinstance(node, tuple) and step == "*":
            for index, item in enumerate(node):
                with suppress(_AbsentError):
                    _walk(item, steps[taken + 1 :], (*address, index), found)
            return
        elif isinstance(node, tuple) and isinstance(step, int):
            if step >= len(node):
                raise _AbsentError(f"{spell(address)} has {len(node)} entries, counted from 0")
            node = node[step]
        else:
            _require_number(node, address)
            raise InputError(f"{spell(address)} is a number, so nothing can follow it")
        address += (step,)
    if isinstance(node, Material):
        _walk(node, ("permittivity",), address, found)
    else:
        _require_number(node, address)
        found.append(address)


def _parameters(node: object) -> tuple[str, ...]:
    """The steps that a path can take from a part of the model; none from anything else."""
    return getattr(node, "_PARAMETERS", ())


def _require_number(node: object, address: Address) -> None:
    if isinstance(node, tuple):
        raise InputError(f"{spell(address)} needs an index, such as [0] or [*]")
    if _parameters(node):
        raise InputError(f"it must go on to one of {', '.join(_parameters(node))}")
    if callable(node):
        raise _AbsentError(f"{spell(address)} is graded, so it is not one number")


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
        elif _parameters(child):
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

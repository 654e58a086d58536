"""Parameter paths such as "layers[2].modulation[0].phase": reading and replacing their numbers."""

from __future__ import annotations

import cmath
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, TypeAlias

from hbsolve.errors import InputError, located, unknown
from hbsolve.model.dispersion import Lorentz
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material, line_constants
from hbsolve.model.modulation import amplitude_kind
from hbsolve.model.quantities import Kind, Quantity, complex_number
from hbsolve.model.sheets import PARTS, Sheet
from hbsolve.model.walls import Wall

Address: TypeAlias = tuple[str | int, ...]
"""A path taken apart, with no `*` left: ("layers", 2, "modulation", 0, "phase")."""

_KINDS: dict[str | int, Kind] = {
    "thickness": "length",
    "phase": "angle",
    "wavenumber": "wavenumber",
    "conductivity": "conductivity",
    **dict.fromkeys(("modulation_frequency", "relaxation", *Lorentz._PARAMETERS), "frequency"),
    "impedance": "resistance",
    **{part: part for part in PARTS},
}
_PATH = re.compile(r"(\w+(\[(\d{1,9}|\*)\])?)(\.\w+(\[(\d{1,9}|\*)\])?)*")
_STEP = re.compile(r"\[(\d+)\]|(\w+|\*)")


_LINE = ("impedance", "velocity_factor")


@dataclass
class _Parts:
    """A sheet's parts, which stand one step down in the stack file."""

    _PARAMETERS: ClassVar = PARTS

    resistance: Quantity | None
    conductance: Quantity | None
    inductance: Quantity | None
    capacitance: Quantity | None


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
    if address[-1] == "amplitude":
        return amplitude_kind(_read(stack, (*address[:-1], "target")))
    return _KINDS.get(address[-1], "number")


def spell(address: Address) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in address)[1:]


def with_values(stack: Any, values: Mapping[str, Quantity]) -> Any:
    if not isinstance(values, Mapping):
        raise InputError(f"expected a dict from parameter paths to values, got {values!r}")
    edits: dict[str | int, Any] = {}
    for path, value in values.items():
        for address in addresses(stack, path):
            branch = edits
            for step in address[:-1]:
                branch = branch.setdefault(step, {})
            branch[address[-1]] = value
    return _edited(stack, edits, stack.units)


def _walk(node: Any, steps: Address, address: Address, found: list[Address]) -> None:
    """Add to `found` every address that `steps` reach from `node`, which is at `address`."""
    for taken, step in enumerate(steps):
        fields = _parameters(node)
        if fields:
            _require_field(node, step, address)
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


def _require_field(node: Any, step: str | int, address: Address) -> None:
    where, fields = spell(address), _parameters(node)
    if step not in fields:
        if isinstance(node, Layer | Sheet) and step in (*Layer._PARAMETERS, *Sheet._PARAMETERS):
            raise _AbsentError(f"{where} is a {type(node).__name__.lower()}, so it has no {step}")
        raise unknown("field", step, fields)
    if isinstance(node, _Parts) and getattr(node, str(step)) is None:
        raise _AbsentError(f"{where} has no {step}")
    if isinstance(node, Material):
        if node.measured and step not in ("conductivity", "lorentz", "debye"):
            raise _AbsentError(f"{where} takes its {step} from its data")
        if step in ("n", "k") and node.permeability != 1:
            raise _AbsentError(f"{where} is magnetic, so name its permittivity and not {step}")
        if step in _LINE and not line_constants(node, "si"):
            raise _AbsentError(f"{where} has no real {step}: its ε or μ is not positive")


def _parameters(node: object) -> tuple[str, ...]:
    """The steps that a path can take from a part of the model; none from anything else."""
    return getattr(node, "_PARAMETERS", ())


def _require_number(node: object, address: Address) -> None:
    if isinstance(node, tuple):
        raise InputError(f"{spell(address)} needs an index, such as [0] or [*]")
    if _parameters(node):
        raise InputError(f"it must go on to one of {', '.join(_parameters(node))}")
    if isinstance(node, Wall):
        raise InputError(f"{spell(address)} is a wall, which has no numbers")
    if callable(node):
        raise _AbsentError(f"{spell(address)} is graded, so it is not one number")


def _child(node: Any, step: str | int, units: str = "si") -> Any:
    if isinstance(step, int):
        return node[step]
    if step == "sheet":
        return _Parts(*(getattr(node, part) for part in PARTS))
    if step in _LINE:
        return (line_constants(node, units) or {})[step]
    if step in ("n", "k"):
        index = cmath.sqrt(node.permittivity)
        gain = node.permittivity.imag > 0
        return index.real if step == "n" else abs(index.imag) * (-1 if gain else 1)
    return getattr(node, step)


def _read(stack: Any, address: Address) -> Any:
    node = stack
    for step in address:
        node = _child(node, step, stack.units)
    return node


def _edited(node: Any, edits: dict[Any, Any], units: str, name: str = "") -> Any:
    """`node` rebuilt once with all its edits, so that only the final state is validated."""
    changes = {}
    for step, edit in edits.items():
        child = _child(node, step)
        if isinstance(child, tuple):
            changes[step] = _edited(child, edit, units, step)
        elif _parameters(child):
            with located(f"{name}[{step}]" if name else step):
                changes[step] = _edited(child, edit, units)
        else:
            changes[step] = edit
    if isinstance(node, tuple):
        return tuple(changes.get(index, item) for index, item in enumerate(node))
    if "sheet" in changes:
        changes |= vars(changes.pop("sheet"))
    if changes.keys() & _LINE:
        if changes.keys() & {"permittivity", "permeability", "n", "k"}:
            raise InputError("set the impedance and velocity factor, or ε and μ, not both")
        impedance, speed = (changes.pop(each, _child(node, each, units)) for each in _LINE)
        line = Material.from_line(impedance, speed, units=units)
        changes |= {"permittivity": line.permittivity, "permeability": line.permeability}
        changes["_from_ohms"] = line._from_ohms
    if "n" in changes or "k" in changes:
        if "permittivity" in changes:
            raise InputError("set the permittivity, or n and k, not both")
        if complex_number(changes.get("permeability", 1), "permeability") != 1:
            raise InputError("a magnetic material has no n or k; set its permittivity")
        n, k = (changes.pop(part, _child(node, part)) for part in "nk")
        changes["permittivity"] = Material.from_index(n, k, allow_gain=node.allow_gain).permittivity
    return replace(node, **changes)

"""The values that a user gives for parameter paths, checked and in the stack's units."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.model.modulation import refuse_shares
from hbsolve.model.paths import Address, addresses, kind_of, spell
from hbsolve.model.quantities import BASE_UNIT, Kind, array, has_unit
from hbsolve.model.run import checked_angle
from hbsolve.model.stack import Stack

ANGLE = "angle"


def checked_axes(stack: Stack, parameters: object) -> dict[str, xr.Variable]:
    """One labelled dimension for each path."""
    if not isinstance(parameters, Mapping):
        raise InputError(f"expected a dict from parameter paths to values, got {parameters!r}")
    axes = {}
    for path, given in parameters.items():
        values = path_values(stack, path, given)
        if path == ANGLE:
            checked_angle(values[np.abs(values).argmax()])
        unit = unit_of(stack, path)
        axes[path] = xr.Variable(path, values, {"units": unit} if unit else {})
    check_distinct(stack, (path for path in axes if path != ANGLE))
    return axes


def path_values(stack: Stack, path: str, given: Any) -> NDArray[np.float64]:
    """One value or a flat list of them, plain or with units, as finite numbers."""
    kind = _kind(stack, path)
    if stack.units != "si" and kind != "angle" and has_unit(given):
        raise InputError(f"{path} has a unit, but the stack is in normalized units: {given!r}")
    values = array(given, path, kind)
    if path.rstrip().endswith("amplitude"):
        refuse_shares(given, "modulated quantity")
    return values


def path_ends(stack: Stack, path: str, first: object, last: object) -> tuple[float, float]:
    """The two ends of a range. "10" to "90 deg" is refused, since the 10 would be radians."""
    start, stop = (path_values(stack, path, [end]).item() for end in (first, last))
    if has_unit(first) != has_unit(last) and (stop if has_unit(first) else start):
        raise InputError(f"give both ends of the range of {path} a unit, got {first} and {last}")
    return start, stop


def unit_of(stack: Stack, path: str) -> str:
    """The unit of the plain numbers at `path`; empty if they have none."""
    kind = _kind(stack, path)
    return BASE_UNIT[kind] if kind == "angle" or (stack.units == "si" and kind != "number") else ""


def check_distinct(stack: Stack, paths: Iterable[str]) -> None:
    """Refuse two paths to one number, since one would silently override the other."""
    owners: dict[Address, str] = {}
    for path in paths:
        for address in addresses(stack, path):
            if owners.setdefault(address, path) != path:
                raise InputError(f"{owners[address]!r} and {path!r} both name {spell(address)}")


def _kind(stack: Stack, path: str) -> Kind:
    if path == ANGLE:
        return "angle"
    if path in ("frequency", "wavelength", "polarization"):
        raise InputError(f"{path} is an argument of its own, not a parameter path")
    kinds = {kind_of(stack, address) for address in addresses(stack, path)}
    if len(kinds) > 1:
        raise InputError(
            f"{path!r} names amplitudes that differ in unit ({', '.join(sorted(kinds))}); "
            "name the layers or tones one by one"
        )
    return kinds.pop()

"""What the words in a layer table's row say that it is: a half-space, a wall or a conductor."""

import re
import warnings
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, TypeAlias

from hbsolve.errors import InputError
from hbsolve.model.quantities import complex_number, number
from hbsolve.model.walls import Wall, wall_named

Role: TypeAlias = Literal["incident", "medium", "substrate", "exit"]

_ROLES: dict[Role, str] = {
    "incident": r"(?:incident|incidence|entrance|input)(?: medium)?",
    "exit": r"(?:exit|emergent|output)(?: medium)?",
    "substrate": r"substrate",
    "medium": r"medium|ambient(?: medium)?|superstrate",
}
_CONDUCTOR = re.compile(
    r"copper|cu|gold|au|silver|ag|alumini?um|al|nickel|metal|conductor|conductive|foil|"
    r"ground|gnd|groundplane|plane|signal|power|pwr|vcc|pec|pmc"
)
_QUALIFIER = re.compile(
    r"top|bottom|bot|inner|outer|internal|mid|mixed|layer|base|plated|plating|ed|rolled|oz|in|"
    r"[lfb]|[umµ]m|mil"
)
# Outside a board's table these may mean alumina, or a layer's part in an experiment.
_MAYBE_CONDUCTOR = re.compile(r"(?:al|signal|power|plane)[\W\d_]*", re.IGNORECASE)
_THINNEST_SOIL = 1e-3
"""In metres. A "ground" thinner than this is a board's, whatever permittivity it is given."""


class Entry(NamedTuple):
    """A row: its filled cells as the stack file would give them, and the words that describe it."""

    line: int
    values: dict[str, Any]
    labels: list[str]


def role_of(labels: Iterable[str]) -> Role | None:
    """The half-space that a label such as "Substrate (glass)" names."""
    for label in labels:
        for role, pattern in _ROLES.items():
            if re.fullmatch(rf"(?:{pattern}) ?(?:[:(].*)?", label.casefold().replace("_", " ")):
                return role
    return None


def _conductors_among(labels: Iterable[str]) -> list[str]:
    """The labels that name a conductor alone: "Top copper" and "L2 GND", but no "ground glass"."""

    def is_conductor(label: str) -> bool:
        words = re.findall(r"[^\W\d_]+", label.casefold())
        named = [word for word in words if not _QUALIFIER.fullmatch(word)]
        return bool(named) and all(map(_CONDUCTOR.fullmatch, named))

    return [label for label in labels if is_conductor(label)]


def from_the_left(entries: list[Entry]) -> list[Entry]:
    """Some coating programs list the layers as they are laid down, from the substrate up."""
    if all("thickness" in entry.values for entry in entries) or len(entries) == 1:
        return entries
    first, last = role_of(entries[0].labels), role_of(entries[-1].labels)
    if not (last == "incident" or (first in ("substrate", "exit") and last in ("medium", None))):
        return entries
    if any(entry.values.get("wavenumber") for entry in entries):
        raise InputError("a wavenumber needs the rows in order from the incident medium")
    warnings.warn(
        "the table runs from the substrate to the incident medium, so its last row is put on the "
        "left, where the wave comes from",
        stacklevel=2,
    )
    return entries[::-1]


def wall_of(entry: Entry, is_last: bool) -> Wall | None:
    """The wall that the row names in place of a material."""
    values = entry.values
    wall = wall_named(values.get("material", values.get("name")))
    if wall is None or "permittivity" in values or "n" in values:
        return None
    if not is_last:
        raise InputError(f"nothing passes the wall {wall!r}, so it must be the last row")
    if values.get("amplitude"):
        raise InputError("a wall cannot be modulated")
    return wall


def with_metal_checked(entry: Entry, is_board: bool) -> dict[str, Any]:
    """The row's values. Metal needs no permittivity beside its conductivity.

    It is refused with only a dielectric's numbers: board tools give copper the Dk of its resin.
    """
    values, names = entry.values, _conductors_among(entry.labels)
    source = values.get("material")
    if names and values.get("conductivity") and "n" not in values and source in (None, *names):
        return {"permittivity": 1.0} | values
    if not names or values.get("conductivity") or values.get("k"):
        return values
    if isinstance(source, str) and not is_label(values) and source not in names:
        return values
    constant = source if isinstance(source, float) else 1
    permittivity = complex_number(values.get("permittivity", constant), "permittivity")
    tangent = number(values.get("loss_tangent", 0), "loss_tangent")
    if permittivity.real < abs(permittivity.imag) or tangent > 1:
        return values
    if {name.casefold() for name in names} == {"ground"} and permittivity != 1:
        depth = values.get("thickness", 0)
        if depth == "inf" or number(depth, "thickness", "length") >= _THINNEST_SOIL:
            return values
    has_constant = "n" in values or "permittivity" in values
    if has_constant and not is_board and all(map(_MAYBE_CONDUCTOR.fullmatch, names)):
        warnings.warn(
            f"{names[0]!r} on line {entry.line} is read as a dielectric; if it is metal, give it "
            "a conductivity or a k",
            stacklevel=2,
        )
        return values
    raise InputError(
        f"{names[0]!r} is a conductor, but the row gives it no conductivity or k. For unbroken "
        "metal give one (copper has 5.8e7 S/m) or a library entry, or end the table with a row "
        "whose material is pec and that has no numbers. Delete a row whose metal is etched away."
    )


def is_label(values: dict[str, Any]) -> bool:
    """Beside n or a permittivity, the material column only names the layer."""
    return isinstance(values.get("material"), str) and ("n" in values or "permittivity" in values)

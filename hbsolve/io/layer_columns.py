"""What each column of a layer table holds, from its heading.

A column is left out only where it is known not to matter. Any other is refused.
"""

import difflib
import re
import warnings
from typing import NamedTuple

from hbsolve.errors import InputError, unknown
from hbsolve.io.spreadsheet import heading, is_length_unit, is_number

BLANK = ("", "-", "–", "—")

_SPELLINGS = {
    "name": "layer, layer name, label",
    "thickness": "d, physical thickness, geometric thickness, layer thickness, thick, thk",
    "material": "material name, material file",
    "permittivity": "relative permittivity, rel permittivity, dielectric constant, epsilon, eps, "
    "ε, epsilon r, eps r, ε r, er, dk, design dk",
    "n": "refractive index, index of refraction, ri",
    "k": "extinction, extinction coefficient, extinction coeff, ext coeff",
    "loss_tangent": "tan delta, tan δ, tan d, loss tan, dielectric loss tangent, "
    "dissipation factor, df",
    "permeability": "relative permeability, rel permeability, mu, μ, mu r, μ r",
    "conductivity": "sigma, σ, electrical conductivity",
    "amplitude": "modulation amplitude, δε",
    "phase": "modulation phase",
    "order": "",
    "wavenumber": "",
    "target": "",
    "modulation_frequency": "",
    "description": "",
    "notes": "note, comment, comments, remark, remarks, no",
}
_CONSTANTS = ("permittivity", "n", "k", "loss_tangent", "permeability", "conductivity")
_FREE_TEXT = ("description", "notes")
# "Dk @ 10 GHz" and "n (550 nm)" say where the constant was measured.
_MEASURED_AT = re.compile(
    r"[ _,]*[(\[]?\s*(?:@|at\b)?\s*\d[\d.,]*\s*(?:[kmgt]?hz|[nuµμ]m)[)\]]?", re.IGNORECASE
)
_COUNTERS = ("index", "number", "num", "nr", "item", "row", "layer no", "layer number", "layer #")
_HARMLESS = re.compile(
    r"\b(?:supplier|vendor|manufacturer|maker|part|lot|batch|serial|id|cost|price|colou?r|date|"
    r"author|operator|source|reference|datasheet|url|status|process|method|deposition|resin|"
    r"construction|style|tg|cte|lock|locked|link|type|function|role|usage)\b"
)
_ONLY_RESTATES = re.compile(
    r"\b(?:optical thickness|qwot|fwot|tolerance|tol|thermal|(?:min|max)(?:imum)? "
    r"(?:physical )?thickness|(?:cumulative|total) thickness)\b"
)
_PHYSICAL = re.compile(
    r"perm|\bmu|\beps|[εμσδ]|\btan|loss|\bd?[nkf]\b|index|conduct|resist|imped|induct|capacit|"
    r"ohm|sheet|magnet|thick|^units? $|copper|\bcu\b|metal|clad|foil|plating|ground|wall|bound|"
    r"rough|coher|graded|gradi|homogen|isotrop|biref|dispers|drude|lorentz|debye|absor|gain|modul|"
    r"wave|freq|repeat|period|angle|polari|enabl|activ|includ"
)
_NAMES_A_MATERIAL = re.compile("mater|model|file|librar")
_FLAGS = ("yes", "no", "y", "n", "true", "false", "on", "off", "x")
_NO_EFFECT = {"packing density": 1, "roughness": 0, "magnetic loss tangent": 0}


def _squeezed(name: str) -> str:
    return re.sub("[ _.]", "", name)


_KEYS = {
    _squeezed(spelling): key
    for key, others in _SPELLINGS.items()
    for spelling in (key, *others.split(", "))
    if spelling
} | {"": "notes"}


class Column(NamedTuple):
    """A "description" may say what its row is, such as copper. "notes" are never looked at."""

    key: str
    unit: str | None


def known_headings(cells: list[str]) -> int:
    """How many columns the row names, if it is the header."""
    keys = {column.key for cell in cells if (column := _known(cell))} - set(_FREE_TEXT)
    has_index = any(heading(cell)[0] == "index" for cell in cells)
    return len(keys) if "thickness" in keys and len(keys) + has_index > 1 else 0


def columns_of(header: list[str], rows: list[list[str]]) -> list[Column]:
    """The column under each heading. A warning names those that are left out."""
    columns: list[Column] = []
    unused = []
    for place, cell in enumerate(header):
        column = _known(cell)
        if column is None:
            filled = [row[place] for row in rows if place < len(row) and row[place] not in BLANK]
            column = _other(cell, filled)
            unused += [repr(cell)] * (column.key in _FREE_TEXT)
        if column.key not in _FREE_TEXT and any(column.key == other.key for other in columns):
            if column.key != "name":
                raise InputError(f"there is more than one {column.key} column; keep one")
            # "Layer" before "Name" only counts the rows.
            columns = [Column("description", None) if c.key == "name" else c for c in columns]
        columns.append(column)
    if unused:
        warnings.warn(f"these columns are not used: {', '.join(unused)}", stacklevel=2)
    return columns


def thickness_place(header: list[str]) -> int:
    return [(column := _known(cell)) and column.key for cell in header].index("thickness")


def _known(cell: str) -> Column | None:
    name, unit = heading(_MEASURED_AT.sub("", cell))
    key = _KEYS.get(_squeezed(name))
    if key not in _CONSTANTS:
        name, unit = heading(cell)
        key = _KEYS.get(_squeezed(name))
    if key is None:
        return None
    # "Dielectric constant (Dk)" has a second name where a unit would stand.
    return Column(key, None if _KEYS.get(_squeezed(unit or "").casefold()) == key else unit)


def _other(cell: str, filled: list[str]) -> Column:
    """A column whose heading alone does not settle it, given the cells that it fills."""
    name, unit = heading(cell)
    numbers = [text.replace(",", ".") for text in filled if is_number(text)]
    counts = [str(count) for count in range(len(numbers) + 1)]
    if name == "index" and numbers not in (counts[1:], counts[:-1]):
        return Column("n", unit)
    if not filled or _ONLY_RESTATES.search(name):
        return Column("notes", None)
    if all(len(text) > 1 and is_length_unit(text) for text in filled):
        raise InputError(
            f"{cell!r} is a column of units, such as {filled[0]!r}. Put the unit in the heading of "
            "the thickness, or in each of its cells, and remove this column."
        )
    if name in _NO_EFFECT:
        if all(re.fullmatch(rf"{_NO_EFFECT[name]}(?:[.,]0*)?", text) for text in filled):
            return Column("notes", None)
        raise InputError(f"a layer table cannot hold a {name} other than {_NO_EFFECT[name]}")
    if name in _COUNTERS or name in ("material type", "layer type"):
        return Column("description", None)
    if not _PHYSICAL.search(f"{name} {unit or ''}".casefold()):
        if _HARMLESS.search(name):
            return Column("notes" if re.search("colou?r", name) else "description", None)
        is_words = not any(re.match(r"[-+.,]?\d", t) or t.lower() in _FLAGS for t in filled)
        is_typo = difflib.get_close_matches(name, _SPELLINGS, cutoff=0.8)
        if is_words and not is_typo and not _NAMES_A_MATERIAL.search(name):
            return Column("description", None)
    raise InputError(
        f"{unknown('column', name, _SPELLINGS)} If {cell!r} has no bearing on the wave, head it "
        "'notes'; if it has, write a stack file."
    )

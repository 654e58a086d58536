"""Columns of wavelength, n and k: merged, or in blocks that each have a header and a grid."""

import re
import warnings
from dataclasses import dataclass, field
from typing import Any

from hbsolve.errors import InputError, located
from hbsolve.io.index_curves import tidy_table
from hbsolve.io.spreadsheet import (
    Row,
    Spreadsheet,
    heading,
    is_comment,
    is_length_unit,
    is_number,
    spelled_unit,
)
from hbsolve.model.quantities import number

_NAMES = {
    "wavelength": ("wl", "wavelength", "wavelengths", "lambda", "λ"),
    "n": ("n", "index", "refractive index"),
    "k": ("k", "κ", "kappa", "extinction", "extinction coefficient"),
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names}
_MISSING = ("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none")
_NAME_THE_UNIT = "Put it in the header, as in 'wavelength (nm)', or give unit='nm'."


@dataclass
class _Block:
    """The rows under one header. `roles` is empty text for a column of something else."""

    roles: list[str]
    title: str = ""
    unit: str | None = None
    rows: list[Row] = field(default_factory=list)


def column_curves(text: str, name: str, unit: str | None) -> dict[str, Any]:
    """Whichever of "n" and "k" the file gives."""
    spreadsheet = Spreadsheet.read(text, _likeness_to_data)
    points: dict[str, list[tuple[float, float]]] = {}
    blocks = _blocks(spreadsheet)
    for block in filter(lambda block: block.rows, blocks):
        records = [_record(spreadsheet, block, row) for row in block.rows]
        scale = _micrometres(_unit(block, [record["wavelength"] for record in records], unit))
        for record in records:
            # Rounding drops the conversion's last-digit noise, so that 300 nm is 0.3 µm.
            wavelength = float(f"{record.pop('wavelength') * scale:.15g}")
            for quantity, value in record.items():
                points.setdefault(quantity, []).append((wavelength, value))
    if "n" in points and "k" not in points and any("k" in block.roles for block in blocks):
        warnings.warn(f"{name} has no values under k, so it is taken as lossless", stacklevel=2)
    return {quantity: tidy_table(found, quantity, name) for quantity, found in points.items()}


def _likeness_to_data(cells: list[str]) -> int:
    """2 for a row of numbers, 1 for two numbers and then something else, and otherwise 0."""
    numeric = [is_number(cell) for cell in cells if cell.lower() not in _MISSING]
    return 1 + all(numeric) if numeric[:2] == [True, True] else 0


def _blocks(spreadsheet: Spreadsheet) -> list[_Block]:
    """Titles, comments and footnotes are passed over."""
    blocks: list[_Block] = []
    words: Row | None = None
    for row in spreadsheet.rows:
        first = next(filter(None, row.cells))
        with located(f"line {row.line}"):
            header = _header(row.cells)
        if header:
            blocks.append(header)
            words = None
        elif not blocks or is_comment(first):
            continue
        elif any(map(is_number, row.cells)) and (spreadsheet.delimiter != " " or is_number(first)):
            # Words amid the numbers may head another quantity, which must not join this one.
            if words:
                raise InputError(
                    f"line {words.line}: {' '.join(words.cells)!r} is neither a row of numbers "
                    "nor a header such as 'wl,k'"
                )
            blocks[-1].rows.append(row)
        elif _likeness_to_data(re.split(r"[\s;,]+", first)):
            raise InputError(f"line {row.line}: its columns are not separated like the others")
        elif blocks[-1].rows:
            words = words or row
        elif is_length_unit(unit := first.strip("()[]")):
            blocks[-1].unit = blocks[-1].unit or unit
    if blocks and not any(block.rows for block in blocks):
        raise InputError("there are no numbers under its header")
    return blocks or [_bare_block(spreadsheet)]


def _header(cells: list[str]) -> _Block | None:
    if _likeness_to_data(cells):
        return None
    cells = cells[1:] if cells[0] in ("#", "%") else cells
    headings = [heading(cell) for cell in cells]
    roles = [_ROLES.get(name, "") for name, _ in headings]
    if "wavelength" not in roles or not {"n", "k"} & set(roles):
        return None
    if repeated := [role for role in _NAMES if roles.count(role) > 1]:
        raise InputError(f"there is more than one {repeated[0]} column; keep one")
    for cell, role, (_, unit) in zip(cells, roles, headings, strict=True):
        if role in ("n", "k") and unit and unit.lower() != role:
            raise InputError(f"{role} is a plain number, but its column is headed {cell!r}")
    return _Block(roles, *headings[roles.index("wavelength")])


def _bare_block(spreadsheet: Spreadsheet) -> _Block:
    """A file with no header holds wavelength, n and perhaps k, in that order."""
    start = next(
        (i for i, row in enumerate(spreadsheet.rows) if _likeness_to_data(row.cells)), None
    )
    if start is None:
        raise InputError("found no rows of numbers; expected columns of wavelength, n and k")
    rows = [row for row in spreadsheet.rows[start:] if not is_comment(row.cells[0])]
    width = len(rows[0].cells)
    above = spreadsheet.rows[start - 1].cells if start else []
    # Words above the numbers, one for each column, are a header that was not understood.
    if width > 3 or len(above) == width:
        raise InputError(
            f"line {rows[0].line}: cannot tell what the columns hold; "
            "head them 'wavelength (nm)', 'n' and 'k', with the wavelength's own unit"
        )
    return _Block(["wavelength", "n", "k"][:width], rows=rows)


def _record(spreadsheet: Spreadsheet, block: _Block, row: Row) -> dict[str, float]:
    with located(f"line {row.line}"):
        extra = len(row.cells) - len(block.roles)
        if extra > 0 or (extra and spreadsheet.delimiter == " "):
            raise InputError(f"expected {len(block.roles)} columns, got {len(row.cells)}")
        record = {
            role: spreadsheet.number(cell)
            for role, cell in zip(block.roles, row.cells, strict=False)
            if role and cell.lower() not in _MISSING
        }
        if not {"n", "k"} <= set(block.roles):
            # Passing over a column that might be the loss would make the material lossless.
            for column, (role, cell) in enumerate(zip(block.roles, row.cells, strict=False), 1):
                if not role and is_number(cell) and column > block.roles.index("wavelength"):
                    raise InputError(f"column {column} is unknown; head it n or k, or remove it")
        if "wavelength" not in record:
            raise InputError("the wavelength is missing")
        number(record["wavelength"], "the wavelength", sign="positive")
    return record


def _unit(block: _Block, wavelengths: list[float], given: str | None) -> str:
    if given and block.unit and _micrometres(given) != _micrometres(block.unit):
        raise InputError(f"its header gives wavelengths in {block.unit}, but unit is {given!r}")
    if stated := given or block.unit:
        return stated
    if block.title != "wl":
        raise InputError(f"the unit of its wavelengths is not stated. {_NAME_THE_UNIT}")
    # "wl" is refractiveindex.info's heading for µm, but people reuse it for nm and for metres.
    if min(wavelengths) >= 20 or max(wavelengths) < 1e-3:
        raise InputError(
            f"'wl' means µm at refractiveindex.info, but wavelengths from {min(wavelengths):g} to "
            f"{max(wavelengths):g} may be in another unit. {_NAME_THE_UNIT}"
        )
    return "um"


def _micrometres(unit: str) -> float:
    metres = number(f"1 {spelled_unit(unit)}", "the wavelength", "length")
    return float(f"{metres * 1e6:.15g}")

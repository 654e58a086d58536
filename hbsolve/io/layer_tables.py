"""A spreadsheet with one row for each layer and units in its headers, read as a stack."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

from hbsolve.errors import InputError, LimitError, located
from hbsolve.io.layer_columns import BLANK, Column, columns_of, known_headings, thickness_place
from hbsolve.io.layer_roles import (
    Entry,
    from_the_left,
    is_label,
    role_of,
    wall_of,
    with_metal_checked,
)
from hbsolve.io.schema import Directory, layer_from_dict, material_from_dict, reader
from hbsolve.io.spreadsheet import (
    Row,
    Spreadsheet,
    is_comment,
    is_length_unit,
    is_number,
    spelled_unit,
)
from hbsolve.limits import MAX_LAYERS, check_layers
from hbsolve.model.materials import Material
from hbsolve.model.quantities import number
from hbsolve.model.stack import Stack

_TONE = ("amplitude", "phase", "order", "wavenumber", "target")
_SUGGESTED_UNIT = {
    "thickness": "nm",
    "phase": "deg",
    "conductivity": "S/m",
    "wavenumber": "rad/m",
    "modulation_frequency": "GHz",
}
_TOTALS = ("total", "totals", "sum", "total thickness")
_INFINITE = ("inf", "infinite", "infinity", "∞", "semi-infinite", "half-space", "bulk", "massive")
_BOARD_HEADING = re.compile(r"\b(?:d[kf]|er|epsilon_?r|dielectric|type)\b", re.IGNORECASE)
_MOST_LINES = 3 * MAX_LAYERS
"""Leaves room for empty lines between the layers."""


def stack_from_table(text: str, directory: Directory) -> Stack:
    if (lines := text.count("\n")) > _MOST_LINES:
        raise LimitError(f"the table has {lines:,} lines; the limit is {_MOST_LINES:,}")
    return _stack(Spreadsheet.read(text, known_headings), directory)


def stack_from_sheets(sheets: dict[str, Spreadsheet], directory: Directory) -> Stack:
    """The first of a workbook's sheets that holds a layer table."""
    titles = [title for title, sheet in sheets.items() if _header(sheet)]
    if not titles:
        raise _no_header()
    if others := ", ".join(map(repr, titles[1:])):
        warnings.warn(f"the sheet {titles[0]!r} is read, and not {others}", stacklevel=2)
    with located(f"sheet {titles[0]!r}"):
        return _stack(sheets[titles[0]], directory)


def _stack(spreadsheet: Spreadsheet, directory: Directory) -> Stack:
    columns, rows = _split(spreadsheet)
    units = "normalized" if Column("thickness", "normalized") in columns else "si"
    entries = from_the_left([_entry(spreadsheet, columns, row, units) for row in rows])
    read, header = reader(directory), _header(spreadsheet)
    is_board = bool(header and _BOARD_HEADING.search(" ".join(header.cells)))
    options: dict[str, Any] = {}
    layers = []
    for entry in entries:
        line, values, labels = entry
        is_first, is_last = entry is entries[0], entry is entries[-1]
        with located(f"line {line}"):
            _take_modulation_frequency(values, options)
            if wall := wall_of(entry, is_last):
                options["right"] = wall
                continue
            values = with_metal_checked(entry, is_board)
            if "thickness" not in values and (len(entries) == 1 or not role_of(labels)):
                raise InputError("the thickness is missing; write inf for a half-space")
            material = _material(values, directory)
            if values.get("thickness", "inf") != "inf":
                name = values.get("name", values.get("material") if is_label(values) else None)
                table = {"thickness": values["thickness"], "material": material, "name": name}
                layers.append(layer_from_dict(table | {"modulation": _tone(values)}, read))
                # Some coating programs list the ambient and the substrate with no thickness.
                if not layers[-1].thickness and (is_first or is_last):
                    warnings.warn(
                        f"the layer on line {line} has no thickness, so it has no effect; "
                        "if it is a half-space, write inf as its thickness",
                        stacklevel=2,
                    )
            elif not (is_first or is_last):
                raise InputError("only the first and the last row can be half-spaces")
            elif _tone(values):
                raise InputError("a half-space cannot be modulated")
            else:
                options["left" if is_first else "right"] = material_from_dict(material, read)
    return Stack(layers, units=units, **options)


def _header(spreadsheet: Spreadsheet) -> Row | None:
    return next((row for row in spreadsheet.rows if known_headings(row.cells)), None)


def _no_header() -> InputError:
    return InputError(
        "found no header row. A layer table needs a column of physical thickness, such as "
        "'thickness (nm)', and one of 'permittivity', 'n' and 'material'."
    )


def _split(spreadsheet: Spreadsheet) -> tuple[list[Column], list[Row]]:
    """The columns, and the rows of layers: no title, comment, row of units or closing total."""
    header = _header(spreadsheet)
    if header is None:
        raise _no_header()
    place = thickness_place(header.cells)

    def has_thickness(row: Row) -> bool:
        cell = "".join(row.cells[place : place + 1])
        return bool(re.match(r"[-+.,]?\d", cell)) or cell.lower() in _INFINITE

    rows = [
        row
        for row in spreadsheet.rows
        if row.line > header.line
        and row.cells != header.cells
        and not all(cell in BLANK for cell in row.cells)
        and (has_thickness(row) or not is_comment(row.cells[0]))
    ]
    units: list[str] = []
    if rows and is_length_unit("".join(rows[0].cells[place : place + 1]).strip("()[]")):
        units = rows.pop(0).cells
    if rows and any(cell.lower().rstrip(":") in _TOTALS for cell in rows[-1].cells):
        rows.pop()
    if not rows:
        raise InputError("there are no layers under the header")
    check_layers(len(rows))
    with located(f"line {header.line}"):
        columns = columns_of(header.cells, [row.cells for row in rows])
    for index, cell in enumerate(units[: len(columns)]):
        (key, headed), unit = columns[index], spelled_unit(cell.strip("()[]"))
        if index == place and headed not in (None, unit):
            raise InputError(f"{header.cells[place]!r} has the unit {cell!r} under it; keep one")
        columns[index] = Column(key, headed or unit)
    return columns, rows


def _entry(spreadsheet: Spreadsheet, columns: list[Column], row: Row, units: str) -> Entry:
    values: dict[str, Any] = {}
    labels = []
    with located(f"line {row.line}"):
        if row.cells[0].startswith("# "):
            raise InputError("a layer cannot be commented out; delete the row, or its '#'")
        if (count := len(row.cells)) > len(columns):
            raise InputError(f"the row has {count} cells, but the header has {len(columns)}")
        for column, cell in zip(columns, row.cells, strict=False):
            if column.key == "notes" or cell in BLANK:
                continue
            if column.key == "material" and is_number(cell):
                values["material"] = spreadsheet.number(cell)
            elif column.key == "target":
                values["target"] = cell.lower()
            elif column.key in ("name", "material", "description"):
                values[column.key] = cell
                labels.append(cell)
            elif column.key == "thickness" and cell.lower() in _INFINITE:
                values["thickness"] = "inf"
            else:
                with located(column.key):
                    values[column.key] = _quantity(spreadsheet, column, cell, units)
    return Entry(row.line, values, labels)


def _quantity(spreadsheet: Spreadsheet, column: Column, cell: str, units: str) -> float | str:
    if column.key in ("permittivity", "permeability") and re.search(r"[ij][\d.,]*$", cell.lower()):
        return cell.replace(",", ".")
    value, unit = spreadsheet.quantity(cell)
    unit = unit or column.unit
    if unit:
        return value if unit == "normalized" == units else f"{value!r} {unit}"
    if value and column.key in _SUGGESTED_UNIT and (units == "si" or column.key == "phase"):
        example = f"{column.key.replace('_', ' ')} ({_SUGGESTED_UNIT[column.key]})"
        raise InputError(f"the unit of {cell} is not stated; put it in the header: '{example}'")
    return value


def _take_modulation_frequency(values: dict[str, Any], options: dict[str, Any]) -> None:
    """The stack has one, which any of the rows may give."""
    key = "modulation_frequency"
    if given := values.pop(key, None):
        first = options.setdefault(key, given)
        if number(given, key, "frequency") != number(first, key, "frequency"):
            raise InputError(
                f"a stack has one modulation frequency, got {first} and {given}; "
                "use the order column for multiples of it"
            )


def _material(values: dict[str, Any], directory: Directory) -> dict[str, Any]:
    table: dict[str, Any] = {key: values[key] for key in ("permittivity", "n") if key in values}
    table |= {key: values[key] for key in ("k", "loss_tangent", "conductivity") if values.get(key)}
    if values.get("permeability", 1) != 1:
        table["permeability"] = values["permeability"]
    source = None if is_label(values) else values.get("material")
    if isinstance(source, str):
        if source.casefold() in ("air", "vacuum"):
            return table | {"permittivity": 1}
        return table | {"file" if _is_file(source, directory) else "library": source}
    if (source is None) == ("n" not in table and "permittivity" not in table):
        raise InputError("give the layer one of a permittivity, an n and a material")
    return table if source is None else table | {"permittivity": source}


def _is_file(source: str, directory: Directory) -> bool:
    """A name with an extension, or that of a file which is there, unless the library has it."""
    has_extension = re.search(r"\.[A-Za-z]\w*$", source)
    is_there = directory is not None and os.access(Path(directory, source), os.F_OK)
    return bool(has_extension or is_there) and source not in Material.library_names()


def _tone(values: dict[str, Any]) -> list[dict[str, Any]]:
    tone = {key: values[key] for key in _TONE if key in values}
    return [tone] if tone.get("amplitude") else []

"""A spreadsheet with one row for each layer and units in its headers, read as a stack."""

import re
import warnings
from typing import Any, NamedTuple

from hbsolve.errors import InputError, located, unknown
from hbsolve.io.schema import Directory, Reader, layer_from_dict, material_from_dict, reader
from hbsolve.io.spreadsheet import (
    Row,
    Spreadsheet,
    heading,
    is_comment,
    is_length_unit,
    is_number,
    spelled_unit,
)
from hbsolve.limits import check_layers
from hbsolve.model.layers import Layer
from hbsolve.model.quantities import number
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack

_SPELLINGS = {
    "name": ("layer", "layer name", "label"),
    "thickness": ("d",),
    "material": (),
    "permittivity": (
        "relative permittivity",
        "dielectric constant",
        "epsilon",
        "eps",
        "eps r",
        "ε",
    ),
    "n": ("refractive index",),
    "k": ("extinction", "extinction coefficient"),
    "loss_tangent": ("tan delta", "tan δ", "tanδ"),
    "conductivity": ("sigma", "σ"),
    "amplitude": ("modulation amplitude", "δε"),
    "phase": ("modulation phase",),
    "order": (),
    "wavenumber": (),
    "target": (),
    "modulation_frequency": (),
    "notes": ("note", "comment", "comments", "remark", "remarks", "description", "no", "no.", ""),
}
_COLUMNS = {
    spelling.replace("_", " "): key
    for key, others in _SPELLINGS.items()
    for spelling in (key, *others)
}
_WORDS = ("name", "material", "target")
_TONE = ("amplitude", "phase", "order", "wavenumber", "target")
_SUGGESTED_UNIT = {
    "thickness": "nm",
    "phase": "deg",
    "conductivity": "S/m",
    "wavenumber": "rad/m",
    "modulation_frequency": "GHz",
}
_TOTALS = ("total", "totals", "sum", "total thickness")
_BLANK = ("", "-", "–", "—")
_INFINITE = ("inf", "infinite", "infinity", "∞", "semi-infinite")


class _Column(NamedTuple):
    key: str
    unit: str | None


def stack_from_table(text: str, directory: Directory) -> Stack:
    spreadsheet = Spreadsheet.read(text, _known_headings)
    columns, rows = _split(spreadsheet)
    check_layers(len(rows))
    units = "normalized" if _Column("thickness", "normalized") in columns else "si"
    read = reader(directory)
    options: dict[str, Any] = {}
    layers: list[Layer] = []
    for row in rows:
        with located(f"line {row.line}"):
            if row.cells[0].startswith("# "):
                raise InputError("a layer cannot be commented out; delete the row, or its '#'")
            values = _values(spreadsheet, columns, row, units)
            _take_modulation_frequency(values, options)
            if values.get("thickness") != "inf":
                layers.append(_layer(values, read))
                # Some coating programs list the ambient and the substrate with no thickness.
                if not layers[-1].thickness and row in (rows[0], rows[-1]):
                    warnings.warn(
                        f"the layer on line {row.line} has no thickness, so it has no effect; "
                        "if it is a half-space, write inf as its thickness",
                        stacklevel=2,
                    )
            elif row is not rows[0] and row is not rows[-1]:
                raise InputError("only the first and the last row can be half-spaces")
            elif _tone(values):
                raise InputError("a half-space cannot be modulated")
            else:
                side = "left" if row is rows[0] else "right"
                options[side] = material_from_dict(_material(values), read)
    return Stack(layers, units=units, **options)


def _known_headings(cells: list[str]) -> int:
    """How many columns the row names, if it is the header."""
    keys = {_COLUMNS.get(heading(cell)[0]) for cell in cells} - {None, "notes"}
    return len(keys) if "thickness" in keys and len(keys) > 1 else 0


def _split(spreadsheet: Spreadsheet) -> tuple[list[_Column], list[Row]]:
    """The columns, and the rows of layers: no title, comment, row of units or closing total."""
    header = next((row for row in spreadsheet.rows if _known_headings(row.cells)), None)
    if header is None:
        raise InputError(
            "found no header row. A layer table needs a column such as 'thickness (nm)', "
            "and one of 'permittivity', 'n' and 'material'."
        )
    with located(f"line {header.line}"):
        columns = _columns(header.cells)
    place = [column.key for column in columns].index("thickness")

    def has_thickness(row: Row) -> bool:
        cell = "".join(row.cells[place : place + 1])
        return bool(re.match(r"[-+.,]?\d", cell)) or cell.lower() in _INFINITE

    rows = [
        row
        for row in spreadsheet.rows
        if row.line > header.line
        and row.cells != header.cells
        and not all(cell in _BLANK for cell in row.cells)
        and (has_thickness(row) or not is_comment(row.cells[0]))
    ]
    if rows and is_length_unit("".join(rows[0].cells[place : place + 1]).strip("()[]")):
        for index, cell in enumerate(rows[0].cells[: len(columns)]):
            unit = columns[index].unit or spelled_unit(cell.strip("()[]"))
            columns[index] = _Column(columns[index].key, unit)
        rows = rows[1:]
    if rows and any(cell.lower().rstrip(":") in _TOTALS for cell in rows[-1].cells):
        rows = rows[:-1]
    if not rows:
        raise InputError("there are no layers under the header")
    return columns, rows


def _columns(cells: list[str]) -> list[_Column]:
    columns: list[_Column] = []
    for name, unit in map(heading, cells):
        if name not in _COLUMNS:
            raise unknown("column", name, _SPELLINGS)
        key = _COLUMNS[name]
        if any(key == column.key != "notes" for column in columns):
            if key != "name":
                raise InputError(f"there is more than one {key} column; keep one")
            # "Layer" before "Name" only counts the rows.
            columns = [_Column("notes", None) if c.key == key else c for c in columns]
        columns.append(_Column(key, None if unit and unit.casefold() == key else unit))
    return columns


def _values(
    spreadsheet: Spreadsheet, columns: list[_Column], row: Row, units: str
) -> dict[str, Any]:
    """The row's filled cells as the stack file would give them."""
    if len(row.cells) > len(columns):
        raise InputError(f"the row has {len(row.cells)} cells, but the header has {len(columns)}")
    values: dict[str, Any] = {}
    for column, cell in zip(columns, row.cells, strict=False):
        if column.key == "notes" or cell in _BLANK:
            continue
        if column.key == "material" and is_number(cell):
            values["material"] = spreadsheet.number(cell)
        elif column.key in _WORDS:
            values[column.key] = cell.lower() if column.key == "target" else cell
        elif column.key == "thickness" and cell.lower() in _INFINITE:
            values["thickness"] = "inf"
        else:
            with located(column.key):
                values[column.key] = _quantity(spreadsheet, column, cell, units)
    return values


def _quantity(spreadsheet: Spreadsheet, column: _Column, cell: str, units: str) -> float | str:
    if column.key == "permittivity" and cell.lower().endswith("j"):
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


def _layer(values: dict[str, Any], read: Reader) -> Layer | Sheet:
    if "thickness" not in values:
        raise InputError("the thickness is missing; write inf for a half-space")
    table = {"thickness": values["thickness"], "material": _material(values)}
    name = values.get("name", values.get("material") if _is_label(values) else None)
    return layer_from_dict(table | {"name": name, "modulation": _tone(values)}, read)


def _is_label(values: dict[str, Any]) -> bool:
    """Beside n or a permittivity, the material column only names the layer."""
    return isinstance(values.get("material"), str) and ("n" in values or "permittivity" in values)


def _material(values: dict[str, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {key: values[key] for key in ("permittivity", "n") if key in values}
    table |= {key: values[key] for key in ("k", "loss_tangent", "conductivity") if values.get(key)}
    source = None if _is_label(values) else values.get("material")
    if isinstance(source, str):
        is_file = source.lower().endswith((".csv", ".tsv", ".txt", ".yml", ".yaml"))
        return table | {"file" if is_file else "library": source}
    if (source is None) == ("n" not in table and "permittivity" not in table):
        raise InputError("give the layer one of a permittivity, an n and a material")
    return table if source is None else table | {"permittivity": source}


def _tone(values: dict[str, Any]) -> list[dict[str, Any]]:
    tone = {key: values[key] for key in _TONE if key in values}
    return [tone] if tone.get("amplitude") else []

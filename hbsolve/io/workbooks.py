"""An Excel workbook's visible sheets, as the rows of text that a CSV file would give."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from hbsolve.errors import InputError, LimitError
from hbsolve.io.spreadsheet import Row, Spreadsheet, is_length_unit, trimmed

MAX_WORKBOOK_BYTES = 16 * 2**20
"""Packed or unpacked. openpyxl reads about 2 MiB a second."""
MAX_CELLS = 500_000
"""In the rectangle that a sheet uses, or in merged and linked ranges: each becomes an object."""

_RANGE = re.compile(rb"<(?:\w+:)?(?:mergeCell|hyperlink)\s[^<>]*?\bref\s*=\s*[\"']([^\"']*)")
_LAST_ROW, _LAST_COLUMN = 2**20, 2**14
_REMEDY = "Copy the table to a new workbook, or save it as CSV."


def read_workbook(file: Path) -> dict[str, Spreadsheet]:
    """Each visible sheet by its title. A hidden row is read like any other."""
    try:
        _check_size(file)
        with zipfile.ZipFile(file) as archive:
            is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        values, formulas = (openpyxl.load_workbook(file, data_only=only) for only in (True, False))
    except InputError:
        raise
    # A damaged workbook fails in the zip, the XML or any of openpyxl's own checks.
    except Exception as error:
        raise InputError(
            f"cannot be read as an Excel workbook ({error}). If it has a password or is of another "
            "kind, save it again as .xlsx or CSV."
        ) from None
    visible = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    _check_cells(sum(sheet.max_row * sheet.max_column for sheet in visible))
    return {sheet.title: _spreadsheet(sheet, formulas[sheet.title], is_stale) for sheet in visible}


def _check_size(file: Path) -> None:
    _check_bytes(file.stat().st_size, "holds")
    with zipfile.ZipFile(file) as archive:
        _check_bytes(sum(member.file_size for member in archive.infolist()), "unpacks to")
        cells = 0
        for member in archive.infolist():
            # A member that understates its size fails its checksum here, before it inflates.
            with archive.open(member) as stream:
                content = stream.read(member.file_size + 1)
            for reference in _RANGE.findall(content):
                left, top, right, bottom = range_boundaries(reference.decode())
                width = (right or _LAST_COLUMN) - (left or 1) + 1
                cells += abs(width * ((bottom or _LAST_ROW) - (top or 1) + 1))
                _check_cells(cells)


def _check_bytes(size: int, verb: str) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise LimitError(
            f"the workbook {verb} {size / 2**20:,.1f} MiB; the limit is "
            f"{MAX_WORKBOOK_BYTES // 2**20} MiB. {_REMEDY}"
        )


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise LimitError(
            f"the workbook spans {count:,} cells; the limit is {MAX_CELLS:,}. {_REMEDY}"
        )


def _spreadsheet(sheet: Any, formulas: Any, is_stale: bool) -> Spreadsheet:
    """`is_stale`: the workbook asks to be calculated, so a formula's 0 only holds its place."""
    grid = [
        [_text(cell, formulas.cell(cell.row, cell.column), is_stale) for cell in row]
        for row in sheet.iter_rows(min_row=1, min_col=1)
    ]
    for merged in sheet.merged_cells.ranges:
        # A number merged over several cells holds for each. A title stands once.
        column = merged.min_col - 1
        is_number = sheet.cell(merged.min_row, merged.min_col).data_type == "n"
        width = merged.max_col - column if is_number else 1
        for cells in grid[merged.min_row - 1 : merged.max_row]:
            cells[column : column + width] = [grid[merged.min_row - 1][column]] * width
    rows = [Row(line, cells) for line, raw in enumerate(grid, 1) if (cells := trimmed(raw))]
    if hidden := [str(row.line) for row in rows if sheet.row_dimensions[row.line].hidden]:
        warnings.warn(
            f"the sheet {sheet.title!r} has hidden rows ({', '.join(hidden[:10])}), which count "
            "like the others",
            stacklevel=2,
        )
    return Spreadsheet(rows, "\t")


def _text(cell: Any, written: Any, is_stale: bool) -> str:
    """The cell's value, with the unit that its format shows."""
    if cell.value is None or (is_stale and written.data_type == "f" and cell.value == 0):
        # A formula that gave empty text is stored as a string; one never calculated has no type.
        is_pending = written.data_type == "f" and cell.data_type == "n"
        return "a formula with no stored value (save the workbook from Excel)" * is_pending
    if cell.data_type == "d":
        return f"the date {cell.value}"
    if cell.data_type != "n":
        return str(cell.value).replace("\u2212", "-")
    shown = cell.number_format.split(";")[0].replace("\\", "")
    if "%" in re.sub('"[^"]*"', "", shown):
        return f"{100 * cell.value:.15g} %"
    unit = shown.lstrip("#0.,").strip('" ')
    return f"{cell.value:.15g}" + (f" {unit}" if is_length_unit(unit) else "")

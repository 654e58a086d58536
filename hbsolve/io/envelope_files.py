"""A pulse's envelope, from a table of times and values."""

from os import PathLike

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, LimitError, located
from hbsolve.io.spreadsheet import Row, Spreadsheet, heading, is_comment, is_number
from hbsolve.io.text import read_text
from hbsolve.limits import MAX_PULSE_SAMPLES
from hbsolve.model.quantities import number

_COLUMNS = ("time", "real", "imag")
_OTHER_LINES = 1000
"""Allowed for titles and comments."""


def read_envelope(
    path: str | PathLike[str], units: str
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """The times, for a stack in those `units`, and the envelope at each."""
    text = read_text(path)
    with located(str(path)):
        if text.count("\n") - text.count("\n\n") > MAX_PULSE_SAMPLES + _OTHER_LINES:
            raise LimitError(f"it has too many rows; the limit is {MAX_PULSE_SAMPLES:,}")
        sheet = Spreadsheet.read(text, lambda cells: bool(_header(cells)))
        header, rows = _split(sheet.rows)
        table = np.reshape([_numbers(sheet, row, len(header)) for row in rows], (-1, len(header)))
        columns = dict(zip(header, table.T, strict=True))
        if header.get("imag", header["real"]) != header["real"]:
            raise InputError("real and imag must have the same unit")
        time = _in_stack_units(columns["time"], header["time"], units)
    return time, columns["real"] + 1j * columns.get("imag", 0)


def _split(rows: list[Row]) -> tuple[dict[str, str | None], list[Row]]:
    """The header, and the rows of data below it. A title may stand above."""
    for index, row in enumerate(rows):
        if header := _header(row.cells):
            return header, [each for each in rows[index + 1 :] if not is_comment(each.cells[0])]
        if all(map(is_number, row.cells)):
            break
    raise InputError("it needs the header time,real or time,real,imag, and no other column")


def _header(cells: list[str]) -> dict[str, str | None]:
    """Each column's name and unit, or nothing if the row is no header."""
    names = [heading(cell) for cell in cells if cell not in ("#", "%")]
    is_header = sorted(name for name, _ in names) in (sorted(_COLUMNS), sorted(_COLUMNS[:2]))
    return dict(names) if is_header else {}


def _numbers(sheet: Spreadsheet, row: Row, count: int) -> list[float]:
    with located(f"line {row.line}"):
        if len(row.cells) != count:
            raise InputError(f"expected {count} numbers, got {len(row.cells)}")
        return [sheet.number(cell) for cell in row.cells]


def _in_stack_units(time: NDArray[np.float64], unit: str | None, units: str) -> NDArray[np.float64]:
    if units != "si":
        if unit not in (None, "normalized"):
            raise InputError(f"time is in {unit}, but the stack is in normalized units")
        return time
    if unit:
        return time * number(f"1 {unit}", "the unit of time", "time")
    if (latest := np.abs(time).max(initial=0)) >= 1:
        raise InputError(
            f"a time of {latest:g} needs a unit: head the column time (ps), or time (s)"
        )
    return time

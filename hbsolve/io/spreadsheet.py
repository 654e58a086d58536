"""Delimited text as spreadsheets and instruments write it: its rows, numbers and headings."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hbsolve.errors import InputError

_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE = 50_000
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+(?:\([^()]*\)|\[[^][]*\]))?')

_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_PLAIN = re.compile(rf"[-+]?(?:\d+(?:([.,])\d*)?|([.,])\d+){_EXPONENT}", re.ASCII)
# Digits in groups of three, where the grouping mark cannot be the decimal one.
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:([ '’])\d{3}(?:\1\d{3})*(?:[.,]\d*)?"
    r"|([.,])\d{3}(?:\2\d{3})*(?:(?!\2)[.,]\d*|\2\d{3}))"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER_AND_REST = re.compile(r"([-+]?[\d.,](?:[\d.,'’]| \d)*(?:[eEdD][-+]?\d+)?) ?(.*)", re.DOTALL)

_HEADING = re.compile(r"(.*?) ?(?:\((.*)\)|\[(.*)\]|(?:,|/| in ) ?(.+))", re.IGNORECASE)
_SPELLINGS = {
    "um": ("μm", "micron", "microns", "micrometers", "micrometres"),
    "nm": ("nanometers", "nanometres"),
    "angstrom": ("å", "a", "angstroms"),
    "mil": ("mils", "thou"),
    "inch": ("inches", "in"),
    "deg": ("°", "º", "degree", "degrees"),
    "rad": ("radian", "radians"),
    "normalized": ("normalised",),
    **dict.fromkeys(("m", "cm", "mm", "Hz", "kHz", "MHz", "GHz", "THz", "S/m", "rad/m"), ()),
}
_UNITS = {each.casefold(): unit for unit, others in _SPELLINGS.items() for each in (unit, *others)}


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Spreadsheet:
    """The rows that are not empty, each cell trimmed and trailing empty cells dropped."""

    rows: list[Row]
    delimiter: str

    @classmethod
    def read(cls, text: str, score: Callable[[list[str]], int]) -> "Spreadsheet":
        """Split at the delimiter whose rows `score` highest in sum."""
        text = text.replace("\u2212", "-")

        def merit(delimiter: str) -> int:
            try:
                return sum(score(row.cells) for row in _rows(text[:_SAMPLE], delimiter))
            except InputError:
                return -1

        delimiter = max(_DELIMITERS, key=merit)
        return cls(list(_rows(text, delimiter)), delimiter)

    def number(self, cell: str) -> float:
        """The cell's number, with the decimal mark that the spreadsheet uses."""
        if grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace(grouped[1] or grouped[2], "")
        elif not _PLAIN.fullmatch(cell):
            raise InputError(f"{cell!r} is not a number")
        elif _THOUSANDS.fullmatch(cell) and self._decimal_marks != {cell[-4]}:
            raise InputError(
                f"{cell!r} could be {cell[:-4]}.{cell[-3:]} or {cell[:-4]}{cell[-3:]}; use one "
                "decimal mark throughout the file, and no thousands separator"
            )
        return float(cell.lower().replace(",", ".").replace("d", "e"))

    def quantity(self, cell: str) -> tuple[float, str | None]:
        """The cell's number, and the unit after it if there is one."""
        match = _NUMBER_AND_REST.fullmatch(cell)
        # A dash heads a column with no unit, but after a number it may be the number's sign.
        if not match or match[2].startswith(("-", "+")):
            raise InputError(f"{cell!r} is not a number")
        return self.number(match[1]), spelled_unit(match[2])

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks in numbers that can be read only one way; failing those, the likely one."""
        sure, unsure = set(), set()
        for cell in (cell for row in self.rows for cell in row.cells):
            match = _NUMBER_AND_REST.fullmatch(cell)
            if not match or (match[2] and match[2].casefold() not in _UNITS):
                continue
            if _THOUSANDS.fullmatch(match[1]):
                unsure.add(match[1][-4])
            elif is_number(match[1]):
                for mark in re.findall("[.,]", match[1])[-1:]:
                    # A mark that repeats groups the digits, so the other is the decimal one.
                    sure.add(mark if match[1].count(mark) == 1 else ".,".replace(mark, ""))
        return sure or (unsure if self.delimiter == ";" else {"."})


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_comment(cell: str) -> bool:
    """Whether `cell` opens a comment. A spreadsheet's error, such as #DIV/0!, does not."""
    return cell.startswith(("#", "%", "//")) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", cell)


def heading(cell: str) -> tuple[str, str | None]:
    """A column's name in lower case, and its unit: "Thickness (NM)" gives "thickness", "nm"."""
    text = unicodedata.normalize("NFKC", cell).lstrip("#% ").rstrip(":").replace("_", " ")
    if match := _HEADING.fullmatch(text):
        name, unit = match[1], match[2] or match[3] or match[4] or ""
    else:
        name, _, unit = text.rpartition(" ")
        if not name or unit.casefold() not in _UNITS:
            name, unit = text, ""
    return name.casefold().strip(), spelled_unit(unit)


def spelled_unit(text: str) -> str | None:
    """A common unit in its standard spelling, whatever its case; any other as it is."""
    unit = text.strip()
    return None if unit in ("", "-", "1") else _UNITS.get(unit.casefold(), unit)


def is_length_unit(text: str) -> bool:
    return spelled_unit(text) in ("angstrom", "nm", "um", "mm", "cm", "m", "mil", "inch")


def trimmed(raw: list[str]) -> list[str]:
    """The cells with single spaces inside and none around, and no empty ones at the end."""
    cells = [" ".join(cell.replace("\u200b", "").split()) for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (_WORD.findall(line) for line in text.split("\n"))
        numbered = (
            (line, [word.strip('"') for word in words]) for line, words in enumerate(lines, 1)
        )
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        numbered = ((reader.line_num, cells) for cells in reader)
    try:
        for line, raw in numbered:
            if cells := trimmed(raw):
                yield Row(line, cells)
    except csv.Error as error:
        raise InputError(f"cannot be read as a table: {error}") from None

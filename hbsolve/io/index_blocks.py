"""The rows of a material file, gathered into blocks that each have their own labels."""

import re
from dataclasses import dataclass, field

from hbsolve.errors import InputError
from hbsolve.io.index_headers import Line, header, listed, with_units
from hbsolve.io.index_labels import Label
from hbsolve.io.spreadsheet import Row, Spreadsheet, is_comment, is_number

MISSING = ("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none")
# Labels are sought no further along a line than this.
_LONGEST_LINE = 2000

_UNSIGNED = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
COMPLEX = re.compile(rf"([-+]?{_UNSIGNED})\+?([-+])(?:({_UNSIGNED})\*?[ijIJ]|[ij]\*?({_UNSIGNED}))")
"""The real part, the sign, and the imaginary part with its unit after it or before it."""


@dataclass
class Block:
    """`labels` is empty if the file gives none. `notes` are the other words above the rows,
    and `remarks` those among and below them.
    """

    labels: list[Label]
    notes: list[Line]
    rows: list[Row] = field(default_factory=list)
    remarks: list[Line] = field(default_factory=list)


def read_blocks(text: str) -> tuple[Spreadsheet, list[Block]]:
    """A block starts at each header. Numbers above the first header are taken for settings."""
    text = _with_tight_complex_numbers(text)
    spreadsheet = Spreadsheet.read(text, _likeness_to_data)
    spaced, texts = spreadsheet.delimiter == " ", text.split("\n")
    lines = [
        Line(row.line, texts[row.line - 1][:_LONGEST_LINE], row.cells) for row in spreadsheet.rows
    ]
    headers = _headers(lines, spaced)
    blocks: list[Block] = []
    words: list[Line] = []
    awaits_rows = False
    for row, line in zip(spreadsheet.rows, lines, strict=True):
        first = next(filter(None, row.cells))
        # A comment between a header and its rows is a remark on them, whatever words it has.
        is_remark = is_comment(first) and awaits_rows
        if line.number in headers and not is_remark:
            awaits_rows = not is_comment(first)
            blocks.append(Block(headers[line.number], (blocks[0].notes if blocks else []) + words))
            words = []
        elif is_comment(first) or (not blocks and (headers or not _likeness_to_data(row.cells))):
            words.append(line)
        elif any(map(_is_value, row.cells)) and (not spaced or not headers or _is_value(first)):
            if words or not blocks:
                _take_words(blocks, words, len(row.cells), spaced)
            blocks[-1].rows.append(row)
            words, awaits_rows = [], False
        elif _likeness_to_data(re.split(r"[\s;,]+", first)):
            raise InputError(f"line {row.line}: its columns are not separated like the others")
        else:
            words.append(line)
    if not blocks:
        raise InputError("found no rows of numbers; expected columns such as wavelength, n and k")
    if not any(block.rows for block in blocks):
        raise InputError("there are no numbers under its header")
    blocks[-1].remarks += words
    return spreadsheet, blocks


def _headers(lines: list[Line], spaced: bool) -> dict[int, list[Label]]:
    """By line number. A comment under the last of a file's bare rows heads nothing."""
    headers, width, heads_rows = {}, 0, False
    for line in reversed(lines):
        if _likeness_to_data(line.cells):
            width = len(line.cells)
        elif labels := header(line, width, spaced):
            headers[line.number] = labels
            heads_rows = heads_rows or width > 0
    return headers if heads_rows or not width else {}


def _take_words(blocks: list[Block], words: list[Line], width: int, spaced: bool) -> None:
    """Account for the lines of words that stand just above a row of numbers."""
    if not blocks:
        blocks.append(Block(listed(words, width, spaced) or [], words))
    elif not blocks[-1].rows:
        blocks[-1].labels = with_units(blocks[-1].labels, words)
        blocks[-1].notes += words
    # Words amid the numbers may head another quantity, which must not join this one.
    elif (labels := listed(words, width, spaced)) and labels[0].role == "axis":
        earlier = [each for each in blocks[-1].labels if each.role == "axis"]
        axis = earlier[0] if earlier and not labels[0].text else labels[0]
        blocks.append(Block([axis, *labels[1:]], blocks[0].notes + words))
    elif stray := [line for line in words if not is_comment(next(filter(None, line.cells)))]:
        raise InputError(
            f"{stray[0].quoted()} is neither a row of numbers nor a header that is understood"
        )
    else:
        blocks[-1].remarks += words


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(COMPLEX.fullmatch(cell))


def _likeness_to_data(cells: list[str]) -> int:
    """2 for a row of numbers, 1 for two numbers and then something else, and otherwise 0."""
    numeric = [_is_value(cell) for cell in cells if cell.lower() not in MISSING]
    return 1 + all(numeric) if numeric[:2] == [True, True] else 0


def _with_tight_complex_numbers(text: str) -> str:
    """Write "(2 - 0.1j)" as "2-0.1j", so that it is one cell whatever the delimiter."""
    text = re.sub(r"(?<=[\d.]) ([-+−]) (?=[\d.,eE+-]{1,30}\*?[ij]\b|[ij]\*?\d)", r"\1", text)
    return re.sub(r"\(([\d.eE+-]{1,60}j)\)", r"\1", text)

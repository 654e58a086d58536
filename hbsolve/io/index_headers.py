"""The labels of a material file's columns: in a header, a comment or the lines above."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hbsolve.errors import InputError
from hbsolve.io.index_axes import axis_unit, common_unit, measures, unit_key
from hbsolve.io.index_labels import FACTOR, VALUES, Label, check_unscaled, label

_LEAD = re.compile(
    r"^[\s#%;!/*]*"
    r"(?:(?:data |column )?(?:columns?|data|format|fields|labels|names)(?: are| ?[:=]+))?",
    re.IGNORECASE,
)
_NUMBERED = re.compile(
    r"(?:col(?:umn|\.)? ?#?(\d+) ?[:=.)-]?|(\d+) ?[:=.)]) ?(\D.*)", re.IGNORECASE
)
_WORD = re.compile(r"(?:[^\s,;|(\[]|\([^()]*\)|\[[^][]*\])+")
_PROSE = re.compile(r"\b(?:vs|versus|against|and|for|from|with|at|by)\b", re.IGNORECASE)
_PER_LENGTH = re.compile(r"/ ?[cnuµμm]?m\b|\b[cnuµμm]?m\W{0,2}[-⁻][1¹]")
_MOST_WORDS = 6


class Line(NamedTuple):
    """A line of words: its text as written, and its cells as the numbers' delimiter parts them."""

    number: int
    text: str
    cells: list[str]

    def quoted(self) -> str:
        return f"line {self.number}: {' '.join(self.text.split())[:120]!r}"


def header(line: Line, width: int, spaced: bool) -> list[Label] | None:
    """The labels of a line that names an axis and a value, above rows of `width` cells.

    A header is often parted otherwise than its numbers, which are `spaced` if by blanks alone.
    """
    readings = [labels for labels in _readings(line, spaced) if _is_header(labels)]
    if fitting := [labels for labels in readings if len(labels) == width]:
        return max(fitting, key=lambda each: (_understood(each), sum(map(_is_plain_value, each))))
    # Between real delimiters, cells at the end of a row may be empty.
    own = [label(cell) for cell in _own_cells(line)]
    return own if _is_header(own) and not (spaced and _understood(own) < len(own)) else None


def listed(lines: Sequence[Line], width: int, spaced: bool) -> list[Label] | None:
    """Labels that make no whole header: one a line, the values' alone, or some not understood."""
    bodies = [_body(line) for line in lines]
    numbered = {int(m[1] or m[2]): label(m[3]) for m in map(_NUMBERED.fullmatch, bodies) if m}
    if sorted(numbered) == list(range(1, width + 1)) and _understood(list(numbered.values())):
        return [numbered[column] for column in sorted(numbered)]
    stacked = [label(body) for body in bodies if body][-width:]
    if _understood(stacked) == width and _is_header(stacked):
        return stacked
    for line in reversed(lines):
        for labels in _readings(line, spaced):
            if len(labels) == width - 1 and all(_is_plain_value(each) for each in labels):
                return [Label("", "axis"), *labels]
            if len(labels) == width and (
                2 * _understood(labels) > width or _starts_as_header(labels)
            ):
                return labels
    if lines and len(cells := _own_cells(lines[-1])) == width == len(lines[-1].cells):
        return [label(cell) for cell in cells]
    return None


def with_units(labels: list[Label], lines: Sequence[Line]) -> list[Label]:
    """`labels` with the row of units, if there is one among the `lines` under them."""
    for line in lines:
        cells = _own_cells(line)
        if len(cells) == 1:
            cells = re.split(r" *[,;\t] *| +", _body(line))
        cells = [cell.strip("()[]") for cell in cells]
        axes = [column for column, each in enumerate(labels) if each.role == "axis"]
        units = [cell for cell in cells if cell]
        of_values = _are_units_of_values(labels, cells)
        if not of_values and len(units) == len(axes) == 1 and common_unit(units[0]):
            cells = [""] * axes[0] + units
        if of_values or any(common_unit(cells[column]) for column in axes if column < len(cells)):
            pairs = zip(labels, cells + [""] * len(labels), strict=False)
            return [_with_unit(each, unit, line) for each, unit in pairs]
    return labels


def _are_units_of_values(labels: list[Label], cells: list[str]) -> bool:
    """Whether a row has nothing under the axis, but a factor or a unit under a value."""
    pairs = zip(labels, cells, strict=False)
    filled = [(each, cell) for each, cell in pairs if cell not in ("", "-")]
    return all(each.role != "axis" for each, _ in filled) and any(
        each.role in VALUES and (FACTOR.match(cell) or _PER_LENGTH.search(cell))
        for each, cell in filled
    )


def overlaid(own: list[Label], given: list[Label]) -> list[Label]:
    """The labels of `columns=`, which may add to the file's own but never contradict them."""
    labels = []
    for theirs, ours in zip(own + [Label("")] * len(given), given, strict=False):
        if ours.role in VALUES:
            check_unscaled(theirs)
        is_per_length = ours.role == "k" and _PER_LENGTH.search(theirs.text)
        if is_per_length or (ours.role != "aside" and theirs.role not in ("", "unclear")):
            if _contradicts(theirs, ours):
                raise InputError(f"the file says {theirs.text!r}, but columns says {ours.text!r}")
            sign = theirs.sign if ours.sign == "positive" else ours.sign
            ours = replace(ours, unit=ours.unit or theirs.unit, sign=sign)
        labels.append(replace(ours, sample=""))
    return labels


def _contradicts(theirs: Label, ours: Label) -> bool:
    if theirs.role != ours.role:
        return True
    if ours.role != "axis":
        return bool(theirs.unit and ours.unit) and unit_key(theirs.unit) != unit_key(ours.unit)
    stated, unit = axis_unit(theirs.unit), axis_unit(ours.unit)
    if stated and unit:
        return stated != unit
    return bool(unit and not measures(unit, theirs.kind))


def _with_unit(name: Label, unit: str, line: Line) -> Label:
    if not unit or not name.role:
        return name
    if not name.unit:
        return label(f"{name.text} ({unit})")
    if _contradicts(name, replace(name, unit=unit)):
        raise InputError(f"{line.quoted()} contradicts the label {name.text!r}")
    return name


def _is_header(labels: list[Label]) -> bool:
    roles = {each.role for each in labels}
    return "axis" in roles and not roles.isdisjoint((*VALUES, "spectrum", "unclear", "mu1"))


def _starts_as_header(labels: list[Label]) -> bool:
    return bool(labels) and labels[0].role == "axis" and bool(common_unit(labels[0].unit))


def _is_plain_value(each: Label) -> bool:
    return each.role in VALUES and not each.sample


def _understood(labels: list[Label]) -> int:
    return sum(each.role not in ("", "unclear") for each in labels)


def _body(line: Line) -> str:
    return _LEAD.sub("", line.text).strip(" \t,;")


def _own_cells(line: Line) -> list[str]:
    return line.cells[1:] if line.cells[0] in ("#", "%", ";", "!", "//") else line.cells


def _readings(line: Line, spaced: bool) -> Iterator[list[Label]]:
    """The line parted as its numbers are, at each other delimiter, and into the longest labels."""
    body = _body(line)
    is_prose = _PROSE.search(body)
    if not (spaced and is_prose):
        yield [label(cell) for cell in _own_cells(line)]
    for delimiter in (r"\t+", ";", r"\|", r",(?![^(\[]*[)\]])", r"\s{2,}"):
        cells = [_unquoted(cell) for cell in re.split(delimiter, body)]
        labels = [label(cell) for cell in cells]
        if len(cells) > 1 and (2 * _understood(labels) >= len(cells) or _starts_as_header(labels)):
            yield labels
    words = [_unquoted(word) for word in _WORD.findall(body)]
    labels = list(_longest_labels([w for w in words if w.lower() not in ("and", "data", "values")]))
    known = _understood(labels)
    is_likely = 2 * known > len(labels) or _starts_as_header(labels)
    if is_likely and (not is_prose or known == len(labels)):
        yield labels


def _unquoted(cell: str) -> str:
    return re.sub(r"""^(["'])(.*)\1$""", r"\2", cell.strip())


def _longest_labels(words: list[str]) -> Iterator[Label]:
    start = 0
    while start < len(words):
        for stop in range(min(start + _MOST_WORDS, len(words)), start, -1):
            found = label(" ".join(words[start:stop]))
            # A bracket stays with its name, lest "k (1/cm)" be read as k and a wavenumber.
            if stop == start + 1 and words[stop : stop + 1] and words[stop][0] in "([":
                found, stop = label(" ".join(words[start : stop + 1])), stop + 1
                break
            is_exact = found.role not in ("", "unclear", "aside") and not found.sample
            if is_exact and " " not in found.unit:
                break
        yield found
        start = stop

"""The labels of a material file's columns: in a header, a comment or the lines above."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hbsolve.errors import InputError
from hbsolve.io.index_axes import axis_unit, common_unit, measures, unit_key
from hbsolve.io.index_labels import VALUES, Label, label

HOW_TO_LABEL = (
    "Say what each column holds, in a header or as in columns=['energy (eV)', 'n', 'k']. Known "
    "are wavelength, energy, wavenumber and frequency, each with its unit; n, k, eps1, eps2, "
    "tan delta, alpha (1/cm) and sigma (S/m); and '-' for a column to leave out."
)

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
_MOST_WORDS = 6
_LONGEST_LINE = 2000

_AXIS_STATEMENT = re.compile(
    r"(?:\b(?P<name>wavelength|lambda|λ|wl|energy|wavenumber|frequency)s?\b"
    r"(?:[ _]units?|\s+(?:is|are|given|in))*[\s:=,/(\[]+|(?:\bvs\.?|\bversus|^\W*(?:x[ _]?)?units?)"
    r"[\s:=,]+(?:of |in )?|^\W*(?=[^\s,;]+[\s,;]*$))(?P<unit>[^\s,;()\[\]]+)(?P<after>[)\]]|\s*$)?",
    re.IGNORECASE,
)
_NAMES_N = re.compile(r"\bn\b(?!-)|\bnk\b|refractive ind|index of refr", re.IGNORECASE)
_NAMES_K = re.compile(r"(?<![\d.] )\bk\b|extinction", re.IGNORECASE)
_OTHER_VALUES = re.compile(
    r"permittivit|dielectric (?:const|func|loss)|ε|\beps(?:ilon)?(?![a-hj-qs-z])|\be[12]\b|\be1e2\b"
    r"|\be'|absorption|\balpha\b(?!-)|α(?!-)|loss tan|\btan ?(?:δ|d\b|delta)|\bbeta\b(?!-)",
    re.IGNORECASE,
)
_OTHER_AXES = re.compile(
    r"(?<![\d.])(?<![\d.] )(?:\b[mk]?eV\b|\b[kMGT]?Hz\b|\bcm\W{0,3}[-⁻][1¹]|1/cm)|wave ?number",
    re.I,
)
_SUSPECT = re.compile(
    r"\benerg|frequenc|\d ?(?:[mk]?eV|[GT]Hz|cm\W{0,3}-1)\b|transmi[ts]|reflect[ai]|absor[bp]"
    r"|conductivity|\bpsi\b",
    re.IGNORECASE,
)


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
        return max(fitting, key=_understood)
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
            if len(labels) == width and 2 * _understood(labels) > width:
                return labels
    if lines and len(cells := _own_cells(lines[-1])) == width == len(lines[-1].cells):
        return [label(cell) for cell in cells]
    return None


def with_units(labels: list[Label], lines: Sequence[Line]) -> list[Label]:
    """`labels` with the row of units, if there is one among the `lines` under them."""
    for line in lines:
        cells = [cell.strip("()[]") for cell in _own_cells(line)]
        axes = [column for column, each in enumerate(labels) if each.role == "axis"]
        units = [cell for cell in cells if cell]
        if len(units) == len(axes) == 1 and common_unit(units[0]):
            cells = [""] * axes[0] + units
        if any(common_unit(cells[column]) for column in axes if column < len(cells)):
            pairs = zip(labels, cells + [""] * len(labels), strict=False)
            return [_with_unit(each, unit, line) for each, unit in pairs]
    return labels


def stated_axis(lines: Sequence[Line]) -> Label | None:
    """The axis that the lines state, as in "wavelength in nm", "vs. eV" or "Units: microns"."""
    found: dict[object, Label] = {}
    for line in lines:
        for match in _AXIS_STATEMENT.finditer(line.text[:_LONGEST_LINE].replace('"', "")):
            text = match["unit"].rstrip(".:")
            is_article = text in ("a", "A") and not (match["name"] and match["after"] is not None)
            unit = common_unit(text)
            if unit and not is_article and measures(unit, label(match["name"] or "").kind):
                found[unit] = Label(" ".join(match[0].split()), "axis", text, unit.kind)
    if len(found) > 1:
        first, second, *_ = (each.text for each in found.values())
        return Label(f"{first} … {second}", "unclear")
    return next(iter(found.values()), None)


def check_unlabelled(lines: Sequence[Line], width: int, name: str) -> None:
    """Refuse to take the columns as wavelength, n and k if the words above speak against it."""
    text = "\n".join(line.text for line in lines).replace("_", " ")
    names_n = _NAMES_N.search(text)
    names_wavelength = re.search("wavelength|lambda|λ", text, re.IGNORECASE)
    doubts = []
    for line in lines:
        words = line.text.replace("_", " ")
        values, axis = _OTHER_VALUES.search(words), _OTHER_AXES.search(words)
        k, n = _NAMES_K.search(words), _NAMES_N.search(words)
        if (
            (values and not (names_n and (width == 2 or re.search(r"\bn?k\b|xtinction", text))))
            or (axis and not names_wavelength)
            or (k and not names_n and width == 2)
        ):
            raise InputError(
                f"{line.quoted()} suggests that the columns are not wavelength, n and k. "
                + HOW_TO_LABEL
            )
        if values or axis or _SUSPECT.search(words) or (k and n and k.start() < n.start()):
            doubts.append(line)
    if doubts:
        warnings.warn(
            f"{name} is read as wavelength, n{' and k' * (width > 2)}, but see "
            f"{doubts[-1].quoted()}; columns= says what the columns hold",
            stacklevel=2,
        )


def overlaid(own: list[Label], given: list[Label]) -> list[Label]:
    """The labels of `columns=`, which may add to the file's own but never contradict them."""
    labels = []
    for theirs, ours in zip(own + [Label("")] * len(given), given, strict=False):
        if ours.role != "aside" and theirs.role not in ("", "unclear"):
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


def _is_plain_value(each: Label) -> bool:
    return each.role in VALUES and not each.sample


def _understood(labels: list[Label]) -> int:
    return sum(each.role not in ("", "unclear") for each in labels)


def _body(line: Line) -> str:
    return _LEAD.sub("", line.text[:_LONGEST_LINE]).strip(" \t,;")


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
        if len(cells) > 1 and 2 * _understood(labels := [*map(label, cells)]) >= len(cells):
            yield labels
    words = [_unquoted(word) for word in _WORD.findall(body)]
    labels = list(_longest_labels([w for w in words if w.lower() not in ("and", "data", "values")]))
    known = _understood(labels)
    if 2 * known > len(labels) and (not is_prose or known == len(labels)):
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

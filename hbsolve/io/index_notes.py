"""What the prose around a material file's numbers says of them, where no header says it all."""

import re
import warnings
from collections.abc import Sequence

from hbsolve.errors import InputError
from hbsolve.io.index_axes import axis_unit, common_unit, measures
from hbsolve.io.index_headers import Line
from hbsolve.io.index_labels import HOW_TO_LABEL, Label, label

_UNREAD_HEADER = re.compile(r"\W*(?:wave\w*|wellenlänge|lambda|λ|wl) ?[(\[]\w+[)\]]\W+\w", re.I)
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
    r"|\be'|absorption|\balpha\b(?!-)|α(?!-)|loss tan|\btan ?(?:δ|d\b|delta)|\bbeta\b(?!-)"
    r"|\bimag(?:inary)?\b",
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
# These describe a sample or name an author, so they raise a doubt and no more.
_IN_PASSING = re.compile(
    r"\b(?:low|high|zero|weak|strong|no)[ -](?:k|absorption|permittivity|dielectric \w+)\b"
    r"|(?:epsilon|ε)[ -]near[ -]zero|absorption edge|\b(?:band ?gap|Eg)\b[^,;]{0,20}?eV\b"
    r"|\b(?:alpha|beta) (?:quartz|phase|alumina|(?-i:(?:[A-Z][a-z]?\d?){2,}))\b"
    r"|\b(?:sample|run|batch|wafer) (?:e[12]|k|alpha|beta)\b|(?-i:\bK(?:\. ?[A-Z]|[ -]\d))",
    re.IGNORECASE,
)
_SCALED = re.compile(
    r"\b(?:[nk]|alpha|eps\w*|values?)\b[^,;.]{0,20}?(?:units of|multiplied by|divided by|scaled by"
    r"|times|[×*]|\bx) ?\(?1(?:0|e[-+]?\d)",
    re.IGNORECASE,
)
_SUSPECT_NAME = re.compile(
    r"\b(?:eps(?:ilon)?[12]?|e[12]|e1e2|permittivity|alpha|abs|absorption|eV|energy)\b"
    r"|^k\b|(?<![\dn] )\bk$",
    re.IGNORECASE,
)


def stated_axis(lines: Sequence[Line]) -> Label | None:
    """The axis that the lines state, as in "wavelength in nm", "vs. eV" or "Units: microns"."""
    found: dict[object, Label] = {}
    for line in lines:
        for match in _AXIS_STATEMENT.finditer(line.text.replace('"', "")):
            text = match["unit"].rstrip(".:")
            is_article = text in ("a", "A") and not (match["name"] and match["after"] is not None)
            unit = common_unit(text)
            if unit and not is_article and measures(unit, label(match["name"] or "").kind):
                found[unit] = Label(" ".join(match[0].split()), "axis", text, unit.kind)
    if len(found) > 1:
        first, second, *_ = (each.text for each in found.values())
        return Label(f"{first} … {second}", "unclear")
    return next(iter(found.values()), None)


def check_unlabelled(lines: Sequence[Line], width: int, name: str, is_named_in_vain: bool) -> None:
    """Refuse to take the columns as wavelength, n and k if the words above speak against it.

    `is_named_in_vain`: the file's `name` has not settled what it holds.
    """
    text = "\n".join(line.text for line in lines).replace("_", " ")
    names_n = _NAMES_N.search(text)
    names_wavelength = re.search("wavelength|lambda|λ", text, re.IGNORECASE)
    stem = re.sub(r"[_.-]", " ", name.rsplit(".", 1)[0])
    doubts = ["its name"] if is_named_in_vain and _SUSPECT_NAME.search(stem) else []
    for line in lines:
        words, in_passing = _IN_PASSING.subn("", line.text.replace("_", " "))
        values, axis = _OTHER_VALUES.search(words), _OTHER_AXES.search(words)
        k, n = _NAMES_K.search(words), _NAMES_N.search(words)
        if (
            (values and not (names_n and (width == 2 or re.search(r"\bn?k\b|xtinction", text))))
            or (axis and not names_wavelength)
            or (_UNREAD_HEADER.match(words) and not names_n)
            or (k and not names_n and width == 2)
        ):
            raise InputError(
                f"{line.quoted()} suggests that the columns are not wavelength, n and k. "
                + HOW_TO_LABEL
            )
        is_reversed = k and n and k.start() < n.start()
        if values or axis or in_passing or is_reversed or _SUSPECT.search(words):
            doubts.append(line.quoted())
    if doubts:
        warnings.warn(
            f"{name} is read as wavelength, n{' and k' * (width > 2)}, but see "
            f"{doubts[-1]}; columns= says what the columns hold",
            stacklevel=2,
        )


def doubt_remarks(lines: Sequence[Line], name: str, unit: str | None, roles: list[str]) -> None:
    """Warn of words among or below bare rows that speak of another `unit`, or of other columns.

    `roles` are the values as read, such as "n" and "k". The words may be about something else, such
    as rows that were cut, so they label nothing.
    """
    for line in lines:
        words, stated = _IN_PASSING.sub("", line.text.replace("_", " ")), stated_axis([line])
        n, k = _NAMES_N.search(words), _NAMES_K.search(words)
        if n and k:
            is_swapped = len(roles) == 2 and k.start() < n.start()
        else:
            is_swapped = bool((n and "n" not in roles) or (k and "k" not in roles))
        if (
            is_swapped
            or (stated and axis_unit(stated.unit) != axis_unit(unit or ""))
            or any(each.search(words) for each in (_OTHER_VALUES, _OTHER_AXES, _SUSPECT))
        ):
            warnings.warn(
                f"{name} is read as {' and '.join(roles)} against wavelength in {unit}, but see "
                f"{line.quoted()}; columns= says what the columns hold",
                stacklevel=2,
            )
            return


def doubt_scale(lines: Sequence[Line], name: str) -> None:
    """Warn of a remark such as "k in units of 1e-3"."""
    for line in lines:
        if _SCALED.search(line.text):
            warnings.warn(f"{name} is read with no factor, but see {line.quoted()}", stacklevel=2)


def check_unnamed_axis(lines: Sequence[Line], unit: str | None) -> None:
    """Refuse a unit of length for an axis that the words above suggest is something else."""
    given = axis_unit(unit or "")
    for line in lines:
        if given and given.kind == "wavelength" and _OTHER_AXES.search(line.text):
            raise InputError(f"{line.quoted()} speaks against unit={unit!r}. {HOW_TO_LABEL}")

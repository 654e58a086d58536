"""The material files of other programs: their tables given a header, their models refused."""

import re

import numpy as np

from hbsolve.errors import InputError, located
from hbsolve.io.spreadsheet import Spreadsheet, is_number

_EXPORT = "Export a table of n and k from that program."
_NOT_TABLES = {
    r"^\s*start_[\w -]+ Parms": f"a J.A. Woollam CompleteEASE model. {_EXPORT}",
    r"<EssentialMacleod": f"an Essential Macleod material. {_EXPORT}",
    r"^NM \S+ +\d.*\n(?:.*\n){0,4}CD ": "a Zemax glass catalogue. The library has makers' glasses.",
    r"^# *[kKMGg]?H[zZ] +[SYZ] +(?:RI|MA|DB)\b": "a Touchstone file, which holds no permittivity.",
}
_WOOLLAM_MODEL = re.compile(
    r"\A.*\n(?:.*\n)?[ \t]*(gen-?osc|cauchy|sellmeier|(?:tauc-|cody-)?lorentz|drude|ema|psemi|"
    r"b-?spline|uniaxial|biaxial|graded|user)[ \t]*\n(?=[\s\d.+-])",
    re.IGNORECASE,
)
_WOOLLAM_TABLE = re.compile(
    r'^[ \t"]*([^\s",;]+)[\s",;]*\n[ \t"]*(nk|e1e2)[ \t",;]*$', re.IGNORECASE | re.MULTILINE
)
_SOPRA_START = re.compile(r'^[ \t"]*[1-4](?:[ \t,;"]+[\d.,eE+-]+){3}[ \t,;"]*$', re.MULTILINE)
_SOPRA_AXES = {1: "energy (eV)", 2: "wavelength (um)", 3: "wavenumber (1/cm)", 4: "wavelength (nm)"}
# A file declares its kind at its start.
_OPENING = 20_000


def as_columns(text: str, suffix: str) -> str:
    """`text` with a tool's table as headed columns, each row on its line; any other as it is."""
    opening = text[:_OPENING]
    for pattern, what in _NOT_TABLES.items():
        if re.search(pattern, opening, re.MULTILINE):
            raise InputError(f"this is {what}")
    if table := _WOOLLAM_TABLE.search(opening):
        values = "n\tk" if table[2].lower() == "nk" else "e1\te2"
        return _headed(text, table.end(), f"{table[1]}\t{values}")
    if suffix == ".mat" and (model := _WOOLLAM_MODEL.match(opening)):
        raise InputError(f"this is a J.A. Woollam {model[1]} model, not a table. {_EXPORT}")
    if re.search(r"^FORMAT\*\d", opening, re.MULTILINE):
        return _tfcalc(text)
    if re.search(r"^\W*Kind:.*\n\W*Model:", opening, re.MULTILINE | re.IGNORECASE):
        return _openfilters(text)
    return _sopra(text) if _SOPRA_START.search(opening) else text


def _headed(text: str, end: int, header: str) -> str:
    """`header` in place of all before `end`: a tool's free comment labels nothing."""
    return "\n" * text.count("\n", 0, end) + header + text[end:]


def _openfilters(text: str) -> str:
    entries = re.findall(r"^\W*(kind|model):\W*(\w+)", text, re.MULTILINE | re.IGNORECASE)
    found = {key.lower(): value for key, value in entries}
    kind, model = found.get("kind", ""), found.get("model", "")
    if kind.lower() != "regular":
        raise InputError(f"this is an OpenFilters {kind}, which is more than one material")
    start = re.search(r"^\W*Properties:.*", text, re.MULTILINE | re.IGNORECASE)
    if model.lower() != "table" or not start:
        raise InputError(f"this is an OpenFilters {model} model, not a table. {_EXPORT}")
    return re.sub(r"(?m)^\t", "", _headed(text, start.end(), "wavelength (nm)\tn"))


def _tfcalc(text: str) -> str:
    """Also the form in which Sopra's database is most often passed on."""
    records = [line.strip().split("*") for line in text.split("\n")]
    keys = {record[0]: record[1] for record in records if len(record) > 1}
    if keys["FORMAT"] != "1" or "DATA2" in keys:
        raise InputError(f"this is a TFCalc formula, not a table. {_EXPORT}")
    rows = ["\t".join(record[2:]) if record[0] == "DATA1" else "" for record in records]
    count = len({tuple(record) for record in records if record[0] == "DATA1"})
    if str(count) != keys.get("POINTS"):
        raise InputError(f"this TFCalc table has {count} rows, but POINTS is {keys.get('POINTS')}")
    return "\n".join(["wavelength (nm)\tn\tk", *rows[1:]])


def _sopra(text: str) -> str:
    """A row of unit code, start, stop and intervals; then n and k on that even grid."""
    table = Spreadsheet.read(text, lambda cells: len(cells) > 1 and all(map(is_number, cells)))
    rows = [row for row in table.rows if is_number(row.cells[0])]
    if len(rows) < 3 or len(rows[0].cells) != 4 or any(len(row.cells) != 2 for row in rows[1:]):
        return text
    code, start, stop, intervals = map(table.number, rows[0].cells)
    if code not in _SOPRA_AXES:
        return text
    if intervals != len(rows) - 2:
        raise InputError(
            f"line {rows[0].line}: this Sopra file states {intervals:g} intervals, which need "
            f"{intervals + 1:g} rows of n and k, but it has {len(rows) - 1}"
        )
    lines = [""] * rows[-1].line
    lines[rows[0].line - 1] = f"{_SOPRA_AXES[int(code)]}\tn\tk"
    for position, row in zip(np.linspace(start, stop, len(rows) - 1), rows[1:], strict=True):
        with located(f"line {row.line}"):
            values = (position, *map(table.number, row.cells))
        lines[row.line - 1] = "\t".join(f"{value:.14e}" for value in values)
    return "\n".join(lines)

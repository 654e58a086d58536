"""The YAML files of refractiveindex.info, whose wavelengths are in µm."""

import re
import warnings
from typing import Any

import yaml

from hbsolve.errors import InputError
from hbsolve.io.index_curves import tidy_table
from hbsolve.model.formulas import ends_within_a_term
from hbsolve.model.measured import Formula, Table


def yaml_curves(text: str, name: str, *, browsing: bool = False) -> dict[str, Any]:
    """Whichever of "n" and "k" the file gives. A later entry replaces an earlier one.

    `browsing` is for the library's search: it gives no warnings, and uses the fast C parser,
    which a user's deeply nested file could crash.
    """
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader) if browsing else yaml.BaseLoader
    curves: dict[str, Table | Formula] = {}
    for entry in _entries(text, loader):
        kind = " ".join(entry.get("type", "").lower().split())
        if match := re.fullmatch(r"formula (\d{1,3})", kind):
            ends = _numbers(entry.get("wavelength_range", entry.get("range", "")))
            coefficients = _numbers(entry.get("coefficients", ""))
            if not ends or not coefficients:
                raise InputError(f"{kind} needs both coefficients and a wavelength_range")
            curves["n"] = Formula.checked(int(match[1]), coefficients, ends)
            if ends_within_a_term(int(match[1]), coefficients) and not browsing:
                warnings.warn(
                    f"{name}: the {len(coefficients)} coefficients of {kind} end within a term; "
                    "those missing are taken as zero",
                    stacklevel=2,
                )
        elif match := re.fullmatch("tabulated (nk|n|k)", kind):
            rows = _rows(entry.get("data", ""), match[1])
            for column, quantity in enumerate(match[1], 1):
                points = [(row[0], row[column]) for row in rows]
                curves[quantity] = tidy_table(points, quantity, name, quiet=browsing)
        else:
            raise InputError(
                f"unknown DATA type {kind!r}. Allowed: tabulated n, k or nk, and formula 1 to 9."
            )
    return curves


def _entries(text: str, loader: Any) -> list[dict[str, str]]:
    # Copying from a web page, or editing, brings in white space that YAML forbids.
    text = text.replace("\xa0", " ").expandtabs(2)
    # The base loader builds only text, lists and dicts, whatever tags the file holds.
    try:
        document = yaml.load(text, loader)
    except yaml.MarkedYAMLError as error:
        place = f" on line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"not valid YAML{place}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split())}") from None
    entries = _lower(document).get("data")
    if not isinstance(entries, list) or not entries:
        raise InputError("expected a refractiveindex.info file, with a list under DATA")
    return [
        {key: value for key, value in _lower(entry).items() if isinstance(value, str)}
        for entry in entries
    ]


def _lower(table: object) -> dict[str, Any]:
    return {key.lower(): value for key, value in table.items()} if isinstance(table, dict) else {}


def _rows(block: str, quantities: str) -> list[list[float]]:
    rows = [numbers for line in block.splitlines() if (numbers := _numbers(line))]
    if not rows:
        raise InputError(f"tabulated {quantities} has no data")
    for row in rows:
        if len(row) != 1 + len(quantities):
            raise InputError(
                f"each row of tabulated {quantities} needs {1 + len(quantities)} numbers, got {row}"
            )
    return rows


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        raise InputError(f"expected numbers with decimal points, got {text.strip()!r}") from None

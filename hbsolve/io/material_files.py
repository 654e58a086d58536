"""Reading the file of a material's optical constants, or its two files."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from hbsolve.errors import InputError, located
from hbsolve.io.index_axes import axis_unit
from hbsolve.io.index_columns import column_samples
from hbsolve.io.index_labels import Label, label
from hbsolve.io.index_tools import as_columns
from hbsolve.io.index_values import Samples, index_tables
from hbsolve.io.index_yaml import yaml_curves
from hbsolve.io.text import read_text
from hbsolve.model.measured import MeasuredIndex

MAX_MATERIAL_BYTES = 16 * 2**20
"""About half a million rows: far more than any measurement, and under a minute to read."""

# The end of a name such as "GaAs_k.txt". In "GaAs_300_K.txt" it is a temperature.
_NAMED_VALUE = re.compile(r"(?:^|[_ .-])(n|k|alpha|eps[12]|e[12])$", re.IGNORECASE)
# With no second file to bear them out, "sample_E1", "glass_K" and "quartz_alpha" are samples.
_NAMED_ALONE = re.compile(r"(?:^|[_ .-])(k|[Ee]ps[12])$")
_KELVIN = re.compile(r"(?:^|[_ -])\d+[_ -]K$")


def read_material(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    unit: str | None = None,
    extrapolate: bool = False,
    name: str | None = None,
    columns: Sequence[str] | Sequence[Sequence[str]] | None = None,
) -> MeasuredIndex:
    """The arguments are those of `Material.load`."""
    paths: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
    if len(paths) not in (1, 2):
        raise InputError(f"a material is one file or two, got {len(paths)}")
    texts = [read_text(each, MAX_MATERIAL_BYTES) for each in paths]
    name = name or " + ".join(Path(each).name for each in paths)
    curves: dict[str, Any] = {}
    samples: dict[str, Samples] = {}
    with located(name):
        if unit is not None and not (isinstance(unit, str) and axis_unit(unit)):
            raise InputError(f"unit must be one such as 'nm', 'eV', '1/cm' or 'GHz', got {unit!r}")
        labels = _columns_of_each(columns, len(paths))
    for file, text, given, usual in zip(map(Path, paths), texts, labels, "nk", strict=False):
        with located(file.name if len(paths) > 1 else name):
            found: dict[str, Any]
            if file.suffix.lower() in (".yml", ".yaml") or re.search(r"^DATA:\s+-", text, re.M):
                found, into = _yaml(text, name, unit, given), curves
            else:
                table = as_columns(text, file.suffix.lower())
                second = _named_value(file, usual, _NAMED_VALUE if paths[1:] else _NAMED_ALONE)
                found, into = column_samples(table, name, unit, given, second), samples
            if twice := found.keys() & {*curves, *samples}:
                raise InputError(f"it gives {min(twice)}, and so does {Path(paths[0]).name}")
            into |= found
    with located(name):
        if curves and not samples.keys() <= {"n", "k"}:
            raise InputError("beside a refractiveindex.info file, the other must give n or k")
        curves |= index_tables(samples, name)
        if "n" not in curves:
            raise InputError(
                "it gives no refractive index n"
                + ", only k. Give the file of n with it, as a list of two" * ("k" in curves)
            )
        return MeasuredIndex(name, curves["n"], curves.get("k"), extrapolate)


def _yaml(text: str, name: str, unit: str | None, columns: Sequence[str] | None) -> dict[str, Any]:
    if unit is not None and axis_unit(unit) != axis_unit("um"):
        raise InputError(f"this format's wavelengths are in µm, but unit is {unit!r}")
    if columns:
        raise InputError("this format labels its own data, so it takes no columns")
    return yaml_curves(text, name)


def _columns_of_each(columns: Any, files: int) -> list[Sequence[str] | None]:
    def is_labels(value: object) -> bool:
        return isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)

    if columns is None:
        return [None] * files
    if files == 1 and is_labels(columns):
        return [columns]
    if isinstance(columns, list | tuple) and len(columns) == files and all(map(is_labels, columns)):
        return list(columns)
    example = "['energy (eV)', 'n', 'k']" if files == 1 else "[['nm', 'n'], ['nm', 'k']]"
    raise InputError(
        f"columns must be a list of labels{' for each file' * (files > 1)}, such as {example}; "
        f"got {columns!r}"
    )


def _named_value(file: Path, usual: str, pattern: re.Pattern[str]) -> Label:
    """What the file's name says that it holds, as in "GaAs_k.txt"; or else `usual`."""
    named = None if _KELVIN.search(file.stem) else pattern.search(file.stem)
    return label(named[1] if named else usual)

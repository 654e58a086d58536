"""Reading a file of optical constants."""

import re
from os import PathLike
from pathlib import Path

from hbsolve.errors import InputError, located
from hbsolve.io.index_columns import column_curves
from hbsolve.io.index_yaml import yaml_curves
from hbsolve.io.spreadsheet import spelled_unit
from hbsolve.io.text import read_text
from hbsolve.model.measured import MeasuredIndex


def read_material(
    path: str | PathLike[str],
    *,
    unit: str | None = None,
    extrapolate: bool = False,
    name: str | None = None,
) -> MeasuredIndex:
    """A refractiveindex.info YAML file, or columns of wavelength (in `unit`), n and k."""
    text = read_text(path)
    name = name or Path(path).name
    with located(name):
        if unit is not None and not (isinstance(unit, str) and spelled_unit(unit)):
            raise InputError(f"unit must be a unit of length such as 'nm', got {unit!r}")
        if Path(path).suffix.lower() in (".yml", ".yaml") or re.search(r"^DATA:\s+-", text, re.M):
            if unit is not None and spelled_unit(unit) != "um":
                raise InputError(f"this format's wavelengths are in µm, but unit is {unit!r}")
            curves = yaml_curves(text, name)
        else:
            curves = column_curves(text, name, unit)
        if "n" not in curves:
            raise InputError("it gives no refractive index n" + ", only k" * ("k" in curves))
        return MeasuredIndex(name, curves["n"], curves.get("k"), extrapolate)

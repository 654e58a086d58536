"""Reading and writing stack files."""

import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from hbsolve.errors import InputError, located
from hbsolve.io.atomic import replacing
from hbsolve.io.schema import stack_from_dict, stack_to_dict
from hbsolve.io.text import existing_file, read_text
from hbsolve.io.toml_text import stack_text
from hbsolve.model.stack import Stack

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")


def read_stack(path: str | PathLike[str], *, allow_files: bool = True) -> Stack:
    """A layer table if the extension is that of one, and TOML otherwise."""
    file = existing_file(path)
    directory = file.parent if allow_files else None
    if file.suffix.lower() in _WORKBOOK_SUFFIXES:
        from hbsolve.io.layer_tables import stack_from_sheets
        from hbsolve.io.workbooks import read_workbook

        with located(file.name):
            return stack_from_sheets(read_workbook(file), directory)
    text = read_text(path)
    with located(file.name):
        if file.suffix.lower() in _TABLE_SUFFIXES:
            from hbsolve.io.layer_tables import stack_from_table

            return stack_from_table(text, directory)
        return stack_from_dict(_parsed(text), directory)


def write_stack(stack: Stack, path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() in _TABLE_SUFFIXES + _WORKBOOK_SUFFIXES:
        raise InputError(f"cannot write {path}: a stack is saved as TOML, so end the name in .toml")
    with replacing(path) as temporary:
        temporary.write_text(stack_text(stack_to_dict(stack)), encoding="utf-8")


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_remedy(str(error), text)}") from None


def _remedy(complaint: str, text: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    if place and "\xa0" in text.split("\n")[int(place[1]) - 1]:
        return ". That line holds a non-breaking space; type its spaces again."
    if "Unescaped" in complaint or "Invalid hex" in complaint:
        return ". Write a Windows path with forward slashes, or in single quotes."
    if "Invalid value" in complaint or "Expected newline" in complaint:
        return '. A value with a unit needs straight quotes ("250 nm"); decimals need a point.'
    return ""

"""Parameter paths on the command line: reading PATH=..., and printing their values."""

import math
from collections.abc import Sequence
from typing import Annotated

import typer

from hbsolve.errors import InputError

ERROR_EXAMPLE = "'layers[*].thickness=0.5%'"
Errors = Annotated[
    list[str] | None,
    typer.Option(
        "--error",
        metavar="PATH=DEVIATION",
        help=f"A parameter path and one standard deviation of its error, as in {ERROR_EXAMPLE}, "
        "or with a unit. Repeat for more.",
    ),
]


def assignments(texts: Sequence[str], flag: str, example: str) -> dict[str, str]:
    """Each PATH=TEXT of a repeated flag, by its path."""
    found: dict[str, str] = {}
    for text in texts:
        path, _, value = (part.strip() for part in text.partition("="))
        if not path or not value:
            raise InputError(f"{flag} takes the form {example}, got {text!r}")
        if path in found:
            raise InputError(f"{flag} names {path} twice")
        found[path] = value
    return found


def read_errors(texts: Sequence[str] | None) -> dict[str, str]:
    """The repeated --error flag, as the `{path: deviation}` that the API takes."""
    return assignments(texts or (), "--error", ERROR_EXAMPLE)


def spell_value(value: float, unit: str) -> str:
    """With its unit, and an angle in degrees, as the flags and the stack file accept it."""
    if unit == "rad":
        return f"{math.degrees(value):.6g} deg"
    return f"{value:.7g} {unit}".rstrip()

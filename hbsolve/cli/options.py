"""The arguments that commands share, and their reading."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from numpy.typing import NDArray

import hbsolve as hb
from hbsolve.cli.console import warn
from hbsolve.errors import InputError, located, unknown
from hbsolve.io.atomic import check_target
from hbsolve.model.quantities import has_unit
from hbsolve.model.run import Run

Source = Annotated[
    str,
    typer.Argument(
        metavar="FILE-OR-EXAMPLE",
        help="A stack file (TOML), a layer table (CSV, XLSX), or a name from `hbsolve examples`.",
    ),
]
Frequency = Annotated[
    str | None,
    typer.Option(
        "--frequency",
        "-f",
        metavar="VALUE|RANGE",
        help="One value, or START:STOP:COUNT, as in 3GHz:5GHz:201. Default: the file's [run].",
    ),
]
Wavelength = Annotated[
    str | None,
    typer.Option(
        "--wavelength",
        "-w",
        metavar="VALUE|RANGE",
        help="In vacuum, in place of --frequency, as in 1550nm or 1.2um:1.6um:201.",
    ),
]
Angle = Annotated[
    str | None,
    typer.Option(
        "--angle",
        metavar="ANGLE",
        help="Of incidence in the left half-space, as in 30deg; a bare number is in radians.",
    ),
]
Polarization = Annotated[
    str | None, typer.Option("--polarization", metavar="s|p", help="Default: the file's, or s.")
]
Tol = Annotated[
    float | None,
    typer.Option("--tol", metavar="ERROR", help="The absolute error sought in t and r."),
]
MaxHarmonic = Annotated[
    int | None,
    typer.Option("--max-harmonic", metavar="N", help="Keep harmonics -N to N. Default: as needed."),
]
Harmonics = Annotated[
    str | None,
    typer.Option(
        "--harmonics",
        metavar="LIST",
        help="Only these, as in 0 or -1,0,1 or -3:3. The error sought then covers only them.",
    ),
]
Method = Annotated[str, typer.Option("--method", metavar="sparse|cascade|fdtd", help="The solver.")]


@dataclass(frozen=True)
class Job:
    """A stack, and its [run] table with the command line's flags laid over it."""

    stack: hb.Stack
    run: Run

    @property
    def frequencies(self) -> NDArray[np.float64]:
        values = self.run.frequencies(self.stack.units)
        if values is None:
            raise InputError("give --frequency or --wavelength: the stack's file names neither")
        return values

    @property
    def frequency(self) -> float:
        """For a command that works at one frequency: the middle one, if the file gives a range."""
        values = self.frequencies
        if len(values) > 1 and self.run.points is not self.stack.run.points:
            raise InputError("this command takes one frequency or wavelength, not a range")
        return float(values[len(values) // 2])

    @property
    def incidence(self) -> dict[str, Any]:
        """The `angle` and `polarization` arguments of the library's calls."""
        return {"angle": self.run.angle, "polarization": self.run.polarization}

    @property
    def illumination(self) -> dict[str, Any]:
        """Those, and the `carrier` for stability: the middle frequency, which an angle needs."""
        if self.run.points is None and not self.run.angle:
            return self.incidence
        values = self.frequencies
        return self.incidence | {"carrier": float(values[len(values) // 2])}


def read_job(
    source: str,
    frequency: str | None = None,
    wavelength: str | None = None,
    angle: str | None = None,
    polarization: str | None = None,
) -> Job:
    stack = read_source(source)
    if frequency is not None and wavelength is not None:
        raise InputError("give --frequency or --wavelength, not both")
    table: dict[str, Any] = {
        "angle": stack.run.angle if angle is None else angle,
        "polarization": stack.run.polarization if polarization is None else polarization.lower(),
        "tolerances": stack.run.tolerances,
    }
    for name, text in (("frequency", frequency), ("wavelength", wavelength)):
        if text is not None:
            with located(f"--{name}"):
                table[name] = value_or_range(text)
    run = Run.from_dict(table, stack.units)
    if run.points is None:
        run = replace(run, frequency=stack.run.frequency, wavelength=stack.run.wavelength)
    elif stack.units == "si":
        _doubt_bare_number(frequency or wavelength or "", is_frequency=frequency is not None)
    return Job(stack, run)


def _doubt_bare_number(text: str, is_frequency: bool) -> None:
    """A frequency of 3.86 or a wavelength of 1550 is valid in SI, but is seldom what was meant."""
    first = text.partition(":")[0]
    if has_unit(first):
        return
    if is_frequency and float(first) < 1e5:
        warn(f"--frequency {text} has no unit, so it is in hertz. Write one, as in 3.86GHz.")
    elif not is_frequency and float(first) >= 0.1:
        warn(f"--wavelength {text} has no unit, so it is in metres. Write one, as in 1550nm.")


def read_source(source: str) -> hb.Stack:
    """The stack in a file, or else the example of that name."""
    path = Path(source)
    if path.is_file():
        return hb.Stack.load(path)
    if source in hb.examples.names():
        return hb.examples.load(source)
    if path.suffix or os.sep in source or path.exists():
        return hb.Stack.load(path)
    raise unknown("file or example", source, hb.examples.names())


def value_or_range(text: str) -> str | dict[str, Any]:
    """One value as it is, or START:STOP:COUNT as the stack file's {start, stop, count}."""
    parts = [part.strip() for part in text.split(":")]
    if len(parts) == 1:
        return parts[0]
    if len(parts) != 3 or not parts[2].isdecimal() or len(parts[2]) > 18:
        raise InputError(
            f"a range is START:STOP:COUNT with a whole count, as in 3:5:201, got {text!r}"
        )
    return {"start": parts[0], "stop": parts[1], "count": int(parts[2])}


def read_harmonics(text: str | None) -> list[int] | None:
    """Whole numbers and FIRST:LAST ranges, with commas between."""
    if text is None:
        return None
    numbers: list[int] = []
    for part in text.replace("−", "-").split(","):
        ends = re.fullmatch(r"\s*([+-]?\d{1,6})\s*(?::\s*([+-]?\d{1,6})\s*)?", part)
        if not ends or int(ends[1]) > int(ends[2] or ends[1]):
            raise InputError(
                f"--harmonics takes whole numbers or rising ranges, as in 0 or -1,0,1 or -3:3; "
                f"got {text!r}"
            )
        numbers += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return numbers


def check_output(path: Path | None, source: str, suffixes: Sequence[str] = ()) -> None:
    """Refuse a file that could not be written, before the long work and not after it."""
    if path is None:
        return
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    if path.exists() and Path(source).exists() and path.samefile(source):
        raise InputError(f"cannot write {path}: it is the stack being read")
    check_target(path)

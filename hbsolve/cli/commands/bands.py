"""`hbsolve bands`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import note, say, show_table, working
from hbsolve.errors import InputError, located
from hbsolve.limits import check_points
from hbsolve.model.quantities import array, has_unit, whole_number
from hbsolve.model.run import Span

_MOST_ROWS = 11
_MODES_OVER_A_RANGE = 2


def bands(
    source: options.Source,
    frequency: options.Frequency = None,
    wavelength: options.Wavelength = None,
    wavenumber: Annotated[
        str | None,
        typer.Option(
            "--wavenumber",
            "-k",
            metavar="VALUE|RANGE",
            help="Find complex frequencies at these, as in 0:2:201. In SI they are in rad/m.",
        ),
    ] = None,
    frequency_range: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="With --wavenumber: where modes are sought."),
    ] = None,
    tol: Annotated[
        float, typer.Option(metavar="ERROR", help="The relative error sought. Default: 1e-8.")
    ] = 1e-8,
    max_harmonic: options.MaxHarmonic = None,
    effort: Annotated[
        float, typer.Option(metavar="WORK", help="Allowed, in about seconds. Default: 60.")
    ] = 60,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save as .nc or .csv.")
    ] = None,
) -> None:
    """Find the bands and gaps of the layers repeated without end, at normal incidence."""
    from hbsolve.io.band_files import SUFFIXES

    if wavenumber is not None and (frequency, wavelength) != (None, None):
        raise InputError("give one of --frequency, --wavelength and --wavenumber")
    job = options.read_job(source, frequency, wavelength)
    options.check_output(output, source, SUFFIXES)
    if job.run.angle:
        note("The file's angle is left out: bands are found at normal incidence.")
    points: dict[str, Any] = {"frequency_range": frequency_range and frequency_range.split(":")}
    if wavenumber is None:
        points["frequency"] = job.frequencies
    else:
        with located("--wavenumber"):
            points["wavenumber"] = _wavenumbers(wavenumber, job.stack)
    with working("Finding bands") as progress:
        found = hb.bands(
            job.stack,
            **points,
            max_harmonic=max_harmonic,
            tol=tol,
            effort=effort,
            progress=progress,
        )
    if output is not None:
        found.save(output)
    title, *summary = repr(found).splitlines()
    say(f"{source}: {title}", "bold")
    _show(found)
    say("\n".join(line.strip() for line in summary))
    if not found.gaps:
        say("None of these points lies in a gap.")
    if output is not None:
        say(f"Wrote {output}.")


def _wavenumbers(text: str, stack: hb.Stack) -> Any:
    given = options.value_or_range(text)
    if isinstance(given, str):
        return given
    ends = [given["start"], given["stop"]]
    if stack.units != "si" and has_unit(ends):
        raise InputError(f"{text} has a unit, but the stack is in normalized units")
    start, stop = array(ends, "wavenumber", "wavenumber").tolist()
    if start and stop and has_unit(ends[0]) != has_unit(ends[1]):
        raise InputError(f"give both ends of the range a unit, got {text}")
    check_points(count := whole_number(given["count"], "the range's count", 2))
    return Span(start, stop, count).values()


def _show(found: hb.Bands) -> None:
    """Every mode of one point, or the heaviest ones at a sample of many."""
    given, sought = found._names
    points, values = found.dataset[given], found.dataset[sought]
    weight, error = found.weight.values, found.error_estimate.values
    most = _MODES_OVER_A_RANGE if len(points) > 1 else None
    rows = []
    for i in np.unique(np.linspace(0, len(points) - 1, _MOST_ROWS).round().astype(int)):
        for mode in np.argsort(-weight[i].round(9), kind="stable")[:most]:
            if np.isfinite(value := values.values[i, mode]):
                real, imag = (x * (abs(x) > error[i, mode]) + 0 for x in (value.real, value.imag))
                cells = (f"{points.values[i]:.8g}", f"{mode}", f"{real:.10g}", f"{imag:.6g}")
                rows.append((*cells, f"{weight[i, mode]:.4f}", f"{error[i, mode]:.0e}"))
    along, across = (
        f" ({each.attrs['units']})" if "units" in each.attrs else "" for each in (points, values)
    )
    headers = (given + along, "mode", f"Re {sought}{across}", f"Im{across}", "weight", "error")
    show_table(headers, rows)

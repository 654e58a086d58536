"""`hbsolve modes`."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import say, show_table, warn, working
from hbsolve.io.atomic import replacing

if TYPE_CHECKING:
    from hbsolve.analysis.modes.poles import Poles

_VERDICTS = {
    True: ("stable", "bold green"),
    False: ("UNSTABLE", "bold red"),
    None: ("not established", "yellow"),
}


def modes(
    source: options.Source,
    frequency: Annotated[
        str | None,
        typer.Option(
            "--frequency",
            "-f",
            metavar="VALUE",
            help="Find the poles nearest to it. Default: the middle of the file's [run].",
        ),
    ] = None,
    wavelength: Annotated[
        str | None,
        typer.Option("--wavelength", "-w", metavar="VALUE", help="In place of --frequency."),
    ] = None,
    angle: options.Angle = None,
    count: Annotated[
        int, typer.Option("--count", "-n", metavar="M", min=0, help="How many poles. Default: 3.")
    ] = 3,
    threshold: Annotated[
        bool,
        typer.Option("--threshold", help="Also find the modulation at which oscillation starts."),
    ] = False,
    effort: Annotated[
        float,
        typer.Option(
            metavar="WORK", help="Allowed for each search, in about seconds. Default: 60."
        ),
    ] = 60,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the poles as .csv.")
    ] = None,
    polarization: options.Polarization = None,
) -> None:
    """Say whether a stack is stable, and list its resonances."""
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    options.check_output(output, source, (".csv",))
    if output is not None and not count:
        raise hb.InputError("--output saves the poles, so --count must be 1 or more")
    near = job.frequency if count and (job.run.points or output) else None
    lit = job.illumination

    with working("Checking stability") as progress:
        report = hb.stability(job.stack, effort=effort, progress=progress, **lit)
    say(f"{source}: {repr(job.stack)[1:-1]}", "bold")
    unit = " Hz" if job.stack.units == "si" else ""
    word, style = _VERDICTS[report.stable]
    say(f"Stability: {word}; {report.reason}", style)
    if report.pole is not None and report.frequency_range is not None:
        say(
            f"Largest growth rate up to {report.frequency_range[1]:.3g}{unit}: "
            f"{report.growth_rate:.6g}{unit}."
        )
    if report.stable is False:
        warn("this stack is UNSTABLE. It oscillates, so its spectra describe no real state.")
    if threshold:
        with working("Finding the threshold") as progress:
            onset = hb.threshold(job.stack, effort=effort, progress=progress, **lit)
        say(f"Threshold: {onset}")
    if near is None:
        if count:
            say("Give --frequency or --wavelength to list the poles near it.")
        return
    with working("Finding poles") as progress:
        poles = hb.poles(job.stack, near, count, effort=effort, progress=progress, **lit)
    if output is not None:
        _save(poles, output)
    say(f"\nPoles nearest to {near:.8g}{unit}. A positive imaginary part decays.")
    _show(poles, unit and " (Hz)")
    if poles.note:
        say(poles.note)
    if output is not None:
        say(f"Wrote {output}.")


def _rows(poles: Poles) -> list[tuple[float, float, float, float, str]]:
    columns = poles.frequencies.tolist(), poles.quality_factors, poles.error_estimate, poles.parity
    return [
        (f.real, f.imag, float(quality), float(error), parity or "")
        for f, quality, error, parity in zip(*columns, strict=True)
    ]


def _show(poles: Poles, unit: str) -> None:
    rows = []
    for real, imag, quality, error, parity in _rows(poles):
        bound = "> " if real and abs(imag) <= error else ""
        rows.append((f"{real:.9g}", f"{imag:.6g}", f"{bound}{quality:.5g}", f"{error:.0e}", parity))
    show_table((f"real{unit}", f"imaginary{unit}", "Q", f"error{unit}", "parity"), rows)


def _save(poles: Poles, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("real", "imag", "quality_factor", "error_estimate", "parity"))
        writer.writerows(_rows(poles))

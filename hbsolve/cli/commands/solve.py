"""`hbsolve solve`."""

from pathlib import Path
from typing import Annotated

import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import say, working
from hbsolve.cli.spectra import show_result


def solve(
    source: options.Source,
    frequency: options.Frequency = None,
    wavelength: options.Wavelength = None,
    angle: options.Angle = None,
    polarization: options.Polarization = None,
    method: options.Method = "sparse",
    tol: options.Tol = None,
    max_harmonic: options.MaxHarmonic = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save as .nc, .csv or .s2p."),
    ] = None,
) -> None:
    """Solve a stack from both sides, and print its spectrum."""
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    frequencies = job.frequencies
    if output is not None:
        from hbsolve.io.result_files import check_result_path

        check_result_path(output, job.stack)
        if output.exists() and Path(source).exists() and output.samefile(source):
            raise hb.InputError(f"cannot write {output}: it is the stack being solved")
    with working("Solving") as progress:
        result = hb.solve(
            job.stack,
            frequencies,
            **job.incidence,
            method=method,
            max_harmonic=max_harmonic,
            tol=tol,
            progress=progress,
        )
    # Saved first, so that a reader who closes the pipe early does not lose the file.
    if output is not None:
        result.save(output)
    say(f"{source}: {repr(job.stack)[1:-1]}", "bold")
    show_result(result, by_wavelength=job.run.wavelength is not None)
    if output is not None:
        say(f"Wrote {output}.")

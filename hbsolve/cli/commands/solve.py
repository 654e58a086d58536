"""`hbsolve solve`."""

from pathlib import Path
from typing import Annotated

import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import say, working
from hbsolve.cli.spectra import show_result, show_stack
from hbsolve.cli.steady_state import Stability, show_stability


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
        typer.Option("--output", "-o", metavar="FILE", help="Save as .nc, .csv, .s1p or .s2p."),
    ] = None,
    stability: Stability = None,
    harmonics: options.Harmonics = None,
) -> None:
    """Solve a stack from both sides, and print its spectrum."""
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    frequencies, wanted = job.frequencies, options.read_harmonics(harmonics)
    if output is not None:
        from hbsolve.io.result_files import check_result_path

        check_result_path(output, job.stack)
        if output.suffix.lower() in (".s1p", ".s2p") and 0 not in (wanted or [0]):
            raise hb.InputError("a Touchstone file holds the carrier; include 0 in --harmonics")
    options.check_output(output, source)
    with working("Solving") as progress:
        result = hb.solve(
            job.stack,
            frequencies,
            **job.incidence,
            method=method,
            max_harmonic=max_harmonic,
            tol=tol,
            progress=progress,
            harmonics=wanted,
        )
    # Saved first, so that a reader who closes the pipe early does not lose the file.
    if output is not None:
        result.save(output)
    show_stack(source, job.stack)
    show_result(result, by_wavelength=job.run.wavelength is not None)
    if output is not None:
        say(f"Wrote {output}.")
    show_stability(job, stability)

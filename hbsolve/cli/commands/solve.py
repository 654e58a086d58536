"""`hbsolve solve`."""

from pathlib import Path
from typing import Annotated

import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import say, warn, working
from hbsolve.cli.spectra import show_result, show_stack

# The effort of a stability check, in units of about a second.
_CHEAP = 1.0
_THOROUGH = 60.0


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
    stability: Annotated[
        bool | None,
        typer.Option(
            "--stability/--no-stability",
            help="Check at length that a steady state exists, or not at all. Default: if cheap.",
        ),
    ] = None,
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
    if stability is False:
        say("Stability: not checked.")
    else:
        _check_stability(job, thorough=bool(stability))


def _check_stability(job: options.Job, thorough: bool) -> None:
    """Harmonic balance gives a plausible table even for a stack that oscillates."""
    # A static stack without gain is known to be stable with no search at all.
    cheap = _CHEAP if job.stack.is_modulated else _CHEAP / 100
    with working("Checking stability") as progress:
        report = hb.stability(job.stack, effort=_THOROUGH if thorough else cheap, progress=progress)
    if report.stable is False:
        say(f"Stability: UNSTABLE; {report.reason}", "bold red")
        warn("this stack is UNSTABLE. It oscillates, so the numbers above describe no real state.")
    elif report.stable is None:
        # More effort does not help with a feature that the search cannot represent.
        advice = " Pass --stability to search for longer." * (
            "effort" in report.reason and not thorough
        )
        say(f"Stability: not established; {report.reason}{advice}", "yellow")
    elif job.run.angle and job.stack.is_modulated:
        say("Stability: not checked at this angle; stable at normal incidence.", "yellow")
    else:
        say(f"Stability: stable; {report.reason}")

"""`hbsolve optimize`."""

from __future__ import annotations

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import note, say, show_table, working
from hbsolve.cli.parameters import ERROR_EXAMPLE, Errors, assignments, read_errors, spell_value
from hbsolve.cli.spectra import show_stack
from hbsolve.model.run import Run

if TYPE_CHECKING:
    import pandas as pd

    from hbsolve.analysis.design.outcome import Candidate, Design

_EXAMPLE = "'layers[*].thickness=10mm:60mm'"
_FIGURES = {
    "isolation_db": ("isolation", 2),
    "insertion_loss_db": ("loss", 3),
    "return_loss_db": ("return loss", 2),
    "conversion_loss_db": ("conversion loss", 3),
}
"""Each figure's name in print, and its number of decimals."""


def optimize(
    source: options.Source,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The new stack file (.toml).")
    ],
    free: Annotated[
        list[str],
        typer.Option(
            "--free",
            metavar="PATH=LOW:HIGH",
            help=f"A parameter path and its bounds, as in {_EXAMPLE}. Repeat for more.",
        ),
    ],
    frequency: options.Frequency = None,
    wavelength: options.Wavelength = None,
    angle: options.Angle = None,
    polarization: options.Polarization = None,
    max_loss: Annotated[
        float | None,
        typer.Option(metavar="DB", help="The most insertion loss allowed in the band. Default: 1."),
    ] = None,
    passes_from: Annotated[
        str | None,
        typer.Option(metavar="left|right", help="The side that gets through. Default: either."),
    ] = None,
    starts: Annotated[int, typer.Option(metavar="N", help="How many local searches.")] = 600,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the random starts.")] = 0,
    tol: options.Tol = None,
    max_harmonic: options.MaxHarmonic = None,
    into_harmonic: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="For a stack that only reflects: the sideband to make strongest."
        ),
    ] = None,
    errors: Errors = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="Design for the errors in the file's [run.tolerances].")
    ] = False,
    samples: Annotated[
        int, typer.Option(metavar="N", help="With errors: how many new copies judge the winner.")
    ] = 1000,
) -> None:
    """Design an isolator: the best worst-case isolation over a band, within a loss.

    A stack that only reflects gets the most return loss, or the most power in one sideband.

    With --error or --robust, the goal and the loss are those that nine in ten built copies keep.

    Ctrl-C ends the search and keeps the best design so far. The exit status is 1 if the design
    is no success. An unstable design is not written.
    """
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    bounds = {path: _ends(text) for path, text in assignments(free, "--free", _EXAMPLE).items()}
    deviations = read_errors(errors) or (job.run.tolerances if robust else None)
    if robust and not deviations:
        raise hb.InputError(
            f"the stack's file names no errors; give --error, as in {ERROR_EXAMPLE}"
        )
    options.check_output(output, source, (".toml",))
    shown = -sys.float_info.max

    def improved(best: Candidate) -> None:
        nonlocal shown
        if (merit := _merit(best, max_loss or 1.0)) >= shown + 1:
            shown = merit
            note(f"So far: {_figures(best._figures())}{', without errors' * bool(deviations)}.")

    # The new file's [run] is the band and the errors that it was designed for.
    given, run = job.stack, job.run
    if deviations:
        run = Run.from_dict(run.to_dict() | {"tolerances": deviations}, given.units)
    stack = hb.Stack(
        given.layers, given.left, given.right, given.modulation_frequency, given.units, run=run
    )
    with working("Searching") as progress:
        design = hb.optimize(
            stack,
            job.frequencies,
            bounds,
            **job.incidence,
            max_loss_db=max_loss,
            passes_from=passes_from,
            starts=starts,
            seed=seed,
            max_harmonic=max_harmonic,
            tol=tol,
            progress=progress,
            callback=improved,
            into_harmonic=into_harmonic,
            harmonics=[0],
            tolerances=deviations,
            samples=samples,
        )
    written = design.stability.stable is not False
    if written:
        design.stack.save(output)
    show_stack(source, design.stack)
    _show_verdict(design)
    say(f"Wrote {output}." if written else "Nothing was written.")
    # An unstable stack has no steady state for an error to change, and copies have shown theirs.
    changes = None
    if written and not deviations:
        with working("Solving with errors") as progress:
            changes = hb.deviations(
                design.stack,
                job.frequencies,
                design.values,
                **job.incidence,
                passes_from=design.passes_from if design.return_loss_db is None else None,
                max_harmonic=max_harmonic,
                into_harmonic=into_harmonic,
                progress=progress,
            )
    _show_parameters(design, changes)
    if not design.success:
        raise typer.Exit(1)


def _ends(text: str) -> list[str]:
    ends = [end.strip() for end in text.split(":")]
    if len(ends) != 2:
        raise hb.InputError(f"--free takes the form {_EXAMPLE}, got the bounds {text!r}")
    return ends


def _merit(design: Candidate, max_loss: float) -> float:
    """What the search raises, in dB; −∞ while that is not worth telling."""
    if design.conversion_loss_db is not None:
        return -design.conversion_loss_db
    if design.return_loss_db is not None:
        return design.return_loss_db
    isolates = design.insertion_loss_db <= max_loss and design.isolation_db >= 1
    return design.isolation_db if isolates else -math.inf


def _figures(figures: dict[str, float]) -> str:
    return ", ".join(
        f"{_FIGURES[name][0]} {value:z.{_FIGURES[name][1]}f} dB" for name, value in figures.items()
    )


def _show_parameters(design: Design, changes: pd.DataFrame | None) -> None:
    from hbsolve.analysis.sweep.axes import unit_of

    rows = [
        [path, spell_value(value, unit_of(design.stack, path))]
        for path, value in design.values.items()
    ]
    say()
    if changes is None:
        show_table(["parameter", "value"], rows, left=1)
        return
    headers = []
    for name in design._figures():
        words, digits = _FIGURES[name]
        headers += [f"Δ {words}\nat {sign}1%" for sign in "-+"]
        for path, row in zip(design.values, rows, strict=True):
            row += [
                _signed(each, digits) for each in changes[name.replace("_db", "_change_db")][path]
            ]
    show_table(["parameter", "value", *headers], rows, left=1)
    say("\nΔ is the change in dB of the worst figure, solved with that error (1° in a phase).")


def _signed(change: float, digits: int) -> str:
    return f"{change:+z.{digits}f}" if math.isfinite(change) else "invalid"


def _show_verdict(design: Design) -> None:
    say()
    if design.interrupted:
        say("The search was interrupted; this is its best design so far.", "yellow")
    count = design.result.error_estimate.size
    where = f"At worst over {count:,} frequencies" if count > 1 else "At this one frequency"
    side = f", passing from the {design.passes_from}" * (design.return_loss_db is None)
    say(f"{where}: {_figures(design._figures())}{side}.", "bold")
    if design.tolerance and design.as_built:
        copies = f"{len(design.tolerance.drawn):,} new copies, built with errors"
        say(f"Kept by nine in ten of {copies}: {_figures(design.as_built)}.", "bold")
    if design.success:
        say(f"Success: {design.reason}", "bold green")
    else:
        say(f"NO SUCCESS: {design.reason}", "bold red")

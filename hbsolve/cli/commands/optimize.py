"""`hbsolve optimize`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import note, say, show_table, working
from hbsolve.cli.parameters import assignments, spell_value
from hbsolve.cli.spectra import show_stack

if TYPE_CHECKING:
    import pandas as pd

    from hbsolve.analysis.design.outcome import Candidate, Design

_EXAMPLE = "'layers[*].thickness=10mm:60mm'"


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
        float, typer.Option(metavar="DB", help="The most insertion loss allowed in the band.")
    ] = 1.0,
    passes_from: Annotated[
        str | None,
        typer.Option(metavar="left|right", help="The side that gets through. Default: either."),
    ] = None,
    starts: Annotated[int, typer.Option(metavar="N", help="How many local searches.")] = 300,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the random starts.")] = 0,
    tol: options.Tol = None,
    max_harmonic: options.MaxHarmonic = None,
) -> None:
    """Design an isolator: the best worst-case isolation over a band, within a loss.

    Ctrl-C ends the search and keeps the best design so far. The exit status is 1 if the design
    is no success. An unstable design is not written.
    """
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    bounds = {path: _ends(text) for path, text in assignments(free, "--free", _EXAMPLE).items()}
    options.check_output(output, source, (".toml",))
    shown = -math.inf

    def improved(best: Candidate) -> None:
        nonlocal shown
        if best.insertion_loss_db <= max_loss and best.isolation_db >= max(shown + 1, 1):
            shown = best.isolation_db
            note(f"So far: {_figures(best)}.")

    # The new file's [run] is the band that it was designed for.
    given = job.stack
    stack = hb.Stack(
        given.layers, given.left, given.right, given.modulation_frequency, given.units, run=job.run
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
        )
    written = design.stability.stable is not False
    if written:
        design.stack.save(output)
    show_stack(source, design.stack)
    _show_verdict(design)
    say(f"Wrote {output}." if written else "Nothing was written.")
    # An unstable stack has no steady state for an error to change.
    changes = None
    if written:
        with working("Solving with errors") as progress:
            changes = hb.deviations(
                design.stack,
                job.frequencies,
                design.values,
                **job.incidence,
                passes_from=design.passes_from,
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


def _figures(design: Candidate) -> str:
    return f"isolation {design.isolation_db:z.2f} dB, loss {design.insertion_loss_db:z.3f} dB"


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
    for path, row in zip(design.values, rows, strict=True):
        row += [_signed(change, 2) for change in changes.isolation_change_db[path]]
        row += [_signed(change, 3) for change in changes.insertion_loss_change_db[path]]
    headers = [f"Δ {name}\nat {sign}1%" for name in ("isolation", "loss") for sign in "-+"]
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
    say(f"{where}: {_figures(design)}, passing from the {design.passes_from}.", "bold")
    if design.success:
        say(f"Success: {design.reason}", "bold green")
    else:
        say(f"NO SUCCESS: {design.reason}", "bold red")

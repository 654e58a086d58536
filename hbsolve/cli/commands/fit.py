"""`hbsolve fit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import say, show_table, warn, working
from hbsolve.cli.spectra import show_stack
from hbsolve.io.atomic import replacing

_STABILITY_EFFORT = 1.0


def fit(
    source: options.Source,
    frequency: options.Frequency = None,
    wavelength: options.Wavelength = None,
    angle: options.Angle = None,
    polarization: options.Polarization = None,
    modes: Annotated[
        int | None,
        typer.Option("--modes", "-m", metavar="M", help="How many resonances. Default: as needed."),
    ] = None,
    form: Annotated[
        str,
        typer.Option(
            "--form", metavar="general|paper", help="The paper's forms have 1 or 2 modes."
        ),
    ] = "general",
    tol: Annotated[
        float,
        typer.Option("--tol", metavar="SHARE", help="The error allowed, over the largest |t|."),
    ] = 0.02,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save all parameters as .csv."),
    ] = None,
) -> None:
    """Fit a coupled-mode model to the transmission, or before a wall to the reflection."""
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    options.check_output(output, source, (".csv",))
    with working("Fitting") as progress:
        model = hb.tcmt.fit(
            job.stack,
            job.frequencies,
            modes,
            **job.incidence,
            form=form,
            tol=tol,
            progress=progress,
        )
    if output is not None:
        with replacing(output) as temporary:
            model.parameters.to_csv(temporary, index=False, lineterminator="\n")
    show_stack(source, job.stack)
    count = len(model.frequencies)
    say(f"Form '{form}', on {count} mode{'s' * (count != 1)} of the unmodulated stack.")
    _show_resonances(model)
    _show_parameters(model)
    _show_errors(model)
    if output is not None:
        say(f"Wrote {output}.")
    if (
        job.stack.is_modulated
        and hb.stability(job.stack, effort=_STABILITY_EFFORT, **job.illumination).stable is False
    ):
        warn("this stack is UNSTABLE. It oscillates, so the model describes no real state.")


def _show_resonances(model: hb.tcmt.Model) -> None:
    unit = " (Hz)" * (model.result.stack.units == "si")
    headers = ("mode", f"frequency{unit}", f"linewidth{unit}", "Q", "κ² left", "κ² right")
    rows = [
        (str(mode), f"{frequency:.9g}", *(f"{value:.4g}".replace("nan", "-") for value in rest))
        for mode, (frequency, *rest) in enumerate(model.resonances.to_numpy())
    ]
    say()
    show_table(headers, rows, 1)


def _show_parameters(model: hb.tcmt.Model) -> None:
    everything = model.parameters
    table = everything[everything.harmonic == 0]
    shared = []
    by_source: dict[str, list[str]] = {}
    for row in table.itertuples():
        name = row.name + f" ({row.unit})" * bool(row.unit) + " *" * (not row.separable)
        if row.source == "both":
            shared.append((name, f"{row.real:.9g}", f"{row.imag:.5g}"))
        else:
            by_source.setdefault(name, [name]).extend(
                [f"{row.magnitude:.5g}", f"{row.phase_deg:.1f}"]
            )
    say()
    show_table(("parameter", "real", "imaginary"), shared, 1)
    say()
    if by_source:
        sides = model.result.stack.half_spaces
        headers = ("parameter", *(h for side in sides for h in (f"size from {side}", "degrees")))
        show_table(headers, by_source.values(), 1)
        say()
    for group in model.inseparable:
        if group[0] in table.name.values:
            say(f"* The data fixes these only in combination: {', '.join(group)}.")
    if len(table) < len(everything):
        say("These are the carrier's. --output FILE.csv saves those of the sidebands too.")


def _show_errors(model: hb.tcmt.Model) -> None:
    rows = [
        (
            (f"{row.harmonic:+d}" if row.harmonic else "0") + " (predicted)" * row.predicted,
            row.source,
            *(f"{value:.3g}" for value in (row.peak, row.error, row.magnitude_error)),
        )
        for row in model.errors.itertuples()
    ]
    say()
    wave = model.quantity
    sizes = f"largest |{wave}|", f"error of {wave}", f"error of |{wave}|"
    show_table(("harmonic", "source", *sizes), rows, 2)
    window = model.result.t.frequency
    span = f"{window.values[0]:.7g} to {window.values[-1]:.7g} {window.attrs.get('units', '')}"
    say(f"\nErrors are the largest on {window.size // 2} held-out frequencies, {span.rstrip()}.")
    if wave == "t" and model.result.stack.left != model.result.stack.right:
        say(
            "Between unlike half-spaces |t|, a ratio of fields, differs by source and can exceed 1 "
            "without isolation or gain."
        )
    say(f"Largest error of the carrier's {wave}: {model.max_error:.2g}.", "bold")

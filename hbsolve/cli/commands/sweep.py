"""`hbsolve sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from numpy.typing import NDArray

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.cluster import cluster_executor
from hbsolve.cli.console import note, say, show_table, working
from hbsolve.cli.parameters import assignments, spell_value
from hbsolve.cli.spectra import show_stack
from hbsolve.errors import located
from hbsolve.limits import check_points
from hbsolve.model.quantities import whole_number
from hbsolve.model.run import Span

_MOST_ROWS = 21


def sweep(
    source: options.Source,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="PATH=VALUES",
            help="A parameter path or 'angle', and START:STOP:COUNT or values with commas between, "
            "as in 'layers[2].modulation[0].phase=0deg:360deg:73'. Repeat for more dimensions.",
        ),
    ] = None,
    frequency: options.Frequency = None,
    wavelength: options.Wavelength = None,
    angle: options.Angle = None,
    polarization: options.Polarization = None,
    method: options.Method = "sparse",
    tol: options.Tol = None,
    max_harmonic: options.MaxHarmonic = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save as .nc or .csv.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep finished chunks here; the same command resumes."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, not on local threads."),
    ] = None,
) -> None:
    """Solve a stack over a grid of parameter values, on all cores."""
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    given = assignments(vary or [], "--vary", "'layers[1].thickness=1mm:2mm:11'")
    parameters = {path: _values(job.stack, path, text) for path, text in given.items()}
    incidence = job.incidence
    if "angle" in parameters and angle is None:
        del incidence["angle"]
    options.check_output(output, source, (".nc", ".csv"))
    try:
        with cluster_executor(scheduler) as executor, working("Sweeping") as progress:
            result = hb.sweep(
                job.stack,
                job.frequencies,
                parameters,
                **incidence,
                method=method,
                max_harmonic=max_harmonic,
                tol=tol,
                executor=executor,
                checkpoint=checkpoint,
                progress=progress,
            )
    except KeyboardInterrupt:
        if checkpoint is not None:
            note(f"Finished chunks are in {checkpoint}; the same command resumes from them.")
        raise
    if output is not None:
        result.save(output)
    show_stack(source, job.stack)
    _show(result)
    say("--output FILE.nc or FILE.csv saves every point." if output is None else f"Wrote {output}.")


def _values(stack: hb.Stack, path: str, text: str) -> NDArray[np.float64]:
    from hbsolve.analysis.sweep.axes import path_ends, path_values

    with located("--vary"):
        given = options.value_or_range(text)
        if isinstance(given, str):
            return path_values(stack, path, given.split(","))
        check_points(count := whole_number(given["count"], "count", 2))
        return Span(*path_ends(stack, path, given["start"], given["stop"]), count).values()


def _show(result: hb.Result) -> None:
    """Each stack where its contrast is largest: isolation alone rewards blocking both ways."""
    error = result.error_estimate
    axes = [result.dataset[name] for name in error.dims]
    carrier = result.transmittance.sel(harmonic=0).values.reshape(-1, error.shape[-1], 2)
    isolation, loss = (
        values.values.reshape(carrier.shape[:2])
        for values in (result.isolation_db, result.insertion_loss_db)
    )
    contrast = np.nan_to_num(np.abs(carrier[..., 0] - carrier[..., 1]), nan=-1)
    # Among the equal contrasts of a reciprocal stack, the least loss is the one of interest.
    merit = contrast.round(7) + 1e-8 * np.nan_to_num(np.fmax(carrier[..., 0], carrier[..., 1]))

    def cells(row: int) -> list[str]:
        column = merit[row].argmax()
        index = np.unravel_index(row * merit.shape[1] + column, error.shape)
        place = [
            spell_value(axis.values[i], axis.attrs.get("units", ""))
            for axis, i in zip(axes, index, strict=True)
        ]
        figures = zip(
            (*carrier[row, column], isolation[row, column], loss[row, column]),
            (6, 6, 2, 2),
            strict=True,
        )
        return [*place, *("-" if np.isnan(v) else f"{v:z.{digits}f}" for v, digits in figures)]

    sizes = " × ".join(f"{size:,}" for size in error.shape)
    say(f"{sizes} points, with harmonics up to ±{result.dataset.attrs['max_harmonic']}.\n")
    shown = np.linspace(0, len(merit) - 1, min(len(merit), _MOST_ROWS)).round().astype(int)
    names = [str(name) for name in error.dims]
    headers = [*names, "T from\nleft", "T from\nright", "isolation\n(dB)", "loss\n(dB)"]
    show_table(headers, map(cells, shown.tolist()))
    say(
        "\nT is the carrier's transmittance; each row is at its frequency of largest contrast in T."
    )
    if len(shown) < len(merit):
        say(f"Shown: {len(shown)} of {len(merit):,} rows.")
    if np.isnan(carrier).any():
        say("A dash: the point failed, or no wave can come from that side.")
    if contrast.max() > 1e-6:
        best = cells(int(merit.max(axis=1).argmax()))
        place = ", ".join(f"{name} = {cell}" for name, cell in zip(names, best, strict=False))
        say(f"Largest contrast, at {place}: isolation {best[-2]} dB, loss {best[-1]} dB.", "bold")
    say(f"Error estimate: {float(error.max()):.1e} in t and r. Stability was not checked.")

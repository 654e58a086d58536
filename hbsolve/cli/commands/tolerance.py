"""`hbsolve tolerance`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.cluster import Checkpoint, Scheduler, cluster_executor, resumable
from hbsolve.cli.console import say, show_table, working
from hbsolve.cli.parameters import ERROR_EXAMPLE, Errors, read_errors, spell_value
from hbsolve.cli.spectra import show_stack, spread_rows
from hbsolve.errors import InputError, unknown
from hbsolve.model.quantities import number
from hbsolve.results.specification import BETTER, WORDS

if TYPE_CHECKING:
    from hbsolve.results.tolerance import ToleranceResult

_MOST_COSTS = 8


def tolerance(
    source: options.Source,
    errors: Errors = None,
    frequency: options.Frequency = None,
    wavelength: options.Wavelength = None,
    angle: options.Angle = None,
    polarization: options.Polarization = None,
    samples: Annotated[int, typer.Option(metavar="N", help="How many copies.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the random errors.")] = 0,
    min_isolation: Annotated[
        float | None, typer.Option(metavar="DB", help="The specification's least isolation.")
    ] = None,
    max_loss: Annotated[
        float | None, typer.Option(metavar="DB", help="Its most insertion loss.")
    ] = None,
    min_return_loss: Annotated[
        float | None, typer.Option(metavar="DB", help="Its least return loss.")
    ] = None,
    figure: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"The one shown by frequency and by parameter: {', '.join(BETTER)}. "
            "Default: the isolation, or else the return loss.",
        ),
    ] = None,
    passes_from: Annotated[
        str | None,
        typer.Option(metavar="left|right", help="The side that is lit. Default: the better one."),
    ] = None,
    stability: Annotated[
        bool | None,
        typer.Option(
            "--stability/--no-stability",
            help="Check every copy for a steady state, or none. Default: the most suspect.",
        ),
    ] = None,
    method: options.Method = "sparse",
    tol: options.Tol = None,
    max_harmonic: options.MaxHarmonic = None,
    harmonics: options.Harmonics = "0",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save as .nc or .csv.")
    ] = None,
    checkpoint: Checkpoint = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve many copies of a stack, each built with its own random errors.

    The errors are those of --error, or else those of the file's [run.tolerances].
    """
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    if not (deviations := read_errors(errors) or job.run.tolerances):
        raise InputError(f"give --error, as in {ERROR_EXAMPLE}: the stack's file names no errors")
    limits = {
        name: number(given, flag)
        for name, flag, given in (
            ("min_isolation_db", "--min-isolation", min_isolation),
            ("max_loss_db", "--max-loss", max_loss),
            ("min_return_loss_db", "--min-return-loss", min_return_loss),
        )
        if given is not None
    }
    if figure not in (None, *BETTER):
        raise unknown("figure", figure, BETTER)
    options.check_output(output, source, (".nc", ".csv"))
    with (
        resumable(checkpoint),
        cluster_executor(scheduler) as executor,
        working("Solving the copies") as progress,
    ):
        result = hb.tolerance(
            job.stack,
            job.frequencies,
            deviations,
            **job.incidence,
            samples=samples,
            seed=seed,
            passes_from=passes_from,
            stability=stability,
            method=method,
            max_harmonic=max_harmonic,
            tol=tol,
            harmonics=options.read_harmonics(harmonics),
            executor=executor,
            checkpoint=checkpoint,
            progress=progress,
        )
    if output is not None:
        result.save(output)
    show_stack(source, job.stack)
    listed = ", ".join(f"{path} = {given}" for path, given in deviations.items())
    say(f"Errors, as one standard deviation: {listed}.")
    say(f"Samples: {samples:,}, with seed {seed}, lit from the {result.passes_from}.")
    name = result.figure_name(figure)
    _show_percentiles(result, name)
    _show_costs(result, name)
    _show_summary(result)
    if limits:
        say(str(result.share(**limits)), "bold")
    say(f"Error estimate: {float(result.error_estimate.max()):.1e} in t and r.")
    say(f"Stability of the samples: {result.stability}.")
    if output is not None:
        say(f"Wrote {output}.")


def _show_percentiles(result: ToleranceResult, name: str) -> None:
    found, nominal = result.percentiles([10, 50, 90])[name], result.nominal_figures[name]
    axis = found["frequency"]
    shown = spread_rows(axis.size)
    say(f"\nThe {_title(name)}, and its percentiles:")
    rows = (
        [
            spell_value(axis.values[i], axis.attrs.get("units", "")),
            *(_cell(each, name) for each in (nominal.values[i], *found.isel(frequency=i).values)),
        ]
        for i in shown
    )
    show_table(["frequency", "nominal", "10th", "50th", "90th"], rows)
    if len(shown) < axis.size:
        say(f"Shown: {len(shown)} of {axis.size:,} frequencies.")


def _show_costs(result: ToleranceResult, name: str) -> None:
    from hbsolve.analysis.sweep.axes import unit_of

    try:
        costs = result.costs(name)
    except InputError as error:
        say(f"\nNo ranking: {error}.")
        return
    say(f"\nChange in the band's worst {_title(name)}, with one parameter a deviation off:")
    rows = (
        [
            str(path),
            spell_value(row.deviation, unit_of(result.stack, str(path))),
            *(_cell(change, name, "+") for change in (row.lower, row.higher)),
        ]
        for path, row in costs.head(_MOST_COSTS).iterrows()
    )
    show_table(["parameter", "deviation", "lower", "higher"], rows, left=1)
    if len(costs) > _MOST_COSTS:
        say(f"Shown: the costliest {_MOST_COSTS} of {len(costs):,} parameters.")


def _show_summary(result: ToleranceResult) -> None:
    summary = result.summary()
    say("\nThe worst in the band: nominal, and what so many of the samples keep:")
    rows = (
        [_title(str(name)), *(_cell(value, str(name)) for value in row)]
        for name, row in summary.iterrows()
    )
    show_table(["", *summary.columns], rows, left=1)
    if summary.isna().to_numpy().any():
        say("A dash: too many samples are invalid or unstable, or no wave can come from that side.")
    say()


def _title(name: str) -> str:
    return WORDS[name] + " (dB)" * name.endswith("_db")


def _cell(value: float, name: str, sign: str = "") -> str:
    if math.isnan(value):
        return "-"
    return f"{value:{sign}z.2f}" if name.endswith("_db") else f"{value:{sign}z#.3g}"

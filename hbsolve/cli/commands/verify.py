"""hbsolve verify"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

import hbsolve as hb
from hbsolve.cli.console import say, show_table, working
from hbsolve.cli.options import (
    Angle,
    Frequency,
    Harmonics,
    Polarization,
    Source,
    Tol,
    Wavelength,
    read_harmonics,
    read_job,
)

if TYPE_CHECKING:
    from hbsolve.analysis.verification.report import Verification

_VISIBLE = 0.01
"""Weaker harmonics are compared all the same, but listed only if the solvers differ on them."""
_FEW = 3
"""So many harmonics are all listed, however weak."""


def verify(
    source: Source,
    frequency: Frequency = None,
    wavelength: Wavelength = None,
    angle: Angle = None,
    polarization: Polarization = None,
    tol: Tol = None,
    fdtd_tol: Annotated[
        float | None,
        typer.Option(metavar="ERROR", help="The error sought from the FDTD. Default: 1e-3."),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Skip a solver that takes longer. Default: 600."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the whole report as JSON.")] = False,
    harmonics: Harmonics = None,
) -> None:
    """Compare the sparse solver, the cascade and the FDTD on one stack.

    Without --frequency or --wavelength, the middle of the file's range is checked. The exit
    status is 1 if the solvers disagree, the stack is unstable, or fewer than two solvers apply.
    """
    job = read_job(source, frequency, wavelength, angle, polarization)
    with working("Verifying") as progress:
        report = hb.verify(
            job.stack,
            job.frequencies if frequency or wavelength else job.frequency,
            **job.incidence,
            tol=tol,
            fdtd_tol=fdtd_tol,
            time_limit=time_limit,
            progress=progress,
            harmonics=read_harmonics(harmonics),
        )
    if json:
        print(report.to_json())
    else:
        if report.verdict != "unstable" and len(report.results) > 1:
            _show_harmonics(report)
        _show_summary(report)
    if not report.agrees:
        raise typer.Exit(1)


def _show_harmonics(report: Verification) -> None:
    """At the frequency where the solvers come closest to disagreeing."""
    table, names = report.table, list(report.results)
    table["excess"] = table["difference"] / table["tolerance"]
    frequency = table["frequency"][table["excess"].idxmax()]
    count = table["frequency"].nunique()
    unit = " Hz" if report.stack.units == "si" else ""
    say(f"Frequency {frequency:.10g}{unit}" + (f", the worst of {count}" if count > 1 else ""))
    say(f"Magnitudes by each solver, and complex differences from {names[0]}:")
    rows, is_short = [], table["harmonic"].nunique() <= _FEW
    here = table[table["frequency"] == frequency]
    for place, part in here.groupby(["source", "quantity", "harmonic"], sort=False):
        is_visible = is_short or place[2] == 0 or part["magnitude"].max() >= _VISIBLE
        if is_visible or part["excess"].max() > 1:
            part = part.iloc[: len(names)]
            gaps = (f"{row.difference:.1e}{' !' * (row.excess > 1)}" for row in part.itertuples())
            sizes = (f"{size:.6f}" for size in part["magnitude"])
            rows.append([*map(str, place), *sizes, *list(gaps)[1:]])
    gap_headers = (f"{name} diff." for name in names[1:])
    show_table(["source", "", "harmonic", *names, *gap_headers], rows, left=2)
    say()


def _show_summary(report: Verification) -> None:
    runs = report.solvers
    if report.results:
        show_table(
            ["solver", "time (s)", "harmonics", "tol", "error estimate", "flux residual"],
            [_solver_cells(run) for run in runs.itertuples() if run.status == "solved"],
            left=1,
        )
    for run in runs.itertuples():
        if run.reason and run.status != "unstable":
            say(f"{run.solver} {run.status}: {run.reason}", "yellow")
    say()
    if report.verdict != "unstable":
        for pair in report.differences.itertuples():
            say(
                f"{pair.first} against {pair.second}: {pair.difference:.1e} at most, "
                f"{pair.tolerance:.1e} allowed"
            )
    say(report.coverage)
    say(f"{report.verdict.upper()}: {report.reason}", "bold green" if report.agrees else "bold red")


def _solver_cells(run: Any) -> list[str]:
    flux = f"{run.flux_residual:.1e}" if run.flux_residual >= 0 else "n/a"
    errors = (f"{run.tol:g}", f"{run.error_estimate:.1e}", flux)
    return [run.solver, f"{run.seconds:.3f}", f"±{run.max_harmonic}", *errors]

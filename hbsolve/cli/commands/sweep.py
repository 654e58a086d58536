"""`hbsolve sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer
from numpy.typing import NDArray

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.cluster import Checkpoint, Scheduler, cluster_executor, resumable
from hbsolve.cli.console import say, show_table, warn, working
from hbsolve.cli.parameters import assignments, spell_value
from hbsolve.cli.spectra import show_stack, spread_rows
from hbsolve.errors import located
from hbsolve.limits import check_points
from hbsolve.model.quantities import has_unit, whole_number
from hbsolve.model.run import Span
from hbsolve.results.reflection import reflection_figures, sole_source
from hbsolve.results.selection import has_carrier, is_whole, listed

if TYPE_CHECKING:
    import xarray as xr

_NOTICEABLE = 1e-6
"""A contrast, or a lack of reflection, below this is rounding."""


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
    checkpoint: Checkpoint = None,
    scheduler: Scheduler = None,
    harmonics: options.Harmonics = None,
) -> None:
    """Solve a stack over a grid of parameter values, on all cores."""
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    wanted = options.read_harmonics(harmonics)
    given = assignments(vary or [], "--vary", "'layers[1].thickness=1mm:2mm:11'")
    parameters = {path: _values(job.stack, path, text) for path, text in given.items()}
    incidence = job.incidence
    if "angle" in parameters and angle is None:
        del incidence["angle"]
    options.check_output(output, source, (".nc", ".csv"))
    with (
        resumable(checkpoint),
        cluster_executor(scheduler) as executor,
        working("Sweeping") as progress,
    ):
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
            harmonics=wanted,
        )
    if output is not None:
        result.save(output)
    show_stack(source, job.stack)
    _show(result)
    say("--output FILE.nc or FILE.csv saves every point." if output is None else f"Wrote {output}.")


def _values(stack: hb.Stack, path: str, text: str) -> NDArray[np.float64]:
    from hbsolve.analysis.sweep.axes import path_ends, path_values, unit_of

    with located("--vary"):
        given = options.value_or_range(text)
        if isinstance(given, str):
            values = path_values(stack, path, items := given.split(","))
            bare = [each for each, v in zip(items, values, strict=True) if v and not has_unit(each)]
            if bare and has_unit(items) and (unit := unit_of(stack, path)):
                warn(
                    f"in --vary {path}={text}, {bare[0].strip()} has no unit, so it is in {unit}. "
                    "Give each value its own."
                )
            return values
        check_points(count := whole_number(given["count"], "count", 2))
        return Span(*path_ends(stack, path, given["start"], given["stop"]), count).values()


def _show(result: hb.Result) -> None:
    error = result.error_estimate
    sizes = " × ".join(f"{size:,}" for size in error.shape)
    say(f"{sizes} points, with harmonics up to ±{result.dataset.attrs['max_harmonic']}.\n")
    if not has_carrier(result.dataset):
        _show_sidebands(result)
    else:
        (_show_reflection if sole_source(result.dataset) else _show_isolation)(result)
    if not is_whole(result.dataset):
        say(f"The result and its error estimate cover only {listed(result.dataset)}.")
    say(f"Error estimate: {float(error.max()):.1e} in t and r. Stability was not checked.")


def _show_sidebands(result: hb.Result) -> None:
    """Each stack where the harmonics asked for take most power."""
    powers = {"T": result.transmittance, "R": result.reflectance}
    columns = {
        f"{name} from\n{side}": (_by_stack(power.sel(source=side).sum("harmonic", skipna=False)), 6)
        for side in result.stack.half_spaces
        for name, power in powers.items()
    }
    merit = np.nan_to_num([values for values, _ in columns.values()], nan=-1).max(axis=0)
    legend = f"T and R are the powers in {listed(result.dataset)} alone; each row is at its peak."
    _show_rows(result, merit, columns, legend)


def _show_reflection(result: hb.Result) -> None:
    """Each stack where it reflects least of the carrier."""
    figures = reflection_figures(result.dataset)
    columns = {"R": ("reflectance", 6), "return loss\n(dB)": ("return_loss", 2)}
    legend = "R is the carrier's reflectance"
    if result.dataset.attrs["max_harmonic"] and figures["conversion"].notnull().any():
        columns["S"] = ("conversion", 6)
        legend += " and S leaves in the sidebands"
    merit = np.nan_to_num(-_by_stack(figures["reflectance"]), nan=-np.inf)
    values = {
        title: (_by_stack(figures[name]), digits) for title, (name, digits) in columns.items()
    }
    place, best = _show_rows(
        result, merit, values, f"{legend}; each row is at its frequency of least R."
    )
    if np.isinf(merit).any():
        say("A dash: the point failed.")
    if merit.max() > -1 + _NOTICEABLE:
        say(f"Least reflection, at {place}: return loss {best[1]} dB.", "bold")


def _show_isolation(result: hb.Result) -> None:
    """Each stack where its contrast is largest: isolation alone rewards blocking both ways."""
    left, right = (
        _by_stack(result.transmittance.sel(harmonic=0, source=side)) for side in ("left", "right")
    )
    contrast = np.nan_to_num(np.abs(left - right), nan=-1)
    # Among the equal contrasts of a reciprocal stack, the least loss is the one of interest.
    merit = contrast.round(7) + 1e-8 * np.nan_to_num(np.fmax(left, right))
    columns = {
        "T from\nleft": (left, 6),
        "T from\nright": (right, 6),
        "isolation\n(dB)": (_by_stack(result.isolation_db), 2),
        "loss\n(dB)": (_by_stack(result.insertion_loss_db), 2),
    }
    legend = (
        "T is the carrier's transmittance; each row is at its frequency of largest contrast in T."
    )
    place, best = _show_rows(result, merit, columns, legend)
    if np.isnan(left + right).any():
        say("A dash: the point failed, or no wave can come from that side.")
    if contrast.max() > _NOTICEABLE:
        side = "right" if best[2].startswith("-") else "left"
        figures = f"isolation {best[-2]} dB, loss {best[-1]} dB"
        say(f"Largest contrast, at {place}: {figures}, passing from the {side}.", "bold")


def _show_rows(
    result: hb.Result, merit: NDArray, columns: dict[str, tuple[NDArray, int]], legend: str
) -> tuple[str, list[str]]:
    """A row for each stack, at its frequency of most `merit`. Gives the best one's place and cells.

    Arrays have shape (stack, frequency), and each column has its number of decimals.
    """
    error = result.error_estimate
    axes = [result.dataset[name] for name in error.dims]

    def cells(row: int) -> list[str]:
        column = merit[row].argmax()
        index = np.unravel_index(row * merit.shape[1] + column, error.shape)
        place = [
            spell_value(axis.values[i], axis.attrs.get("units", ""))
            for axis, i in zip(axes, index, strict=True)
        ]
        figures = [(values[row, column], digits) for values, digits in columns.values()]
        return [*place, *("-" if np.isnan(v) else f"{v:z.{digits}f}" for v, digits in figures)]

    shown, names = spread_rows(len(merit)), [str(name) for name in error.dims]
    show_table([*names, *columns], map(cells, shown.tolist()))
    say(f"\n{legend}")
    if len(shown) < len(merit):
        say(f"Shown: {len(shown)} of {len(merit):,} rows.")
    best = cells(int(merit.max(axis=1).argmax()))
    place = ", ".join(f"{name} = {cell}" for name, cell in zip(names, best, strict=False))
    return place, best[len(names) :]


def _by_stack(values: xr.DataArray) -> NDArray[np.float64]:
    return values.values.reshape(-1, values.sizes["frequency"])

"""`sweep`: one result over a grid of parameter values."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.sweep.axes import ANGLE, checked_axes
from hbsolve.analysis.sweep.checkpoint import Checkpoint
from hbsolve.analysis.sweep.chunks import Chunk, Job
from hbsolve.analysis.sweep.dispatch import run_chunks
from hbsolve.analysis.sweep.grid_arrays import SWING, GridArrays
from hbsolve.errors import ConvergenceWarning, InputError
from hbsolve.limits import check_points
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity
from hbsolve.model.stack import Stack
from hbsolve.results.mirror import warn_if_phase_sensitive
from hbsolve.results.result import Result, labelled
from hbsolve.solvers.entrance import entrance_remedy
from hbsolve.solvers.solve import Settings, recorded, warn_if_inaccurate
from hbsolve.solvers.threads import Progress

_FAILURES_LISTED = 3


def sweep(
    stack: Stack,
    frequency: ArrayLike | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    *,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    method: str = "sparse",
    max_harmonic: int | None = None,
    tol: float | None = None,
    backend: str = "auto",
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
    harmonics: Iterable[int] | None = None,
) -> Result:
    """Solve `stack` at every combination of the values in `parameters`.

    The result has one leading dimension for each path, named by it. A point that fails is NaN,
    has its reason in `result.dataset["failure"]`, and is reported in a ConvergenceWarning. Like
    `solve`, whose options it takes, `sweep` does not check that a steady state exists.

    Args:
        parameters: From a parameter path, or "angle", to its values: numbers or strings with a
            unit. A path with `[*]` gives each value to all its layers together.
        executor: Any `concurrent.futures.Executor`; threads on all cores by default. It is left
            running, and the result does not depend on it.
        checkpoint: A folder that keeps finished chunks, from which the same call resumes.
        progress: Called with the fraction done. An exception from it cancels the sweep.
    """
    if isinstance(frequency, Mapping):
        raise InputError("with wavelength=, give the paths by name too: parameters={path: values}")
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    settings = Settings.checked(method, max_harmonic, tol, backend, harmonics)
    if (settings.method, settings.backend) == ("sparse", "auto"):
        settings = replace(settings, backend="bulk")
    axes = checked_axes(stack, {} if parameters is None else parameters)
    if ANGLE in axes and problem.angle:
        raise InputError("angle is both swept and given as an argument; give it once")
    job = Job(problem, settings, {path: axis.values for path, axis in axes.items()})
    block = solve_job(job, executor, checkpoint, progress)

    arrays = dict(block.arrays)
    if block.failure is not None:
        _report_failures(job, block.failure)
        arrays["failure"] = block.failure
    remedy = entrance_remedy(stack, ANGLE in axes or bool(problem.angle))
    warn_if_inaccurate(arrays["error_estimate"], settings, remedy, block.limit)
    arrays = {name: flat.reshape(job.grid + flat.shape[1:]) for name, flat in arrays.items()}
    swing = arrays.pop(SWING, None)
    result = labelled(problem, arrays, recorded(settings, block.backend, block.max_harmonic), axes)
    if ANGLE in axes:
        del result.dataset.attrs[ANGLE]
    warn_if_phase_sensitive(result, swing)
    return result


def solve_job(
    job: Job,
    executor: Executor | None,
    folder: str | PathLike[str] | None,
    progress: Progress | None,
) -> GridArrays:
    """Take each chunk from the checkpoint in `folder`, or else solve it and store it there."""
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor (for Dask, client.get_executor()), "
            f"got {executor!r}"
        )
    total, done = job.shape[0] * job.shape[1], 0
    check_points(total)
    block = GridArrays(*job.shape, job.settings.harmonics, job.settings.max_harmonic or 0)
    checkpoint = None if folder is None else Checkpoint(folder, job)

    def take(rows: slice, columns: slice, part: GridArrays) -> None:
        nonlocal done
        block.paste(rows, columns, part)
        done += part.shape[0] * part.shape[1]

    def finished(chunk: Chunk, part: GridArrays) -> None:
        if checkpoint and not part.worth_retrying:
            checkpoint.save(chunk.rows, chunk.columns, part)
        take(chunk.rows, chunk.columns, part)

    def report() -> None:
        if progress:
            progress(done / total)

    missing = []
    for place in job.places(checkpoint.chunk_shape if checkpoint else job.chunk_shape()):
        if checkpoint and (part := checkpoint.load(*place)):
            take(*place, part)
        else:
            missing.append(place)
    if done:
        logging.getLogger("hbsolve").info(f"Resuming: {done:,} of {total:,} points are stored.")
    report()
    run_chunks((job.chunk(*place) for place in missing), executor, finished, report)
    return block


def _report_failures(job: Job, failure: NDArray[np.object_]) -> None:
    """Warn of the failed points, one line for each of the first few stacks; raise if all failed."""
    failed = failure != ""
    rows = np.flatnonzero(failed.any(axis=1))
    lines = []
    for row in rows[:_FAILURES_LISTED].tolist():
        column = failed[row].argmax()
        values = job.values(row)
        if not failed[row].all() or not values:
            values["frequency"] = job.problem.frequency[column]
        place = ", ".join(f"{path} = {value:.10g}" for path, value in values.items())
        lines.append(f"at {place}: {failure[row, column]}")
    if failed.all():
        raise InputError(f"every point of the sweep failed; the first {lines[0]}")
    lines += ["and more"] * (len(rows) > len(lines))
    warnings.warn(
        f"{failed.sum():,} of {failed.size:,} points failed and are NaN; the result's 'failure' "
        "variable gives each reason:\n  " + "\n  ".join(lines),
        ConvergenceWarning,
        stacklevel=3,
    )

"""`tolerance`: many copies of a stack, each built with its own random errors."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.sweep.chunks import Job
from hbsolve.analysis.sweep.grid import solve_job
from hbsolve.analysis.sweep.grid_arrays import SWING
from hbsolve.analysis.tolerance.accuracy import DEFAULT_TOL, first_count, suited_tol
from hbsolve.analysis.tolerance.errors import BuildErrors
from hbsolve.analysis.tolerance.steady_states import nominal_stability, sample_stability, suspects
from hbsolve.errors import ConvergenceWarning, InputError, unknown
from hbsolve.limits import MAX_HARMONIC, check_memory, check_points
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.model.quantities import Quantity, whole_number
from hbsolve.model.stack import Stack
from hbsolve.results.mirror import warn_if_phase_sensitive
from hbsolve.results.reflection import sole_source
from hbsolve.results.result import WAVE_DIMS, Result, labelled
from hbsolve.results.tolerance import POWERS, WAVES, ToleranceResult
from hbsolve.solvers.entrance import entrance_remedy
from hbsolve.solvers.solve import Settings, amplitudes, as_result, recorded, warn_if_inaccurate
from hbsolve.solvers.threads import Progress, between, rising

_ALWAYS_STEPPED = 100
"""Parameters whose costs are solved for, however few the samples."""
_SOLVING = 0.9
"""The share of the progress that comes before the samples' stability."""


def tolerance(
    stack: Stack,
    frequency: ArrayLike | None = None,
    tolerances: Mapping[str, Quantity] | None = None,
    *,
    samples: int = 1000,
    seed: int = 0,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    passes_from: str | None = None,
    stability: bool | None = None,
    method: str = "sparse",
    max_harmonic: int | None = None,
    tol: float | None = None,
    harmonics: Iterable[int] | None = (0,),
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> ToleranceResult:
    """Solve `samples` copies of `stack`, each with independent normal errors.

    The result has a leading `sample` dimension, and gives `percentiles`, the `share` that meets a
    specification, and each parameter's `costs`. No draw is clipped or dropped: a copy that is
    invalid or unstable is warned of, and counts as a failure.

    Args:
        tolerances: From a parameter path to one standard deviation: a number, a string with a
            unit, or a share of the value such as "0.5%". `[*]` draws each layer separately.
        seed: Fixes the draws. More samples with the same seed begin with the same ones.
        passes_from: "left" or "right": the side from which every copy is judged. By default, the
            one from which the nominal stack passes better.
        stability: True searches every copy for a growing mode, and False none. By default the
            nominal stack and the likeliest copies are searched, and all if one nears oscillation.
        tol: The absolute error sought in t and r. By default 2e-3, or less for copies that keep
            over 40 dB of isolation or return loss.
        harmonics: Those to keep, the carrier among them; None for all.
        executor, checkpoint, progress: As in `sweep`.
    """
    if isinstance(frequency, Mapping):
        raise InputError("with wavelength=, give the errors by name too: tolerances={path: ...}")
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    errors = BuildErrors.checked(stack, tolerances)
    count, seed = whole_number(samples, "samples", 1), whole_number(seed, "seed", 0)
    check_points(count * len(problem.frequency))
    settings = _checked_settings(method, max_harmonic, tol, harmonics)
    if stability is not None and not isinstance(stability, bool):
        raise InputError(f"stability must be True, False or None, got {stability!r}")
    values, progress = _drawn_and_stepped(errors, count, seed), rising(progress)

    waiting = between(progress, 0, 0)
    answer = amplitudes(problem, settings, waiting)
    nominal = as_result(problem, answer, settings)
    side = _passing_side(nominal, passes_from)
    if tol is None and method != "fdtd":
        suited = suited_tol(problem, settings, errors, nominal, side, waiting)
        if suited < settings.tol:
            settings = replace(settings, tol=suited)
            nominal = as_result(problem, answer := amplitudes(problem, settings, waiting), settings)
    steady = None if stability is False else nominal_stability(problem, bool(stability), waiting)
    fewest = first_count(problem, settings, answer.max_harmonic, waiting)
    axes = dict(zip(errors.paths, values.T, strict=True))
    job = Job(problem, replace(settings, first_count=fewest), axes, is_sampled=True)
    block = solve_job(job, executor, checkpoint, between(progress, 0, _SOLVING))

    arrays = {name: each[:count] for name, each in block.arrays.items()}
    swing = arrays.pop(SWING, None)
    if block.failure is not None and (block.failure[:count] != "").any():
        arrays["failure"] = block.failure[:count]
        _report_failures(arrays["failure"])
    verdicts = np.full(count, "unchecked", object)
    verdicts[np.isnan(arrays["error_estimate"]).all(axis=1)] = "invalid"
    if steady is not None:
        power = np.nansum([arrays[name] for name in POWERS], axis=(0, -1)).max(axis=(1, 2))
        rankings = suspects(errors, values[:count], power)
        sample_stability(
            job, rankings, steady, bool(stability), verdicts, between(progress, _SOLVING, 1)
        )
        _report_unstable(verdicts)
    estimates = np.vstack([answer.error, block.arrays["error_estimate"]])
    warn_if_inaccurate(estimates, settings, entrance_remedy(stack, bool(problem.angle)))

    how = recorded(settings, block.backend, block.max_harmonic)
    how |= {"seed": str(seed), "passes_from": side}
    result = labelled(problem, arrays, how, {"sample": xr.Variable("sample", np.arange(count))})
    warn_if_phase_sensitive(result, swing)
    dataset = result.dataset.assign_coords(parameter=np.array(errors.paths, object)).assign(
        drawn=(("sample", "parameter"), values[:count]),
        deviation=("parameter", errors.absolute()),
        stability=("sample", verdicts),
    )
    if progress:
        progress(1.0)
    stepped = {name: block.arrays[name][count:] for name in POWERS}
    return ToleranceResult(_with_references(dataset, nominal, stepped), stack)


def _with_references(
    dataset: xr.Dataset, nominal: Result, stepped: Mapping[str, NDArray]
) -> xr.Dataset:
    """Add the nominal stack's waves, and the powers of the stacks with one parameter stepped."""
    waves = nominal.dataset.reindex(harmonic=dataset["harmonic"], fill_value=0)
    for name in POWERS:
        waves[name] = waves[name].where(nominal.reflectance.notnull().any("harmonic"))
        if (rows := stepped[name]).size:
            pairs = rows.reshape(-1, 2, *rows.shape[1:])
            dataset[f"stepped_{name}"] = (("parameter", "direction", *WAVE_DIMS), pairs)
            dataset.coords["direction"] = [-1, 1]
    return dataset.assign({f"nominal_{name}": waves[name].variable for name in WAVES})


def _checked_settings(
    method: str, max_harmonic: int | None, tol: float | None, harmonics: Iterable[int] | None
) -> Settings:
    sought = DEFAULT_TOL if tol is None else tol
    settings = Settings.checked(method, max_harmonic, sought, harmonics=harmonics)
    if settings.harmonics and 0 not in settings.harmonics:
        raise InputError("a stack is judged by its carrier, so include 0 in harmonics")
    if reach := max(map(abs, settings.harmonics or (0,))):
        # At so loose a tol, a sideband that was asked for could otherwise be left at zero.
        settings = replace(settings, first_count=min(reach, MAX_HARMONIC))
    return replace(settings, backend="bulk") if method == "sparse" else settings


def _drawn_and_stepped(errors: BuildErrors, samples: int, seed: int) -> NDArray[np.float64]:
    """A row for each sample; then, unless they would be most of the work, two for each parameter.

    Those two have that parameter alone one standard deviation lower, and higher.
    """
    size = len(errors.paths)
    is_stepped = size <= max(_ALWAYS_STEPPED, samples / 2)
    check_memory(
        24 * size * (samples + 2 * size * is_stepped),
        f"drawing {size:,} parameters {samples:,} times",
        "Use fewer samples.",
    )
    scores = np.random.default_rng(seed).standard_normal((samples, size))
    if is_stepped:
        scores = np.vstack([scores, np.kron(np.eye(size), [[-1], [1]])])
    return errors.nominal + errors.absolute() * scores


def _passing_side(nominal: Result, given: str | None) -> str:
    """The left, unless the right does better at its worst frequency by more than rounding."""
    if given not in (None, *SOURCES):
        raise unknown("passes_from", given, SOURCES)
    if sole := sole_source(nominal.dataset):
        if given not in (None, sole):
            raise InputError(f"the stack only reflects: no wave can come from the {given}")
        return sole
    left, right = np.nan_to_num(nominal.transmittance.sel(harmonic=0).values).min(axis=0)
    return given or ("right" if right > 1.001 * left else "left")


def _report_failures(failure: NDArray[np.object_]) -> None:
    failed = failure != ""
    row, column = np.argwhere(failed)[0]
    first = f"sample {row}: {failure[row, column]}"
    if failed.all():
        raise InputError(f"every sample is invalid or could not be solved; {first}")
    warnings.warn(
        f"{failed.any(axis=1).sum():,} of {len(failed):,} samples are invalid or could not be "
        "solved. They are NaN, and count as failures; the result's 'failure' variable gives each "
        f"reason. The first is {first}",
        ConvergenceWarning,
        stacklevel=3,
    )


def _report_unstable(verdicts: NDArray[np.object_]) -> None:
    if unstable := (verdicts == "unstable").sum():
        warnings.warn(
            f"{unstable:,} of {len(verdicts):,} samples are unstable. Their waves describe no real "
            "state, and they count as failures; the result's 'stability' variable marks them.",
            ConvergenceWarning,
            stacklevel=3,
        )

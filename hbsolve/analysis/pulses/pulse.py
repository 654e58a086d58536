"""A pulse through a stack: the checks, the steps in order, and the labels."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hbsolve import __version__
from hbsolve.analysis.modes.bounds import is_passive
from hbsolve.analysis.modes.stability import Stability, stability_of
from hbsolve.analysis.pulses.energies import energies
from hbsolve.analysis.pulses.envelope import Envelope
from hbsolve.analysis.pulses.incidence import Incidence
from hbsolve.analysis.pulses.refinement import refined_response
from hbsolve.analysis.pulses.waveforms import waveforms
from hbsolve.errors import (
    ConvergenceWarning,
    InputError,
    UnstableError,
    UnsupportedError,
    unknown,
)
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.model.quantities import Quantity, number
from hbsolve.model.stack import Stack
from hbsolve.results.pulse import WAVES, Pulse
from hbsolve.solvers.solve import Settings
from hbsolve.solvers.threads import Progress, between

DEFAULT_TOL = {"sparse": 1e-6, "cascade": 1e-6, "fdtd": 1e-3}
_LEAST_TOL, _LOOSEST_TOL = 1e-10, 0.1
"""The transforms keep about eleven digits; and past a tenth, no spectrum is left to solve."""
_BAND_SHARE = 2e-3
"""Of `tol`: the spectrum left out. Many sidebands together can magnify it a hundredfold."""
_CHECKED, _SOLVED, _SUMMED = 0.1, 0.8, 0.9
"""The progress after the check of stability, the solves, and the envelopes."""


def pulse(
    stack: Stack,
    time: ArrayLike,
    envelope: ArrayLike | Callable[[NDArray[np.float64]], ArrayLike],
    carrier: Quantity,
    source: str = "left",
    *,
    angle: Quantity = 0,
    polarization: str = "s",
    tol: float | None = None,
    method: str = "sparse",
    max_harmonic: int | None = None,
    harmonics: Iterable[int] | None = None,
    effort: float = 30,
    progress: Progress | None = None,
) -> Pulse:
    """Send the wave Re[envelope(t)·exp(jωt)] at one face of `stack`; t = 0 is the modulation's.

    The frequencies are chosen and refined as needed, so what leaves after the last time never
    wraps round. An unstable stack raises an UnstableError, and one whose stability is undecided
    gets a ConvergenceWarning.

    Args:
        time: Even steps, in seconds or normalized time, which hold the whole incident pulse and
            resolve its envelope. They need not resolve the carrier.
        envelope: One complex value for each time, or a function of the array of times.
        carrier: Its frequency. The spectrum around it may reach zero and below.
        angle: Of incidence, in the left half-space, for every frequency of the pulse.
        tol: The error sought in the envelopes, over the incident peak: 1e-6 by default, 1e-3 for
            the FDTD. A result whose estimate misses it comes with a ConvergenceWarning.
        method: "sparse", "cascade", or "fdtd", which steps in time and gives only the envelopes.
        max_harmonic: Keep harmonics −N…N. None picks N for `tol`.
        harmonics: Only these sidebands, as behind a filter.
        effort: Allowed for the check of stability, in units of about a second.
        progress: Called with the fraction done. An exception from it cancels the work.
    """
    if carrier is None:
        raise InputError("give the carrier's frequency")
    problem = Problem.checked(stack, carrier, None, angle, polarization).single("pulse")
    if source not in SOURCES:
        raise unknown("source", source, SOURCES)
    settings = Settings.checked(method, max_harmonic, tol, harmonics=harmonics)
    tol = DEFAULT_TOL[method] if tol is None else settings.tol
    if not _LEAST_TOL <= tol <= _LOOSEST_TOL:
        raise InputError(f"a pulse's tol must be from {_LEAST_TOL:g} to {_LOOSEST_TOL}, got {tol}")
    if method == "fdtd" and (max_harmonic is not None or harmonics is not None):
        raise UnsupportedError("the FDTD gives a pulse whole: leave out max_harmonic and harmonics")
    incidence = Incidence(problem, SOURCES.index(source), settings)
    if not incidence.admittances(np.zeros(1), 0)[1, 0].real > 0:
        cause = "the carrier does not propagate" if source in stack.half_spaces else "the wall is"
        raise InputError(f"no pulse can come from the {source}, where {cause}")
    incident = Envelope.checked(time, envelope, stack.units)
    verdict = _verdict(problem, effort, between(progress, 0, _CHECKED))

    run = _in_time if method == "fdtd" else _by_frequency
    envelopes, error, dataset = run(incidence, incident, tol, progress)
    seconds = {"units": "s"} if stack.units == "si" else {}
    waves = zip(("incident", *WAVES), (incident.samples, *envelopes), strict=True)
    dataset = dataset.assign_coords(time=("time", incident.time, seconds)).assign(
        {name: ("time", incident.peak * values) for name, values in waves}
    )
    dataset["error_estimate"] = incident.peak * error
    dataset.attrs |= {"carrier": incidence.carrier, "source": source, "angle": problem.angle}
    dataset.attrs |= {"polarization": polarization, "method": method, "tol": tol}
    dataset.attrs |= {"stability": str(verdict), "hbsolve_version": __version__}
    if verdict.stable is None:
        warnings.warn(
            f"stability is undecided: {verdict.reason} The pulse is right only if it is stable.",
            ConvergenceWarning,
            stacklevel=2,
        )
    if error > tol:
        warnings.warn(_missed(error, tol, incident, settings), ConvergenceWarning, stacklevel=2)
    if progress:
        progress(1.0)
    return Pulse(dataset, stack)


def _verdict(problem: Problem, effort: float, progress: Progress | None) -> Stability:
    """The sum over real frequencies is the causal response only if no pole grows."""
    effort = number(effort, "effort", sign="positive")
    if is_passive(problem.stack):
        return Stability(True, "nothing in the stack supplies more energy than it absorbs.")
    report = stability_of(problem, effort, progress)
    if report.stable is False:
        raise UnstableError(
            f"the stack is unstable: {report.reason} Weaken the modulation or add loss.",
            report.growth_rate or float("nan"),
        )
    if report.stable and problem.angle:
        reason = "no mode grows at the carrier's in-plane wavenumber, but the pulse holds others."
        return Stability(None, reason)
    return report


def _by_frequency(
    incidence: Incidence, incident: Envelope, tol: float, progress: Progress | None
) -> tuple[NDArray[np.complex128], float, xr.Dataset]:
    low, high, rest = incident.band(_BAND_SHARE * tol)
    solving = between(progress, _CHECKED, _SOLVED)
    response = refined_response(incidence, incident, (low, high), tol, solving)
    rate = incidence.modulation_omega
    leaving = waveforms(incident, response, rate, rest, between(progress, _SOLVED, _SUMMED))
    found = energies(incidence, incident, response, tol, between(progress, _SUMMED, 1))
    is_si = incidence.stack.units == "si"
    seconds, hertz, per_hertz = ({"units": unit} if is_si else {} for unit in ("s", "Hz", "1/Hz"))
    variables: dict[str, Any] = {
        "energy": (("wave", "harmonic"), found.by_harmonic),
        "total_energy": ("wave", found.total),
        "group_delay": (("wave", "harmonic"), found.delay, seconds),
        "spectrum": (("wave", "frequency"), found.density[1:], per_hertz),
        "incident_spectrum": ("frequency", found.density[0], per_hertz),
        "outside_axis": ("wave", leaving.outside),
    }
    coordinates = {
        "wave": list(WAVES),
        "harmonic": response.harmonics,
        "frequency": ("frequency", found.frequency, hertz),
    }
    how: dict[str, Any] = {"frequencies_solved": response.solves}
    if incidence.settings.harmonics:
        how["only_harmonics"] = ", ".join(map(str, incidence.settings.harmonics))
    return leaving.envelopes, leaving.error, xr.Dataset(variables, coordinates, how)


def _in_time(
    incidence: Incidence, incident: Envelope, tol: float, progress: Progress | None
) -> tuple[NDArray[np.complex128], float, xr.Dataset]:
    from hbsolve.solvers.fdtd.pulse import drive_with_pulse

    drive = (incidence.problem, incidence.side, incident.time, incident.samples)
    envelopes, error = drive_with_pulse(*drive, 0.9 * tol, between(progress, _CHECKED, 1))
    gain = max(2.0, float(np.abs(envelopes).max()))
    return envelopes, error + gain * incident.sampling_error, xr.Dataset()


def _missed(error: float, tol: float, incident: Envelope, settings: Settings) -> str:
    remedy = "A very sharp resonance, or sidebands that fall off slowly, can cause this."
    if incident.sampling_error > error / 100:
        remedy = "The time axis cuts or barely resolves the envelope: extend it, or add points."
    elif settings.max_harmonic is not None:
        remedy = "Raise max_harmonic, or leave it out."
    return f"the error estimate is {error:.1e} of the pulse's peak, above tol={tol:g}. {remedy}"

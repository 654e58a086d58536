"""The envelopes that leave: Σₙ exp(jnΩt)·∫ tₙ(ω + ν)·A(ν)·exp(jνt) dν/2π, and the same for r."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.pulses.envelope import Envelope
from hbsolve.analysis.pulses.response import BYTES_PER_NODE, Response, node_count, quadrature
from hbsolve.limits import check_memory
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.threads import Progress

_TRANSFORM_ERROR = 1e-11
_GAIN_MARGIN = 2
"""Outside the band, the stack is taken to amplify at most this many times more than inside."""


class Waveforms(NamedTuple):
    """`envelopes` has shape (2, time), transmitted first; `error` bounds all of them.

    `outside` is the share of each one's ∫|E|² dt, summed by harmonic, that falls outside the axis.
    """

    envelopes: NDArray[np.complex128]
    error: float
    outside: NDArray[np.float64]


def waveforms(
    envelope: Envelope, response: Response, rate: float, rest: float, progress: Progress | None
) -> Waveforms:
    """For an incident peak of 1. `rate` is Ω, and `rest` the size of what the band leaves out."""
    time, widths = envelope.time, np.diff(response.edges)
    duration = float(time[-1] - time[0])
    check_memory(
        BYTES_PER_NODE * node_count(widths, duration),
        "the pulse's transform",
        "Use a shorter time axis, or a longer pulse.",
    )
    detuning, weights = quadrature(response.edges[:-1], widths, duration)
    spectrum, weights = envelope.spectrum(detuning), weights / math.tau
    interpolation, synthesis = response.interpolation(detuning), envelope.synthesis(detuning)
    envelopes, inside, whole = np.zeros((2, len(time)), complex), np.zeros(2), np.zeros(2)
    for index, harmonic in enumerate(response.harmonics):
        leaving = (interpolation @ response.values(index)).T * spectrum
        sideband = np.array([synthesis(weights * each) for each in leaving])
        envelopes += sideband * np.exp(1j * harmonic * rate * time)
        inside += envelope.step * (np.abs(sideband) ** 2).sum(axis=1)
        whole += np.abs(leaving) ** 2 @ weights
        if progress:
            progress((index + 1) / len(response.harmonics))

    shares = envelope.largest(response.edges[:-1], response.edges[1:]) * widths / math.tau
    gain = _GAIN_MARGIN * max(1, float(response.sizes().sum(axis=0) @ widths / widths.sum()))
    fastest = rate * np.abs(response.harmonics).max() + np.abs(response.edges).max()
    off_axis = np.abs(time - np.linspace(time[0], time[-1], len(time))).max()
    rounding = _TRANSFORM_ERROR + fastest * (off_axis + ROUNDING * np.abs(time).max())
    error = shares @ response.error + gain * (rest + envelope.sampling_error + rounding)
    is_known = whole > error**2 * duration
    outside = np.where(is_known, 1 - inside / np.where(is_known, whole, 1), 0)
    return Waveforms(envelopes, float(error), np.clip(outside, 0, 1))

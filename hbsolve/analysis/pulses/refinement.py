"""Choosing the frequencies: panels are split until polynomials follow t and r on each.

A resonance that lies between the nodes still shows, by its 1/detuning flanks, as Chebyshev
coefficients that do not fall. They are as large as its residue, and so as its ringing in time.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from hbsolve.analysis.pulses.envelope import Envelope
from hbsolve.analysis.pulses.incidence import Incidence
from hbsolve.analysis.pulses.response import DEGREE, Response
from hbsolve.errors import LimitError
from hbsolve.limits import MAX_PULSE_FREQUENCIES, check_memory
from hbsolve.model.problem import harmonics
from hbsolve.solvers.threads import Progress, between

_NODES = chebyshev.chebpts2(DEGREE + 1) * (1 - 1e-6)
"""Just short of the ends, where a frequency may be zero; yet no kink can hide beyond them."""
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_TAIL, _TAIL_MARGIN = 4, 2
"""The last so many coefficients, times this, bound a panel's mean error, resolved or not."""
_FIRST_PANELS, _PANEL_RADIANS = 5, 24
"""The least to start from, and the most phase of a delay that one could follow."""
_SOLVER_SHARE, _PANEL_SHARE = 0.1, 0.4
"""Of `tol`."""
_SLIVER_SHARE = 1e-5
"""Of `tol`. A panel that can add no more, as around a kink, is left as it is."""
_NARROWEST = 1e-13
"""Of the frequency: the nodes of a narrower panel would round to the same numbers."""
_SOLVER_TOLS = np.array([1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8, 1e-6, 1e-4])
"""Where the spectrum is weak, a looser one will do. They are few, so that solves are batched."""
_BATCH_VALUES = 2**21
"""Frequencies times harmonics in one solve."""
_REMEDY = "Use a longer pulse, a shorter stack or a looser tol."


def refined_response(
    incidence: Incidence,
    envelope: Envelope,
    band: tuple[float, float],
    tol: float,
    progress: Progress | None,
) -> Response:
    """The response over `band`, well enough for an error of `tol` times the envelope's peak."""
    width = band[1] - band[0]
    low, high = _first_panels(incidence, *band)
    settled: list[tuple[NDArray, NDArray, NDArray]] = []
    solves, done = 0, 0.0
    # Any frequency of the band will do to count the harmonics; this one is not zero.
    pilot = (low + high)[[len(low) // 2]] / 2
    size = incidence.solved(pilot, tol, between(progress, 0, 0))[0].shape[-1]
    while len(low):
        solves += len(low) * len(_NODES)
        _check_size(solves, size)
        # Weighted so, the mean of a panel's error over the band is the error in time.
        level = np.maximum(envelope.largest(low, high) * width / math.tau, tol)
        summed = len(incidence.settings.harmonics or range(size))
        rung = np.searchsorted(_SOLVER_TOLS[1:], _SOLVER_SHARE * tol / (level * summed), "right")
        ahead = done + (1 - done) / 3
        again, waiting = np.zeros(len(low), bool), len(low)
        for batch in _batches(rung, size):
            share = len(batch) / waiting * (ahead - done)
            series, noise = _fitted(
                incidence,
                low[batch],
                high[batch],
                _SOLVER_TOLS[rung[batch[0]]],
                between(progress, done, done + share),
            )
            done, waiting, size = done + share, waiting - len(batch), max(size, series.shape[0])
            tail = _TAIL_MARGIN * np.abs(series[:, :, -_TAIL:]).sum(axis=(0, 2)).max(axis=1)
            miss, extent = tail * level[batch], (high - low)[batch]
            rough = (miss > _PANEL_SHARE * tol) & (tail > noise)
            rough &= miss * extent / width > _SLIVER_SHARE * tol
            rough &= extent > _NARROWEST * (incidence.omega + np.abs(low[batch]))
            settled.append((low[batch][~rough], series[:, ~rough], (tail + noise)[~rough]))
            again[batch] = rough
        low, high = low[again], high[again]
        middle = _split_points(incidence, low, high)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    return _joined(settled, band[1], size, solves, incidence.settings.harmonics)


def _first_panels(incidence: Incidence, low: float, high: float) -> tuple[NDArray, NDArray]:
    count = max(_FIRST_PANELS, math.ceil((high - low) * incidence.transit() / _PANEL_RADIANS))
    _check_size(count * len(_NODES), 1)
    edges = np.linspace(low, high, count + 1)
    if low < (zero := -incidence.omega) < high:
        inner = edges[1:-1]
        edges = np.sort([low, high, zero, *inner[np.abs(inner - zero) > (high - low) / count / 4]])
    return edges[:-1], edges[1:]


def _check_size(solves: int, size: int) -> None:
    if solves > MAX_PULSE_FREQUENCIES:
        raise LimitError(
            f"the pulse needs {solves:,} frequencies or more, as the stack's delays are far longer "
            f"than it; the limit is {MAX_PULSE_FREQUENCIES:,}. {_REMEDY}"
        )
    what = f"the response at {solves:,} frequencies in {size:,} harmonics"
    check_memory(64.0 * solves * size, what, _REMEDY)


def _batches(rung: NDArray[np.int64], size: int) -> list[NDArray[np.int64]]:
    """The panels' indices, in groups that share a tolerance and fit in one solve."""
    most = max(1, _BATCH_VALUES // (size * len(_NODES)))
    groups = (np.flatnonzero(rung == each) for each in np.unique(rung))
    return [group[i : i + most] for group in groups for i in range(0, len(group), most)]


def _fitted(
    incidence: Incidence, low: NDArray, high: NDArray, tol: float, progress: Progress | None
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Each panel's series, shaped as in `Response`, and the solver's own error on it."""
    detuning = low[:, None] + (high - low)[:, None] * (1 + _NODES) / 2
    waves, error = incidence.solved(detuning.ravel(), float(tol), progress)
    series = (_TO_SERIES @ waves.reshape(*detuning.shape, -1)).reshape(*detuning.shape, 2, -1)
    return np.moveaxis(series, -1, 0), error.reshape(detuning.shape).max(axis=1)


def _split_points(incidence: Incidence, low: NDArray, high: NDArray) -> NDArray[np.float64]:
    """The middle, or a point near it where a sideband passes zero frequency and loss has a kink."""
    middle, rate = (low + high) / 2, incidence.modulation_omega
    if not rate:
        return middle
    kink = rate * np.round((incidence.omega + middle) / rate) - incidence.omega
    return np.where(np.abs(kink - middle) < (high - low) / 4, kink, middle)


def _joined(
    settled: list[tuple[NDArray, NDArray, NDArray]],
    top: float,
    size: int,
    solves: int,
    wanted: tuple[int, ...] | None,
) -> Response:
    """The panels in rising order, with zeros for the harmonics that some did not need."""
    starts, parts, errors = zip(*settled, strict=True)
    numbers = harmonics(size // 2) if wanted is None else np.array(wanted)
    edges = np.sort(np.concatenate(starts))
    series = np.zeros((len(numbers), len(edges), DEGREE + 1, 2), complex)
    error = np.empty(len(edges))
    for low, part, bound in zip(starts, parts, errors, strict=True):
        panels, held = np.searchsorted(edges, low), np.abs(numbers) <= len(part) // 2
        series[np.ix_(held, panels)] = part[numbers[held] + len(part) // 2]
        error[panels] = bound
    return Response(np.append(edges, top), numbers, series, error, solves)

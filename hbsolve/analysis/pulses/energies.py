"""The real fields' spectra, with the energy and the delay of each sideband.

Sidebands of a short pulse overlap, and one at a negative frequency falls on its mirror image. So
the integrals run over the frequency that leaves, where all that lands on it can interfere.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.pulses.envelope import Envelope
from hbsolve.analysis.pulses.incidence import Incidence
from hbsolve.analysis.pulses.response import Response, node_count, quadrature
from hbsolve.limits import check_memory
from hbsolve.solvers.threads import Progress

_NEGLIGIBLE = 1e-3
"""Of `tol`. A sideband whose envelope stays below this gets no energy."""
_CLEAR = 1e2
"""A delay is given for a sideband whose energy is this many times that of the error."""
_STOPPED = 1e-12
"""The most of the envelope's ∫|E|² dt that may lie where the source's side carries no wave."""
_BYTES_PER_NODE = 300
_AT_ONCE = 2**15
_SHOWN, _BINS = 1e-8, 1000
"""The spectra keep what is above this share of their peak, and the extremes of so many bins."""


class Energies(NamedTuple):
    """Each is a fraction of the incident energy, with the transmitted before the reflected.

    `by_harmonic` and `delay` have shape (2, harmonic), and `total` (2,). `density` has shape
    (3, F), with the incident first, and is per unit of `frequency`.
    """

    by_harmonic: NDArray[np.float64]
    delay: NDArray[np.float64]
    total: NDArray[np.float64]
    frequency: NDArray[np.float64]
    density: NDArray[np.float64]


def energies(
    incidence: Incidence,
    envelope: Envelope,
    response: Response,
    tol: float,
    progress: Progress | None,
) -> Energies:
    edges, rate = response.edges, incidence.modulation_omega
    shares = envelope.largest(edges[:-1], edges[1:]) * np.diff(edges) / math.tau
    strong = np.flatnonzero(response.sizes() @ shares > _NEGLIGIBLE * tol)
    columns = {0: None} | {int(response.harmonics[index]): int(index) for index in strong}
    nodes, weights = _nodes(incidence, edges, rate * np.array([*columns]), envelope.support)
    waves, density = np.zeros((3, len(nodes)), complex), np.zeros((3, len(nodes)))
    sums = {harmonic: np.zeros((4, 3)) for harmonic in columns}
    orders = sorted({*columns, *(-harmonic for harmonic in columns)})
    for order in orders:
        for sign in (sign for sign in (1, -1) if sign * order in columns):
            harmonic = sign * order
            for at, detuning in _landing(incidence, nodes, edges, harmonic, sign):
                found, integrands = _power_waves(
                    incidence, envelope, response, detuning, harmonic, columns[harmonic]
                )
                sums[harmonic] += integrands @ weights[at]
                waves[:, at] += found if sign > 0 else found.conj()
        # At an angle, the waves of one frequency leave in a direction for each order.
        if incidence.problem.angle or order == orders[-1]:
            density += np.abs(waves) ** 2
            waves[:] = 0
        if progress:
            progress(1.0 if len(orders) == 1 else (order - orders[0]) / (orders[-1] - orders[0]))

    arriving, stopped, _, whole = sums[0][:, 0]
    is_defined = stopped <= _STOPPED * whole
    rows = [sums.get(int(harmonic), np.zeros((4, 3)))[:, 1:] for harmonic in response.harmonics]
    energy, moment, doubt, by_field = np.stack(rows, axis=-1)
    is_clear = by_field > _CLEAR * doubt
    delay = np.where(is_clear, moment / np.where(is_clear, by_field, 1), np.nan)
    density /= density[0] @ weights
    kept = _outline(nodes, density)
    scale = 1.0 if is_defined else np.nan
    return Energies(
        scale * energy / arriving,
        delay,
        scale * density[1:] @ weights,
        incidence.frequency(nodes[kept]),
        scale * density[:, kept] * incidence.radians,
    )


def _power_waves(
    incidence: Incidence,
    envelope: Envelope,
    response: Response,
    detuning: NDArray[np.float64],
    harmonic: int,
    index: int | None,
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """One sideband's incident, transmitted and reflected power waves, shape (3, F).

    With them come four integrands of that shape. For a wave that leaves, these are its energy, and
    Re(Y)|E|² times its delay, its error squared over |E|², and 1. For the incident wave they are
    its energy, |E|² where it cannot propagate, nothing, and |E|².
    """
    middle = envelope.time[len(envelope.time) // 2]
    spectrum = envelope.spectrum(detuning) * np.exp(-1j * detuning * middle)
    ports = incidence.admittances(detuning, harmonic)
    waves, integrands = np.zeros((3, len(detuning)), complex), np.zeros((4, 3, len(detuning)))
    if index is not None:
        interpolation = response.interpolation(detuning)
        values = (interpolation @ response.values(index)).T
        slopes = (interpolation @ response.slopes(index)).T
        unit = np.sqrt(np.maximum(ports.real, 0)) * spectrum
        power, waves[1:] = np.abs(unit) ** 2, unit * values
        integrands[1, 1:] = -power * (values.conj() * slopes).imag
        integrands[2, 1:] = power * response.error[response.panels(detuning)] ** 2
        integrands[3, 1:] = np.abs(waves[1:]) ** 2
    if not harmonic:
        # For a source in an absorber, see docs/theory.md, "Powers".
        is_open = ports[1].real > 0
        per_admittance = spectrum / np.sqrt(np.where(is_open, ports[1].real, np.inf))
        waves[0] = ports[1] * per_admittance
        if index is not None:
            waves[2] -= 1j * ports[1].imag * per_admittance
        integrands[3, 0] = np.abs(spectrum) ** 2
        integrands[1, 0] = integrands[3, 0] * ~is_open
    integrands[0] = np.abs(waves) ** 2
    return waves, integrands


def _nodes(
    incidence: Incidence, edges: NDArray, shifts: NDArray, duration: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Rising detunings of positive frequency and their weights, wherever a sideband lands."""
    zero, remedy = -incidence.omega, "Use a longer pulse, or ask for fewer harmonics."
    what = "the spectrum of the pulse's sidebands"
    check_memory(_BYTES_PER_NODE * node_count(np.diff(edges), duration) * len(shifts), what, remedy)
    landed = edges + shifts[:, None]
    landed = np.concatenate([landed, 2 * zero - landed[:, ::-1]])
    breaks = np.unique(np.maximum(landed, zero))
    starts, widths = breaks[:-1], np.diff(breaks)
    begun, ended = (np.searchsorted(np.sort(landed[:, end]), starts, "right") for end in (0, -1))
    nodes, weights = quadrature(starts[begun > ended], widths[begun > ended], duration)
    is_positive = incidence.frequency(nodes) > 0
    return nodes[is_positive], weights[is_positive]


def _landing(
    incidence: Incidence, nodes: NDArray, edges: NDArray, harmonic: int, sign: int
) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    """Runs of nodes, with the detunings whose sideband lands on `sign` times their frequency."""
    origin = sign * harmonic * incidence.modulation_omega + (sign - 1) * incidence.omega
    first, last = np.searchsorted(nodes, np.sort(origin + sign * edges[[0, -1]]))
    for start in range(first, last, _AT_ONCE):
        at = slice(start, min(start + _AT_ONCE, last))
        yield at, sign * (nodes[at] - origin)


def _outline(nodes: NDArray[np.float64], density: NDArray[np.float64]) -> NDArray[np.int64]:
    """The nodes that draw the spectra: in each bin the highest and lowest, so no line is lost."""
    seen = np.flatnonzero((density > _SHOWN * density[0].max()).any(axis=0))
    if not len(seen):
        return seen
    span = np.arange(max(seen[0] - 1, 0), min(seen[-1] + 2, len(nodes)))
    # Bins of equal counts are narrow where the panels are.
    firsts = span[:: 1 + len(span) // _BINS]
    bins = np.minimum(firsts[:, None] + np.arange(1 + len(span) // _BINS), span[-1])
    extremes = [pick(density[:, bins], axis=2) for pick in (np.argmin, np.argmax)]
    return np.unique(bins[np.arange(len(bins)), np.array(extremes)])

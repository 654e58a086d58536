"""Elements of graded and travelling-wave layers, whose operator changes with depth."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import UnsupportedError
from hbsolve.limits import check_memory
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.problem import harmonics
from hbsolve.physics.medium import Medium
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import band_entries, diagonals, matrices
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.sparse.collocation import collocate
from hbsolve.solvers.sparse.gauss import Resolution, gauss_rule
from hbsolve.solvers.sparse.transit import MOST_PARTS
from hbsolve.solvers.sparse.waves import Waves
from hbsolve.solvers.threads import Progress

_MOST_GROWTH = 100.0
"""Elements are joined while their relation's entries stay below this, which costs two digits."""
_NARROWEST = 1e-13
"""In parts of the layer. An element that must be thinner has a singularity in it."""
_COARSE = 1e3
"""An element is halved when its error is this many times a uniform one's: its own estimate is
about that much too large."""
_WORK_BETWEEN_REPORTS = 30_000
"""Elements times frequencies times harmonics squared: about a tenth of a second."""


@dataclass(frozen=True, eq=False)
class VaryingLayer:
    """A layer's equations at F frequencies, at any depth."""

    layer: Layer
    medium: Medium
    sidebands: Sidebands
    waves: Waves

    @classmethod
    def of(cls, layer: Layer, sidebands: Sidebands, waves: Waves) -> VaryingLayer:
        return cls(layer, Medium.of_layer(layer, sidebands.units), sidebands, waves)

    def smooth_parts(self, start: float, stop: float) -> list[float]:
        """Two depths, with the kinks of a graded profile between them."""
        material = self.layer.material
        breaks = material.breaks if isinstance(material, Graded) else ()
        kinks = self.layer.thickness * np.array(breaks)
        return [start, *kinks[(kinks > start) & (kinks < stop)].tolist(), stop]

    def coefficients(self, x: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        """P = K̂A and Q = K·B·K/K̂ − q²A⁻¹K̂⁻¹ at the depths `x`, each (len(x), F, n, bands)."""
        waves, depth = self.waves, x / self.layer.thickness
        series, shunt = self.medium[waves.series], self.medium[1 - waves.series]
        a, b = (diagonals(terms, self.sidebands, depth) for terms in (series, shunt))
        n, reach = b.shape[2], b.shape[3] // 2
        column = np.clip(np.arange(n)[:, None] + np.arange(-reach, reach + 1), 0, n - 1)
        q = b * (waves.sidebands[:, :, None] * waves.ratio[:, column])
        shift = waves.lateral / waves.balanced
        if a.shape[3] == 1:
            q[..., reach] -= shift / a[..., 0]
        elif shift.any():
            full = matrices(series, self.sidebands, depth)
            dense = row_scaled_solve(full, shift[:, None] * np.eye(n))
            q = np.pad(q, [(0, 0)] * 3 + [(n - 1 - reach,) * 2])
            row, band, column = band_entries(n, n - 1)
            q[..., row, band] -= dense[..., row, column]
        return waves.balanced[:, :, None] * a, q

    def wavenumber(self, start: float, stop: float) -> float:
        """About the fastest that any field turns or decays between two depths."""
        depth = np.linspace(start, stop, 5) / self.layer.thickness
        mu, eps = (np.abs(diagonals(terms, self.sidebands, depth)) for terms in self.medium)
        speed = np.abs(self.waves.sidebands)
        square = mu.sum(axis=-1) * eps.sum(axis=-1) * speed**2 + self.waves.lateral
        # As in `phase_thickness`, tones of both ε and μ join a slow sideband to a far faster one.
        mu, eps = (np.delete(each, each.shape[-1] // 2, -1).sum(axis=-1) for each in (mu, eps))
        square = np.maximum(square, mu * eps * speed * speed.max(axis=1, keepdims=True))
        drift = max((abs(tone.wavenumber) for tone in self.layer.modulation), default=0.0)
        return math.sqrt(square.max()) + drift

    @property
    def slowness(self) -> float | None:
        """Ωt gained per unit depth, if the whole layer is one wave of fixed form; else None."""
        rates = {tone.wavenumber / tone.order for tone in self.layer.modulation if tone.amplitude}
        return (
            rates.pop() if len(rates) == 1 and not isinstance(self.layer.material, Graded) else None
        )


@dataclass(frozen=True, eq=False)
class Segment:
    """Consecutive elements joined into one relation, `transfer`, of shape (F, 2n, 2n)."""

    transfer: NDArray[np.complex128]
    thickness: float
    radians: float
    error: float


def varying_segments(
    layer: VaryingLayer,
    start: float,
    stop: float,
    resolution: Resolution,
    longest: float,
    progress: Progress,
) -> list[Segment]:
    """Mesh the layer between two depths, and join its elements while their growth stays small.

    Those of a modulated layer stay within `longest` radians, unless that would make many.
    """
    is_modulated = any(tone.amplitude for tone in layer.layer.modulation)
    share = layer.wavenumber(start, stop) * (stop - start) / MOST_PARTS
    longest = max(longest, share) if is_modulated else math.inf
    segments: list[Segment] = []
    sidebands, meshed = layer.waves.sidebands, 0
    stride = max(1, _WORK_BETWEEN_REPORTS // (sidebands.size * max(sidebands.shape[1], 30)))
    for left, right in pairwise(layer.smooth_parts(start, stop)):
        wavenumber = layer.wavenumber(left, right)
        count = max(1, math.ceil(wavenumber * (right - left) / resolution.step))
        if layer.slowness is not None:
            parts = _travelling(layer, left, right, count, wavenumber, resolution, longest)
            _extend(segments, parts, longest)
            continue
        check_memory(count * 2**10, f"a varying layer of {count:,} elements", "Make it thinner.")
        for a, b in pairwise(np.linspace(left, right, count + 1).tolist()):
            if (meshed := meshed + 1) % stride == 0:
                progress((a - start) / (stop - start))
            _extend(segments, _adaptive(layer, a, b, wavenumber, resolution), longest)
    return segments


def _extend(segments: list[Segment], more: list[Segment], longest: float) -> None:
    for segment in more:
        joined = _joined(segments[-1], segment, longest) if segments else None
        if joined:
            segments[-1] = joined
        else:
            segments.append(segment)
    check_memory(
        len(segments) * segments[0].transfer.nbytes,
        "an opaque varying layer",
        "Make it thinner, or keep fewer harmonics.",
    )


def _joined(left: Segment, right: Segment, longest: float) -> Segment | None:
    if left.radians + right.radians > longest:
        return None
    transfer = right.transfer @ left.transfer
    if np.abs(transfer).max() > _MOST_GROWTH:
        return None
    return Segment(
        transfer,
        left.thickness + right.thickness,
        left.radians + right.radians,
        left.error + right.error,
    )


def _travelling(
    layer: VaryingLayer,
    start: float,
    stop: float,
    count: int,
    wavenumber: float,
    resolution: Resolution,
    longest: float,
) -> list[Segment]:
    """A wave of fixed form: each element is the first one delayed, so they join by doubling."""
    count = 2 ** math.ceil(math.log2(count))
    while True:
        first = _adaptive(layer, start, start + (stop - start) / count, wavenumber, resolution)
        if len(first) == 1:
            break
        count *= 2
    numbers = np.tile(harmonics(layer.waves.sidebands.shape[1] // 2), 2)

    def moved(segment: Segment, distance: float) -> Segment:
        turn = np.exp(-1j * numbers * (layer.slowness or 0.0) * distance)
        transfer = turn[:, None] * segment.transfer * turn.conj()
        return Segment(transfer, segment.thickness, segment.radians, segment.error)

    segment = first[0]
    while count > 1 and (double := _joined(segment, moved(segment, segment.thickness), longest)):
        segment, count = double, count // 2
    check_memory(count * segment.transfer.nbytes, "an opaque varying layer", "Make it thinner.")
    return [moved(segment, index * segment.thickness) for index in range(count)]


def _adaptive(
    layer: VaryingLayer, start: float, stop: float, wavenumber: float, resolution: Resolution
) -> list[Segment]:
    """One element, or its halves if its own polynomial shows it to be too coarse."""
    h = stop - start
    radians = wavenumber * h
    order = _order(layer, radians, resolution)
    allowed = max(resolution.phase_error * radians, ROUNDING)
    p, q = layer.coefficients(start + h * gauss_rule(order)[0])
    transfer, error = collocate(p, q, h, allowed + 30 * ROUNDING)
    if error <= _COARSE * allowed:
        return [Segment(transfer, h, radians, error)]
    if h < _NARROWEST * layer.layer.thickness:
        raise UnsupportedError(
            f"the permittivity passes through zero without loss at depth {start:.6g}, where a "
            "p-polarized field is infinite. Give the layer some loss."
        )
    middle = (start + stop) / 2
    return [
        *_adaptive(layer, start, middle, wavenumber, resolution),
        *_adaptive(layer, middle, stop, wavenumber, resolution),
    ]


def _order(layer: VaryingLayer, radians: float, resolution: Resolution) -> int:
    """Thin elements of a sampled profile need less than the full order."""
    material = layer.layer.material
    if isinstance(material, Graded) and len(material.pieces[0]) == 2 and not layer.waves.is_p:
        for order in range(3, resolution.order):
            if Resolution(order - 1, radians).phase_error <= resolution.phase_error:
                return order
    return resolution.order


def row_scaled_solve(matrices: NDArray, right: NDArray) -> NDArray:
    """Solve batches of equations whose rows may differ vastly in size."""
    size = np.abs(matrices).max(axis=-1, keepdims=True)
    return np.linalg.solve(matrices / size, right / size)

"""Elements of graded and travelling-wave layers, whose operator changes with depth."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import UnsupportedError
from hbsolve.limits import check_memory
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.problem import harmonics
from hbsolve.rounding import ROUNDING, VANISHING
from hbsolve.solvers.sparse.collocation import collocate
from hbsolve.solvers.sparse.gauss import Resolution, gauss_rule
from hbsolve.solvers.sparse.waves import Waves

_MOST_GROWTH = 100.0
_NARROWEST = 1e-13


@dataclass(frozen=True, eq=False)
class VaryingLayer:
    """A layer's operator at F frequencies. `background` is its material's permittivity, (F, n)."""

    layer: Layer
    waves: Waves
    background: NDArray[np.complex128]
    conductivity_scale: float

    def standing_for(self, layer: Layer) -> VaryingLayer:
        """The operator of another layer of the same material."""
        return replace(self, layer=layer)

    def smooth_parts(self, start: float, stop: float) -> list[float]:
        """Two depths, with the kinks of a graded profile between them."""
        material = self.layer.material
        breaks = material.breaks if isinstance(material, Graded) else ()
        kinks = self.layer.thickness * np.array(breaks)
        return [start, *kinks[(kinks > start) & (kinks < stop)].tolist(), stop]

    def mean_permittivity(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The unmodulated permittivity at the depths `x`, shape (len(x), F, n)."""
        values = np.broadcast_to(self.background, (len(x), *self.background.shape))
        if isinstance(self.layer.material, Graded):
            value = self.layer.material(x / self.layer.thickness)[:, None, None]
            values = np.where(self.waves.sidebands < 0, value.conj(), value)
        return np.where(values == 0, VANISHING, values)

    def bands(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        """ε[i, i + d] at the depths `x`, shape (len(x), F, n, bands), with d = 0 in the middle."""
        k = self.waves.sidebands
        tones = [tone for tone in self.layer.modulation if tone.order < k.shape[1]]
        middle = max((tone.order for tone in tones), default=0)
        eps = np.zeros((len(x), *k.shape, 2 * middle + 1), complex)
        eps[..., middle] = self.mean_permittivity(x)
        for tone in tones:
            half = tone.amplitude / 2 * np.exp(1j * (tone.phase - tone.wavenumber * x))
            row, order = np.ones(k.shape, complex), tone.order
            if tone.target == "conductivity":
                row = -1j * self.conductivity_scale / k
            eps[..., order:, middle - order] += half[:, None, None] * row[:, order:]
            eps[..., :-order, middle + order] += half.conj()[:, None, None] * row[:, :-order]
        return eps

    def permittivity(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        """ε at the depths `x`, shape (len(x), F, n, n)."""
        bands = self.bands(x)
        n = bands.shape[2]
        row, band, column = _band_entries(n, bands.shape[3] // 2)
        eps = np.zeros((*bands.shape[:3], n), complex)
        eps[..., row, column] = bands[..., row, band]
        return eps

    def coefficients(self, x: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        """The bands of P and of Q at the depths `x`."""
        waves, eps = self.waves, self.bands(x)
        n, middle = eps.shape[2], eps.shape[3] // 2
        balanced = waves.balanced[:, :, None]
        if waves.is_p:
            shift = (waves.lateral / waves.balanced)[:, None] * np.eye(n)
            dense = waves.beta[:, None] * np.eye(n) - row_scaled_solve(self.permittivity(x), shift)
            row, band, column = _band_entries(n, n - 1 if middle else 0)
            q = np.zeros((*eps.shape[:3], band.max() + 1), complex)
            q[..., row, band] = dense[..., row, column]
            return balanced * eps, q
        column = np.clip(np.arange(n)[:, None] + np.arange(-middle, middle + 1), 0, n - 1)
        q = eps * (waves.alpha[:, :, None] * waves.beta[:, column] / balanced)
        q[..., middle] -= waves.lateral / waves.balanced
        return np.broadcast_to(balanced, (len(x), *balanced.shape)), q

    def wavenumber(self, start: float, stop: float) -> float:
        """About the fastest that any field turns or decays between two depths."""
        eps = np.abs(self.bands(np.linspace(start, stop, 5))).sum(axis=-1)
        square = eps * self.waves.sidebands**2 + self.waves.in_plane[:, None] ** 2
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
class Span:
    """Consecutive elements joined into one relation, `transfer`, of shape (F, 2n, 2n)."""

    transfer: NDArray[np.complex128]
    thickness: float
    radians: float
    error: float


def varying_spans(
    layer: VaryingLayer, start: float, stop: float, resolution: Resolution
) -> list[Span]:
    """Mesh the layer between two depths, and join its elements while their growth stays small."""
    spans: list[Span] = []
    for left, right in pairwise(layer.smooth_parts(start, stop)):
        wavenumber = layer.wavenumber(left, right)
        count = max(1, math.ceil(wavenumber * (right - left) / resolution.step))
        if layer.slowness is not None:
            _extend(spans, _travelling(layer, left, right, count, wavenumber, resolution))
            continue
        check_memory(count * 2**10, f"a varying layer of {count:,} elements", "Make it thinner.")
        for a, b in pairwise(np.linspace(left, right, count + 1).tolist()):
            _extend(spans, _adaptive(layer, a, b, wavenumber, resolution))
    return spans


def _extend(spans: list[Span], more: list[Span]) -> None:
    for span in more:
        joined = _joined(spans[-1], span) if spans else None
        if joined:
            spans[-1] = joined
        else:
            spans.append(span)
    check_memory(
        len(spans) * spans[0].transfer.nbytes,
        "an opaque varying layer",
        "Make it thinner, or keep fewer harmonics.",
    )


def _joined(left: Span, right: Span) -> Span | None:
    transfer = right.transfer @ left.transfer
    if np.abs(transfer).max() > _MOST_GROWTH:
        return None
    return Span(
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
) -> list[Span]:
    """A wave of fixed form: each element is the first one delayed, so they join by doubling."""
    count = 2 ** math.ceil(math.log2(count))
    while True:
        first = _adaptive(layer, start, start + (stop - start) / count, wavenumber, resolution)
        if len(first) == 1:
            break
        count *= 2
    numbers = np.tile(harmonics(layer.waves.sidebands.shape[1] // 2), 2)

    def moved(span: Span, distance: float) -> Span:
        turn = np.exp(-1j * numbers * (layer.slowness or 0.0) * distance)
        transfer = turn[:, None] * span.transfer * turn.conj()
        return Span(transfer, span.thickness, span.radians, span.error)

    span = first[0]
    while count > 1 and (double := _joined(span, moved(span, span.thickness))):
        span, count = double, count // 2
    check_memory(count * span.transfer.nbytes, "an opaque varying layer", "Make it thinner.")
    return [moved(span, index * span.thickness) for index in range(count)]


def _adaptive(
    layer: VaryingLayer, start: float, stop: float, wavenumber: float, resolution: Resolution
) -> list[Span]:
    """One element, or its halves if its own polynomial shows it to be too coarse."""
    h = stop - start
    radians = wavenumber * h
    order = _order(layer, radians, resolution)
    allowed = max(resolution.phase_error * radians, ROUNDING)
    p, q = layer.coefficients(start + h * gauss_rule(order)[0])
    transfer, error = collocate(p, q, h, allowed + 30 * ROUNDING)
    if error <= 1e3 * allowed:
        return [Span(transfer, h, radians, error)]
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


def _band_entries(n: int, middle: int) -> tuple[NDArray, NDArray, NDArray]:
    """The row, band and column of each entry within `middle` of an n × n matrix's diagonal."""
    row, column = np.nonzero(np.abs(np.subtract.outer(range(n), range(n))) <= middle)
    return row, column - row + middle, column


def row_scaled_solve(matrices: NDArray, right: NDArray) -> NDArray:
    """Solve batches of equations whose rows may differ vastly in size."""
    size = np.abs(matrices).max(axis=-1, keepdims=True)
    return np.linalg.solve(matrices / size, right / size)

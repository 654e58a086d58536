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
from hbsolve.solvers.problem import ROUNDING, VANISHING, harmonics
from hbsolve.solvers.sparse.gauss import Resolution, gauss_rule, legendre_transform
from hbsolve.solvers.sparse.waves import Waves

_MOST_GROWTH = 100.0
_MOST_SWEEPS = 40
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

    def permittivity(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        """ε at the depths `x`, shape (len(x), F, n, n)."""
        k = self.waves.sidebands
        n = k.shape[1]
        eps = np.zeros((len(x), *k.shape, n), complex)
        eps[..., range(n), range(n)] = self.mean_permittivity(x)
        for tone in self.layer.modulation:
            half = tone.amplitude / 2 * np.exp(1j * (tone.phase - tone.wavenumber * x))
            row = np.ones_like(k)
            if tone.target == "conductivity":
                row = -1j * self.conductivity_scale / k
            upper = np.arange(tone.order, n)
            lower = upper - tone.order
            eps[..., upper, lower] += half[:, None, None] * row[:, upper]
            eps[..., lower, upper] += half.conj()[:, None, None] * row[:, lower]
        return eps

    def coefficients(self, x: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        """P and Q at the depths `x`, shape (len(x), F, n, n); a diagonal P is (F, n, 1)."""
        waves, eps = self.waves, self.permittivity(x)
        balanced = waves.balanced[:, :, None]
        shift = waves.in_plane[:, None, None] ** 2 * np.eye(eps.shape[-1])
        if waves.is_p:
            q = waves.beta[:, None] * np.eye(eps.shape[-1]) - row_scaled_solve(
                eps, shift / balanced
            )
            return balanced * eps, q
        return balanced, (waves.alpha[:, :, None] * eps * waves.beta[:, None] - shift) / balanced

    def wavenumber(self, start: float, stop: float) -> float:
        """About the fastest that any field turns or decays between two depths."""
        eps = np.abs(self.permittivity(np.linspace(start, stop, 5))).sum(axis=-1)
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
    transfer, error = collocate(*layer.coefficients(start + h * gauss_rule(order)[0]), h, order)
    if error <= 1e3 * max(resolution.phase_error * radians, ROUNDING):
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


def collocate(p: NDArray, q: NDArray, h: float, order: int) -> tuple[NDArray, float]:
    """One element's relation (F, 2n, 2n) and its error, from P and Q at the Gauss points.

    The interior values solve U = U(0) + h∫P W and W = W(0) − h∫Q U. Sweeping over the two in turn
    converges like the series of a cosine, at far less cost than factorising them together.
    """
    _, weights, integral = gauss_rule(order)
    n = q.shape[-1]
    start = np.eye(2 * n)

    def combine(matrix: NDArray, values: NDArray) -> NDArray:
        flat = matrix @ np.ascontiguousarray(values).reshape(order, -1).view(float)
        return flat.view(complex).reshape(-1, *values.shape[1:])

    w = np.broadcast_to(start[n:], (*q.shape[:-1], 2 * n)).astype(complex, order="C")
    transfer, change = start, math.inf
    for _ in range(_MOST_SWEEPS):
        slope_u = p * w if p.ndim == 3 else _product(p, w)
        u = combine(h * integral, slope_u)
        u[..., range(n), range(n)] += 1
        slope_w = _product(q, u)
        w = combine(-h * integral, slope_w)
        w[..., range(n), range(n, 2 * n)] += 1
        steps = combine(h * weights[None], slope_u), combine(-h * weights[None], slope_w)
        transfer, before = start + np.concatenate(steps, axis=-2)[0], transfer
        size = np.maximum(np.abs(transfer).max(axis=-1, keepdims=True), 1)
        change = float((np.abs(transfer - before) / size).max())
        if change < 30 * ROUNDING or not change < 1e30:
            break
    # The error at the ends is the product of what the polynomial misses of the field and of its
    # adjoint. Both are below the field's last Legendre coefficient.
    last = h * legendre_transform(order)[-1:]
    tail = np.concatenate([combine(last, slope_u), combine(last, slope_w)], axis=-2)[0]
    missed = float((np.abs(tail) / size).max()) / order
    return transfer, missed * missed + change


def _product(matrices: NDArray, values: NDArray) -> NDArray:
    return matrices * values if matrices.shape[-1] == 1 else matrices @ values


def row_scaled_solve(matrices: NDArray, right: NDArray) -> NDArray:
    """Solve batches of equations whose rows may differ vastly in size."""
    size = np.abs(matrices).max(axis=-1, keepdims=True)
    return np.linalg.solve(matrices / size, right / size)

"""A sum of passive terms that follows samples of a permittivity.

Every term has a weight and a damping of zero or more, so the sum is causal and has no gain at any
frequency. Terms are added one at a time: the best of a grid of shapes joins the sum, and then all
shapes are refined by variable projection, with the weights from non-negative least squares.
Frequencies are in units of the top of the band.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, nnls

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

MOST_TERMS = 12
_FASTEST = 8.0
"""The highest resonance or rate. A faster one would shorten the FDTD's time step."""
_CLEARANCE = 1.05
"""A resonance may be undamped only this factor or more outside the band."""
_NARROWEST = 3.0
"""The least damping of any other resonance, in gaps between samples: none hides between two."""
_LEAST_DAMPING = 0.02
"""Of its frequency, for each term of a lossy material: else it would ring where no data is."""
_INSULATOR = 0.01
"""A dielectric with less loss than this gets no Drude term, which would make it conduct."""
_TIE = 0.97
"""Of the shapes that gain this share of the most, the first joins the sum."""
_GENTLE = 2.5
"""Shapes no steeper than this power of frequency stand in the order Debye, Drude, Lorentz."""
_ON_BOUND = 1e-7
"""A parameter that changes its shape by less on the way to its lower bound is put there."""
_EVALUATIONS = 25
"""For each refinement. The next term's refinement carries on from it."""
_HEADWAY, _PATIENCE = 0.85, 3
"""The search ends when that many terms together leave more than that share of the residual."""
_REWEIGHTINGS = 8
"""Rounds of Lawson's iteration, which trades the mean square error for the largest."""


class Shape(NamedTuple):
    """1 / (stiffness − inertia·x² + j·damping·x), and how far refinement may move it.

    `inertia` is 1 for a Lorentz or Drude term. A Debye term has none, and a damping of 1.
    """

    inertia: float
    stiffness: float
    damping: float
    stiffness_range: tuple[float, float]
    damping_range: tuple[float, float]


@dataclass(frozen=True)
class PassiveSum:
    """constant + Σ weight·shape."""

    constant: float
    weights: tuple[float, ...]
    shapes: tuple[Shape, ...]


@dataclass(frozen=True)
class Samples:
    """`values` at rising frequencies `x`, and the least constant that a sum may have.

    `row_weights` multiplies the real parts of a residual, and then its imaginary parts.
    `narrowest_line` is the least damping of a resonance in the band, over its frequency.
    """

    x: Real
    values: Complex
    row_weights: Real
    least_constant: float
    narrowest_line: float

    def rows(self, columns: Complex) -> Real:
        """Weighted real and imaginary parts: shape (samples, n) to (2·samples, n)."""
        return np.concatenate([columns.real, columns.imag]) * self.row_weights[:, None]

    def responses(self, shapes: Sequence[Shape]) -> Complex:
        """Shape (samples, shapes)."""
        inertia, stiffness, damping = np.reshape([shape[:3] for shape in shapes], (-1, 3)).T
        x = self.x[:, None]
        return 1 / (stiffness - inertia * x**2 + 1j * damping * x)

    def project(self, shapes: Sequence[Shape]) -> _Projection:
        """The best weights for these shapes."""
        responses = self.responses(shapes)
        basis = self.rows(np.column_stack([np.ones(len(self.x)), responses]))
        target = self.rows(self.values[:, None] - self.least_constant)[:, 0]
        norms = np.linalg.norm(basis, axis=0)
        weights = nnls(basis / norms, target, maxiter=100 * len(norms))[0] / norms
        return _Projection(weights, basis @ weights - target, basis[:, weights > 0], responses)


class _Projection(NamedTuple):
    weights: Real
    """The constant's excess over its least value, and then each shape's weight."""
    residual: Real
    basis: Real
    """The columns whose weight is not zero."""
    responses: Complex

    def beyond_basis(self, columns: Real) -> Real:
        """The part of each column that a change of weights cannot supply."""
        span = np.linalg.qr(self.basis)[0]
        return columns - span @ (span.T @ columns)


def passive_sums(samples: Samples) -> Iterator[PassiveSum]:
    """Ever closer sums, starting with a constant, for as long as more terms help."""
    shapes: list[Shape] = []
    yield _levelled(samples, shapes)
    candidates = _candidates(samples)
    columns = samples.rows(samples.responses(candidates))
    columns /= np.linalg.norm(columns, axis=0)
    projection = samples.project(shapes)
    residuals = [np.linalg.norm(projection.residual)]
    for _ in range(2 * MOST_TERMS):
        fresh = projection.beyond_basis(columns)
        gain = -(projection.residual @ fresh) / (np.linalg.norm(fresh, axis=0) + 1e-9)
        chosen = candidates[int(np.argmax(gain >= _TIE * gain.max()))]
        shapes = _refined(samples, [*shapes, chosen])
        projection = samples.project(shapes)
        shapes = [shape for shape, used in zip(shapes, projection.weights[1:], strict=True) if used]
        yield _levelled(samples, shapes)
        residuals.append(np.linalg.norm(projection.residual))
        stalled = (
            len(residuals) > _PATIENCE and residuals[-1] >= _HEADWAY * residuals[-1 - _PATIENCE]
        )
        if stalled or len(shapes) == MOST_TERMS:
            return


def _candidates(samples: Samples) -> list[Shape]:
    """Gentle shapes first. Lossless samples get undamped ones alone, and so stay lossless."""
    low, values = samples.x[0], samples.values
    lossy = bool(values.imag.any())
    loss = -values.imag / (np.abs(values) + 1e-300)
    # The damping that every term must have takes only a part of the least loss in the band.
    floor = min(_LEAST_DAMPING, max(float(loss.min()), 0.0) / 3)
    insulates = values.real.min() >= 1 and loss.max() < _INSULATOR
    slowest = low / _FASTEST if insulates else 0.0
    shapes = []
    for resonances, stiffness_range in (
        ([] if insulates else [0.0], (0.0, 0.0)),
        ([5.0, 3.0, 2.0, 1.6, 1.3, 1.15, 1.06], (_CLEARANCE**2, _FASTEST**2)),
        (low * np.array([0.2, 0.5, 0.7, 0.85, 0.94]), (slowest**2, (low / _CLEARANCE) ** 2)),
    ):
        for f, share in product(resonances, (0, 0.01, 0.03, 0.1, 0.3, 1) if lossy else (0,)):
            least = floor * max(f, low)
            damping_range = (least, _FASTEST if lossy else 0.0)
            shapes.append(
                Shape(1, f**2, least + share * (f or low), stiffness_range, damping_range)
            )
    if lossy:
        rates = (low / _FASTEST, _FASTEST)
        debye = np.geomspace(*rates, 25)[1:-1]
        shapes[:0] = [Shape(0, rate, 1.0, rates, (1.0, 1.0)) for rate in debye]
        gap = np.diff(np.log(samples.x)).max(initial=0)
        width = min(max(_NARROWEST * gap, samples.narrowest_line), 0.5)
        for f in np.geomspace(low / 1.02, 1.02, 48):
            near, damping_range = ((f / 2) ** 2, (2 * f) ** 2), (width * f, _FASTEST)
            for damping in f * np.geomspace(1.5 * width, 2, 6):
                shapes.append(Shape(1, f**2, damping, near, damping_range))
    inertia, _, damping = np.array([shape[:3] for shape in shapes]).T
    x = samples.x[:, None]
    # |d ln(response) / d ln(x)|
    steepness = np.abs((1j * damping * x - 2 * inertia * x**2) * samples.responses(shapes))
    return [shapes[i] for i in np.argsort(steepness.max(axis=0, initial=_GENTLE), kind="stable")]


def _refined(samples: Samples, shapes: list[Shape]) -> list[Shape]:
    """The shapes, moved within their ranges to lower the residual."""
    start = np.array([(shape.stiffness, shape.damping) for shape in shapes])
    ranges = np.array([(shape.stiffness_range, shape.damping_range) for shape in shapes])
    free = ranges[..., 0] < ranges[..., 1]
    size = float(np.linalg.norm(samples.project(shapes).residual))
    if not free.any() or not size:
        return shapes
    latest: dict[bytes, _Projection] = {}

    def moved(parameters: Real) -> list[Shape]:
        values = start.copy()
        values[free] = parameters
        return [Shape(s.inertia, a, b, *s[3:]) for s, (a, b) in zip(shapes, values, strict=True)]

    def projected(parameters: Real) -> _Projection:
        if (key := parameters.tobytes()) not in latest:
            latest.clear()
            latest[key] = samples.project(moved(parameters))
        return latest[key]

    def jacobian(parameters: Real) -> Real:
        """Kaufman's approximation: the weights follow the shapes."""
        projection = projected(parameters)
        by_stiffness = -projection.weights[1:] * projection.responses**2
        slopes = np.stack([by_stiffness, 1j * samples.x[:, None] * by_stiffness], axis=-1)
        return projection.beyond_basis(samples.rows(slopes[:, free])) / size

    # A shape changes much when a parameter moves by the least size of its denominator.
    reach = 1 / np.abs(samples.responses(shapes))
    scale = np.column_stack([reach.min(axis=0), (reach / samples.x[:, None]).min(axis=0)])
    found = least_squares(
        lambda parameters: projected(parameters).residual / size,
        start[free],
        jacobian,
        bounds=tuple(ranges[free].T),
        x_scale=scale[free],
        ftol=1e-3,
        max_nfev=_EVALUATIONS,
    )
    lowest = ranges[free][:, 0]
    return moved(np.where(found.x - lowest < _ON_BOUND * scale[free], lowest, found.x))


def _levelled(samples: Samples, shapes: list[Shape]) -> PassiveSum:
    """The sum of these shapes whose weights make the largest error least."""
    emphasis, least, best = np.ones(len(samples.x)), np.inf, np.zeros(1 + len(shapes))
    for _ in range(_REWEIGHTINGS):
        factor = np.tile(np.sqrt(emphasis), 2)
        projection = replace(samples, row_weights=samples.row_weights * factor).project(shapes)
        error = np.hypot(*(projection.residual / factor).reshape(2, -1))
        if error.max() < least:
            least, best = error.max(), projection.weights
        if not error.any():
            break
        emphasis *= error / error.max() + 0.01
        emphasis /= emphasis.max()
    used = np.flatnonzero(best[1:])
    constant = samples.least_constant + float(best[0])
    return PassiveSum(constant, tuple(best[1:][used].tolist()), tuple(shapes[i] for i in used))

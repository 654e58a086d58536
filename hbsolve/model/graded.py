"""Permittivity that varies across a layer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import InputError, LimitError, located
from hbsolve.model.materials import refuse_gain
from hbsolve.model.quantities import array, complex_number

_DEGREE = 12
_TOLERANCE = 1e-13
_NARROWEST = 2.0**-44
_MOST_PIECES = 20_000
_CHECKED_DEPTHS = (np.arange(2048) + 0.5) / 2048


@dataclass(frozen=True, init=False, repr=False)
class Graded:
    """Permittivity across a layer: evenly spaced samples joined linearly, or a function.

    The function takes a depth in [0, 1], counted from the left face. It is replaced at once by
    polynomial pieces that follow it to 1e-13, so that the stack can be saved and sent to workers.
    Piece i spans `breaks[i]` to `breaks[i + 1]`; `pieces[i]` holds its values at the Chebyshev
    points of that span, ends included.
    """

    permeability: ClassVar[float] = 1.0

    breaks: tuple[float, ...]
    pieces: tuple[tuple[complex, ...], ...]
    allow_gain: bool

    def __init__(
        self,
        profile: Sequence[complex] | NDArray | Callable[[float], complex],
        *,
        allow_gain: bool = False,
    ) -> None:
        if callable(profile):
            starts, pieces = zip(*_follow(profile), strict=True)
            self._fill((*starts, 1.0), pieces, allow_gain)
            return
        if isinstance(profile, np.ndarray):
            profile = profile.tolist()
        if not isinstance(profile, list | tuple) or len(profile) < 2:
            raise InputError(
                f"a graded profile needs two or more samples, or a function, got {profile!r}"
            )
        self._fill(np.linspace(0, 1, len(profile)), list(pairwise(profile)), allow_gain)

    @classmethod
    def _from_pieces(cls, breaks: ArrayLike, pieces: Sequence, allow_gain: bool) -> Graded:
        graded = object.__new__(cls)
        graded._fill(breaks, pieces, allow_gain)
        return graded

    def _fill(self, breaks: ArrayLike, pieces: Sequence, allow_gain: bool) -> None:
        edges = array(breaks, "breaks")
        if (edges[0], edges[-1]) != (0, 1) or (np.diff(edges) <= 0).any():
            raise InputError("breaks must rise from 0 to 1")
        if not isinstance(pieces, list | tuple) or len(pieces) != len(edges) - 1:
            raise InputError(f"{len(edges)} breaks need {len(edges) - 1} pieces")
        if not all(isinstance(p, list | tuple) and 2 <= len(p) <= _DEGREE + 1 for p in pieces):
            raise InputError(f"each piece must be a list of 2 to {_DEGREE + 1} values")
        values = tuple(tuple(complex_number(v, "graded permittivity") for v in p) for p in pieces)
        if not allow_gain:
            refuse_gain(max((v for piece in values for v in piece), key=lambda v: v.imag))
        put = partial(object.__setattr__, self)
        put("breaks", tuple(edges.tolist()))
        put("pieces", values)
        put("allow_gain", bool(allow_gain))

    def __call__(self, depth: ArrayLike) -> NDArray[np.complex128]:
        """The permittivity, at positive frequencies, at each depth in [0, 1]."""
        depth = np.asarray(depth, dtype=float)
        edges = np.asarray(self.breaks)
        piece = np.clip(np.searchsorted(edges, depth, side="right") - 1, 0, len(self.pieces) - 1)
        local = 2 * (depth - edges[piece]) / np.diff(edges)[piece] - 1
        return chebyshev.chebval(local, self._series[:, piece], tensor=False)

    def __repr__(self) -> str:
        ends = f"{self.pieces[0][0]:g} to {self.pieces[-1][-1]:g}"
        return f"Graded({ends} in {len(self.pieces)} piece{'s' * (len(self.pieces) > 1)})"

    @cached_property
    def _series(self) -> NDArray[np.complex128]:
        """Chebyshev coefficients, shape (terms, pieces)."""
        series = np.zeros((max(map(len, self.pieces)), len(self.pieces)), complex)
        for index, values in enumerate(self.pieces):
            series[: len(values), index] = _interpolate(values)
        return series


def _interpolate(values: ArrayLike) -> NDArray[np.complex128]:
    samples = np.asarray(values, dtype=complex)
    basis = chebyshev.chebvander(chebyshev.chebpts2(len(samples)), len(samples) - 1)
    return np.linalg.solve(basis, samples).astype(complex)


def _follow(profile: Callable[[float], complex]) -> Iterator[tuple[float, tuple[complex, ...]]]:
    """Halve [0, 1] until one polynomial fits each part; yield (start, values) from the left."""

    def sample(depths: NDArray) -> list[complex]:
        with located("graded profile"):
            return [
                complex_number(profile(x), f"the value at depth {x:g}") for x in depths.tolist()
            ]

    checks = np.array(sample(_CHECKED_DEPTHS))
    allowed = _TOLERANCE * max(np.abs(checks).max(), 1)
    spans = [(0.0, 1.0)]
    for _ in range(2 * _MOST_PIECES):
        start, stop = spans.pop()
        half = (stop - start) / 2
        values = sample(start + half * (1 + chebyshev.chebpts2(_DEGREE + 1)))
        series = _interpolate(values)
        inside = (start < _CHECKED_DEPTHS) & (stop > _CHECKED_DEPTHS)
        fitted = chebyshev.chebval((_CHECKED_DEPTHS[inside] - start) / half - 1, series)
        miss = max(np.abs(series[-2:]).max(), np.abs(fitted - checks[inside]).max(initial=0))
        # A wave feels the error times the width, so a narrow piece may miss by more.
        if miss * min(1, 128 * half) <= allowed:
            yield start, tuple(values)
        elif stop - start <= _NARROWEST:
            yield start, (values[0], values[-1])
        else:
            spans += [(start + half, stop), (start, start + half)]
        if not spans:
            return
    raise LimitError(
        f"the graded profile is too rough to follow with {_MOST_PIECES:,} pieces; "
        "give it as samples instead"
    )

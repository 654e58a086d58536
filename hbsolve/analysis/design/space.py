"""The free parameters of a design, as a point x of the unit box."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.sweep.axes import check_distinct, path_ends
from hbsolve.errors import InputError, LimitError, located
from hbsolve.model.stack import Stack

_TURN = 2 * math.pi
_WHOLE_TURN = _TURN * (1 - 1e-12)
"""Bounds a turn apart may fall short of it by rounding, as when they are given in degrees."""
_MOST_PARAMETERS = 2000
"""Each step of a descent costs their number cubed."""


@dataclass(frozen=True, eq=False)
class Space:
    """P numbers of `stack`, each `low + x·width`. A phase free over a whole turn `wraps`."""

    stack: Stack
    paths: tuple[str, ...]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    wraps: NDArray[np.bool_]

    @classmethod
    def checked(cls, stack: Stack, bounds: object) -> Space:
        if not isinstance(bounds, Mapping) or not bounds:
            raise InputError(
                f"expected a dict from parameter paths to (low, high) bounds, got {bounds!r}"
            )
        check_distinct(stack, bounds)
        ends: dict[str, tuple[float, float]] = {}
        for pattern, given in bounds.items():
            pair = given.tolist() if isinstance(given, np.ndarray) else given
            if not (isinstance(pair, list | tuple) and list(map(np.isscalar, pair)) == [True] * 2):
                raise InputError(f"the bounds of {pattern} must be (low, high), got {given!r}")
            low, high = path_ends(stack, pattern, *pair)
            if low >= high:
                raise InputError(f"the bounds of {pattern} must have low < high, got {given!r}")
            for path, value in stack.values(pattern).items():
                if value.imag:
                    raise InputError(
                        f"{path} is complex, and a real value would drop its loss; "
                        "free the material's n or k instead"
                    )
                ends[path] = (low, high)
        if len(ends) > _MOST_PARAMETERS:
            raise LimitError(
                f"{len(ends):,} parameters are free; the limit is {_MOST_PARAMETERS:,}"
            )
        lows, highs = np.array(list(ends.values())).T
        wraps = np.array([path.endswith(".phase") for path in ends])
        wraps &= highs - lows >= _WHOLE_TURN
        space = cls(stack, tuple(ends), lows, np.where(wraps, lows + _TURN, highs), wraps)
        space._check_reachable()
        return space

    @property
    def width(self) -> NDArray[np.float64]:
        return self.high - self.low

    @property
    def box(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The limits of x. A search may pass through the ends of a turn."""
        return np.where(self.wraps, -np.inf, 0.0), np.where(self.wraps, np.inf, 1.0)

    @property
    def initial(self) -> NDArray[np.float64]:
        """The stack as given, moved into the bounds."""
        values = np.array([self.stack.values(path)[path].real for path in self.paths])
        return np.clip((values - self.low) / self.width, *self.box)

    def values(self, x: NDArray[np.float64]) -> dict[str, float]:
        values = self.low + np.where(self.wraps, x % 1, x) * self.width
        return dict(zip(self.paths, np.clip(values, self.low, self.high).tolist(), strict=True))

    def stack_at(self, x: NDArray[np.float64]) -> Stack:
        return self.stack.with_values(self.values(x))

    def _check_reachable(self) -> None:
        """Refuse a bound at which the stack is invalid wherever the other parameters are.

        Combinations may still be invalid, such as a large amplitude on a low permittivity. The
        search steps back from those.
        """
        corners = [{}, *(self.values(np.full(len(self.paths), end)) for end in (0.0, 1.0))]
        for path, *ends in zip(self.paths, self.low.tolist(), self.high.tolist(), strict=True):
            for end in ends:
                if not any(self._allows(others | {path: end}) for others in corners):
                    with located(f"the bound {end:g} of {path}"):
                        self.stack.with_values({path: end})

    def _allows(self, values: Mapping[str, float]) -> bool:
        try:
            self.stack.with_values(values)
        except InputError:
            return False
        return True

"""The random errors that a stack is built with: which numbers they change, and by how much."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.sweep.axes import check_distinct, path_values, unit_of
from hbsolve.errors import InputError
from hbsolve.model.quantities import has_unit, number
from hbsolve.model.stack import Stack

_PER_CENT = re.compile(r"\s*\+?((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*%\s*")


@dataclass(frozen=True, eq=False)
class BuildErrors:
    """Independent normal errors in the P numbers at `paths`, none of which has a `*` left.

    `deviation` is one standard deviation: a fraction of the number where `is_relative`, and
    otherwise in the stack's units. `nominal` holds the numbers of the stack that was checked.
    """

    paths: tuple[str, ...]
    nominal: NDArray[np.float64]
    deviation: NDArray[np.float64]
    is_relative: NDArray[np.bool_]

    @classmethod
    def checked(cls, stack: Stack, tolerances: object) -> BuildErrors:
        """From `{path: deviation}`, where a deviation reads as 1e-5, "2 deg" or "0.5%"."""
        if not isinstance(tolerances, Mapping) or not tolerances:
            raise InputError(
                "tolerances must be a dict from parameter paths to standard deviations, such as "
                f"{{'layers[*].thickness': '0.5%'}}, got {tolerances!r}"
            )
        check_distinct(stack, tolerances)
        rows = []
        for pattern, given in tolerances.items():
            values = stack.values(pattern)
            deviation, is_relative = _deviation(stack, pattern, given)
            for path, value in values.items():
                if value is None:
                    raise InputError(f"the stack has no {path}")
                if value.imag:
                    raise InputError(f"{path} is complex; give the material's n or k instead")
                rows.append((path, float(value.real), deviation, is_relative))
        paths, *columns = zip(*rows, strict=True)
        return cls(paths, *map(np.array, columns))

    def values_in(self, stack: Stack) -> NDArray[np.float64]:
        """The numbers at `paths` in another stack of the same build, (P,)."""
        return np.array([stack.values(path)[path].real for path in self.paths])

    def absolute(self, nominal: ArrayLike | None = None) -> NDArray[np.float64]:
        """The standard deviations in the stack's units, (P,), about these or its own numbers."""
        centre = self.nominal if nominal is None else np.asarray(nominal)
        return self.deviation * np.where(self.is_relative, np.abs(centre), 1.0)


def _deviation(stack: Stack, path: str, given: object) -> tuple[float, bool]:
    """Its size, and whether that is relative."""
    name = f"the deviation of {path}"
    if isinstance(given, str) and given.rstrip().endswith("%"):
        if all(unit_of(stack, single) == "rad" for single in stack.values(path)):
            raise InputError(
                f"{name} cannot be {given}: a phase has no natural zero. Give it as in '2 deg'."
            )
        if not (match := _PER_CENT.fullmatch(given)):
            raise InputError(f"{name} must be zero or positive, as in '0.5%', got {given!r}")
        return number(match[1], name) / 100, True
    if np.ndim(np.asarray(given, object)):
        raise InputError(f"{name} must be one value, got {given!r}")
    deviation = path_values(stack, path, given).item()
    if has_unit(given) and not unit_of(stack, path):
        # "100 ppm" would be taken for 0.0001 itself, and not for that share of the value.
        raise InputError(f"{name} must be a plain number or a share as in '0.5%', got {given!r}")
    if deviation < 0:
        raise InputError(f"{name} must be zero or positive, got {given}")
    return deviation, False

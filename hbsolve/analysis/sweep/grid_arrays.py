"""Gathering the answers at many points, whose harmonic counts differ, into whole arrays."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.limits import check_memory
from hbsolve.results.amplitudes import Amplitudes, backend_names
from hbsolve.solvers.solve import BYTES_PER_HARMONIC

_BY_HARMONIC = {"t": complex, "r": complex, "transmittance": float, "reflectance": float}
SWING = "mirror_swing"
"""Kept by point where only some harmonics are, since their mirrors are then left out."""


class GridArrays:
    """A result's variables at P stacks and F frequencies: (P, F, 2, 2N + 1), and (P, F).

    N grows as wider answers arrive, and narrower ones get zeros, unless only some harmonics are
    `wanted`. `max_harmonic` is the largest N that any answer was solved with. `failure` is None
    until a point fails; then it holds each point's reason, or "". `worth_retrying` says that a
    point failed for a reason that another run may not meet, such as a lack of memory. `limit` is
    the first that any answer named.
    """

    def __init__(
        self, stacks: int, frequencies: int, wanted: Sequence[int] | None, max_harmonic: int = 0
    ) -> None:
        self.shape, self.max_harmonic = (stacks, frequencies), max_harmonic
        width = 2 * max_harmonic + 1 if wanted is None else len(wanted)
        self._check_size(width)
        self.arrays: dict[str, NDArray] = {
            name: np.zeros((*self.shape, 2, width), dtype) for name, dtype in _BY_HARMONIC.items()
        }
        self.arrays["error_estimate"] = np.zeros(self.shape)
        if wanted is not None:
            self.arrays[SWING] = np.zeros(self.shape)
        self.failure: NDArray[np.object_] | None = None
        self.worth_retrying = False
        self.backend = self.limit = ""
        self._rows_used = 0

    def put(
        self,
        rows: slice,
        columns: slice,
        arrays: Mapping[str, NDArray],
        solver: "Amplitudes | GridArrays | None" = None,
    ) -> None:
        """Copy in `arrays`, which broadcast over those rows and columns, and came from `solver`."""
        if (width := arrays["t"].shape[-1]) > self.arrays["t"].shape[-1]:
            self._widen(width)
        self._rows_used = max(self._rows_used, rows.stop)
        for name in _BY_HARMONIC:
            _centre(arrays[name], self.arrays[name][rows, columns])
        for name in self.arrays.keys() - _BY_HARMONIC.keys():
            self.arrays[name][rows, columns] = arrays[name]
        if solver is not None:
            self.backend = backend_names(filter(None, (self.backend, solver.backend)))
            self.max_harmonic = max(self.max_harmonic, solver.max_harmonic)
            self.limit = self.limit or solver.limit

    def fail(self, rows: slice, columns: slice, reason: str) -> None:
        blank = {name: np.full(1, np.nan, values.dtype) for name, values in self.arrays.items()}
        self.put(rows, columns, blank)
        self._reasons()[rows, columns] = reason

    def paste(self, rows: slice, columns: slice, part: "GridArrays") -> None:
        self.put(rows, columns, part.arrays, part)
        if part.failure is not None:
            self._reasons()[rows, columns] = part.failure

    def _reasons(self) -> NDArray[np.object_]:
        if self.failure is None:
            self.failure = np.full(self.shape, "", object)
        return self.failure

    def _widen(self, width: int) -> None:
        """One array at a time, and only the rows in use: untouched zeros take no memory."""
        self._check_size(width)
        for name, dtype in _BY_HARMONIC.items():
            wider: NDArray = np.zeros((*self.shape, 2, width), dtype)
            _centre(self.arrays[name][: self._rows_used], wider[: self._rows_used])
            self.arrays[name] = wider

    def _check_size(self, width: int) -> None:
        points = self.shape[0] * self.shape[1]
        check_memory(
            points * width * BYTES_PER_HARMONIC,
            f"a sweep of {points:,} points in {width:,} harmonics",
            "Sweep fewer points at a time, or ask for fewer harmonics or a looser tol.",
        )


def _centre(values: NDArray, zeros: NDArray) -> None:
    """Copy `values` to the middle harmonics of `zeros`. A NaN carrier spreads to all of them."""
    width = values.shape[-1]
    margin = (zeros.shape[-1] - width) // 2
    zeros[..., margin : margin + width] = values
    zeros[np.isnan(zeros[..., margin + width // 2])] = np.nan

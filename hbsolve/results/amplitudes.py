"""A solver's answer, as plain arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """A solver's answer for F frequencies, two sources (left first) and harmonics −N…N.

    `t`, `r`: shape (F, 2, 2N + 1). `error`: shape (F,), a bound on their absolute error.
    `peak_field`: shape (F, 2N + 1), the largest |E| of each harmonic that the solver saw, outside
    the stack or inside. A harmonic solver leaves truncation out of `error`: it is judged from that.
    """

    t: NDArray[np.complex128]
    r: NDArray[np.complex128]
    error: NDArray[np.float64]
    peak_field: NDArray[np.float64]
    backend: str

    @property
    def max_harmonic(self) -> int:
        return self.t.shape[-1] // 2

    def widened(self, max_harmonic: int) -> Amplitudes:
        """A copy with zeros for the harmonics added."""
        margin = max_harmonic - self.max_harmonic
        t, r = (np.pad(values, [(0, 0), (0, 0), (margin, margin)]) for values in (self.t, self.r))
        peak_field = np.pad(self.peak_field, [(0, 0), (margin, margin)])
        return Amplitudes(t, r, self.error.copy(), peak_field, self.backend)

    def overwritten(self, points: NDArray[np.int64], better: Amplitudes) -> Amplitudes:
        """A copy with `better`, which may have more harmonics, in place of those frequencies."""
        answer = self.widened(better.max_harmonic)
        for name in ("t", "r", "error", "peak_field"):
            getattr(answer, name)[points] = getattr(better, name)
        return replace(answer, backend=backend_names([self.backend, better.backend]))

    @classmethod
    def joined(cls, parts: list[Amplitudes]) -> Amplitudes:
        """Answers for consecutive frequencies and the same harmonics, as one."""
        if len(parts) == 1:
            return parts[0]
        t, r, error, peak_field = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("t", "r", "error", "peak_field")
        )
        return cls(t, r, error, peak_field, backend_names(part.backend for part in parts))


def backend_names(backends: Iterable[str]) -> str:
    """The distinct names among `backends`, joined by "+"."""
    return "+".join(sorted({name for backend in backends for name in backend.split("+")}))

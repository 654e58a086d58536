"""A solver's answer, as plain arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

BANDED = "banded"
"""The backend of an answer whose elements were banded, so that its cost is linear in N."""
_ARRAYS = ("t", "r", "error", "peak_field", "influence")


@dataclass(frozen=True)
class Doubt:
    """Why stability is undecided. If `is_marginal`, any growth is too slow or hidden to show."""

    reason: str
    is_marginal: bool = False


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """A solver's answer for F frequencies, two sources (left first) and harmonics −N…N.

    `t`, `r`: shape (F, 2, 2N + 1). `error`: shape (F,), a bound on their absolute error.
    `peak_field`: shape (F, 2N + 1), the largest |E| of each harmonic that the solver saw, outside
    the stack or inside. A harmonic solver leaves truncation out of `error`: it is judged from that.
    `influence`, shape (F,), is the share of that error which reaches the harmonics asked for, if
    only some were; None stands for all of it. A problem with L lit harmonics has 2L sources.
    `fitted` names the materials for which the solver used a causal fit, and `doubt` says why the
    FDTD could not decide stability, if so. `limit` names the limit, if any, at which the choice of
    harmonics stopped.
    """

    t: NDArray[np.complex128]
    r: NDArray[np.complex128]
    error: NDArray[np.float64]
    peak_field: NDArray[np.float64]
    backend: str
    influence: NDArray[np.float64] | None = None
    fitted: str = ""
    doubt: Doubt | None = None
    limit: str = ""

    @property
    def max_harmonic(self) -> int:
        return self.t.shape[-1] // 2

    def waves(self, wanted: Sequence[int]) -> NDArray[np.complex128]:
        """t and r in those harmonics, shape (2, F, 2, len(wanted))."""
        columns = self.max_harmonic + np.array(wanted)
        return np.stack([self.t[..., columns], self.r[..., columns]])

    def at(self, points: NDArray) -> Amplitudes:
        """The answer at some of its frequencies."""
        return replace(self, **{name: values[points] for name, values in self._arrays().items()})

    def widened(self, max_harmonic: int) -> Amplitudes:
        """A copy with zeros for the harmonics added."""
        margin, n = max_harmonic - self.max_harmonic, self.t.shape[-1]
        arrays = {name: each.copy() for name, each in self._arrays().items() if each.ndim == 1}
        for name in ("t", "r", "peak_field"):
            values = getattr(self, name)
            arrays[name] = np.zeros((*values.shape[:-1], n + 2 * margin), values.dtype)
            arrays[name][..., margin : margin + n] = values
        return replace(self, **arrays)

    def overwritten(self, points: NDArray[np.int64], better: Amplitudes) -> Amplitudes:
        """A copy with `better`, which may have more harmonics, in place of those frequencies."""
        if len(points) == len(self.error):
            return better
        answer = self.widened(better.max_harmonic)
        for name, values in answer._arrays().items():
            values[points] = getattr(better, name)
        return replace(answer, backend=backend_names([self.backend, better.backend]))

    @classmethod
    def joined(cls, parts: list[Amplitudes]) -> Amplitudes:
        """Answers for consecutive frequencies and the same harmonics, as one."""
        if len(parts) == 1:
            return parts[0]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in parts[0]._arrays()
        }
        return cls(**arrays, backend=backend_names(part.backend for part in parts))

    def _arrays(self) -> dict[str, Any]:
        return {name: values for name in _ARRAYS if (values := getattr(self, name)) is not None}


def backend_names(backends: Iterable[str]) -> str:
    """The distinct names among `backends`, joined by "+"."""
    return "+".join(sorted({name for backend in backends for name in backend.split("+")}))

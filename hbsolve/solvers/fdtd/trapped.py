"""Modes that never decay, such as guided waves: cancelling them, and reading off their growth.

A window of time maps the field linearly to the next. So snapshots a window apart are sums of
geometric sequences, one for each mode, and once the leaky modes have gone there are only a few.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]

_SKETCH = 768
"""Values kept of a snapshot: several times as many as there are snapshots."""
MOST_SNAPSHOTS = 192
_RANK = 1e-10
"""Relative. Weaker directions among the snapshots are rounding."""
_EXPLAINED = 1e-7
"""Of the field at the start. What the modes found leave unexplained has to be less."""
_FAINT = 1e-5
"""Of the same. Noise gives each true mode a larger share."""
_NEUTRAL = 1e-6
"""Growth in a window that the fit cannot tell from none."""


class Sketch:
    """Folds a state into a few complex values. Random signs keep its norm, nearly."""

    def __init__(self, size: int) -> None:
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], size // 2)
        self._bins = np.arange(size // 2) % _SKETCH

    def __call__(self, state: NDArray[np.float64]) -> Complex:
        real, imag = (np.bincount(self._bins, self._signs * part) for part in state.reshape(2, -1))
        return real + 1j * imag


class Average(NamedTuple):
    """Of windows: E on the `faces`, the `field` at the end, and the norm of its `change`."""

    faces: Complex
    field: Complex
    change: float


class Windows:
    """Driven windows, to be averaged by reduced-rank extrapolation.

    Any average whose weights add to 1 is a driven solution too. The one that changes least over a
    window cancels the modes that ring on, and leaves the steady state.
    """

    def __init__(self) -> None:
        self._kept: deque[tuple[Complex, Complex, Complex]] = deque(maxlen=MOST_SNAPSHOTS)

    def add(self, change: Complex, field: Complex, faces: Complex) -> None:
        self._kept.append((change, field, faces))

    def steadiest(self) -> Average:
        changes, fields, faces = (np.stack(each, axis=-1) for each in zip(*self._kept, strict=True))
        last = changes[:, -1]
        weights = np.linalg.lstsq(last[:, None] - changes[:, :-1], last, _RANK)[0]
        weights = np.append(weights, 1 - weights.sum())
        return Average(faces @ weights, fields @ weights, float(np.linalg.norm(changes @ weights)))


def fastest_mode(snapshots: list[Complex]) -> float | None:
    """The largest growth in a window among the modes of free `snapshots`, scaled to start at 1.

    It is 0 for a mode that neither grows nor decays, and None if there are still too many to tell
    apart. This is the dynamic mode decomposition.
    """
    fields = np.column_stack(snapshots[-min(MOST_SNAPSHOTS, 3 * len(snapshots) // 4) :])
    fields /= max(1.0, float(np.linalg.norm(fields[:, -1])))
    basis, sizes, mixing = np.linalg.svd(fields[:, :-1], full_matrices=False)
    kept = sizes > _RANK * sizes[0]
    basis, sizes, mixing = basis[:, kept], sizes[kept], mixing[kept].conj().T
    stepped = basis.conj().T @ fields[:, 1:] @ mixing
    unexplained = np.linalg.norm(fields[:, 1:] - basis @ stepped @ mixing.conj().T)
    if (kept.all() and len(basis) >= fields.shape[1] - 1) or unexplained > _EXPLAINED:
        return None
    factors, shapes = np.linalg.eig(stepped / sizes)
    shares = np.abs(np.linalg.lstsq(shapes, basis.conj().T @ fields[:, -1])[0])
    growth = np.log(np.maximum(np.abs(factors), 1e-300))
    # A faint mode's rate is known less well.
    growth[np.abs(growth) * shares < _NEUTRAL * shares + unexplained] = 0
    return float(growth[shares > _FAINT].max(initial=-math.inf))

"""Finding the repeated cells in a sequence of layers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Section(NamedTuple):
    """The `length` layers from `start`, standing `repeat` times in a row."""

    start: int
    length: int
    repeat: int


def sections(sequence: NDArray[np.int64], least: int) -> list[Section]:
    """Cut `sequence` into plain stretches and cells that stand `least` or more times in a row."""
    size = len(sequence)
    found = []
    free = np.ones(size, bool)
    for period in _likely_periods(sequence, least):
        same = (sequence[period:] == sequence[:-period]) & free[period:] & free[:-period]
        edges = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges[edges[:, 1] - edges[:, 0] >= (least - 1) * period].tolist():
            repeat = (stop - start) // period + 1
            if free[start : start + repeat * period].all():
                found.append(Section(start, period, repeat))
                free[start : start + repeat * period] = False
    plain = np.flatnonzero(np.diff(free, prepend=False, append=False)).reshape(-1, 2)
    return sorted(found + [Section(start, stop - start, 1) for start, stop in plain.tolist()])


def _likely_periods(sequence: NDArray[np.int64], least: int) -> list[int]:
    """The commonest distances from a layer to its next occurrence, longest first."""
    order = np.argsort(sequence, kind="stable")
    gaps = np.diff(order)[np.diff(sequence[order]) == 0]
    counts = np.bincount(gaps[gaps * least <= len(sequence)])
    commonest = np.argsort(-counts, kind="stable")[:8]
    return sorted((int(gap) for gap in commonest if counts[gap] >= least - 1), reverse=True)

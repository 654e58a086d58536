"""Cutting a sweep into chunks, and solving one.

The cut depends on the job alone, and a chunk is solved on one thread from its own contents. So the
result is the same to the last bit whoever runs the chunks, and in whatever order.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.sweep.grid_arrays import SWING, GridArrays
from hbsolve.errors import InputError, LimitError
from hbsolve.model.problem import Problem
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.mirror import mirror_swing
from hbsolve.results.result import result_arrays
from hbsolve.solvers.solve import Settings, amplitudes
from hbsolve.solvers.threads import Progress, as_worker

# Work is counted in modulated layers solved at one frequency.
_LEAST_WORK = 600
"""A chunk's search for its harmonic count is then a small part of it."""
_MOST_WORK = 6000
"""About a second: what a kill may lose on each worker."""
_CHUNKS_SOUGHT = 64
_BLOCK_WORK = 200
"""Enough for one call of the solver. Short runs of frequencies each get their own harmonics."""
_STATIC_WORK = 0.02
_FEW_HARMONICS_WORK = 0.25
_CALL_WORK = 10


@dataclass(frozen=True, eq=False)
class Job:
    """`problem` at every combination of the values in `axes`, the last of which runs fastest.

    With `is_sampled` the axes have one length, and stack i takes the i-th value of each.
    """

    problem: Problem
    settings: Settings
    axes: Mapping[str, NDArray[np.float64]]
    is_sampled: bool = False

    @property
    def grid(self) -> tuple[int, ...]:
        lengths = tuple(map(len, self.axes.values()))
        return lengths[:1] if self.is_sampled else lengths

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of stacks and of frequencies."""
        return math.prod(self.grid), len(self.problem.frequency)

    def values(self, row: int) -> dict[str, float]:
        """The parameters of one stack."""
        if self.is_sampled:
            return {path: float(axis[row]) for path, axis in self.axes.items()}
        index = np.unravel_index(row, self.grid)
        return {
            path: float(axis[i]) for (path, axis), i in zip(self.axes.items(), index, strict=True)
        }

    def chunk_shape(self) -> tuple[int, int]:
        """How many stacks and frequencies go in a chunk."""
        if self.settings.method == "fdtd":
            return 1, 1
        stacks, frequencies = self.shape
        layers = self.problem.stack._kinds[0]
        work: float = max(3, sum(1 if layer.is_uniform else 30 for layer in layers))
        if not any(layer.modulation for layer in layers):
            work *= _STATIC_WORK
        elif self.settings.harmonics:
            work *= _FEW_HARMONICS_WORK
        columns = _even_share(frequencies, max(4, _BLOCK_WORK / work))
        goal = np.clip(stacks * frequencies * work / _CHUNKS_SOUGHT, _LEAST_WORK, _MOST_WORK)
        if stacks == 1:
            return 1, _even_share(frequencies, max(columns, goal / work))
        return _even_share(stacks, goal / (columns * work + _CALL_WORK)), columns

    def places(self, chunk_shape: tuple[int, int]) -> Iterator[tuple[slice, slice]]:
        """The rows and columns of each chunk."""
        (stacks, frequencies), (rows, columns) = self.shape, chunk_shape
        for row in range(0, stacks, rows):
            for column in range(0, frequencies, columns):
                yield (
                    slice(row, min(row + rows, stacks)),
                    slice(column, min(column + columns, frequencies)),
                )

    def chunk(self, rows: slice, columns: slice) -> Chunk:
        values = [self.values(row) for row in range(rows.start, rows.stop)]
        return Chunk(rows, columns, self.problem.at(columns), self.settings, values)


def _even_share(count: int, most: float) -> int:
    """The size of the fewest near-equal parts of `count` that are within `most`."""
    return math.ceil(count / math.ceil(count / max(1, int(most))))


@dataclass(frozen=True, eq=False)
class Chunk:
    """All that a worker needs: consecutive stacks of a job at a run of its frequencies."""

    rows: slice
    columns: slice
    problem: Problem
    settings: Settings
    values: list[dict[str, float]]


def solve_chunk(chunk: Chunk, progress: Progress | None = None) -> GridArrays:
    """Solve each stack in turn, starting from the harmonic count that the one before needed."""
    everywhere = slice(0, len(chunk.problem.frequency))
    wanted = chunk.settings.harmonics
    block = GridArrays(len(chunk.values), everywhere.stop, wanted)
    neighbour: Amplitudes | None = None
    with as_worker():
        for index, values in enumerate(chunk.values):
            row = slice(index, index + 1)
            try:
                problem = chunk.problem.varied(values)
            except InputError as error:
                block.fail(row, everywhere, str(error))
                continue
            runs = [everywhere]
            while runs:
                run = runs.pop()
                try:
                    part = problem.at(run)
                    part.check_entrance()
                    neighbour = amplitudes(part, chunk.settings, progress, neighbour)
                    arrays = result_arrays(part, neighbour, wanted)
                    if (swing := mirror_swing(part, neighbour, wanted)) is not None:
                        arrays[SWING] = swing
                except Exception as error:
                    runs += (halves := _halves(run))
                    if not halves:
                        _record_failure(block, row, run, error)
                else:
                    block.put(row, run, arrays, neighbour)
    return block


def _halves(run: slice) -> list[slice]:
    """One bad frequency fails its whole run, which is halved until that one stands alone."""
    middle = (run.start + run.stop) // 2
    return [slice(middle, run.stop), slice(run.start, middle)] if middle > run.start else []


def _record_failure(block: GridArrays, row: slice, column: slice, error: Exception) -> None:
    refused = isinstance(error, InputError)
    block.fail(row, column, str(error) if refused else f"{type(error).__name__}: {error}")
    block.worth_retrying |= not refused or isinstance(error, LimitError)

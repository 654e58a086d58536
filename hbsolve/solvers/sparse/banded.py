"""Thousands of harmonics: the sparse system of banded relations, at one frequency."""

from collections.abc import Sequence

import numpy as np

from hbsolve.limits import MAX_HARMONIC, check_memory
from hbsolve.model.problem import Problem
from hbsolve.results.amplitudes import BANDED, Amplitudes
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.kicks import Kicks
from hbsolve.solvers.sparse.mesh import Chain, Relations, surroundings
from hbsolve.solvers.sparse.system import solve_relations
from hbsolve.solvers.sparse.table import DIAGONAL, LayerTable
from hbsolve.solvers.sparse.windows import BandedRun, Windows

LEAST_HARMONIC = 64
"""With fewer, full matrices take only milliseconds."""
_MOST_SLABS = 1024
"""A longer stack goes to the block elimination, if that can take its harmonics."""
_FILL_BYTES = 400
"""For each entry of a band, and each run that shares its harmonic: the matrix and its factors."""


def solve_banded(
    problem: Problem,
    table: LayerTable,
    max_harmonic: int,
    resolution: Resolution,
    wanted: Sequence[int] | None,
) -> Amplitudes | None:
    """The answer, or None if the coupling is too wide for bands to pay."""
    if not problem.stack.is_modulated:
        return None
    has_choice = max_harmonic <= MAX_HARMONIC
    if max_harmonic < LEAST_HARMONIC or (has_choice and len(table.shape) > _MOST_SLABS):
        return None
    _, waves, ports = whole = surroundings(problem, max_harmonic)
    for windows in Windows.widening(problem, table, whole, resolution):
        if has_choice and windows.mesh.pieces[table.shape].sum(dtype=float) > _MOST_SLABS:
            return None
        if (runs := _runs(windows)) is None:
            continue
        is_static = np.array([run.bands.shape[3] == 1 for run in runs])
        # SuperLU's fronts cut across either the runs or the harmonics, and it is slow on wide ones.
        if has_choice and (~is_static).sum() * windows.mesh.size > windows.size / 2:
            return None
        static, mixing = (
            np.array([run.bands for run in runs if (run.bands.shape[3] == 1) == kind])
            for kind in (True, False)
        )
        rows = (1, -1, 2, windows.size, 2)
        relations = Relations(
            is_static, static.reshape(*rows, 1), mixing.reshape(*rows, windows.mesh.size)
        )
        noise, kicks = (
            np.array([run.noise for run in runs]),
            Kicks.of(problem, max_harmonic, wanted),
        )
        return solve_relations(relations, noise, waves, ports, kicks).amplitudes(
            waves, ports, BANDED, wanted
        )
    return None


def _runs(windows: Windows) -> list[BandedRun] | None:
    """The static layers at either end have runs of their own, which stay diagonal."""
    chain = windows.mesh.chain()
    mixing = np.flatnonzero(windows.mesh.table.shapes.form[chain.shape] != DIAGONAL)
    if not mixing.size:
        return _affordable_runs(windows, chain)
    cuts = (slice(mixing[0], mixing[-1] + 1), slice(mixing[0]), slice(mixing[-1] + 1, None))
    parts: list[list[BandedRun]] = []
    for cut in cuts:
        if (found := _affordable_runs(windows, chain.part(cut))) is None:
            return None
        parts.append(found)
    middle, left, right = parts
    return left + middle + right


def _affordable_runs(windows: Windows, chain: Chain) -> list[BandedRun] | None:
    runs, entries = [], 0
    for run in windows.runs(chain, max(1, len(chain.slab)), splits_wide=False):
        if run is None:
            return None
        runs.append(run)
        entries += run.bands.size
        check_memory(
            _FILL_BYTES * entries * len(runs) ** 0.5,
            f"the banded system of {windows.size:,} harmonics",
            "Keep fewer harmonics.",
        )
    return runs

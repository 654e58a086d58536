"""Solving many frequencies: chunks on threads, the choice of backend, and its safeguards."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from hbsolve.model.problem import Problem
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.solvers.sparse.banded import LEAST_HARMONIC, solve_banded
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.kicks import Kicks
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.solution import SLOW_SIDEBAND
from hbsolve.solvers.sparse.stretches import solve_block
from hbsolve.solvers.sparse.system import solve_superlu, system_bytes
from hbsolve.solvers.sparse.table import SHEET, VARYING, LayerTable
from hbsolve.solvers.threads import Progress, map_threads, thread_count

WORST_GROWTH = 1e4
"""Past this pivot growth the block elimination gives way to SuperLU's row exchanges."""
_LOST = 1e-6
"""So it does past this error, if a sideband near zero frequency may be the cause."""
_CHUNK_BYTES = 2**23
_SYSTEM_BYTES = 2**25
"""For the frequencies that share one matrix in SuperLU."""
_CHUNK_WORK = 10**8
"""Elements times harmonics cubed in one chunk: about a tenth of a second."""
_SMALL_SYSTEM = 4e5
"""Elements times harmonics cubed, below which SuperLU takes only milliseconds."""


def solve_sparse(
    problem: Problem,
    max_harmonic: int,
    *,
    tol: float,
    backend: str,
    progress: Progress | None,
    wanted: Sequence[int] | None = None,
) -> Amplitudes:
    """Solve with harmonics −N…N, and measure the truncation's influence on those `wanted`.

    The backends "auto" and "bulk" use banded elements where they pay, and otherwise the block
    elimination. Only "auto" gives a small system to SuperLU.
    """
    if max_harmonic and not problem.stack.is_modulated and problem.lit == (0,):
        carrier = solve_sparse(problem, 0, tol=tol, backend=backend, progress=progress)
        return carrier.widened(max_harmonic)
    table, count, n = LayerTable.of(problem), len(problem.frequency), 2 * max_harmonic + 1
    chunk = chunk_size(table, count, n, len(problem.lit))
    if backend == "superlu":
        chunk = max(1, min(chunk, int(_SYSTEM_BYTES // system_bytes(len(table.shape), n))))
    elif max_harmonic >= LEAST_HARMONIC:
        chunk = 1
    parts = [problem.at(slice(start, start + chunk)) for start in range(0, count, chunk)]
    work = partial(_solve_to_tolerance, table, max_harmonic, tol, backend, wanted)
    return Amplitudes.joined(map_threads(work, parts, progress))


def chunk_size(table: LayerTable, frequencies: int, size: int, lit: int = 1) -> int:
    """Enough frequencies to spread Python's overhead; few enough to balance, and to report."""
    stepped = sum(section.length for section in table.sections)
    stored = 64 * (size + 2) * lit * min(stepped + 1, 256 if size > 1 else 64)
    if len(table.sections) > 1 or stepped < len(table.shape):
        joints = sum(int(section.repeat).bit_length() - 1 for section in table.sections)
        stored = (stored // lit + 256 * size * joints * (size > 1)) * size
    if (table.shapes.form == VARYING).any():
        stored += 2**11 * size**2
    stored += 256 * size**2 * int((table.shapes.form == SHEET).sum())
    if not all(response.is_diagonal for response in table.responses):
        stored += 96 * size**2 * len(table.responses)
    work = (stepped + 2) * (size**3 + 20 * size**2)
    fitting = max(1, min(_CHUNK_BYTES // stored, _CHUNK_WORK // work))
    threads = thread_count() if frequencies * work > _CHUNK_WORK / 200 else 1
    rounds = -(-frequencies // (fitting * threads))
    return -(-frequencies // (rounds * threads))


def _solve_to_tolerance(
    table: LayerTable,
    max_harmonic: int,
    tol: float,
    backend: str,
    wanted: Sequence[int] | None,
    problem: Problem,
) -> Amplitudes:
    """A sharp resonance magnifies the elements' error; it is then met with the finest order."""
    # Order is nearly free in uniform layers, and costly in those that vary.
    margin = 1e5 if (table.shapes.form == VARYING).any() else 1e8
    resolution, finest = Resolution.for_tolerance(tol, margin), Resolution.for_tolerance(0)
    answer = solve_resolved(problem, table, max_harmonic, resolution, backend, wanted)
    if resolution != finest and (answer.error > tol / 2).any():
        return solve_resolved(problem, table, max_harmonic, finest, backend, wanted)
    return answer


@np.errstate(all="ignore")
def solve_resolved(
    problem: Problem,
    table: LayerTable,
    max_harmonic: int,
    resolution: Resolution,
    backend: str,
    wanted: Sequence[int] | None = None,
) -> Amplitudes:
    """Solve a few frequencies on one mesh."""

    def by_superlu(points: Iterable[int]) -> Amplitudes:
        singles = (problem.at(slice(f, f + 1)) for f in points)
        options = (table, max_harmonic, resolution, "superlu", wanted)
        return Amplitudes.joined([solve_resolved(one, *options) for one in singles])

    if backend in ("auto", "bulk") and (
        banded := solve_banded(problem, table, max_harmonic, resolution, wanted)
    ):
        return banded
    mesh, count = Mesh.build(problem, table, max_harmonic, resolution), len(problem.frequency)
    kicks = Kicks.of(problem, max_harmonic, wanted)
    if backend == "superlu" or (backend == "auto" and _is_small(mesh)):
        elements = mesh.pieces[table.shape].sum(dtype=float)
        if count > 1 and count * system_bytes(elements, mesh.size) > 4 * _SYSTEM_BYTES:
            return by_superlu(range(count))
        answer = solve_superlu(mesh, kicks).amplitudes(mesh.waves, mesh.ports, "superlu", wanted)
        # One singular frequency spoils all that share its matrix.
        is_spoilt = count > 1 and not np.isfinite(answer.error).all()
        return by_superlu(range(count)) if is_spoilt else answer
    try:
        solution = solve_block(problem, mesh, kicks)
    except np.linalg.LinAlgError:
        return by_superlu(range(count))
    answer = solution.amplitudes(mesh.waves, mesh.ports, "block", wanted)
    speed = np.abs(mesh.waves.sidebands)
    is_lost = (speed.min(axis=1) < SLOW_SIDEBAND * speed[:, max_harmonic]) & (answer.error > _LOST)
    is_sound = np.isfinite(answer.error) & (solution.growth < WORST_GROWTH)
    doubtful = np.flatnonzero(is_lost | ~is_sound)
    return answer.overwritten(doubtful, by_superlu(doubtful.tolist())) if doubtful.size else answer


def _is_small(mesh: Mesh) -> bool:
    if len(mesh.waves.sidebands) > 1 or len(mesh.table.shape) > 1000:
        return False
    return mesh.pieces[mesh.table.shape].sum(dtype=float) * max(mesh.size, 12) ** 3 < _SMALL_SYSTEM

"""Solving many frequencies: chunks on threads, the choice of backend, and its safeguards."""

from functools import partial

import numpy as np

from hbsolve.model.problem import Problem
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.solvers.sparse.block import solve_block
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.solution import SLOW_SIDEBAND
from hbsolve.solvers.sparse.table import SHEET, VARYING, LayerTable
from hbsolve.solvers.threads import Progress, map_threads, thread_count

WORST_GROWTH = 1e4
"""Past this pivot growth the block elimination gives way to SuperLU's row exchanges."""
_LOST = 1e-6
"""So it does past this error, if a sideband near zero frequency may be the cause."""
_CHUNK_BYTES = 2**23
_CHUNK_WORK = 10**8
"""Elements times harmonics cubed in one chunk: about a tenth of a second."""
_SMALL_SYSTEM = 4e5
"""Elements times harmonics cubed, below which SuperLU takes only milliseconds."""


def solve_sparse(
    problem: Problem, max_harmonic: int, *, tol: float, backend: str, progress: Progress | None
) -> Amplitudes:
    """Solve with harmonics −N…N. `backend="auto"` means SuperLU if the system is small."""
    if max_harmonic and not problem.stack.is_modulated:
        carrier = solve_sparse(problem, 0, tol=tol, backend=backend, progress=progress)
        return carrier.widened(max_harmonic)
    table = LayerTable.of(problem)
    count = len(problem.frequency)
    chunk = 1 if backend == "superlu" else chunk_size(table, count, 2 * max_harmonic + 1)
    parts = [problem.at(slice(start, start + chunk)) for start in range(0, count, chunk)]
    work = partial(_solve_to_tolerance, table, max_harmonic, tol, backend)
    return Amplitudes.joined(map_threads(work, parts, progress))


def chunk_size(table: LayerTable, frequencies: int, size: int) -> int:
    """Enough frequencies to spread Python's overhead; few enough to balance, and to report."""
    stepped = sum(section.length for section in table.sections)
    stored = 64 * (size + 2) * min(stepped + 1, 256 if size > 1 else 64)
    if len(table.sections) > 1 or stepped < len(table.shape):
        stored *= size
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
    table: LayerTable, max_harmonic: int, tol: float, backend: str, problem: Problem
) -> Amplitudes:
    """A sharp resonance magnifies the elements' error; it is then met with the finest order."""
    # Order is nearly free in uniform layers, and costly in those that vary.
    margin = 1e5 if (table.shapes.form == VARYING).any() else 1e8
    resolution, finest = Resolution.for_tolerance(tol, margin), Resolution.for_tolerance(0)
    answer = solve_resolved(problem, table, max_harmonic, resolution, backend)
    if resolution != finest and (answer.error > tol / 2).any():
        return solve_resolved(problem, table, max_harmonic, finest, backend)
    return answer


def solve_resolved(
    problem: Problem, table: LayerTable, max_harmonic: int, resolution: Resolution, backend: str
) -> Amplitudes:
    """Solve a few frequencies on one mesh."""
    if backend == "superlu" and len(problem.frequency) > 1:
        singles = (problem.at(slice(f, f + 1)) for f in range(len(problem.frequency)))
        return Amplitudes.joined(
            [solve_resolved(one, table, max_harmonic, resolution, backend) for one in singles]
        )
    with np.errstate(all="ignore"):
        mesh = Mesh.build(problem, table, max_harmonic, resolution)
        if backend == "superlu" or (backend == "auto" and _is_small(mesh)):
            from hbsolve.solvers.sparse.system import solve_superlu

            return solve_superlu(mesh).amplitudes(mesh, "superlu")
        try:
            solution = solve_block(mesh)
        except np.linalg.LinAlgError:
            return solve_resolved(problem, table, max_harmonic, resolution, "superlu")
        answer = solution.amplitudes(mesh, "block")
    speed = np.abs(mesh.waves.sidebands)
    is_lost = (speed.min(axis=1) < SLOW_SIDEBAND * speed[:, max_harmonic]) & (answer.error > _LOST)
    is_sound = np.isfinite(answer.error) & (solution.growth < WORST_GROWTH)
    doubtful = np.flatnonzero(is_lost | ~is_sound)
    if doubtful.size:
        again = solve_resolved(problem.at(doubtful), table, max_harmonic, resolution, "superlu")
        return answer.overwritten(doubtful, again)
    return answer


def _is_small(mesh: Mesh) -> bool:
    if len(mesh.waves.sidebands) > 1 or len(mesh.table.shape) > 1000:
        return False
    return mesh.pieces[mesh.table.shape].sum(dtype=float) * max(mesh.size, 12) ** 3 < _SMALL_SYSTEM

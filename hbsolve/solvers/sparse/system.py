"""The whole stack as one scipy.sparse matrix, and its solution by SuperLU."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.errors import LimitError
from hbsolve.limits import check_memory
from hbsolve.solvers.sparse.kicks import NO_KICKS, Kicks
from hbsolve.solvers.sparse.mesh import Chain, Mesh, Relations
from hbsolve.solvers.sparse.solution import Solution
from hbsolve.solvers.sparse.waves import Ports, Waves
from hbsolve.solvers.sparse.windows import first_columns
from hbsolve.solvers.threads import stoppable

_FACTOR_BYTES = 420
"""Per element and squared harmonic count: the matrix, its factors and their copies."""
_COLUMN_BYTES = 1200
"""Per element and harmonic: SuperLU's work arrays."""
_SOURCE_BYTES = 96
"""Per unknown and source: the right-hand side, the solution and those of a refinement."""
_PANEL_COLUMNS = 20
"""SuperLU's default. Its work array holds one more dense column than its panel does."""
_NARROW_PANEL = 4
"""With `relax=1`, this is fastest on bands and small blocks, and fills in a third less."""
_MOST_WORK_BYTES = 2**31 - 2**20
"""SuperLU counts that array's bytes in 32 bits, so a large system needs a narrower panel."""
_BRIEF = 300_000
"""A matrix of fewer entries is factorised within about a second."""
_MOST_REFINEMENTS = 5
_SETTLED = 1e-13
"""A correction this small is the rounding of the residual itself."""


def solve_superlu(mesh: Mesh, kicks: Kicks) -> Solution:
    """Factorise the matrix of all the mesh's frequencies once, and solve for every source."""
    chain = affordable_chain(mesh)
    relations, noise = mesh.relations(chain), mesh.noise[chain.shape]
    return solve_relations(relations, noise, mesh.waves, mesh.ports, kicks)


def solve_relations(
    relations: Relations, noise: NDArray, waves: Waves, ports: Ports, kicks: Kicks
) -> Solution:
    """Solve the system of any relations, each of which adds its `noise` to a wave."""
    from scipy.sparse.linalg import splu

    matrix, rhs = equations(relations, ports, kicks)
    sources = 2 * len(ports.lit)
    (count, _, n), width = ports.on_u.shape, relations.mixing.shape[-1]
    # Full blocks are already in the best order.
    order = "NATURAL" if width == n else "COLAMD"
    panel = min(panel_columns(len(rhs)), max(_NARROW_PANEL, width // 8))

    @np.errstate(all="ignore")
    def solved() -> tuple[NDArray, NDArray]:
        factors = splu(matrix, permc_spec=order, relax=1, panel_size=panel)
        return _refined(factors.solve, matrix, rhs, waves, sources)

    try:
        x, doubt = stoppable(solved) if matrix.nnz > _BRIEF else solved()
    except (RuntimeError, MemoryError, SystemError) as error:
        if "singular" not in str(error):
            raise LimitError(
                f"SuperLU could not allocate the factors of {len(rhs):,} unknowns and "
                f"{matrix.nnz:,} entries."
                + " solve() with backend='auto' does not store them."
                * (order == "NATURAL")
            ) from error
        x, doubt = np.full_like(rhs, np.nan), np.full(count, np.nan)
    states = x.reshape(count, -1, 2 * n, rhs.shape[1])
    kicked = states[:, [0, -1], :, sources:]
    return Solution(states[..., :sources], kicked, noise, doubt, np.ones(count), True)


def _refined(
    solve: Callable[[NDArray], NDArray],
    matrix: sparse.csc_array,
    rhs: NDArray,
    waves: Waves,
    sources: int,
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """The solution by iterative refinement, and the last change of E at the two outer faces.

    Near zero frequency the unknowns span many decades, and a tiny residual can hide a wrong answer.
    """
    x, (count, n) = solve(rhs), waves.sidebands.shape
    for _ in range(_MOST_REFINEMENTS):
        step = solve(rhs[:, :sources] - matrix @ x[:, :sources])
        x[:, :sources] += step
        faces = step.reshape(count, -1, 2 * n, sources)[:, [0, -1]]
        change = np.abs(waves.electric(faces)).max(axis=(1, 2, 3))
        if change.max() <= _SETTLED:
            break
    return x, change


def panel_columns(unknowns: int) -> int:
    """How many columns SuperLU can factorise together."""
    return max(1, min(_PANEL_COLUMNS, _MOST_WORK_BYTES // (16 * unknowns) - 1))


def system_bytes(elements: float, n: int) -> float:
    """What one frequency's matrix and its factors take."""
    return (elements + 1) * n * (_FACTOR_BYTES * n + _COLUMN_BYTES)


def affordable_chain(mesh: Mesh) -> Chain:
    """All the elements, once their matrix and its factors are known to fit in memory."""
    count = mesh.pieces[mesh.table.shape].sum(dtype=float)
    check_memory(
        system_bytes(count, mesh.size) * len(mesh.waves.sidebands),
        f"the whole matrix of {count:,.0f} elements and {mesh.size} harmonics",
        "solve() with backend='auto' does not store it, unless it must pivot: then keep fewer "
        "harmonics.",
    )
    return mesh.chain()


def equations(
    relations: Relations, ports: Ports, kicks: Kicks = NO_KICKS
) -> tuple[sparse.csc_array, NDArray[np.complex128]]:
    """Rows from the top: the left port, y(right) − T·y(left) for each relation, the right port.

    Several frequencies follow each other down the diagonal. Each row is scaled by its largest
    entry, since rows of like size let partial pivoting choose well.
    """
    (count, _, n), nodes = ports.on_u.shape, len(relations.is_static) + 1
    size, groups = 2 * n * nodes, _row_groups(relations, ports)
    lengths = np.empty(size, np.int64)
    for rows, columns, _ in groups:
        lengths[rows] = columns.shape[-1]
    ends = np.append(0, lengths.cumsum())
    data, indices = np.empty((count, ends[-1]), complex), np.empty(ends[-1], np.int32)
    largest = np.empty((count, size))
    for rows, columns, values in groups:
        largest[:, rows] = scale = np.abs(values.view(float)).max(axis=-1)
        values.view(float)[:] /= scale[..., None]
        places = (ends[rows, None] + np.arange(columns.shape[-1])).ravel()
        indices[places] = columns.ravel()
        for own, given in zip(data, values, strict=True):
            own[places] = given.ravel()
    first = np.arange(count, dtype=np.int32)[:, None]
    starts = np.append(0, ends[1:] + ends[-1] * first).astype(np.int32)
    by_rows = (data.ravel(), (indices + size * first).ravel(), starts)
    matrix = sparse.csr_array(by_rows, shape=(count * size, count * size)).tocsc()
    matrix.eliminate_zeros()

    sources = 2 * len(ports.lit)
    check_memory(
        _SOURCE_BYTES * count * size * sources,
        f"the field of {sources:,} sources in {size:,} unknowns",
        "Ask for fewer harmonics.",
    )
    rhs = np.zeros((count, size, sources + kicks.trials), complex)
    lit_rows = np.append(ports.lit, size - n + ports.lit)
    rhs[:, lit_rows, np.arange(sources)] = ports.drive.reshape(count, sources)
    jumps = kicks.spread_over(nodes).jumps[np.arange(nodes) % len(kicks.jumps)]
    rhs[:, kicks.rows % n, sources:] = jumps[0]
    rhs[:, 2 * n * np.arange(nodes - 1)[:, None] + n + kicks.rows, sources:] = jumps[1:]
    rhs /= largest[..., None]
    return matrix, rhs.reshape(count * size, -1)


def _row_groups(relations: Relations, ports: Ports) -> list[tuple[NDArray, NDArray, NDArray]]:
    """Rows of equal length: their numbers, and their entries' columns and values by frequency."""
    count, _, n = ports.on_u.shape
    last, i = 2 * n * len(relations.is_static), np.arange(n)
    columns = np.array([0, last])[:, None, None] + i[:, None] + [0, n]
    groups = [(np.array([i, last + n + i]), columns, np.stack([ports.on_u, ports.on_w], axis=-1))]
    for is_static, bands in ((True, relations.static), (False, relations.mixing)):
        left, width = 2 * n * np.flatnonzero(relations.is_static == is_static), bands.shape[-1]
        own = first_columns(n, width)[:, None] + np.arange(width)
        own = np.column_stack([np.tile(np.hstack([own, n + own]), (2, 1)), np.arange(2 * n, 4 * n)])
        values = np.empty((count, len(left), 2 * n, 2 * width + 1), complex)
        np.negative(bands.reshape(values[..., 1:].shape), out=values[..., :-1])
        values[..., -1] = 1
        groups.append((left[:, None] + np.arange(n, 3 * n), left[:, None, None] + own, values))
    return groups

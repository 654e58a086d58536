"""The whole stack as one scipy.sparse matrix, and its solution by SuperLU."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.errors import LimitError
from hbsolve.limits import check_memory
from hbsolve.solvers.sparse.mesh import Chain, Mesh
from hbsolve.solvers.sparse.solution import Solution

_FACTOR_BYTES = 420
"""Per element and squared harmonic count: the matrix, its factors and their copies."""
_COLUMN_BYTES = 1200
"""Per element and harmonic: SuperLU's work arrays."""
_PANEL_COLUMNS = 20
"""SuperLU's default. Its work array holds one more dense column than its panel does."""
_MOST_WORK_BYTES = 2**31 - 2**20
"""SuperLU counts that array's bytes in 32 bits, so a large system needs a narrower panel."""
_MOST_REFINEMENTS = 5
_SETTLED = 1e-13
"""A correction this small is the rounding of the residual itself."""


def solve_superlu(mesh: Mesh) -> Solution:
    """Factorise the matrix of a one-frequency mesh once, and solve for both sources."""
    from scipy.sparse.linalg import splu

    chain = affordable_chain(mesh)
    matrix, rhs = equations(mesh, chain)
    try:
        factors = splu(matrix, permc_spec="NATURAL", panel_size=panel_columns(len(rhs)))
        x, doubt = _refined(factors.solve, matrix, rhs, mesh)
    except (RuntimeError, MemoryError, SystemError) as error:
        if "singular" not in str(error):
            raise LimitError(
                f"SuperLU could not allocate the factors of {len(rhs):,} unknowns and "
                f"{matrix.nnz:,} entries. solve() with backend='auto' does not store them."
            ) from error
        x, doubt = np.full_like(rhs, np.nan), np.nan
    states = x.reshape(1, -1, 2 * mesh.size, 2)
    return Solution(states, mesh.noise[chain.shape], np.array([doubt]), np.ones(1), True)


def _refined(
    solve: Callable[[NDArray], NDArray], matrix: sparse.csc_array, rhs: NDArray, mesh: Mesh
) -> tuple[NDArray[np.complex128], float]:
    """The solution by iterative refinement, and the last change of E at the two outer faces.

    Near zero frequency the unknowns span many decades, and a tiny residual can hide a wrong answer.
    """
    x = solve(rhs)
    for _ in range(_MOST_REFINEMENTS):
        step = solve(rhs - matrix @ x)
        x += step
        faces = step.reshape(1, -1, 2 * mesh.size, 2)[:, [0, -1]]
        change = float(np.abs(mesh.waves.electric(faces)).max())
        if change <= _SETTLED:
            break
    return x, change


def panel_columns(unknowns: int) -> int:
    """How many columns SuperLU can factorise together."""
    return max(1, min(_PANEL_COLUMNS, _MOST_WORK_BYTES // (16 * unknowns) - 1))


def affordable_chain(mesh: Mesh) -> Chain:
    """All the elements, once their matrix and its factors are known to fit in memory."""
    count = mesh.pieces[mesh.table.shape].sum(dtype=float)
    check_memory(
        (count + 1) * mesh.size * (_FACTOR_BYTES * mesh.size + _COLUMN_BYTES),
        f"the whole matrix of {count:,.0f} elements and {mesh.size} harmonics",
        "solve() with backend='auto' does not store it.",
    )
    return mesh.chain()


def equations(mesh: Mesh, chain: Chain) -> tuple[sparse.csc_array, NDArray[np.complex128]]:
    """Rows from the top: the left port, y(right) − T·y(left) for each element, the right port."""
    n, count = mesh.size, len(chain.slab)
    size = 2 * n * (count + 1)
    (static, diagonal, dense), ports = mesh.relations(chain), mesh.ports
    i = np.arange(n)
    inner = np.arange(2 * n * count)
    entries = [(inner + n, inner + 2 * n, np.ones(1))]
    for face, (row, column) in enumerate([(0, 0), (size - n, size - 2 * n)]):
        entries.append((row + i, column + i, ports.on_u[0, face]))
        entries.append((row + i, column + n + i, ports.on_w[0, face]))
    c, upper, lower = -diagonal.swapaxes(0, 1)
    u = 2 * n * np.flatnonzero(static)[:, None] + i
    entries += [(u + n, u, c), (u + n, u + n, upper), (u + 2 * n, u, lower), (u + 2 * n, u + n, c)]
    y = 2 * n * np.flatnonzero(~static)[:, None] + np.arange(2 * n)
    entries.append((y[:, :, None] + n, y[:, None], -dense))
    rows, columns, values = (
        np.concatenate([part.ravel() for part in parts])
        for parts in zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True)
    )
    # Rows of like size let partial pivoting choose well.
    largest = np.zeros(size)
    np.maximum.at(largest, rows, np.abs(values))
    matrix = sparse.csc_array((values / largest[rows], (rows, columns)), shape=(size, size))
    matrix.eliminate_zeros()
    rhs = np.zeros((size, 2), complex)
    rhs[[n // 2, size - n + n // 2], [0, 1]] = ports.drive[0, :, 0]
    rhs /= largest[:, None]
    return matrix, rhs

"""A sheet as an element of no thickness (docs/theory.md, "Sheets").

One of U and W is continuous across it, and the other jumps:

    T = [[1, 0], [j·J·K/K̂, 1]]    or    T = [[1, −j·(K̂/K)·J], [0, 1]].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.physics.circuit import Circuit
from hbsolve.physics.sidebands import Sidebands
from hbsolve.solvers.sparse.waves import Waves

STIFF_SHEET = 1e5
"""Past this weight, a method that does not weight the field, such as doubling or the adjoint,
would lose more than five digits, and gives way to one that does."""
_NOISE_MARGIN = 8.0
"""Sums and an inverse round several times over; the circuit's own figure counts once."""


class SheetElement(NamedTuple):
    """`transfer` is T, (F, 2n, 2n), and `noise` the relative error that it adds to a wave.

    Where a sheet is nearly a short or a break, as any inductor or capacitor is near zero frequency,
    the continuous field is tiny and T multiplies it by a vast number. `weights`, (F, 2, n), has
    those numbers for U and for W, or 1: the field must be known to rounding after such weighting.
    """

    transfer: NDArray[np.complex128]
    weights: NDArray[np.float64]
    noise: float

    @classmethod
    def of(cls, circuit: Circuit, sidebands: Sidebands, waves: Waves) -> "SheetElement":
        jump, noise = circuit.jump(sidebands)
        count, n, _ = jump.shape
        weights, largest = np.ones((count, 2, n)), np.abs(jump).max(axis=1)
        if _keeps_u(circuit, waves):
            weights[:, 0] = np.maximum(1, largest * waves.ratio)
        else:
            weights[:, 1] = np.maximum(1, largest)
        return cls(np.eye(2 * n) + state_jump(circuit, jump, waves), weights, _NOISE_MARGIN * noise)


def state_jump(circuit: Circuit, jump: NDArray, waves: Waves) -> NDArray[np.complex128]:
    """T − 1, shape (F, 2n, 2n), which is linear in the circuit's J."""
    count, n, _ = jump.shape
    change = np.zeros((count, 2 * n, 2 * n), complex)
    if _keeps_u(circuit, waves):
        change[:, n:, :n] = 1j * jump * waves.ratio[:, None]
    else:
        change[:, :n, n:] = -1j * jump / waves.ratio[..., None]
    return change


def _keeps_u(circuit: Circuit, waves: Waves) -> bool:
    """U stands for E in s polarization and for H in p."""
    return circuit.is_shunt != waves.is_p

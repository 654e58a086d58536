"""Joining two-ports in a row.

The product of transfer matrices holds growing exponentials, which swamp the decaying ones. The
same equations are solved here by carrying the reflection matrix from the right to the left.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.walls import Wall


class TwoPort(NamedTuple):
    """Reflection and transmission for waves from the left and the right, each (F, n, n)."""

    r_left: NDArray[np.complex128]
    t_left: NDArray[np.complex128]
    r_right: NDArray[np.complex128]
    t_right: NDArray[np.complex128]

    def transposed(self) -> "TwoPort":
        return TwoPort(self.r_left.mT, self.t_right.mT, self.r_right.mT, self.t_left.mT)


def junction(left: Sequence[NDArray], right: Sequence[NDArray]) -> TwoPort:
    """The face between two media, each given as the E and H, shape (F, n), of its unit wave."""
    (e_left, h_left), (e_right, h_right) = left, right
    total = h_left * e_right + h_right * e_left
    r = (h_left * e_right - h_right * e_left) / total
    entries = (r, 2 * e_left * h_left / total, -r, 2 * e_right * h_right / total)
    return TwoPort(*(entry[..., None] * np.eye(r.shape[1]) for entry in entries))


def wall(kind: Wall, count: int, size: int) -> TwoPort:
    """It returns the wave so that E, or H, is zero. Nothing comes from beyond it."""
    sign = {Wall.ELECTRIC: -1, Wall.MAGNETIC: 1}[kind]
    nothing = np.zeros((count, size, size), complex)
    return TwoPort(nothing + sign * np.eye(size, dtype=np.complex128), nothing, nothing, nothing)


def waves(
    chain: Sequence[TwoPort],
    from_left: NDArray,
    from_right: NDArray,
    progress: Callable[[float], None],
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """The waves going right and left at the L + 1 faces of a chain, each (L + 1, F, n, M).

    `from_left` and `from_right`, shape (F, n, M), are the waves that arrive in M experiments.
    `progress` gets the fraction done at each face, so that a long chain can be cancelled.
    """
    count, size, _ = from_left.shape
    rightward = np.empty((len(chain) + 1, *from_left.shape), complex)
    leftward = np.empty_like(rightward)
    # At each face, leftward = load @ rightward + (what the source on the right sends there).
    load = np.zeros((len(chain) + 1, count, size, size), complex)
    onward = np.empty_like(load)
    identity = np.eye(size)
    leftward[-1] = from_right
    for face in range(len(chain), 0, -1):
        r_left, t_left, r_right, t_right = chain[face - 1]
        bounces = np.linalg.inv(identity - r_right @ load[face])
        onward[face] = bounces @ t_left
        rightward[face] = bounces @ (r_right @ leftward[face])
        load[face - 1] = r_left + t_right @ (load[face] @ onward[face])
        leftward[face - 1] = t_right @ (leftward[face] + load[face] @ rightward[face])
        progress(1 - face / len(chain))
    rightward[0] = from_left
    for face in range(1, len(chain) + 1):
        rightward[face] += onward[face] @ rightward[face - 1]
    return rightward, leftward + load @ rightward

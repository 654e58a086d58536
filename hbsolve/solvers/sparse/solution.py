"""What a factorisation returns, and the scattering amplitudes and error that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hbsolve.results.amplitudes import Amplitudes
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.sparse.kicks import influence
from hbsolve.solvers.sparse.waves import Ports, Waves

SLOW_SIDEBAND = 0.03
"""A sideband whose frequency is under this share of another wavenumber is badly scaled."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The unknowns at S stations from the left face to the right one.

    `states`: (F, S, 2n, sources). `kicked`: (F, 2, 2n, trials), the response to any `Kicks` at the
    two faces. `noise`: (S − 1,), that of the elements between neighbouring stations. `unsampled`:
    (F,), the error from the nodes between stations. `growth`: (F,), how much the factorisation may
    have magnified rounding. A solution that `is_refined` has the digits of its small unknowns,
    however vast the others are.
    """

    states: NDArray[np.complex128]
    kicked: NDArray[np.complex128]
    noise: NDArray[np.float64]
    unsampled: NDArray[np.float64]
    growth: NDArray[np.float64]
    is_refined: bool = False

    def amplitudes(
        self, waves: Waves, ports: Ports, backend: str, wanted: Sequence[int] | None = None
    ) -> Amplitudes:
        faces = waves.electric(self.states[:, [0, -1]])
        t = np.stack([faces[:, 1, :, 0], faces[:, 0, :, 1]], axis=1)
        r = np.stack([faces[:, 0, :, 0], faces[:, 1, :, 1]], axis=1)
        n = t.shape[-1]
        r[:, :, n // 2] -= 1
        if ports.has_wall:
            t[:], r[:, 1] = 0, 0
        parts = np.square(np.ascontiguousarray(self.states).view(float))
        power = np.maximum(parts[..., 0] + parts[..., 1], parts[..., 2] + parts[..., 3])
        if self.is_refined:
            # Near zero frequency U is vast for an ordinary field, as a steady current's is.
            u, ratio = power[:, :, :n], np.minimum(1, waves.ratio[:, None] / SLOW_SIDEBAND)
            np.minimum(u, np.maximum(1, u * ratio**2), out=u)
        power = power[:, :, :n] + power[:, :, n:]
        # An element's error reaches the output weighted by the field there and by the adjoint
        # field, which by reciprocity is about as large, or of order one.
        intensity = power.sum(axis=2)
        weight = np.maximum(intensity, np.sqrt(intensity))
        error = np.maximum(weight[:, 1:], weight[:, :-1]) @ self.noise + self.unsampled
        error = (error + 8 * ROUNDING * weight.max(axis=1)) * self.growth
        reach = influence(waves.electric(self.kicked), wanted)
        return Amplitudes(t, r, error + 4 * ROUNDING, np.sqrt(power.max(axis=1)), backend, reach)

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
        lit, (left, right) = len(ports.lit), (waves.electric(self.states[:, i]) for i in (0, -1))
        t = np.concatenate([right[..., :lit], left[..., lit:]], axis=2).swapaxes(1, 2)
        r = np.concatenate([left[..., :lit], right[..., lit:]], axis=2).swapaxes(1, 2)
        if lit == 1:
            t, r = np.ascontiguousarray(t), np.ascontiguousarray(r)
        r[:, np.arange(2 * lit), np.tile(ports.lit, 2)] -= 1
        if ports.has_wall:
            t[:], r[:, lit:] = 0, 0
        # An element's error reaches the output weighted by the field there and by the adjoint
        # field, which by reciprocity is about as large, or of order one.
        intensity, peak = self._intensities(waves, lit)
        weight = np.maximum(intensity, np.sqrt(intensity))
        error = np.maximum(weight[:, 1:], weight[:, :-1]) @ self.noise + self.unsampled
        error = (error + 8 * ROUNDING * weight.max(axis=1)) * self.growth
        reach = influence(waves.electric(self.kicked), wanted)
        return Amplitudes(t, r, error + 4 * ROUNDING, np.sqrt(peak), backend, reach)

    def _intensities(self, waves: Waves, lit: int) -> tuple[NDArray, NDArray]:
        """Bounds on any source's |U|² + |W|²: summed, (F, S), and at its largest, (F, n)."""
        parts, n = np.ascontiguousarray(self.states).view(float), self.states.shape[2] // 2
        if lit > 1 and not self.is_refined:
            # Sums in place of maxima need no array as large as the states.
            by_source = np.einsum("fsij,fsij->fsj", parts, parts).reshape(*parts.shape[:2], 2, -1)
            by_row, by_lit = np.vecdot(parts, parts), by_source.sum(axis=2)
            intensity = (by_lit[..., ::2] + by_lit[..., 1::2]).max(axis=2)
            return intensity, (by_row[..., :n] + by_row[..., n:]).max(axis=1)
        parts = np.square(parts)
        real, imag = parts[..., ::2], parts[..., 1::2]
        power = np.maximum(real[..., :lit] + imag[..., :lit], real[..., lit:] + imag[..., lit:])
        if self.is_refined:
            # Near zero frequency U is vast for an ordinary field, as a steady current's is.
            u, ratio = power[:, :, :n], np.minimum(1, waves.ratio[:, None] / SLOW_SIDEBAND)
            np.minimum(u, np.maximum(1, u * ratio[..., None] ** 2), out=u)
        power = power[:, :, :n] + power[:, :, n:]
        return power.sum(axis=2).max(axis=2), power.max(axis=1).max(axis=2)

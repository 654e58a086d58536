"""How a sheet scatters, from the laws of its circuit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.cascade.eigenmodes import Scattering
from hbsolve.solvers.cascade.matrices import diagonal_size, row_scaled_inverse, tone_matrix
from hbsolve.solvers.cascade.scales import Loading, Scale
from hbsolve.solvers.cascade.units import part_unit, vacuum_wavenumber


class Network(NamedTuple):
    """`matrix`, (F, n, n), is a parallel circuit's admittance or a series one's impedance.

    `size` is the sum of its parts' magnitudes, which sets its rounding where they cancel.
    """

    matrix: NDArray[np.complex128]
    size: NDArray[np.float64]
    is_parallel: bool
    is_shunt: bool

    @classmethod
    def of(cls, stack: Stack, sheet: Sheet, frequencies: NDArray) -> "Network":
        rate = 1j * vacuum_wavenumber(stack, frequencies)[..., None]
        identity, is_parallel = np.eye(frequencies.shape[1]), sheet.circuit == "parallel"
        matrix = np.zeros((len(frequencies), *identity.shape), complex)
        size = np.zeros(matrix.shape)
        for part, mean in sheet.parts.items():
            tones = (tone for tone in sheet.modulation if tone.target == part)
            value = (mean * identity + tone_matrix(tones, len(identity))) / part_unit(stack, part)
            # v = R·i and v = d(L·i)/dt; i = G·v and i = d(C·v)/dt.
            change = rate if part in ("inductance", "capacitance") else np.ones_like(rate)
            if (part in ("conductance", "capacitance")) == is_parallel:
                matrix += change * value
                size += np.abs(change * value)
            else:
                inverse = np.linalg.inv(value)
                matrix += inverse / change.mT
                size += np.abs(inverse) @ np.abs(value) @ np.abs(inverse) / np.abs(change.mT)
        return cls(matrix, size, is_parallel, sheet.placement == "shunt")

    def loading(self, vacuum: NDArray) -> Loading:
        """Judged by its parts, since what a resonance leaves of their sum may be only rounding."""
        size = diagonal_size(self.size)
        own = size if self.is_parallel == self.is_shunt else 1 / size
        none = np.zeros_like(own)
        return Loading(none, own, vacuum) if self.is_shunt else Loading(own, none, vacuum)

    def scattering(self, scale: Scale) -> Scattering:
        """The field that is continuous across it, e or h, is t times the incoming wave.

        With W the scaled matrix, t = (1 + W/2)⁻¹ if W acts on that field. If W acts on the jump of
        the other, t = 1 − (1 + 2W)⁻¹, so that W itself, singular at a resonance, is not inverted.
        """
        scaled = scale.admittance if self.is_parallel else scale.impedance
        is_direct = self.is_parallel == self.is_shunt
        factor, identity = 0.5 if is_direct else 2.0, np.eye(self.matrix.shape[1])
        inverse = _inverse(identity + factor * scaled(self.matrix))
        t = inverse if is_direct else identity - inverse
        spread = np.abs(inverse) @ (identity + factor * scaled(self.size)) @ np.abs(inverse)
        error = 8 * ROUNDING * np.maximum(1, np.linalg.norm(spread, axis=2).max(axis=1))
        return Scattering(t - identity if self.is_shunt else identity - t, t, error)


def _inverse(matrices: NDArray) -> NDArray[np.complex128]:
    """Near zero frequency a column may be vast, and must not set the scale of every row."""
    columns = np.maximum(1, diagonal_size(matrices))
    return row_scaled_inverse(matrices / columns[:, None]) / columns[..., None]

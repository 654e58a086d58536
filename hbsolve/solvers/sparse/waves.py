"""The unknowns of the sparse system, and its exact radiation conditions.

At each node the unknowns are two vectors over the harmonics, U and W, which obey

    U' = P W,    W' = −Q U,    PQ = L = diag(α) ε diag(β) − q².

ε is the matrix of the permittivity's Fourier coefficients, conduction included. With
K̂ = sign(K)·√(K² + q²), which keeps a sideband of vanishing frequency well scaled:

    s:  U = (K̂/K) E,     W = −jH,   P = K̂,    α = K̂K,   β = K/K̂
    p:  U = −j(K̂/K) H,   W = −E,    P = K̂ε,   α = K̂,    β = K²/K̂

This is (a U')' + b U = 0 with a = P⁻¹ and b = Q, and it is real for a lossless layer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import located
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.solvers.sparse.table import LayerTable


class Waves(NamedTuple):
    """The harmonics of F frequencies. Real arrays have shape (F, n), and `in_plane` (F,)."""

    sidebands: NDArray[np.float64]
    balanced: NDArray[np.float64]
    alpha: NDArray[np.float64]
    beta: NDArray[np.float64]
    in_plane: NDArray[np.float64]
    lateral: NDArray[np.float64]
    """q², the same for all harmonics."""
    dispersion: NDArray[np.complex128]
    """The permittivity of each dispersive material, shape (materials, F, n)."""
    is_p: bool

    @classmethod
    def of(cls, problem: Problem, table: LayerTable, max_harmonic: int) -> Waves:
        k = problem.sidebands(max_harmonic)
        balanced = np.copysign(np.hypot(k, problem.in_plane[:, None]), k) if problem.angle else k
        is_p = bool(problem.angle) and problem.polarization == "p"
        alpha = balanced if is_p else balanced * k
        dispersion = np.empty((len(table.dispersive), *k.shape), complex)
        for index, material in enumerate(table.dispersive):
            try:
                dispersion[index] = problem.permittivity(material, max_harmonic)
            except ValueError:
                materials = [layer.material for layer in problem.stack.layers]
                with located(problem.stack._label(materials.index(material))):
                    raise
        lateral = np.repeat(problem.in_plane[:, None] ** 2, k.shape[1], axis=1)
        return cls(k, balanced, alpha, k * k / alpha, problem.in_plane, lateral, dispersion, is_p)

    def electric(self, state: NDArray) -> NDArray[np.complex128]:
        """Tangential E, shape (F, …, n, columns), of states of shape (F, …, 2n, columns)."""
        u, w = np.split(state, 2, axis=-2)
        return -w if self.is_p else u * self._unscale(state.ndim)

    def magnetic(self, state: NDArray) -> NDArray[np.complex128]:
        """Tangential H, signed so that Re(E H*) is the power that flows to the right."""
        u, w = np.split(state, 2, axis=-2)
        return 1j * (u * self._unscale(state.ndim) if self.is_p else w)

    def _unscale(self, dimensions: int) -> NDArray[np.float64]:
        ratio = self.sidebands / self.balanced
        return ratio.reshape(len(ratio), *[1] * (dimensions - 3), -1, 1)


class Ports(NamedTuple):
    """The conditions on_u·U + on_w·W = drive at the two outer faces.

    `on_u` and `on_w` have shape (F, 2, n), left face first, and each pair has unit length. A face
    is lit by each of `lit`'s harmonics in turn, and `drive` has shape (F, 2, len(lit)).
    """

    on_u: NDArray[np.complex128]
    on_w: NDArray[np.complex128]
    drive: NDArray[np.complex128]
    lit: NDArray[np.int64]

    @classmethod
    def radiating(cls, problem: Problem, waves: Waves) -> Ports:
        """Y·E ± H = 2Y·(incident E): all that leaves is outgoing, and the carrier comes in."""
        carrier = waves.sidebands.shape[1] // 2
        admittance = np.stack([problem.admittance(side, carrier) for side in SOURCES], axis=1)
        ratio = (waves.sidebands / waves.balanced)[:, None]
        inward = np.array([1j, -1j])[:, None]
        if waves.is_p:
            on_u, on_w = inward * ratio, -admittance
        else:
            on_u, on_w = admittance * ratio, inward
        scale = 1 / np.sqrt(np.abs(on_u) ** 2 + np.abs(on_w) ** 2)
        drive = 2 * admittance[:, :, carrier, None] * scale[:, :, carrier, None]
        return cls(on_u * scale, on_w * scale, drive, np.array([carrier]))

    @classmethod
    def matched(cls, frequencies: int, size: int) -> Ports:
        """Unit waves U + jW in from the left and U − jW in from the right, in every harmonic."""
        half = np.full((frequencies, 2, size), np.sqrt(0.5), complex)
        return cls(half, half * np.array([1j, -1j])[:, None], half, np.arange(size))

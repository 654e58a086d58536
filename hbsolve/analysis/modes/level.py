"""How finely a search for poles resolves the stack, and the next step finer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hbsolve.analysis.modes.laminate import laminated
from hbsolve.analysis.modes.mesh import PencilMesh
from hbsolve.analysis.modes.resonator import Resonator

_MESH_PROBES = 7
"""Frequencies across the zone that the mesh must resolve, besides those of the spectral lines."""
FIRST_TOL, _TOL_STEP, _LEAST_TOL = 1e-6, 1000, 1e-14
"""The iteration's accuracy starts near the mesh's, and tightens at each level until rounding."""
_FIRST_LAMINATION, _LAMINATION_STEP = 1e-4, 4
"""The relative error allowed for joining thin layers. It goes about as a laminate's thickness, so
each level cuts them finer."""


class Level(NamedTuple):
    """Harmonics −max_harmonic−1…max_harmonic, which mirror about zero frequency, on a mesh of
    `mesh_level`, with eigenvalues iterated to `tol`, and thin layers joined to `lamination`."""

    max_harmonic: int
    mesh_level: int = 2
    tol: float = FIRST_TOL
    lamination: float = _FIRST_LAMINATION

    def finer(self, resonator: Resonator) -> Level:
        # The mesh follows the fastest harmonic, so more of them refine a uniform layer's too.
        graded = any(layer.grading for layer in resonator.layers)
        added = max(2 * resonator.highest_strong_order, self.max_harmonic // 4)
        tol = max(self.tol / _TOL_STEP, _LEAST_TOL)
        lamination = self.lamination / _LAMINATION_STEP
        return Level(self.max_harmonic + added, self.mesh_level + graded, tol, lamination)

    def mesh(self, resonator: Resonator, growth: float) -> PencilMesh:
        rate = resonator.fundamental
        across = np.linspace(0, rate, _MESH_PROBES + 2)[1:-1]
        lines = [line.omega % rate for line in resonator.spectral_lines]
        omega = np.array([*across, *lines, rate / 2 - 1j * growth])
        harmonics = np.arange(-self.max_harmonic - 1, self.max_harmonic + 1)
        joined = laminated(resonator, (self.max_harmonic + 1) * rate, self.lamination)
        return PencilMesh.build(joined, harmonics, omega, self.mesh_level)

"""`assemble`: the sparse system itself, for users who want the matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.model.problem import Problem, harmonics
from hbsolve.model.quantities import Quantity
from hbsolve.model.stack import Stack
from hbsolve.solvers.solve import Settings, amplitudes
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.system import affordable_chain, equations
from hbsolve.solvers.sparse.table import LayerTable
from hbsolve.solvers.threads import as_worker


@dataclass(frozen=True, eq=False)
class System:
    """`matrix @ x = rhs`, with one column of `rhs` for each source, left first.

    `x` reshapes to (len(positions), 2, len(harmonics), 2): node, unknown, harmonic and source. At
    normal incidence the two unknowns are E and −jH; docs/theory.md gives them at an angle.
    """

    matrix: sparse.csc_array
    rhs: NDArray[np.complex128]
    positions: NDArray[np.float64]
    harmonics: NDArray[np.int64]


def assemble(
    stack: Stack,
    frequency: Quantity | None = None,
    *,
    wavelength: Quantity | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    max_harmonic: int | None = None,
    tol: float | None = None,
) -> System:
    """The sparse system of the whole stack at one frequency. Options are those of `solve`."""
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization).single("assemble")
    settings = Settings.checked(max_harmonic=max_harmonic, tol=tol)
    count = settings.max_harmonic
    if count is None:
        count = amplitudes(problem, settings).max_harmonic
        problem = problem.lenient()
    resolution = Resolution.for_tolerance(settings.tol)
    with as_worker():
        mesh = Mesh.build(problem, LayerTable.of(problem), count, resolution)
        chain = affordable_chain(mesh)
        positions = np.append(0.0, mesh.thickness(chain).cumsum())
        return System(*equations(mesh.relations(chain), mesh.ports), positions, harmonics(count))

"""Following one pole until the half-spaces' admittances are those at the pole itself."""

from hbsolve.analysis.modes.mesh import PencilMesh
from hbsolve.analysis.modes.pencil import Pencil
from hbsolve.analysis.modes.spectrum import SMALL_SPACE, Budget, Eigenpairs, Resolvent, assemble

FALSE_REFLECTION = 0.05
"""An eigenvalue at which a half-space's fit errs by more stands for a branch cut, not a pole."""
_MOST_STEPS = 8
"""The error is squared at each, so an iteration that needs more has no pole to go to."""
_SETTLED = 1e-13
"""The move that is left, as a share of the frequency: rounding."""
_EIGENVALUE_TOL = 1e-9
"""Times its distance from the shift, which is tiny by the last step."""


def followed(
    mesh: PencilMesh, signs_at: float, omega: complex, offset: complex, budget: Budget
) -> tuple[Pencil, Eigenpairs] | None:
    """The pole nearest to `omega`, by Newton's iteration; None if that does not converge.

    `signs_at` is the frequency whose sidebands give a constant loss its sign. `offset` keeps the
    shift off the pole, where the factors would be singular.
    """
    for _ in range(_MOST_STEPS):
        pencil = assemble(mesh, signs_at, budget, omega)
        modes = Resolvent(pencil, omega + offset, budget).nearest(1, _EIGENVALUE_TOL, SMALL_SPACE)
        if not len(modes.omega):
            return None
        omega = complex(modes.omega[0])
        left = pencil.boundary_errors(modes.omega, modes.vectors)[1][0]
        if left <= _SETTLED * max(abs(omega), mesh.resonator.frequency_scale):
            return pencil, modes
    return None

"""The half-spaces: the wavenumber along the layers, and the admittance of an outgoing wave."""

import math

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import located
from hbsolve.model.problem import SOURCES, Problem, Side, harmonics
from hbsolve.physics.medium import Medium
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import Term
from hbsolve.physics.terms.storage import INSTANT
from hbsolve.rounding import ROUNDING, VANISHING


def in_plane(problem: Problem, sidebands: Sidebands) -> NDArray[np.float64]:
    """The wavenumber q along the layers, shape (F,), shared by all harmonics and sources."""
    if not problem.angle:
        return np.zeros(len(problem.frequency))
    return np.sqrt(_entrance(problem, sidebands)[:, 0]) * math.sin(problem.angle)


def admittances(problem: Problem, sidebands: Sidebands) -> NDArray[np.complex128]:
    """H/E of the tangential fields of a wave that leaves, by side; shape (F, 2, n).

    This defines the ports: an outgoing wave decays or carries power away. At grazing the
    admittance is vanishingly small for s polarization and correspondingly large for p.
    No wave leaves through a wall, which gets 0.
    """
    found = np.empty((len(problem.frequency), 2, sidebands.omega.shape[1]), complex)
    for index, side in enumerate(SOURCES):
        found[:, index] = _admittance(problem, sidebands, side)
    return found


def carrier_admittances(problem: Problem) -> NDArray[np.complex128]:
    """The admittances of the carrier alone, shape (F, 2)."""
    return admittances(problem, Sidebands.of(problem, 0))[..., 0]


def is_forbidden(problem: Problem, sidebands: Sidebands) -> NDArray[np.bool_]:
    """Where no incident E can exist, (F, n): at zero frequency, at an angle in s polarization.

    A static E that varies across its own direction has a curl, so its H would be infinite.
    """
    return sidebands.is_zero & bool(problem.angle and problem.polarization == "s")


def _admittance(problem: Problem, sidebands: Sidebands, side: Side) -> NDArray | float:
    if side not in problem.stack.half_spaces:
        return 0.0
    permeability, permittivity = _constants(problem, sidebands, side)
    if not problem.angle and _is_positive(permeability) and _is_positive(permittivity):
        return math.sqrt(permittivity.real / permeability.real)
    omega = sidebands.omega
    permittivity = np.where(permittivity == 0, VANISHING, permittivity)
    if problem.angle and side == "left":
        # An angle has a meaning only without loss; `solvers/entrance.py` bounds the change.
        is_carrier = harmonics(sidebands.max_harmonic) == 0
        permittivity = np.where(is_carrier, permittivity.real, permittivity)
    square = permittivity * permeability * omega**2 + 0j
    if problem.angle:
        # Summed in this order, the incident wave keeps its digits close to grazing.
        entrance = _entrance(problem, sidebands)
        excess, normal = square - entrance, entrance * math.cos(problem.angle) ** 2
        noise = 8 * ROUNDING * np.abs(np.where(excess == 0, normal, entrance))
        square = excess + normal
        square = np.where(np.abs(square) <= noise, -VANISHING * entrance, square)
    root = np.sqrt(square)
    # Where ε and μ are both negative, the phase runs against the power.
    inward = np.where(square.real > 0, (root / (omega * permeability)).real < 0, root.imag > 0)
    wavenumber = np.where(inward, -root, root)
    if problem.polarization == "s":
        return wavenumber / (omega * permeability)
    return permittivity * omega / wavenumber


def _entrance(problem: Problem, sidebands: Sidebands) -> NDArray[np.float64]:
    """The squared wavenumber of the carrier in the left half-space, shape (F, 1)."""
    permeability, permittivity = _constants(problem, sidebands, "left")
    square = permittivity * permeability * sidebands.omega**2
    return np.asarray(square[:, sidebands.max_harmonic, None].real, float)


def _constants(problem: Problem, sidebands: Sidebands, side: Side) -> list[NDArray | complex]:
    """μ and ε of a half-space: each a number, or of shape (F, n)."""
    medium = Medium.of(getattr(problem.stack, side), {}, sidebands.units)
    with located(side):
        return [_total(terms, sidebands) for terms in medium]


def _total(terms: tuple[Term, ...], sidebands: Sidebands) -> NDArray | complex:
    return sum(
        weight if response is INSTANT else weight * sidebands.diagonals(response)[0]
        for term in terms
        for response, _, weight in term.bands()
    )


def _is_positive(constant: NDArray | complex) -> bool:
    return not isinstance(constant, np.ndarray) and constant.real > 0

"""What a resonator meets at either end: a half-space that takes outgoing waves, or a wall."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import UnsupportedError
from hbsolve.model.problem import Side
from hbsolve.model.stack import Stack
from hbsolve.model.walls import Wall
from hbsolve.physics.medium import Medium
from hbsolve.physics.state_space import StateSpace
from hbsolve.physics.term import FIELD
from hbsolve.physics.units import Units


class HalfSpace(NamedTuple):
    permeability: complex
    permittivity: complex


Boundary: TypeAlias = HalfSpace | Wall


def boundary_of(stack: Stack, side: Side, units: Units) -> Boundary:
    """The pencil is linear in ω only if a half-space's μ and ε do not depend on it."""
    material = getattr(stack, side)
    if isinstance(material, Wall):
        return material
    medium = Medium.of(material, {}, units)
    for term in medium.terms:
        try:
            is_constant = all(
                each.row == each.column == FIELD and each.differentiated
                for each in term.state_space()
            )
        except UnsupportedError:
            is_constant = False
        if not is_constant:
            raise UnsupportedError(
                f"the {side} half-space has {term.description}; poles need half-spaces of "
                "constant permittivity. Give it n and k, or make it a layer."
            )
    return HalfSpace(*(StateSpace.of(terms).instantaneous.mean_samples[0] for terms in medium))


def outgoing_wave(boundary: Boundary) -> NDArray[np.complex128]:
    """E and H, to a common factor, of the only field that it allows at a positive frequency.

    H is counted outward.
    """
    if isinstance(boundary, Wall):
        return np.array([boundary is Wall.MAGNETIC, boundary is Wall.ELECTRIC], complex)
    # A negative constant takes the root that the least loss would give it.
    root_mu, root_epsilon = np.sqrt([complex(c.real, c.imag or -0.0) for c in boundary])
    return np.array([1, root_epsilon / root_mu] if root_mu else [0, 1], complex)

"""What a resonator meets at either end: a half-space that takes outgoing waves, or a wall."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.in_plane import NORMAL, InPlane
from hbsolve.errors import UnsupportedError
from hbsolve.model.materials import Material
from hbsolve.model.problem import Side
from hbsolve.model.stack import Stack
from hbsolve.model.walls import Wall
from hbsolve.physics.medium import Medium
from hbsolve.physics.state_space import StateSpace
from hbsolve.physics.units import Units
from hbsolve.rounding import VANISHING


@dataclass(frozen=True)
class HalfSpace:
    """`laws` holds the permeability and then the permittivity of `material`."""

    material: Material
    omega_per_frequency: float
    in_plane: InPlane
    laws: tuple[StateSpace, ...] = field(compare=False)

    @cached_property
    def constants(self) -> tuple[complex, ...]:
        """μ and ε far above every spectral line."""
        return tuple(complex(law.instantaneous.mean_samples[0]) for law in self.laws)

    @property
    def is_dispersive(self) -> bool:
        """Whether its admittance depends on frequency, as it always does at an angle."""
        return bool(self.in_plane) or any(len(law.couplings) > 1 for law in self.laws)

    @property
    def reference(self) -> float:
        """The real admittance Y₀ to which `reflection` is referred."""
        mu, epsilon = self.constants
        return abs(epsilon / mu) ** 0.5 or 1.0

    def reflection(self, omega: NDArray, negative: NDArray | bool) -> NDArray[np.complex128]:
        """(Y − Y₀)/(Y + Y₀) at complex frequencies; a constant is conjugated where `negative`.

        Y = √(shunt)/√(series), for the admittance and the impedance per length of the equivalent
        line. Neither has a negative real part for a wave that grows or is steady, so the principal
        roots are the outgoing wave. Their cuts lie among the decaying frequencies, and leave each
        cut-off at a right angle to the real axis.
        """
        rate = 1j * (omega + np.where(negative, -VANISHING, VANISHING))
        line = [_immittance(law, rate, negative) for law in self.laws]
        q, normal = self.in_plane.wavenumber, self.in_plane.normal_law
        if q:
            line[1 - normal] = line[1 - normal] + q * q / (line[normal] + VANISHING**2)
        series, shunt = np.sqrt(line)
        return np.asarray((shunt - self.reference * series) / (shunt + self.reference * series))


Boundary: TypeAlias = HalfSpace | Wall


def boundary_of(stack: Stack, side: Side, units: Units, in_plane: InPlane = NORMAL) -> Boundary:
    material = getattr(stack, side)
    if isinstance(material, Wall):
        return material
    medium = Medium.of(material, {}, units)
    laws = tuple(map(StateSpace.of, medium))
    half_space = HalfSpace(material, units.omega_per_frequency, in_plane, laws)
    if half_space.is_dispersive and any(term.may_amplify() for term in medium.terms):
        raise UnsupportedError(
            f"the {side} half-space has gain, and with dispersion or at an angle nothing then "
            "tells which of its waves is the outgoing one. Make it a layer."
        )
    return half_space


def outgoing_wave(boundary: Boundary) -> NDArray[np.complex128]:
    """E and H, to a common factor, of the only field that it allows at a high, positive frequency.

    H is counted outward.
    """
    if isinstance(boundary, Wall):
        return np.array([boundary is Wall.MAGNETIC, boundary is Wall.ELECTRIC], complex)
    # A negative constant takes the root that the least loss would give it.
    root_mu, root_epsilon = np.sqrt([complex(c.real, c.imag or -0.0) for c in boundary.constants])
    return np.array([1, root_epsilon / root_mu] if root_mu else [0, 1], complex)


def _immittance(law: StateSpace, rate: NDArray, negative: NDArray | bool) -> NDArray:
    """The current per unit field, jωε or jωμ, for fields that go as exp(rate·t)."""
    matrix = np.zeros((*rate.shape, law.states + 1, law.states + 1), complex)
    for row, column, waveform, differentiated in law.couplings:
        mean = waveform.mean_samples[0]
        value = np.where(negative, mean.conjugate(), mean)
        matrix[..., row, column] += value * rate if differentiated else value
    # The least loss keeps a term with no damping finite on its resonance.
    states = matrix[..., 1:, 1:] + VANISHING * np.eye(law.states)
    through_states = matrix[..., :1, 1:] @ np.linalg.solve(states, matrix[..., 1:, :1])
    return np.asarray(matrix[..., 0, 0] - through_states[..., 0, 0])

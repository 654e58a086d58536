"""Which of the pencil's eigenvalues are poles of the half zone, and how well each is known."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.level import Level
from hbsolve.analysis.modes.mesh import PencilMesh, phase_error
from hbsolve.analysis.modes.newton import FALSE_REFLECTION, followed
from hbsolve.analysis.modes.pencil import Pencil
from hbsolve.analysis.modes.spectrum import (
    Budget,
    Eigenpairs,
    edge_weight,
    mean_frequency,
)
from hbsolve.errors import LimitError
from hbsolve.rounding import ROUNDING, TINY

NEGLIGIBLE_RATE = 1e-12
"""In units of Ω: a rate of growth or decay that rounding hides."""
ROUNDING_ERROR = 1e4 * ROUNDING
"""Of a pole, relative to the highest frequency kept. It allows for the pencil's conditioning."""
NEGLIGIBLE_SHARE = 0.01
"""An error, or a pumping, of this share of a pole's decay cannot change its sign."""
_SAME_FREQUENCY = 1e-4
"""How closely two findings of a mode agree on its mean frequency: far above their iteration's."""
OVERLAP = 2e-3
"""How far left of Re ω = 0 the search goes, in units of Ω, for poles that truncation moves."""
_OVERLAP_PER_DECAY = 0.1
"""A broad pole is less accurate, and is kept further left by this share of its decay."""
REFINING_OFFSET = -1e-9j
"""In units of Ω: keeps a shift off its pole, where the factors would be singular."""
_RIGHT_LIMIT = 0.75
"""In units of Ω: past the half zone's end, and clear of the copies of poles near Re ω = 0."""


class Pole(NamedTuple):
    """A pole `omega` in the half zone.

    Attributes:
        frequency: The mean over the mode's energy.
        zero_share: The share of that energy which the tones can carry across zero frequency.
        error: How far truncation and the mesh may have moved it.
    """

    omega: complex
    frequency: float
    zero_share: float
    error: float

    @property
    def is_resolved(self) -> bool:
        return self.error <= NEGLIGIBLE_SHARE * abs(self.omega.imag)

    def is_same(self, other: Pole) -> bool:
        """Whether `other` is this pole again, from another disc or as its mirror image."""
        return math.isclose(self.frequency, other.frequency, rel_tol=_SAME_FREQUENCY) and (
            abs(self.omega.imag - other.omega.imag) <= self.error + other.error
        )

    def pumping_over_decay(self, growth: float) -> float:
        """The most that the modulation can feed the mode, over its decay."""
        return growth * self.zero_share / max(abs(self.omega.imag), TINY)


def is_in_half_zone(mesh: PencilMesh, modes: Eigenpairs) -> NDArray[np.bool_]:
    """Whether each eigenvalue is a pole of the half zone.

    Truncation can carry a pole at Re ω = 0 a little to the left. There a constant loss acts on
    the carrier as gain, so the pole is kept only if that cannot account for its imaginary part.
    """
    resonator, omega = mesh.resonator, modes.omega
    loss = np.abs(resonator.constants.imag / resonator.constants.real).max()
    false_gain = -omega.real * loss * modes.weights[:, len(mesh.harmonics) // 2]
    return (
        (omega.real >= -OVERLAP * resonator.fundamental - _OVERLAP_PER_DECAY * np.abs(omega.imag))
        & (omega.real < _RIGHT_LIMIT * resonator.fundamental)
        & (false_gain <= np.abs(omega.imag) + NEGLIGIBLE_RATE * resonator.fundamental)
    )


def poles_of(
    pencil: Pencil, level: Level, modes: Eigenpairs, shift: complex, growth: float, budget: Budget
) -> list[Pole]:
    """One whose decay the fit of a half-space leaves in doubt is found again with the true one."""
    mesh, rate = pencil.mesh, pencil.mesh.resonator.fundamental
    mismatch, moved = pencil.boundary_errors(modes.omega, modes.vectors)
    errors = moved + level.tol * np.abs(modes.omega - shift)
    is_true = mismatch < FALSE_REFLECTION
    # A guided mode must be told from one that barely grows, even between walls.
    is_rough = (errors > NEGLIGIBLE_SHARE * np.abs(modes.omega.imag)) & bool(pencil.ports)
    poles = _described(pencil, level, modes, errors, growth, is_true & ~is_rough)
    for omega in modes.omega[is_true & is_rough & is_in_half_zone(mesh, modes)]:
        if found := followed(mesh, rate / 4, omega, REFINING_OFFSET * rate, budget):
            poles += _described(found[0], level, found[1], np.zeros(1), growth, np.ones(1, bool))
        elif omega.imag < 0:
            raise LimitError("a mode lies too close to a half-space's cut-off to be followed")
    return poles


def _described(
    pencil: Pencil, level: Level, modes: Eigenpairs, errors: NDArray, growth: float, wanted: NDArray
) -> list[Pole]:
    mesh, resonator, weights = pencil.mesh, pencil.mesh.resonator, modes.weights
    middle = len(mesh.harmonics) // 2
    above, below = weights[:, middle:], weights[:, middle - 1 :: -1]
    zero_share = edge_weight(above, resonator.tone_envelope) + edge_weight(
        below, resonator.tone_envelope
    )
    frequency = mean_frequency(mesh, modes.omega, weights)
    speed = np.abs(mesh.harmonics + 0.5) / middle
    mesh_error = phase_error(level.mesh_level) + mesh.lamination_error if resonator.layers else 0.0
    error = (
        growth * share_at_edges(mesh, weights)
        + mesh_error * middle * resonator.fundamental * (weights @ speed**3)
        + errors
    )
    rows = zip(modes.omega, frequency, zero_share, error, strict=True)
    # The mesh follows no field that decays faster than the harmonics oscillate.
    inside = is_in_half_zone(mesh, modes) & (modes.omega.imag < middle * resonator.fundamental / 2)
    inside &= wanted & ~_is_bound(pencil, modes, middle * resonator.fundamental)
    return [Pole(*row) for row, keep in zip(rows, inside, strict=True) if keep]


def _is_bound(pencil: Pencil, modes: Eigenpairs, top: float) -> NDArray[np.bool_]:
    """Whether each is a lossless circuit's mode with no field outside, as of one on a wall; or
    at an angle a guided mode, whose field outside carries no power.

    It neither grows nor decays, and no wave excites it, so it does not disturb the steady state.
    """
    resonator = pencil.mesh.resonator
    if resonator.in_plane:
        return np.abs(modes.omega.imag) <= ROUNDING_ERROR * top
    if not resonator.sheets:
        return np.zeros(len(modes.omega), bool)
    faces = pencil.nodes[[0, -1][: len(resonator.half_spaces)]].ravel()
    outside = (np.abs(modes.vectors[faces]) ** 2).sum(axis=0)
    noise = ROUNDING_ERROR * top
    is_dark = outside <= noise * pencil.energies(modes.vectors).sum(axis=1)
    return is_dark & (np.abs(modes.omega.imag) <= noise)


def share_at_edges(mesh: PencilMesh, weights: NDArray) -> NDArray[np.float64]:
    tone_envelope = mesh.resonator.tone_envelope
    return edge_weight(weights, tone_envelope) + edge_weight(weights[:, ::-1], tone_envelope)

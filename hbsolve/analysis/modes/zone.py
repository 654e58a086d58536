"""The lowest pole of a modulated stack, from a search of half a Floquet zone.

Every pole has a copy or a mirror image with 0 ≤ Re ω ≤ Ω/2, and none lies below the bound on the
growth rate. That rectangle is covered with discs, each known to hold no pole but those found.

Photon number is conserved among harmonics of one sign (Manley–Rowe), so only a mode with energy on
both sides of zero frequency can grow. The harmonics kept are enough when no mode has energy both
near zero frequency and at their edge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.bounds import free_oscillations
from hbsolve.analysis.modes.laminate import laminated
from hbsolve.analysis.modes.mesh import PencilMesh, phase_error
from hbsolve.analysis.modes.pencil import Pencil
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import (
    SMALL_SPACE,
    Budget,
    Eigenpairs,
    OutOfEffort,
    Resolvent,
    assemble,
    edge_weight,
    mean_frequency,
)
from hbsolve.rounding import ROUNDING, TINY

NEGLIGIBLE_RATE = 1e-12
"""In units of Ω: a rate of growth or decay that rounding hides."""
ROUNDING_ERROR = 1e4 * ROUNDING
"""Of a pole, relative to the highest frequency kept. It allows for the pencil's conditioning."""
_MOST_PER_DISC = 48
"""The iteration costs the square of the eigenvalues asked for, so more go to another disc."""
_SPARE_PER_DISC, _DENSITY_MARGIN = 3, 1.1
"""A disc asks for a few more poles than their mean density predicts, so that one is enough."""
_LEAST_SOLVES, _SOLVES_PER_POLE = 20, 3
"""What a survey is sure to cost: one Krylov space, and a few solves for each pole in the zone."""
_DISTANCE_TOL, _DISTANCE_SHARE = 1e-2, 0.95
"""The accuracy of a rough distance to the nearest pole, and the share of it taken to be empty."""
_INSIDE_LAST_POLE = 0.999
"""A disc stops short of its furthest pole, as another may be just as far."""
_WELL_INSIDE = 0.9
"""A shift within this share of a disc's radius would find much the same poles again."""
_NEGLIGIBLE = 0.01
"""An error, or a pumping, of this share of a pole's decay cannot change its sign."""
_SAFE_ERROR = 0.25
"""A pole whose error is a smaller share of its decay stays above the real axis."""
_FOLLOWABLE_ERROR = 1e-3
"""Of the growth bound: an error small enough that refinement finds the same pole again."""
_SAME_FREQUENCY = 1e-4
"""How closely two findings of a mode agree on its mean frequency: far above their iteration's."""
_DRIVEN_EDGE = 1e-3
"""With more of its energy at the edge of the harmonics, a driven field has not died out there."""
_SPARE_EFFORT = 0.3
"""Always allowed for naming the least-damped pole, as it is too short a wait to notice."""
_OVERLAP = 2e-3
"""How far left of Re ω = 0 the search goes, in units of Ω, for poles that truncation moves."""
_OVERLAP_PER_DECAY = 0.1
"""A broad pole is less accurate, and is kept further left by this share of its decay."""
_RIGHT_LIMIT = 0.75
"""In units of Ω: past the half zone's end, and clear of the copies of poles near Re ω = 0."""
_MESH_PROBES = 7
"""Frequencies across the zone that the mesh must resolve, besides those of the spectral lines."""
_FIRST_TOL, _TOL_STEP, _LEAST_TOL = 1e-6, 1000, 1e-14
"""The iteration's accuracy starts near the mesh's, and tightens at each level until rounding."""
_FIRST_LAMINATION, _LAMINATION_STEP = 1e-4, 4
"""The relative error allowed for joining thin layers. It goes about as a laminate's thickness, so
each level cuts them finer."""
_REFINING_OFFSET = 1e-9
"""In units of Ω: keeps a shift off its pole, where the factors would be singular."""


class Level(NamedTuple):
    """Harmonics −max_harmonic−1…max_harmonic, which mirror about zero frequency, on a mesh of
    `mesh_level`, with eigenvalues iterated to `tol`, and thin layers joined to `lamination`."""

    max_harmonic: int
    mesh_level: int = 2
    tol: float = _FIRST_TOL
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
        return self.error <= _NEGLIGIBLE * abs(self.omega.imag)

    def is_same(self, other: Pole) -> bool:
        """Whether `other` is this pole again, from another disc or as its mirror image."""
        return math.isclose(self.frequency, other.frequency, rel_tol=_SAME_FREQUENCY) and (
            abs(self.omega.imag - other.omega.imag) <= self.error + other.error
        )

    def pumping_over_decay(self, growth: float) -> float:
        """The most that the modulation can feed the mode, over its decay."""
        return growth * self.zero_share / max(abs(self.omega.imag), TINY)


@dataclass(frozen=True)
class Survey:
    """The poles found at one level. None is missing below the line Im ω = `height`."""

    poles: list[Pole]
    height: float
    drive_reaches_edge: bool
    """Whether a current beside zero frequency drives a field that reaches the edge."""
    growth: float
    """The bound on the growth rate."""

    @property
    def lowest(self) -> Pole | None:
        return _lowest(self.poles, self.growth)

    @property
    def doubtful(self) -> list[Pole]:
        """The unresolved modes that a pair's coupling could carry across the real axis.

        Modes a and b grow together when their coupling, at most growth·√(share_a·share_b),
        passes √(decay_a·decay_b). Refining the lowest pole shows its own error, and what any
        broader mode does to it.
        """
        lowest = self.lowest
        floor = lowest.omega.imag + 2 * lowest.error if lowest else -math.inf
        others = [pole for pole in self.poles if not lowest or not lowest.is_same(pole)]
        partner = max([1.0, *(pole.pumping_over_decay(self.growth) for pole in others)])
        sharp = max(partner, lowest.pumping_over_decay(self.growth)) if lowest else partner
        return [
            pole
            for pole in others
            if pole.error > _SAFE_ERROR * pole.omega.imag
            and pole.pumping_over_decay(self.growth)
            * (partner if pole.omega.imag > floor else sharp)
            > _NEGLIGIBLE
        ]


def _lowest(poles: list[Pole], growth: float) -> Pole | None:
    """The lowest pole that grows, or is accurate enough to be followed through refinement."""
    known = [
        p
        for p in poles
        if p.is_resolved or p.omega.imag < 0 or p.error < _FOLLOWABLE_ERROR * growth
    ]
    return min(known, key=lambda pole: pole.omega.imag, default=None)


def survey(resonator: Resonator, level: Level, growth: float, budget: Budget) -> Survey:
    """Cover the half zone from Im ω = −`growth` up to the lowest pole."""
    mesh, before = level.mesh(resonator, growth), budget.spent
    half = resonator.fundamental / 2
    density = len(mesh.harmonics) * resonator.optical_length / math.pi
    density += resonator.reactive_parts / resonator.fundamental
    budget.require_search(mesh, _LEAST_SOLVES + _SOLVES_PER_POLE * density * half)
    pencil = assemble(mesh, half / 2, budget)
    # Strips that one disc each can cover waste less than halving does.
    strips = math.ceil(_DENSITY_MARGIN * density * half / (_MOST_PER_DISC - _SPARE_PER_DISC))
    width = half / max(1, strips)
    resolvent = Resolvent(pencil, width / 2, budget)
    drive_reaches_edge = _driven_edge(resolvent) > _DRIVEN_EDGE
    poles: list[Pole] = []
    discs: list[tuple[complex, float]] = []

    def explore(resolvent: Resolvent, radius: float) -> None:
        shift = resolvent.shift
        chord = 2 * math.sqrt(max(0, radius**2 - min(shift.imag, 0) ** 2))
        if not chord:
            # Far below the axis it is enough to know roughly how distant the nearest pole is.
            distance = _DISTANCE_SHARE * resolvent.nearest(1, _DISTANCE_TOL).radius
            if distance >= radius:
                return discs.append((shift, distance))
        count = min(_MOST_PER_DISC, _SPARE_PER_DISC + math.ceil(_DENSITY_MARGIN * density * chord))
        modes = resolvent.nearest_up_to(count, level.tol)
        discs.append((shift, _INSIDE_LAST_POLE * modes.radius))
        poles.extend(_poles_of(pencil, level, modes, shift, growth))

    def cover(low: complex, high: complex) -> None:
        lowest = _lowest(poles, growth)
        if lowest:
            high = complex(high.real, min(high.imag, lowest.omega.imag))
        if high.imag <= low.imag:
            return
        centre, diagonal = (low + high) / 2, high - low
        corners = np.array([low, high, low + diagonal.real, high - diagonal.real])
        if any(np.abs(corners - shift).max() <= radius for shift, radius in discs):
            return
        if all(abs(centre - shift) > _WELL_INSIDE * radius for shift, radius in discs):
            explore(Resolvent(pencil, centre, budget), abs(diagonal) / 2)
            return cover(low, high)
        step = diagonal.real / 2 if diagonal.real > diagonal.imag else 0.5j * diagonal.imag
        cover(low, high - step)
        cover(low + step, high)

    explore(resolvent, math.hypot(width / 2, min(growth, half)))
    # A little above the axis too, to see the sharp modes that more harmonics might push below it.
    # A spectral line's endless poles gather at half its damping, or higher.
    dampings = [line.damping for line in resonator.spectral_lines]
    dampings += [2 * omega.imag for omega in free_oscillations(resonator)]
    height = min(growth, half, *dampings) / 4
    left = -_OVERLAP * resonator.fundamental
    for start, stop in pairwise([left, *np.arange(1, strips) * width, half]):
        cover(start - 1j * growth, stop + 1j * height)
    lowest = _lowest(poles, growth)
    if lowest and lowest.omega.imag > height:
        try:
            # This only names the least-damped pole, so it may not cost much more than the verdict.
            with budget.at_most(_SPARE_EFFORT + budget.spent - before):
                cover(left + 1j * height, half + 1j * lowest.omega.imag)
        except OutOfEffort:
            return Survey(poles, height, drive_reaches_edge, growth)
        height = lowest.omega.imag
    return Survey(poles, height, drive_reaches_edge, growth)


def refined(
    resonator: Resonator, level: Level, omega: complex, growth: float, budget: Budget
) -> complex:
    """The pole nearest to `omega` at another level."""
    pencil = assemble(level.mesh(resonator, growth), resonator.fundamental / 4, budget)
    resolvent = Resolvent(pencil, omega - 1j * _REFINING_OFFSET * resonator.fundamental, budget)
    return complex(resolvent.nearest(1, _FIRST_TOL, SMALL_SPACE).omega[0])


def is_in_half_zone(mesh: PencilMesh, modes: Eigenpairs) -> NDArray[np.bool_]:
    """Whether each eigenvalue is a pole of the half zone.

    Truncation can carry a pole at Re ω = 0 a little to the left. There a constant loss acts on
    the carrier as gain, so the pole is kept only if that cannot account for its imaginary part.
    """
    resonator, omega = mesh.resonator, modes.omega
    loss = np.abs(resonator.constants.imag / resonator.constants.real).max()
    false_gain = -omega.real * loss * modes.weights[:, len(mesh.harmonics) // 2]
    return (
        (omega.real >= -_OVERLAP * resonator.fundamental - _OVERLAP_PER_DECAY * np.abs(omega.imag))
        & (omega.real < _RIGHT_LIMIT * resonator.fundamental)
        & (false_gain <= np.abs(omega.imag) + NEGLIGIBLE_RATE * resonator.fundamental)
    )


def _poles_of(
    pencil: Pencil, level: Level, modes: Eigenpairs, shift: complex, growth: float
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
        growth * _share_at_edges(mesh, weights)
        + mesh_error * middle * resonator.fundamental * (weights @ speed**3)
        + level.tol * np.abs(modes.omega - shift)
    )
    rows = zip(modes.omega, frequency, zero_share, error, strict=True)
    # The mesh follows no field that decays faster than the harmonics oscillate.
    inside = is_in_half_zone(mesh, modes) & (modes.omega.imag < middle * resonator.fundamental / 2)
    inside &= ~_is_bound(pencil, modes, middle * resonator.fundamental)
    return [Pole(*row) for row, keep in zip(rows, inside, strict=True) if keep]


def _is_bound(pencil: Pencil, modes: Eigenpairs, top: float) -> NDArray[np.bool_]:
    """Whether each is a lossless circuit's mode with no field outside, as of one on a wall.

    It neither grows nor decays, and no wave excites it, so it does not disturb the steady state.
    """
    resonator = pencil.mesh.resonator
    if not resonator.sheets:
        return np.zeros(len(modes.omega), bool)
    faces = pencil.nodes[[0, -1][: len(resonator.half_spaces)]].ravel()
    outside = (np.abs(modes.vectors[faces]) ** 2).sum(axis=0)
    noise = ROUNDING_ERROR * top
    is_dark = outside <= noise * pencil.energies(modes.vectors).sum(axis=1)
    return is_dark & (np.abs(modes.omega.imag) <= noise)


def _share_at_edges(mesh: PencilMesh, weights: NDArray) -> NDArray[np.float64]:
    tone_envelope = mesh.resonator.tone_envelope
    return edge_weight(weights, tone_envelope) + edge_weight(weights[:, ::-1], tone_envelope)


def _driven_edge(resolvent: Resolvent) -> float:
    """The share of energy at the edges, for a current at each face in the two slowest harmonics.

    It shows a conversion that runs away without any resonance, as in a long travelling wave.
    """
    pencil = resolvent.pencil
    middle = len(pencil.mesh.harmonics) // 2
    current = np.zeros((pencil.a.shape[0], 2), complex)
    for column, face in enumerate((0, -1)):
        current[pencil.nodes[face, face, middle - 1 : middle + 1], column] = 1
    return float(_share_at_edges(pencil.mesh, pencil.weights(resolvent.response(current))).max())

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

import numpy as np

from hbsolve.analysis.modes.bounds import free_oscillations
from hbsolve.analysis.modes.level import Level
from hbsolve.analysis.modes.newton import followed
from hbsolve.analysis.modes.port import Span
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import (
    Budget,
    OutOfEffort,
    Resolvent,
    assemble,
)
from hbsolve.analysis.modes.zone_poles import (
    NEGLIGIBLE_RATE,
    NEGLIGIBLE_SHARE,
    OVERLAP,
    REFINING_OFFSET,
    Pole,
    poles_of,
    share_at_edges,
)
from hbsolve.errors import LimitError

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
_AT_A_POLE = 1e-4
"""Of its distance from the real axis: a rectangle so small is left only around a pole that was
found. A disc that holds just that pole stops short of it, so none would ever cover it."""
_SAFE_ERROR = 0.25
"""A pole whose error is a smaller share of its decay stays above the real axis."""
_FOLLOWABLE_ERROR = 1e-3
"""Of the growth bound: an error small enough that refinement finds the same pole again."""
_DRIVEN_EDGE = 1e-3
"""With more of its energy at the edge of the harmonics, a driven field has not died out there."""
_SPARE_EFFORT = 0.3
"""Always allowed for naming the least-damped pole, as it is too short a wait to notice."""
_SPAN = -1 / 12, 7 / 12
"""In units of Ω: the half zone and a margin, over which a dispersive half-space is fitted."""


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
            > NEGLIGIBLE_SHARE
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
    pencil = assemble(mesh, half / 2, budget, zone_span(resonator))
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
        count += pencil.cut_poles_within(shift, radius)
        modes = resolvent.nearest_up_to(count, level.tol)
        discs.append((shift, _INSIDE_LAST_POLE * modes.radius))
        poles.extend(poles_of(pencil, level, modes, shift, growth, budget))

    def cover(low: complex, high: complex) -> None:
        lowest = _lowest(poles, growth)
        if lowest:
            high = complex(high.real, min(high.imag, lowest.omega.imag))
        if high.imag <= low.imag:
            return
        centre, diagonal = (low + high) / 2, high - low
        if abs(diagonal) < max(_AT_A_POLE * abs(centre.imag), NEGLIGIBLE_RATE * half):
            return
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
    dampings = [line.damping for line in resonator.spectral_lines if line.damping]
    dampings += [2 * omega.imag for omega in free_oscillations(resonator)]
    height = min(growth, half, *dampings) / 4
    left = -OVERLAP * resonator.fundamental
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
    mesh, rate = level.mesh(resonator, growth), resonator.fundamental
    found = followed(mesh, rate / 4, omega, REFINING_OFFSET * rate, budget)
    if not found:
        raise LimitError("a mode lies too close to a half-space's cut-off to be followed")
    return complex(found[1].omega[0])


def zone_span(resonator: Resonator) -> Span:
    return Span(*(end * resonator.fundamental for end in _SPAN))


def _driven_edge(resolvent: Resolvent) -> float:
    """The share of energy at the edges, for a current at each face in the two slowest harmonics.

    It shows a conversion that runs away without any resonance, as in a long travelling wave.
    """
    pencil = resolvent.pencil
    middle = len(pencil.mesh.harmonics) // 2
    current = np.zeros((pencil.a.shape[0], 2), complex)
    for column, face in enumerate((0, -1)):
        current[pencil.nodes[face, face, middle - 1 : middle + 1], column] = 1
    return float(share_at_edges(pencil.mesh, pencil.weights(resolvent.response(current))).max())

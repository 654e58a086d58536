"""The lowest pole of a modulated stack, from a search of half a Floquet zone.

Every pole has a copy or a mirror image with 0 ≤ Re ω ≤ Ω/2, and none lies below the bound on the
growth rate. That rectangle is covered with discs, each known to hold no pole but those found.

Photon number is conserved among harmonics of one sign (Manley–Rowe), so only a mode that bridges
zero frequency can grow. The harmonics kept are enough when each mode either does not reach the
bridge or does not reach their edge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.mesh import Mesh, phase_error
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import (
    Budget,
    Modes,
    OutOfEffort,
    Resolvent,
    assemble,
    edge_weight,
    mean_frequency,
)

_MOST_PER_DISC = 48
_NEGLIGIBLE = 0.01
_SAFE_ERROR = 0.25
_DRIVEN_EDGE = 1e-3
_SPARE_EFFORT = 0.3
_OVERLAP = 2e-3
"""How far left of Re ω = 0 the search goes, in units of Ω."""


class Level(NamedTuple):
    """Harmonics −most−1…most, which mirror about zero frequency, on a mesh of level `mesh`, with
    eigenvalues iterated to `tol`."""

    most: int
    mesh: int = 2
    tol: float = 1e-6

    def finer(self, resonator: Resonator) -> Level:
        # The mesh follows the fastest harmonic, so more of them refine a uniform layer's too.
        graded = any(len(medium.samples) > 1 for medium in resonator.media)
        most = self.most + max(2 * resonator.stretch, self.most // 4)
        return Level(most, self.mesh + graded, max(self.tol / 1000, 1e-14))

    def build(self, resonator: Resonator, growth: float) -> Mesh:
        rate = resonator.rate
        resonances = [f0 % rate for medium in resonator.media for _, f0, _ in medium.lorentz]
        omega = np.array([*np.linspace(0, rate, 9)[1:-1], *resonances, rate / 2 - 1j * growth])
        return Mesh.build(resonator, np.arange(-self.most - 1, self.most + 1), omega, self.mesh)


class Pole(NamedTuple):
    """`omega` in the half zone; `frequency`, the mean over the mode's energy; `bridge`, its share
    of energy beside zero frequency; `error`, what truncation and the mesh may have moved it."""

    omega: complex
    frequency: float
    bridge: float
    error: float

    @property
    def is_resolved(self) -> bool:
        return self.error <= _NEGLIGIBLE * abs(self.omega.imag)

    def is_same(self, other: Pole) -> bool:
        """Whether `other` is this pole again, from another disc or as its mirror image."""
        return math.isclose(self.frequency, other.frequency, rel_tol=1e-4) and (
            abs(self.omega.imag - other.omega.imag) <= self.error + other.error
        )

    def pumping(self, growth: float) -> float:
        """The most that the modulation can feed the mode, over its decay."""
        return growth * self.bridge / max(abs(self.omega.imag), 1e-300)


@dataclass(frozen=True)
class Survey:
    """The poles found at one level. None is missing below the line Im ω = `height`."""

    poles: list[Pole]
    height: float
    leaks: bool
    """Whether a current beside zero frequency drives a field that reaches the edge."""
    growth: float
    """The bound on the growth rate."""

    @property
    def lowest(self) -> Pole | None:
        return _lowest(self.poles, self.growth)

    @property
    def doubtful(self) -> list[Pole]:
        """The unresolved modes that a pair's coupling could carry across the real axis.

        Modes a and b grow together when their coupling, at most growth·√(bridge_a·bridge_b),
        passes √(decay_a·decay_b). Refining the lowest pole shows its own error, and what any
        broader mode does to it.
        """
        lowest = self.lowest
        floor = lowest.omega.imag + 2 * lowest.error if lowest else -math.inf
        others = [pole for pole in self.poles if not lowest or not lowest.is_same(pole)]
        partner = max([1.0, *(pole.pumping(self.growth) for pole in others)])
        sharp = max(partner, lowest.pumping(self.growth)) if lowest else partner
        return [
            pole
            for pole in others
            if pole.error > _SAFE_ERROR * pole.omega.imag
            and pole.pumping(self.growth) * (partner if pole.omega.imag > floor else sharp)
            > _NEGLIGIBLE
        ]


def _lowest(poles: list[Pole], growth: float) -> Pole | None:
    """The lowest pole that grows, or is accurate enough to be followed through refinement."""
    known = [p for p in poles if p.is_resolved or p.omega.imag < 0 or p.error < 1e-3 * growth]
    return min(known, key=lambda pole: pole.omega.imag, default=None)


def survey(resonator: Resonator, level: Level, growth: float, budget: Budget) -> Survey:
    """Cover the half zone from Im ω = −`growth` up to the lowest pole."""
    mesh, before = level.build(resonator, growth), budget.spent
    half = resonator.rate / 2
    density = len(mesh.harmonics) * resonator.optical_length / math.pi
    budget.require_search(mesh, 20 + 3 * density * half)
    pencil = assemble(mesh, half / 2, budget)
    resolvent = Resolvent(pencil, half / 2, budget)
    leaks = _driven_edge(resolvent) > _DRIVEN_EDGE
    poles: list[Pole] = []
    discs: list[tuple[complex, float]] = []

    def explore(resolvent: Resolvent, radius: float) -> None:
        shift = resolvent.shift
        chord = 2 * math.sqrt(max(0, radius**2 - min(shift.imag, 0) ** 2))
        if not chord:
            # Far below the axis it is enough to know roughly how distant the nearest pole is.
            distance = 0.95 * abs(resolvent.nearest(1, 1e-2).omega[0] - shift)
            if distance >= radius:
                return discs.append((shift, distance))
        count = min(_MOST_PER_DISC, 3 + math.ceil(1.1 * density * chord))
        modes = resolvent.nearest_up_to(count, level.tol)
        discs.append((shift, 0.999 * abs(modes.omega[-1] - shift)))
        poles.extend(_described(mesh, level, modes, shift, growth))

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
        if all(abs(centre - shift) > 0.9 * radius for shift, radius in discs):
            explore(Resolvent(pencil, centre, budget), abs(diagonal) / 2)
            return cover(low, high)
        step = diagonal.real / 2 if diagonal.real > diagonal.imag else 0.5j * diagonal.imag
        cover(low, high - step)
        cover(low + step, high)

    explore(resolvent, math.hypot(half / 2, min(growth, half)))
    # A little above the axis too, to see the sharp modes that more harmonics might push below it.
    # A Lorentz term's endless poles gather at half its damping, or higher.
    dampings = [damping for medium in resonator.media for _, _, damping in medium.lorentz]
    height = min(growth, half, *dampings) / 4
    left = -_OVERLAP * resonator.rate
    cover(left - 1j * growth, half + 1j * height)
    lowest = _lowest(poles, growth)
    if lowest and lowest.omega.imag > height:
        try:
            # This only names the least-damped pole, so it may not cost much more than the verdict.
            with budget.at_most(_SPARE_EFFORT + budget.spent - before):
                cover(left + 1j * height, half + 1j * lowest.omega.imag)
        except OutOfEffort:
            return Survey(poles, height, leaks, growth)
        height = lowest.omega.imag
    return Survey(poles, height, leaks, growth)


def refined(
    resonator: Resonator, level: Level, omega: complex, growth: float, budget: Budget
) -> complex:
    """The pole nearest to `omega` at another level."""
    pencil = assemble(level.build(resonator, growth), resonator.rate / 4, budget)
    resolvent = Resolvent(pencil, omega - 1e-9j * resonator.rate, budget)
    return complex(resolvent.nearest(1, 1e-6, space=4).omega[0])


def belongs(mesh: Mesh, modes: Modes) -> NDArray[np.bool_]:
    """Whether each eigenvalue is a pole of the half zone.

    Truncation can carry a pole at Re ω = 0 a little to the left. There a constant loss acts on
    the carrier as gain, so the pole is kept only if that cannot account for its imaginary part.
    """
    resonator, omega = mesh.resonator, modes.omega
    loss = np.abs(resonator.constants.imag / resonator.constants.real).max()
    false_gain = -omega.real * loss * modes.weights[:, len(mesh.harmonics) // 2]
    return (
        (omega.real >= -_OVERLAP * resonator.rate - 0.1 * np.abs(omega.imag))
        & (omega.real < 0.75 * resonator.rate)
        & (false_gain <= np.abs(omega.imag) + 1e-12 * resonator.rate)
    )


def _described(mesh: Mesh, level: Level, modes: Modes, shift: complex, growth: float) -> list[Pole]:
    resonator, weights = mesh.resonator, modes.weights
    middle = len(mesh.harmonics) // 2
    above, below = weights[:, middle:], weights[:, middle - 1 :: -1]
    bridge = edge_weight(above, resonator.exposure) + edge_weight(below, resonator.exposure)
    frequency = mean_frequency(mesh, modes.omega, weights)
    speed = np.abs(mesh.harmonics + 0.5) / middle
    error = (
        growth * _at_edges(mesh, weights)
        + phase_error(level.mesh) * middle * resonator.rate * (weights @ speed**3)
        + level.tol * np.abs(modes.omega - shift)
    )
    rows = zip(modes.omega, frequency, bridge, error, strict=True)
    # The mesh follows no field that decays faster than the harmonics oscillate.
    inside = belongs(mesh, modes) & (modes.omega.imag < middle * resonator.rate / 2)
    return [Pole(*row) for row, keep in zip(rows, inside, strict=True) if keep]


def _at_edges(mesh: Mesh, weights: NDArray) -> NDArray[np.float64]:
    exposure = mesh.resonator.exposure
    return edge_weight(weights, exposure) + edge_weight(weights[:, ::-1], exposure)


def _driven_edge(resolvent: Resolvent) -> float:
    """The share of energy at the edges, for a current at each face in the two slowest harmonics.

    It shows a conversion that runs away without any resonance, as in a long travelling wave.
    """
    pencil = resolvent.pencil
    middle = len(pencil.mesh.harmonics) // 2
    current = np.zeros((pencil.a.shape[0], 2), complex)
    for column, face in enumerate((0, -1)):
        current[pencil.nodes[face, face, middle - 1 : middle + 1], column] = 1
    return float(_at_edges(pencil.mesh, pencil.weights(resolvent.response(current))).max())

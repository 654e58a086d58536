"""The resonances nearest to a frequency, confirmed by refining the mesh and the harmonics."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.mesh import Mesh
from hbsolve.analysis.modes.pencil import Pencil
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import Budget, Modes, Resolvent, assemble, mean_frequency
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import harmonics
from hbsolve.rounding import ROUNDING

TOLERANCE = 1e-9
"""A pole is confirmed when refinement moves it by less than this, relative to its size."""
_MOST_ROUNDS = 9
_STALLED_ROUNDS = 3
_EXACT = 1e-12
_ROUGH = 1e-6
"""The accuracy of a search whose poles will be followed one by one."""


class Resonance(NamedTuple):
    omega: complex
    error: float
    pencil: Pencil
    vector: NDArray[np.complex128]
    leeway: float
    """How far it may move and still be told from the other eigenvalues."""


def nearest_resonances(
    resonator: Resonator, near: complex, count: int, budget: Budget
) -> list[Resonance]:
    """The `count` nearest, or as many of the nearest as can be confirmed."""
    spacing = math.pi / resonator.optical_length
    probes = np.array([near, near + count * spacing / 2])
    most = _first_count(resonator, abs(probes[-1]))
    before = np.array([np.inf])
    # Each mode on the way to the last has a copy for every harmonic.
    asked, stalled = 3 + (count - 1) * (2 * most + 1), 0
    found: list[Resonance] = []
    for round_ in range(_MOST_ROUNDS):
        # No two rounds may share a mesh: they would agree on its errors, and on its rounding.
        level = 2 if resonator.rate else 3
        mesh = Mesh.build(resonator, harmonics(most), probes, level, 2 * round_)
        pencil = assemble(mesh, near.real, budget)
        found = _followed(pencil, found, budget) if resonator.rate and len(found) == count else []
        seen = np.array([np.inf])
        if not found:
            tol = _ROUGH if resonator.rate and not round_ else _EXACT
            found, seen = _search(pencil, near, count, asked, tol, budget)
            asked = max(asked, len(seen))
        found = [_with_own_signs(each, near, budget) for each in found]
        found.sort(key=lambda each: abs(each.omega - near))
        sizes = [max(abs(each.omega), spacing) for each in found]
        moves = [np.abs(before - each.omega).min() for each in found]
        settled = [move <= TOLERANCE * size for move, size in zip(moves, sizes, strict=True)]
        confirmed = [
            each._replace(error=move + 16 * ROUNDING * size)
            for each, move, size in zip(found, moves, sizes, strict=True)
        ][: [*settled, False].index(False)]
        # A true pole draws its approximations in; one made by the mesh or by rounding wanders.
        pairs = zip(moves, sizes, strict=True)
        stalled += not found or any(move > 1e-3 * size for move, size in pairs)
        if len(confirmed) == count or stalled > _STALLED_ROUNDS or most == MAX_HARMONIC:
            break
        before = np.append(seen, [each.omega for each in found])
        limit = 2 * np.abs(probes).max() + 4 * spacing
        reached = [each.omega * limit / max(limit, abs(each.omega)) for each in found]
        probes = np.array([near, probes[np.abs(probes).argmax()], *reached])
        if resonator.rate:
            most = min(MAX_HARMONIC, most + max(3 * resonator.stretch, most // 3))
    return confirmed


def _first_count(resonator: Resonator, omega: float) -> int:
    """Enough harmonics for a mode whose frequency follows the permittivity through the cycle."""
    if not resonator.rate:
        return 0
    depth = max(m.swing(False) / max(1, np.abs(m.samples).min()) for m in resonator.media)
    index = omega * min(depth, 1) / (2 * resonator.rate)
    return min(MAX_HARMONIC // 2, math.ceil(1.5 * index) + 2 * resonator.stretch)


def _search(
    pencil: Pencil, near: complex, count: int, asked: int, tol: float, budget: Budget
) -> tuple[list[Resonance], NDArray[np.complex128]]:
    """The nearest resonances on one mesh, and every eigenvalue seen on the way."""
    mesh, aside = pencil.mesh, _aside(pencil.mesh)
    resolvent = Resolvent(pencil, near + aside, budget)
    while True:
        modes = resolvent.nearest(asked, tol)
        distance = np.abs(modes.omega - near)
        exhausted = asked >= resolvent.most or len(distance) < asked
        radius = np.inf if exhausted else abs(modes.omega[-1] - resolvent.shift) - abs(aside)
        chosen = np.flatnonzero(_is_principal(mesh, modes) & (distance <= radius))
        if len(chosen) >= count or exhausted:
            break
        asked = 2 * len(distance)
    found = []
    for i in chosen[np.argsort(distance[chosen], kind="stable")][:count]:
        gap = np.abs(np.delete(modes.omega, i) - modes.omega[i]).min(initial=np.inf)
        found.append(Resonance(modes.omega[i], np.inf, pencil, modes.vectors[:, i], gap / 4))
    return found, modes.omega


def _followed(pencil: Pencil, known: list[Resonance], budget: Budget) -> list[Resonance]:
    """The same poles on a finer mesh, without their many copies; none if any of them strays."""
    found = []
    for each in known:
        modes = _closest(pencil, each.omega, budget)
        if abs(modes.omega[0] - each.omega) > each.leeway or not _is_principal(pencil.mesh, modes):
            return []
        found.append(each._replace(omega=modes.omega[0], pencil=pencil, vector=modes.vectors[:, 0]))
    return found


def _closest(pencil: Pencil, omega: complex, budget: Budget) -> Modes:
    return Resolvent(pencil, omega + 1e-3 * _aside(pencil.mesh), budget).nearest(1, 1e-9, space=4)


def _aside(mesh: Mesh) -> complex:
    """A small step: a shift right on a pole would drown the others in its rounding error."""
    return (0.6 - 0.8j) * 1e-3 * math.pi / mesh.resonator.optical_length / len(mesh.harmonics)


def _is_principal(mesh: Mesh, modes: Modes) -> NDArray[np.bool_]:
    """One eigenvalue for each mode, out of its copies ω + nΩ and their mirror images −conj(ω).

    It is the one whose carrier is nearest to where the energy is. The energy of an eigenvalue
    that truncation makes lies in the outermost harmonics, so it is never chosen.
    """
    omega, rate = modes.omega, mesh.resonator.rate
    forward = omega.real >= -1e-7 * np.abs(omega)
    if not rate:
        return forward
    sidebands = np.add.outer(omega.real, mesh.harmonics * rate)
    mean = mean_frequency(mesh, omega, modes.weights)
    # A mode locked to the modulation is its own mirror image, and has no net sign.
    net = (modes.weights * sidebands).sum(axis=1)
    return forward & (np.abs(omega.real - mean) <= rate / 2) & (net >= -1e-3 * mean)


def _with_own_signs(found: Resonance, near: complex, budget: Budget) -> Resonance:
    """A constant loss follows each sideband's sign, which may differ at the pole and at `near`."""
    mesh = found.pencil.mesh
    shifts = mesh.harmonics * mesh.resonator.rate
    own = max(found.omega.real, 0)
    constants = mesh.resonator.constants
    signed = constants.imag.any() or (constants[:2].real < 0).any()
    if not signed or np.array_equal(own + shifts < 0, near.real + shifts < 0):
        return found
    pencil = assemble(mesh, own, budget)
    modes = _closest(pencil, found.omega, budget)
    return found._replace(omega=modes.omega[0], pencil=pencil, vector=modes.vectors[:, 0])

"""The resonances nearest to a frequency, confirmed by refining the mesh and the harmonics."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.mesh import PencilMesh
from hbsolve.analysis.modes.newton import FALSE_REFLECTION, followed
from hbsolve.analysis.modes.pencil import Pencil
from hbsolve.analysis.modes.port import Span
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import (
    Budget,
    Eigenpairs,
    Resolvent,
    assemble,
    mean_frequency,
)
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import harmonics
from hbsolve.rounding import ROUNDING

TOLERANCE = 1e-9
"""A pole is confirmed when refinement moves it by less than this, relative to its size."""
_MOST_ROUNDS = 9
"""Each raises the elements' order by 2, so by the last only rounding is left to refine."""
_STALLED_ROUNDS = 3
"""Rounds in which a pole may wander before it is given up. The first always counts as one."""
_WANDERING = 1e-3
"""A relative move far above the error of the first mesh."""
_EXACT = 1e-12
"""The accuracy of a search whose poles are compared as they are: well below TOLERANCE."""
_ROUGH = 1e-6
"""The accuracy of a search whose poles will be followed one by one."""
_STATIC_LEVEL, _MODULATED_LEVEL = 3, 2
"""Mesh levels. A modulated mesh is set by its outermost harmonics, which hold little energy."""
_SPARE_EIGENVALUES = 2
"""Asked for beyond those wanted, to show that none is missing and how far the next one is."""
_ROUNDING_ERROR = 16 * ROUNDING
"""Added to each relative error, as two meshes may agree to the last digit by chance."""
_SIDEBANDS_PER_INDEX = 1.5
"""A frequency modulation of index β has sidebands out to about β, and a tail beyond."""
_SHIFT_OFFSET = (0.6 - 0.8j) * 1e-3
"""As a share of the eigenvalues' spacing. It is oblique, as poles line up along both axes."""
_FOLLOWING_OFFSET = 1e-3
"""A further factor on it where only the nearest eigenvalue is wanted, which then stands out."""
_SPAN_PER_POLE = 1.0
"""In spacings: how far to either side a dispersive half-space is fitted, for each pole sought."""
_ON_THE_AXIS = 1e-7
"""A pole with Re ω = 0 may come out this far to the left, relative to its size."""
_NO_NET_SIGN = 1e-3
"""The mean signed frequency that truncation may give a locked mode, over its mean frequency."""


class Resonance(NamedTuple):
    omega: complex
    error: float
    pencil: Pencil
    vector: NDArray[np.complex128]
    max_move: float
    """How far it may move and still be told from the other eigenvalues."""


def nearest_resonances(
    resonator: Resonator, near: complex, count: int, budget: Budget
) -> list[Resonance]:
    """The `count` nearest, or as many of the nearest as can be confirmed."""
    spacing = math.pi / resonator.time_scale
    probes = np.array([near, near + count * spacing / 2])
    max_harmonic = _first_max_harmonic(resonator, abs(probes[-1]))
    reach = _SPAN_PER_POLE * (count + 1) * spacing + abs(near.imag)
    before = np.array([np.inf])
    # Each mode on the way to the last has a copy for every harmonic.
    asked, stalled = 1 + _SPARE_EIGENVALUES + (count - 1) * (2 * max_harmonic + 1), 0
    found: list[Resonance] = []
    for round_ in range(_MOST_ROUNDS):
        # No two rounds may share a mesh: they would agree on its errors, and on its rounding.
        level = _MODULATED_LEVEL if resonator.fundamental else _STATIC_LEVEL
        mesh = PencilMesh.build(resonator, harmonics(max_harmonic), probes, level, 2 * round_)
        found = (
            _followed(mesh, found, budget) if resonator.fundamental and len(found) == count else []
        )
        seen = np.array([np.inf])
        if not found:
            tol = _ROUGH if resonator.fundamental and not round_ else _EXACT
            pencil = assemble(mesh, near.real, budget, Span(near.real - reach, near.real + reach))
            found, seen = _search(pencil, near, count, asked, tol, budget)
            asked = max(asked, len(seen))
        found.sort(key=lambda each: abs(each.omega - near))
        sizes = [max(abs(each.omega), spacing) for each in found]
        moves = [np.abs(before - each.omega).min(initial=np.inf) for each in found]
        settled = [move <= TOLERANCE * size for move, size in zip(moves, sizes, strict=True)]
        confirmed = [
            each._replace(error=move + _ROUNDING_ERROR * size)
            for each, move, size in zip(found, moves, sizes, strict=True)
        ][: [*settled, False].index(False)]
        # A true pole draws its approximations in; one made by the mesh or by rounding wanders.
        pairs = zip(moves, sizes, strict=True)
        stalled += not found or any(move > _WANDERING * size for move, size in pairs)
        is_all = not resonator.layers and round_ and len(confirmed) == len(found)
        if (
            len(confirmed) == count
            or is_all
            or stalled > _STALLED_ROUNDS
            or max_harmonic == MAX_HARMONIC
        ):
            break
        before = np.append(seen, [each.omega for each in found])
        # The next mesh serves the poles found, but a stray one may not make it huge.
        limit = 2 * np.abs(probes).max() + 4 * math.pi / (
            resonator.optical_length or resonator.time_scale
        )
        clipped = [each.omega * limit / max(limit, abs(each.omega)) for each in found]
        probes = np.array([near, probes[np.abs(probes).argmax()], *clipped])
        if resonator.fundamental:
            max_harmonic = min(
                MAX_HARMONIC,
                max_harmonic + max(3 * resonator.highest_strong_order, max_harmonic // 3),
            )
    return confirmed


def _first_max_harmonic(resonator: Resonator, omega: float) -> int:
    """Enough harmonics for a mode whose frequency follows ε, μ, L and C through the cycle."""
    if not resonator.fundamental:
        return 0
    depths = [
        sum(
            law.instantaneous.swing / max(1, np.abs(mean).min())
            for law, mean in zip(layer.laws, layer.constants, strict=True)
        )
        for layer in resonator.layers
    ]
    depths += [
        sum(term.branch.value.swing / term.mean for term in sheet.terms if term.branch.is_reactive)
        for sheet in resonator.sheets
    ]
    depth = max(depths)
    index = omega * min(depth, 1) / (2 * resonator.fundamental)
    return min(
        MAX_HARMONIC // 2,
        math.ceil(_SIDEBANDS_PER_INDEX * index) + 2 * resonator.highest_strong_order,
    )


def _search(
    pencil: Pencil, near: complex, count: int, asked: int, tol: float, budget: Budget
) -> tuple[list[Resonance], NDArray[np.complex128]]:
    """The nearest resonances on one mesh, and every eigenvalue seen on the way."""
    mesh, offset = pencil.mesh, _shift_offset(pencil.mesh)
    resolvent = Resolvent(pencil, near + offset, budget)
    while True:
        modes = resolvent.nearest(asked, tol)
        distance = np.abs(modes.omega - near)
        exhausted = asked >= resolvent.max_count or len(distance) < asked
        radius = np.inf if exhausted else modes.radius - abs(offset)
        is_true = pencil.boundary_errors(modes.omega, modes.vectors)[0] < FALSE_REFLECTION
        chosen = np.flatnonzero(_is_principal(mesh, modes) & is_true & (distance <= radius))
        if len(chosen) >= count or exhausted:
            break
        asked = 2 * len(distance)
    found: list[Resonance] = []
    for i in chosen[np.argsort(distance[chosen], kind="stable")][:count]:
        gap = np.abs(np.delete(modes.omega, i) - modes.omega[i]).min(initial=np.inf)
        rough = Resonance(modes.omega[i], np.inf, pencil, modes.vectors[:, i], gap / 4)
        if not _depends_on_pole(mesh, rough.omega, near):
            found.append(rough)
        elif (own := _at_own_frequency(mesh, rough, budget)) and (
            not pencil.ports or abs(own.omega - rough.omega) < gap / 2
        ):
            found.append(own)
    return found, modes.omega


def _followed(mesh: PencilMesh, known: list[Resonance], budget: Budget) -> list[Resonance]:
    """The same poles on a finer mesh, without their many copies; none if any of them strays."""
    found = []
    for each in known:
        moved = _at_own_frequency(mesh, each, budget)
        if not moved or abs(moved.omega - each.omega) > each.max_move:
            return []
        vectors = moved.vector[:, None]
        modes = Eigenpairs(np.array([moved.omega]), vectors, moved.pencil.weights(vectors), 0.0)
        if not _is_principal(mesh, modes):
            return []
        found.append(moved)
    return found


def _at_own_frequency(mesh: PencilMesh, pole: Resonance, budget: Budget) -> Resonance | None:
    """With the half-spaces, and the signs of a constant loss, as they are at the pole."""
    offset = _FOLLOWING_OFFSET * _shift_offset(mesh)
    if not (found := followed(mesh, max(pole.omega.real, 0), pole.omega, offset, budget)):
        return None
    pencil, modes = found
    return pole._replace(omega=modes.omega[0], pencil=pencil, vector=modes.vectors[:, 0])


def _shift_offset(mesh: PencilMesh) -> complex:
    """A small step: a shift right on a pole would drown the others in its rounding error."""
    return _SHIFT_OFFSET * math.pi / mesh.resonator.time_scale / len(mesh.harmonics)


def _is_principal(mesh: PencilMesh, modes: Eigenpairs) -> NDArray[np.bool_]:
    """One eigenvalue for each mode, out of its copies ω + nΩ and their mirror images −conj(ω).

    It is the one whose carrier is nearest to where the energy is. The energy of an eigenvalue
    that truncation makes lies in the outermost harmonics, so it is never chosen. Where that carrier
    is negative, as for an idler with some of its signal, its mirror image is taken.
    """
    omega, rate = modes.omega, mesh.resonator.fundamental
    forward = omega.real >= -_ON_THE_AXIS * np.abs(omega)
    if not rate:
        return forward
    sidebands = np.add.outer(omega.real, mesh.harmonics * rate)
    mean = mean_frequency(mesh, omega, modes.weights)
    # A mode locked to the modulation is its own mirror image, and has no net sign.
    net = (modes.weights * sidebands).sum(axis=1)
    carrier = np.where(net >= -_NO_NET_SIGN * mean, omega.real, -omega.real)
    return forward & (np.abs(carrier - mean) <= rate / 2)


def _depends_on_pole(mesh: PencilMesh, omega: complex, near: complex) -> bool:
    """Whether the pencil for `near` differs from that for the pole: by a dispersive half-space, or
    by a constant loss, which follows each sideband's sign."""
    resonator = mesh.resonator
    shifts = mesh.harmonics * resonator.fundamental
    is_signed = resonator.constants.imag.any() or (resonator.half_spaces.real < 0).any()
    same_signs = np.array_equal(max(omega.real, 0) + shifts < 0, near.real + shifts < 0)
    return bool(resonator.dispersive_faces or (is_signed and not same_signs))

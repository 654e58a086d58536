"""From three grids to one answer, and what may be wrong with it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import UnsupportedError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import harmonics
from hbsolve.solvers.fdtd.layers import OTHERS
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.plan import Plan
from hbsolve.solvers.fdtd.ports import LEAST_BLUR
from hbsolve.solvers.fdtd.steady import SteadyState

_ENERGY_NOISE = 1e-3
"""A relative change of the stored energy between grids that is no sign of a resonance."""
_RESONANT_RISE, _RESONANT_NOISE = 2, 1e-7
"""A line or a circuit nears its resonance if its energy rises by this factor, and by this share of
the stack's. With a quarter of the detuning, it rises up to 16-fold."""
_REACTIVE = 0.75
"""A `static_order` this large either way stores a static field. A conductor's is ±1/2."""
_OUT_OF_REACH = 4.0**-4
"""Of the filters' blur: a sideband so slow would take more than four further grids."""


def extrapolate(
    grids: Sequence[Sequence[SteadyState]], judged: slice | NDArray[np.int64]
) -> tuple[NDArray[np.complex128], float]:
    """Richardson's extrapolation from the two finer of three grids, and a bound on its error."""
    coarse, middle, fine = (np.array([run.amplitudes for run in runs]) for runs in grids)
    rough, values = middle + (middle - coarse) / 3, fine + (fine - middle) / 3
    # Where the error falls as h², `rough` is 16 times as far off as `values`. Where it does not yet
    # (a weak, high harmonic), the two differ by about the error itself.
    transient = max(run.error for runs in grids[1:] for run in runs)
    return values, float(np.abs(values - rough)[..., judged].max()) + 2 * transient


def nears_resonance(grids: Sequence[Sequence[SteadyState]]) -> bool:
    """Whether refinement is moving a sharp resonance towards the carrier or a sideband.

    Every grid so far may have detuned it by many linewidths, so that the ports agree on a wrong
    answer. But then the stored energy rises ever faster, and the start must be ever gentler.
    """
    return any(
        fine.ramp > middle.ramp
        or fine.energy - middle.energy
        > abs(middle.energy - coarse.energy) + _ENERGY_NOISE * fine.energy
        or (fine.resonant > _RESONANT_RISE * middle.resonant + _RESONANT_NOISE * fine.energy).any()
        for coarse, middle, fine in zip(*grids, strict=True)
    )


def exit_error(middle: Plan, fine: Plan, omega: float, values: NDArray[np.complex128]) -> float:
    """What the half-spaces' filters leave in the extrapolated `values`.

    Grids may agree although each blurs a cut-off by more than a sideband's distance from it. So
    the filters are compared with the half-spaces themselves, wherever a wave leaves.
    """
    media, worst = fine.media, 0.0
    sidebands = omega + media.modulation_omega * harmonics(MAX_HARMONIC)
    for side, half_space in enumerate(media.half_spaces):
        if half_space.is_matched:
            continue
        rough, close = (plan.filters[side](sidebands) for plan in (middle, fine))
        exact = half_space.reflection(LEAST_BLUR**2 * omega + 1j * sidebands)
        # E on this face less twice the incident wave, from each source.
        face = np.array([own[int(source == side)] for source, own in enumerate(values)])
        face[side, MAX_HARMONIC] -= 1
        leaving = np.abs(face / (1 + close)).max(axis=0)
        worst += float((np.abs(close + (close - rough) / 3 - exact) * leaving).max())
    return worst * max(1.0, float(np.abs(values).max()))


def leak_error(middle: Plan, omega: float, values: NDArray[np.complex128], tol: float) -> float:
    """What the filters may leave in `values` by draining a sideband near zero frequency.

    Their blur lets a half-space's static charge or flux leak away, so all grids agree that a slower
    sideband has none. It may be as strong as those that feed it. Refuses if no grid could tell.
    """
    media = middle.media
    if not media.modulation_omega:
        return 0.0
    number = -round(omega / media.modulation_omega)
    slowest = abs(omega + number * media.modulation_omega)
    if slowest >= middle.filter_damping or not _holds_static_field(media, omega):
        return 0.0
    size = np.abs(values).max(axis=(0, 1))
    size[MAX_HARMONIC] += 1
    feeds = np.abs(harmonics(MAX_HARMONIC) - number) <= max(media.orders)
    error = float(size[feeds].max(initial=0))
    if error > tol / 2 and slowest < _OUT_OF_REACH * middle.filter_damping:
        raise UnsupportedError(
            f"the FDTD cannot hold the static field of sideband {number:+d}, which lies at zero "
            f"frequency, in a half-space. Move the carrier a little, {OTHERS}."
        )
    return error


def _holds_static_field(media: Media, omega: float) -> bool:
    """Whether a half-space holds one that t and r show. H shows only if μ or L is modulated."""
    orders = [side.static_order(omega) for side in media.half_spaces]
    mixes_flux = media.modulates_permeability or any(
        ("inertia" if sheet.is_series else "compliance") in sheet.tones for sheet in media.sheets
    )
    return max(orders) > _REACTIVE or (mixes_flux and min(orders) < -_REACTIVE)

"""From three grids to one answer, and what may be wrong with it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import harmonics
from hbsolve.solvers.fdtd.plan import Plan
from hbsolve.solvers.fdtd.ports import LEAST_BLUR
from hbsolve.solvers.fdtd.steady import SteadyState

_ENERGY_NOISE = 1e-3
"""A relative change of the stored energy between grids that is no sign of a resonance."""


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

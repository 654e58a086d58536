"""The poles nearest to a frequency, with measured materials fitted about those poles."""

from typing import NamedTuple

import numpy as np

from hbsolve.analysis.modes.fits import FittedStack
from hbsolve.analysis.modes.in_plane import InPlane
from hbsolve.analysis.modes.nearest import TOLERANCE, Resonance, nearest_resonances
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import Budget
from hbsolve.errors import InputError
from hbsolve.model.fit_band import Band
from hbsolve.model.stack import Stack

_FIRST_BAND, _FIRST_TOL = 1.1, 1e-3
"""The first fit only finds where the poles are: over this factor to either side of the target."""
_TOL = 1e-6
"""Sought from the second. Even a pole of Q = 1e5 then keeps its width."""
_HALF_WIDTHS = 2
"""The second band reaches so many times Im f to either side of each pole and its sidebands."""
_LEAST_REACH = 1e-3
"""And at least this share of the frequency, which allows for the first fit's error."""
_LOWEST = 0.2
"""But no lower than this share of it."""
_FAINT = 1e-6
"""A sideband with a smaller share of the mode's energy needs no fit."""
_CONTINUATION = 2
"""On the real axis a relative error of ε moves a pole by up to half that share. A fit's error is
taken to grow fourfold on the way from there to the pole."""


class Located(NamedTuple):
    """`lacking` names a material whose data end before one of the poles, which was left out."""

    fitted: FittedStack
    resonator: Resonator
    found: list[Resonance]
    lacking: str | None


def located_poles(
    stack: Stack, in_plane: InPlane, near: complex, count: int, budget: Budget
) -> Located:
    """`near` is in the stack's unit. Each pole's error includes that of the fits."""

    def search(band: Band, tol: float) -> Located:
        fitted = FittedStack.over(stack, band, tol, lambda: budget.spend(0))
        resonator = Resonator.of(fitted.stack, in_plane=in_plane)
        if not resonator.time_scale:
            raise InputError("a stack with no thickness, inductance or capacitance has no poles")
        scale = resonator.omega_per_frequency
        found = nearest_resonances(resonator, near * scale, count, budget)
        lacking = [fitted.without_data_at(each.omega.real / scale) for each in found]
        known = [each for each, name in zip(found, lacking, strict=True) if not name]
        return Located(fitted, resonator, known, next(filter(None, lacking), None))

    middle = abs(near) or 1.0
    located = search((middle / _FIRST_BAND, middle * _FIRST_BAND), _FIRST_TOL)
    if _fit_error(located) > TOLERANCE:
        closer = search(_band(located), _TOL)
        located = closer._replace(lacking=closer.lacking or located.lacking)
    share = _CONTINUATION * _fit_error(located)
    found = [each._replace(error=each.error + share * abs(each.omega)) for each in located.found]
    return located._replace(found=found)


def _fit_error(located: Located) -> float:
    """Over the fits' bands, and at the poles, which may lie outside them."""
    scale, fitted = located.resonator.omega_per_frequency, located.fitted
    errors = (max(fitted.error, fitted.error_at(p.omega.real / scale)) for p in located.found)
    return max(errors, default=0.0)


def _band(located: Located) -> Band:
    ends = []
    for pole in located.found:
        mesh, size = pole.pencil.mesh, abs(pole.omega)
        held = mesh.harmonics[pole.pencil.weights(pole.vector[:, None])[0] > _FAINT]
        sidebands = np.abs(pole.omega.real + held * mesh.resonator.fundamental)
        reach = max(_HALF_WIDTHS * abs(pole.omega.imag), _LEAST_REACH * size)
        ends += [max(sidebands.min() - reach, _LOWEST * size), max(sidebands.max(), size) + reach]
    scale = located.resonator.omega_per_frequency
    return float(min(ends)) / scale, float(max(ends)) / scale

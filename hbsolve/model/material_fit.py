"""Terms with a law in time, in place of measured data or of a constant loss."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import UnsupportedError
from hbsolve.model.dispersion import Debye, Lorentz
from hbsolve.model.fit_band import (
    Band,
    checked_frequencies,
    error_scale,
    largest_error,
    row_frequencies,
    sampled_band,
)
from hbsolve.model.measured import LIGHT_MICROMETRES, Formula, MeasuredIndex

if TYPE_CHECKING:
    from hbsolve.model.passive_fit import PassiveSum

Permittivity = Callable[[NDArray[np.float64]], NDArray[np.complex128]]

_SAMPLES_PER_OCTAVE, _FEWEST_SAMPLES, _MOST_SAMPLES = 80, 128, 640
_LOSS_SHARE = 0.1
"""A loss too weak to count at `tol` still sets a cavity's Q, so it is sought to this share."""
_MOST_LOSS_EMPHASIS = 1e6
_BROAD_LINE = 0.2
"""The least relative width of a resonance in the band, unless a table resolves a finer one."""
_AS_GOOD = 1.15
"""Of fits that miss `tol`, the shortest within this factor of the closest is taken."""


class CausalTerms(NamedTuple):
    constant: float
    lorentz: tuple[Lorentz, ...]
    debye: tuple[Debye, ...]

    def at(self, frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        start = np.full(frequency.shape, self.constant, complex)
        return sum((term._at(frequency) for term in self.lorentz + self.debye), start)


def causal_terms(
    part: MeasuredIndex | complex,
    whole: Permittivity,
    band: Band,
    tol: float,
    least_constant: float,
) -> CausalTerms:
    """Few terms that match `part` of a permittivity, to `tol` of the `whole` if they can."""
    if isinstance(part, MeasuredIndex):
        exact = _sellmeier(part)
        if exact is not None and exact.constant >= least_constant:
            return exact
        return _searched(part, part.permittivity, whole, band, tol, least_constant)
    if part.imag > 0:
        raise UnsupportedError(f"the permittivity {part:g} means gain, which has no passive fit")
    return _searched(
        None, lambda f: np.full(f.shape, part, complex), whole, band, tol, least_constant
    )


def _searched(
    data: MeasuredIndex | None,
    part: Permittivity,
    whole: Permittivity,
    band: Band,
    tol: float,
    least_constant: float,
) -> CausalTerms:
    # Imported here, since scipy.optimize is slow to load and most stacks need no fit.
    from hbsolve.model.passive_fit import Samples, passive_sums

    checked = checked_frequencies(data, band)
    wanted, total = part(checked), whole(checked)
    loss = largest_error(total.imag, total)
    emphasis = np.clip(tol / (_LOSS_SHARE * loss), 1, _MOST_LOSS_EMPHASIS) if loss else 1.0
    # ε∞ below 1 would outrun light, and is allowed only where the data themselves lie below 1.
    lowest = float(wanted.real.min())
    least = max(least_constant, lowest / 2 if 0 < lowest < 1 else 1.0)
    dense = round(_SAMPLES_PER_OCTAVE * math.log2(band[1] / band[0])) if data else 0
    count = min(max(dense, _FEWEST_SAMPLES), _MOST_SAMPLES)
    frequency = sampled_band(data, band, count, 2 * _FEWEST_SAMPLES)
    weights = np.outer([1, emphasis], 1 / error_scale(whole(frequency))).ravel()
    line = _narrowest_line(data, band)
    fits = []
    for found in passive_sums(Samples(frequency / band[1], part(frequency), weights, least, line)):
        terms = _as_terms(found, band[1])
        miss = terms.at(checked) - wanted
        error = largest_error(miss, total)
        if max(error, emphasis * largest_error(miss.imag, total)) <= tol:
            return terms
        fits.append((error, terms))
    if met := [terms for error, terms in fits if error <= tol]:
        return met[-1]
    closest = min(error for error, _ in fits)
    return next(terms for error, terms in fits if error <= _AS_GOOD * closest)


def _narrowest_line(data: MeasuredIndex | None, band: Band) -> float:
    """The least relative gap between rows: a finer feature is one of the interpolation."""
    narrowest = _BROAD_LINE
    for rows in row_frequencies(data):
        meets_band = (rows[:-1] > band[0]) & (rows[1:] < band[1])
        narrowest = np.log(rows[:-1] / rows[1:])[meets_band].min(initial=narrowest)
    return float(narrowest)


def _as_terms(found: PassiveSum, unit: float) -> CausalTerms:
    """In the order of their frequencies, so a Drude term comes first."""
    lorentz, debye = [], []
    for shape, weight in sorted(zip(found.shapes, found.weights, strict=True)):
        if shape.inertia:
            rates = math.sqrt(weight), math.sqrt(shape.stiffness), shape.damping
            lorentz.append(Lorentz(*(unit * rate for rate in rates)))
        else:
            debye.append(Debye(weight / shape.stiffness, unit * shape.stiffness))
    return CausalTerms(found.constant, tuple(lorentz), tuple(debye))


def _sellmeier(data: MeasuredIndex) -> CausalTerms | None:
    """A transparent Sellmeier formula as the undamped Lorentz terms that it is, if passive."""
    if not isinstance(data.n, Formula) or data.n.formula not in (1, 2):
        return None
    if data.k is not None and any(data.k.values):
        return None
    offset, *pairs = (*data.n.coefficients, 0.0)
    constant, terms = 1 + offset, []
    for strength, pole in zip(pairs[::2], pairs[1::2], strict=False):
        squared_wavelength = pole**2 if data.n.formula == 1 else pole
        if not strength or not squared_wavelength:
            constant += strength
        elif strength < 0 or squared_wavelength < 0:
            return None
        else:
            resonance = LIGHT_MICROMETRES / math.sqrt(squared_wavelength)
            terms.append(Lorentz(resonance * math.sqrt(strength), resonance, 0.0))
    return CausalTerms(constant, tuple(terms), ()) if constant > 0 else None

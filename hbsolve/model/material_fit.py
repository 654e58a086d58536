"""A material with a law in time, in place of measured data or of a constant loss."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import ConvergenceWarning, InputError, LimitError, UnsupportedError, unknown
from hbsolve.model.materials import Debye, Lorentz, Material
from hbsolve.model.measured import LIGHT_MICROMETRES, Formula, Table
from hbsolve.model.quantities import SPEED_OF_LIGHT, UNITS, Quantity, has_unit, is_length, number

if TYPE_CHECKING:
    from hbsolve.model.passive_fit import PassiveSum

_WIDEST_BAND = 1e12
_NEAR_ZERO = 0.01
"""Errors are relative to |ε|, or to this where ε passes nearer to zero."""
_FITTED_SAMPLES, _CHECKED_SAMPLES = 128, 1024
_LOSS_SHARE = 0.1
"""A loss too weak to count at `tol` still sets a cavity's Q, so it is sought to this share."""
_MOST_LOSS_EMPHASIS = 1e6
_AS_GOOD = 1.15
"""Of fits that miss `tol`, the shortest within this factor of the closest is taken."""


class Fit(NamedTuple):
    material: Material
    error: float


def is_causal(material: Material) -> bool:
    """Whether the permittivity has a law in time as it stands."""
    constant = material._constant
    return material.measured is None and not constant.imag and constant.real >= 0


def require_causal_permeability(material: Material) -> None:
    if material.permeability.imag or material.permeability.real < 0:
        kind = "complex" if material.permeability.imag else "negative"
        raise UnsupportedError(
            f"a {kind} permeability that holds at all frequencies is not causal, and there is no "
            "magnetic Lorentz or Debye term to fit to it. Make it real and positive."
        )


def checked_band(
    material: Material, low: Quantity, high: Quantity, units: str
) -> tuple[float, float]:
    """The ends in rising order, so that wavelengths may be given either way round."""
    if units not in UNITS:
        raise unknown("units", units, UNITS)
    if units != "si" and (has_unit(low, high) or material.measured or material._has_units):
        raise InputError("the band or the material is in SI units, but the units are normalized")
    ends = _frequency(low, "low"), _frequency(high, "high")
    if max(ends) > _WIDEST_BAND * min(ends):
        raise LimitError(
            f"a band may span a ratio of at most {_WIDEST_BAND:g}, got {low} to {high}"
        )
    return min(ends), max(ends)


def _frequency(end: Quantity, name: str) -> float:
    """An end of a band. With a unit of length, it is a wavelength in vacuum."""
    if is_length(end):
        return SPEED_OF_LIGHT / number(end, name, "length", "positive")
    return number(end, name, "frequency", "positive")


def checked_fit(
    material: Material, low: Quantity, high: Quantity, tol: float, units: str
) -> Material:
    """`Material.fit`."""
    band = checked_band(material, low, high, units)
    tol = number(tol, "tol", sign="positive")
    fit = fit_material(material, *band, tol, units, 0)
    if fit.error > tol:
        name = material.measured.name if material.measured else "the constant permittivity"
        warnings.warn(
            f"the fit of {name} misses tol = {tol:g}: ε is off by up to {fit.error:.2g} of itself. "
            "No closer passive model was found; narrow the band, or raise tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return fit.material


@lru_cache(maxsize=256)
def fit_material(
    material: Material, low: float, high: float, tol: float, units: str, least_constant: float
) -> Fit:
    """The fit over `low` to `high`, whose ε∞ is at least `least_constant`.

    The material's own conductivity and terms are kept, and keep their indices.
    """
    require_causal_permeability(material)
    if is_causal(material):
        return Fit(material, 0.0)
    if material._constant.imag > 0:
        raise UnsupportedError(
            f"the permittivity {material._constant:g} means gain, which no passive model can fit"
        )
    exact = _sellmeier(material)
    if exact is not None and exact.permittivity.real >= least_constant:
        return Fit(exact, fit_error(material, exact, low, high, units))
    return _searched(material, low, high, tol, units, least_constant)


def fit_error(material: Material, model: Material, low: float, high: float, units: str) -> float:
    """The largest relative error of ε, over a fine grid and every row of the data."""
    frequency = np.union1d(np.geomspace(low, high, _CHECKED_SAMPLES), _rows(material, low, high))
    wanted = material.permittivity_at(frequency, units)
    miss = np.abs(model.permittivity_at(frequency, units) - wanted)
    return float((miss / np.maximum(np.abs(wanted), _NEAR_ZERO)).max())


def _searched(
    material: Material, low: float, high: float, tol: float, units: str, least_constant: float
) -> Fit:
    # Imported here, since scipy.optimize is slow to load and most stacks need no fit.
    from hbsolve.model.passive_fit import Samples, passive_sums

    rows = _rows(material, low, high)
    rows = rows[:: 1 + len(rows) // (2 * _FITTED_SAMPLES)]
    frequency = np.union1d(np.geomspace(low, high, _FITTED_SAMPLES), rows)
    whole = material.permittivity_at(frequency, units)
    part = replace(material, conductivity=0, lorentz=(), debye=()).permittivity_at(frequency)
    weight = 1 / np.maximum(np.abs(whole), _NEAR_ZERO)
    loss = float(np.abs(whole.imag * weight).max())
    emphasis = np.clip(tol / (_LOSS_SHARE * loss), 1, _MOST_LOSS_EMPHASIS) if loss else 1.0
    # ε∞ below 1 would outrun light, and is allowed only where the data themselves lie below 1.
    lowest = float(part.real.min())
    least = max(least_constant, lowest / 2 if 0 < lowest < 1 else 1.0)
    samples = Samples(frequency / high, part, np.concatenate([weight, emphasis * weight]), least)
    fits = []
    for terms in passive_sums(samples):
        model = _with_sum(material, terms, high)
        fits.append(Fit(model, fit_error(material, model, low, high, units)))
        loss_error = np.abs((model.permittivity_at(frequency, units) - whole).imag * weight).max()
        if fits[-1].error <= tol and emphasis * loss_error <= tol:
            return fits[-1]
    if met := [fit for fit in fits if fit.error <= tol]:
        return met[-1]
    closest = min(fit.error for fit in fits)
    return next(fit for fit in fits if fit.error <= _AS_GOOD * closest)


def _rows(material: Material, low: float, high: float) -> NDArray[np.float64]:
    """The frequencies within the band at which a table has a row, and so a corner."""
    curves = (material.measured.n, material.measured.k) if material.measured else ()
    grids = [curve.wavelength_um for curve in curves if isinstance(curve, Table)]
    frequency = LIGHT_MICROMETRES / np.unique(np.concatenate([[], *grids]))
    return frequency[(frequency > low) & (frequency < high)]


def _with_sum(material: Material, terms: PassiveSum, unit: float) -> Material:
    lorentz, debye = [], []
    for weight, shape in sorted(zip(terms.weights, terms.shapes, strict=True), key=lambda t: t[1]):
        if shape.inertia:
            rates = math.sqrt(weight), math.sqrt(shape.stiffness), shape.damping
            lorentz.append(Lorentz(*(unit * rate for rate in rates)))
        else:
            debye.append(Debye(weight / shape.stiffness, unit * shape.stiffness))
    return _with_terms(material, terms.constant, lorentz, debye)


def _with_terms(
    material: Material, constant: float, lorentz: list[Lorentz], debye: list[Debye]
) -> Material:
    fitted = replace(
        material,
        permittivity=constant,
        loss_tangent=0.0,
        measured=None,
        lorentz=(*material.lorentz, *lorentz),
        debye=(*material.debye, *debye),
    )
    if material.measured or material._has_units:
        # Its rates are in hertz, so a normalized stack must refuse it as it would the original.
        object.__setattr__(fitted, "_has_units", True)
    return fitted


def _sellmeier(material: Material) -> Material | None:
    """A transparent Sellmeier formula as the undamped Lorentz terms that it is, if passive."""
    data = material.measured
    if data is None or not isinstance(data.n, Formula) or data.n.formula not in (1, 2):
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
    return _with_terms(material, constant, terms, []) if constant > 0 else None

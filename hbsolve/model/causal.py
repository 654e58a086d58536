"""A stack in which every material has a law in time, for the poles and the FDTD."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hbsolve.errors import UnsupportedError, located
from hbsolve.limits import MAX_FIT_RATIO
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material, fit_material
from hbsolve.model.modulation import trough
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack

_WIDEST_BAND = 1e3
"""The ratio of the ends of a band that was asked to start at zero or below."""
_HEADROOM = 1.25
"""A modulated ε∞ is at least this many times the depth of its trough."""


class Fitted(NamedTuple):
    """A material that was replaced: its name in messages, the band fitted, and the error of ε."""

    label: str
    band: tuple[float, float]
    error: float


class CausalStack(NamedTuple):
    """`error` is the largest relative error of ε in any of `fitted`, each over its own band."""

    stack: Stack
    error: float
    fitted: tuple[Fitted, ...]


def causal_stack(stack: Stack, low: float, high: float, tol: float) -> CausalStack:
    """`stack` with measured data and constant losses fitted over frequencies `low` to `high`.

    Each band is clipped to its material's data. A fit may miss `tol`, without a warning. Fits are
    cached, and a stack that needs none is returned itself. Raises UnsupportedError for what has
    no fit: a complex or negative μ, constant gain, a lossy graded layer, or a band with no data.
    """
    low = max(low, high / MAX_FIT_RATIO * 2) if low > 0 else high / _WIDEST_BAND
    fitted: dict[Material, Fitted] = {}

    def causal(material: Material, place: str, least_constant: float = 0.0) -> Material:
        mu = material.permeability
        if material._is_causal and not mu.imag and mu.real > 0:
            return material
        with located(place):
            band = _clipped(material, float(low), float(high))
            model, error = fit_material(material, band, tol, stack.units, 0)
            if model.permittivity.real < least_constant:
                model, error = fit_material(material, band, tol, stack.units, least_constant)
        label = material.measured.name if material.measured else place
        known = fitted.setdefault(material, Fitted(label, band, error))
        fitted[material] = known._replace(error=max(known.error, error))
        return model

    def causal_layer(layer: Layer | Sheet, place: str) -> Layer | Sheet:
        if isinstance(layer, Sheet):
            return layer
        if isinstance(layer.material, Graded):
            if layer.is_present and any(v.imag for piece in layer.material.pieces for v in piece):
                raise UnsupportedError(
                    f"{place}: a graded layer with a complex permittivity is not causal, and "
                    "cannot be fitted. Cut it into uniform layers."
                )
            return layer
        if not layer.is_present:
            return layer
        tones = [tone for tone in layer.modulation if tone.target == "permittivity"]
        depth = -trough(tones, layer.thickness) if tones and not layer.material._is_causal else 0.0
        material = causal(layer.material, place, _HEADROOM * depth)
        return layer if material is layer.material else replace(layer, material=material)

    kinds, kind_of = stack._kinds
    firsts = np.unique(kind_of, return_index=True)[1].tolist()
    layers = [causal_layer(kind, stack._label(i)) for kind, i in zip(kinds, firsts, strict=True)]
    sides = {side: causal(material, side) for side, material in stack.half_spaces.items()}
    if not fitted:
        return CausalStack(stack, 0.0, ())
    changed = replace(stack, layers=[layers[kind] for kind in kind_of.tolist()], **sides)  # type: ignore[arg-type]
    return CausalStack(changed, max(fit.error for fit in fitted.values()), tuple(fitted.values()))


def _clipped(material: Material, low: float, high: float) -> tuple[float, float]:
    data = material.measured
    if data is None or data.extrapolate:
        return low, high
    first, last = data.frequency_range
    if not data.covers(np.clip(first, low, high)):
        raise UnsupportedError(
            f"{data.name} has no data to fit between {low:.6g} and {high:.6g} Hz; "
            f"it covers {first:.6g} to {last:.6g} Hz"
        )
    return min(max(low, first), last), max(min(high, last), first)

"""The Manley-Rowe balance of photons."""

import numpy as np

from hbsolve.model.graded import Graded
from hbsolve.model.problem import Problem
from hbsolve.results.result import Result
from hbsolve.rounding import VANISHING


def flux_residual(problem: Problem, result: Result) -> float | None:
    """The largest |Σ (Rₙ + Tₙ)·ω/(ω + nΩ) − 1|, or None for a stack with loss or gain."""
    max_harmonic = result.t.sizes["harmonic"] // 2
    if not _is_lossless(problem.lenient(), max_harmonic):
        return None
    ratio = problem.sidebands(max_harmonic) / problem.omega[:, None]
    # The field of a sideband vanishes with its frequency, and so does its flux.
    weight = np.where(np.abs(ratio) > 2 * VANISHING, 1 / ratio, 0)
    power = result.transmittance.values + result.reflectance.values
    residual = np.abs((power * weight[:, None]).sum(axis=-1) - 1)
    propagates = ~np.isnan(residual)
    return float(residual[propagates].max()) if propagates.any() else None


def _is_lossless(problem: Problem, max_harmonic: int) -> bool:
    stack = problem.stack
    layers = [layer for layer in stack._kinds[0] if layer.thickness]
    tones = (tone for layer in layers for tone in layer.modulation)
    if any(tone.amplitude and tone.target == "conductivity" for tone in tones):
        return False
    for material in {stack.left, stack.right, *(layer.material for layer in layers)}:
        if isinstance(material, Graded):
            values = np.concatenate(material.pieces)
        else:
            values = problem.permittivity(material, max_harmonic)
        if values.imag.any():
            return False
    return True

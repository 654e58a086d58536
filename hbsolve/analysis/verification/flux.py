"""The Manley-Rowe balance of photons."""

import numpy as np

from hbsolve.model.problem import Problem
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.medium import Medium
from hbsolve.physics.sidebands import Sidebands
from hbsolve.results.result import Result
from hbsolve.results.selection import is_whole
from hbsolve.rounding import VANISHING


def flux_residual(problem: Problem, result: Result) -> float | None:
    """The largest |Σ (Rₙ + Tₙ)·ω/(ω + nΩ) − 1|, or None where that need not hold.

    The sum needs every harmonic.
    """
    if not is_whole(result.dataset):
        return None
    count = result.dataset.attrs["max_harmonic"]
    sidebands = Sidebands.of(problem.lenient(), count)
    if not _conserves_photons(problem.stack, sidebands):
        return None
    ratio = sidebands.frequency / problem.frequency[:, None]
    # The field of a sideband vanishes with its frequency, and so does its flux.
    weight = np.where(np.abs(ratio) > 2 * VANISHING, 1 / ratio, 0)
    solved = np.abs(result.dataset["harmonic"].values) <= count
    power = (result.transmittance.values + result.reflectance.values)[..., solved]
    residual = np.abs((power * weight[:, None]).sum(axis=-1) - 1)
    propagates = ~np.isnan(residual)
    return float(residual[propagates].max()) if propagates.any() else None


def _conserves_photons(stack: Stack, sidebands: Sidebands) -> bool:
    media = [Medium.of(material, {}, sidebands.units) for material in stack.half_spaces.values()]
    for layer in stack._kinds[0]:
        if isinstance(layer, Sheet):
            if Circuit.of(layer, sidebands.units).is_lossy:
                return False
        elif layer.is_present:
            media.append(Medium.of_layer(layer, sidebands.units))
    return all(term.conserves_photons(sidebands) for medium in media for term in medium.terms)

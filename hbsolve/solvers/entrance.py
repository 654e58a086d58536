"""Oblique entry: a prism's neglected loss, and 90° (docs/theory.md, "Prisms and grazing")."""

import math
from dataclasses import replace

import numpy as np

from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.rounding import ROUNDING, TINY


def with_entrance_error(problem: Problem, answer: Amplitudes) -> Amplitudes:
    """Add to the error the most that any t or r would change if that loss were kept.

    The loss multiplies the carrier's admittance by ρ. That acts as a further wave from the left,
    so the change is a multiple of the left source's response, and takes no second solve.
    """
    loss = problem.neglected_loss()
    if not loss.any():
        return answer
    ratio = np.sqrt(1 - 1j * loss / math.cos(problem.angle) ** 2)
    if problem.polarization == "p":
        ratio = (1 - 1j * loss) / ratio
    carrier, source, lit = answer.max_harmonic, problem.lit.index(0), len(problem.lit)
    r = answer.r[:, source, carrier]
    # Near grazing one of 1 ± r is mostly rounding, and must not pass for zero.
    electric, magnetic = np.abs(1 + r) + 2 * ROUNDING, np.abs(1 - r) + 2 * ROUNDING
    response = np.abs(np.concatenate([answer.t[:, source], answer.r[:, source]], axis=1))
    response[:, -1 - carrier] = electric
    drives = np.abs(np.hstack([answer.r[:, :lit, carrier], answer.t[:, lit:, carrier]]))
    drives[:, source] = magnetic
    drive = drives.max(axis=1)
    gain = np.abs(ratio - 1) / np.maximum(np.abs(1 - r + ratio * (1 + r)), TINY)
    return replace(answer, error=answer.error + gain * drive * response.max(axis=1))


def entrance_remedy(stack: Stack, is_oblique: bool) -> str:
    """What to add to a warning of a missed tolerance, if the left half-space may have loss."""
    left = stack.left
    if not is_oblique or left == Material(left.permittivity.real, permeability=left.permeability):
        return ""
    return (
        " So can any loss in the left half-space, which is neglected at an angle and counted as "
        "error: raise tol, or give it a real index."
    )


def without_unseen_layers(problem: Problem) -> Problem:
    """At 90°, drop the layers if they only continue the left half-space.

    They add no phase there, but their rounding alone would reflect the whole wave.
    """
    stack = problem.stack
    if abs(problem.angle) < math.pi / 2 or problem.neglected_loss().any():
        return problem
    is_unseen = all(
        isinstance(layer, Layer) and layer.material == stack.left and not layer.is_modulated
        for layer in stack._kinds[0]
        if layer.is_present
    )
    return replace(problem, stack=replace(stack, layers=())) if is_unseen else problem

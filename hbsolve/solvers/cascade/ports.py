"""The cascade's own half-spaces, from Snell's law and the effective index of each sideband.

A wave is worked out at its positive frequency. Fields are real, so the admittance at a negative
frequency is the conjugate of that.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import located
from hbsolve.model.problem import Problem, Side
from hbsolve.rounding import ROUNDING, VANISHING
from hbsolve.solvers.cascade.sidebands import permittivity, sideband_frequencies
from hbsolve.solvers.cascade.units import vacuum_wavenumber

_GRAZING = 8 * ROUNDING
"""A squared normal index this small, beside the terms that cancel in it, is only their rounding."""


def in_plane_wavenumber(problem: Problem) -> NDArray[np.float64]:
    """q = k₀·n·sin θ of the carrier in the left half-space, shape (F,)."""
    if not problem.angle:
        return np.zeros_like(problem.frequency)
    snell = np.sqrt(_squared_incident_index(problem)) * math.sin(problem.angle)
    return snell * vacuum_wavenumber(problem.stack, problem.frequency)


def outgoing_admittance(problem: Problem, side: Side, max_harmonic: int) -> NDArray[np.complex128]:
    """Tangential H/E of each harmonic that leaves on `side`, shape (F, 2N + 1).

    With the normal index m = √(εμ − q²/k₀²), it is m/μ for s polarization and ε/m for p.
    """
    signed = sideband_frequencies(problem, max_harmonic)
    material = problem.stack.half_spaces[side]
    with located(side):
        epsilon, mu = permittivity(problem, material, signed), material.permeability
    epsilon = np.where(signed > 0, epsilon, epsilon.conj())
    if problem.angle and side == "left":
        # A prism's slight loss is neglected for the carrier.
        epsilon[:, max_harmonic] = epsilon[:, max_harmonic].real
    square = _squared_normal_index(problem, epsilon * mu, signed) if problem.angle else epsilon * mu
    # A wave that propagates carries power outwards, Re(m/μ) > 0. Any other decays, Im m < 0.
    root = np.sqrt(square)
    outward = np.where((root / mu).real < 0, -root, root)
    normal = np.where(square.real > 0, outward, -1j * np.sqrt(-square))
    admittance = {"s": normal / mu, "p": epsilon / normal}[problem.polarization]
    return np.where(signed > 0, admittance, admittance.conj())


def _squared_normal_index(problem: Problem, product: NDArray, frequencies: NDArray) -> NDArray:
    """εμ − a·sin²θ, where a is the incident εμ times (carrier/sideband)².

    As (εμ − a) + a·cos²θ it keeps the incident wave's digits near 90°. A wave that grazes to within
    rounding is taken as barely evanescent.
    """
    ratio = problem.frequency[:, None] / frequencies
    incident = _squared_incident_index(problem)[:, None] * ratio**2
    contrast = product - incident
    square = contrast + incident * math.cos(problem.angle) ** 2
    grazes = (contrast != 0) & (np.abs(square) <= _GRAZING * incident)
    return np.where(grazes, -VANISHING * incident, square)


def _squared_incident_index(problem: Problem) -> NDArray[np.float64]:
    left = problem.stack.left
    with located("left"):
        epsilon = left.permittivity_at(problem.frequency, problem.stack.units)
    return epsilon.real * left.permeability.real

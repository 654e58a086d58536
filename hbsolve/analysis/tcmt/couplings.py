"""How each static mode is coupled to the ports, and by the modulation to the others.

Both come from the unmodulated stack, and not from the fit, whose terms mix them.
"""

import math
import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import AAA, CubicSpline

from hbsolve.analysis.modes.poles import Poles
from hbsolve.analysis.tcmt.resonances import data_range
from hbsolve.analysis.tcmt.spectra import solved, unmodulated
from hbsolve.model.problem import Problem
from hbsolve.model.run import frequency_of
from hbsolve.solvers.threads import as_worker

_REACH, _SAMPLES = 3, 81
"""Each line is sampled over this many half-widths to each side, at this many frequencies."""
_RATIONAL_TOL, _MOST_TERMS = 1e-6, 24
_SAME_POLE = 0.05
"""Two estimates of one pole lie within this share of its half-width."""
_NODES_PER_STEP = 2
"""Of the overlap integral, for each step of a mode's profile or radian of a travelling tone."""


def reflection_residues(problem: Problem, poles: NDArray) -> NDArray[np.complex128]:
    """κ² in r ≈ κ² / (j(f − p)) near each pole p, from the left and the right; shape (M, 2).

    It is zero at a wall, and NaN where a rational fit of the static r does not find the pole.
    """
    static = unmodulated(problem)
    lowest, highest = data_range(static)
    sides = len(static.stack.half_spaces)
    residues = np.zeros((len(poles), 2), complex)
    residues[:, :sides] = np.nan
    for mode, pole in enumerate(poles):
        reach = _REACH * abs(pole.imag)
        low, high = max(pole.real - reach, pole.real / 10, lowest), min(pole.real + reach, highest)
        if 0 < low < high:
            band = np.linspace(low, high, _SAMPLES)
            r = solved(static, band).r.sel(harmonic=0).transpose("source", ...).values
            residues[mode, :sides] = [_residue(band, each, pole) for each in r[:sides]]
    return residues


def _residue(band: NDArray, r: NDArray, pole: complex) -> complex:
    if not np.isfinite(r).all():
        return math.nan
    width = abs(pole.imag)
    with as_worker(), warnings.catch_warnings():
        # Measured data has kinks, at which the fit stops short of its tolerance and says so.
        warnings.simplefilter("ignore", RuntimeWarning)
        fit = AAA((band - pole.real) / width, r, rtol=_RATIONAL_TOL, max_terms=_MOST_TERMS)
        is_same = np.abs(fit.poles() - 1j * pole.imag / width) < _SAME_POLE
        found = fit.residues()[is_same]
    return 1j * width * found.sum() if len(found) else math.nan


def modulation_couplings(
    problem: Problem, frequencies: NDArray, poles: Poles | None, residues: NDArray
) -> NDArray[np.complex128]:
    """First-order perturbation theory for the tones of the lowest order; shape (M, M).

        g[m, n] = −(k / 2Y) ∫ (Δε/2)·exp(j(φ − Kx))·u_m·u_n dx

    k is the vacuum wavenumber at √(p_m·p_n), Y the left half-space's admittance, and u a mode's E,
    scaled so that u² at the left face is its `residues`. That scale holds for leaky and dispersive
    modes alike. The sign of each u is arbitrary.
    """
    stack = problem.stack
    coupling = np.zeros((len(frequencies), len(frequencies)), complex)
    if not stack.is_modulated:
        return coupling
    faces = np.cumsum([0.0, *(layer.thickness for layer in stack.layers)])
    tones = [
        (tone, start, layer.thickness)
        for layer, start in zip(stack.layers, faces, strict=False)
        if layer.is_modulated
        for tone in layer.modulation
        if tone.amplitude
    ]
    if poles is None or problem.angle or any(tone.target != "permittivity" for tone, *_ in tones):
        return np.full_like(coupling, np.nan)
    distance = np.abs(frequencies[:, None] - poles.frequencies)
    position = poles.profiles.position.values
    fields = poles.profiles.sel(harmonic=0).values[distance.argmin(axis=1)]
    left = stack.left
    admittance = np.sqrt(
        left.permittivity_at(problem.frequency.mean(), stack.units) / left.permeability
    )
    wavenumber = 2 * math.pi * frequencies / frequency_of(np.ones(1), stack.units)
    scale = np.sqrt(residues * wavenumber / (2 * admittance)) / fields[:, 0]
    scale[distance.min(axis=1) > _SAME_POLE * np.abs(frequencies.imag)] = np.nan
    shapes = CubicSpline(position, fields, axis=1)
    lowest = min(tone.order for tone, *_ in tones)
    for tone, start, thickness in tones:
        if tone.order == lowest:
            steps = thickness * (1 / position[1] + abs(tone.wavenumber))
            count = _NODES_PER_STEP * math.ceil(steps) + 8
            depth = (np.arange(count) + 0.5) * thickness / count
            change = tone.amplitude / 2 * np.exp(1j * (tone.phase - tone.wavenumber * depth))
            u = shapes(start + depth)
            coupling -= (u * change) @ u.T * thickness / count
    return coupling * np.outer(scale, scale)

"""The M-mode model.

    t_n(f) = c + Σ_m Σ_k a[m,k] / (j(f + k·s[m]·f_m − p[m]))

Mode m rings when sideband k of the wave meets its pole p[m]. The constant c is the direct path,
and stands for all the modes that are left out. s[m] is 1 at normal incidence.

A sideband of negative frequency, an idler, rings the mode at its mirror pole. It adds the terms
b[m,k], which have −conj(p[m]) in place of p[m].
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.tcmt.formula import (
    FittedParameter,
    ModelFormula,
    PoleSum,
    resonant_terms,
    with_harmonic,
    with_sign,
)
from hbsolve.analysis.tcmt.linear import inseparable_groups, minimax_fit
from hbsolve.analysis.tcmt.resonances import StaticModes
from hbsolve.model.problem import Problem

_FURTHEST_SIDEBAND = 6
"""In steps of the modulation. It bounds the terms that a slow modulation puts in a wide window."""


def _shifted_poles(
    problem: Problem, modes: StaticModes, harmonic: int, harmonics: Sequence[int]
) -> dict[tuple[int, int], complex]:
    """The pole of each term a[m,k] of one harmonic.

    Sideband k counts if it lies one step of the modulation from the carrier or from `harmonic`.
    A further one counts if it makes a peak of its own inside the window.
    """
    steps = (problem.stack.modulation_frequency or 0.0) * np.ones(len(modes.frequencies))
    near = _near_sidebands(harmonic, harmonics)
    far = {math.gcd(*harmonics) * k for k in range(-_FURTHEST_SIDEBAND, _FURTHEST_SIDEBAND + 1)}
    low, high = problem.frequency.min(), problem.frequency.max()
    return {
        (m, k): pole - k * step
        for m, (pole, step) in enumerate(
            zip(modes.frequencies, steps * modes.spacing_factor, strict=True)
        )
        for k in sorted(near | far)
        if k in near or (abs(pole.imag) < step and low < pole.real - k * step < high)
    }


def idler_poles(
    problem: Problem, modes: StaticModes, harmonic: int, harmonics: Sequence[int]
) -> dict[tuple[int, int], complex]:
    """The pole of each term b[m,k]: for the near sidebands that are negative in the window.

    A mode that only decays is its own mirror, and has none.
    """
    step = problem.stack.modulation_frequency or 0.0
    return {
        (m, k): -pole.conjugate() - k * step
        for m, pole in enumerate(modes.frequencies)
        for k in sorted(_near_sidebands(harmonic, harmonics))
        if pole.real and problem.frequency.min() + k * step < 0
    }


def term_poles(
    problem: Problem, modes: StaticModes, harmonic: int, harmonics: Sequence[int]
) -> dict[tuple[str, int, int], complex]:
    """The pole of every term of one harmonic, by its letter, mode and sideband."""
    return {
        (letter, *path): pole
        for letter, find in (("a", _shifted_poles), ("b", idler_poles))
        for path, pole in find(problem, modes, harmonic, harmonics).items()
    }


def _near_sidebands(harmonic: int, harmonics: Sequence[int]) -> set[int]:
    return {start + step for start in (0, harmonic) for step in harmonics}


def fit_general(problem: Problem, t: Mapping[int, NDArray], modes: StaticModes) -> ModelFormula:
    """Fit `t`, or r before a wall, of shape (F, S) for each harmonic."""
    formula = ModelFormula()
    formula.parameters += [FittedParameter(f"p[{m}]", p) for m, p in enumerate(modes.frequencies)]
    if np.ndim(modes.spacing_factor):
        spacing_factor = enumerate(np.ravel(modes.spacing_factor))
        formula.parameters += [FittedParameter(f"s[{m}]", s, "number") for m, s in spacing_factor]
    for harmonic, values in t.items():
        named = term_poles(problem, modes, harmonic, list(t))
        poles, paths = np.array(list(named.values())), [(m, k) for _, m, k in named]
        terms = np.column_stack([np.ones(len(values)), resonant_terms(problem.frequency, poles)])
        solution = minimax_fit(terms, values)
        names = [
            with_harmonic(name, harmonic)
            for name in ("c", *(f"{letter}[{m},{with_sign(k)}]" for letter, m, k in named))
        ]
        formula.terms[harmonic] = PoleSum(poles, solution[1:], paths, solution[0])
        formula.inseparable += inseparable_groups(terms, names)
        formula.parameters += [
            FittedParameter(name, value, "frequency" if row else "number", source, harmonic)
            for row, name in enumerate(names)
            for source, value in zip(problem.stack.half_spaces, solution[row], strict=True)
        ]
    return formula

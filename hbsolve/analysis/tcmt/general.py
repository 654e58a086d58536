"""The M-mode model.

    t_n(f) = c + Σ_m Σ_k a[m,k] / (j(f + k·s[m]·f_m − p[m]))

Mode m rings when sideband k of the wave meets its pole p[m]. The constant c is the direct path,
and stands for all the modes that are left out. s[m] is 1 at normal incidence.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.tcmt.formula import Formula, Parameter, Terms, resonant_terms, signed, tagged
from hbsolve.analysis.tcmt.linear import inseparable_groups, least_worst
from hbsolve.analysis.tcmt.resonances import Modes
from hbsolve.model.problem import SOURCES, Problem

_MOST_STEPS = 6


def shifted_poles(
    problem: Problem, modes: Modes, harmonic: int, harmonics: Sequence[int]
) -> dict[tuple[int, int], complex]:
    """The pole of each term a[m,k] of one harmonic.

    Sideband k counts if it lies one step of the modulation from the carrier or from `harmonic`.
    A further one counts if it makes a peak of its own inside the window.
    """
    steps = (problem.stack.modulation_frequency or 0.0) * np.ones(len(modes.frequencies))
    near = {start + step for start in (0, harmonic) for step in harmonics}
    far = {math.gcd(*harmonics) * k for k in range(-_MOST_STEPS, _MOST_STEPS + 1)}
    low, high = problem.frequency.min(), problem.frequency.max()
    return {
        (m, k): pole - k * step
        for m, (pole, step) in enumerate(zip(modes.frequencies, steps * modes.stretch, strict=True))
        for k in sorted(near | far)
        if k in near or (abs(pole.imag) < step and low < pole.real - k * step < high)
    }


def fit_general(problem: Problem, t: Mapping[int, NDArray], modes: Modes) -> Formula:
    """Fit `t`, of shape (F, 2) for each harmonic."""
    formula = Formula()
    formula.parameters += [Parameter(f"p[{m}]", p) for m, p in enumerate(modes.frequencies)]
    if np.ndim(modes.stretch):
        stretch = enumerate(np.ravel(modes.stretch))
        formula.parameters += [Parameter(f"s[{m}]", s, "number") for m, s in stretch]
    for harmonic, values in t.items():
        pairs = shifted_poles(problem, modes, harmonic, list(t))
        poles = np.array(list(pairs.values()))
        terms = np.column_stack([np.ones(len(values)), resonant_terms(problem.frequency, poles)])
        solution = least_worst(terms, values)
        names = [
            tagged(name, harmonic) for name in ("c", *(f"a[{m},{signed(k)}]" for m, k in pairs))
        ]
        formula.terms[harmonic] = Terms(poles, solution[1:], solution[0])
        formula.inseparable += inseparable_groups(terms, names)
        formula.parameters += [
            Parameter(name, value, "frequency" if row else "number", source, harmonic)
            for row, name in enumerate(names)
            for source, value in zip(SOURCES, solution[row], strict=True)
        ]
    return formula

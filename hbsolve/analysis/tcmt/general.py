"""The M-mode model.

    t_n(f) = c + Σ_m Σ_k a[m,k] / (j(f + k·f_m − p[m]))

Mode m rings when sideband k of the wave meets its pole p[m]. The constant c is the direct path,
and stands for all the modes that are left out.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.tcmt.formula import Formula, Parameter, Terms, resonant_terms, signed, tagged
from hbsolve.analysis.tcmt.linear import inseparable_groups, least_worst
from hbsolve.solvers.problem import SOURCES, Problem


def shifts(harmonic: int, harmonics: list[int]) -> list[int]:
    """The sidebands k that lie one step of the modulation from the carrier or from `harmonic`."""
    return sorted({start + step for start in (0, harmonic) for step in harmonics})


def fit_general(problem: Problem, t: Mapping[int, NDArray], modes: NDArray) -> Formula:
    """Fit `t`, of shape (F, 2) for each harmonic, on the static poles `modes`."""
    rate = problem.stack.modulation_frequency or 0.0
    formula = Formula(parameters=[Parameter(f"p[{m}]", pole) for m, pole in enumerate(modes)])
    for harmonic, values in t.items():
        pairs = [(m, k) for m in range(len(modes)) for k in shifts(harmonic, list(t))]
        poles = np.array([modes[m] - k * rate for m, k in pairs])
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

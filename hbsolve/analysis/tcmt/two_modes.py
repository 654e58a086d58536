"""The two-mode model of Chegnizadeh, Memarian and Mehrany: an even and an odd mode of one width.

With D±_k = j(f + k·f_m − ω0 ∓ Δω0) + γ:

    static   T0  = γ / D+_0 − γ / D−_0
    carrier  t_0 = T0 + Σ (z[k] / D+_k + w[k] / D−_k)   over k = −1, 0, 1
    sideband t_n =      Σ (z[k] / D+_k + w[k] / D−_k)   over k = 0, n

Each source has its own z and w. All is power-normalized, at reference planes that differ from the
stack's faces by one phase.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares as minimise

from hbsolve.analysis.tcmt.formula import (
    FittedParameter,
    ModelFormula,
    PoleSum,
    resonant_terms,
    with_harmonic,
    with_sign,
)
from hbsolve.analysis.tcmt.linear import inseparable_groups, least_squares
from hbsolve.analysis.tcmt.spectra import by_harmonic, field_scale, solved, unmodulated
from hbsolve.errors import UnsupportedError
from hbsolve.model.problem import SOURCES, Problem


def fit_two_modes(
    problem: Problem, harmonics: Sequence[int], modes: NDArray, fit_width: bool
) -> ModelFormula:
    """Fit γ to the static |t|; then z and w to the solver's t where each of their terms peaks."""
    falling = np.argsort(-modes.real).tolist()
    peaks, width = modes.real[falling], modes.imag.mean()
    scale = field_scale(problem)
    static = solved(unmodulated(problem), problem.frequency).t.values[:, 0, 0] / scale[0]

    def flat_top(frequency: NDArray, gamma: float) -> NDArray[np.complex128]:
        return resonant_terms(frequency, peaks + 1j * gamma) @ [gamma, -gamma]

    def misfit(x: NDArray) -> NDArray[np.float64]:
        return np.abs(flat_top(problem.frequency, width * np.exp(x[0]))) - np.abs(static)

    if fit_width:
        width *= np.exp(minimise(misfit, [0.0]).x[0])
    phase = float(np.angle(np.vdot(flat_top(problem.frequency, width), static)))
    ports = scale * np.exp(1j * phase)
    formula = ModelFormula()
    formula.parameters += [
        FittedParameter("omega0", peaks.mean()),
        FittedParameter("delta_omega0", np.ptp(peaks) / 2),
        FittedParameter("gamma", width),
        FittedParameter("port_phase", phase, "number"),
    ]
    direct = [(mode, 0) for mode in falling]
    unperturbed = PoleSum(peaks + 1j * width, np.outer([width, -width], ports), direct)
    formula.terms[0] = unperturbed
    if len(harmonics) == 1:
        return formula

    rate = problem.stack.modulation_frequency or 0.0
    if peaks[1] <= rate:
        raise UnsupportedError(
            f"the paper's two-mode fit samples t at {peaks[1] - rate:.6g}, one modulation "
            "frequency below the lower mode, which must be positive. Use form='general'."
        )
    for n in harmonics:
        shifts = sorted((0, n)) if n else [-1, 0, 1]
        names = [with_harmonic(f"{letter}[{with_sign(k)}]", n) for letter in "zw" for k in shifts]
        samples = np.subtract.outer(peaks, rate * np.array(shifts)).ravel()
        values = by_harmonic(solved(problem, samples), [n])[n] / ports
        if not n:
            values -= flat_top(samples, width)[:, None]
        # At f_m = 2Δω0 two pairs of these terms coincide, and only their sums are fixed.
        poles = samples + 1j * width
        terms = resonant_terms(samples, poles)
        solution = least_squares(terms, values)
        residues, paths = solution * ports, [(mode, k) for mode in falling for k in shifts]
        if not n:
            poles, residues = np.r_[poles, unperturbed.poles], np.r_[residues, unperturbed.residues]
            paths += direct
        formula.terms[n] = PoleSum(poles, residues, paths)
        formula.inseparable += inseparable_groups(terms, names)
        formula.parameters += [
            FittedParameter(name, value, source=source, harmonic=n)
            for name, row in zip(names, solution, strict=True)
            for source, value in zip(SOURCES, row, strict=True)
        ]
    return formula

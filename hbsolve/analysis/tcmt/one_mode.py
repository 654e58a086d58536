"""The one-mode model of Chegnizadeh, Memarian and Mehrany.

With D_k = j(f + k·f_m − ω0) + γ and k_i = κ_i + χ_i[0], from port 1 to port 2:

    static   t   = κ1·κ2 / D_0
    carrier  t_0 = k1·k2 / D_0 + χ2[−1]·χ1[+1] / D_+1 + χ1[−1]·χ2[+1] / D_−1
    sideband t_n = χ2[n]·k1 / D_0 + χ1[n]·k2 / D_n + α[n]·k1·k2 / (D_0·D_n)

The other source exchanges 1 and 2. The printed sideband drops its last term, the movement of the
resonance, which is the largest. It is kept here, as 1 / (D_0·D_n) = (1/D_0 − 1/D_n) / (jn·f_m).
All are power-normalized, at reference planes that differ from the stack's faces by a phase and
its slope.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares as minimise

from hbsolve.analysis.tcmt.formula import FittedParameter, ModelFormula, PoleSum, resonant_terms
from hbsolve.analysis.tcmt.linear import inseparable_groups, least_squares
from hbsolve.analysis.tcmt.spectra import field_scale, solved, unmodulated
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack

_SYMMETRIC = 1e-6
"""The two sources' t count as equal within this share of the peak: the accuracy of the solves."""


def fit_one_mode(
    problem: Problem, t: Mapping[int, NDArray], modes: NDArray, fit_width: bool
) -> ModelFormula:
    """Fit the static resonance first and then, with that fixed, its perturbation."""
    centre, width = modes[0].real, modes[0].imag
    frequency, scale = problem.frequency, field_scale(problem)
    static = solved(unmodulated(problem), np.r_[centre, frequency]).t.values[:, 0, 0] / scale[0]
    height, static = abs(static[0]), static[1:]

    def shape(gamma: float) -> NDArray[np.complex128]:
        return gamma / (1j * (frequency - centre) + gamma)

    if fit_width:
        misfit = minimise(
            lambda x: np.abs(shape(width * np.exp(x[0]))) - np.abs(static) / height, [0.0]
        )
        width *= np.exp(misfit.x[0])
    phase_lead = np.unwrap(np.angle(static / shape(width)))
    slope, phase = np.polyfit(
        (frequency - centre) / width, phase_lead, 1, w=np.abs(static) / height
    )
    rate = problem.stack.modulation_frequency or 0.0
    formula = ModelFormula(slope=-slope / width, centre=centre, rate=rate)
    formula.parameters += [
        FittedParameter("omega0", centre),
        FittedParameter("gamma", width),
        FittedParameter("kappa1*kappa2", height * width),
        FittedParameter("port_phase", np.angle(np.exp(1j * phase)), "number"),
        FittedParameter("port_slope", formula.slope, "per frequency"),
    ]
    pole, ports = complex(centre, width), scale * np.exp(1j * phase)
    if len(t) == 1:
        formula.terms[0] = PoleSum(np.array([pole]), height * width * ports[None], [(0, 0)])
        return formula

    bare = {n: values / ports / formula.port_factor(frequency, n) for n, values in t.items()}
    drive = _common_phasor(problem.stack)
    asymmetry = max(np.abs(values[:, 0] - values[:, 1]).max() for values in t.values())
    if drive and asymmetry < _SYMMETRIC * np.abs(t[0]).max():
        _fit_symmetric(formula, frequency, bare[0], pole, drive)
    else:
        _fit_asymmetric(formula, frequency, bare, pole)
    for n, terms in formula.terms.items():
        formula.terms[n] = terms._replace(residues=terms.residues * ports)
    return formula


def _fit_symmetric(
    formula: ModelFormula, frequency: NDArray, carrier: NDArray, pole: complex, drive: complex
) -> None:
    """Fit two numbers to the carrier, and predict the sidebands from them.

    The carrier fixes only the product χ[+1]·χ[−1], and the movement of the resonance adds
    −α[+1]·α[−1]·k1·k2 / f_m² to it. The prediction puts it down to that movement. A cosine
    makes |α[+1]| = |α[−1]|, and the resonance falls as ε rises, which gives the sign. The
    ports' phase moves with the resonance, half at each port, so that χ[n] = k·α[n]·slope / 2.
    """
    poles = pole - formula.rate * np.array([0, 1, -1])
    tied = np.array([[1, 0], [0, 1], [0, 1]])
    terms = resonant_terms(frequency, poles) @ tied
    main, side = least_squares(terms, carrier[:, :1])[:, 0]
    names = ("k1*k2", "chi[+1]*chi[-1]")
    formula.terms[0] = PoleSum(poles, (tied @ [main, side])[:, None], [(0, 0), (0, 1), (0, -1)])
    formula.parameters += [FittedParameter(names[0], main), FittedParameter(names[1], side)]
    for n in (-1, 1):
        alpha = -1j * formula.rate * np.sqrt(side / main) * drive**n
        coupling, moved = alpha * formula.slope / 2, alpha / (1j * n * formula.rate)
        residues = main * np.array([[coupling + moved], [coupling - moved]])
        formula.terms[n] = PoleSum(poles[[0, n]], residues, [(0, 0), (0, n)])
        formula.parameters += [
            FittedParameter(f"alpha[{n:+d}]", alpha, harmonic=n),
            FittedParameter(f"chi[{n:+d}]/k", coupling, "number", harmonic=n),
        ]
    assumed = tuple(each.name for each in formula.parameters if each.harmonic)
    formula.inseparable += [*inseparable_groups(terms, names), assumed]
    formula.predicted = (-1, 1)


def _fit_asymmetric(
    formula: ModelFormula, frequency: NDArray, t: Mapping[int, NDArray], pole: complex
) -> None:
    """Fit each harmonic from both sources at once, which share its products of couplings."""
    for n, values in t.items():
        # Each row of `left` and `right` is a pole, and each column a product.
        if n:
            shifts, moved = [0, n], 1 / (1j * n)
            names = [f"chi2[{n:+d}]*k1", f"chi1[{n:+d}]*k2", f"alpha[{n:+d}]*k1*k2/f_m"]
            left = np.array([[1, 0, moved], [0, 1, -moved]])
            right = left[:, [1, 0, 2]]
        else:
            shifts = [0, 1, -1]
            names = ["k1*k2", "chi2[-1]*chi1[+1]", "chi1[-1]*chi2[+1]"]
            left = np.eye(3)
            right = left[:, [0, 2, 1]]
        poles = pole - formula.rate * np.array(shifts)
        terms = np.vstack([resonant_terms(frequency, poles) @ side for side in (left, right)])
        products = least_squares(terms, values.T.reshape(-1, 1))[:, 0]
        residues = np.column_stack([left @ products, right @ products])
        formula.terms[n] = PoleSum(poles, residues, [(0, k) for k in shifts])
        formula.inseparable += inseparable_groups(terms, names)
        formula.parameters += [
            FittedParameter(name, value, harmonic=n)
            for name, value in zip(names, products, strict=True)
        ]


def _common_phasor(stack: Stack) -> complex | None:
    """exp(jφ) if every modulated permittivity follows cos(Ωt + φ), and nothing else changes.

    Only then is it known which way the resonance moves. Any other target, of whatever kind, gives
    None, and so the fit that assumes nothing about it.
    """
    layers = [layer for layer in stack._kinds[0] if layer.is_modulated]
    tones = [tone for layer in layers for tone in layer.modulation if tone.amplitude]
    if any(tone.target != "permittivity" or tone.wavenumber for tone in tones):
        return None
    phasors = np.array([np.sign(tone.amplitude) * np.exp(1j * tone.phase) for tone in tones])
    return complex(phasors[0]) if np.allclose(phasors, phasors[0]) else None

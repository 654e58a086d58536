"""A model's wave, taken apart by the mode and the sideband that carry it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from hbsolve.analysis.tcmt.formula import ModelFormula, resonant_terms, with_sign

_BACKGROUND = "background"
_COINCIDENT = 0.5
"""Poles nearer to each other than this share of their half-widths make one peak."""
_MOST_NAMED = 3
"""Of the modes in one part's name."""


def contributions(
    formula: ModelFormula,
    window: NDArray[np.float64],
    frequency: NDArray[np.float64],
    harmonic: int,
) -> dict[str, NDArray[np.complex128]]:
    """The parts of `formula.t`, each of shape (F, S), by name.

    How a fit shares a wave among terms that look alike over `window` is arbitrary. So terms whose
    poles coincide stay together, and those that peak outside it join the constant.
    """
    poles, residues, paths, constant = formula.terms[harmonic]
    width = np.abs(poles.imag)
    is_near = np.abs(poles[:, None] - poles) < _COINCIDENT * np.minimum.outer(width, width)
    count, peak = connected_components(is_near, directed=False)
    is_inside = (window[0] <= poles.real) & (poles.real <= window[-1])
    terms, factor = resonant_terms(frequency, poles), formula.port_factor(frequency, harmonic)
    parts: dict[str, NDArray[np.complex128]] = {}
    rest = np.ones(len(poles), bool)
    for members in (peak == each for each in range(count)):
        if is_inside[members].any():
            name = _name([paths[term] for term in np.flatnonzero(members).tolist()])
            parts[name] = parts.get(name, 0) + factor * (terms[:, members] @ residues[members])
            rest &= ~members
    if rest.any() or np.any(constant):
        parts[_BACKGROUND] = factor * (constant + terms[:, rest] @ residues[rest])
    return parts


def _name(paths: Sequence[tuple[int, int]]) -> str:
    """Such as "mode 0 + mode 1 via sideband +1"."""
    paths = sorted(set(paths))
    sidebands = {mode: [k for m, k in paths if m == mode] for mode, _ in paths}
    words = [f"mode {mode}{_via(each)}" for mode, each in sidebands.items()]
    if len(words) > _MOST_NAMED:
        words = [f"modes {', '.join(map(str, sidebands))} together"]
    return " + ".join(words)


def _via(sidebands: list[int]) -> str:
    others = [with_sign(k).replace("-", "−") for k in sidebands if k]
    if not others:
        return ""
    if 0 in sidebands:
        return " and its sidebands"
    return f" via sideband{'s' * (len(others) > 1)} {', '.join(others)}"

"""A passive sum of terms that meets given permittivities at a few frequencies.

No causal material has a constant loss over a band, but one can have it at each sideband, and the
steady state feels nothing between them. A linear programme picks the smoothest such sum.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from hbsolve.model.materials import Lorentz, Material

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]

_MOST_POINTS, _MOST_CENTRES = 96, 64
"""The frequencies that matter most enter the programme, and so many may get a resonance."""
_WIDTHS = 2.0 ** np.arange(-3, 3)
"""The dampings of a resonance among the frequencies, in units of their spacing."""
_PRICES = (1e-1, 1e-2, 1e-3, 1e-4)
"""Of a rough ε against an error of the whole budget. Each is tried until the budget is met."""


def fit_sidebands(
    base: Material, frequency: Array, wanted: Complex, weight: Array, least: float
) -> Material:
    """`base` with a new ε∞ of `least` or more, and further Lorentz terms.

    Together these follow `wanted` at each positive `frequency`, with Σ weight·|error| below 1 if
    that is possible.
    """
    strongest = np.argsort(-weight)[:_MOST_POINTS]
    unit = frequency[strongest[0]]
    x, wanted, weight = frequency[strongest] / unit, wanted[strongest], weight[strongest]
    centre, damping = _shapes(x)
    shapes = 1 / (centre**2 - x[:, None] ** 2 + 1j * damping * x[:, None])
    # A steep ε needs a fine grid, and a narrow resonance rings.
    steepness = np.abs(shapes) ** 2 * x[:, None] * np.abs(2 * x[:, None] - 1j * damping)
    roughness = np.average(steepness + np.abs(shapes), axis=0, weights=np.sqrt(weight))
    roughness += np.divide(1, damping**2, out=np.zeros_like(damping), where=centre * damping > 0)
    columns = np.column_stack([np.ones(len(x)), shapes / roughness])
    size = max(np.abs(wanted).max(), least)
    target, slack = (wanted - least) / size, np.eye(2 * len(x))
    rows = np.hstack([np.vstack([columns.real, columns.imag]), slack, -slack])
    for price in _PRICES:
        cost = np.append(np.ones(columns.shape[1]), np.tile(size * weight / price, 4))
        cost[0] = 0.1
        found = linprog(np.minimum(cost, 1e9), A_eq=rows, b_eq=np.append(target.real, target.imag))
        amounts = size * np.maximum(found.x[: columns.shape[1]], 0)
        if weight @ np.abs(columns @ amounts - size * target) <= 1:
            break
    terms = [
        Lorentz(unit * np.sqrt(amount), unit * at, unit * width)
        for amount, at, width in zip(amounts[1:] / roughness, centre, damping, strict=True)
        if amount
    ]
    return replace(base, permittivity=least + amounts[0], lorentz=(*base.lorentz, *terms))


def _shapes(x: Array) -> tuple[Array, Array]:
    """The resonance and the damping of each term on offer."""
    points = np.unique(np.round(x[: _MOST_CENTRES // 2], 9))
    edges = np.concatenate([[0], points, [points[-1] + np.diff(points, prepend=0)[-2:].max()]])
    gaps = np.diff(edges)
    near = np.append(points, edges[:-1] + gaps / 2)
    spacing = np.append(np.minimum(gaps[1:], gaps[:-1]), gaps)
    low, high = x.min(), x.max()
    drude = np.append(low * np.array([1e-6, 1e-3]), np.geomspace(low / 30, 10 * high, 16))
    # Irrational ratios, so that no further sideband falls right on an undamped one.
    far = np.append(low * np.exp([-1.2, -0.5]), high * np.exp([0.25, 0.7, 1.4]))
    broad = np.geomspace(low / 2, 2 * high, 12)
    offers = [
        (near[:, None], np.outer(spacing, _WIDTHS)),
        (np.zeros(1), drude),
        (far[:, None], np.outer(far, [0, 0.1])),
        (broad[:, None], np.outer(broad, [0.3, 1, 3])),
    ]
    centre, damping = np.hstack([np.reshape(np.broadcast_arrays(*o), (2, -1)) for o in offers])
    return centre, damping

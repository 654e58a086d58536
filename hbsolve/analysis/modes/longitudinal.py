"""Oscillations of a layer's charges with no magnetic field, at the zeros of its permittivity.

They exist in p polarization at an angle. No wave excites them in a uniform layer, but noise does.
"""

import numpy as np
from scipy import linalg

from hbsolve.analysis.modes.equations import signed
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import Budget
from hbsolve.analysis.modes.zone_poles import OVERLAP
from hbsolve.physics.state_space import StateSpace

_DEPTHS = 5
"""At which a layer with several travelling tones is tried, since their phases differ there."""
_DENSE_COST = 50
"""In the budget's operations, times the cube of the matrix's size."""
_AT_REST = 1e-7
"""In units of Ω: a static charge, as rounding leaves it."""


def longitudinal_modes(
    resonator: Resonator, harmonics: int, budget: Budget
) -> dict[complex, float]:
    """The frequencies in the half zone, each with the mean over its field, from the harmonics
    −`harmonics`−1…`harmonics`. Only the modulated layers' count: no others can grow."""
    if not resonator.in_plane or not resonator.in_plane.normal_law:
        return {}
    found: dict[complex, float] = {}
    for layer in resonator.layers:
        law = layer.laws[1]
        if layer.tones and (law.states or law.charge_weights is None):
            for depth in np.linspace(0, 1, 1 if layer.is_uniform else _DEPTHS):
                budget.spend(_DENSE_COST * (2 * (harmonics + 1) * (law.states + 1)) ** 3)
                found |= _without_current(law, depth, harmonics, resonator.fundamental)
    return found


def _without_current(
    law: StateSpace, depth: float, harmonics: int, rate: float
) -> dict[complex, float]:
    shifts = np.arange(-harmonics - 1, harmonics + 1)
    n, fields, here = len(shifts), law.states + 1, np.array(depth)
    a, b = np.zeros((2, fields, n, fields, n), complex)
    for row, column, waveform, differentiated in law.couplings:
        matrix = np.diag(signed(waveform.mean_at(here), shifts < 0))
        for order, weight in waveform.sidebands_at(here):
            matrix = matrix + weight * np.eye(n, k=-order)
        a[row, :, column] += 1j * shifts[:, None] * matrix if differentiated else matrix / rate
        b[row, :, column] += 1j * differentiated * matrix
    omega, vectors = linalg.eig(a.reshape(n * fields, -1), -b.reshape(n * fields, -1))
    weights = (np.abs(vectors.reshape(fields, n, -1)) ** 2).sum(axis=0)
    mean = (weights * np.abs(np.add.outer(shifts, omega.real))).sum(axis=0) / weights.sum(axis=0)
    kept = (np.abs(omega.real - 0.25) <= 0.25 + OVERLAP) & (np.abs(omega) > _AT_REST)
    return dict(zip((rate * omega[kept]).tolist(), (rate * mean[kept]).tolist(), strict=True))

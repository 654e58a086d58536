"""The cascade's own sideband frequencies, and a material's constants at them."""

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import located
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem
from hbsolve.rounding import ROUNDING, VANISHING


def sideband_frequencies(problem: Problem, max_harmonic: int) -> NDArray[np.float64]:
    """f + n·f_m for n = −N…N in the stack's unit, shape (F, 2N + 1). Signed, and never zero.

    Where the shift cancels the carrier to within rounding, the limit is taken from above.
    """
    spacing = problem.stack.modulation_frequency or 0.0
    shifts = spacing * np.arange(-max_harmonic, max_harmonic + 1)
    frequencies = np.add.outer(problem.frequency, shifts)
    row, column = np.nonzero(np.abs(frequencies) <= ROUNDING * 2 * np.abs(shifts))
    frequencies[row, column] = VANISHING * problem.frequency[row]
    return frequencies


def signed_constant(value: complex, frequencies: NDArray) -> NDArray[np.complex128]:
    """A constant ε or μ at signed `frequencies`: fields are real, so conjugated below zero."""
    return np.where(frequencies < 0, np.conj(value), complex(value))


def permittivity(problem: Problem, material: Material, frequencies: NDArray) -> NDArray:
    """The unmodulated ε at signed sideband `frequencies`, shape (F, 2N + 1). Never zero."""
    data = material.measured
    if data is not None and not data.extrapolate:
        middle = frequencies.shape[1] // 2
        if problem.hold_edges:
            held = np.clip(np.abs(frequencies), *data.frequency_range)
            frequencies = np.copysign(held, frequencies)
        elif middle and not data.covers(np.abs(frequencies)).all():
            # From the carrier outwards, so that the error names the nearest sideband without data.
            for number in sorted(range(-middle, middle + 1), key=abs):
                with located(f"sideband {number:+d}" if number else "carrier"):
                    data.permittivity(np.abs(frequencies[:, middle + number]))
    values = material.permittivity_at(frequencies, problem.stack.units)
    return np.where(values == 0, VANISHING, values)

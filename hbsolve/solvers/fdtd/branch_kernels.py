"""The compiled step of the circuits, by the second-order backward difference (BDF2).

A rate of change is x′ = (x − x̂)/τ, with τ = 2·dt/3 and x̂ = (4x₋₁ − x₋₂)/3. That keeps a passive
circuit passive at any dt. Unlike the trapezoidal rule it also damps what is too fast for the step,
which would otherwise ring beside the Nyquist frequency and be pumped there.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.fdtd.branches import Branches
from hbsolve.solvers.fdtd.circuits import Parts
from hbsolve.solvers.jit import subroutine

Array = NDArray[np.float64]

_LOSS, _INVERSE_LOSS, _INERTIA, _COMPLIANCE, _STIFFNESS, _DRIVE = range(len(Parts._fields))
_THIRD = 1 / 3
_ONE = np.uint64(1)
"""Unsigned indices spare numba the test for a negative one."""


class BranchState(NamedTuple):
    """The `branches` during a run, each with u = gain·v + offset and i = y·v + j in this step.

    Attributes:
        stored: inertia·u and ∫u dt, shape (2, 2, B), real and imaginary parts second.
        history: Their x̂ for the next step, in the same shape.
        parts: `Branches.parts` at the end of the present step, with the two that divide inverted.
        gain, admittance: The gain, and y·dt/2; shape (B,).
        offset, charge: The offset, and j·dt/2; shape (2, B).
    """

    branches: Branches
    stored: Array
    history: Array
    parts: Array
    gain: Array
    admittance: Array
    offset: Array
    charge: Array

    @classmethod
    def at_rest(cls, branches: Branches) -> "BranchState":
        count = len(branches.node)
        stored, history = (np.zeros((2, 2, count)) for _ in range(2))
        gain, admittance = np.ones(count), np.zeros(count)
        offset, charge = (np.zeros((2, count)) for _ in range(2))
        parts = branches.parts.copy()
        parts[:, [_INVERSE_LOSS, _COMPLIANCE]] **= -1
        return cls(branches, stored, history, parts, gain, admittance, offset, charge)


@subroutine
def stir_branches(history: Array, source: Array, drive: Array, step: int) -> None:
    """Add a `source`, shaped like `history` or empty, to what the circuits store."""
    for k in range(source.shape[2]):
        for quantity in range(2):
            for part in range(2):
                history[quantity, part, k] += source[quantity, part, k] * drive[step, part]


@subroutine
def load_nodes(
    state: BranchState, d: Array, mass: Array, link: Array, waves: Array, step: int
) -> None:
    """Put half of each circuit's new current y·v + j into Ampère's law."""
    branches, _, history, parts, gain, admittance, offset, charge = state
    node, is_inline, is_series, weight, _, modulated, tones, dt = branches
    for row in range(len(modulated)):
        value, column = 0.0, modulated[row, 1]
        for term in range(tones.shape[1]):
            value += tones[row, term] * waves[step, term]
        divides = column in (_INVERSE_LOSS, _COMPLIANCE)
        # A part that touches zero may round to below it.
        parts[modulated[row, 0], column] = 1 / value if divides else max(value, 0.0)
    tau = 2 * dt / 3
    rate = 1 / tau
    for k in range(len(node)):
        # The circuit's law reads w = slope·u + known, with the known real and imaginary parts.
        restoring = parts[k, _COMPLIANCE] + parts[k, _STIFFNESS]
        slope = parts[k, _LOSS] + parts[k, _INVERSE_LOSS] + rate * parts[k, _INERTIA]
        slope += tau * restoring
        real = restoring * history[1, 0, k] - rate * history[0, 0, k]
        imag = restoring * history[1, 1, k] - rate * history[0, 1, k]
        if is_series[k]:
            inverse = 1 / slope
            slope, real, imag = parts[k, _DRIVE] * inverse, -real * inverse, -imag * inverse
            gain[k], offset[0, k], offset[1, k] = slope, real, imag
        i, half = np.uint64(node[k]), dt / 2 * weight[k]
        slope, real, imag = half * slope, half * real, half * imag
        admittance[k], charge[0, k], charge[1, k] = slope, real, imag
        d[0, i] -= real
        d[1, i] -= imag
        if is_inline[k]:
            link[i + _ONE] = slope
            d[0, i + _ONE] += real
            d[1, i + _ONE] += imag
        else:
            mass[i] += slope


@subroutine
def step_branches(state: BranchState, d: Array, e: Array, uncoupled: Array, slack: Array) -> None:
    """With the new E known, step what each circuit stores, and draw the rest of its current."""
    branches, stored, history, parts, gain, admittance, offset, charge = state
    node, is_inline, tau = branches.node, branches.is_inline, 2 * branches.dt / 3
    for part in range(2):
        for k in range(len(node)):
            i = np.uint64(node[k])
            # The difference of the two nodes' E would lose its digits across a near short.
            v = uncoupled[part, i] - slack[i] * e[part, i + _ONE] if is_inline[k] else e[part, i]
            drawn = 2 * admittance[k] * v + charge[part, k]
            d[part, i] -= drawn
            if is_inline[k]:
                d[part, i + _ONE] += drawn
            u = gain[k] * v + offset[part, k]
            momentum, integral = parts[k, _INERTIA] * u, history[1, part, k] + tau * u
            history[0, part, k] = momentum + _THIRD * (momentum - stored[0, part, k])
            history[1, part, k] = integral + _THIRD * (integral - stored[1, part, k])
            stored[0, part, k], stored[1, part, k] = momentum, integral

"""The compiled step of the circuits, by the second-order backward difference (BDF2).

A rate of change is x′ = (x − x̂)/τ, with τ = 2·dt/3 and x̂ = (4x₋₁ − x₋₂)/3. That keeps a passive
circuit passive at any dt. Unlike the trapezoidal rule it also damps what is too fast for the step,
which would otherwise ring beside the Nyquist frequency and be pumped there.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.fdtd.branches import Branches
from hbsolve.solvers.jit import subroutine

Array = NDArray[np.float64]


class BranchState(NamedTuple):
    """The `branches` during a run, each with u = gain·v + offset and i = y·v + j in this step.

    Attributes:
        stored: inertia·u and ∫u dt, shape (2, 2, B), real and imaginary parts second.
        history: Their x̂ for the next step, in the same shape.
        parts: `Branches.parts` at the end of the present step.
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
        gain, admittance = (np.zeros(count) for _ in range(2))
        offset, charge = (np.zeros((2, count)) for _ in range(2))
        parts = branches.parts.copy()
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
        value = 0.0
        for term in range(tones.shape[1]):
            value += tones[row, term] * waves[step, term]
        parts[modulated[row, 0], modulated[row, 1]] = value
    tau = 2 * dt / 3
    rate = 1 / tau
    for k in range(len(node)):
        # The columns are those of `Parts`. A loss that touches zero may round to below it.
        damping = max(parts[k, 0], 0.0) + 1 / parts[k, 1]
        inertia, restoring, drive = parts[k, 2], 1 / parts[k, 3] + parts[k, 4], parts[k, 5]
        # The circuit's law reads w = slope·u + known.
        slope = damping + rate * inertia + tau * restoring
        i, half = node[k], dt / 2 * weight[k]
        inverse = 1 / slope if is_series[k] else 0.0
        gain[k] = drive * inverse if is_series[k] else 1.0
        admittance[k] = half * (gain[k] if is_series[k] else slope)
        for part in range(2):
            known = restoring * history[1, part, k] - rate * history[0, part, k]
            offset[part, k] = -known * inverse
            charge[part, k] = half * (offset[part, k] if is_series[k] else known)
            d[part, i] -= charge[part, k]
            if is_inline[k]:
                d[part, i + 1] += charge[part, k]
        if is_inline[k]:
            link[i + 1] = admittance[k]
        else:
            mass[i] += admittance[k]


@subroutine
def step_branches(state: BranchState, d: Array, e: Array, uncoupled: Array, slack: Array) -> None:
    """With the new E known, step what each circuit stores, and draw the rest of its current."""
    branches, stored, history, parts, gain, admittance, offset, charge = state
    node, is_inline, _, _, _, _, _, dt = branches
    tau = 2 * dt / 3
    for k in range(len(node)):
        i = node[k]
        for part in range(2):
            # The difference of the two nodes' E would lose its digits across a near short.
            v = uncoupled[part, i] - slack[i] * e[part, i + 1] if is_inline[k] else e[part, i]
            drawn = 2 * admittance[k] * v + charge[part, k]
            d[part, i] -= drawn
            if is_inline[k]:
                d[part, i + 1] += drawn
            u = gain[k] * v + offset[part, k]
            momentum, integral = parts[k, 2] * u, history[1, part, k] + tau * u
            history[0, part, k] = momentum + (momentum - stored[0, part, k]) / 3
            history[1, part, k] = integral + (integral - stored[1, part, k]) / 3
            stored[0, part, k], stored[1, part, k] = momentum, integral

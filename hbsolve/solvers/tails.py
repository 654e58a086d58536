"""The error of leaving harmonics out, judged from the outermost ones that are kept.

See docs/theory.md, "The error estimate".
"""

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.layers import Layer
from hbsolve.model.modulation import Modulation
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.solvers.memo import per_stack

_SAFETY = 8.0
"""The bound over the outermost field. The tests on random stacks find no error above it."""


def truncation_error(stack: Stack, answer: Amplitudes) -> NDArray[np.float64]:
    """Bound it at each frequency, for the harmonics that the solver was asked for."""
    bound = tail(stack, answer.peak_field)
    return bound if answer.influence is None else bound * np.minimum(answer.influence, 1)


def tail(stack: Stack, peak_field: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bound it for every harmonic, by what could scatter out of the kept set."""
    bound = np.zeros(len(peak_field))
    if not stack.is_modulated:
        return bound
    exposed, step = exposure(stack)[: peak_field.shape[1]], strongest_order(stack)
    for side in (peak_field, peak_field[:, ::-1]):
        bound += (side[:, : len(exposed)] * exposed).max(axis=1)
        if side.shape[1] > 6 * step:
            # Interference can null the edge harmonic alone; the trend of its neighbours cannot.
            near, far = (side[:, i * step : (i + 1) * step].max(axis=1) for i in (1, 2))
            bound += 0.1 * near * np.minimum(1, near / np.maximum(far, 1e-300))
    return _SAFETY * bound


@per_stack
def exposure(stack: Stack) -> NDArray[np.float64]:
    """How fully the harmonic i places in from the edge leaves, by any tone of order above i."""
    return np.maximum.accumulate(_tone_weights(stack)[::-1])[::-1]


def strongest_order(stack: Stack) -> int:
    """The lowest order among the tones that count fully."""
    return int(_tone_weights(stack).argmax()) + 1


@per_stack
def _tone_weights(stack: Stack) -> NDArray[np.float64]:
    """For orders 1, 2, …: 1 for a tone that counts fully, less for a far weaker one."""
    strength: dict[tuple[str, int], float] = {}
    layers, sequence = stack._kinds
    for layer, uses in zip(layers, np.bincount(sequence).tolist(), strict=True):
        for tone in layer.modulation:
            key = (tone.target, tone.order)
            strength[key] = (
                strength.get(key, 0.0) + abs(tone.amplitude) * _extent(layer, tone) * uses
            )
    weights = np.zeros(max((order for _, order in strength), default=0))
    for (target, order), value in strength.items():
        strongest = max(other for key, other in strength.items() if key[0] == target)
        if value:
            weights[order - 1] = max(weights[order - 1], min(1, 100 * value / strongest))
    return np.trim_zeros(weights, "b")


def _extent(layer: Layer | Sheet, tone: Modulation) -> float:
    """What turns an amplitude into a strength that compares with others on the same target."""
    if isinstance(layer, Sheet):
        return 1 / getattr(layer, tone.target) if tone.amplitude else 0.0
    return layer.thickness

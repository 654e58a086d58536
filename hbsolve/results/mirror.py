"""Warning where two harmonics are one real wave, so that powers depend on the input's phase."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem, harmonics
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.result import Result, result_arrays

_COINCIDES = 1e-12
"""How near 2ω/Ω must be to an integer, relatively: what rounding leaves of typed frequencies."""
_MATTERS = 1e-5
"""A swing, in parts of the incident power, that is under 0.0001 dB of it."""
_POWERS = ("transmittance", "reflectance")


def warn_if_phase_sensitive(result: Result, swing: NDArray[np.float64] | None = None) -> None:
    """Warn at the line that called the public function.

    With m = 2ω/Ω an integer, harmonics n and −n − m have opposite frequencies. Their real sum has
    a power that swings with the input's phase by 2√(PₙP₋ₙ₋ₘ). At an angle the two travel opposite
    ways along the layers, and stay apart.

    A result that holds only some harmonics needs `swing`, from `mirror_swing`.
    """
    if swing is None:
        swing = _swing_of_whole(result)
    if (swing > _MATTERS).any():
        worst = np.unravel_index(np.nanargmax(swing), swing.shape)
        warnings.warn(
            f"at {(swing > _MATTERS).sum():,} of {swing.size:,} points 2ω/Ω is an integer, so "
            "sidebands of opposite frequency are one real wave, whose power depends on the input's "
            "phase. The powers given are the average over that phase; at frequency "
            f"{result.dataset['frequency'].values[worst[-1]]:.10g} the total can differ from it by "
            f"up to {swing[worst]:.2g} of the incident power.",
            stacklevel=3,
        )


def mirror_swing(
    problem: Problem, answer: Amplitudes, wanted: Sequence[int] | None
) -> NDArray[np.float64] | None:
    """How far the power of the `wanted` harmonics swings, (F,); None if all are wanted."""
    if wanted is None:
        return None
    swing, count = np.zeros(len(problem.frequency)), answer.max_harmonic
    if problem.angle or not (count and problem.stack.modulation_frequency):
        return swing
    mirror = mirror_sum(2 * problem.frequency / problem.stack.modulation_frequency, count)
    for m in np.unique(mirror[mirror > 0]).tolist():
        here = np.flatnonzero(mirror == m)
        arrays = result_arrays(problem.at(here).lenient(), answer.at(here))
        swing[here] = _swing(arrays, harmonics(count), m, wanted)
    return swing


def _swing_of_whole(result: Result) -> NDArray[np.float64]:
    variables = result.dataset.variables
    swing, count = np.zeros(variables["error_estimate"].shape), result.dataset.attrs["max_harmonic"]
    if not count:
        return swing
    rate = _at_points(result, "modulation_frequency", result.stack.modulation_frequency or np.nan)
    is_normal = _at_points(result, "angle", result.dataset.attrs.get("angle", 0.0)) == 0
    ratio = np.broadcast_to(2 * variables["frequency"].values / rate * is_normal, swing.shape)
    mirror, numbers = mirror_sum(ratio, count), variables["harmonic"].values
    for m in np.unique(mirror[mirror > 0]).tolist():
        arrays = {name: variables[name].values[mirror == m] for name in _POWERS}
        swing[mirror == m] = _swing(arrays, numbers, m, numbers)
    return swing


def mirror_sum(ratio: NDArray[np.float64], count: int) -> NDArray[np.int64]:
    """`ratio`, 2ω/Ω, where it is an integer that pairs two of −count…count; elsewhere 0."""
    nearest = np.rint(ratio)
    meets = (np.abs(ratio - nearest) <= _COINCIDES * ratio) & (nearest < 2 * count)
    return np.where(meets, nearest, 0).astype(np.int64)


def _swing(
    arrays: Mapping[str, NDArray], numbers: NDArray, m: int, wanted: Sequence[int] | NDArray
) -> NDArray[np.float64]:
    """Summed over the pairs with a `wanted` member, from powers of shape (points, 2, numbers)."""
    partner = -numbers - m
    counts = np.isin(partner, numbers) & (np.isin(numbers, wanted) | np.isin(partner, wanted))
    power = np.stack([arrays[name] for name in _POWERS])
    paired = power[..., counts] * power[..., np.searchsorted(numbers, partner[counts])]
    return np.nan_to_num(np.sqrt(np.abs(paired)).sum(axis=(0, -1))).max(axis=-1)


def _at_points(result: Result, name: str, fixed: float) -> NDArray[np.float64] | float:
    """The values of `name` over the result's points if it is swept, and otherwise `fixed`."""
    variables = result.dataset.variables
    if name not in variables:
        return fixed
    return variables[name].set_dims(variables["error_estimate"].sizes).values

"""Warning where two harmonics are one real wave, so that powers depend on the input's phase."""

import warnings

import numpy as np
from numpy.typing import NDArray

from hbsolve.results.result import Result

_COINCIDES = 1e-12
"""How near 2ω/Ω must be to an integer, relatively: what rounding leaves of typed frequencies."""
_MATTERS = 1e-5
"""A swing, in parts of the incident power, that is under 0.0001 dB of it."""


def warn_if_phase_sensitive(result: Result) -> None:
    """Warn at the line that called the public function.

    With m = 2ω/Ω an integer, harmonics n and −n − m have opposite frequencies. Their real sum has
    a power that swings with the input's phase by 2√(PₙP₋ₙ₋ₘ). At an angle the two travel opposite
    ways along the layers, and stay apart.
    """
    dataset, count = result.dataset, result.dataset.attrs["max_harmonic"]
    if not count:
        return
    rate = _at_points(result, "modulation_frequency", result.stack.modulation_frequency or np.nan)
    is_normal = _at_points(result, "angle", dataset.attrs.get("angle", 0.0)) == 0
    ratio = 2 * dataset.variables["frequency"].values / rate * is_normal
    ratio = np.broadcast_to(ratio, dataset.variables["error_estimate"].shape)
    mirror = np.rint(ratio)
    meets = (np.abs(ratio - mirror) <= _COINCIDES * ratio) & (mirror > 0) & (mirror < 2 * count)
    swing, numbers = np.zeros(ratio.shape), dataset["harmonic"].values
    for m in np.unique(mirror[meets]).astype(int).tolist():
        here, partner = meets & (mirror == m), -numbers - m
        is_held = np.isin(partner, numbers)
        power = np.stack([dataset[name].values[here] for name in ("transmittance", "reflectance")])
        paired = power[..., is_held] * power[..., np.searchsorted(numbers, partner[is_held])]
        swing[here] = np.nan_to_num(np.sqrt(np.abs(paired)).sum(axis=(0, -1))).max(axis=-1)
        if (~is_held & (np.abs(partner) <= count)).any():
            swing[here] = np.inf
    if swing.max() > _MATTERS:
        at = dataset["frequency"].values[np.unravel_index(swing.argmax(), swing.shape)[-1]]
        size = f"the total can differ from it by up to {swing.max():.2g} of the incident power"
        if np.isinf(swing.max()):
            size = "solve for all harmonics to see whether that matters"
        warnings.warn(
            f"at {(swing > _MATTERS).sum():,} of {swing.size:,} points 2ω/Ω is an integer, so "
            "sidebands of opposite frequency are one real wave, whose power depends on the input's "
            f"phase. The powers given are the average over that phase; at frequency {at:.10g} "
            f"{size}.",
            stacklevel=3,
        )


def _at_points(result: Result, name: str, fixed: float) -> NDArray[np.float64] | float:
    """The values of `name` over the result's points if it is swept, and otherwise `fixed`."""
    variables = result.dataset.variables
    if name not in variables:
        return fixed
    return variables[name].set_dims(variables["error_estimate"].sizes).values

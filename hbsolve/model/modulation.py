"""Periodic changes of a layer's permittivity or conductivity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from hbsolve.errors import InputError, LimitError, unknown
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.quantities import Kind, Quantity, array, has_unit, number, whole_number

Target = Literal["permittivity", "conductivity"]
TARGETS: tuple[Target, ...] = ("permittivity", "conductivity")


@dataclass(frozen=True, slots=True, init=False)
class Modulation:
    """Adds amplitude·cos(order·Ωt + phase − wavenumber·x) to the permittivity or conductivity.

    x is measured from the layer's left face, so a positive wavenumber travels to the right.
    """

    _PARAMETERS: ClassVar = ("amplitude", "phase", "wavenumber")

    amplitude: float
    phase: float
    order: int
    wavenumber: float
    target: Target
    _has_units: bool = field(compare=False, repr=False, init=False)

    def __init__(
        self,
        amplitude: Quantity,
        phase: Quantity = 0.0,
        order: int = 1,
        wavenumber: Quantity = 0.0,
        target: Target = "permittivity",
    ) -> None:
        put = partial(object.__setattr__, self)
        if target not in TARGETS:
            raise unknown("modulation target", target, TARGETS)
        if isinstance(amplitude, str) and amplitude.rstrip().endswith(("%", "percent")):
            raise InputError(
                f"amplitude is the change in the {target} itself and not a share of it, "
                f"so it cannot be {amplitude!r}"
            )
        kind: Kind = "conductivity" if target == "conductivity" else "number"
        put("amplitude", number(amplitude, "amplitude", kind))
        put("phase", number(phase, "phase", "angle"))
        put("order", whole_number(order, "order", 1))
        put("wavenumber", number(wavenumber, "wavenumber", "wavenumber"))
        put("target", target)
        put("_has_units", has_unit(wavenumber) or (kind != "number" and has_unit(amplitude)))
        if self.order > MAX_HARMONIC:
            raise LimitError(f"order is {self.order}; the limit is {MAX_HARMONIC}")

    @classmethod
    def from_samples(
        cls, values: ArrayLike, *, target: Target = "permittivity"
    ) -> tuple[Modulation, ...]:
        """The tones that pass through `values`, evenly spaced over one period from t = 0.

        Leave out the sample that would repeat the first. The samples are the change about the
        material's own value, so their mean must be zero.
        """
        samples = array(values, "samples")
        size = np.abs(samples).max()
        if abs(samples.mean()) > 1e-9 * size:
            raise InputError(
                f"the samples' mean must be zero, got {samples.mean():g}: "
                f"subtract it from them and add it to the material's {target}"
            )
        spectrum = 2 * np.fft.rfft(samples) / len(samples)
        if len(samples) % 2 == 0:
            spectrum[-1] /= 2
        return tuple(
            cls(abs(tone), float(np.angle(tone)), order, target=target)
            for order, tone in enumerate(spectrum)
            if order and abs(tone) > 1e-14 * size
        )


def lowest_value(tones: Sequence[Modulation], position: float) -> float:
    """The least sum of `tones` over a period, at `position` from the layer's left face."""
    if len(tones) == 1:
        return -abs(tones[0].amplitude)
    amplitude = np.array([tone.amplitude for tone in tones])
    order = np.array([tone.order for tone in tones])
    phase = np.array([tone.phase - tone.wavenumber * position for tone in tones])
    step = 2 * np.pi / (16 * order.max())
    time = np.arange(0, 2 * np.pi, step)
    # Newton steps, each held within the spacing, carry every sample to the trough beside it.
    for _ in range(6):
        angle = np.outer(time, order) + phase
        slope = -np.sin(angle) @ (amplitude * order)
        curvature = np.abs(np.cos(angle) @ (amplitude * order**2)) + 1e-100
        time -= np.clip(slope / curvature, -step / 2, step / 2)
    return float((np.cos(np.outer(time, order) + phase) @ amplitude).min())

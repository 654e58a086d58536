"""Periodic changes of a layer's material, or of a sheet's parts."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import InputError, LimitError, unknown
from hbsolve.limits import MAX_ORDER
from hbsolve.model.quantities import Kind, Quantity, array, has_unit, number, whole_number
from hbsolve.model.waveforms import sawtooth_spectrum, square_spectrum

_KINDS: dict[str, Kind] = {
    "permittivity": "number",
    "conductivity": "conductivity",
    "permeability": "number",
    "lorentz[i].strength": "number",
    "lorentz[i].stiffness": "number",
    "resistance": "resistance",
    "conductance": "conductance",
    "inductance": "inductance",
    "capacitance": "capacitance",
}
"""Every target, with the kind of its amplitude. A Lorentz term's number stands for i."""
_TERM_NUMBER = re.compile(r"\[(?:0|[1-9]\d{0,8})\]")
_NEGLIGIBLE = 1e-14
"""A tone this much smaller than its waveform is rounding."""


@dataclass(frozen=True, slots=True, init=False)
class Modulation:
    """Adds amplitude·cos(order·Ωt + phase − wavenumber·x) to the `target`.

    x is measured from the layer's left face, so a positive wavenumber travels to the right. A
    layer's targets are "permittivity", "conductivity", "permeability", and the factors of mean 1
    "lorentz[i].strength" and "lorentz[i].stiffness". A sheet's are the names of its parts.
    """

    _PARAMETERS: ClassVar = ("amplitude", "phase", "wavenumber")

    amplitude: float
    phase: float
    order: int
    wavenumber: float
    target: str
    _has_units: bool = field(compare=False, repr=False, init=False)

    def __init__(
        self,
        amplitude: Quantity,
        phase: Quantity = 0.0,
        order: int = 1,
        wavenumber: Quantity = 0.0,
        target: str = "permittivity",
    ) -> None:
        put = partial(object.__setattr__, self)
        kind = amplitude_kind(target)
        refuse_shares(amplitude, target)
        put("amplitude", number(amplitude, "amplitude", kind))
        put("phase", number(phase, "phase", "angle"))
        put("order", whole_number(order, "order", 1))
        put("wavenumber", number(wavenumber, "wavenumber", "wavenumber"))
        put("target", target)
        put("_has_units", has_unit(wavenumber) or (kind != "number" and has_unit(amplitude)))
        if self.order > MAX_ORDER:
            raise LimitError(f"order is {self.order}; the limit is {MAX_ORDER}")

    @classmethod
    def from_samples(
        cls, values: ArrayLike, *, target: str = "permittivity"
    ) -> tuple[Modulation, ...]:
        """The tones that pass through `values`, evenly spaced over one period from t = 0.

        Leave out the sample that would repeat the first. The samples are the change about the
        target's own value, so their mean must be zero.
        """
        samples = array(values, "samples", amplitude_kind(target))
        refuse_shares(values, target)
        size = np.abs(samples).max()
        if abs(samples.mean()) > 1e-9 * size:
            raise InputError(
                f"the samples' mean must be zero, got {samples.mean():g}: "
                f"subtract it from them and add it to the {target}"
            )
        spectrum = 2 * np.fft.rfft(samples) / len(samples)
        if len(samples) % 2 == 0:
            spectrum[-1] /= 2
        tone = cls(0, target=target)
        object.__setattr__(
            tone, "_has_units", amplitude_kind(target) != "number" and has_unit(values)
        )
        return tone._series(spectrum[1:])

    @classmethod
    def square(
        cls,
        amplitude: Quantity,
        duty: Quantity = 0.5,
        rise: Quantity = 0.1,
        *,
        phase: Quantity = 0.0,
        wavenumber: Quantity = 0.0,
        target: str = "permittivity",
    ) -> tuple[Modulation, ...]:
        """The tones of a wave of zero mean that is high from t = 0 for `duty` of a period.

        Its two levels are 2·`amplitude` apart, so ±`amplitude` at half duty. Each edge takes at
        most the share `rise` of a period from 10% to 90%, and never overshoots. `phase` and
        `wavenumber` are those of the fundamental, and shift the whole wave.
        """
        tone = cls(amplitude, phase, 1, wavenumber, target)
        return tone._series(tone.amplitude * square_spectrum(duty, rise))

    @classmethod
    def sawtooth(
        cls,
        amplitude: Quantity,
        rise: Quantity = 0.1,
        *,
        phase: Quantity = 0.0,
        wavenumber: Quantity = 0.0,
        target: str = "permittivity",
    ) -> tuple[Modulation, ...]:
        """The tones of a ramp from −`amplitude` to `amplitude` that falls back at t = 0.

        A negative amplitude ramps down. The other arguments are those of `square`.
        """
        tone = cls(amplitude, phase, 1, wavenumber, target)
        return tone._series(tone.amplitude * sawtooth_spectrum(rise))

    def _series(self, spectrum: NDArray[np.complex128]) -> tuple[Modulation, ...]:
        """Orders 1, 2, … with these complex amplitudes, shifted as this tone is."""
        tones, least = [], _NEGLIGIBLE * np.abs(spectrum).max(initial=0)
        for order, value in enumerate(spectrum.tolist(), 1):
            if abs(value) > least:
                phase = cmath.phase(value) + order * self.phase
                tones.append(
                    Modulation(abs(value), phase, order, order * self.wavenumber, self.target)
                )
                object.__setattr__(tones[-1], "_has_units", self._has_units)
        return tuple(tones)


def amplitude_kind(target: object) -> Kind:
    """The physical kind of a tone's amplitude, which decides its unit."""
    name = _TERM_NUMBER.sub("[i]", target) if isinstance(target, str) else ""
    if name not in _KINDS or "[i]" in str(target):
        raise unknown("modulation target", target, (each.replace("[i]", "[0]") for each in _KINDS))
    return _KINDS[name]


def refuse_shares(amplitudes: object, target: str) -> None:
    """Refuse "10%", alone or in a list. It would be read as 0.1, whatever the target's mean."""
    for each in [amplitudes] if np.isscalar(amplitudes) else np.asarray(amplitudes, object).flat:
        if isinstance(each, str) and each.rstrip().endswith(("%", "percent")):
            raise InputError(
                f"amplitude is the change in the {target} itself and not a share of it, "
                f"so it cannot be {each!r}"
            )


def as_tones(modulation: object) -> tuple[Modulation, ...]:
    """One tone, or lists of them nested as `Modulation.from_samples` leaves them, made flat."""
    if isinstance(modulation, Modulation):
        return (modulation,)
    if modulation is None:
        return ()
    if isinstance(modulation, list | tuple):
        return tuple(tone for item in modulation for tone in as_tones(item))
    raise InputError(f"modulation must be a Modulation or a list of them, got {modulation!r}")


def trough(tones: Sequence[Modulation], thickness: float) -> float:
    """The least sum of `tones` at any time and depth."""
    # Tones at one speed keep their shape; otherwise they slip past each other with depth.
    slowness = [tone.wavenumber / tone.order for tone in tones]
    slip = (max(slowness) - min(slowness)) * thickness * max(tone.order for tone in tones)
    depths = np.linspace(0, thickness, min(1 + math.ceil(20 * slip), 2000))
    return min(lowest_value(tones, depth) for depth in depths)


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

"""What can be said about growth before anything is solved."""

import math

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.resonator import Medium, Resonator
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.stack import Stack
from hbsolve.physics.units import Units

_SAMPLING_MARGIN = 1.1
_MOST_DEPTHS = 129


def has_gain(stack: Stack) -> bool:
    """Whether any material amplifies, at any moment, without help from a changing permittivity."""
    layers = [layer for layer in stack._kinds[0] if layer.thickness]
    return any(map(_amplifies, [Layer(1, stack.left), Layer(1, stack.right), *layers]))


def _amplifies(layer: Layer) -> bool:
    material = layer.material
    if not material.allow_gain:
        return False
    if isinstance(material, Graded):
        return bool(np.concatenate(material.pieces).imag.max() > 0) or _least_loss(layer) < 0
    return material._constant.imag > 0 or _least_loss(layer) < 0


def _least_loss(layer: Layer) -> float:
    """A lower bound on the conductivity through the cycle."""
    mean = layer.material.conductivity if isinstance(layer.material, Material) else 0.0
    return mean - sum(abs(t.amplitude) for t in layer.modulation if t.target == "conductivity")


def is_passive(stack: Stack) -> bool:
    """Whether the stored energy can only fall. It changes at the rate −(σ + ε̇/2)·E²."""
    units = Units.of(stack)
    for layer in stack._kinds[0]:
        tones = [tone for tone in layer.modulation if tone.target == "permittivity"]
        pump = units.modulation_omega * sum(tone.order * abs(tone.amplitude) for tone in tones) / 2
        if layer.thickness and pump > max(0, _least_loss(layer)) * units.vacuum_impedance:
            return False
    return not has_gain(stack)


def waveform(medium: Medium, conducts: bool, times: int) -> NDArray[np.float64]:
    """The sum of the tones on one target over a period, at enough depths: shape (X, times)."""
    fastest = max((abs(tone.wavenumber) for tone in medium.tones), default=0.0)
    span = medium.thickness
    if fastest and len(medium.tones) == 1:
        span = min(span, 2 * math.pi / fastest)
    x = np.linspace(0, span, min(_MOST_DEPTHS, 1 + math.ceil(8 * fastest * span)))[:, None]
    phase = np.linspace(0, 2 * math.pi, times, endpoint=False)
    return medium.swing_at(conducts, x / medium.thickness, phase)


def time_samples(resonator: Resonator) -> int:
    return 128 + 32 * len(resonator.exposure)


def growth_bound(resonator: Resonator, fastest: float) -> float:
    """No field grows faster than this, up to the frequency `fastest`.

    The energy ∫(D²/ε + H²)/2 grows at most at the rate max(−ε̇ − 2σ)/ε, where the maximum is over
    the stack. The field's rate is half the mean of that over a period.
    """
    times = time_samples(resonator)
    step = 2 * math.pi / resonator.rate / times
    rate = np.zeros(times)
    for medium in resonator.media:
        permittivity = medium.samples.real.min() + waveform(medium, False, times)
        permittivity = np.maximum(permittivity, 1e-300)
        conductivity = medium.conductivity + waveform(medium, True, times)
        gain = np.maximum(-conductivity, 0) + fastest * max(0, medium.samples.imag.max())
        fall = np.log(permittivity / np.roll(permittivity, -1, axis=1)) / step
        rate = np.maximum(rate, (fall + 2 * gain / permittivity).max(axis=0))
    return _SAMPLING_MARGIN * float(rate.mean()) / 2


def least_harmonics(resonator: Resonator, growth: float) -> int:
    """The harmonic beyond which even the stack's sharpest possible mode cannot be pumped.

    To be pumped, a mode at harmonic m has to reach zero frequency. Its amplitude there falls
    about as exp(−mτ), where τ/Ω is the distance from real time to the nearest zero of ε(t).
    """
    tau = np.geomspace(1e-3, 30, 200)
    for medium in resonator.media:
        swing = np.zeros(len(tau))
        for tone in medium.tones:
            if not tone.conducts:
                swing += abs(tone.amplitude) * np.cosh(np.minimum(tone.order * tau, 300))
        # Tones that never peak together leave more room than the sum of their amplitudes shows.
        trough = -waveform(medium, False, time_samples(resonator)).min()
        swing *= trough / (medium.swing(False) or 1)
        tau = tau[: max(1, int((swing < medium.samples.real.min()).sum()))]
    amplitude = min(0.03, 0.1 * _least_decay(resonator) / max(growth, 1e-300))
    return math.ceil(-math.log(amplitude) / (0.85 * tau[-1])) + resonator.stretch


def _least_decay(resonator: Resonator) -> float:
    """An estimate from below of any static mode's decay rate.

    Across a step of refractive index the energy density changes at most by the indices' ratio.
    """
    profiles = [np.abs(resonator.media[kind].samples) for kind in resonator.sequence.tolist()]
    left, right = np.abs(resonator.outside)
    steps = np.abs(np.diff(np.log(np.concatenate([[left], *profiles, [right]])))) / 2
    contrast = math.exp(min(steps.sum() / 2, 25))
    wall = max(_as_wall(medium, resonator.rate) for medium in resonator.media)
    return 1 / (contrast * wall * resonator.optical_length)


def _as_wall(medium: Medium, omega: float) -> float:
    """About the most reflections that a wave survives, where a medium acts as a metal."""
    skin = math.sqrt(abs(medium.conductivity) / omega)
    return max([1.0, skin, *(plasma / damping for plasma, _, damping in medium.lorentz)])

"""What can be said about growth before anything is solved."""

import math

import numpy as np

from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.analysis.modes.resonator import Part, Resonator
from hbsolve.analysis.modes.sheet import ResonatorSheet
from hbsolve.analysis.modes.spectrum import Budget
from hbsolve.model.layers import Layer
from hbsolve.model.sheets import Sheet
from hbsolve.model.stack import Stack
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.medium import Medium
from hbsolve.physics.term import Headroom
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Cycle
from hbsolve.rounding import TINY

_LEAST_TIMES, _TIMES_PER_ORDER = 128, 32
"""Samples of a period. At 32 to a cycle of the fastest tone, one is within 0.5% of its crest."""
_SAMPLING_MARGIN = 1.1
"""Allows for the peaks of the pumping rate that fall between those samples."""
_IMAGINARY_PHASES = np.geomspace(1e-3, 30, 200)
"""Trial values of τ, 5% apart: from thousands of harmonics down to less than one."""
_LARGEST_EXPONENT = 300
"""Keeps cosh from overflowing."""
_NEGLIGIBLE_AMPLITUDE = 0.03
"""The most that a mode left out may have at zero frequency: a thousandth of its energy."""
_PUMPING_OVER_DECAY = 0.1
"""A mode left out is pumped at no more than this share of the least decay rate."""
_FALL_OFF_MARGIN = 0.85
"""exp(−mτ) holds only for large m, so τ is taken to be a little less."""
_MOST_FAST_REFLECTIONS = 10
"""That sheets are taken to add for a mode far above a Lorentz line. An ideal capacitor would add
ever more, and leave no frequency at which to end the search."""
_LARGEST_LOG_CONTRAST = 25
"""Caps the estimate for long stacks, where it would ask for a decay rate lost in rounding."""


def has_gain(stack: Stack) -> bool:
    """Whether any material amplifies, at any moment, without help from the pump."""
    units = Units.of(stack)
    layers = [layer for layer in stack._kinds[0] if isinstance(layer, Layer) and layer.thickness]
    return any(
        term.may_amplify()
        for layer in [*(Layer(1, each) for each in stack.half_spaces.values()), *layers]
        if layer.material.allow_gain
        for term in Medium.of_layer(layer, units).terms
    )


def is_passive(stack: Stack) -> bool:
    """Whether the stored energy can only fall, because the heat always exceeds the pump's work."""
    units = Units.of(stack)
    return not has_gain(stack) and all(
        sum(term.least_dissipation(units.modulation_omega) for term in terms) >= 0
        for layer in stack._kinds[0]
        if layer.is_modulated
        for terms in (
            [ResonatorSheet(Circuit.of(layer, units)).terms]
            if isinstance(layer, Sheet)
            else Medium.of_layer(layer, units)
        )
    )


def growth_bound(resonator: Resonator, max_omega: float, budget: Budget) -> float:
    """No field of frequencies up to `max_omega` grows faster than this.

    At each moment the energy grows at most at the highest pumping rate, magnetic or electric,
    anywhere in the stack. The field's rate is half the mean of that over a period.
    """
    highest = np.zeros(_time_samples(resonator))
    for layer in budget.watch(resonator.parts):
        for law in layer.laws:
            is_modulated = any(coupling.waveform.tones for coupling in law.couplings)
            if not is_modulated and not any(term.may_amplify() for term in law.terms):
                continue
            cycle = _cycle(resonator, layer)
            floor = law.instantaneous.positive_floor(cycle)
            rate = np.zeros(floor.shape)
            for term in law.terms:
                rate += term.pumping_rate(cycle, floor, max_omega)
            highest = np.maximum(highest, rate.max(axis=0))
    return _SAMPLING_MARGIN * float(highest.mean()) / 2


def least_headroom(resonator: Resonator, budget: Budget) -> Headroom | None:
    """The first limit that a rising modulation meets; None if its tones cancel."""
    limits: list[Headroom] = []
    for layer in budget.watch(resonator.parts):
        if layer.tones:
            cycle = _cycle(resonator, layer)
            limits += [limit for term in layer.terms for limit in term.headroom(cycle)]
    return min(limits, default=None)


def free_oscillations(resonator: Resonator) -> dict[complex, float]:
    """The least-damped frequency in the half zone of each Lorentz term whose stiffness is pumped,
    with its resonance. Poles gather there without end, as shorter waves couple to it less."""
    return {
        omega: line.omega
        for layer in resonator.layers
        for term in layer.terms
        for line in term.spectral_lines()
        if (omega := term.free_oscillation(_cycle(resonator, layer))) is not None
    }


def least_harmonics(resonator: Resonator, growth: float, budget: Budget) -> int:
    """The harmonic beyond which even the stack's sharpest possible mode cannot be pumped.

    To be pumped, a mode at harmonic m has to reach zero frequency. Its amplitude there falls
    about as exp(−mτ), where τ/Ω is the distance from real time to the nearest singularity that
    any modulated quantity makes, such as a zero of ε(t).
    """
    tau = _IMAGINARY_PHASES
    for part in budget.watch(resonator.parts):
        for waveform, room in (each for term in part.terms for each in term.swings()):
            if not waveform.swing:
                continue
            swing = np.zeros(len(tau))
            for order, size, _ in waveform.tones:
                swing += abs(size) * np.cosh(np.minimum(order * tau, _LARGEST_EXPONENT))
            if len(waveform.tones) > 1:
                # Tones that never peak together leave more room than their amplitudes' sum shows.
                swing *= waveform.trough(_cycle(resonator, part)) / waveform.swing
            tau = tau[: max(1, int((swing < room).sum()))]
    decay = _least_decay(resonator)
    harmless = _PUMPING_OVER_DECAY * decay / _reflections_in_metal(resonator) / max(growth, TINY)
    at_sheets = _reflections_at_sheets(resonator)
    if resonator.sheets:
        # A pair of modes needs both amplitudes at zero frequency. That margin is spent here, as
        # no mode meets every sheet at its worst.
        harmless = math.sqrt(harmless / at_sheets)
    exponent = -math.log(min(_NEGLIGIBLE_AMPLITUDE, harmless))
    across_zero = math.ceil(exponent / (_FALL_OFF_MARGIN * tau[-1]))
    amplified = _highest_amplified(resonator, decay / min(at_sheets, _MOST_FAST_REFLECTIONS))
    return (
        max(across_zero, math.ceil(amplified / resonator.fundamental))
        + resonator.highest_strong_order
    )


def least_leak(resonator: Resonator) -> float:
    """An estimate from below of a mode's decay rate, were the dielectrics to absorb nothing."""
    reflections = _reflections_in_metal(resonator) * _reflections_at_sheets(resonator)
    return _least_decay(resonator) / reflections


def _highest_amplified(resonator: Resonator, decay: float) -> float:
    """The frequency up to which a term that makes photons could outweigh this decay; else 0."""
    highest = 0.0
    for layer in resonator.layers:
        for term in layer.terms:
            gain = term.spectral_lines() and term.photon_gain(_cycle(resonator, layer))
            if gain and gain.rate > decay:
                detuning = gain.plasma * math.sqrt(
                    gain.rate / decay / layer.constants[1].real.min()
                )
                highest = max(highest, gain.resonance + detuning + resonator.fundamental)
    return highest


def _least_decay(resonator: Resonator) -> float:
    """An estimate from below of any static mode's decay rate, if no metal or sheet confines it.

    Across a step in ε or μ the energy density changes at most by the root of their ratio.
    """
    variation = 0.0
    layers = [part for part in resonator.in_order if isinstance(part, ResonatorLayer)]
    for law, (left, *right) in enumerate(resonator.half_spaces.T):
        profile = np.concatenate([[left], *(layer.constants[law] for layer in layers), right])
        variation += np.abs(np.diff(np.log(np.abs(profile)))).sum() / 2
    # Between two half-spaces a mode lies behind only half of the steps, on its nearer side.
    contrast = math.exp(min(variation / len(resonator.half_spaces), _LARGEST_LOG_CONTRAST))
    return 1 / (contrast * (resonator.optical_length or resonator.time_scale))


def _reflections_in_metal(resonator: Resonator) -> float:
    """The factor by which a layer of it may lower that rate."""
    terms = (term for layer in resonator.layers for term in layer.terms)
    # A line with no damping is allowed only beyond the search, where it makes no metal.
    damped = (term for term in terms if all(line.damping for line in term.spectral_lines()))
    return max((term.most_reflections(resonator.fundamental) for term in damped), default=1.0)


def _reflections_at_sheets(resonator: Resonator) -> float:
    """The same for sheets."""
    each = {s: math.log(s.most_reflections(resonator.fundamental)) for s in resonator.sheets}
    total = sum(each[part] for part in resonator.in_order if isinstance(part, ResonatorSheet))
    return math.exp(min(total / len(resonator.half_spaces), _LARGEST_LOG_CONTRAST))


def _time_samples(resonator: Resonator) -> int:
    return _LEAST_TIMES + _TIMES_PER_ORDER * len(resonator.tone_envelope)


def _cycle(resonator: Resonator, layer: Part) -> Cycle:
    return layer.cycle(resonator.fundamental, _time_samples(resonator))

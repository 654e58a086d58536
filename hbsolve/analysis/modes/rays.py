"""Growth that no pole shows: pulses that the modulation compresses faster than they leak.

A pulse that keeps meeting a falling permittivity gains frequency, and energy with it, while its
photons only dwindle. In the limit of high frequency it follows a ray, and at each face its energy
splits by Fresnel's law, or as the sheets there make it. What is carried here is energy times
refractive index, which stays constant across a uniform layer without loss.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from hbsolve.analysis.modes.boundary import outgoing_wave
from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.sheet import ResonatorSheet
from hbsolve.analysis.modes.spectrum import Budget

_STEPS_PER_RADIAN = 4
"""Of the modulation's phase along a ray, which the midpoint rule then follows to about 1%."""
_MOST_PROFILE_STEPS = 64
"""A graded layer takes a further step for each sample of its profile, up to this many."""
_STEP_COST = 5e4
"""In the budget's operations: a step is some dozens of NumPy calls on short arrays."""
_TIMES_PER_ORDER = 32
"""Times of entry to a cycle of the fastest tone, between which a cubic interpolates."""
_MOST_TIMES = 256
"""The cost of the solve grows as their cube."""
_LARGEST_LOG_GAIN = 100
"""Keeps the gain of one crossing, and products of a few, from overflowing."""
_FAST = 1e6
"""Times Ω and the sheets' own rates: a frequency at which they have reached their limits."""
_LEAST_LEAK = 1e-3
"""A capacitor or an inductor is a perfect mirror in that limit. It is taken to lose this share, as
the rays cannot tell a smaller gain from none."""
_LEAST_CONSTANT = 1e-30
"""Keeps the index real and not zero where a deep trough rounds to zero or below."""


def pulse_runs_away(resonator: Resonator, budget: Budget) -> bool:
    """Whether the energy of some pulse, summed over all its crossings of layers, is infinite.

    That sum obeys V = 1 + MV, for each layer, direction and time of entry. M is positive, so
    the solution is positive exactly when the series converges.
    """
    layers, rate = resonator.layers, resonator.fundamental
    if not any(law.instantaneous.tones for layer in layers for law in layer.laws):
        return False
    if not resonator.sheets and _leaks_at_worst(resonator, budget):
        return False
    times = min(_MOST_TIMES, _TIMES_PER_ORDER * (1 + len(resonator.tone_envelope)))
    is_layer = np.array([isinstance(part, ResonatorLayer) for part in resonator.parts])
    sequence = (np.cumsum(is_layer) - 1)[resonator.sequence[is_layer[resonator.sequence]]]
    steps = [_steps(layer, rate) for layer in layers]
    budget.require(_STEP_COST * sum(steps) + len(sequence) * times**3)
    phase = np.linspace(0, 2 * math.pi, times, endpoint=False)
    crossings = []
    for layer, count in zip(layers, steps, strict=True):
        budget.spend(_STEP_COST * count)
        crossings.append(_crossing(layer, count, rate, phase))
    budget.spend(len(sequence) * times**3)
    columns, weights = (np.array(part)[sequence] for part in zip(*crossings, strict=True))
    rays = np.arange(len(sequence) * 2 * times).reshape(-1, 2, times)
    crossing = _matrix(rays[..., None], rays[..., :1, None] + columns, weights, rays.size)
    system = sparse.eye_array(rays.size) - crossing @ _splitting(resonator, sequence, phase, rays)
    return not _converges(system)


def _converges(system: sparse.csr_array) -> bool:
    try:
        return bool((splu(system.tocsc()).solve(np.ones(system.shape[0])) > 0).all())
    except RuntimeError:  # Singular: a pulse is trapped for ever.
        return False


def _leaks_at_worst(resonator: Resonator, budget: Budget) -> bool:
    """Whether the sum is finite even if each crossing gained, and each face both reflected and
    passed, the most that it ever can. That needs no times of entry, and settles most weak cases."""
    rows = []
    for layer in budget.watch(resonator.layers):
        if layer.grading or any(term.may_amplify() for term in layer.terms):
            return False
        waveforms = [law.instantaneous for law in layer.laws]
        rows.append([(w.mean_samples[0].real, w.swing, w.steepest_slope) for w in waveforms])
    mean, swing, slope = np.array(rows)[resonator.sequence].T
    low, high = mean - swing, mean + swing
    if (low <= 0).any():
        return False
    thickness = np.array([layer.thickness for layer in resonator.layers])[resonator.sequence]
    delay = resonator.fundamental * thickness * np.sqrt(high.prod(axis=0))
    gain = np.exp(np.minimum(delay * (slope / low).sum(axis=0) / 2, _LARGEST_LOG_GAIN))
    # A step of s in the logarithm of the admittance reflects the share tanh²(s/2).
    least, most = np.log(low[1] / high[0]) / 2, np.log(high[1] / low[0]) / 2
    steps = np.array([least[1:] - most[:-1], most[1:] - least[:-1]])
    inside = np.tanh(np.abs(steps).max(axis=0) / 2) ** 2
    passed = 1 - np.tanh(np.clip(0, *steps) / 2) ** 2
    faces = []
    for end, boundary in zip((0, -1), resonator.boundaries, strict=True):
        (e, h), own = outgoing_wave(boundary), np.exp([least[end], most[end]])
        faces.append((np.abs((own * e - h) / (own * e + h)) ** 2).max())
    rays = np.arange(2 * len(gain)).reshape(-1, 2)
    reflected = np.column_stack([np.r_[inside, faces[1]], np.r_[faces[0], inside]])
    splitting = _faces(rays, reflected, np.column_stack([np.r_[passed, 0], np.r_[0, passed]]))
    return _converges(sparse.eye_array(rays.size) - sparse.diags_array(gain.repeat(2)) @ splitting)


def _steps(layer: ResonatorLayer, rate: float) -> int:
    waveforms = [law.instantaneous for law in layer.laws]
    index = math.sqrt(math.prod(w.mean_samples.real.max() + w.swing for w in waveforms))
    delay = rate * index * layer.thickness
    radians = max((tone.order * delay + abs(tone.lag) for tone in layer.tones), default=0)
    samples = max(map(len, layer.constants))
    return math.ceil(_STEPS_PER_RADIAN * radians) + min(samples, _MOST_PROFILE_STEPS)


def _crossing(
    layer: ResonatorLayer, steps: int, rate: float, start: NDArray
) -> tuple[NDArray, NDArray]:
    """Rays that enter at the phases `start`, going right and left: the four sampled phases
    around each one's exit, and their cubic weights times its gain. Both have shape (2, T, 4)."""
    step = layer.thickness / steps
    phase, gain = np.tile(start, (2, 1)), np.zeros((2, len(start)))
    for depths in (np.arange(steps)[:, None] + [0, 0.5, 1]) / steps:
        here, middle, there = np.stack([depths, 1 - depths], axis=1)[..., None]
        halfway = phase + rate * step / 2 * _index(layer, here, phase)
        constants = _instantaneous(layer, middle, halfway)
        index = np.sqrt(np.multiply(*constants))
        gain += np.log(_index(layer, there, halfway) / _index(layer, here, halfway))
        for law, constant in zip(layer.laws, constants, strict=True):
            gain -= step * index * law.conductivity.real_at(middle, halfway) / constant
        phase = phase + rate * step * index
    # A constant loss absorbs in proportion to frequency, so in the end it stops any pulse.
    survives = np.concatenate(layer.constants).imag.min() >= 0
    factor = np.exp(np.minimum(gain, _LARGEST_LOG_GAIN)) * survives
    whole, x = np.divmod(phase / start[1], 1)
    cubic = [-x * (x - 1) * (x - 2), 3 * (x**2 - 1) * (x - 2), -3 * x * (x + 1) * (x - 2), x**3 - x]
    columns = (whole[..., None] + np.arange(-1, 3)) % len(start)
    return columns.astype(np.int64), np.stack(cubic, axis=-1) * factor[..., None] / 6


def _splitting(
    resonator: Resonator, sequence: NDArray, phase: NDArray, rays: NDArray
) -> sparse.csr_array:
    """From the `rays` (L, 2, T) that leave a layer to those that then enter it or the next."""
    exits = np.array([[1.0], [0.0]])
    at_exits = [_instantaneous(layer, exits, phase) for layer in resonator.layers]
    # The roots of μ and of ε are as E and H of a wave. On either side of each exit: (2, L, 2, T).
    own = np.sqrt(at_exits)[sequence].swapaxes(0, 1)
    beyond = np.empty(own.shape, complex)
    beyond[:, :-1, 0], beyond[:, 1:, 1] = own[:, 1:, 1], own[:, :-1, 0]
    beyond[:, 0, 1], beyond[:, -1, 0] = (outgoing_wave(b)[:, None] for b in resonator.boundaries)
    near, most = beyond.copy(), np.ones(own.shape[1:])
    for gap, matrix in _sheet_transfers(resonator, phase).items():
        if gap:
            near[:, gap - 1, 0] = np.einsum("tij,jt->it", matrix, beyond[:, gap - 1, 0])
            most[gap - 1, 0] -= _LEAST_LEAK
        if gap < len(sequence):
            # Seen from the right, a reciprocal two-port has its diagonal exchanged.
            near[:, gap, 1] = np.einsum("tji,jt->it", matrix[:, ::-1, ::-1], beyond[:, gap, 1])
            most[gap, 1] -= _LEAST_LEAK
    incident = np.abs(near[0] * own[1] + near[1] * own[0]) ** 2
    reflected = np.minimum(np.abs(near[0] * own[1] - near[1] * own[0]) ** 2 / incident, most)
    passed = 4 * beyond.prod(axis=0).real ** 2 / incident
    return _faces(rays, reflected, passed)


def _faces(rays: NDArray, reflected: NDArray, passed: NDArray) -> sparse.csr_array:
    return (
        _matrix(rays, rays[:, ::-1], reflected, rays.size)
        + _matrix(rays[:-1, 0], rays[1:, 0], passed[:-1, 0], rays.size)
        + _matrix(rays[1:, 1], rays[:-1, 1], passed[1:, 1], rays.size)
    )


def _sheet_transfers(resonator: Resonator, phase: NDArray) -> dict[int, NDArray]:
    """The transfer matrices (T, 2, 2) of each run of sheets, by the number of layers before it."""
    times = [each for sheet in resonator.sheets for each in sheet.energy_density if each]
    omega = _FAST * max([resonator.fundamental, *(1 / time for time in times)])
    matrices = {sheet: sheet.transfer(omega, phase) for sheet in resonator.sheets}
    found: dict[int, NDArray] = {}
    gap = 0
    for part in resonator.in_order:
        if isinstance(part, ResonatorSheet):
            product = found.get(gap, np.eye(2)) @ matrices[part]
            # Capped where nothing passes anyway, so that a long ladder does not overflow.
            size = np.abs(product).max(axis=(1, 2), keepdims=True)
            found[gap] = product / np.maximum(size / _FAST**2, 1)
        else:
            gap += 1
    return found


def _matrix(rows: NDArray, columns: NDArray, values: NDArray, size: int) -> sparse.csr_array:
    rows, columns, values = (part.ravel() for part in np.broadcast_arrays(rows, columns, values))
    return sparse.csr_array((values, (rows, columns)), (size, size))


def _index(layer: ResonatorLayer, depth: NDArray, phase: NDArray) -> NDArray[np.float64]:
    return np.sqrt(np.multiply(*_instantaneous(layer, depth, phase)))


def _instantaneous(
    layer: ResonatorLayer, depth: NDArray, phase: NDArray
) -> list[NDArray[np.float64]]:
    """μ and ε far above every spectral line."""
    values = (law.instantaneous.real_at(depth, phase) for law in layer.laws)
    return [np.maximum(each, _LEAST_CONSTANT) for each in values]

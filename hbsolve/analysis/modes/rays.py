"""Growth that no pole shows: pulses that the modulation compresses faster than they leak.

A pulse that keeps meeting a falling permittivity gains frequency, and energy with it, while its
photons only dwindle. In the limit of high frequency it follows a ray, and at each face its energy
splits by Fresnel's law. What is carried here is energy times refractive index, which stays
constant across a uniform layer without loss.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from hbsolve.analysis.modes.resonator import Medium, Resonator
from hbsolve.analysis.modes.spectrum import Budget

_STEPS_PER_RADIAN = 4
_STEP_COST = 5e4
_MOST_TIMES = 256


def runs_away(resonator: Resonator, budget: Budget) -> bool:
    """Whether the energy of some pulse, summed over all its crossings of layers, is infinite.

    That sum obeys V = 1 + MV, for each layer, direction and time of entry. M is positive, so
    the solution is positive exactly when the series converges.
    """
    times = min(_MOST_TIMES, 32 + 32 * len(resonator.exposure))
    sequence, rate = resonator.sequence, resonator.rate
    steps = [_steps(medium, rate) for medium in resonator.media]
    budget.spend(_STEP_COST * sum(steps) + len(sequence) * times**3)
    phase = np.linspace(0, 2 * math.pi, times, endpoint=False)
    pairs = zip(resonator.media, steps, strict=True)
    crossings = [_crossing(medium, count, rate, phase) for medium, count in pairs]
    columns, weights = (np.array(part)[sequence] for part in zip(*crossings, strict=True))
    rays = np.arange(len(sequence) * 2 * times).reshape(-1, 2, times)
    crossing = _matrix(rays[..., None], rays[..., :1, None] + columns, weights, rays.size)
    system = sparse.eye_array(rays.size) - crossing @ _splitting(resonator, phase, rays)
    try:
        return not (splu(system.tocsc()).solve(np.ones(rays.size)) > 0).all()
    except RuntimeError:  # Singular: a pulse is trapped for ever.
        return True


def _steps(medium: Medium, rate: float) -> int:
    index = math.sqrt(medium.samples.real.max() + medium.swing(False))
    ripple = max((t.order * rate * index + abs(t.wavenumber) for t in medium.tones), default=0)
    return math.ceil(_STEPS_PER_RADIAN * ripple * medium.thickness) + min(len(medium.samples), 64)


def _crossing(medium: Medium, steps: int, rate: float, start: NDArray) -> tuple[NDArray, NDArray]:
    """Rays that enter at the phases `start`, going right and left: the four sampled phases
    around each one's exit, and their cubic weights times its gain. Both have shape (2, T, 4)."""
    step = medium.thickness / steps
    phase, gain = np.tile(start, (2, 1)), np.zeros((2, len(start)))
    for depths in (np.arange(steps)[:, None] + [0, 0.5, 1]) / steps:
        here, middle, there = np.stack([depths, 1 - depths], axis=1)[..., None]
        halfway = phase + rate * step / 2 * _index(medium, here, phase)
        index = _index(medium, middle, halfway)
        gain += np.log(_index(medium, there, halfway) / _index(medium, here, halfway))
        gain -= step * (medium.conductivity + medium.swing_at(True, middle, halfway)) / index
        phase = phase + rate * step * index
    # A constant loss absorbs in proportion to frequency, so in the end it stops any pulse.
    factor = np.exp(np.minimum(gain, 100)) * (medium.samples.imag.min() >= 0)
    whole, x = np.divmod(phase / start[1], 1)
    cubic = [-x * (x - 1) * (x - 2), 3 * (x**2 - 1) * (x - 2), -3 * x * (x + 1) * (x - 2), x**3 - x]
    columns = (whole[..., None] + np.arange(-1, 3)) % len(start)
    return columns.astype(np.int64), np.stack(cubic, axis=-1) * factor[..., None] / 6


def _splitting(resonator: Resonator, phase: NDArray, rays: NDArray) -> sparse.csr_array:
    """From the `rays` (L, 2, T) that leave a layer to those that then enter it or the next."""
    exits = np.array([[1.0], [0.0]])
    own = np.array([_index(medium, exits, phase) for medium in resonator.media])[resonator.sequence]
    beyond = np.empty(own.shape, complex)
    beyond[:-1, 0], beyond[1:, 1] = own[1:, 1], own[:-1, 0]
    beyond[0, 1], beyond[-1, 0] = np.sqrt(resonator.outside)
    reflected = np.abs((own - beyond) / (own + beyond)) ** 2
    passed = (1 - reflected) * beyond.real / own
    return (
        _matrix(rays, rays[:, ::-1], reflected, rays.size)
        + _matrix(rays[:-1, 0], rays[1:, 0], passed[:-1, 0], rays.size)
        + _matrix(rays[1:, 1], rays[:-1, 1], passed[1:, 1], rays.size)
    )


def _matrix(rows: NDArray, columns: NDArray, values: NDArray, size: int) -> sparse.csr_array:
    rows, columns, values = (part.ravel() for part in np.broadcast_arrays(rows, columns, values))
    return sparse.csr_array((values, (rows, columns)), (size, size))


def _index(medium: Medium, depth: NDArray, phase: NDArray) -> NDArray[np.float64]:
    """The refractive index far above every Lorentz resonance."""
    permittivity = medium.permittivity(depth).real + medium.swing_at(False, depth, phase)
    return np.sqrt(np.maximum(permittivity, 1e-30))

"""How a slice scatters whose modulation travels as one wave.

With D(x) = diag(exp(−jn·lag·x)), its matrices at depth x are D·P·D⁻¹ and D·Q·D⁻¹. So the fields
D⁻¹e and D⁻¹h, which move with the modulation, obey equations with constant coefficients.
"""

import math

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from hbsolve.rounding import ROUNDING
from hbsolve.solvers.cascade.chain import TwoPort


def travelling_scattering(
    series: NDArray, shunt: NDArray, lag: float
) -> tuple[TwoPort, NDArray[np.float64]]:
    """The two-port, and its rounding error (F,), from P and Q (F, n, n) at the left face."""
    size = series.shape[-1]
    lags = lag * (np.arange(size) - size // 2)
    total, difference, drift = (series + shunt) / 2, (series - shunt) / 2, np.diag(lags)
    generator = -1j * np.block([[total - drift, -difference], [difference, -total - drift]])
    norm = np.linalg.norm(generator, 1, axis=(1, 2))
    doublings = math.ceil(math.log2(max(1, norm.max())))
    port = _from_transfer(scipy.linalg.expm(generator / 2.0**doublings))
    for _ in range(doublings):
        port = _doubled(port)
    largest = np.abs(port).max(axis=(0, 2, 3), initial=1)
    delay = np.exp(-1j * lags)[:, None]
    r_left, t_left, r_right, t_right = port
    at_rest = TwoPort(r_left, delay * t_left, delay * r_right / delay.T, t_right / delay.T)
    return at_rest, 4 * ROUNDING * (4 + norm.max()) * largest**2


def _from_transfer(transfer: NDArray) -> TwoPort:
    """From the matrix that takes the rightward and leftward waves across."""
    (a, b), (c, d) = (np.split(rows, 2, axis=2) for rows in np.split(transfer, 2, axis=1))
    back = np.linalg.inv(d)
    return TwoPort(-back @ c, a - b @ back @ c, b @ back, back)


def _doubled(port: TwoPort) -> TwoPort:
    r_left, t_left, r_right, t_right = port
    identity = np.eye(r_left.shape[-1])
    rightward = np.linalg.solve(identity - r_right @ r_left, t_left)
    leftward = np.linalg.solve(identity - r_left @ r_right, t_right)
    return TwoPort(
        r_left + t_right @ r_left @ rightward,
        t_left @ rightward,
        r_right + t_left @ r_right @ leftward,
        t_right @ leftward,
    )

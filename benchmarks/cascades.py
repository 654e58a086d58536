"""The two NumPy cascades that the sparse solver is timed against.

Both take lossless layers with one tone each, in vacuum, in normalized units, and return t and r
as hbsolve does: shape (frequencies, 2 sources, 2N + 1).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import hbsolve as hb


class Layers(NamedTuple):
    thickness: NDArray
    permittivity: NDArray
    amplitude: NDArray
    phase: NDArray

    @classmethod
    def of(cls, stack: hb.Stack) -> "Layers":
        rows = []
        for layer in stack.layers:
            (tone,) = layer.modulation or (hb.Modulation(0),)
            rows.append((layer.thickness, layer.material.permittivity, tone.amplitude, tone.phase))
        return cls(*np.array(rows).T)


def paper(layers: Layers, frequencies: NDArray, max_harmonic: int) -> tuple[NDArray, NDArray]:
    """The method of Chegnizadeh, Memarian and Mehrany, batched over frequency.

    Their modes come in ± pairs, so a modulated layer takes one n × n eigenproblem, for n
    harmonics. A static one takes none.
    """
    return _in_batches(_paper_batch, layers, frequencies, max_harmonic)


def tuned(layers: Layers, frequencies: NDArray, max_harmonic: int) -> tuple[NDArray, NDArray]:
    """The same, with the eigenproblem made real and symmetric for `eigh`."""
    return _in_batches(_tuned_batch, layers, frequencies, max_harmonic)


def _in_batches(
    solve: Callable[..., tuple[NDArray, NDArray]],
    layers: Layers,
    frequencies: NDArray,
    max_harmonic: int,
) -> tuple[NDArray, NDArray]:
    batches = np.array_split(frequencies, -(-len(frequencies) // 32))
    t, r = zip(*(solve(layers, batch, max_harmonic) for batch in batches), strict=True)
    return np.concatenate(t), np.concatenate(r)


def _paper_batch(
    layers: Layers, frequencies: NDArray, max_harmonic: int
) -> tuple[NDArray, NDArray]:
    n = 2 * max_harmonic + 1
    k = (frequencies[:, None] + np.arange(-max_harmonic, max_harmonic + 1))[:, :, None]
    # E and E' = −jKH obey E'' + K²ε E = 0.
    state = np.zeros((len(frequencies), n, 2, 2 * n), complex)
    state[:, :, 0, :n], state[:, :, 1, n:] = np.eye(n), -1j * k * np.eye(n)
    for thickness, permittivity, amplitude, phase in zip(*layers, strict=True):
        if not amplitude:
            state = _propagated(state, np.abs(k) * np.sqrt(permittivity), thickness)
            continue
        tone = amplitude / 2 * np.exp(1j * phase) * np.eye(n, k=-1)
        squares, modes = np.linalg.eig(k**2 * (permittivity * np.eye(n) + tone + tone.conj().T))
        weights = np.linalg.inv(modes) @ state.reshape(-1, n, 4 * n)
        weights = _propagated(
            weights.reshape(state.shape), squares.real[..., None] ** 0.5, thickness
        )
        state = (modes @ weights.reshape(-1, n, 4 * n)).reshape(state.shape)
    return _scattering(np.concatenate([state[:, :, 0], 1j * state[:, :, 1] / k], axis=1))


def _tuned_batch(
    layers: Layers, frequencies: NDArray, max_harmonic: int
) -> tuple[NDArray, NDArray]:
    numbers = np.arange(-max_harmonic, max_harmonic + 1)
    n = len(numbers)
    k = (frequencies[:, None] + numbers)[:, :, None]
    # u = E/K and v = u' obey u'' + KεK u = 0, which is real once the tone's phase is taken out.
    state = np.zeros((len(frequencies), n, 2, 2 * n), complex)
    state[:, :, 0, :n], state[:, :, 1, n:] = np.eye(n) / k, -1j * np.eye(n)
    for thickness, permittivity, amplitude, phase in zip(*layers, strict=True):
        if not amplitude:
            state = _propagated(state, np.abs(k) * np.sqrt(permittivity), thickness)
            continue
        eps = permittivity * np.eye(n) + amplitude / 2 * (np.eye(n, k=1) + np.eye(n, k=-1))
        squares, modes = np.linalg.eigh(k * eps * k.mT)
        turn = np.exp(1j * numbers * phase)[:, None, None]
        state = _propagated(
            _mixed(modes.mT, turn.conj() * state), squares[..., None] ** 0.5, thickness
        )
        state = turn * _mixed(modes, state)
    return _scattering(np.concatenate([k * state[:, :, 0], 1j * state[:, :, 1]], axis=1))


def _mixed(modes: NDArray, state: NDArray) -> NDArray:
    flat = state.reshape(*state.shape[:2], -1).view(float)
    return (modes @ flat).view(complex).reshape(state.shape)


def _propagated(state: NDArray, wavenumber: NDArray, thickness: float) -> NDArray:
    cos, sin = np.cos(wavenumber * thickness), np.sin(wavenumber * thickness)
    rotation = np.concatenate([cos, sin / wavenumber, -sin * wavenumber, cos], axis=-1)
    return (rotation.reshape(*cos.shape[:2], 2, 2) @ state.view(float)).view(complex)


def _scattering(products: NDArray) -> tuple[NDArray, NDArray]:
    """From the matrices that take (E, H) at the left face to the right one."""
    n = products.shape[1] // 2
    rightward = products[:, :, :n] + products[:, :, n:]
    leftward = products[:, :, :n] - products[:, :, n:]
    carrier = np.eye(n)[n // 2]
    drive = np.empty((len(products), n, 2), complex)
    drive[:, :, 0], drive[:, :, 1] = (rightward[:, n:] - rightward[:, :n]) @ carrier, 2 * carrier
    left = np.linalg.solve(leftward[:, :n] - leftward[:, n:], drive)
    right = leftward[:, :n] @ left
    right[:, :, 0] += rightward[:, :n] @ carrier
    right[:, :, 1] -= carrier
    return np.stack([right[..., 0], left[..., 1]], 1), np.stack([left[..., 0], right[..., 1]], 1)

"""The two NumPy cascades that the sparse solver is timed against.

Both take lossless layers with one tone each, in vacuum, in normalized units, and return t and r
as hbsolve does: shape (frequencies, 2 sources, 2N + 1).
"""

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


def textbook(layers: Layers, frequencies: NDArray, max_harmonic: int) -> tuple[NDArray, NDArray]:
    """One general eigendecomposition of the first-order system per layer and frequency."""
    n = 2 * max_harmonic + 1
    products = np.empty((len(frequencies), 2 * n, 2 * n), complex)
    for f, frequency in enumerate(frequencies):
        k = np.diag(frequency + np.arange(-max_harmonic, max_harmonic + 1))
        product = np.eye(2 * n)
        for thickness, permittivity, amplitude, phase in zip(*layers, strict=True):
            tone = amplitude / 2 * np.exp(1j * phase) * np.eye(n, k=-1)
            eps = permittivity * np.eye(n) + tone + tone.conj().T
            values, modes = np.linalg.eig(-1j * np.block([[0 * k, k], [k @ eps, 0 * k]]))
            product = (modes * np.exp(values * thickness)) @ np.linalg.solve(modes, product)
        products[f] = product
    return _scattering(products)


def tuned(layers: Layers, frequencies: NDArray, max_harmonic: int) -> tuple[NDArray, NDArray]:
    """Real symmetric `eigh`, batched over frequency; static layers are kept diagonal."""
    chunks = np.array_split(frequencies, -(-len(frequencies) // 32))
    t, r = zip(*(_tuned_chunk(layers, chunk, max_harmonic) for chunk in chunks), strict=True)
    return np.concatenate(t), np.concatenate(r)


def _tuned_chunk(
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

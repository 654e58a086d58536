"""The block elimination of a static stack, whose blocks are numbers: many frequencies at a time.

The basis is rescaled after every element. Its free solution (u, w) then has u − jw = 1, and its
particular one is (jg, g), where g is their Wronskian, which no element changes.
"""

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.elimination import Steps
from hbsolve.solvers.sparse.lapack import copy
from hbsolve.solvers.sparse.series import NEGLIGIBLE
from hbsolve.solvers.sparse.table import DIAGONAL
from hbsolve.solvers.sparse.uniform import LOWER, MAIN, UPPER, Slabs, Workspace, diagonal_element
from hbsolve.solvers.sparse.waves import Ports, Waves

_U, _W, _WRONSKIAN, _SCALE, _OFFSET, _SQUARES, _CROSS = range(7)
"""The rows of a station. x ↦ scale·x + offset maps the free coefficient back to the last station.
The sum of noise·|x|² over all nodes is A|x|² + 2Re(Bx) + C: A + jC are the squares, B the cross."""


def eliminate_static(
    slabs: Slabs, steps: Steps, ports: Ports
) -> tuple[NDArray[np.complex128], NDArray[np.float64], NDArray[np.float64]]:
    """The states (F, S, 2, 2) at the stations, the error between them, and the pivot growth."""
    # Frequencies never mix, just as a static slab's harmonics do not: they stand in for them.
    *by_frequency, series = slabs.waves
    waves = Waves._make([*(np.reshape(each, (1, -1)) for each in by_frequency), series])
    count = waves.sidebands.size
    responses = slabs.responses._replace(diagonals=slabs.responses.diagonals.reshape(-1, 1, count))
    work = Workspace.of(waves, np.zeros(2, int), np.array([DIAGONAL]))
    on_u, on_w, drive = ports.on_u[..., 0].T, ports.on_w[..., 0].T, ports.drive[..., 0].T
    start = np.array([on_w[0], -on_u[0], drive[0]]) / (on_w[0] + 1j * on_u[0])
    stations = np.zeros((1 + steps.is_station.sum(), 7, 2, count))
    stations[0, :3, 0], stations[0, :3, 1] = start.real, start.imag
    as_harmonics = slabs._replace(waves=waves, responses=responses)
    _carry(as_harmonics, work, steps, work.storage(1)[0], np.empty((2, 2, count)), stations)
    u, w, g, scale, offset, squares, cross = (stations[:, :, 0] + 1j * stations[:, :, 1]).swapaxes(
        0, 1
    )
    free = np.empty((len(u), 2, count), complex)
    free[-1] = -g[-1] * (1j * on_u[1] + on_w[1]), drive[1]
    free[-1] /= on_u[1] * u[-1] + on_w[1] * w[-1]
    for s in range(len(u) - 1, 0, -1):
        free[s - 1] = scale[s] * free[s]
        free[s - 1, 0] += offset[s]
    states = np.stack([u[:, None] * free, w[:, None] * free], axis=1)
    states[:, 0, 0] += 1j * g
    states[:, 1, 0] += g
    unsampled = squares[-1].real * np.abs(free[-1]) ** 2
    unsampled[0] += squares[-1].imag + 2 * (cross[-1] * free[-1, 0]).real
    growth = np.maximum(np.abs(stations[:, :2]).max(axis=(0, 1, 2)), 1)
    return np.moveaxis(states, -1, 0), 2 * np.abs(unsampled).sum(axis=0), growth


@lean_kernel
def _carry(
    slabs: Slabs, work: Workspace, steps: Steps, element: NDArray, back: NDArray, stations: NDArray
) -> None:
    """Fill `stations`, (S, rows, 2, F), from the first. Each row is split in its two parts."""
    s = 0
    for e in range(len(steps.shape)):
        if e == 0 or steps.is_station[e - 1]:
            s += 1
            copy(stations[s - 1], stations[s])
            for f in range(stations.shape[3]):
                _put(stations[s], _SCALE, f, 1 + 0j)
                _put(stations[s], _OFFSET, f, 0j)
        diagonal_element(slabs, work, steps.shape[e], 0, element)
        _step(element, steps.noise[e], stations[s], back[0], back[1])


@subroutine
def _step(element: NDArray, noise: float, state: NDArray, scales: NDArray, shifts: NDArray) -> None:
    """Cross one element and rescale, so that the old free coefficient is scale·x + shift.

    `scales` and `shifts` are (2, F). Short loops over few rows are the ones that vectorise.
    """
    for f in range(state.shape[2]):
        c = complex(element[MAIN, f], element[MAIN + 1, f])
        upper = complex(element[UPPER, f], element[UPPER + 1, f])
        lower = complex(element[LOWER, f], element[LOWER + 1, f])
        u, w = _get(state, _U, f), _get(state, _W, f)
        u, w = c * u + upper * w, lower * u + c * w
        incoming = u - 1j * w
        size = 1 / (incoming.real * incoming.real + incoming.imag * incoming.imag)
        scale = complex(incoming.real * size, -incoming.imag * size)
        _put(state, _U, f, u * scale)
        _put(state, _W, f, w * scale)
        scales[0, f], scales[1, f] = scale.real, scale.imag
    for f in range(state.shape[2]):
        g = _get(state, _WRONSKIAN, f) * complex(scales[0, f], scales[1, f])
        upper = complex(element[UPPER, f], element[UPPER + 1, f])
        shift = -g * (upper + complex(element[LOWER, f], element[LOWER + 1, f]))
        _put(state, _WRONSKIAN, f, g)
        shifts[0, f], shifts[1, f] = shift.real, shift.imag
    for f in range(state.shape[2]):
        whole = _get(state, _SCALE, f)
        offset = _get(state, _OFFSET, f) + whole * complex(shifts[0, f], shifts[1, f])
        _put(state, _OFFSET, f, offset)
        _put(state, _SCALE, f, whole * complex(scales[0, f], scales[1, f]))
    for f in range(state.shape[2]):
        scale, shift = complex(scales[0, f], scales[1, f]), complex(shifts[0, f], shifts[1, f])
        a, b = state[_SQUARES, 0, f], _get(state, _CROSS, f)
        moved = complex(a * shift.real, -a * shift.imag) + b
        state[_SQUARES, 0, f] = a * (scale * scale.conjugate()).real + noise
        state[_SQUARES, 1, f] += ((moved + b) * shift).real
        _put(state, _CROSS, f, moved * scale)


@subroutine
def _get(state: NDArray, row: int, f: int) -> complex:
    return complex(state[row, 0, f], state[row, 1, f])


@subroutine
def _put(state: NDArray, row: int, f: int, value: complex) -> None:
    is_negligible = abs(value.real) + abs(value.imag) < NEGLIGIBLE
    state[row, 0, f] = 0.0 if is_negligible else value.real
    state[row, 1, f] = 0.0 if is_negligible else value.imag

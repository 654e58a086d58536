"""The block elimination of a static stack, whose blocks are numbers: many frequencies at a time.

The basis is rescaled after every element. Its free solution (u, w) then has u − jw = 1, and its
particular one is (jg, g), where g is their Wronskian, which no element changes.
"""

import numpy as np
from numpy.typing import NDArray

from hbsolve.solvers.jit import lean_kernel, subroutine
from hbsolve.solvers.sparse.elimination import Steps
from hbsolve.solvers.sparse.gauss import Rule
from hbsolve.solvers.sparse.lapack import copy
from hbsolve.solvers.sparse.series import NEGLIGIBLE
from hbsolve.solvers.sparse.table import Shapes
from hbsolve.solvers.sparse.uniform import Assembly, diagonal_element
from hbsolve.solvers.sparse.waves import Ports, Waves


def eliminate_static(
    assembly: Assembly, steps: Steps, ports: Ports
) -> tuple[NDArray[np.complex128], NDArray[np.float64], NDArray[np.float64]]:
    """The states (F, S, 2, 2) at the stations, the error between them, and the pivot growth."""
    waves = assembly.waves
    count = len(waves.sidebands)
    # Frequencies never mix, just as a static slab's harmonics do not: they stand in for them.
    as_harmonics = waves._replace(
        **{
            name: getattr(waves, name).swapaxes(-1, -2).copy()
            for name in ("sidebands", "balanced", "alpha", "beta", "lateral", "dispersion")
        }
    )
    on_u, on_w, drive = ports.on_u[..., 0].T, ports.on_w[..., 0].T, ports.drive[..., 0].T
    start = np.array([on_w[0], -on_u[0], drive[0]]) / (on_w[0] + 1j * on_u[0])
    stations = np.zeros((1 + steps.is_station.sum(), 7, 2, count))
    stations[0, :3, 0], stations[0, :3, 1] = start.real, start.imag
    _carry(assembly.shapes, as_harmonics, assembly.rule, steps, np.empty((2, 6, count)), stations)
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
    hidden = squares[-1].real * np.abs(free[-1]) ** 2
    hidden[0] += squares[-1].imag + 2 * (cross[-1] * free[-1, 0]).real
    growth = np.maximum(np.abs(stations[:, :2]).max(axis=(0, 1, 2)), 1)
    return np.moveaxis(states, -1, 0), 2 * np.abs(hidden).sum(axis=0), growth


@lean_kernel
def _carry(
    shapes: Shapes, waves: Waves, rule: Rule, steps: Steps, work: NDArray, stations: NDArray
) -> None:
    """Fill `stations`, (S, 7, 2, F), from the first. Each row is split in its two parts.

    They are u, w and g; the map x ↦ scale·x + offset of the free coefficient back to the last
    station; and A + jC and B of the form A|x|² + 2Re(Bx) + C, the sum of noise·|x|² over all nodes.
    """
    s, element = 0, work[1]
    for e in range(len(steps.shape)):
        if e == 0 or steps.is_station[e - 1]:
            s += 1
            copy(stations[s - 1], stations[s])
            for f in range(stations.shape[3]):
                _put(stations[s], 3, f, 1 + 0j)
                _put(stations[s], 4, f, 0j)
        diagonal_element(shapes, steps.shape[e], waves, 0, rule, work[0], element)
        _step(element, steps.noise[e], stations[s], work[0])


@subroutine
def _step(element: NDArray, noise: float, state: NDArray, back: NDArray) -> None:
    """Cross one element and rescale. Short loops over few rows are the ones that vectorise."""
    for f in range(state.shape[2]):
        c = complex(element[0, f], element[1, f])
        upper, lower = complex(element[2, f], element[3, f]), complex(element[4, f], element[5, f])
        u, w = _get(state, 0, f), _get(state, 1, f)
        u, w = c * u + upper * w, lower * u + c * w
        incoming = u - 1j * w
        size = 1 / (incoming.real * incoming.real + incoming.imag * incoming.imag)
        inverse = complex(incoming.real * size, -incoming.imag * size)
        _put(state, 0, f, u * inverse)
        _put(state, 1, f, w * inverse)
        back[0, f], back[1, f] = inverse.real, inverse.imag
    for f in range(state.shape[2]):
        g = _get(state, 2, f) * complex(back[0, f], back[1, f])
        shift = -g * complex(element[2, f] + element[4, f], element[3, f] + element[5, f])
        _put(state, 2, f, g)
        back[2, f], back[3, f] = shift.real, shift.imag
    for f in range(state.shape[2]):
        scale = _get(state, 3, f)
        _put(state, 4, f, _get(state, 4, f) + scale * complex(back[2, f], back[3, f]))
        _put(state, 3, f, scale * complex(back[0, f], back[1, f]))
    for f in range(state.shape[2]):
        inverse, shift = complex(back[0, f], back[1, f]), complex(back[2, f], back[3, f])
        a, b = state[5, 0, f], _get(state, 6, f)
        moved = complex(a * shift.real, -a * shift.imag) + b
        state[5, 0, f] = a * (inverse * inverse.conjugate()).real + noise
        state[5, 1, f] += ((moved + b) * shift).real
        _put(state, 6, f, moved * inverse)


@subroutine
def _get(state: NDArray, row: int, f: int) -> complex:
    return complex(state[row, 0, f], state[row, 1, f])


@subroutine
def _put(state: NDArray, row: int, f: int, value: complex) -> None:
    is_negligible = abs(value.real) + abs(value.imag) < NEGLIGIBLE
    state[row, 0, f] = 0.0 if is_negligible else value.real
    state[row, 1, f] = 0.0 if is_negligible else value.imag

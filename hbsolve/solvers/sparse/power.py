"""Where the power goes: what each layer absorbs, and what its modulation supplies."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.solvers.sparse.gauss import gauss_rule
from hbsolve.solvers.sparse.interior import Interior
from hbsolve.solvers.sparse.mesh import static_permittivities, varying_layer
from hbsolve.solvers.sparse.varying import VaryingLayer, row_scaled_solve

_POINTS = 16
_RADIANS_PER_PANEL = 10.0
_MOST_REFINEMENTS = 7


def layer_powers(interior: Interior, goal: float) -> tuple[NDArray, NDArray, float]:
    """The power absorbed in, and supplied to, each slab, and the largest imbalance left.

    Powers are in the unit of Re(E H*). A slab with only loss, or only modulation, accounts for
    the whole change of the flux across it. In a slab with both, each is integrated separately,
    until together they explain that change to within `goal`.
    """
    mesh = interior.mesh
    table, faces = mesh.table, interior.faces()[None, :, :, None]
    flux = (mesh.waves.electric(faces) * mesh.waves.magnetic(faces).conj()).real.sum(axis=(0, 2, 3))
    gain = np.diff(flux)
    lossy = static_permittivities(table.shapes, mesh.waves).imag.any(axis=(1, 2))
    lossy |= np.array([_has_other_loss(layer) for layer in table.origin], bool)
    pumped = np.array([_is_pumped(layer) for layer in table.origin], bool)
    lossy, pumped = lossy[table.shape], pumped[table.shape]
    absorbed, supplied = np.where(lossy, -gain, 0), np.where(pumped, gain, 0)
    pending = np.flatnonzero(lossy & pumped)
    imbalance = np.zeros(len(gain))
    for level in range(_MOST_REFINEMENTS):
        if not pending.size:
            break
        absorbed[pending], supplied[pending] = _integrals(interior, pending, 2**level)
        imbalance[pending] = np.abs(supplied - absorbed - gain)[pending]
        pending = np.flatnonzero(imbalance > goal)
    return absorbed, supplied, float(imbalance.max(initial=0))


def _has_other_loss(layer: Layer) -> bool:
    if isinstance(layer.material, Graded) and np.concatenate(layer.material.pieces).imag.any():
        return True
    return any(tone.amplitude and tone.target == "conductivity" for tone in layer.modulation)


def _is_pumped(layer: Layer) -> bool:
    return any(tone.amplitude and tone.target == "permittivity" for tone in layer.modulation)


def _integrals(interior: Interior, slabs: NDArray[np.int64], density: int) -> NDArray[np.float64]:
    """Absorbed and supplied power by Gauss quadrature, shape (2, len(slabs))."""
    problem, table = interior.problem, interior.mesh.table
    layers = [
        varying_layer(problem, table, interior.mesh.waves, table.shape[slab]).standing_for(
            problem.stack.layers[table.layer[slab]]
        )
        for slab in slabs
    ]
    rules = [_quadrature(layer, density) for layer in layers]
    counts = [len(depths) for depths, _ in rules]
    states = interior.at(np.repeat(slabs, counts), np.concatenate([depths for depths, _ in rules]))
    parts = np.split(states, np.cumsum(counts)[:-1])
    return np.transpose(
        [
            _densities(layer, depths, part, problem.modulation_omega) @ weights
            for layer, (depths, weights), part in zip(layers, rules, parts, strict=True)
        ]
    )


def _quadrature(layer: VaryingLayer, density: int) -> tuple[NDArray, NDArray]:
    edges = [0.0]
    for start, stop in pairwise(layer.smooth_parts(0.0, layer.layer.thickness)):
        panels = math.ceil(layer.wavenumber(start, stop) * (stop - start) / _RADIANS_PER_PANEL)
        edges += np.linspace(start, stop, density * max(panels, 1) + 1)[1:].tolist()
    points, weights, _ = gauss_rule(_POINTS)
    widths = np.diff(edges)[:, None]
    return (np.array(edges[:-1])[:, None] + widths * points).ravel(), (widths * weights).ravel()


def _densities(
    layer: VaryingLayer, depths: NDArray, states: NDArray, modulation_omega: float
) -> NDArray[np.float64]:
    """Absorbed and supplied power per unit depth, shape (2, len(depths))."""
    waves, k = layer.waves, layer.waves.sidebands[0]
    states = states[None, :, :, None]
    components = [waves.electric(states)[0, ..., 0]]
    if waves.is_p:
        displacement = waves.in_plane[0] * waves.magnetic(states)[0] / k[:, None]
        components.append(row_scaled_solve(layer.permittivity(depths)[:, 0], displacement)[..., 0])
    field = np.stack(components)
    absorbed = -(k * layer.mean_permittivity(depths)[:, 0].imag * np.abs(field) ** 2).sum((0, 2))
    supplied = np.zeros(len(depths))
    for tone in layer.layer.modulation:
        beat = (field[..., tone.order :].conj() * field[..., : -tone.order]).sum(axis=(0, 2))
        beat = beat * tone.amplitude / 2 * np.exp(1j * (tone.phase - tone.wavenumber * depths))
        if tone.target == "conductivity":
            absorbed += 2 * layer.conductivity_scale * beat.real
        else:
            supplied += tone.order * modulation_omega * beat.imag
    return np.stack([absorbed, supplied])

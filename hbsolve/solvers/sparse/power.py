"""Where the power goes: what each layer absorbs, and what its modulation supplies."""

import math
from itertools import pairwise
from typing import cast

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.layers import Layer
from hbsolve.model.sheets import Sheet
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.medium import Medium
from hbsolve.physics.term import drawn_power, matrices
from hbsolve.solvers.sparse.gauss import gauss_rule
from hbsolve.solvers.sparse.interior import Interior
from hbsolve.solvers.sparse.table import SHEET
from hbsolve.solvers.sparse.varying import VaryingLayer, row_scaled_solve

_POINTS = 16
_RADIANS_PER_PANEL = 10.0
"""Sixteen Gauss points integrate a product of two waves over ten radians to rounding."""
_MOST_REFINEMENTS = 7
"""Doublings of the panels, for a field that peaks where a permittivity nears zero."""


def layer_powers(interior: Interior, goal: float) -> tuple[NDArray, NDArray, float]:
    """The power absorbed in, and supplied to, each slab, and the largest imbalance left.

    Powers are in the unit of Re(E H*). A slab with only loss, or only modulation, accounts for
    the whole change of the flux across it. In a slab with both, each is integrated,
    until together they explain that change to within `goal`.
    """
    mesh = interior.mesh
    table, faces = mesh.table, interior.faces()[None, :, :, None]
    e, h = (field(faces)[0, ..., 0] for field in (mesh.waves.electric, mesh.waves.magnetic))
    gain = np.diff((e * h.conj()).real.sum(axis=1))
    sidebands, origin = mesh.sidebands, table.origin
    lossy, pumped = np.zeros((2, len(origin)), bool)
    for s in np.unique(table.shape).tolist():
        if isinstance(layer := origin[s], Sheet):
            circuit = Circuit.of(layer, sidebands.units)
            lossy[s], pumped[s] = circuit.is_lossy, circuit.is_pumped
        else:
            terms = Medium.of_layer(layer, sidebands.units).terms
            lossy[s] = any(term.is_lossy(sidebands) for term in terms)
            pumped[s] = any(term.is_pumped for term in terms)
    lossy, pumped = lossy[table.shape], pumped[table.shape]
    absorbed, supplied = np.where(lossy, -gain, 0), np.where(pumped, gain, 0)
    is_sheet = table.shapes.form[table.shape] == SHEET
    for slab in np.flatnonzero(lossy & pumped & is_sheet).tolist():
        sheet = interior.problem.stack.layers[table.layer[slab]]
        circuit = Circuit.of(cast(Sheet, sheet), sidebands.units)
        near, far = (e if circuit.is_parallel else h)[slab : slab + 2, None]
        absorbed[slab] = circuit.heat(near - far if circuit.is_driven_by_jump else near, sidebands)
        supplied[slab] = gain[slab] + absorbed[slab]
    pending = np.flatnonzero(lossy & pumped & ~is_sheet)
    imbalance = np.zeros(len(gain))
    for level in range(_MOST_REFINEMENTS):
        if not pending.size:
            break
        absorbed[pending], supplied[pending] = _integrals(interior, pending, 2**level)
        imbalance[pending] = np.abs(supplied - absorbed - gain)[pending]
        pending = np.flatnonzero(imbalance > goal)
    return absorbed, supplied, float(imbalance.max(initial=0))


def _integrals(interior: Interior, slabs: NDArray[np.int64], density: int) -> NDArray[np.float64]:
    """Absorbed and supplied power by Gauss quadrature, shape (2, len(slabs))."""
    mesh, stack = interior.mesh, interior.problem.stack
    layers = [
        VaryingLayer.of(cast(Layer, stack.layers[index]), mesh.sidebands, mesh.waves)
        for index in mesh.table.layer[slabs]
    ]
    rules = [_quadrature(layer, density) for layer in layers]
    counts = [len(depths) for depths, _ in rules]
    states = interior.at(np.repeat(slabs, counts), np.concatenate([depths for depths, _ in rules]))
    parts = np.split(states, np.cumsum(counts)[:-1])
    return np.transpose(
        [
            _densities(layer, depths, part) @ weights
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


def _densities(layer: VaryingLayer, x: NDArray, states: NDArray) -> NDArray[np.float64]:
    """Absorbed and supplied power per unit depth, shape (2, len(x))."""
    waves, sidebands, depth = layer.waves, layer.sidebands, x / layer.layer.thickness
    states = states[None, :, :, None]
    tangential = [part(states)[0, :, None, :, 0] for part in (waves.magnetic, waves.electric)]
    components = [[field] for field in tangential]
    if waves.lateral.any():
        # The series material also carries a field normal to the layers.
        flux = np.sqrt(waves.lateral) / waves.sidebands * tangential[1 - waves.series]
        material = matrices(layer.medium[waves.series], sidebands, depth)
        components[waves.series].append(row_scaled_solve(material, flux[..., None])[..., 0])
    absorbed, drawn = np.zeros((2, len(x)))
    for terms, fields in zip(layer.medium, components, strict=True):
        for field in fields:
            absorbed += sum(term.heat(field, sidebands, depth) for term in terms)
            drawn += drawn_power(terms, field, sidebands, depth)
    return np.stack([absorbed, absorbed - drawn])

"""A stack as uniform slices, and the field equations E' = −jP H, H' = −jQ E in each."""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import located
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem
from hbsolve.rounding import VANISHING
from hbsolve.solvers.cascade.ports import in_plane_wavenumber
from hbsolve.solvers.cascade.sidebands import permittivity, sideband_frequencies
from hbsolve.solvers.cascade.units import conduction_wavenumber, vacuum_wavenumber

_MOST_PARTS = 15
"""Of a uniform layer. Its parts only sample the field inside, and each adds a face to solve."""
_MISMATCH = 64.0
"""How far a slice may be from its reference admittance. That costs under two digits, and lets
most neighbours share one reference, with no junction between them."""
_SLICE_PHASE = 2.0
"""The radians that one of the coarsest slices spans: under π, so that no wave is aliased."""
_MOST_SLICES = 2.0**40
"""Keeps a count within an integer; the memory limit then refuses it."""


class Slice(NamedTuple):
    """A stretch of `stack.layers[layer]`, taken as uniform with the values at `depth` in [0, 1]."""

    layer: int
    thickness: float
    depth: float


class Equations(NamedTuple):
    """The equations of S slices in the scaled fields (e, h) that `field_scales` defines.

    `series`, `shunt`: P and Q times the thickness, shape (S, F, n, n).
    `reference`: the admittance that scales each harmonic, shape (S, F, n).
    """

    series: NDArray[np.complex128]
    shunt: NDArray[np.complex128]
    reference: NDArray[np.float64]


def cut(problem: Problem, counts: Sequence[NDArray[np.int64]]) -> tuple[list[Slice], list[int]]:
    """The distinct slices, and their order through the stack.

    `counts` holds, for each distinct layer, the number of slices in each of its smooth pieces.
    """
    layers, sequence = problem.stack._kinds
    first = np.unique(sequence, return_index=True)[1].tolist()
    slices: list[Slice] = []
    runs: list[list[int]] = []
    for index, layer, count in zip(first, layers, counts, strict=True):
        start = len(slices)
        if not layer.thickness:
            runs.append([])
        elif layer.is_uniform:
            slices.append(Slice(index, layer.thickness / count[0], 0.5))
            runs.append([start] * count[0])
        else:
            for (low, high), parts in zip(pairwise(breaks(layer)), count.tolist(), strict=True):
                step = (high - low) / parts
                depths = (low + (part + 0.5) * step for part in range(parts))
                slices += [Slice(index, layer.thickness * step, depth) for depth in depths]
            runs.append(list(range(start, len(slices))))
    return slices, [number for kind in sequence.tolist() for number in runs[kind]]


def breaks(layer: Layer) -> tuple[float, ...]:
    """The depths between which the layer is smooth."""
    return layer.material.breaks if isinstance(layer.material, Graded) else (0.0, 1.0)


def coarsest_counts(problem: Problem, layer: Layer, max_harmonic: int) -> NDArray[np.int64]:
    """For each smooth piece of a layer, the fewest slices worth solving."""
    if layer.is_uniform and not layer.is_modulated:
        return np.ones(1, np.int64)
    stack = problem.stack
    index = math.sqrt(_largest_permittivity(layer))
    spacing = vacuum_wavenumber(stack, stack.modulation_frequency or 0.0)
    if layer.is_uniform:
        # Sidebands swell and shrink along a layer as they slip past each other. Equal parts
        # change nothing in the answer, and their faces show the field inside.
        slip = index * spacing * layer.thickness
        return np.array([min(_MOST_PARTS, 1 + int(slip / _SLICE_PHASE))])
    fastest = vacuum_wavenumber(stack, problem.frequency).max() + max_harmonic * spacing
    rate = index * fastest + in_plane_wavenumber(problem).max()
    rate += max((abs(tone.wavenumber) for tone in layer.modulation), default=0)
    phases = rate * layer.thickness * np.diff(breaks(layer))
    return 1 + np.minimum(phases / _SLICE_PHASE, _MOST_SLICES).astype(np.int64)


def _largest_permittivity(layer: Layer) -> float:
    """About the largest |ε| over depth and time, less dispersion and conduction."""
    match layer.material:
        case Graded(pieces=pieces):
            largest = float(np.abs(np.concatenate(pieces)).max())
        case Material(measured=data, permittivity=constant):
            largest = abs(constant if data is None else data.largest_permittivity)
        case _:
            assert_never(layer.material)
    for tone in layer.modulation:
        match tone.target:
            case "permittivity":
                largest += abs(tone.amplitude)
            case "conductivity":
                pass
            case _:
                assert_never(tone.target)
    return largest


def equations(problem: Problem, slices: Sequence[Slice], max_harmonic: int) -> Equations:
    """With C = Kε − jσ. s: P = K, Q = C − q²K⁻¹. p: P = K − q²C⁻¹, Q = C.

    See docs/theory.md, "The equations".
    """
    frequencies = sideband_frequencies(problem, max_harmonic)
    sidebands = vacuum_wavenumber(problem.stack, frequencies)
    in_plane = in_plane_wavenumber(problem)[:, None]
    identity = np.eye(sidebands.shape[1])
    shunt = np.stack([_current(problem, part, frequencies) for part in slices])
    series = np.broadcast_to(sidebands[..., None] * identity + 0j, shunt.shape)
    vacuum = np.maximum(1, np.abs(in_plane / sidebands))
    if problem.angle and problem.polarization == "p":
        rows = np.abs(shunt).max(axis=-1)
        inverse = np.linalg.inv(shunt / rows[..., None]) / rows[..., None, :]
        series = series - in_plane[..., None] ** 2 * inverse
        vacuum = 1 / vacuum
    else:
        shunt -= (in_plane**2 / sidebands)[..., None] * identity
    thickness = np.array([part.thickness for part in slices])[:, None, None, None]
    series, shunt = series * thickness, shunt * thickness
    reference = _reference(series, shunt, vacuum)
    electric, magnetic = field_scales(reference)
    series *= magnetic[..., None, :] / electric[..., None]
    shunt *= electric[..., None, :] / magnetic[..., None]
    return Equations(series, shunt, reference)


def field_scales(reference: NDArray) -> tuple[NDArray, NDArray]:
    """E/e and H/h. Their ratio is the reference admittance, and the larger of them is 1."""
    return np.minimum(1, 1 / reference), np.minimum(1, reference)


def _reference(series: NDArray, shunt: NDArray, vacuum: NDArray) -> NDArray[np.float64]:
    """The admittance nearest to `vacuum` in which a slice is neither a short nor an open circuit.

    Most slices keep `vacuum`. Near zero frequency or permittivity, admittances span 80 decades.
    """
    p, q = (np.abs(np.diagonal(matrix, 0, -2, -1)) for matrix in (series, shunt))
    allowed = _MISMATCH * np.maximum(1, np.sqrt(p * q))
    return np.clip(vacuum, q / allowed, allowed / np.maximum(p, 1e-200))


def _current(problem: Problem, part: Slice, frequencies: NDArray) -> NDArray[np.complex128]:
    """C = Kε − jσ in one slice, shape (F, n, n), at sideband `frequencies` of shape (F, n)."""
    stack = problem.stack
    layer = stack.layers[part.layer]
    wavenumbers = vacuum_wavenumber(stack, frequencies)
    count, size = frequencies.shape
    current = np.zeros((count, size, size), complex)
    rows = np.arange(size)
    current[:, rows, rows] = wavenumbers * _mean_permittivity(problem, part, frequencies)
    for tone in layer.modulation:
        phase = tone.phase - tone.wavenumber * part.depth * layer.thickness
        up = cmath.rect(tone.amplitude / 2, phase)
        high, low = rows[tone.order :], rows[: -tone.order]
        for row, column, coefficient in ((high, low, up), (low, high, up.conjugate())):
            match tone.target:
                case "permittivity":
                    current[:, row, column] += wavenumbers[:, row] * coefficient
                case "conductivity":
                    current[:, row, column] -= 1j * conduction_wavenumber(stack, 1.0) * coefficient
                case _:
                    assert_never(tone.target)
    return current


def _mean_permittivity(problem: Problem, part: Slice, frequencies: NDArray) -> NDArray:
    match material := problem.stack.layers[part.layer].material:
        case Graded():
            value = complex(material(part.depth)) or VANISHING
            return np.where(frequencies < 0, value.conjugate(), value)
        case Material():
            with located(problem.stack._label(part.layer)):
                return permittivity(problem, material, frequencies)
        case _:
            assert_never(material)

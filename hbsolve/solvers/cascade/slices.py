"""Cutting a stack into slices whose equations have constant coefficients."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem
from hbsolve.model.sheets import Sheet
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.cascade.ports import in_plane_wavenumber
from hbsolve.solvers.cascade.units import vacuum_wavenumber

_MOST_PARTS = 15
"""Of a layer that is solved exactly. They only sample the field inside, and each adds a face."""
_SLICE_PHASE = 2.0
"""The radians that one of the coarsest slices spans: under π, so that no wave is aliased."""
_MOST_SLICES = 2.0**40
"""Keeps a count within an integer; the memory limit then refuses it."""


class Slice(NamedTuple):
    """A sheet, or a stretch of `stack.layers[layer]` with the values at `depth` in [0, 1].

    Where the modulation travels as one wave, `depth` is that of the slice's left face, and `lag`
    is the phase that the fundamental loses across it. Otherwise the slice is taken as uniform.
    """

    layer: int
    thickness: float
    depth: float
    lag: float = 0.0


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
        if not layer.is_present:
            runs.append([])
        elif isinstance(layer, Sheet) or layer.is_uniform:
            slices.append(Slice(index, layer.thickness / count[0], 0.5))
            runs.append([start] * count[0])
        else:
            slices += _varying_slices(index, layer, count.tolist())
            runs.append(list(range(start, len(slices))))
    return slices, [number for kind in sequence.tolist() for number in runs[kind]]


def _varying_slices(index: int, layer: Layer, counts: list[int]) -> list[Slice]:
    if wavenumber := _common_wavenumber(layer):
        (parts,) = counts
        length = layer.thickness / parts
        return [Slice(index, length, part / parts, wavenumber * length) for part in range(parts)]
    slices = []
    for (low, high), parts in zip(pairwise(breaks(layer)), counts, strict=True):
        step = (high - low) / parts
        depths = (low + (part + 0.5) * step for part in range(parts))
        slices += [Slice(index, layer.thickness * step, depth) for depth in depths]
    return slices


def is_exact(layer: Layer | Sheet) -> bool:
    """Whether its slices describe it without error, however few they are."""
    if isinstance(layer, Sheet) or layer.is_uniform or not layer.is_present:
        return True
    return bool(_common_wavenumber(layer))


def _common_wavenumber(layer: Layer) -> float:
    """That of the fundamental, if all tones travel at one speed in a uniform material; else 0."""
    each = [tone.wavenumber / tone.order for tone in layer.modulation if tone.amplitude]
    if isinstance(layer.material, Graded) or not each:
        return 0.0
    return each[0] if max(each) - min(each) <= 4 * ROUNDING * abs(each[0]) else 0.0


def breaks(layer: Layer | Sheet) -> tuple[float, ...]:
    """The depths between which the layer is smooth."""
    if isinstance(layer, Layer) and isinstance(layer.material, Graded):
        return layer.material.breaks
    return (0.0, 1.0)


def coarsest_counts(problem: Problem, layer: Layer | Sheet, max_harmonic: int) -> NDArray[np.int64]:
    """For each smooth piece of a layer, the fewest slices worth solving."""
    if isinstance(layer, Sheet) or (is_exact(layer) and not layer.is_modulated):
        return np.ones(1, np.int64)
    stack = problem.stack
    index = _largest_index(layer)
    spacing = vacuum_wavenumber(stack, stack.modulation_frequency or 0.0)
    if is_exact(layer):
        # Sidebands swell and shrink along a layer as they slip past each other. Equal parts
        # change nothing in the answer, and their faces show the field inside.
        slip = (index * spacing + abs(_common_wavenumber(layer))) * layer.thickness
        return np.array([min(_MOST_PARTS, 1 + int(slip / _SLICE_PHASE))])
    fastest = vacuum_wavenumber(stack, problem.frequency).max() + max_harmonic * spacing
    rate = index * fastest + in_plane_wavenumber(problem).max()
    rate += max((abs(tone.wavenumber) for tone in layer.modulation), default=0)
    phases = rate * layer.thickness * np.diff(breaks(layer))
    return 1 + np.minimum(phases / _SLICE_PHASE, _MOST_SLICES).astype(np.int64)


def _largest_index(layer: Layer) -> float:
    """About the largest √|εμ| over depth and time, less dispersion and conduction."""
    match layer.material:
        case Graded(pieces=pieces):
            permittivity = float(np.abs(np.concatenate(pieces)).max())
        case Material(measured=data, permittivity=constant):
            permittivity = abs(constant if data is None else data.largest_permittivity)
        case _:
            assert_never(layer.material)
    largest = {"permittivity": permittivity, "permeability": abs(layer.material.permeability)}
    for tone in layer.modulation:
        if tone.target in largest:
            largest[tone.target] += abs(tone.amplitude)
    return math.sqrt(math.prod(largest.values()))

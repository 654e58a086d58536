"""A stack as uniform slices, and the field equations E' = −jP H, H' = −jQ E in each."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import located
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.problem import Problem
from hbsolve.rounding import VANISHING

_MOST_PARTS = 15
_SLACK = 64.0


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
    material = layer.material
    if isinstance(material, Graded):
        largest = np.abs(np.concatenate(material.pieces)).max()
    elif material.measured is not None:
        largest = abs(material.measured.largest_permittivity)
    else:
        largest = abs(material.permittivity)
    tones = [tone for tone in layer.modulation if tone.target == "permittivity"]
    index = math.sqrt(largest + sum(abs(tone.amplitude) for tone in tones))
    if layer.is_uniform:
        # Sidebands swell and shrink along a layer as they slip past each other. Equal parts
        # change nothing in the answer, and their faces show the field inside.
        slip = index * problem.modulation_omega * layer.thickness
        return np.array([min(_MOST_PARTS, 1 + int(slip / 2))])
    fastest = problem.omega.max() + max_harmonic * problem.modulation_omega
    rate = index * fastest + problem.in_plane.max()
    rate += max((abs(tone.wavenumber) for tone in layer.modulation), default=0)
    phases = rate * layer.thickness * np.diff(breaks(layer))
    return 1 + np.minimum(phases / 2, 2.0**40).astype(np.int64)


def equations(problem: Problem, slices: Sequence[Slice], max_harmonic: int) -> Equations:
    """With C = Kε − jσ. s: P = K, Q = C − q²K⁻¹. p: P = K − q²C⁻¹, Q = C."""
    sidebands = problem.sidebands(max_harmonic)
    in_plane = problem.in_plane[:, None]
    identity = np.eye(sidebands.shape[1])
    shunt = np.stack([_current(problem, part, sidebands) for part in slices])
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
    allowed = _SLACK * np.maximum(1, np.sqrt(p * q))
    return np.clip(vacuum, q / allowed, allowed / np.maximum(p, 1e-200))


def _current(problem: Problem, part: Slice, sidebands: NDArray) -> NDArray[np.complex128]:
    """C = Kε − jσ in one slice, shape (F, n, n)."""
    layer = problem.stack.layers[part.layer]
    count, size = sidebands.shape
    if isinstance(layer.material, Graded):
        value = layer.material(part.depth)
        mean = np.where(sidebands < 0, value.conj(), value)
    else:
        with located(problem.stack._label(part.layer)):
            mean = problem.permittivity(layer.material, size // 2)
    current = np.zeros((count, size, size), complex)
    rows = np.arange(size)
    current[:, rows, rows] = sidebands * np.where(mean == 0, VANISHING, mean)
    for tone in layer.modulation:
        phase = tone.phase - tone.wavenumber * part.depth * layer.thickness
        up = tone.amplitude / 2 * complex(math.cos(phase), math.sin(phase))
        high, low = rows[tone.order :], rows[: -tone.order]
        for row, column, coefficient in ((high, low, up), (low, high, up.conjugate())):
            if tone.target == "permittivity":
                current[:, row, column] += sidebands[:, row] * coefficient
            else:
                current[:, row, column] -= 1j * problem.conductivity_scale * coefficient
    return current

"""Many layers far thinner than a wavelength, taken as one element.

The field across them is smooth, so one polynomial serves, and their ε acts on it by projection.
That leaves out the ripple which the steps add to the field, an error of second order in them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from hbsolve.analysis.modes.layer import ResonatorLayer
from hbsolve.analysis.modes.resonator import Part, Resonator
from hbsolve.physics.state_space import StateSpace
from hbsolve.physics.terms.storage import Storage
from hbsolve.physics.waveform import Tone, Waveform
from hbsolve.solvers.sparse.gauss import gauss_rule, legendre_transform

_LEAST_LAYERS = 64
"""A shorter stack is cheap as it is."""
_LEAST_MEMBERS = 4
"""A laminate's element is dense, which fewer layers do not repay."""
_MOST_RADIANS = 8.0
"""Across one laminate. An element of order 12 or so follows that."""


@dataclass(frozen=True, eq=False)
class Laminate(ResonatorLayer):
    """`laws` holds the mean ε and each order's strongest tone, which set the mesh.

    Attributes:
        faces: The depths of its L layers' faces, from 0 to 1.
        spectrum: Shape (L, orders + 1): each layer's coefficient of exp(jmΩt) in ε, from m = 0.
        error: The relative shift of a pole at the highest frequency that it was made for.
    """

    faces: NDArray[np.float64]
    spectrum: NDArray[np.complex128]
    error: float

    def projected(self, order: int) -> NDArray[np.complex128]:
        """For each m, the matrix from E to that part of D at the Gauss points."""
        points, weights = (np.asarray(each, float) for each in gauss_rule(order)[:2])
        widths = np.diff(self.faces)[:, None]
        depth = self.faces[:-1, None] + widths * points
        basis = legendre.legvander(2 * depth - 1, order - 1) @ legendre_transform(order)
        overlaps = (basis * (widths * weights)[..., None]).mT @ basis
        return np.tensordot(self.spectrum.T, overlaps, 1) / weights[:, None]


def laminated(resonator: Resonator, omega: float, tol: float) -> Resonator:
    """With thin layers joined wherever that moves no pole up to `omega` by a share over `tol`."""
    # In p polarization the normal E jumps at every face, so no polynomial follows it.
    if len(resonator.sequence) < _LEAST_LAYERS or resonator.in_plane.normal_law:
        return resonator
    plain = {part: _spectrum(part, len(resonator.tone_envelope)) for part in resonator.parts}

    def permeability(part: Part) -> complex | None:
        is_plain = isinstance(part, ResonatorLayer) and plain[part] is not None
        return part.laws[0].instantaneous.mean_samples[0] if is_plain else None

    parts: list[Part] = []
    for mu, run in groupby(resonator.in_order, permeability):
        if mu is None:
            parts += run
        else:
            layers = [part for part in run if isinstance(part, ResonatorLayer)]
            spectrum = np.array([plain[layer] for layer in layers])
            parts += _joined(layers, spectrum, omega * abs(mu) ** 0.5, tol)
    kinds = {part: kind for kind, part in enumerate(dict.fromkeys(parts))}
    return replace(resonator, parts=tuple(kinds), sequence=np.array([kinds[p] for p in parts]))


def _spectrum(part: Part, orders: int) -> NDArray[np.complex128] | None:
    """None unless it is a uniform layer of instantaneous ε and constant μ."""
    if not isinstance(part, ResonatorLayer) or not part.is_uniform:
        return None
    mu, epsilon = (law.instantaneous for law in part.laws)
    if mu.tones or not all(isinstance(term, Storage) for term in part.terms):
        return None
    spectrum = np.zeros(orders + 1, complex)
    spectrum[0] = part.constants[1][0]
    for order, amplitude, _ in epsilon.tones:
        spectrum[order] += amplitude / 2
    return spectrum


def _joined(
    layers: list[ResonatorLayer], spectrum: NDArray, wavenumber: float, tol: float
) -> list[ResonatorLayer]:
    """Halve the run until each piece makes a laminate. `wavenumber` is that for ε = 1."""
    if len(layers) < _LEAST_MEMBERS:
        return layers
    widths = np.array([layer.thickness for layer in layers])
    thickness = widths.sum()
    mean = widths @ spectrum / thickness
    # H ripples by ω·E·∫(ε − mean)dx, and its energy is what the polynomial leaves out.
    ripple = widths @ np.abs(np.cumsum(widths[:, None] * (spectrum - mean), axis=0)) ** 2
    error = wavenumber**2 * (ripple[0] / 2 + ripple[1:].sum()) / thickness / mean[0].real
    if error > tol or wavenumber * abs(mean[0]) ** 0.5 * thickness > _MOST_RADIANS:
        halves = slice(len(layers) // 2), slice(len(layers) // 2, None)
        return [each for h in halves for each in _joined(layers[h], spectrum[h], wavenumber, tol)]
    strongest = enumerate(2 * np.abs(spectrum).max(axis=0))
    tones = tuple(Tone(order, size, 0.0) for order, size in strongest if order and size)
    laws = layers[0].laws[0], StateSpace.of((Storage(Waveform(mean[0], tones)),))
    faces = np.r_[0, widths.cumsum()] / thickness
    return [Laminate(thickness, laws, faces, spectrum, error, in_plane=layers[0].in_plane)]

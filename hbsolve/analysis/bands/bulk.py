"""A medium without end, whose tones all travel at one speed (docs/bands.md, "Method").

With κ the fundamental's wavenumber, harmonic n varies as exp(−j(k + nκ)x), so that

    (k + nκ)·E = Kμ·H,    (k + nκ)·H = Kε·E.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.bands.modes import Modes, dense_seconds, eigenpairs, shares_of, tail_of
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.errors import UnsupportedError, located
from hbsolve.limits import check_memory
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem, harmonics
from hbsolve.model.stack import Stack
from hbsolve.physics.medium import Medium
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.term import matrices
from hbsolve.physics.terms.storage import Storage
from hbsolve.physics.units import Units

_FACE = np.zeros(1)
_SAME_SPEED = _ON_THE_END = 1e-12
"""Relative differences that are only rounding."""
_SAMPLES_PER_ORDER = 64
"""Of a period, for the extremes of the refractive index."""
_SLIGHT = 1e-6
"""A mode of less weight is not worth a solve of its own."""


@dataclass(frozen=True)
class Bulk:
    """The stack's one layer, at `index`, and the wavenumber κ of its fundamental."""

    stack: Stack
    index: int
    layer: Layer
    wavenumber: float

    @classmethod
    def of(cls, stack: Stack) -> Bulk | None:
        """None for a cell that has a period of its own."""
        present = [(i, layer) for i, layer in enumerate(stack.layers) if layer.is_present]
        index, layer = present[0]
        if len(present) > 1 or not isinstance(layer, Layer):
            return None
        rates = [tone.wavenumber / tone.order for tone in layer.modulation if tone.amplitude] or [0]
        if not isinstance(layer.material, Material) or np.ptp(rates) > _SAME_SPEED * abs(rates[0]):
            return None
        bulk = cls(stack, index, layer, rates[0])
        bulk._refuse_luminal()
        return bulk

    @cached_property
    def medium(self) -> Medium:
        return Medium.of_layer(self.layer, Units.of(self.stack))

    def _refuse_luminal(self) -> None:
        terms = self.medium.terms
        if not self.wavenumber or any(
            not isinstance(term, Storage) or term.coefficient.mean_samples.imag.any()
            for term in terms
        ):
            return
        samples = _SAMPLES_PER_ORDER * max(tone.order for tone in self.layer.modulation)
        phase = np.linspace(0, 2 * math.pi, samples + 1)
        square = np.prod([term.coefficient.real_at(_FACE, phase) for term in terms], axis=0)
        slowness = abs(self.wavenumber) / Units.of(self.stack).modulation_omega
        if square.min() <= slowness**2 <= square.max():
            raise UnsupportedError(
                f"the modulation travels at c/{slowness:.4g}, among the speeds of light in the "
                "medium. Such a luminal medium compresses a wave without end, and has no bands."
            )


@dataclass(frozen=True)
class BulkWavenumbers:
    """k at each ω: the eigenvalues of [[−nκ, Kμ], [Kε, −nκ]]."""

    bulk: Bulk
    zone = 0.0

    def modes(self, points: NDArray[np.float64], max_harmonic: int) -> list[Modes]:
        bulk, n = self.bulk, 2 * max_harmonic + 1
        frequency = points / Units.of(bulk.stack).omega_per_frequency
        sidebands = Sidebands.of(Problem(bulk.stack, frequency), max_harmonic)
        with located(bulk.stack._label(bulk.index)):
            mu, epsilon = (matrices(terms, sidebands, _FACE)[0] for terms in bulk.medium)
        system = np.zeros((len(points), 2 * n, 2 * n), complex)
        system[:, :n, n:] = sidebands.omega[..., None] * mu
        system[:, n:, :n] = sidebands.omega[..., None] * epsilon
        system -= np.diag(np.tile(bulk.wavenumber * harmonics(max_harmonic), 2))
        values, vectors, error = eigenpairs(system)
        fields = vectors.reshape(len(points), -1, 2, n)
        shares = shares_of((np.abs(fields) ** 2).sum(axis=2))
        return list(map(Modes, values, error, fields, shares, tail_of(shares, max_harmonic)))

    def scale(self, point: float) -> float:
        return max(point, Units.of(self.bulk.stack).modulation_omega * self.bulk.stack.is_modulated)

    def is_sought(self, values: NDArray[np.complex128]) -> NDArray[np.bool_]:
        return np.isfinite(values)

    def seconds(self, max_harmonic: int) -> float:
        return dense_seconds(4 * max_harmonic + 2)


@dataclass(frozen=True)
class BulkFrequencies:
    """ω at each k: the terms' state-space form makes the equations (A + kC + ωB)x = 0."""

    resonator: Resonator
    wavenumber: float
    """Of the resonator's fundamental."""
    span: NDArray[np.float64] | None
    """The ends of the real frequencies sought; None for all."""
    zone = 0.0

    @classmethod
    def of(cls, bulk: Bulk, span: NDArray | None) -> BulkFrequencies:
        resonator = Resonator.of(bulk.stack)
        if not all(values.all() for values in resonator.layers[0].constants):
            raise UnsupportedError(
                "frequencies at a given wavenumber need a medium whose ε and μ are not zero far "
                "above its resonances"
            )
        return cls(resonator, bulk.wavenumber * resonator.common_order, span)

    def modes(self, points: NDArray[np.float64], max_harmonic: int) -> list[Modes]:
        first = self._solved(points, max_harmonic, 0)
        if not self._has_constant_loss:
            return first
        return [self._signed(*each, max_harmonic) for each in zip(points, first, strict=True)]

    @property
    def _has_constant_loss(self) -> bool:
        return bool(np.imag(self.resonator.layers[0].constants).any())

    def _signed(self, point: float, guess: Modes, max_harmonic: int) -> Modes:
        """A constant loss is conjugated at negative frequencies, so each mode needs the matrix
        that has as many negative harmonics as itself."""
        shifts = harmonics(max_harmonic) * self.resonator.fundamental

        def negatives(modes: Modes) -> NDArray[np.int64]:
            return (modes.value.real[:, None] + shifts < 0).sum(axis=1)

        near = negatives(guess)[guess.weight > _SLIGHT, None] + np.array([-1, 0, 1])
        found = []
        for count in np.unique(near.clip(0, len(shifts))).tolist():
            (modes,) = self._solved(np.array([point]), max_harmonic, count)
            found.append(modes.take(negatives(modes) == count))
        return Modes.joined(found)

    def _solved(self, points: NDArray, max_harmonic: int, negatives: int) -> list[Modes]:
        layer, numbers = self.resonator.layers[0], harmonics(max_harmonic)
        n, count = len(numbers), layer.field_count
        # Every equation is divided by j, which leaves those of a lossless dielectric real.
        a, b, c = np.zeros((3, count, n, count, n), complex)
        laws = zip(layer.laws, layer.state_places, (1, 0), strict=True)
        for law, states, own in laws:
            rows, columns = [1 - own, *states], [own, *states]
            for row, column, waveform, differentiated in law.couplings:
                mean = waveform.mean_samples[0]
                block = np.diag(np.where(np.arange(n) < negatives, mean.conjugate(), mean))
                for order, weight in waveform.sidebands_at(None):
                    block += weight * np.eye(n, k=-order)
                matrix, factor = (b, 1) if differentiated else (a, -1j)
                matrix[rows[row], :, columns[column]] += factor * block
            c[own, :, own] = -np.eye(n)
        a += numbers[:, None, None] * (self.resonator.fundamental * b + self.wavenumber * c)
        a, b, c = (each.reshape(count * n, -1) for each in (a, b, c))
        constant, slope = np.linalg.solve(-b, [a, c])
        values, vectors, error = eigenpairs(constant + points[:, None, None] * slope)
        fields = vectors.reshape(len(points), -1, count, n)
        shares = shares_of(layer.energy_density @ np.abs(fields) ** 2)
        tail = tail_of(shares, max_harmonic)
        return list(map(Modes, values, error, fields[:, :, :2], shares, tail))

    def scale(self, point: float) -> float:
        lines = (max(line) for line in self.resonator.spectral_lines)
        conduction = self.resonator.layers[0].laws[1].conductivity.magnitude_bound
        return max(abs(point), self.resonator.fundamental, conduction, *lines)

    def is_sought(self, values: NDArray[np.complex128]) -> NDArray[np.bool_]:
        low, high = (-np.inf, np.inf) if self.span is None else self.span
        slack = _ON_THE_END * np.abs(values)
        return (low - slack <= values.real) & (values.real <= high + slack)

    def seconds(self, max_harmonic: int) -> float:
        size = self.resonator.layers[0].field_count * (2 * max_harmonic + 1)
        check_memory(200 * size**2, f"a matrix of {size:,} rows", "Use fewer harmonics.")
        return dense_seconds(size) * (2 * max_harmonic + 2 if self._has_constant_loss else 1)

"""The frequencies of a cell at a Bloch wavenumber: the poles' pencil, closed on itself.

A mode has an eigenvalue at every ω + nΩ. So one strip of width Ω is searched, and each mode found
there is listed at all its frequencies, each with that harmonic as its carrier.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from hbsolve.analysis.bands.modes import Modes, dense_seconds, tail_of
from hbsolve.analysis.modes.mesh import PencilMesh, phase_error
from hbsolve.analysis.modes.pencil import Pencil
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.errors import LimitError
from hbsolve.limits import MAX_HARMONIC, check_memory
from hbsolve.rounding import ROUNDING, TINY

_DEFAULT_BANDS = 3.3
"""With no range given, about this many bands are sought. It is not whole, so that the range does
not end in a gap."""
_STRIP_OFFSET = 1.3e-4
"""Of Ω. Momentum gaps pin modes to multiples of Ω/2, where the strip must not end."""
_OFF_AXIS = 0.013j
"""Of the strip's width. It keeps the shift off a lossless cell's eigenvalues."""
_MOST_GROWTH = 0.4
"""Of the strip's width: a factor of 12 in each period. Modes are sought up to this |Im ω|, plus
the damping of the unmodulated cell."""
_SPARE = 3
"""Eigenvalues sought beyond those expected, which show that none is missing."""
_MOST_EIGENVALUES = 200
_ARNOLDI_RESTARTS = 200
_PENCIL_NOISE = 1e3 * ROUNDING
"""Relative to the highest frequency."""
_ROUGH_TOL = 1e-3
_FILL_BYTES = 48


class _Closed(NamedTuple):
    """(a + λ·across + ω·b)x = 0, in which the field on the right is λ times that on the left."""

    pencil: Pencil
    a: sparse.csc_array
    across: sparse.csc_array


@dataclass(frozen=True)
class CellFrequencies:
    """Modes with `low` ≤ Re ω ≤ `high`. `max_harmonic` counts from the ends of that range."""

    resonator: Resonator
    length: float
    low: float
    high: float
    tol: float
    zone = 0.0
    _closed: dict[int, _Closed] = field(default_factory=dict)
    _dampings: dict[float, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls, resonator: Resonator, length: float, span: NDArray | None, tol: float
    ) -> CellFrequencies:
        top = max(_DEFAULT_BANDS * math.pi / resonator.optical_length, 1.1 * resonator.fundamental)
        low, high = (0.0, top) if span is None else span.tolist()
        if (
            resonator.fundamental
            and (strips := (high - low) / resonator.fundamental) > MAX_HARMONIC
        ):
            raise LimitError(
                f"the frequencies sought span {strips:,.0f} times the modulation's; the limit is "
                f"{MAX_HARMONIC}. Give a narrower frequency_range, or ask for wavenumbers at given "
                "frequencies."
            )
        return cls(resonator, length, low, high, tol)

    def modes(self, points: NDArray[np.float64], max_harmonic: int) -> list[Modes]:
        if max_harmonic not in self._closed:
            self._closed[max_harmonic] = _close(self._mesh(max_harmonic), self._centre)
        closed, reach = self._closed[max_harmonic], max_harmonic * bool(self.resonator.fundamental)
        return [self._at(closed, reach, wavenumber) for wavenumber in points.tolist()]

    def _damping(self, wavenumber: float) -> float:
        """The largest |Im ω| without modulation, of modes that oscillate."""
        if not self.resonator.fundamental:
            return (self.high - self.low) / 2
        if wavenumber not in self._dampings:
            omega = self._unmodulated.modes(np.array([wavenumber]), 0)[0].value
            rates = np.abs(omega.imag)
            self._dampings[wavenumber] = rates[rates < omega.real].max(initial=0)
        return self._dampings[wavenumber]

    @cached_property
    def _unmodulated(self) -> CellFrequencies:
        static = replace(self.resonator, fundamental=0.0)
        return CellFrequencies(static, self.length, self.low, self.high, _ROUGH_TOL)

    @property
    def least_harmonic(self) -> int:
        """With fewer, a mode that swings into the range from outside it may leave no trace.

        ω swings by half the relative depth of a modulation, and a mode spans twice its swing.
        """
        depths = [
            waveform.swing / mean
            for part in self.resonator.parts
            for law in part.laws
            for row, column, waveform, differentiated in law.couplings
            if (differentiated or row != column) and (mean := np.abs(waveform.mean_samples).min())
        ]
        rate = self.resonator.fundamental
        return int(min(max(depths, default=0), 1) * self.high / rate) if rate else 0

    @property
    def _width(self) -> float:
        return self.resonator.fundamental or self.high - self.low

    @property
    def _centre(self) -> float:
        """No harmonic changes sign within the strip, as a constant loss needs."""
        middle, rate = (self.low + self.high) / 2, self.resonator.fundamental
        return (math.floor(middle / rate) + 0.5 - _STRIP_OFFSET) * rate if rate else middle

    def _mesh(self, max_harmonic: int) -> PencilMesh:
        """Each truncation has a finer mesh too, so that comparing two shows both errors."""
        rate, first, last = self.resonator.fundamental, 0, 0
        if rate:
            first, last = (round((end - self._centre) / rate) for end in (self.low, self.high))
        level = next(i for i in range(1, 6) if phase_error(i) <= max(100 * self.tol, 1e-12))
        strip = self._centre + self._width * np.linspace(-0.5, 0.5, 16)
        inner, reach = np.arange(first, last + 1), max_harmonic * bool(rate)
        mesh = PencilMesh.build(self.resonator, inner, strip, level, math.ceil(max_harmonic / 2))
        return replace(mesh, harmonics=np.arange(first - reach, last + reach + 1))

    def _at(self, closed: _Closed, reach: int, wavenumber: float) -> Modes:
        pencil, rate = closed.pencil, self.resonator.fundamental
        matrix = closed.a + np.exp(-1j * wavenumber * self.length) * closed.across
        values, vectors = self._in_strip(matrix, pencil, self._radius(self._damping(wavenumber)))
        numbers = pencil.mesh.harmonics
        n, weights = len(numbers), pencil.weights(vectors)
        # Window i of the padded harmonics has harmonic i in its middle.
        fields, shares = (
            np.lib.stride_tricks.sliding_window_view(
                np.pad(each, [(0, 0)] * (each.ndim - 1) + [(n - 1, n - 1)]), 2 * n - 1, axis=-1
            )
            for each in (np.moveaxis(vectors[pencil.nodes[0]], 2, 0), weights)
        )
        copies = np.add.outer(values, rate * numbers)
        margin = self._width / 2
        mode, i = np.nonzero((self.low - margin < copies.real) & (copies.real < self.high + margin))
        condition = _condition(values / self._width, vectors)[mode]
        error = _PENCIL_NOISE * self.high * condition + ROUNDING * abs(wavenumber)
        tail = tail_of(weights, reach)[mode]
        return Modes(copies[mode, i], error, fields[mode, :, i], shares[mode, i], tail)

    def _in_strip(
        self, matrix: sparse.csc_array, pencil: Pencil, radius: float
    ) -> tuple[NDArray, NDArray]:
        """The eigenvalues within `radius` of the strip's centre, and their vectors as columns."""
        shift, size = self._centre + _OFF_AXIS * self._width, matrix.shape[0]
        # The natural order is faster, but on a ring of elements its factors can grow as the waves
        # in a gap do. Relaxed supernodes would only pad the factors with zeros.
        factors = splu(matrix + shift * pencil.b, permc_spec="COLAMD", relax=1, panel_size=4)
        operator = LinearOperator(
            matrix.shape, lambda x: factors.solve(pencil.b @ x), dtype=complex
        )
        start = operator @ np.random.default_rng(0).standard_normal(size)
        count = min(self._expected(pencil.mesh, radius), _MOST_EIGENVALUES)
        while True:
            if is_dense := 4 * count > size:
                inverse, vectors = np.linalg.eig(factors.solve(pencil.b.toarray()))
            else:
                try:
                    inverse, vectors = eigs(
                        operator, count, v0=start, tol=1e-12, maxiter=_ARNOLDI_RESTARTS
                    )
                except ArpackError:
                    inverse = np.full(1, np.inf)
            if is_dense or np.abs(inverse).min() * radius < 1:
                break
            if (count := count + count // 2) > 2 * _MOST_EIGENVALUES:
                raise _crowded()
        values = shift - 1 / np.where(inverse == 0, TINY, inverse)
        # A static cell has no strip: its range is cut later, to within the error.
        reach = self._width / 2 if self.resonator.fundamental else radius
        inside = (np.abs(values.real - self._centre) < reach) & (np.abs(values - shift) < radius)
        return values[inside], vectors[:, inside]

    def _radius(self, damping: float) -> float:
        return math.hypot(self._width / 2, _MOST_GROWTH * self._width + damping)

    def _expected(self, mesh: PencilMesh, radius: float) -> int:
        bands = 2 * radius * self.resonator.optical_length / math.pi
        return math.ceil(bands * len(mesh.harmonics)) + _SPARE

    def scale(self, point: float) -> float:
        return self.high

    def is_sought(self, values: NDArray[np.complex128]) -> NDArray[np.bool_]:
        slack = self.tol * self.high
        return (self.low - slack <= values.real) & (values.real <= self.high + slack)

    def seconds(self, max_harmonic: int) -> float:
        mesh = self._mesh(max_harmonic)
        remedy = "Give a narrower frequency_range, or use a shorter cell."
        check_memory(_FILL_BYTES * mesh.fill, f"a cell of {mesh.unknowns:,.0f} unknowns", remedy)
        if (count := self._expected(mesh, self._radius(0))) > _MOST_EIGENVALUES:
            raise _crowded()
        sparse_work = count * (2e-8 * mesh.fill + 4e-8 * count * mesh.unknowns)
        return 2e-3 + sparse_work + dense_seconds(count)


def _condition(values: NDArray, fields: NDArray) -> NDArray[np.float64]:
    """How much each mode magnifies noise. It is large only where two merge in both their values,
    (M,), and their fields, (unknowns, M), as at the edge of a momentum gap."""
    unit = fields / (np.linalg.norm(fields, axis=0) + TINY)
    sine_squared = 1 - np.abs(unit.conj().T @ unit) ** 2
    apart = np.maximum(sine_squared, np.abs(np.subtract.outer(values, values)) ** 2)
    np.fill_diagonal(apart, 1)
    return np.maximum(apart.min(axis=1, initial=1), _PENCIL_NOISE) ** -0.5


def _crowded() -> LimitError:
    return LimitError(
        f"more than {_MOST_EIGENVALUES} modes crowd together, as in a long cell or at a material's "
        "resonance. Give a narrower frequency_range, or ask for wavenumbers at given frequencies."
    )


def _close(mesh: PencilMesh, omega: float) -> _Closed:
    """Put Bloch's condition in the rows of the two boundaries."""
    pencil = Pencil.assemble(mesh, omega, lambda: None)
    nodes, shape = pencil.nodes, pencil.a.shape
    rows = np.concatenate([nodes[0, 0], nodes[-1, -1]])
    others = np.ones(shape[0])
    others[rows] = 0
    left, right = (
        sparse.csc_array((np.ones(len(rows)), (rows, nodes[face].ravel())), shape)
        for face in (0, -1)
    )
    return _Closed(pencil, (sparse.diags_array(others) @ pencil.a + right).tocsc(), -left)

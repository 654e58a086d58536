"""The pencil's equations at a face whose half-space has an admittance that depends on frequency.

With H counted outward, each harmonic obeys H − Y₀E = ρ·(H + Y₀E). Each pole of the rational ρ
adds one state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.boundary import HalfSpace
from hbsolve.analysis.modes.equations import Entries
from hbsolve.analysis.modes.rational import Rational, fitted, tangents
from hbsolve.analysis.modes.unknowns import E, H
from hbsolve.rounding import TINY

_NEAR_ZERO = 1e-3
"""Of the poles' scale: a sideband so slow that a static field could be mistaken for it."""
_AT_REST = 1e-7
"""How closely ρ must be ±1 at zero frequency for the face to hold a static charge."""


class Span(NamedTuple):
    """The real frequencies, of harmonic 0, among which poles are sought."""

    low: float
    high: float


class Port(NamedTuple):
    """`face` is 0 on the left and −1 on the right. The rest is by harmonic: its `shifts` nΩ,
    whether it is `negative`, its ρ, and the unknowns that are its `states`."""

    face: int
    half_space: HalfSpace
    shifts: NDArray[np.float64]
    negative: NDArray[np.bool_]
    reflections: list[Rational]
    states: list[NDArray[np.int64]]

    @classmethod
    def of(
        cls,
        face: int,
        half_space: HalfSpace,
        shifts: NDArray,
        negative: NDArray,
        about: Span | complex,
        scale: float,
        first: int,
    ) -> Port:
        """Good over a span, or exact at one frequency. Its states are numbered from `first`."""
        if isinstance(about, Span):
            reflections = [
                fitted(half_space, about.low + shift, about.high + shift, sign)
                for shift, sign in zip(shifts.tolist(), negative.tolist(), strict=True)
            ]
        else:
            reflections = tangents(half_space, about + shifts, negative, _NEAR_ZERO * scale)
        ends = np.cumsum([len(each.poles) for each in reflections])
        states = np.split(first + np.arange(ends[-1]), ends[:-1])
        return cls(face, half_space, shifts, negative, reflections, states)

    @property
    def poles(self) -> NDArray[np.complex128]:
        """Those of all its fits, as frequencies of harmonic 0."""
        pairs = zip(self.reflections, self.shifts, strict=True)
        return np.concatenate([each.poles - shift for each, shift in pairs])

    def add_to(self, a: Entries, b: Entries, nodes: NDArray) -> None:
        """`b` takes the factors of ω itself, and not of the sidebands' K."""
        rows, fields = nodes[self.face, self.face], nodes[self.face].T
        centre, constant, slope = np.array([each[:3] for each in self.reflections]).T
        at_zero = constant + slope * (self.shifts - centre)
        a.add(rows[:, None], fields, self._outgoing * ([-1, 1] - at_zero[:, None]))
        b.add(rows[:, None], fields, -self._outgoing * slope[:, None])
        states = np.concatenate(self.states)
        harmonic = np.repeat(np.arange(len(rows)), [len(each) for each in self.states])
        residues = np.concatenate([each.residues for each in self.reflections])
        a.add(states, states, -self.poles)
        b.add(states, states, 1.0)
        a.add(states[:, None], fields[harmonic], -self._outgoing * residues[:, None])
        a.add(rows[harmonic], states, -1.0)

    def mismatch(self, omega: NDArray, vectors: NDArray, nodes: NDArray) -> NDArray[np.float64]:
        """For M eigenpairs, (2, M): the power that the error of ρ could send back through the
        face, and the power that meets it."""
        sidebands = np.add.outer(self.shifts, omega)
        true = self.half_space.reflection(sidebands, self.negative[:, None])
        with np.errstate(divide="ignore", invalid="ignore"):
            taken = [each(k) for each, k in zip(self.reflections, sidebands, strict=True)]
        error = np.nan_to_num(np.abs(true - taken), nan=1 / TINY**0.5, posinf=1 / TINY**0.5)
        wave = np.tensordot(self._outgoing, vectors[nodes[self.face]], 1)
        power = np.abs(wave) ** 2 / self.half_space.reference
        return np.array([(error * power).sum(axis=0), power.sum(axis=0)])

    def at_rest(self, field: int, nodes: NDArray) -> dict[int, tuple[NDArray, NDArray]]:
        """For each harmonic in which `field` is zero at the face at zero frequency: equations, and
        weights on them whose differentiated parts then sum to that field."""
        found = {}
        for index, (each, states) in enumerate(zip(self.reflections, self.states, strict=True)):
            if each.poles.all() and abs(each(0.0) - {E: 1, H: -1}[field]) < _AT_REST:
                weights = np.r_[1, -1 / each.poles] / (2 * self._outgoing[field])
                rows = np.r_[nodes[self.face, self.face, index], states]
                found[index] = rows, weights if field == E else -weights
        return found

    @property
    def _outgoing(self) -> NDArray[np.float64]:
        """The weights on E and H in the wave that leaves."""
        return np.array([self.half_space.reference, 1.0 if self.face else -1.0])

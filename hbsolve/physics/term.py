"""What every term of a permittivity or a permeability provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.graded import Graded
from hbsolve.model.materials import Material
from hbsolve.physics.sidebands import Response, Sidebands
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Cycle, Depth, Tone, Waveform, Weight
from hbsolve.rounding import VANISHING

Tones: TypeAlias = dict[str, tuple[Tone, ...]]
"""A layer's tones by their target. Each kind of term takes its own out."""


class Band(NamedTuple):
    """weight·R(K)·Sᵒʳᵈᵉʳ, where S takes each harmonic to the next one up."""

    response: Response
    order: int
    weight: Weight


FIELD = 0
"""In a `Coupling`, the field that the term acts on: E in a permittivity, H in a permeability."""


class Coupling(NamedTuple):
    """The summand waveform·x[column] of equation `row`, or its time derivative.

    x is the FIELD and then the term's own states, numbered from 1 and scaled so that each stores
    the energy x²/2. Row FIELD sums to the term's current, Ḋ or Ḃ; every other row sums to zero.
    """

    row: int
    column: int
    waveform: Waveform
    differentiated: bool = False


DEEPEST = 0.95
"""The share of its mean that a search for the threshold may take from a quantity that must stay
positive. The harmonics needed grow without bound as the trough nears zero."""


class Swing(NamedTuple):
    """A coefficient whose tones, at a complex time, make the field singular when they take it
    `room` below its mean. The nearer that is to real time, the further a mode's harmonics reach."""

    waveform: Waveform
    room: float

    @classmethod
    def through_zero(cls, waveform: Waveform) -> Swing:
        """For one that may switch off: it acts beside the stored energy, so zero is not singular.
        The room is taken to be as much again."""
        return cls(waveform, 2 * max(float(waveform.mean_samples.real.min()), waveform.swing / 2))


class SpectralLine(NamedTuple):
    """The factor 1/(omega² − ω² + j·damping·ω). A stack's poles crowd where it is infinite."""

    omega: float
    damping: float


class PhotonGain(NamedTuple):
    """A mode's amplitude grows at most at `rate` times the share of its energy that the term holds.
    Above `resonance` that share is at most plasma²/(ε·(ω − resonance)²)."""

    rate: float
    resonance: float
    plasma: float


class Headroom(NamedTuple):
    """The largest `factor` on the modulation that `quantity`, as messages name it, allows."""

    factor: float
    quantity: str


@dataclass(slots=True)
class Term(ABC):
    """A part of ε or μ that is linear in its `coefficient`: see docs/theory.md, "Terms".

    Its harmonic matrix is R(K) times the Toeplitz matrix of the coefficient. So its derivative by
    a number in the coefficient is a term of the same kind.

    The methods from `state_space` on serve poles, stability and threshold. A kind that has no
    value at a complex frequency raises an UnsupportedError from those that need one.
    """

    coefficient: Waveform

    description: ClassVar[str]
    """Completes the message "the layer has …"."""

    @classmethod
    @abstractmethod
    def of(cls, material: Material | Graded, tones: Tones, units: Units) -> Iterable[Term]:
        """The material's terms of this kind."""

    @classmethod
    def derivative(cls, material: Material, name: str, units: Units) -> Term | None:
        """The derivative by the material's number `name`, if this kind's coefficient holds it."""
        return None

    @classmethod
    def is_linear_in(cls, target: str) -> bool:
        """False if a tone on `target` changes this kind's response, and not its coefficient."""
        return True

    @property
    @abstractmethod
    def response(self) -> Response: ...

    @property
    def is_pumped(self) -> bool:
        """Whether the modulation does work on the field through this term."""
        return bool(self.coefficient.tones)

    def is_lossy(self, sidebands: Sidebands) -> bool:
        """Whether the term makes heat, or gain, at any of these frequencies."""
        return bool(sidebands.diagonals(self.response).imag.any())

    def conserves_photons(self, sidebands: Sidebands) -> bool:
        """Whether its harmonic matrix is Hermitian, as the Manley-Rowe balance needs."""
        return not self.is_lossy(sidebands)

    def bands(self, depth: Depth = None) -> list[Band]:
        """The summands of the harmonic matrix."""
        response, coefficient = self.response, self.coefficient
        parts = [(0, coefficient.mean_at(depth)), *coefficient.sidebands_at(depth)]
        return [Band(response, order, weight) for order, weight in parts]

    def heat(self, field: NDArray, sidebands: Sidebands, depth: NDArray) -> NDArray[np.float64]:
        """The power density turned to heat, (X,), by a field of shape (X, F, n) at X depths."""
        return drawn_power([self], field, sidebands, depth)

    @abstractmethod
    def state_space(self) -> list[Coupling]:
        """The term's law as differential equations of first order in time."""

    @abstractmethod
    def charge_weights(self) -> list[float] | None:
        """The multiples of its states' equations that, added to its current, leave only a time
        derivative. None if it conducts at zero frequency."""

    def swings(self) -> list[Swing]:
        """One for each quantity that the modulation may change."""
        return [Swing.through_zero(self.coefficient)]

    def photon_gain(self, cycle: Cycle) -> PhotonGain | None:
        """None if the modulation makes no photons among positive frequencies (Manley–Rowe)."""
        return None

    def free_oscillation(self, cycle: Cycle) -> complex | None:
        """The least-damped complex frequency of its states with no field, if they are pumped."""
        return None

    @abstractmethod
    def susceptibility_bound(self, omega: NDArray) -> NDArray[np.float64] | float:
        """The most that it adds to |ε| or |μ| at each complex frequency, none of which is 0."""

    @abstractmethod
    def spectral_lines(self) -> list[SpectralLine]:
        """Its own resonances and relaxations."""

    @abstractmethod
    def may_amplify(self) -> bool:
        """False if it surely has no gain of its own at any moment. Pumping is not such gain."""

    @abstractmethod
    def least_dissipation(self, modulation_omega: float) -> float:
        """A lower bound on (heat − the pump's work)/field² at any moment, given that it has no
        gain. It is −inf if the pump works on the term's states, which the field does not bound."""

    @abstractmethod
    def pumping_rate(
        self, cycle: Cycle, instantaneous: NDArray, max_omega: float
    ) -> NDArray[np.float64] | float:
        """A bound, never negative, on the relative rate at which it feeds the stored energy.

        It holds at each sample (X, T) of the cycle, where the whole instantaneous ε or μ is at
        least `instantaneous`, for fields of frequencies up to `max_omega`.
        """

    @abstractmethod
    def headroom(self, cycle: Cycle) -> list[Headroom]:
        """One for each of its quantities that the modulation lowers."""

    @abstractmethod
    def most_reflections(self, omega: float) -> float:
        """About how many reflections a wave survives where the term makes a metal; else 1."""


def diagonals(terms: Iterable[Term], sidebands: Sidebands, depth: NDArray) -> NDArray:
    """The terms' harmonic matrix M[i, i + d] at X depths, shape (X, F, n, 2·reach + 1).

    d = 0 is in the middle. An exact zero there is replaced by VANISHING.
    """
    count, n = sidebands.omega.shape
    bands = [band for term in terms for band in term.bands(depth)]
    responses = [sidebands.diagonals(band.response) for band in bands]
    spans = (abs(band.order) + len(each) // 2 for band, each in zip(bands, responses, strict=True))
    middle = min(n - 1, max(spans, default=0))
    total = np.zeros((len(depth), count, n, 2 * middle + 1), complex)
    for (_, order, weight), response in zip(bands, responses, strict=True):
        for d, values in enumerate(response, -(len(response) // 2)):
            rows = slice(max(0, -d, order - d), max(0, n - max(0, d, d - order)))
            if rows.start < rows.stop:
                entries = np.reshape(weight, (-1, 1, 1)) * values[:, rows]
                total[:, :, rows, middle + d - order] += entries
    total[..., middle][total[..., middle] == 0] = VANISHING
    return total


def matrices(terms: Iterable[Term], sidebands: Sidebands, depth: NDArray) -> NDArray:
    """The terms' harmonic matrix in full, shape (X, F, n, n)."""
    banded = diagonals(terms, sidebands, depth)
    n = banded.shape[2]
    row, diagonal, column = band_entries(n, banded.shape[3] // 2)
    full = np.zeros((*banded.shape[:3], n), complex)
    full[..., row, column] = banded[..., row, diagonal]
    return full


def band_entries(n: int, reach: int) -> tuple[NDArray, NDArray, NDArray]:
    """The row, diagonal and column of each entry within `reach` of an n × n matrix's diagonal."""
    row, column = np.nonzero(np.abs(np.subtract.outer(range(n), range(n))) <= reach)
    return row, column - row + reach, column


def drawn_power(
    terms: Iterable[Term], field: NDArray, sidebands: Sidebands, depth: NDArray
) -> NDArray[np.float64]:
    """Re(E*·jKM·E), shape (X,): the power density that the terms take from a field (X, F, n)."""
    flux = (matrices(terms, sidebands, depth) @ field[..., None])[..., 0]
    return -(sidebands.omega * field.conj() * flux).imag.sum(axis=(1, 2))

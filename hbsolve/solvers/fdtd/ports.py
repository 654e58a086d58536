"""The half-spaces, each as a matched load and a filter that sends back what it should not take."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import UnsupportedError
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.solvers.fdtd.layers import OTHERS, LayerMedium
from hbsolve.solvers.fdtd.units import GridUnits

Complex = NDArray[np.complex128]

LEAST_BLUR = 1e-10
"""Relative. So small a real part of s only picks the branch of a root."""
_NEARLY_STATIC = 1e-8
"""Relative: a rate below any of the half-space's own that a grid could follow."""
_GRAZING = 1e-5
"""cos²θ. No affordable grid puts the cut-off this close to its place."""
_FIT_SHARE, _BEST_FIT = 0.05, 1e-11
"""The error sought of a filter: this share of its relative blur, but no less than rounding."""
_LARGEST_CHANGE = 0.08
"""Of the reflection between neighbouring samples, which then crowd round each cut-off."""
_BEYOND = 1e3
"""Samples reach this factor past every rate of the half-space. The reflection has died away."""
_MOST_POLES, _PER_DECADE, _MOST_HALVINGS = 150, 12, 50


class Filter(NamedTuple):
    """Γ(s) = constant + Σ residues/(s − poles). It is stable, and |Γ(jω)| ≤ 1."""

    poles: Complex
    residues: Complex
    constant: float

    def __call__(self, omega: ArrayLike) -> Complex:
        shares = 1 / np.subtract.outer(1j * np.asarray(omega), self.poles)
        return self.constant + shares @ self.residues


@dataclass(frozen=True)
class HalfSpace:
    """A half-space with c = ε0 = μ0 = 1, met at the in-plane wavenumber `in_plane`.

    Each of `terms` is (a, b, c, d) of a share a/(b·s² + c·s + d) of ε, at the complex rate s = jω.
    """

    constant: float
    permeability: float
    terms: tuple[tuple[float, float, float, float], ...]
    in_plane: float
    polarization: str

    @classmethod
    def checked(
        cls, material: Material, units: GridUnits, in_plane: float, polarization: str
    ) -> HalfSpace:
        medium = LayerMedium.checked(Layer(1, material), units)
        if not medium.lowest:
            raise UnsupportedError(
                "the FDTD needs a half-space whose permittivity is positive at high frequencies. "
                f"Give it a constant part, {OTHERS}."
            )
        terms = medium.terms + [(medium.conductivity, 0.0, 1.0, 0.0)] * bool(medium.conductivity)
        return cls(medium.lowest, medium.lowest_permeability, tuple(terms), in_plane, polarization)

    @property
    def load(self) -> float:
        """H/E at high frequencies."""
        return math.sqrt(self.constant / self.permeability)

    @property
    def is_matched(self) -> bool:
        """Whether H/E is the `load` at every frequency."""
        return not (self.terms or self.in_plane)

    def permittivity(self, s: Complex) -> Complex:
        shares = (a / ((b * s + c) * s + d) for a, b, c, d in self.terms)
        return sum(shares, np.full_like(s, self.constant))

    def grazes(self, omega: float) -> bool:
        """Whether a wave at `omega` runs along the face, within about 0.2°."""
        (square,) = self.permittivity(omega * np.array([LEAST_BLUR + 1j])) * self.permeability
        return bool(abs(square * omega**2 - self.in_plane**2) < _GRAZING * self.in_plane**2)

    def static_order(self, omega: float) -> float:
        """The power of frequency in its admittance far below `omega`: 1 as for a capacitor, and
        −1 as for an inductor."""
        reflection = self.reflection(omega * _NEARLY_STATIC * np.array([1, 2], complex))
        slower, faster = np.abs((1 - reflection) / (1 + reflection))
        return math.log2(faster / slower)

    def admittance(self, omega: float) -> complex:
        """Tangential H/E of a wave that leaves."""
        (reflection,) = self.reflection(omega * np.array([LEAST_BLUR + 1j]))
        return complex(self.load * (1 - reflection) / (1 + reflection))

    def reflection(self, s: Complex) -> Complex:
        """Γ = (load − Y)/(load + Y) at Re s > 0, where Y is the tangential H/E of a leaving wave.

        The half-space is a line with a series impedance and a shunt admittance. Both have a
        positive real part, so their principal roots give the wave that leaves or decays.
        """
        shunt = s * self.permittivity(s)
        series = s * self.permeability
        if self.polarization == "s":
            shunt = shunt + self.in_plane**2 / series
        else:
            series = series + self.in_plane**2 / shunt
        matched, actual = self.load * np.sqrt(series), np.sqrt(shunt)
        return np.asarray((matched - actual) / (matched + actual), complex)


@lru_cache(maxsize=64)
def fit_filter(half_space: HalfSpace, omega: float, blur: float) -> Filter:
    """The filter that follows Γ(s + blur·omega), where `omega` is a typical frequency.

    A cut-off is a branch point, which no poles can follow. Blurred, it takes a few dozen, and the
    filter has a margin of passivity. The AAA algorithm finds the poles.
    """
    if half_space.is_matched:
        return Filter(np.empty(0, complex), np.empty(0, complex), 0.0)
    from scipy.interpolate import AAA

    rates, values = _samples(half_space, omega, blur)
    both = np.append(-rates[:0:-1], rates), np.append(values[:0:-1].conj(), values)
    # On the unit circle the poles of every decade are found to the same precision.
    circle = (1j * both[0] - 1) / (1j * both[0] + 1)
    with warnings.catch_warnings():
        # A fit that stops short is still passive, and its mismatch is counted in the error.
        warnings.simplefilter("ignore", RuntimeWarning)
        rtol = max(_FIT_SHARE * blur, _BEST_FIT) / max(1e-3, np.abs(values).max())
        # Every other sample places the poles, and all of them then fix the residues.
        found = AAA(circle[::2], both[1][::2], rtol=rtol, max_terms=_MOST_POLES, clean_up=False)
    poles = 2 / (1 - found.poles()) - 1
    poles = -np.abs(poles.real) + 1j * poles.imag
    basis = -poles.real / np.subtract.outer(1j * both[0], poles)
    basis = np.column_stack([basis, np.ones(len(basis))])
    *weights, constant = np.linalg.lstsq(basis, both[1], _BEST_FIT)[0]
    fit = Filter(omega * poles, -omega * poles.real * weights, constant.real)
    between = np.linspace(both[0][:-1], both[0][1:], 4, endpoint=False).ravel()
    peak = max(1.0, np.abs(fit(omega * np.append(between, poles.imag))).max())
    return Filter(fit.poles, fit.residues / peak, fit.constant / peak)


def _samples(half_space: HalfSpace, omega: float, blur: float) -> tuple[NDArray, Complex]:
    """Frequencies from zero up, in units of `omega`, that resolve the blurred Γ; and its values."""
    own, fastest = [], max(omega, half_space.in_plane / half_space.load / half_space.permeability)
    for a, b, c, d in half_space.terms:
        strength = a / half_space.constant
        fastest = max(fastest, math.sqrt((strength + d) / b) if b else (strength + d) / c)
        if b and d:
            own.append(math.sqrt(d / b) / omega)
    top = _BEYOND * fastest / omega
    count = math.ceil(_PER_DECADE * math.log10(10 * top / blur))
    rates = np.unique([0, *own, *np.geomspace(blur / 10, top, count)])
    for _ in range(_MOST_HALVINGS):
        values = half_space.reflection(omega * (blur + 1j * rates))
        width = np.diff(rates)
        # Widths change gradually, so that the approach to a cut-off is sampled at every scale.
        beside = np.minimum(np.append(width[1:], np.inf), np.append(np.inf, width[:-1]))
        coarse = (np.abs(np.diff(values)) > _LARGEST_CHANGE) | (width > 2.5 * beside)
        slope = np.diff(values) / width
        bend = np.abs(np.diff(slope)) > 0.25 * (np.abs(slope[1:]) + np.abs(slope[:-1]))
        bent = np.append(bend, False) | np.append(False, bend)
        coarse |= bent & (np.abs(np.diff(values)) > _FIT_SHARE * blur)
        coarse &= width > blur / 2
        if not coarse.any():
            break
        rates = np.union1d(rates, (rates[:-1] + width / 2)[coarse])
    return rates, half_space.reflection(omega * (blur + 1j * rates))

"""One layer of a resonator, and what its terms say together."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hbsolve.analysis.modes.in_plane import NORMAL, InPlane
from hbsolve.model.graded import Graded
from hbsolve.physics.state_space import StateSpace
from hbsolve.physics.term import Term
from hbsolve.physics.waveform import Cycle, Tone, Waveform

_OMEGA_RANGE = 1e-60, 1e60
"""Frequencies are kept within this, so that their squares neither vanish nor overflow."""
_DEPTHS_PER_RADIAN = 8
"""Of a travelling tone. A sample then lies within 1/16 radian of each crest, or 0.2% below it."""
_MOST_DEPTHS = 129
"""Caps the cost of the bounds in a layer that is many modulation wavelengths thick."""


@dataclass(frozen=True, eq=False)
class ResonatorLayer:
    """`laws` holds the permeability and then the permittivity, as a `Medium` does."""

    thickness: float
    laws: tuple[StateSpace, ...]
    in_plane: InPlane = field(default=NORMAL, kw_only=True)

    @cached_property
    def terms(self) -> list[Term]:
        return [term for law in self.laws for term in law.terms if isinstance(term, Term)]

    @property
    def field_count(self) -> int:
        """E, H and the states of all terms; at an angle, also the normal field and its states."""
        return self.normal_places.stop

    @cached_property
    def normal_places(self) -> range:
        """Where the field normal to the layers, and then its states, stand among those fields."""
        first = sum(1 + law.states for law in self.laws)
        count = 1 + self.laws[self.in_plane.normal_law].states if self.in_plane else 0
        return range(first, first + count)

    @property
    def state_places(self) -> list[range]:
        """Where each law's states stand among those fields."""
        first = len(self.laws) + self.laws[0].states
        return [range(len(self.laws), first), range(first, self.normal_places.start)]

    @cached_property
    def energy_density(self) -> NDArray[np.float64]:
        """The factor on each field's square in the stored energy."""
        density = np.ones(self.field_count)
        density[:2] = [np.abs(values).mean() for values in self.constants[::-1]]
        if self.in_plane:
            density[self.normal_places.start] = density[1 - self.in_plane.normal_law]
        return density

    @cached_property
    def tones(self) -> list[Tone]:
        return [tone for waveform in self._waveforms for tone in waveform.tones]

    @property
    def largest_lag(self) -> float:
        """The most radians by which a travelling tone lags across the layer."""
        return max((abs(tone.lag) for tone in self.tones), default=0.0)

    @cached_property
    def grading(self) -> Graded | None:
        return next((w.mean for w in self._waveforms if isinstance(w.mean, Graded)), None)

    @property
    def is_uniform(self) -> bool:
        return not self.grading and not self.largest_lag

    @cached_property
    def constants(self) -> list[NDArray[np.complex128]]:
        """The mean instantaneous μ and ε, each at enough depths to show its extremes."""
        return [law.instantaneous.mean_samples for law in self.laws]

    def max_wavenumber(self, omega: NDArray) -> float:
        """A bound on |k| = √|ω²με − q²| over the complex frequencies `omega`."""
        size = np.abs(omega)
        clipped = np.clip(size, *_OMEGA_RANGE)
        omega = np.where(size == clipped, omega, clipped)
        square = clipped**2
        for law in self.laws:
            terms = (term for term in law.terms if isinstance(term, Term))
            square = square * sum(term.susceptibility_bound(omega) for term in terms)
        return math.sqrt(square.max() + self.in_plane.wavenumber**2)

    def cycle(self, omega: float, times: int) -> Cycle:
        """`times` phases of a period, at enough depths to show the extremes of the tones."""
        lag, span = self.largest_lag, 1.0
        if lag and len(self.tones) == 1:
            span = min(span, 2 * math.pi / lag)
        depths = min(_MOST_DEPTHS, 1 + math.ceil(_DEPTHS_PER_RADIAN * lag * span))
        phase = np.linspace(0, 2 * math.pi, times, endpoint=False)
        return Cycle(np.linspace(0, span, depths)[:, None], phase, omega)

    @property
    def _waveforms(self) -> list[Waveform]:
        return [coupling.waveform for law in self.laws for coupling in law.couplings]

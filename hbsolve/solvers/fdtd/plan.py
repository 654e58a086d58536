"""Choosing the time step and the cells, and what a step will cost, before anything is allocated."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import LimitError
from hbsolve.limits import check_memory
from hbsolve.solvers.fdtd.media import Media

_COURANT = 0.999
_COARSEST = 0.5
"""The largest phase that one step or one cell of the first grid may span."""
_FEWEST_STEPS = 200
_MOST_STEPS = 1e15
_SAMPLES = 2048


@dataclass(frozen=True, eq=False)
class Plan:
    """A time step `dt`, and the number of equal `cells` in each kind of layer.

    Every interface is a node. A layer gets the shortest cells that are stable at its lowest
    permittivity, which brings its Courant number close to 1 and removes most numerical dispersion.
    One that needs shorter cells (a thin film, a metal) is `implicit`, and does not limit `dt`.

    A wave crosses the stack within `transit` steps. The field is inspected after each `window`,
    the fewest modulation periods, of `period` steps, that cover a transit. Every `stride`-th step
    of a period is kept for its spectrum.
    """

    media: Media
    dt: float
    cells: NDArray[np.int64]
    implicit: NDArray[np.bool_]
    period: int
    transit: int
    stride: int

    @classmethod
    def resolving(cls, media: Media, low: float, high: float, phase_error: float) -> Plan:
        """For frequencies `low` to `high`, crossing the stack with about `phase_error`."""
        thickness = np.array([kind.layer.thickness for kind in media.kinds])
        wavenumber = np.array([kind.wavenumber(low, high) for kind in media.kinds])
        speed = np.sqrt([kind.lowest for kind in media.kinds])
        # A layer's error in phase is kd·(kh)²·(1 − S²)/24 at Courant number S. Ports add (ω·dt)²/8.
        slowness = np.minimum(wavenumber / np.maximum(speed * high, 1e-30), 2)
        dispersion = media.uses @ (wavenumber * thickness * np.abs(slowness**2 - _COURANT**2)) / 24
        phase = min(_COARSEST, math.sqrt(phase_error / (dispersion + 1 / 8)))

        dt = phase / high
        transit = max(media.transit(low) / dt, _FEWEST_STEPS)
        steps = 2 * math.pi / media.modulation_omega / dt if media.modulation_omega else 1
        needed = np.maximum(1, wavenumber * thickness / (2 * phase))
        if not max(transit, steps, media.uses @ needed) < _MOST_STEPS:
            raise LimitError(
                "the stack's lengths and frequencies span too many decades for the FDTD. "
                "Check their units, or use method='sparse' or 'cascade'."
            )
        stride = math.ceil(steps / _SAMPLES)
        period = stride * math.ceil(steps / stride)
        dt *= steps / period
        stable = np.floor(_COURANT * thickness * speed / dt)
        implicit = stable < np.floor(needed)
        cells = np.where(implicit, np.ceil(needed), stable).astype(np.int64)
        return cls(media, dt, cells, implicit, period, math.ceil(transit), stride)

    def refined(self, factor: int) -> Plan:
        """With each cell and each step divided by `factor`, so that the error falls smoothly."""
        return replace(
            self,
            dt=self.dt / factor,
            cells=self.cells * factor,
            period=self.period * factor,
            transit=self.transit * factor,
        )

    @property
    def window(self) -> int:
        return self.period * -(-self.transit // self.period)

    @cached_property
    def nodes(self) -> int:
        return 1 + int(self.media.uses @ self.cells)

    @cached_property
    def step_seconds(self) -> float:
        """The time for one step on a typical core."""
        media = self.media
        passes = 0.8 + 0.3 * len(media.orders) + 0.5 * media.loss_terms + 2 * len(media.resonances)
        implicit = int(media.uses @ (self.cells * self.implicit))
        return 1e-9 * (150 + passes * self.nodes + 8 * implicit)

    def check_memory(self) -> None:
        rows = 40 + 12 * len(self.media.orders) + 20 * len(self.media.resonances)
        check_memory(
            8.0 * rows * self.nodes,
            f"an FDTD grid of {self.nodes:,} nodes",
            "Raise tol, or use method='sparse' or 'cascade'.",
        )


def band(media: Media, omega: float) -> tuple[float, float]:
    """From the carrier to the highest sideband that is likely to be strong."""
    depth = shift = 0.0
    for kind, uses in zip(media.kinds, media.uses, strict=True):
        swing = sum(abs(tone.amplitude) for tone in kind.tones("permittivity"))
        if swing:
            # The depth of the phase modulation, and the most that one passage can shift ω.
            depth += uses * omega * kind.layer.thickness * swing / (2 * math.sqrt(kind.highest))
            shift += uses * omega * swing / kind.highest
    fastest = media.modulation_omega * max(media.orders, default=0)
    return omega, omega + 2 * fastest + min(depth * fastest, shift, omega)

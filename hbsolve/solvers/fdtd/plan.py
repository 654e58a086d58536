"""Choosing the time step and the cells, and what a step will cost, before anything is allocated."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import LimitError
from hbsolve.limits import MAX_HARMONIC, check_memory
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.ports import LEAST_BLUR, Filter, fit_filter
from hbsolve.solvers.fdtd.tones import swing
from hbsolve.solvers.fdtd.trapped import MOST_SNAPSHOTS

_COARSEST = 0.7
"""The largest phase that one step or one cell of the first grid may span."""
_FEWEST_STEPS = 200
"""In a transit, so that a thin stack's run is not spent on inspecting its field."""
_MOST_STEPS = 1e15
"""Beyond this, a float cannot count steps or cells."""
_SAMPLES = 2048
"""Of a period, at most: enough to keep the harmonics up to MAX_HARMONIC apart."""
_STEP_FACTORS = np.linspace(1, 0.65, 48).tolist()
"""Cells come in whole numbers, so a slightly shorter step may fit the layers far better."""
_LEAST_GAP, _GAP_PER_TONE, _GAP_PER_CURVATURE = 1e-4, 3, 5
"""The margins in 1/S² of `_courant_limits`: for any layer, for the fastest tone, and for the
speed at which the permittivity passes its trough."""
_CELL_COST, _ORDER_COST, _LOSS_COST, _OSCILLATOR_COST, _IMPLICIT_COST = 1.7, 0.3, 0.7, 2, 8
"""The relative cost of each loop of the kernel, per cell. The implicit one cannot vectorise."""
_BRANCH_COST, _BRANCH_ORDER_COST = 12, 1.5
"""The same for each circuit, and for each order of the modulation in it."""
_NORMAL_COST, _FILTER_COST = 2, 400
"""The same for the normal field in a cell, and for the filters of the half-spaces."""
_BLUR = 0.005
"""Times (ω·dt)². A half-space's cut-off is blurred by less than the step itself moves it, and by
the same power of dt, so that extrapolation removes both."""
_SHARP_LINE, _LINE_REACH = 0.01, 4
"""A line is sharp if its damping is a smaller share of its resonance, and no strong sideband meets
one so many times above the band."""
_STEP_COST, _COST_SECONDS = 250, 1.5e-9
"""The cost of a step apart from its cells, and the nominal time for a unit of cost."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A time step `dt`, and the number of equal `cells` in each kind of layer.

    Every interface is a node. A layer gets the shortest cells that are stable at its lowest
    ε and μ, which brings its Courant number close to 1 and removes most numerical dispersion.
    One that needs shorter cells (a thin film, a metal) is `implicit`, and does not limit `dt`.

    A wave crosses the stack within `transit` steps. The field is inspected after each `window`,
    the fewest modulation periods, of `period` steps, that cover a transit. Every `stride`-th step
    of a period is kept for its spectrum. `band` holds the frequencies that it resolves.
    """

    media: Media
    dt: float
    cells: NDArray[np.int64]
    implicit: NDArray[np.bool_]
    period: int
    transit: int
    stride: int
    band: tuple[float, float]

    @classmethod
    def resolving(cls, media: Media, low: float, high: float, phase_error: float) -> Plan:
        """For frequencies `low` to `high`, crossing the stack with about `phase_error`."""
        q = media.in_plane
        high = max(high, q)
        thickness = np.array([kind.layer.thickness for kind in media.kinds])
        wavenumber = np.array([max(kind.wavenumber(low, high), q) for kind in media.kinds])
        index = np.sqrt([kind.lowest * kind.lowest_permeability for kind in media.kinds])
        phases = media.uses * wavenumber * thickness
        # A layer's error in phase is kd·((kh)² − (ω·dt)²)/24, and the ports add (ω·dt)²/8.
        # A sheet answers as if the frequency were higher by the share (ω·dt)²/3.
        lumped = 1 / 8 + media.sheet_delay(low, high) / 3
        excess = np.minimum(wavenumber / np.maximum(index * high, 1e-30), 2) ** 2 - 1
        phase = min(_COARSEST, math.sqrt(phase_error / (phases @ np.abs(excess) / 24 + lumped)))

        transit = max(media.transit(low) * high / phase, _FEWEST_STEPS)
        cycle = 2 * math.pi / media.modulation_omega if media.modulation_omega else 0.0
        needed = np.maximum(1, wavenumber * thickness / (2 * phase))
        _require_countable(max(transit, cycle * high / phase, media.uses @ needed))

        def candidate(shrink: float) -> Plan:
            dt = shrink * phase / high
            stride = max(1, math.ceil(cycle / dt / _SAMPLES))
            period = stride * max(1, math.ceil(cycle / dt / stride))
            dt = cycle / period or dt
            densest = _courant_limits(media, dt) * index / dt
            if q:
                densest = np.sqrt(np.maximum(densest - q / 2, 0)) * np.sqrt(densest + q / 2)
            stable = np.floor(thickness * densest)
            implicit = stable < np.floor(needed)
            cells = np.where(implicit, np.ceil(needed), stable).astype(np.int64)
            steps = math.ceil(transit / shrink)
            return cls(media, dt, cells, implicit, period, steps, stride, (low, high))

        def price(plan: Plan) -> float:
            """The cost of reaching `phase_error`. Refinement trades error for cost one to one."""
            temporal = (high * plan.dt) ** 2
            lag = (wavenumber * thickness / plan.cells) ** 2 - temporal * (1 - 6 * plan.implicit)
            error = phases @ np.abs(lag) / 24 + temporal * lumped
            return max(error, phase_error) * plan.step_seconds / plan.dt

        return min(map(candidate, _STEP_FACTORS), key=price)

    def refined(self, factor: int) -> Plan:
        """With each cell and each step divided by `factor`, so that the error falls smoothly."""
        return replace(
            self,
            dt=self.dt / factor,
            cells=self.cells * factor,
            period=self.period * factor,
            transit=self.transit * factor,
        )

    def detuned(self, factor: float) -> Plan:
        """With the modulation faster by a `factor` near 1, and as many steps in its period."""
        media = replace(self.media, modulation_omega=factor * self.media.modulation_omega)
        return replace(self, media=media, dt=self.dt / factor)

    @property
    def window(self) -> int:
        return self.period * -(-self.transit // self.period)

    @cached_property
    def nodes(self) -> int:
        media = self.media
        return 1 + int(media.uses @ self.cells) + int(media.sheet_uses @ media.inline)

    @property
    def sites(self) -> int:
        """Where E is held: the nodes, and after them in p polarization each cell's normal E."""
        return self.nodes + (self.nodes - 1) * self.media.has_normal_e

    @cached_property
    def branches(self) -> int:
        media = self.media
        sites = self.cells * (1 + media.has_normal_e) + 1
        return int(media.uses @ (sites * media.circuit_counts) + media.sheet_uses.sum())

    @cached_property
    def sharp_lines(self) -> NDArray[np.bool_]:
        """Whether a grid could move each of the media's resonances clear of a sideband."""
        resonance, damping = np.reshape(self.media.resonances, (-1, 2)).T
        return (damping < _SHARP_LINE * resonance) & (resonance < _LINE_REACH * self.band[1])

    @cached_property
    def filters(self) -> list[Filter]:
        """Of the half-spaces."""
        return [fit_filter(side, *self._blur) for side in self.media.half_spaces]

    @property
    def filter_damping(self) -> float:
        """The most that the filters' blur adds to a mode's rate of decay."""
        return 0.0 if self.media.is_matched else math.prod(self._blur)

    @property
    def _blur(self) -> tuple[float, float]:
        """A typical frequency, and the blur as a share of it."""
        low, high = self.band
        return max(low, self.media.in_plane), max(_BLUR * (high * self.dt) ** 2, LEAST_BLUR)

    @property
    def first_nodes(self) -> NDArray[np.int64]:
        """Where each layer and sheet of the sequence begins."""
        counts = self._counts()
        return np.cumsum(counts) - counts

    def by_cell(self, of_kinds: NDArray, of_sheets: float) -> NDArray:
        """For each cell, the value of its kind of layer, or `of_sheets` in an inline sheet."""
        values = np.append(of_kinds, np.full(len(self.media.sheets), of_sheets))
        return np.repeat(values[self.media.sequence], self._counts())

    def _counts(self) -> NDArray[np.int64]:
        return np.append(self.cells, self.media.inline.astype(np.int64))[self.media.sequence]

    @cached_property
    def step_seconds(self) -> float:
        """The time for one step on a typical core."""
        media = self.media
        everywhere = _CELL_COST + _ORDER_COST * len(media.layer_orders)
        everywhere += everywhere * media.modulates_permeability + _LOSS_COST * media.loss_terms
        per_cell = (
            everywhere + _OSCILLATOR_COST * media.oscillator_counts + _IMPLICIT_COST * self.implicit
        )
        per_cell = per_cell * (1 + media.has_normal_e) + _NORMAL_COST * bool(media.in_plane)
        cost = _STEP_COST + float(media.uses @ (self.cells * per_cell))
        cost += _FILTER_COST * (not media.is_matched)
        if media.has_circuits:
            cost += self.branches * (_BRANCH_COST + _BRANCH_ORDER_COST * len(media.orders))
            cost += (everywhere + _IMPLICIT_COST) * float(media.sheet_uses @ media.inline)
        return _COST_SECONDS * cost

    def check_memory(self) -> None:
        media = self.media
        rows = 40 + 12 * len(media.layer_orders) + 20 * len(media.resonances)
        rows += (8 + 4 * len(media.layer_orders)) * media.modulates_permeability
        kept = 8 * MOST_SNAPSHOTS * media.may_trap
        rows += kept * (1 + 2 * int(self.sharp_lines.sum()))
        check_memory(
            8.0 * (rows * self.sites + (100 + 2 * kept + 16 * len(media.orders)) * self.branches),
            f"an FDTD grid of {self.nodes:,} nodes",
            "Raise tol, or use method='sparse' or 'cascade'.",
        )


def _require_countable(steps: float) -> None:
    if not steps < _MOST_STEPS:
        raise LimitError(
            "the stack's lengths and frequencies span too many decades for the FDTD. "
            "Check their units, or use method='sparse' or 'cascade'."
        )


def _courant_limits(media: Media, dt: float) -> NDArray[np.float64]:
    """The largest safe Courant number S for each kind of layer, at its lowest ε and μ.

    S ≤ 1 is not enough under modulation. The grid's shortest wave lies 2·√(1 − S²)/dt from the
    Nyquist frequency, and is amplified together with its alias unless that gap is many times the
    modulation frequency, and is crossed slowly near the trough of the permittivity.
    """
    turn = media.modulation_omega * dt
    gap = _LEAST_GAP + (_GAP_PER_TONE * turn * max(media.orders, default=0)) ** 2
    return 1 / np.sqrt(1 + gap + _GAP_PER_CURVATURE * turn * np.sqrt(media.curvature))


def strong_band(media: Media, omega: float) -> tuple[float, float]:
    """From the carrier to the highest sideband that is likely to be strong."""
    fastest = media.modulation_omega * max(media.orders, default=0)
    thickest = max((kind.layer.thickness for kind in media.kinds), default=0.0)
    _require_countable((omega + fastest) * thickest)
    depth = shift = 0.0
    for kind, uses in zip(media.kinds, media.uses, strict=True):
        if kind.tones.permittivity or kind.tones.permeability:
            share = swing(kind.tones.permittivity) / max(kind.highest, 1e-30)
            share += swing(kind.tones.permeability) / kind.highest_permeability
            index = math.sqrt(kind.highest * kind.highest_permeability)
            # The depth of the phase modulation, and the most that one passage can shift ω.
            depth += uses * omega * kind.layer.thickness * index * share / 2
            shift += uses * omega * share
    sharpness = max((sheet.sharpness(media.ports[0]) for sheet in media.sheets), default=0.0)
    spread = max(fastest, media.modulation_omega * min(sharpness, MAX_HARMONIC / 2))
    return omega, omega + 2 * spread + min(depth * fastest, shift, omega)

"""Finding gaps among a diagram's points, and then their edges and their depths."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize_scalar

from hbsolve.analysis.bands.modes import Dispersion, Modes, differences
from hbsolve.analysis.bands.truncation import Point
from hbsolve.errors import InputError
from hbsolve.results.bands import Gap
from hbsolve.rounding import ROUNDING, TINY

_STANDING = 0.1
"""A carrier whose Re(EH*) is under this share of |E||H| goes neither way, or both."""
_COMPARABLE = 0.25
"""The least ratio of two shares in a pair of coupled waves."""
_MOST_LOST = 0.1
"""Where modes of more weight could not be confirmed, nothing is known of a gap."""
_EDGE_MARGIN = 1e-3
"""An edge is placed to this share of the tolerance, so that the search adds nothing to it."""
_PEAK_WIDTH = 1e-5
"""Of the gap. The depth is flat there, so it is right to about the square of this."""
_SAME_EDGE = 1e-6
"""Of the gap: one whose edges are this close for both directions is one gap."""
_LEAST_RISE = 1.05
"""Of the decay in a gap over that beside it. Two waves with loss α and coupling κ give
(1 + κ²/α²)^¼, so this asks for a κ of about α/2."""
_BESIDE = 1e-6 * 4.0 ** np.arange(10)
"""Relative steps outwards from a gap's end, until one has left it."""


class Verdict(NamedTuple):
    """`inside` is positive in a gap. Without loss it is the square of half the splitting of two
    modes, negated outside, and so passes smoothly through an edge. `depth` is the decay, or
    the growth."""

    inside: float
    depth: float


_OUTSIDE = Verdict(-1.0, 0.0)


def evanescence(modes: Modes, heading: NDArray[np.bool_], zone: float) -> Verdict:
    """Whether the heaviest mode on this heading has a partner that decays the other way, and
    differs from it more in Im k than in Re k."""
    if not heading.any() or len(heading) < 2:
        return _OUTSIDE
    own = int(np.argmax(np.where(heading, modes.weight, -1)))
    k, apart = modes.value[own], differences(modes.value[own], modes.value, zone)
    noise = modes.error + modes.error[own]
    is_conjugate = np.abs(apart - 2j * k.imag) <= noise
    partner = is_conjugate | (modes.weight >= _COMPARABLE * modes.weight[own])
    partner[own] = False
    if not partner.any():
        return _OUTSIDE._replace(depth=abs(k.imag))
    square = -(apart**2).real / 4
    opposed = partner & (modes.value.imag * k.imag < 0) & (abs(k.imag) > noise)
    if (square[opposed] > 0).any():
        return Verdict(square[opposed].max(), abs(k.imag))
    return Verdict(-np.abs(square[partner]).min() - TINY, abs(k.imag))


def growth(modes: Modes, heading: NDArray[np.bool_], zone: float) -> Verdict:
    """Whether a mode on this heading grows, with the carrier among its strongest harmonics."""
    rows = np.flatnonzero(heading & (modes.weight >= _COMPARABLE * modes.shares.max(axis=1)))
    rate = -modes.value.imag[rows]
    if (grows := rate > modes.error[rows]).any():
        return Verdict(rate[grows].max() ** 2, rate[grows].max())
    if not len(rows) or len(heading) < 2:
        return _OUTSIDE
    apart = np.abs(differences(modes.value[rows], modes.value, zone))
    apart[np.arange(len(rows)), rows] = np.inf
    return Verdict(-(apart.min() ** 2) / 4 - TINY, 0.0)


@dataclass
class GapFinder:
    """`judge` is `evanescence` or `growth`. `tick` is called before each solve.

    Once the `effort` is spent, gaps end at their outermost points, and count as `unrefined`.
    """

    dispersion: Dispersion
    judge: Callable[[Modes, NDArray[np.bool_], float], Verdict]
    tol: float
    effort: float
    tick: Callable[[], None]
    unrefined: int = 0
    _solved: dict[tuple[float, int], Modes] = field(default_factory=dict)

    def gaps(self, points: NDArray[np.float64], found: list[Point]) -> list[Gap]:
        """Those that hold at least one of the rising `points`, in order, with c = 1."""
        right, left = (self._one_way(points, found, sign) for sign in (1, -1))
        gaps = []
        for gap in right:
            twin = next((each for each in left if _is_same(gap, each)), None)
            if twin:
                left.remove(twin)
            gaps.append(
                max(gap, twin, key=lambda g: g.rate)._replace(direction="both") if twin else gap
            )
        return sorted(gaps + left)

    def _one_way(self, points: NDArray, found: list[Point], sign: int) -> list[Gap]:
        verdicts = {
            x: self._verdict(each.modes, sign)
            for x, each in zip(points.tolist(), found, strict=True)
            if each.lost < _MOST_LOST and not (each.is_blank and self.judge is evanescence)
        }
        inside = np.array([verdicts.get(x, _OUTSIDE).inside > 0 for x in points.tolist()])
        gaps = []
        for start, stop in np.flatnonzero(np.diff(inside, prepend=0, append=0)).reshape(-1, 2):
            run, around = points[start:stop].tolist(), slice(max(start - 1, 0), stop + 1)
            before, after = (
                float(points[i]) if 0 <= i < len(points) and points[i] in verdicts else end
                for i, end in ((start - 1, run[0]), (stop, run[-1]))
            )
            count = max(each.max_harmonic for each in found[around])
            verdict = partial(self._verdict_at, verdicts, count, sign)
            best = max(run, key=lambda x: verdicts[x].depth)
            direction = "right" if sign > 0 else "left"
            gap = Gap(run[0], run[-1], float(verdicts[best].depth), best, direction, False)
            if self.effort > 0:
                gap = self._refined(gap, verdict, [before, *run, after])
                if self.judge is evanescence and _is_only_absorption(gap, verdict):
                    continue
            else:
                self.unrefined += 1
            gaps.append(gap)
        return gaps

    def _refined(self, gap: Gap, verdict: Callable[[float], Verdict], points: list[float]) -> Gap:
        """`points` are the gap's, with a neighbour at each end, or else that end once more."""
        low, high = self._edge(verdict, *points[:2]), self._edge(verdict, points[-1], points[-2])
        best = points.index(gap.peak, 1)
        around = max(low, points[best - 1]), min(high, points[best + 1])
        peak = _peak(verdict, gap.peak, *around, high - low)
        is_whole = points[0] < gap.low and gap.high < points[-1]
        return Gap(low, high, float(verdict(peak).depth), peak, gap.direction, is_whole)

    def _edge(self, verdict: Callable[[float], Verdict], outside: float, inside: float) -> float:
        if outside == inside:
            return inside
        width = max(_EDGE_MARGIN * self.tol, 4 * ROUNDING) * max(abs(outside), abs(inside))
        return brentq(lambda x: verdict(x).inside, outside, inside, xtol=width, maxiter=500)

    def _verdict_at(self, known: dict[float, Verdict], count: int, sign: int, x: float) -> Verdict:
        if x in known:
            return known[x]
        if (x, count) not in self._solved:
            self.tick()
            self.effort -= self.dispersion.seconds(count)
            (modes,) = self.dispersion.modes(np.array([x]), count)
            # There is no second truncation here. Modes that truncation made lie at its ends.
            is_inner = modes.shares[:, [0, -1]].sum(axis=1) < _COMPARABLE * modes.weight
            kept = self.dispersion.is_sought(modes.value) & np.isfinite(modes.error)
            self._solved[x, count] = modes.take(kept & (is_inner | (modes.shares.shape[1] == 1)))
        return self._verdict(self._solved[x, count], sign)

    def _verdict(self, modes: Modes, sign: int) -> Verdict:
        e, h = modes.fields[:, :, modes.fields.shape[2] // 2].T
        flux = e * h.conj()
        return self.judge(
            modes, sign * flux.real >= -_STANDING * np.abs(flux), self.dispersion.zone
        )


def _peak(
    verdict: Callable[[float], Verdict], best: float, low: float, high: float, width: float
) -> float:
    """The deepest place between `low` and `high`, where `best` is the deepest point so far."""
    if low == high:
        return float(best)
    found = minimize_scalar(
        lambda share: -(verdict(low + share * (high - low)).depth ** 2),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": _PEAK_WIDTH * width / (high - low)},
    )
    return float(max(best, low + found.x * (high - low), key=lambda x: verdict(x).depth))


def _is_only_absorption(gap: Gap, verdict: Callable[[float], Verdict]) -> bool:
    """Whether the decay is as great beside the gap as in it. Two lossy waves that merely cross,
    as a uniform medium's do at the zone's edge, also differ more in Im k than in Re k."""
    deepest, beside = gap.rate, 0.0
    for end, outwards in ((gap.low, -_BESIDE), (gap.high, _BESIDE)):
        for x in (end * (1 + outwards)).tolist():
            try:
                found = verdict(x)
            except InputError:  # Past the end of a material's data, nothing is known.
                return False
            if found.inside <= 0:
                beside = max(beside, found.depth)
                break
            deepest = max(deepest, found.depth)
        else:
            return False
    return deepest < _LEAST_RISE * beside


def _is_same(first: Gap, second: Gap) -> bool:
    apart = abs(first.low - second.low) + abs(first.high - second.high)
    return apart <= _SAME_EDGE * (first.high - first.low)

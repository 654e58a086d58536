"""Joining the modes of neighbouring points into continuous branches."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from hbsolve.analysis.bands.modes import LEAST_WEIGHT, Modes, differences, likeness
from hbsolve.rounding import TINY

_UNRELATED = 1.5
"""The cost of a link is up to 1 for unlike fields, and up to 1 for a jump. Past this, one branch
ends and another begins."""
_USUAL_STEPS = 3
"""A jump of this many typical steps costs a half."""
_HEADING = 0.05
"""At a band edge both links cost the same. This much favours the one in which a rising Re goes
with a negative Im, so that a wave to the right goes on as the one that decays to the right."""


def branches(points: NDArray[np.float64], found: list[Modes], zone: float) -> list[NDArray]:
    """The values, errors and weights, each (P, branches), at P rising points.

    A branch is NaN, with no weight, where it is not confirmed. The heaviest comes first, and those
    that never reach LEAST_WEIGHT are left out.
    """
    labels = [np.arange(total := len(found[0].value))]
    slope = np.zeros(total, complex)
    for step, (old, new) in zip(np.diff(points).tolist(), pairwise(found), strict=True):
        rows, columns, change = _links(old, new, slope * step, zone)
        label, slope = np.full(len(new.value), -1), np.zeros(len(new.value), complex)
        label[columns], slope[columns] = labels[-1][rows], change / step
        fresh = np.flatnonzero(label < 0)
        label[fresh], total = total + np.arange(len(fresh)), total + len(fresh)
        labels.append(label)
    row = np.repeat(np.arange(len(points)), [len(each) for each in labels])
    label = np.concatenate(labels)
    value, error, weight = (
        np.concatenate([getattr(each, name) for each in found])
        for name in ("value", "error", "weight")
    )
    heavy = np.unique(label[weight >= LEAST_WEIGHT])
    sums = [np.bincount(label, each, total)[heavy] for each in (-value.imag, value.real, weight)]
    # Mirror images weigh the same but for rounding, and the positive one goes first.
    order = np.lexsort([-sums[0], -sums[1].round(9), -(sums[2] / len(points)).round(6)])
    column = np.full(total, -1)
    column[heavy[order]] = np.arange(len(heavy))
    kept, tables = column[label] >= 0, []
    for values, blank in ((value, complex(np.nan, np.nan)), (error, np.nan), (weight, 0.0)):
        tables.append(np.full((len(points), len(heavy)), blank))
        tables[-1][row[kept], column[label[kept]]] = values[kept]
    return tables


def _links(old: Modes, new: Modes, expected: NDArray, zone: float) -> tuple[NDArray, ...]:
    """Which of `old` goes on as which of `new`, and by how much each has changed."""
    if not (len(old.value) and len(new.value)):
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0, complex)
    change = -differences(old.value, new.value, zone)
    jump = np.abs(change - expected[:, None])
    steps = np.sort(np.abs(change).min(axis=1))
    usual = _USUAL_STEPS * steps[len(steps) // 2] + TINY
    unlike = 1 - likeness(old, new)
    cost, if_turned = (unlike + each / (each + usual) for each in (jump, np.abs(change)))
    # At a band edge the slope is no guide, so a near mode is related even if it is unexpected.
    is_related = np.minimum(cost, if_turned) < _UNRELATED
    leaving = _decay_sign(old)[:, None] * np.tanh(change.real / usual)
    entering = np.tanh(expected.real / usual)[:, None] * _decay_sign(new)
    cost -= _HEADING * (leaving + entering)
    rows, columns = linear_sum_assignment(np.where(is_related, cost, 2.0))
    linked = is_related[rows, columns]
    rows, columns = rows[linked], columns[linked]
    return rows, columns, change[rows, columns]


def _decay_sign(modes: Modes) -> NDArray[np.float64]:
    return -np.sign(modes.value.imag) * (np.abs(modes.value.imag) > modes.error)

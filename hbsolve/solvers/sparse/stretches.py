"""Cutting a stack into the links of a block elimination: doubled, or worked out on all cores."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial, reduce
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem
from hbsolve.solvers.sparse.block import Elimination, Link
from hbsolve.solvers.sparse.kicks import Kicks
from hbsolve.solvers.sparse.mesh import Chain, Mesh
from hbsolve.solvers.sparse.periodic import Scatterer
from hbsolve.solvers.sparse.sheets import STIFF_SHEET
from hbsolve.solvers.sparse.solution import Solution
from hbsolve.solvers.sparse.table import DIAGONAL, LEAST_REPEAT, VARYING
from hbsolve.solvers.sparse.waves import Ports
from hbsolve.solvers.sparse.windows import Windows
from hbsolve.solvers.threads import map_threads, thread_count

_LONG = 2048
"""Elements in a chain that is worth cutting into stretches."""
_STRETCH, _RUN = 512, 64
"""Elements that become one scatterer, and one banded run. Each of those costs about as much as
a few full elements, and a longer run needs wider windows."""
_MOST_JOINTS = 128
"""The field is known only between scatterers. This many show how far the sidebands spread."""
_CROWDED, _CROWD_JOINTS = 1.5, 13
"""A scatterer with this many times its share of the modulation gets up to so many more joints."""
_STRETCH_STATIONS = 4
"""Inside a scatterer, stations serve only its error estimate."""
_LINK_BYTES = 2**28
"""For all scatterers of a long chain, and for the runs of one stretch."""


def solve_block(problem: Problem, mesh: Mesh, kicks: Kicks) -> Solution:
    """Solve for every source. Repeated cells and thick opaque layers are joined by doubling."""
    links: list[Link] = []
    for chain, repeat in _repeated_chains(mesh):
        if repeat > 1:
            links += _doubled(mesh, chain, repeat)
        else:
            links += _shared_among_cores(problem, mesh, chain)
    return Elimination(mesh, mesh.ports, links, kicks).solve()


def _repeated_chains(mesh: Mesh) -> Iterator[tuple[Chain, int]]:
    """The stack from left to right, as chains of elements with how often each is repeated."""
    table = mesh.table
    if mesh.sheet_weight > STIFF_SHEET:
        yield mesh.chain(), 1
        return
    for start, length, repeat in table.sections:
        if repeat > 1:
            yield mesh.chain(start, start + length), repeat
            continue
        shape = table.shape[start : start + length]
        thick = (mesh.pieces[shape] >= LEAST_REPEAT) & (table.shapes.form[shape] != VARYING)
        stop = start + length
        for slab in (start + np.flatnonzero(thick)).tolist():
            yield mesh.chain(start, slab), 1
            row = table.shape[slab]
            yield Chain(np.array([slab]), np.array([row]), np.array([0])), int(mesh.pieces[row])
            start = slab + 1
        yield mesh.chain(start, stop), 1


def _doubled(mesh: Mesh, cell: Chain, repeat: int) -> list[Scatterer]:
    """A modulated cell keeps joints among its repeats, where they fit, to show the sidebands."""
    once = _scatterer(mesh, [cell])
    is_static = mesh.size == 1 or (mesh.table.shapes.form[cell.shape] == DIAGONAL).all()
    if is_static or 3 * once.matrix.nbytes * repeat.bit_length() > _LINK_BYTES:
        return [once.repeated(repeat)]
    return once.repeated_in_parts(repeat)


def _shared_among_cores(problem: Problem, mesh: Mesh, chain: Chain) -> list[Link]:
    """A long chain at one frequency as scatterers, which are independent; any other as it is."""
    count, n = len(chain.slab), mesh.size
    if count < _LONG or n == 1 or len(problem.frequency) > 1 or mesh.sheet_weight > STIFF_SHEET:
        return [chain]
    windows = _windows(problem, mesh, chain)
    if windows is None and thread_count() == 1:
        return [chain]
    joints = min(count // _STRETCH, _MOST_JOINTS, max(thread_count(), _LINK_BYTES // (192 * n**2)))
    cuts = _with_crowded_parts_cut(mesh, chain, np.linspace(0, count, joints + 1).astype(int))
    parts = [chain.part(slice(*ends)) for ends in pairwise(cuts)]
    return list(map_threads(partial(_long_scatterer, mesh, windows), parts))


def _with_crowded_parts_cut(mesh: Mesh, chain: Chain, cuts: NDArray[np.int64]) -> list[int]:
    """More cuts where the modulation gathers, since sidebands may stay inside such a place."""
    sums, shapes = mesh.table.sums, mesh.table.shapes
    swing = np.bincount(sums.owner, np.abs(sums.weight) * (sums.order != 0), len(sums.reach))
    strength = swing[shapes.matrices].sum(axis=1) * shapes.thickness / mesh.pieces
    # Graded layers, sheets and modulated resonances have no such measure.
    strength[(shapes.form != DIAGONAL) & (strength == 0)] = strength.max() or 1.0
    gathered = np.append(0, strength[chain.shape].cumsum())
    is_crowded = np.diff(gathered[cuts]) > _CROWDED * gathered[-1] / (len(cuts) - 1)
    if not is_crowded.any():
        return [int(cut) for cut in cuts]
    more = min(_CROWD_JOINTS, _LINK_BYTES // (192 * mesh.size**2))
    inside = np.searchsorted(gathered, gathered[-1] * (np.arange(more) + 0.5) / max(more, 1))
    inside = inside[is_crowded[np.searchsorted(cuts, inside) - 1]]
    return [int(cut) for cut in np.union1d(cuts, inside)]


def _windows(problem: Problem, mesh: Mesh, chain: Chain) -> Windows | None:
    """The narrowest that hold a sample of the chain in long runs."""
    if mesh.segments or mesh.sheets:
        return None
    whole, middle = (mesh.sidebands, mesh.waves, mesh.ports), len(chain.slab) // 2
    sample = chain.part(slice(middle, middle + _RUN))
    for windows in Windows.widening(problem, mesh.table, whole, mesh.resolution):
        if not np.array_equal(windows.mesh.pieces, mesh.pieces):
            return None
        runs = list(windows.runs(sample, _RUN, splits_wide=False))
        if all(run is not None for run in runs):
            return windows if len(runs) <= _RUN // 4 else None
    return None


def _long_scatterer(mesh: Mesh, windows: Windows | None, chain: Chain) -> Scatterer:
    count = len(chain.slab)
    cuts = np.linspace(0, count, max(1, count // _STRETCH) + 1).astype(int).tolist()
    stretches = (_links(mesh, windows, chain.part(slice(*ends))) for ends in pairwise(cuts))
    return reduce(Scatterer.then, (_scatterer(mesh, each, _STRETCH_STATIONS) for each in stretches))


def _links(mesh: Mesh, windows: Windows | None, chain: Chain) -> list[Link]:
    """The chain's banded runs; or the chain itself, if they would be too wide or too many."""
    runs: list[Link] = []
    most = min(len(chain.slab) // 4, _LINK_BYTES // (64 * mesh.size**2))
    for run in windows.runs(chain, _RUN, splits_wide=True) if windows else ():
        if run is None or len(runs) == most:
            return [chain]
        runs.append(run)
    return runs or [chain]


def _scatterer(mesh: Mesh, links: list[Link], stations: int | None = None) -> Scatterer:
    ports = Ports.matched(*mesh.waves.sidebands.shape)
    return Scatterer.of(Elimination(mesh, ports, links, most_stations=stations).solve())

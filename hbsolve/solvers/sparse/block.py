"""A block factorisation of the sparse system that never holds the whole matrix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hbsolve.limits import check_memory
from hbsolve.solvers.sparse import block_kernels
from hbsolve.solvers.sparse.mesh import Chain, Mesh
from hbsolve.solvers.sparse.periodic import Scatterer
from hbsolve.solvers.sparse.solution import Solution
from hbsolve.solvers.sparse.table import LEAST_REPEAT, VARYING
from hbsolve.solvers.sparse.varying import row_scaled_solve
from hbsolve.solvers.sparse.waves import Ports

BATCH_BYTES = 2**21
"""Elements are assembled this many bytes at a time, so that they are used while still in cache."""
_MOST_STATIONS = 256
_STATION_BYTES = 2**25


def solve_block(mesh: Mesh) -> Solution:
    """Solve for both sources. Repeated cells and thick opaque layers are joined by doubling."""
    runs = list(_runs(mesh))
    stepped = sum(len(chain.slab) for chain, repeat in runs if repeat == 1)
    elimination = Elimination(mesh, mesh.ports, _stride(mesh, stepped))
    for chain, repeat in runs:
        if repeat == 1:
            elimination.step(chain)
        else:
            elimination.leap(_scatterer(mesh, chain).repeated(repeat))
    return elimination.finish()


def solve_every_node(mesh: Mesh, chain: Chain) -> Solution:
    """Solve for both sources, with every node of the whole stack's chain as a station."""
    check_memory(
        48 * len(chain.slab) * len(mesh.waves.sidebands) * mesh.size * (mesh.size + 4),
        f"the field at {len(chain.slab):,} nodes in {mesh.size} harmonics",
        "Use fewer or thinner layers, or fewer harmonics.",
    )
    elimination = Elimination(mesh, mesh.ports, 1)
    elimination.step(chain)
    return elimination.finish()


def _runs(mesh: Mesh) -> Iterator[tuple[Chain, int]]:
    """The stack from left to right, as chains of elements with how often each is repeated."""
    table = mesh.table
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


def _stride(mesh: Mesh, elements: int) -> int:
    """Elements from one station to the next."""
    affordable = max(4, min(_MOST_STATIONS, _STATION_BYTES // (48 * mesh.size**2)))
    return max(1, -(-elements // affordable))


def _scatterer(mesh: Mesh, chain: Chain) -> Scatterer:
    ports = Ports.matched(*mesh.waves.sidebands.shape)
    elimination = Elimination(mesh, ports, _stride(mesh, len(chain.slab)))
    elimination.step(chain)
    return Scatterer.of(elimination.finish())


@dataclass(frozen=True, eq=False)
class _Stretch:
    """The bases kept along part of the stack, and the noise of the elements before each."""

    stations: NDArray[np.complex128]
    noise: NDArray[np.float64]
    leap: Scatterer | None = None


class Elimination:
    """Eliminates the nodes from left to right, keeping every `stride`-th as a station.

    Only the stations' fields are recovered, so memory does not grow with the stack.
    """

    def __init__(self, mesh: Mesh, ports: Ports, stride: int) -> None:
        self._mesh, self._ports, self._stride = mesh, ports, stride
        frequencies, n = mesh.waves.sidebands.shape
        every, lit = np.arange(n), ports.lit
        driven = n + np.arange(len(lit))
        on_u, on_w = ports.on_u[:, 0], ports.on_w[:, 0]
        basis = np.zeros((frequencies, 3 * n, n + len(lit)), complex)
        basis[:, every, every], basis[:, n + every, every] = on_w, -on_u
        basis[:, lit, driven] = on_u[:, lit].conj() * ports.drive[:, 0]
        basis[:, n + lit, driven] = on_w[:, lit].conj() * ports.drive[:, 0]
        basis[:, 2 * n + every, every] = 1
        self._basis = basis
        self._growth = np.ones(frequencies)
        self._stretches = [_Stretch(basis[:, None].copy(), np.zeros(1))]

    def step(self, chain: Chain) -> None:
        """Eliminate the chain's nodes one by one."""
        count = len(chain.slab)
        if not count:
            return
        kept = np.append(np.arange(self._stride - 1, count - 1, self._stride), count - 1)
        station = np.full(count, -1)
        station[kept] = np.arange(len(kept))
        frequencies, rows, columns = self._basis.shape
        stations = np.empty((frequencies, len(kept), rows, columns), complex)
        batch = max(8, BATCH_BYTES // (32 * self._mesh.size**2 * frequencies))
        if len(self._mesh.pieces) <= batch:
            batch = max(batch, 4096)
        for start in range(0, count, batch):
            part = slice(start, start + batch)
            elements = self._mesh.elements(chain.part(part))
            block_kernels.eliminate(elements, station[part], self._basis, stations, self._growth)
        noise = np.add.reduceat(self._mesh.noise[chain.shape], np.append(0, kept[:-1] + 1))
        self._stretches.append(_Stretch(stations, noise))

    def leap(self, scatterer: Scatterer) -> None:
        """Eliminate a whole stretch whose scattering matrix is known."""
        n = self._mesh.size
        station = scatterer.crossed_by(self._basis)
        self._basis[:, : 2 * n] = station[:, : 2 * n]
        self._growth = np.maximum(self._growth, scatterer.growth)
        self._stretches.append(_Stretch(station[:, None], np.zeros(1), scatterer))

    def finish(self) -> Solution:
        """Apply the right face's condition, and substitute back for every source."""
        ports, n = self._ports, self._mesh.size
        sources = np.arange(len(ports.lit))
        rows = (
            ports.on_u[:, 1, :, None] * self._basis[:, :n]
            + ports.on_w[:, 1, :, None] * self._basis[:, n : 2 * n]
        )
        coefficients = np.zeros((len(rows), rows.shape[2], 2 * len(sources)), complex)
        coefficients[:, :n, sources] = -rows[:, :, n:]
        coefficients[:, ports.lit, len(sources) + sources] = ports.drive[:, 1]
        coefficients[:, :n] = row_scaled_solve(rows[:, :, :n], coefficients[:, :n])
        coefficients[:, n + sources, sources] = 1
        parts: list[NDArray] = []
        for stretch in reversed(self._stretches):
            states = np.empty((*stretch.stations.shape[:2], 2 * n, 2 * len(sources)), complex)
            block_kernels.substitute(stretch.stations, coefficients, states)
            parts.insert(0, states)
        hidden = np.zeros(len(rows))
        for before, after, stretch in zip(parts, parts[1:], self._stretches[1:], strict=False):
            if stretch.leap:
                hidden += stretch.leap.error(before[:, -1], after[:, 0])
        noise = np.concatenate([stretch.noise for stretch in self._stretches[1:]] or [np.zeros(0)])
        return Solution(np.concatenate(parts, axis=1), noise, hidden, self._growth)

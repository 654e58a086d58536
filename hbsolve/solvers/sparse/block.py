"""A block factorisation of the sparse system that never holds the whole matrix."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.limits import check_memory
from hbsolve.model.problem import harmonics
from hbsolve.solvers.sparse.basis import Recombination
from hbsolve.solvers.sparse.elimination import SCATTERING, Steps, Store, eliminate
from hbsolve.solvers.sparse.mesh import Chain, Mesh
from hbsolve.solvers.sparse.periodic import Scatterer
from hbsolve.solvers.sparse.scalar import eliminate_static
from hbsolve.solvers.sparse.sheets import STIFF_SHEET
from hbsolve.solvers.sparse.solution import Solution
from hbsolve.solvers.sparse.table import DIAGONAL, LEAST_REPEAT, VARYING
from hbsolve.solvers.sparse.waves import Ports

Link: TypeAlias = Chain | Scatterer

_MOST_STATIONS = 256
"""Enough nodes to show how far the sidebands spread inside any stack."""
_MOST_STATIC_STATIONS = 8
"""A static stack has no sidebands to show, and its stations cost more than its elements."""
_STATION_BYTES = _ELEMENT_BYTES = 2**25
"""What one thread may keep of bases, and of assembled elements."""


def solve_block(mesh: Mesh) -> Solution:
    """Solve for both sources. Repeated cells and thick opaque layers are joined by doubling."""
    links = [
        chain if repeat == 1 else _scatterer(mesh, chain).repeated(repeat)
        for chain, repeat in _repeated_chains(mesh)
    ]
    return Elimination(mesh, mesh.ports, links).solve()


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


def _scatterer(mesh: Mesh, chain: Chain) -> Scatterer:
    ports = Ports.matched(*mesh.waves.sidebands.shape)
    return Scatterer.of(Elimination(mesh, ports, [chain]).solve())


class Elimination:
    """Eliminates the nodes of consecutive links from left to right.

    The field is recovered only at a few hundred stations, so memory does not grow with the stack.
    With `every_node`, every node is a station. With `keep_elements`, `store` holds all elements of
    the last frequency solved.
    """

    def __init__(
        self,
        mesh: Mesh,
        ports: Ports,
        links: list[Link],
        *,
        every_node: bool = False,
        keep_elements: bool = False,
    ) -> None:
        self._mesh, n = mesh, mesh.size
        self.slabs, self.workspace = mesh.slabs, mesh.workspace()
        chain, self._scatterers = _joined(links)
        count = len(chain.slab)
        most = _MOST_STATIONS if n > 1 else _MOST_STATIC_STATIONS
        affordable = max(4, min(most, _STATION_BYTES // (48 * n**2)))
        stride = 1 if every_node else max(1, -(-count // affordable))
        is_station = np.arange(1, count + 1) % stride == 0
        is_station[-1:] = True
        form, noise = mesh.table.shapes.form[chain.shape], mesh.noise[chain.shape]
        advance = mesh.table.advance[chain.slab]
        for e in self._scatterers:
            form[e], noise[e], advance[e] = SCATTERING, 0, 0
            is_station[max(e - 1, 0) : e + 1] = True
        kept = np.flatnonzero(is_station)
        self._noise = np.diff(noise.cumsum()[kept], prepend=0)

        # A static element leaves the field at the time origin of the last modulated one.
        mixing = np.maximum.accumulate(np.where(form == DIAGONAL, 0, np.arange(1, count + 1)))
        origin = np.append(0.0, advance)[np.append(0, mixing)]
        turn = -np.diff(origin)
        self.origin = origin[np.append(0, kept + 1)]
        drive = ports.drive.copy()
        drive[:, 1] *= np.exp(-1j * (ports.lit - n // 2) * origin[-1])
        self._ports = ports._replace(drive=drive)

        element_bytes = self.workspace.storage(1).nbytes
        if keep_elements:
            slot = np.unique(chain.shape, return_inverse=True)[1]
        else:
            slot = _slots(chain.shape, _ELEMENT_BYTES // element_bytes)
        slots, m = slot.max(initial=0) + 1, n + len(ports.lit)
        check_memory(
            48 * len(kept) * n * (m + 2) + slots * element_bytes,
            f"the field at {len(kept):,} nodes in {n} harmonics",
            "Use fewer or thinner layers, or fewer harmonics.",
        )
        given, weights = self._given(chain, form, slot)
        noise *= stride > 1
        self.steps = Steps(form, chain.shape, slot, turn, is_station, noise, given, weights)
        self.store = Store(
            self.workspace.storage(slots),
            np.empty(slots, np.int64),
            np.empty((len(kept) + 1, 3 * n, m), complex),
            Recombination.of(n, m),
            np.empty((n, m), complex),
            np.empty((2, 2 * m, 2 * len(ports.lit)), complex),
        )

    def _given(self, chain: Chain, form: NDArray, slot: NDArray) -> tuple[NDArray, NDArray]:
        """The distinct matrices that the kernel is given, and their weights. Sets their `slot`."""
        mesh, (count, n) = self._mesh, self._mesh.waves.sidebands.shape
        numbering: dict[int | tuple[int, int], int] = {}
        for e in np.flatnonzero(form >= VARYING).tolist():
            name = e if e in self._scatterers else (int(chain.shape[e]), int(chain.piece[e]))
            slot[e] = numbering.setdefault(name, len(numbering))
        given = np.empty((count, len(numbering), 2 * n, 2 * n), complex)
        weights = np.ones((count, len(numbering), 2, n))
        for index, name in enumerate(numbering):
            if isinstance(name, int):
                given[:, index] = self._scatterers[name].matrix
                continue
            given[:, index] = mesh.given(*name)
            if name[0] in mesh.sheets:
                weights[:, index] = mesh.sheets[name[0]].weights
        return given, weights

    def solve(self) -> Solution:
        """Solve at every frequency, for each source on the left and then each on the right."""
        if self._mesh.size == 1 and not self.steps.form.any():
            return self.solution(*eliminate_static(self.slabs, self.steps, self._ports))
        return self.solution(*self.run(0, len(self._ports.drive)))

    def run(self, first: int, count: int) -> tuple[NDArray, NDArray, NDArray]:
        """For `count` frequencies: the states, the error between stations, and the pivot growth.

        The states, (count, S, 2n, sources), have their time origins at Ωt = −`origin`.
        """
        n, sources = self._mesh.size, 2 * len(self._ports.lit)
        states = np.empty((count, len(self.origin), 2 * n, sources), complex)
        traces, growth = np.empty((count, n, sources), complex), np.ones(count)
        system = (self.slabs, self.workspace, self.steps, self._ports, self.store)
        eliminate(*system, first, states, traces, growth)
        return states, (np.abs(traces) ** 2).sum(axis=1).max(axis=1), growth

    def solution(self, states: NDArray, unsampled: NDArray, growth: NDArray) -> Solution:
        """From what `run` gave for all frequencies. It overwrites the arrays."""
        if self.origin.any():
            turn = np.exp(1j * np.outer(self.origin, harmonics(self._mesh.size // 2)))
            states *= np.tile(turn, 2).repeat(states.shape[3], axis=1).reshape(states.shape[1:])
        for e, scatterer in self._scatterers.items():
            near = int(self.steps.is_station[:e].sum())
            unsampled += scatterer.error(states[:, near], states[:, near + 1])
            growth = np.maximum(growth, scatterer.growth)
        return Solution(states, self._noise, unsampled, growth)


def _joined(links: list[Link]) -> tuple[Chain, dict[int, Scatterer]]:
    """One chain, in which each scatterer is a placeholder; and the scatterers by their places."""
    chains, scatterers, count = [np.zeros((3, 0), np.int64)], {}, 0
    for link in links:
        if isinstance(link, Scatterer):
            scatterers[count] = link
        chains.append(np.zeros((3, 1), np.int64) if count in scatterers else np.array(link))
        count += chains[-1].shape[1]
    return Chain._make(np.concatenate(chains, axis=1)), scatterers


def _slots(shape: NDArray[np.int64], room: int) -> NDArray[np.int64]:
    """A cache entry for each element. The most used shapes have their own; the rest share 0."""
    uses = np.bincount(shape)
    favoured = np.flatnonzero(uses > 1)
    favoured = favoured[np.argsort(-uses[favoured], kind="stable")[:room]]
    slot = np.zeros(len(uses), np.int64)
    slot[favoured] = 1 + np.arange(len(favoured))
    return slot[shape]

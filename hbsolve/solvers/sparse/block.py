"""A block factorisation of the sparse system that never holds the whole matrix."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hbsolve.limits import check_memory
from hbsolve.model.problem import harmonics
from hbsolve.solvers.sparse.basis import Recombination
from hbsolve.solvers.sparse.elimination import SCATTERING, Steps, Store, eliminate
from hbsolve.solvers.sparse.kicks import NO_KICKS, Kicks
from hbsolve.solvers.sparse.mesh import Chain, Mesh, turns
from hbsolve.solvers.sparse.periodic import Scatterer
from hbsolve.solvers.sparse.scalar import eliminate_static
from hbsolve.solvers.sparse.solution import Solution
from hbsolve.solvers.sparse.table import VARYING
from hbsolve.solvers.sparse.waves import Ports
from hbsolve.solvers.sparse.windows import BandedRun
from hbsolve.solvers.threads import report

Link: TypeAlias = Chain | Scatterer | BandedRun

_MOST_STATIONS = 256
"""Enough nodes to show how far the sidebands spread inside any stack."""
_MOST_STATIC_STATIONS = 8
"""A static stack has no sidebands to show, and its stations cost more than its elements."""
_STATION_BYTES = _ELEMENT_BYTES = 2**25
"""What one thread may keep of bases, and of assembled elements."""
_WORK_BETWEEN_REPORTS = 10**8
"""Steps times harmonics cubed: about a tenth of a second."""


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
        kicks: Kicks = NO_KICKS,
        *,
        most_stations: int | None = None,
        every_node: bool = False,
        keep_elements: bool = False,
    ) -> None:
        self._mesh, n = mesh, mesh.size
        self.slabs, self.workspace = mesh.slabs, mesh.workspace()
        chain, self._links = _joined(links)
        self._scatterers = {e: s for e, s in self._links.items() if isinstance(s, Scatterer)}
        count = len(chain.slab)
        most = most_stations or (_MOST_STATIONS if n > 1 else _MOST_STATIC_STATIONS)
        affordable = max(4, min(most, _STATION_BYTES // (48 * n**2)))
        stride = 1 if every_node else max(1, -(-count // affordable))
        is_station = np.arange(1, count + 1) % stride == 0
        is_station[-1:] = True
        form, noise = mesh.table.shapes.form[chain.shape], mesh.noise[chain.shape]
        advance = mesh.table.advance[chain.slab]
        for e, link in self._links.items():
            if isinstance(link, BandedRun):
                form[e], noise[e], advance[e] = VARYING, link.noise, 0
            else:
                form[e], noise[e], advance[e] = SCATTERING, 0, 0
                is_station[max(e - 1, 0) : e + 1] = True
        kept = np.flatnonzero(is_station)
        self._noise = np.diff(noise.cumsum()[kept], prepend=0)

        turn, origin = turns(form, advance)
        self.origin = origin[np.append(0, kept + 1)]
        drive = ports.drive.copy()
        drive[:, 1] *= np.exp(-1j * (ports.lit - n // 2) * origin[-1])
        self._ports = ports._replace(drive=drive)

        element_bytes = self.workspace.storage(1).nbytes
        if keep_elements:
            slot = np.unique(chain.shape, return_inverse=True)[1]
        else:
            slot = _slots(chain.shape, _ELEMENT_BYTES // element_bytes)
        slots, m = slot.max(initial=0) + 1, n + len(ports.lit) + kicks.trials
        self._kicks = kicks.spread_over(count + 1)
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
            np.empty((2, 2 * m, 2 * len(ports.lit) + kicks.trials), complex),
            np.empty(1),
        )

    def _given(self, chain: Chain, form: NDArray, slot: NDArray) -> tuple[NDArray, NDArray]:
        """The distinct matrices that the kernel is given, and their weights. Sets their `slot`."""
        mesh, (count, n) = self._mesh, self._mesh.waves.sidebands.shape
        numbering: dict[int | tuple[int, int], int] = {}
        for e in np.flatnonzero(form >= VARYING).tolist():
            name = e if e in self._links else (int(chain.shape[e]), int(chain.piece[e]))
            slot[e] = numbering.setdefault(name, len(numbering))
        given = np.empty((count, len(numbering), 2 * n, 2 * n), complex)
        weights = np.ones((count, len(numbering), 2, n))
        for index, name in enumerate(numbering):
            if isinstance(name, int):
                link = self._links[name]
                given[:, index] = link.full() if isinstance(link, BandedRun) else link.matrix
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

        The states, (count, S, 2n, sources), have their time origins at Ωt = −`origin`. The trials
        of any kicks come last among the sources.
        """
        n, sources, steps = self._mesh.size, self.store.coefficients.shape[2], len(self.steps.form)
        states = np.empty((count, len(self.origin), 2 * n, sources), complex)
        traces, growth = np.empty((count, n, sources), complex), np.ones(count)
        system = (self.slabs, self.workspace, self.steps, self._ports, self._kicks, self.store)
        stride = max(1, _WORK_BETWEEN_REPORTS // (n**3 + 20 * n**2)) if count == 1 else steps + 1
        for start in range(0, max(steps, 1), stride):
            if start:
                report(start / steps)
            eliminate(*system, first, (start, min(start + stride, steps)), states, traces, growth)
        traces = traces[..., : 2 * len(self._ports.lit)]
        return states, (np.abs(traces) ** 2).sum(axis=1).max(axis=1), growth

    def solution(self, states: NDArray, unsampled: NDArray, growth: NDArray) -> Solution:
        """From what `run` gave for all frequencies. It overwrites the arrays."""
        lit = 2 * len(self._ports.lit)
        states, kicked = np.ascontiguousarray(states[..., :lit]), states[..., lit:][:, [0, -1]]
        if self.origin.any():
            turn = np.exp(1j * np.outer(self.origin, harmonics(self._mesh.size // 2)))
            states *= np.tile(turn, 2).repeat(states.shape[3], axis=1).reshape(states.shape[1:])
        for e, scatterer in self._scatterers.items():
            near = int(self.steps.is_station[:e].sum())
            unsampled += scatterer.error(states[:, near], states[:, near + 1])
            growth = np.maximum(growth, scatterer.growth)
        return Solution(states, kicked, self._noise, unsampled, growth)


def _joined(links: list[Link]) -> tuple[Chain, dict[int, Scatterer | BandedRun]]:
    """One chain, in which each other link is a placeholder; and those links by their places."""
    chains, others, count = [np.zeros((3, 0), np.int64)], {}, 0
    for link in links:
        if not isinstance(link, Chain):
            others[count] = link
        chains.append(np.zeros((3, 1), np.int64) if count in others else np.array(link))
        count += chains[-1].shape[1]
    return Chain._make(np.concatenate(chains, axis=1)), others


def _slots(shape: NDArray[np.int64], room: int) -> NDArray[np.int64]:
    """A cache entry for each element. The most used shapes have their own; the rest share 0."""
    uses = np.bincount(shape)
    favoured = np.flatnonzero(uses > 1)
    favoured = favoured[np.argsort(-uses[favoured], kind="stable")[:room]]
    slot = np.zeros(len(uses), np.int64)
    slot[favoured] = 1 + np.arange(len(favoured))
    return slot[shape]

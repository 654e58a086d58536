"""Banded relations, from overlapping windows of the harmonics (docs/theory.md, "Banded elements").

Where a layer couples a harmonic only to those within a `reach`, an entry of its relation T depends
only on the harmonics near it. So T is found in small windows, which stand in for frequencies in
the kernels, and each gives the entries near its middle.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hbsolve.limits import check_memory
from hbsolve.model.problem import Problem
from hbsolve.physics.sidebands import Sidebands
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.mesh import Chain, Mesh, check_responses, turns
from hbsolve.solvers.sparse.table import DIAGONAL, VARYING, LayerTable
from hbsolve.solvers.sparse.uniform import Workspace
from hbsolve.solvers.sparse.waves import Ports, Waves
from hbsolve.solvers.sparse.window_product import (
    MOST_GROWTH,
    USUAL_GROWTH,
    Factors,
    multiply_in_windows,
)
from hbsolve.solvers.tails import exposure
from hbsolve.solvers.threads import report

_REACHES = (3, 5, 7, 11, 15, 23, 31, 47, 63, 95, 127, 191, 255)
"""Their windows, of 2·reach + 1, nearly fill whole vector registers."""
_LEAST_WINDOWS = 3
"""Side by side, in all the harmonics. Fewer would cost more than one full matrix."""
_WORK_BETWEEN_REPORTS = 2 * 10**7
"""Elements times windows times their width cubed: about a tenth of a second."""


class BandedRun(NamedTuple):
    """Consecutive elements as one banded relation, and the relative error that it adds to a wave.

    `bands`, (2, n, 2, width), has the entries of each of T's rows from its `first_columns` on.
    """

    bands: NDArray[np.complex128]
    noise: float

    def full(self) -> NDArray[np.complex128]:
        """T, (2n, 2n)."""
        _, n, _, width = self.bands.shape
        matrix = np.zeros((n, n, 2, 2), complex)
        columns = first_columns(n, width)[:, None] + np.arange(width)
        matrix[np.arange(n)[:, None], columns] = self.bands.transpose(1, 3, 0, 2)
        return matrix.transpose(2, 0, 3, 1).reshape(2 * n, 2 * n)


def first_columns(n: int, width: int) -> NDArray[np.int64]:
    """Where each row's `width` entries start: about its diagonal, but inside the matrix."""
    return np.clip(np.arange(n) - width // 2, 0, n - width)


@dataclass(frozen=True, eq=False)
class Windows:
    """One frequency's n harmonics. Window k, the mesh's frequency k, starts at `start[k]`."""

    mesh: Mesh
    start: NDArray[np.int64]
    size: int

    @classmethod
    def widening(
        cls,
        problem: Problem,
        table: LayerTable,
        whole: tuple[Sidebands, Waves, Ports],
        resolution: Resolution,
    ) -> Iterator[Windows]:
        """Ever wider windows, for as long as they are cheaper than full matrices."""
        sidebands, waves, ports = whole
        check_responses(problem, table, sidebands)
        n = sidebands.omega.shape[1]
        # Whether a band has ended shows only in a window that holds every tone's next step.
        least = 2 * len(exposure(problem.stack))
        has_given = (table.shapes.form >= VARYING).any()
        for reach in _REACHES:
            width = 2 * reach + 1
            if reach < least or _LEAST_WINDOWS * width > n:
                continue
            if has_given or not all(each.is_diagonal for each in table.responses):
                check_memory(2**10 * n * width, f"windows of {width} harmonics", "Keep fewer.")
            start = np.append(np.arange(0, n - width, reach + 1), n - width)
            frequency, omega, *parts = (
                sliding_window_view(each[0], width)[start]
                for each in (sidebands.frequency, sidebands.omega, *waves[:-1])
            )
            seen = replace(sidebands, frequency=frequency, omega=omega, _responses={})
            inside = (seen, Waves._make([*parts, waves.series]), ports)
            yield cls(Mesh.on(problem, table, inside, resolution), start, n)

    def runs(self, chain: Chain, longest: int, *, splits_wide: bool) -> Iterator[BandedRun | None]:
        """The chain in runs of up to `longest` elements, halved where their entries grow large.

        A run that reaches past the windows is halved too if `splits_wide`, and otherwise is None.
        """
        work = self.mesh.workspace()
        pending = [slice(e, e + longest) for e in range(0, len(chain.slab), longest)][::-1]
        while pending:
            part = pending.pop()
            count = len(chain.slab[part])
            run, has_grown = self._product(chain.part(part), work)
            if run is None and count > 1 and (has_grown or splits_wide):
                middle = part.start + count // 2
                pending += [slice(middle, part.start + count), slice(part.start, middle)]
            else:
                yield run

    def _product(self, chain: Chain, work: Workspace) -> tuple[BandedRun | None, bool]:
        """The run, or None; and whether that is because it grew."""
        mesh, width = self.mesh, self.mesh.size
        form = mesh.table.shapes.form[chain.shape]
        turn, origin = turns(form, mesh.table.advance[chain.slab])
        is_given = form >= VARYING
        given = [mesh.given(*name) for name in zip(*chain.part(is_given)[1:], strict=True)]
        noise = mesh.noise[chain.shape]
        bands = np.zeros((2, self.size, 2, 1 if (form == DIAGONAL).all() else width), complex)
        scratch = (work.storage(1)[0], np.empty((2, 3 * width, 2 * width), complex))
        stride = max(1, _WORK_BETWEEN_REPORTS // (len(form) * width**3))
        found = np.zeros(3)
        for stop in range(len(self.start), 0, -stride):
            first = max(0, stop - stride)
            own = np.array([each[first:stop] for each in given], complex)
            own = own.reshape(len(given), stop - first, 2 * width, 2 * width)
            factors = Factors(form, chain.shape, np.append(turn, origin[-1]), noise, own)
            windows = (self.start, first, stop)
            multiply_in_windows(mesh.slabs, work, factors, *windows, *scratch, bands, found)
            growth, summed_noise, dropped = found.tolist()
            if not (growth <= MOST_GROWTH and dropped <= noise.sum() * growth / USUAL_GROWTH):
                return None, growth > MOST_GROWTH
            report(0.0)
        return BandedRun(bands, summed_noise + dropped), False

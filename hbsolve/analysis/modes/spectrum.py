"""The eigenvalues of a pencil nearest to one frequency, at a counted cost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs, splu

from hbsolve.analysis.modes.mesh import PencilMesh
from hbsolve.analysis.modes.pencil import Pencil
from hbsolve.analysis.modes.port import Span
from hbsolve.analysis.modes.trapped import conserved_sums
from hbsolve.errors import LimitError
from hbsolve.limits import check_memory
from hbsolve.model.quantities import number
from hbsolve.solvers.threads import Progress

SMALL_SPACE = 4
"""A Krylov space that is enough for one eigenvalue far nearer to the shift than any other."""
_USUAL_SPACE = 20
"""SciPy's own least size of the Krylov space."""
_OPERATIONS_PER_EFFORT = 4e8
"""Makes a unit of effort about a second. An operation is the use of one entry of the factors."""
_FACTORISATION = 25
"""Assembling and factorising cost about as much as this many solves."""
_LEAST_PER_LAYER = 1e5
"""Operations that any search spends on a layer, by which a huge stack is refused unread."""
_ASSEMBLY_PER_RUN = 2.5e5
"""The NumPy calls that assemble a run of elements, whatever its size."""
_RATIONAL_FIT = 5e5
"""Fitting one harmonic's reflection at a dispersive half-space."""
_OVERHEAD = 3e4
"""The Python and ARPACK calls around one solve, whatever its size."""
_PASSES_PER_SOLVE = 20
"""Operations on each unknown besides the factors: the product with B, permutations and copies."""
_RESTART_COST = 10
"""Times the square of the Krylov space: one solve's share of the dense work of a restart."""
_BYTES_PER_ENTRY = 80
"""An entry of the factors takes 20; the rest allows for the pencil, its parts and workspace."""
_BYTES_PER_KRYLOV_ENTRY = 48
"""Three complex arrays: the basis, the eigenvectors and their sorted copy."""
_MOST_RESTARTS = 60
"""An iteration that needs more has met a cluster, which a larger space serves better."""
_FEW_RESTARTS = 6
"""The same where fewer eigenvalues will do, so that a cluster is left cheaply."""
_PIVOT_THRESHOLD = 0.01
"""Low, so that pivoting seldom leaves the order that keeps the factors sparse."""
_INFINITE = 1e-15
"""B is singular. An eigenvalue of the resolvent this far below the largest is a pole at ∞."""
_INFINITE_IN_CIRCUIT = 1e-7
"""The same against the circuit's own time scale, as it may have no finite pole. Capacitors that are
joined directly make such poles double, and rounding then splits them by its square root."""
_MOST_DENSE = 250
"""Sheets alone with up to so many states have all their poles found at once, by a dense solver."""
_DENSE_COST = 20
"""Times the cube of that number."""
_HALF_PROGRESS = 2.0
"""The effort at which progress shows one half: that of a search long enough to be watched."""

Item = TypeVar("Item")


class OutOfEffort(LimitError):
    """A search that needs more work than it was allowed."""


@dataclass
class Budget:
    """The work allowed, counted in operations so that the outcome is the same on any machine."""

    effort: float
    progress: Progress | None = None
    spent: float = 0.0

    @classmethod
    def checked(cls, effort: float, progress: Progress | None) -> Budget:
        return cls(number(effort, "effort", sign="positive"), progress)

    @contextmanager
    def at_most(self, effort: float) -> Iterator[None]:
        """Allow the block no more than `effort`."""
        whole = self.effort
        self.effort = min(whole, self.spent + effort)
        try:
            yield
        finally:
            self.effort = whole

    def require(self, operations: float) -> None:
        """Refuse work that is known not to fit, before it starts."""
        needed = self.spent + operations / _OPERATIONS_PER_EFFORT
        if needed > self.effort:
            raise OutOfEffort(f"the search needs more than effort={self.effort:g}")

    def require_layers(self, count: int) -> None:
        self.require(count * _LEAST_PER_LAYER)

    def require_search(self, mesh: PencilMesh, solves: float) -> None:
        self.require((_FACTORISATION + solves) * _solve_cost(mesh, _USUAL_SPACE))

    def watch(self, items: Iterable[Item]) -> Iterator[Item]:
        """Report progress between items whose work is already counted, so that it can be ended."""
        for item in items:
            self.spend(0)
            yield item

    def spend(self, operations: float) -> None:
        self.require(operations)
        self.spent += operations / _OPERATIONS_PER_EFFORT
        if self.progress:
            # The total is not known ahead, so the bar slows as it goes.
            self.progress(self.spent / (self.spent + min(_HALF_PROGRESS, self.effort)))


class Eigenpairs(NamedTuple):
    """M eigenvalues `omega`, nearest to the shift first, with `vectors` (size, M) and each
    harmonic's share of their energy, `weights` (M, n). No other lies within `radius`."""

    omega: NDArray[np.complex128]
    vectors: NDArray[np.complex128]
    weights: NDArray[np.float64]
    radius: float


def assemble(mesh: PencilMesh, omega: float, budget: Budget, about: Span | complex) -> Pencil:
    """See `Pencil.assemble`."""
    budget.require_search(mesh, 0)
    what = f"a search for poles among {mesh.unknowns:,.0f} unknowns"
    check_memory(_BYTES_PER_ENTRY * mesh.fill, what, "Use fewer or thinner layers.")
    budget.require(_ASSEMBLY_PER_RUN * sum(map(len, mesh.runs)))
    if isinstance(about, Span):
        budget.spend(_RATIONAL_FIT * len(mesh.harmonics) * len(mesh.resonator.dispersive_faces))
    return Pencil.assemble(mesh, omega, lambda: budget.spend(_ASSEMBLY_PER_RUN), about)


class Resolvent:
    """(A + shift·B)⁻¹B, whose eigenvalues 1/(shift − ω) are largest for the nearest poles."""

    def __init__(self, pencil: Pencil, shift: complex, budget: Budget) -> None:
        self.pencil, self.shift, self._budget = pencil, shift, budget
        budget.spend(_FACTORISATION * _solve_cost(pencil.mesh, 0))
        # Interiors come first, so the natural order condenses them and leaves a banded system.
        matrix = pencil.a + shift * pencil.b
        self._factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=_PIVOT_THRESHOLD)
        self._b = pencil.b.tocsr() / pencil.mesh.resonator.time_scale
        self._states = np.flatnonzero(np.diff(pencil.b.indptr))
        self._is_dense = not pencil.mesh.resonator.layers and len(self._states) <= _MOST_DENSE
        self._trapped = conserved_sums(pencil)
        if self._trapped is not None:
            self._spread = self._trapped.conj().T.tocsr()
            self._overlaps = splu((self._trapped @ self._spread).astype(complex).tocsc())

    @property
    def max_count(self) -> int:
        """The number of eigenvalues that can be asked for."""
        return len(self._states) + 1 if self._is_dense else max(1, len(self._states) - 1)

    def response(self, current: NDArray) -> NDArray[np.complex128]:
        """The fields, shape (size, M), that sources of the same shape drive at the shift."""
        return self._factors.solve(current)

    def nearest(self, count: int, tol: float, space: int = _USUAL_SPACE) -> Eigenpairs:
        """The `count` nearest eigenvalues, each to `tol` times its distance from the shift.

        Sheets alone may have fewer, or none.
        """
        if self._is_dense:
            return self._all(count)
        try:
            return self._iterated(count, tol, space, _MOST_RESTARTS)
        except ArpackError:
            if count >= self.max_count:
                raise LimitError("the eigenvalue iteration does not converge") from None
            # A tight cluster needs a larger space; the budget ends the doubling.
            return self.nearest(2 * count, tol, 2 * space)

    def nearest_up_to(self, count: int, tol: float) -> Eigenpairs:
        """As `nearest`, but stopping short of a cluster, as around a Lorentz resonance.

        Where all the eigenvalues cost no more, it gives them all.
        """
        if self._is_dense:
            return self._all(self.max_count)
        while count > 1:
            try:
                return self._iterated(count, tol, _USUAL_SPACE, _FEW_RESTARTS)
            except ArpackError as error:
                settled = len(error.eigenvalues) if isinstance(error, ArpackNoConvergence) else 0
                count = min(settled, 3 * count // 4)
        return self.nearest(1, tol)

    def _iterated(self, count: int, tol: float, space: int, restarts: int) -> Eigenpairs:
        size = self._b.shape[0]
        # ARPACK finds at most two fewer than the size.
        count = min(count, self.max_count, size - 2)
        space = min(size, max(2 * count + 2, space))
        needed = _BYTES_PER_KRYLOV_ENTRY * size * space
        check_memory(needed, f"a search among {count:,} poles", "Ask for fewer.")
        cost = _solve_cost(self.pencil.mesh, space)
        self._budget.require(space * cost)

        def apply(vector: NDArray) -> NDArray:
            self._budget.spend(cost)
            return self._driven_by(self._b @ vector)

        start = apply(np.exp(2j * np.pi * np.random.default_rng(0).random(size)))
        operator = LinearOperator((size, size), apply, dtype=complex)
        values, vectors = eigs(operator, count, v0=start, ncv=space, tol=tol, maxiter=restarts)
        return self._ranked(values, vectors, count)

    def _all(self, count: int) -> Eigenpairs:
        states = self._states
        cost = _solve_cost(self.pencil.mesh, 0)
        self._budget.spend(len(states) * (cost - _OVERHEAD) + _DENSE_COST * len(states) ** 3)
        responses = self._driven_by(self._b[:, states].toarray())
        values, vectors = np.linalg.eig(responses[states])
        return self._ranked(values, responses @ vectors, count)

    def _driven_by(self, source: NDArray) -> NDArray[np.complex128]:
        """With no trapped flux or charge, which sends their poles to infinity."""
        if self._trapped is not None:
            source = source - self._spread @ self._overlaps.solve(self._trapped @ source)
        return self._factors.solve(source)

    def _ranked(self, values: NDArray, vectors: NDArray, count: int) -> Eigenpairs:
        resonator, sizes = self.pencil.mesh.resonator, np.abs(values)
        rank = np.argsort(-sizes)[:count]
        least = _INFINITE * sizes.max()
        if not resonator.layers:
            least = _INFINITE_IN_CIRCUIT / (1 + abs(self.shift) * resonator.time_scale)
        rank = rank[sizes[rank] > least]
        omega = self.shift - 1 / (values[rank] * resonator.time_scale)
        radius = abs(omega[-1] - self.shift) if len(rank) == count else np.inf
        return Eigenpairs(omega, vectors[:, rank], self.pencil.weights(vectors[:, rank]), radius)


def _solve_cost(mesh: PencilMesh, space: int) -> float:
    """One solve, its orthogonalisation against a Krylov space, and its share of the restarts."""
    vectors = mesh.unknowns * (_PASSES_PER_SOLVE + space)
    return mesh.fill + vectors + _RESTART_COST * space**2 + _OVERHEAD


def edge_weight(weights: NDArray, tone_envelope: NDArray) -> NDArray[np.float64]:
    """The share of each mode's energy that the tones would carry past the first harmonic given."""
    count = min(weights.shape[1], len(tone_envelope))
    return weights[:, :count] @ tone_envelope[:count] ** 2


def mean_frequency(mesh: PencilMesh, omega: NDArray, weights: NDArray) -> NDArray[np.float64]:
    """The mean of |Re ω + nΩ| over each mode's energy: the same for all its Floquet copies."""
    sidebands = np.add.outer(omega.real, mesh.harmonics * mesh.resonator.fundamental)
    return (weights * np.abs(sidebands)).sum(axis=1)

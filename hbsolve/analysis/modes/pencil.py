"""The sparse system before condensation, as the linear pencil (A + ωB) x = 0.

With K = ω + nΩ, the fields at the Gauss points of each element obey

    E' = −(the magnetic terms' current),    H' = −(the electric terms' current),

and each term's state-space form, with jK for the time derivative, gives its current and its own
states. A sheet is an element whose interior is its circuit. The boundaries take only outgoing
waves. The unknowns are each element's interior, by field, harmonic and point, then the states of
any `Port`, and then E and H at the element boundaries.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import sparse

from hbsolve.analysis.modes.boundary import outgoing_wave
from hbsolve.analysis.modes.equations import (
    Entries,
    add_derivatives,
    add_sheet,
    add_terms,
    signed,
    slope_matrix,
)
from hbsolve.analysis.modes.mesh import PencilMesh
from hbsolve.analysis.modes.port import Port, Span
from hbsolve.analysis.modes.sheet import ResonatorSheet
from hbsolve.analysis.modes.unknowns import E, ElementGroup, H, element_groups
from hbsolve.rounding import TINY
from hbsolve.solvers.sparse.gauss import gauss_rule, legendre_transform


@dataclass(frozen=True, eq=False)
class Pencil:
    """`a` and `b`, with `nodes` (elements + 1, 2, n) the unknowns at the boundaries `edges`."""

    mesh: PencilMesh
    a: sparse.csc_array
    b: sparse.csc_array
    groups: list[ElementGroup]
    nodes: NDArray[np.int64]
    edges: NDArray[np.float64]
    ports: list[Port]

    @classmethod
    def assemble(
        cls,
        mesh: PencilMesh,
        omega: float,
        each_run: Callable[[], None],
        about: Span | complex | None = None,
    ) -> Pencil:
        """A constant complex ε or μ is conjugated for the negative sidebands of `omega`.

        A dispersive half-space is fitted over the span `about`, or is exact at that frequency:
        by default at `omega`.
        """
        n, resonator = len(mesh.harmonics), mesh.resonator
        groups, edges = element_groups(mesh)
        interior = sum(group.unknowns.size for group in groups)
        shifts = mesh.harmonics * resonator.fundamental
        negative = omega + shifts < 0
        about, ports = omega if about is None else about, []
        for face, half_space in resonator.dispersive_faces.items():
            each_run()
            scale = resonator.frequency_scale
            ports.append(Port.of(face, half_space, shifts, negative, about, scale, interior))
            interior += sum(map(len, ports[-1].states))
        nodes = interior + np.arange(len(edges) * 2 * n).reshape(-1, 2, n)
        size = interior + nodes.size
        a, b = Entries(), Entries()
        offset = np.zeros(size)
        for group in groups:
            each_run()
            if isinstance(group.part, ResonatorSheet):
                add_sheet(a, b, group, group.part, nodes, negative)
            else:
                add_derivatives(a, group, nodes)
                add_terms(a, b, group, group.part, negative)
            offset[group.unknowns] = shifts[:, None, None]
        # The boundary conditions are the first and the last of the nodes' rows.
        for face, sign, boundary in zip((0, -1), (1, -1), resonator.boundaries, strict=True):
            if face in resonator.dispersive_faces:
                continue
            e, h = signed(outgoing_wave(boundary)[:, None], negative)
            a.add(nodes[face, face], nodes[face, E], sign * h)
            a.add(nodes[face, face], nodes[face, H], e)
        for port in ports:
            port.add_to(a, b, nodes)
        per_omega = b.matrix(size)
        constant = a.matrix(size) + sparse.diags_array(offset) @ per_omega
        return cls(mesh, constant.tocsc(), per_omega, groups, nodes, edges, ports)

    def boundary_errors(self, omega: NDArray, vectors: NDArray) -> tuple[NDArray, NDArray]:
        """For M eigenpairs: the error of the half-spaces' reflection, as a mean over the waves
        that meet them, and about how far that moves the eigenvalue."""
        if not self.ports:
            return np.zeros(len(omega)), np.zeros(len(omega))
        false, whole = np.sum([p.mismatch(omega, vectors, self.nodes) for p in self.ports], axis=0)
        energy = self.energies(vectors).sum(axis=1)
        return false / np.maximum(whole, TINY), false / np.maximum(energy, TINY * (1 + false))

    def cut_poles_within(self, centre: complex, radius: float) -> int:
        """About how many eigenvalues in that disc only stand for a half-space's branch cuts."""
        return sum(int((np.abs(port.poles - centre) < radius).sum()) for port in self.ports)

    def energies(self, vectors: NDArray) -> NDArray[np.float64]:
        """Each harmonic's ∫(|ε||E|² + |μ||H|² + …), shape (M, n), for vectors (size, M)."""
        return np.asarray(self._energy @ (vectors.real**2 + vectors.imag**2)).T

    def weights(self, vectors: NDArray) -> NDArray[np.float64]:
        """Each harmonic's share of that."""
        total = self.energies(vectors)
        return total / np.maximum(total.sum(axis=1, keepdims=True), TINY)

    @cached_property
    def _energy(self) -> sparse.csr_array:
        size, n = self.a.shape[0], len(self.mesh.harmonics)
        measure, harmonic = np.zeros(size), np.zeros(size, np.int64)
        for group in self.groups:
            points = (group.thickness or 1.0) * gauss_rule(group.depth.shape[1])[1]
            measure[group.unknowns] = np.outer(group.part.energy_density, points)
            harmonic[group.unknowns] = np.arange(n)[:, None, None]
        return sparse.csr_array((measure, (harmonic, np.arange(size))), (n, size))

    def electric_field(self, vector: NDArray, position: NDArray) -> NDArray[np.complex128]:
        """E at each position in the stack, shape (X, n).

        The first and the last are the stack's faces, outside any sheets there.
        """
        layers = [group for group in self.groups if group.thickness]
        thick = np.sort(np.concatenate([group.number for group in layers or self.groups]))
        element = thick[np.searchsorted(self.edges[thick[1:]], position, side="right")]
        field = np.empty((len(position), len(self.mesh.harmonics)), complex)
        for group in layers:
            here = np.flatnonzero(np.isin(element, group.number))
            own, order = element[here], group.depth.shape[1]
            left = vector[self.nodes[own, 0]]
            rise = (
                vector[group.unknowns[np.searchsorted(group.number, own), :, 0]] - left[..., None]
            )
            local = np.clip(2 * (position[here] - self.edges[own]) / group.thickness - 1, -1, 1)
            series = legendre.legint(legendre_transform(order) @ slope_matrix(order), lbnd=-1) / 2
            field[here] = left + np.einsum("xnp,px->xn", rise, legendre.legval(local, series))
        field[[0, -1]] = vector[self.nodes[[0, -1], E]]
        return field

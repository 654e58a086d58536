"""Each compiled kernel of the sparse solver against the same thing said in plain NumPy."""

import numpy as np
import pytest
from scipy.linalg import expm, expm_frechet

import hbsolve as hb
from hbsolve.analysis.design.gradient_probes import SlabChanges
from hbsolve.model.paths import addresses
from hbsolve.model.problem import Problem
from hbsolve.solvers.sparse import bands
from hbsolve.solvers.sparse.adjoint import Adjoint
from hbsolve.solvers.sparse.block import Elimination
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.phase_thickness import phase_thickness
from hbsolve.solvers.sparse.system import equations
from hbsolve.solvers.sparse.table import LayerTable

N, FREQUENCY = 3, 2.3
INCIDENCES = [(0, "s"), (0.6, "s"), (0.6, "p")]


def mesh_of(layers, angle, polarization, max_harmonic=N):
    stack = hb.Stack(layers, units="normalized")
    problem = Problem.checked(stack, FREQUENCY, None, angle, polarization)
    return Mesh.build(problem, LayerTable.of(problem), max_harmonic, Resolution.for_tolerance(0))


def generator(permittivity, conductivity, amplitude, phase, angle, polarization):
    """A in (E, H)' = A·(E, H)."""
    n, q = 2 * N + 1, FREQUENCY * np.sin(angle)
    k = np.diag(FREQUENCY + np.arange(-N, N + 1))
    up = amplitude / 2 * np.exp(1j * phase) * np.eye(n, k=-1)
    c = k @ (permittivity * np.eye(n) + up + up.conj().T) - 1j * conductivity * np.eye(n)
    a, b = k, c - q**2 * np.linalg.inv(k)
    if polarization == "p":
        a, b = k - q**2 * np.linalg.inv(c), c
    return -1j * np.block([[0 * k, a], [b, 0 * k]])


def full(banded):
    reach, n = len(banded) // 2, banded.shape[1]
    return sum(banded[reach + d][:, None] * np.eye(n, k=d) for d in range(-reach, reach + 1))


def test_band_algebra_matches_full_matrices():
    rng = np.random.default_rng(0)
    a, b, x = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((3, 6), (5, 6), (6, 2)))
    product, image, expanded = np.zeros((7, 6), complex), np.zeros_like(x), np.empty((6, 12))
    bands.add_product(a, b, product)
    bands.add_image(2.0, b, x, image)
    bands.expand(3.0, b, expanded)
    np.testing.assert_allclose(full(product), full(a) @ full(b))
    np.testing.assert_allclose(image, 2 * full(b) @ x)
    np.testing.assert_allclose(expanded.view(complex), 3 * full(b))
    factors, scaled = rng.normal(size=6), b.copy()
    bands.scale_rows(factors, scaled)
    bands.scale_columns(factors**2, scaled)
    np.testing.assert_allclose(full(scaled), factors[:, None] * full(b) * factors**2)


@pytest.mark.parametrize(("angle", "polarization"), INCIDENCES)
@pytest.mark.parametrize(("permittivity", "conductivity"), [(5, 0), (2, 9), (-6, 0.5)])
def test_phase_thickness_bounds_the_eigenvalues(permittivity, conductivity, angle, polarization):
    layer = hb.Layer(0.6, hb.Material(permittivity, conductivity=conductivity), hb.Modulation(1))
    mesh = mesh_of([layer], angle, polarization)
    (radians,), (nepers,) = phase_thickness(mesh.table, mesh.responses, mesh.waves)
    rates = 0.6 * np.linalg.eigvals(
        generator(permittivity, conductivity, 1, 0, angle, polarization)
    )
    assert np.abs(rates).max() <= radians <= 1.5 * np.abs(rates).max()
    assert rates.real.max() <= nepers + 1e-12


@pytest.mark.parametrize(("angle", "polarization"), INCIDENCES)
@pytest.mark.parametrize("amplitude", [0, 1])
def test_elimination_matches_a_dense_solve(amplitude, angle, polarization):
    """With no modulation it is the scalar kernel that runs. The metal calls for rescaling."""
    layers = [
        hb.Layer(0.7, 5, hb.Modulation(amplitude, 0.4)),
        hb.Layer(1.5, -3),
        hb.Layer(0.3, hb.Material(3, conductivity=0.5), hb.Modulation(amplitude, 2.0)),
        hb.Layer(0.4, 4, hb.Modulation(amplitude, wavenumber=1.5)),
    ]
    mesh = mesh_of(layers, angle, polarization, N * amplitude)
    chain = mesh.chain()
    matrix, rhs = equations(mesh.relations(chain), mesh.ports)
    expected = np.linalg.solve(matrix.toarray(), rhs).reshape(-1, 2 * mesh.size, 2)
    found = Elimination(mesh, mesh.ports, [chain], every_node=True).solve().states[0]
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(("angle", "polarization"), INCIDENCES)
@pytest.mark.parametrize(("conductivity", "amplitude"), [(0, 1), (0.3, 1), (0.3, 0)])
def test_tangent_and_adjoint_match_the_frechet_derivative(
    conductivity, amplitude, angle, polarization
):
    values = np.array([5, conductivity, amplitude, 0.7])
    material = hb.Material(5, conductivity=conductivity)
    layer = hb.Layer(0.3, material, hb.Modulation(amplitude, 0.7))
    problem = Problem.checked(
        hb.Stack([layer], units="normalized"), FREQUENCY, None, angle, polarization
    )
    names = ["material", "material.conductivity", "modulation[0].amplitude", "modulation[0].phase"]
    paths = [addresses(problem.stack, f"layers[0].{name}") for name in [*names, "thickness"]]
    changes = SlabChanges.of(problem, paths)
    assert all(changes.covered)
    mesh = Mesh.build(problem, changes.table, N, Resolution.for_tolerance(0))
    chain, n = mesh.chain(), mesh.size
    elimination = Elimination(mesh, mesh.ports, [chain], every_node=True, keep_elements=True)
    probes, weights = changes.on(chain, elimination.origin[1:])
    responses, _ = Adjoint(mesh, elimination, probes, []).responses(0, elimination.run(0, 1)[0][0])
    found = (weights @ responses.reshape(-1, 4 * n)).reshape(-1, 2, 2, n)

    a = generator(*values, angle, polarization)
    transfer, slopes = expm(0.3 * a), []
    for step in 1e-5 * np.eye(4):
        ends = [generator(*(values + sign * step), angle, polarization) for sign in (1, -1)]
        slopes.append(expm_frechet(0.3 * a, 0.3 * (ends[0] - ends[1]) / 2e-5)[1])
    k = FREQUENCY + np.arange(-N, N + 1)
    square = 1 - (FREQUENCY * np.sin(angle) / k) ** 2
    y = np.where(square > 0, 1, -1j * np.sign(k)) * np.sqrt(np.abs(square))
    y = np.diag(y if polarization == "s" else 1 / y)
    rightward, leftward = np.vstack([np.eye(n), y]), np.vstack([np.eye(n), -y])
    # rightward·t = T·(rightward·incident + leftward·r), lit from the left.
    system = np.hstack([rightward, -transfer @ leftward])
    r = np.linalg.solve(system, transfer @ rightward[:, N])[n:]
    for each, slope in zip(found, [*slopes, a @ transfer], strict=True):
        expected = np.linalg.solve(system, slope @ (rightward[:, N] + leftward @ r))
        np.testing.assert_allclose(each[0].ravel(), expected, atol=1e-9)

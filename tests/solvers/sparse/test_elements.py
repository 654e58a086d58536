"""The elements: their order of convergence, their traps, and the kernels against plain NumPy."""

import numpy as np
import pytest
from scipy import special
from scipy.linalg import expm

import hbsolve as hb
from hbsolve.model.problem import Problem
from hbsolve.solvers.sparse.collocation import collocate
from hbsolve.solvers.sparse.gauss import Resolution, gauss_rule
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.solver import solve_resolved
from hbsolve.solvers.sparse.table import LayerTable

BACKENDS = ["block", "superlu"]


def airy(thickness, permittivity, frequency):
    """t and r of a static slab in vacuum."""
    n = np.sqrt(complex(permittivity))
    phase = n * frequency * thickness
    t = 1 / (np.cos(phase) + 0.5j * (n + 1 / n) * np.sin(phase))
    return t, 0.5j * (1 / n - n) * np.sin(phase) * t


def resolved(stack, frequency, max_harmonic, resolution):
    problem = Problem.checked(stack, frequency)
    return solve_resolved(problem, LayerTable.of(problem), max_harmonic, resolution, "block")


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_error_falls_as_the_step_to_twice_the_order(order):
    stack = hb.Stack([hb.Layer(1.3, 9, hb.Modulation(2, 0.4))], units="normalized")
    exact = hb.solve(stack, 4.3, max_harmonic=2, method="cascade", tol=1e3).t.values
    answers = [resolved(stack, 4.3, 2, Resolution(order, 0.2 * order / 2**i)) for i in (0, 1)]
    coarse, fine = (np.abs(answer.t - exact).max() for answer in answers)
    assert np.log2(coarse / fine) == pytest.approx(2 * order, abs=0.15)
    assert answers[0].error[0] >= coarse
    assert answers[1].error[0] >= fine


@pytest.mark.parametrize("order", [2, 3, 4])
def test_collocation_converges_at_twice_its_order(order):
    # U'' = −(1 + x)U is Airy's equation in −(1 + x).
    def fundamental(x):
        ai, ai_slope, bi, bi_slope = special.airy(-1 - x)
        return np.array([[ai, bi], [-ai_slope, -bi_slope]])

    errors = []
    for count in (4, 8):
        transfer = np.eye(2)
        for element in range(count):
            x = ((element + gauss_rule(order)[0]) * 2 / count).reshape(-1, 1, 1, 1)
            transfer = collocate(np.ones_like(x), 1 + x, 2 / count, 1e-15)[0][0] @ transfer
        errors.append(np.abs(transfer @ fundamental(0) - fundamental(2)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * order, abs=0.2)


@pytest.mark.parametrize(("angle", "polarization"), [(0, "s"), (0.6, "s"), (0.6, "p")])
@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize("max_harmonic", [0, 3, 20])
def test_element_matches_the_matrix_exponential(angle, polarization, loss, max_harmonic):
    tones = [hb.Modulation(1.0, 0.7), hb.Modulation(loss, 0.1, order=2)]
    layer = hb.Layer(0.6, hb.Material(5, conductivity=loss), tones)
    problem = Problem.checked(hb.Stack([layer], units="normalized"), 2.3, None, angle, polarization)
    mesh = Mesh.build(problem, LayerTable.of(problem), max_harmonic, Resolution.for_tolerance(0))
    transfer = mesh.relations(mesh.chain()).mixing.reshape(2 * mesh.size, -1)

    n, q = 2 * max_harmonic + 1, 2.3 * np.sin(angle)
    k = np.diag(2.3 + np.arange(-max_harmonic, max_harmonic + 1))
    upper = sum(t.amplitude / 2 * np.exp(1j * t.phase) * np.eye(n, k=-t.order) for t in tones)
    c = k @ (5 * np.eye(n) + upper + upper.conj().T) - 1j * loss * np.eye(n)
    if polarization == "s":
        a, b = k, c - q**2 * np.linalg.inv(k)
    else:
        a, b = k - q**2 * np.linalg.inv(c), c
    expected = expm(-0.6j * np.block([[0 * k, a], [b, 0 * k]]))
    unknowns = np.eye(2 * n)[None]
    to_fields = np.vstack([mesh.waves.electric(unknowns)[0], mesh.waves.magnetic(unknowns)[0]])
    np.testing.assert_allclose(to_fields @ transfer, expected @ to_fields, atol=1e-11)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("waves", [1, 2, 7])
def test_half_wave_layers_and_their_neighbours(backend, waves):
    frequency = (
        waves * np.pi / 4 * (1 + np.outer([-1, 1], [0, 1e-12, 1e-9, 1e-6, 1e-3]).ravel()[1:])
    )
    static = hb.solve(hb.Stack([hb.Layer(1, 16)], units="normalized"), frequency, backend=backend)
    t, r = airy(1, 16, frequency)
    np.testing.assert_allclose(static.t.sel(source="left", harmonic=0), t, atol=1e-13)
    np.testing.assert_allclose(static.r.sel(source="left", harmonic=0), r, atol=1e-13)
    stack = hb.Stack([hb.Layer(1, 16, hb.Modulation(1e-9))], units="normalized")
    faint = hb.solve(stack, frequency, backend=backend)
    np.testing.assert_allclose(faint.t.sel(source="left", harmonic=0), t, atol=1e-12)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("thickness", [1e-6, 1e-12, 1e-30])
def test_a_very_thin_layer_keeps_its_digits(backend, thickness):
    # To first order a sheet sends −jω₁h·Δε/4 into harmonic +1.
    stack = hb.Stack([hb.Layer(thickness, 4, hb.Modulation(2))], units="normalized")
    result = hb.solve(stack, 2.5, backend=backend)
    sideband = result.r.sel(source="left", harmonic=1).item()
    assert sideband == pytest.approx(-3.5j * thickness / 2, rel=30 * thickness + 1e-13, abs=0)


@pytest.mark.parametrize("frequency", [1e30, 1e300])
def test_a_layer_with_no_phase_left_is_refused(frequency):
    stack = hb.Stack([hb.Layer(1, 4, hb.Modulation(1), name="slab")], units="normalized")
    with pytest.raises(hb.LimitError, match=r"'slab'.*radians thick"):
        hb.solve(stack, frequency)

"""The whole matrix, its two factorisations, and large stacks."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import hbsolve as hb
from hbsolve.solvers.sparse import solver
from hbsolve.solvers.sparse.system import panel_columns
from tests.reference import CASES, case_error, solve_case, stack_of


def difference(first, second):
    return max(float(np.abs(first.t - second.t).max()), float(np.abs(first.r - second.r).max()))


def distinct_layers(count, seed=0):
    rng = np.random.default_rng(seed)
    ranges = [(0.05, 0.25), (2, 2.5), (0.005, 0.02), (0, 2 * np.pi)]
    return hb.Stack.from_arrays(*(rng.uniform(*r, count) for r in ranges), units="normalized")


@pytest.mark.parametrize("backend", ["block", "superlu"])
@pytest.mark.parametrize("name", CASES)
def test_each_backend_matches_the_reference(name, backend):
    result = solve_case(name, backend=backend)
    assert result.dataset.attrs["backend"] == backend
    assert case_error(name, result) < 1e-8


def test_the_assembled_matrix_gives_the_reference_amplitudes():
    case = CASES["isolator-strong"]
    system = hb.assemble(stack_of("isolator-strong"), case["frequency"])
    assert sparse.issparse(system.matrix)
    x = spsolve(system.matrix, system.rhs).reshape(len(system.positions), 2, -1, 2)
    kept = np.isin(system.harmonics, case["harmonics"])
    for source, face, side in ((0, -1, "left"), (1, 0, "right")):
        expected = np.array(case[side]["t"]) @ [1, 1j]
        np.testing.assert_allclose(x[face, 0, kept, source], expected, atol=1e-8)
    assert system.positions[-1] == pytest.approx(2.75)


def test_auto_is_superlu_for_one_small_solve_and_block_for_a_spectrum():
    stack = stack_of("isolator-strong")
    assert hb.solve(stack, 3.86).dataset.attrs["backend"] == "superlu"
    assert hb.solve(stack, [3.86, 3.9]).dataset.attrs["backend"] == "block"


def test_a_doubtful_elimination_returns_to_superlu(monkeypatch):
    monkeypatch.setattr(solver, "WORST_GROWTH", 0)
    result = solve_case("isolator-strong", backend="block")
    assert "superlu" in result.dataset.attrs["backend"]
    assert case_error("isolator-strong", result) < 1e-8


@pytest.mark.parametrize(("angle", "polarization"), [(0, "s"), (1.2, "p")])
@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
def test_more_layers_than_stations_match_the_cascade(angle, polarization):
    options = {"angle": angle, "polarization": polarization, "max_harmonic": 3}
    stack, frequency = distinct_layers(700), [2.3, 2.4]
    found = hb.solve(stack, frequency, **options, backend="block")
    assert difference(found, hb.solve(stack, frequency, **options, method="cascade")) < 1e-10


@pytest.mark.parametrize("modulation", [(), hb.Modulation(0.02, 0.6)])
@pytest.mark.parametrize("repeat", [64, 101])
@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
def test_doubling_a_cell_matches_stepping_through_it(modulation, repeat):
    cell = [hb.Layer(0.2, 4, modulation), hb.Layer(0.3, 2.1 - 1e-3j)]
    ends = hb.Layer(0.4, 3, modulation and hb.Modulation(0.3, 2.0))
    stack = hb.Stack([ends, *cell * repeat, ends, *cell[::-1] * 70], right=2, units="normalized")
    doubled, stepped = (
        hb.solve(stack, [2.1, 3.75], angle=0.4, max_harmonic=3, backend=backend)
        for backend in ("block", "superlu")
    )
    assert difference(doubled, stepped) < 1e-11


def test_a_million_repeats_match_chebyshevs_closed_form():
    count, frequency = 500_000, 1.1
    stack = hb.Stack([hb.Layer(0.3, 4), hb.Layer(0.5, 2.25)] * count, units="normalized")
    cell = np.eye(2)
    for n, phase in ((2, 0.6 * frequency), (1.5, 0.75 * frequency)):
        cos, sin = np.cos(phase), np.sin(phase)
        cell = np.array([[cos, -1j * sin / n], [-1j * sin * n, cos]]) @ cell
    bloch = np.arccos(cell.trace().real / 2)
    whole = (cell * np.sin(count * bloch) - np.eye(2) * np.sin((count - 1) * bloch)) / np.sin(bloch)
    expected = 2 / (whole[0, 0] + whole[1, 1] - whole[0, 1] - whole[1, 0])
    result = hb.solve(stack, frequency, tol=1e-6)
    assert abs(result.t.sel(source="left").item() - expected) < 1e-8


@pytest.mark.parametrize("backend", ["block", "superlu"])
@pytest.mark.parametrize("thickness", [5.0, 60.0, 70.0])
def test_transmission_through_a_barrier_keeps_its_relative_accuracy(backend, thickness):
    # With ε = −1 the slab has t = 1 / cosh(ωh).
    layers = [hb.Layer(thickness, -1), hb.Layer(1e-30, 2, hb.Modulation(1))]
    for stack in (hb.Stack(layers[:1], units="normalized"), hb.Stack(layers, units="normalized")):
        t = hb.solve(stack, 3.0, backend=backend).t.sel(harmonic=0)
        np.testing.assert_allclose(t, 1 / np.cosh(3 * thickness), rtol=1e-11)


def test_the_number_of_threads_does_not_change_the_answer(monkeypatch):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("HBSOLVE_THREADS", threads)
        results.append(hb.solve(stack_of("isolator-strong"), np.linspace(3.1, 4.9, 60)))
    assert difference(*results) < 1e-12


def test_jobs_past_the_limits_are_refused():
    stack = distinct_layers(200)
    with pytest.raises(hb.LimitError, match="limit is 500"):
        hb.solve(stack, 10.5, max_harmonic=501, backend="block")
    with pytest.raises(hb.LimitError, match="whole matrix"):
        hb.assemble(stack, 10.5, max_harmonic=500)
    with pytest.raises(hb.LimitError, match="GiB"):
        hb.solve(stack, np.linspace(10, 11, 200_000), max_harmonic=500)


def opaque(thickness):
    return hb.Stack([hb.Layer(thickness, -1)], units="normalized")


def test_superlu_refuses_a_matrix_past_the_memory_limit_at_once():
    with pytest.raises(hb.LimitError, match="backend='auto' does not store it"):
        hb.solve(opaque(2e7), 1, backend="superlu")


@pytest.mark.parametrize("failure", [MemoryError(), SystemError("gstrf"), RuntimeError("malloc")])
def test_superlu_names_a_failure_to_allocate(failure, monkeypatch):
    def refuse(*_, **__):
        raise failure

    monkeypatch.setattr("scipy.sparse.linalg.splu", refuse)
    with pytest.raises(hb.LimitError, match="SuperLU could not allocate"):
        hb.solve(opaque(1), 1, backend="superlu")


def test_superlu_panel_fits_its_32_bit_work_array():
    """Its default of 20 columns overflows from 6.4 million unknowns."""
    for unknowns in (100, 6_500_000, 40_000_000):
        assert 0 < 16 * unknowns * (panel_columns(unknowns) + 1) < 2**31

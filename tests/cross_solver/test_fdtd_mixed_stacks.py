"""The FDTD against the sparse solver, with sheets, walls, permeability and modulated dispersion."""

import numpy as np
import pytest

import hbsolve as hb
from tests.cross_solver.causal_stacks import causal_stack
from tests.cross_solver.differences import difference, grid_errors
from tests.cross_solver.random_stacks import random_frequency


def sheet(part, value, depth=0.3, **options):
    return hb.Sheet(
        **{part: value}, modulation=hb.Modulation(depth * value, 1, target=part), **options
    )


def slab(target, thickness=0.5, **material):
    tone = hb.Modulation(0.2, 0.4, wavenumber=1.5, target=target)
    return hb.Layer(thickness, hb.Material(2, **material), tone)


GAP, LORENTZ = hb.Layer(0.4, 2), hb.Lorentz(2, 3, 0.5)
SWITCH = hb.Sheet(conductance=2, modulation=hb.Modulation.square(2, target="conductance"))
STIFF = hb.Sheet(
    None, None, 1e-6, 1e-5, "series", modulation=hb.Modulation(5e-6, target="capacitance")
)
STACKS = {
    "permeability": ([slab("permeability", permeability=2), GAP], 3),
    "thin magnetic film": ([slab("permeability", 0.01), GAP], 3),
    "strength": ([slab("lorentz[0].strength", lorentz=LORENTZ)] * 2, 1),
    "stiffness": ([slab("lorentz[0].stiffness", lorentz=LORENTZ), GAP], 1),
    "Debye": ([slab("permittivity", debye=[hb.Debye(3, 2), hb.Debye(1, 1e9)])], 1),
    "trapped charge": ([sheet("capacitance", c, placement="inline") for c in (1, 2)], 1),
    "trapped current": ([sheet("inductance", 1), GAP], "pec"),
    "inline on a wall": ([GAP, sheet("inductance", 1, placement="inline")], "pec"),
    "shunt on a wall": ([GAP, sheet("resistance", 1, circuit="series")], "pmc"),
    "switches that open": ([sheet("conductance", 2, 1, placement="inline")] * 2 + [GAP], 1),
    "square wave": ([SWITCH, GAP], "pec"),
    "stiff resonator": ([GAP, STIFF, GAP], 1),
}


def named_stack(name):
    layers, right = STACKS[name]
    return hb.Stack(layers, 1, right, units="normalized")


def assert_matches_sparse(stack, frequency, tol=1e-3):
    result = hb.solve(stack, frequency, method="fdtd", tol=tol)
    assert difference(result, hb.solve(stack, frequency)) <= result.error_estimate.item() <= tol


@pytest.mark.parametrize("name", STACKS)
def test_order_matches_two(name):
    coarse, fine = (max(grid_errors(named_stack(name), 2.3, [k]).values()) for k in (2, 4))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("name", STACKS)
def test_each_feature_matches_sparse(name):
    assert_matches_sparse(named_stack(name), 1.3)


@pytest.mark.filterwarnings("ignore:.*is an integer")
@pytest.mark.parametrize("name", ["trapped charge", "trapped current"])
def test_sideband_of_zero_frequency_matches_sparse_to_a_tight_tol(name):
    assert_matches_sparse(named_stack(name), 1.0, 1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_random_stack_matches_sparse(seed):
    assert_matches_sparse(causal_stack(seed), random_frequency(seed))

"""The FDTD is of second order, whatever the layers hold."""

import numpy as np
import pytest

from tests.cross_solver.differences import grid_errors
from tests.cross_solver.random_stacks import FEATURES, random_stack
from tests.reference import case_error, solve_case, stack_of


def orders(stack, frequency):
    return -np.diff(np.log2(list(grid_errors(stack, frequency, (1, 2, 4)).values())))


def test_order_on_the_isolator_matches_two():
    assert orders(stack_of("isolator-strong"), 3.86) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("feature", FEATURES)
def test_order_with_each_feature_matches_two(feature):
    assert orders(random_stack(1, feature), 2.3) == pytest.approx(2, abs=0.1)


def test_isolator_with_a_tight_tol_matches_reference():
    result = solve_case("isolator-strong", method="fdtd", tol=2e-5)
    assert case_error("isolator-strong", result) <= result.error_estimate.item() <= 2e-5

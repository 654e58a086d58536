"""`deviations` against the cascade's solves of each changed stack."""

import math

import numpy as np
import pytest

import hbsolve as hb

PAIR = hb.examples.load("isolator-strong")
SLAB, PHASE = "layers[0].thickness", "layers[2].modulation[0].phase"


def figures(stack, frequency, passes_from, **options):
    power = hb.solve(stack, frequency, method="cascade", **options).transmittance.sel(harmonic=0)
    level = 10 * np.log10(power)
    passed, blocked = level.sel(source=passes_from), level.drop_sel(source=passes_from).squeeze()
    return np.array([float((passed - blocked).min()), -float(passed.min())])


def test_beside_a_null_either_direction_loses_isolation():
    stack, options = hb.examples.load("isolator-optimized"), {"max_harmonic": 48, "tol": 1}
    table = hb.deviations(stack, 3.86, SLAB).loc[SLAB]
    nominal = figures(stack, 3.86, "right", **options)
    for direction, share in ((-1, 0.99), (1, 1.01)):
        changed = stack.with_values({SLAB: share * stack.layers[0].thickness})
        expected = figures(changed, 3.86, "right", **options)
        assert table.loc[direction].tolist()[1:] == pytest.approx(
            [*expected, *(expected - nominal)], abs=0.003
        )
    assert (table.isolation_change_db < -10).all()


@pytest.mark.parametrize("side", ["left", "right"])
def test_worst_of_a_band_matches_cascade_between_unequal_media_at_an_angle(side):
    stack, band = PAIR.with_values({"right": 2}), np.linspace(3.88, 3.84, 5)
    options = {"angle": 0.2, "polarization": "p"}
    table = hb.deviations(stack, band, [PHASE], passes_from=side, **options)
    for direction in (-1, 1):
        value = stack.values(PHASE)[PHASE] + direction * math.radians(1)
        expected = figures(stack.with_values({PHASE: value}), band, side, **options)
        row = table.loc[PHASE].loc[direction]
        assert row.tolist()[:3] == pytest.approx([value, *expected], abs=0.002)


def test_a_static_stack_keeps_no_isolation_and_a_wildcard_changes_each_number():
    stack = hb.Stack([hb.Layer(1, 4), hb.Layer(0.3, 9)], right=2, units="normalized")
    table = hb.deviations(stack, 2.0, "layers[*].thickness")
    assert table.value.tolist() == pytest.approx([0.99, 1.01, 0.297, 0.303])
    assert table.isolation_db.tolist() == pytest.approx([0] * 4, abs=1e-9)


def test_a_change_that_makes_the_stack_invalid_has_no_figures():
    stack = hb.Stack([hb.Layer(0.01, 4, hb.Modulation(3.98))], units="normalized")
    table = hb.deviations(stack, 0.3, "layers[0].modulation[0].amplitude")
    assert table.isolation_db.isna().tolist() == [False, True]


def test_powers_that_depend_on_the_phase_of_the_input_come_with_a_warning():
    with pytest.warns(UserWarning, match="depends on the input's phase"):
        hb.deviations(PAIR, 0.5, SLAB)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "at least one"),
        ({"paths": 3}, "must be a parameter path"),
        ({"paths": SLAB, "passes_from": "top"}, "passes_from"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.deviations(PAIR, 3.86, **options)

"""Fits of stacks with sheets, and of those that end at a wall."""

import numpy as np
import pytest

import hbsolve as hb

PUMP = hb.Modulation(0.2, target="capacitance")
TANK = hb.Sheet(conductance=0.4, capacitance=200, inductance=1 / 200, modulation=PUMP)


def stack_of(layers, right):
    return hb.Stack(layers, right=right, modulation_frequency=0.01, units="normalized")


def test_sheet_alone_is_fitted_on_its_own_pole():
    model = hb.tcmt.fit(stack_of([TANK], 1), [0.98, 1.02])
    decay = 2.4 / (2 * 200)
    assert model.frequencies == pytest.approx([np.sqrt(1 - decay**2) + 1j * decay])
    assert model.quantity == "t"
    assert model.max_error < 0.005
    with pytest.raises(hb.InputError, match="use its t"):
        model.r(1)


@pytest.mark.parametrize("angle", [0, 0.3])
def test_reflector_gives_reflection_and_conversion(angle):
    stack = stack_of([TANK, hb.Layer(1.2, 2)], "pec")
    model = hb.tcmt.fit(stack, [0.98, 1.02], angle=angle)
    frequency = np.linspace(0.981, 1.019, 7)
    solved = hb.solve(stack, frequency, angle=angle).r.sel(source="left")
    for harmonic in (-1, 0, 1):
        expected = solved.sel(harmonic=harmonic).values
        error = np.abs(model.r(frequency, harmonic=harmonic) - expected).max()
        assert error < 0.02 * np.abs(expected).max()
    assert set(model.errors.source) == {"left"}
    assert not model.parameters.isna().any(axis=None)
    for plot in (hb.plots.fit(model, 1), hb.plots.residual(model)):
        assert all(np.isfinite(curve.dimension_values(1)).all() for curve in plot)
    with pytest.raises(hb.InputError, match="transmits nothing"):
        model.t(1)
    with pytest.raises(hb.InputError, match="has a wall"):
        model.r(1, "right")


def test_papers_models_refuse_a_wall():
    with pytest.raises(hb.UnsupportedError, match="ends at a wall"):
        hb.tcmt.fit(stack_of([TANK], "pmc"), [0.98, 1.02], form="paper")


def test_idler_rings_the_mode_at_a_negative_frequency():
    """A tank at 1, pumped a little above 2. The idler's line lies beside the signal's."""
    pump = hb.Modulation(0.3, target="capacitance")
    tank = hb.Sheet(capacitance=200, inductance=1 / 200, modulation=pump)
    stack = hb.Stack([tank], right="pmc", modulation_frequency=2.01, units="normalized")
    model = hb.tcmt.fit(stack, [0.98, 1.03], 1)
    frequency = np.linspace(0.981, 1.029, 25)
    exact = hb.solve(stack, frequency + 1e-4, method="cascade").r.sel(source="left", harmonic=-1)
    assert abs(model.r(frequency + 1e-4, harmonic=-1) - exact).max() < 0.05 * abs(exact).max()
    assert "b[0,-1](-1)" in set(model.parameters.name)


def test_strong_amplifier_is_warned_of_by_its_cause_and_fitted_on_its_own_poles():
    stack, window = hb.examples.load("parametric-amplifier"), ["4.5 GHz", "5.5 GHz"]
    with pytest.warns(hb.ConvergenceWarning, match="moves the poles.*cannot describe"):
        hb.tcmt.fit(stack, window, 1)
    model = hb.tcmt.fit(stack, window, hb.poles(stack, "5 GHz", 2).frequencies)
    exact = hb.solve(stack, 4.9e9, method="cascade").r.sel(source="left", harmonic=0)
    assert model.r(4.9e9) == pytest.approx(exact.item(), abs=1e-3)

"""The design search for stacks that are built with errors."""

import numpy as np
import pytest
from scipy.stats import norm

import hbsolve as hb
from hbsolve.analysis.design.copies import Copies
from hbsolve.analysis.design.space import Space
from hbsolve.analysis.design.trials import Trials
from hbsolve.analysis.tolerance.errors import BuildErrors
from hbsolve.model.problem import Problem

PAIR = hb.examples.load("isolator-strong")
THICKNESS, GAP = "layers[0].thickness", "layers[1].thickness"
WINDOW = hb.Stack([hb.Layer(1.5, 4)], units="normalized")


def reflected(t, r):
    return abs(r.values[:, 0, r.shape[-1] // 2]) ** 2


def test_thinnest_of_equal_windows_wins_and_keeps_airys_reflectance():
    """At ω = π every 0.5 of thickness reflects nothing, but an error of 1% grows with it."""
    options = {"objective": reflected, "starts": 6, "tolerances": {THICKNESS: "1%"}, "samples": 400}
    design = hb.optimize(WINDOW, np.pi, {THICKNESS: (0.3, 1.7)}, **options)
    assert design.values[THICKNESS] == pytest.approx(0.5, rel=2e-3)

    def airy(share):
        swing = (0.75 * np.sin(0.01 * np.pi * norm.ppf((1 + share) / 2))) ** 2
        return swing / (1 + swing)

    assert airy(0.9 - 0.045) < design.as_built["objective"] < airy(0.9 + 0.045)
    assert design.tolerance.drawn.shape == (400, 1)
    assert "nine in ten of 400 built copies" in repr(design)


@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
def test_loss_limit_holds_in_nine_copies_of_ten_by_the_cascade():
    """Both solvers keep the same few harmonics, for speed."""
    bounds = {THICKNESS: (0.8, 0.85), GAP: (1.0, 1.2)}
    errors = {"layers[*].thickness": "0.5%"}
    options = {"max_loss_db": 0.6, "starts": 1, "max_harmonic": 4}
    design = hb.optimize(PAIR, 3.86, bounds, tolerances=errors, samples=200, **options)
    assert design.success and "nine built copies of ten" in design.reason

    def solved(values):
        stack = design.stack.with_values(
            {f"layers[{i}].thickness": d for i, d in enumerate(values)}
        )
        result = hb.solve(stack, 3.86, method="cascade", max_harmonic=4)
        return -10 * np.log10(result.transmittance.sel(harmonic=0).values[0])

    left, right = np.array([solved(row) for row in design.tolerance.drawn.values]).T
    assert design.passes_from == "right"
    assert design.as_built["insertion_loss_db"] == pytest.approx(np.sort(right)[179], abs=1e-6)
    assert design.as_built["isolation_db"] == pytest.approx(np.sort(left - right)[20], abs=1e-6)
    assert design.as_built["insertion_loss_db"] <= 0.6


@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
def test_shipped_design_keeps_30_db_in_nine_copies_of_ten_by_the_cascade():
    """With 20 harmonics a side, t is right to about 1e-3, against a leak of 3e-2 at 30 dB."""
    stack = hb.examples.load("isolator-robust")
    options = {"samples": 30, "seed": 7, "method": "cascade", "max_harmonic": 20}
    band = 3.86 * np.array([0.99, 1.01])
    built = hb.tolerance(stack, band, stack.run.tolerances, stability=False, **options)
    assert built.share(min_isolation_db=30, max_loss_db=1.5).value >= 0.9


def test_copies_slopes_match_differences():
    """A relative error grows with the parameter, which changes the slope by its own size."""
    space = Space.checked(PAIR, {THICKNESS: (0.7, 0.9), "layers[2].modulation[0].phase": (1, 2)})
    trials = Trials(Problem.checked(PAIR, 3.86), space, None, lambda: None)
    given = {"layers[*].thickness": "5%", "layers[*].modulation[0].phase": 0.1}
    copies = Copies.drawn(trials, BuildErrors.checked(PAIR, given), 2, np.random.default_rng(0))
    x, rows = np.array([0.4, 0.6]), np.array([0])
    for p, step in enumerate(1e-6 * np.eye(2)):
        sides = (copies.responses(x + sign * step, rows, 3) for sign in (1, -1))
        for copy, up, down in zip(copies.responses(x, rows, 3, True), *sides, strict=True):
            assert copy.dt[..., p] == pytest.approx((up.answer.t - down.answer.t) / 2e-6, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerances": {}}, "dict from parameter paths"),
        ({"tolerances": {THICKNESS: "1%"}, "samples": 5}, "samples"),
        ({"tolerances": {THICKNESS: 50}}, "in every copy"),
    ],
)
def test_bad_errors_are_refused(options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.optimize(WINDOW, np.pi, {THICKNESS: (1, 2)}, starts=1, **options)


def test_ctrl_c_while_the_winners_copies_are_solved_keeps_the_design():
    """A Salisbury screen absorbs all when its gap is a quarter wave."""
    stops = []

    def progress(done):
        if done > 0.7 and not stops:
            stops.append(done)
            raise KeyboardInterrupt

    screen = hb.Stack([hb.Sheet(resistance=1), hb.Layer(0.45, 1)], 1, "pec", units="normalized")
    options = {"starts": 1, "tolerances": {GAP: "1%"}, "samples": 10, "progress": progress}
    design = hb.optimize(screen, np.pi, {GAP: (0.4, 0.6)}, **options)
    assert design.interrupted and design.success and len(design.tolerance.drawn) == 10
    assert design.values[GAP] == pytest.approx(0.5, rel=5e-3)


def test_given_stack_whose_copies_oscillate_yields_to_a_weaker_one():
    """The tank oscillates from an amplitude of about 4, and amplifies more as it nears that."""
    path, pump = "layers[0].modulation[0].amplitude", hb.Modulation(3.8, target="capacitance")
    tank = hb.Sheet(inductance=0.2, capacitance=20, modulation=pump)
    stack = hb.Stack([tank], 1, "pmc", units="normalized")
    options = {"into_harmonic": -1, "starts": 1, "tol": 1e-3, "samples": 10}
    design = hb.optimize(stack, 0.49, {path: (1, 6)}, tolerances={path: "10%"}, **options)
    assert design.success
    assert 0.9 * 4 < 1.2 * design.values[path] < 4


def test_copies_hold_a_faint_sideband_that_the_objective_reads():
    slab = hb.Stack([hb.Layer(1.0, 4, hb.Modulation(0.1))], units="normalized")

    def fifth(t, r):
        return abs(t.values[:, 0, t.shape[-1] // 2 + 5]) * 1e8

    options = {"objective": fifth, "starts": 1, "tolerances": {THICKNESS: 0}, "samples": 10}
    design = hb.optimize(slab, 3.3, {THICKNESS: (0.99, 1.01)}, **options)
    exact = hb.solve(design.stack, 3.3, method="cascade", max_harmonic=10)
    assert design.as_built["objective"] == pytest.approx(fifth(exact.t, exact.r).item(), rel=1e-3)

"""Design and its errors, for stacks that only reflect."""

import warnings

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.cli.app import main

G, GAP = "layers[0].sheet.conductance", "layers[1].thickness"
SCREEN = hb.Stack([hb.Sheet(conductance=2), hb.Layer(1.2, 1)], right="pec", units="normalized")
PUMPED = hb.Stack(
    [hb.Layer(0.9, hb.Material(4, conductivity=0.3), hb.Modulation(0.5))], 2.25, units="normalized"
)


def losses(stack, frequency, harmonic, **options):
    result = hb.solve(stack, frequency, method="cascade", **options)
    return -10 * np.log10(result.reflectance.sel(source="left", harmonic=harmonic).values)


def test_search_finds_the_salisbury_screen():
    design = hb.optimize(SCREEN, 1, {G: (0.2, 3), GAP: (1, 2)}, starts=2)
    assert list(design.values.values()) == pytest.approx([1, np.pi / 2], abs=1e-3)
    assert design.return_loss_db > 60
    assert design.success
    assert "nan" not in repr(design)


def test_slope_of_the_return_loss_matches_its_closed_form():
    design = hb.optimize(SCREEN.with_values({GAP: np.pi / 2}), 1, {G: (2, 3)}, starts=1)
    assert design.return_loss_db == pytest.approx(20 * np.log10(3), abs=1e-4)
    slope = design.sensitivity.return_loss_db_per_unit[G]
    assert slope == pytest.approx(20 / np.log(10) * (1 - 1 / 3), rel=1e-4)


def test_conversion_is_the_best_of_a_scan_under_total_reflection():
    path, band = "layers[0].thickness", [3.2, 3.3]
    design = hb.optimize(PUMPED, band, {path: (0.7, 1.1)}, angle=1, into_harmonic=1, starts=3)
    scan = [
        losses(PUMPED.with_values({path: each}), band, 1, angle=1, tol=1e-6).max()
        for each in np.linspace(0.7, 1.1, 21)
    ]
    assert design.conversion_loss_db < min(scan) + 1e-3
    assert design.conversion_loss_db == pytest.approx(losses(design.stack, band, 1, angle=1).max())


@pytest.mark.parametrize("count", [None, 1])
def test_deviations_under_total_reflection_match_the_cascade(count):
    path, band, options = (
        "layers[0].thickness",
        [3.1, 3.2, 3.3],
        {"angle": 1, "max_harmonic": count},
    )
    with warnings.catch_warnings(action="ignore", category=hb.ConvergenceWarning):
        row = hb.deviations(PUMPED, band, path, into_harmonic=1, **options).loc[path, 1]
        thicker = PUMPED.with_values({path: 0.909})
        back, up = (losses(thicker, band, n, **options) for n in (0, 1))
    tolerance = 1e-8 if count else 2e-3
    assert row.return_loss_db == pytest.approx(back.min(), abs=tolerance)
    assert row.conversion_loss_db == pytest.approx(up.max(), abs=tolerance)


@pytest.mark.parametrize(
    ("stack", "options", "message"),
    [
        (SCREEN, {"passes_from": "left"}, "no isolation to seek"),
        (SCREEN, {"into_harmonic": 1}, "no modulation"),
        (PUMPED, {"into_harmonic": 1}, "only reflects"),
        (PUMPED, {"into_harmonic": 3, "max_harmonic": 2, "angle": 1}, "within ±2"),
        (
            hb.Stack(
                [hb.Layer(1, 1)], right=hb.Material(lorentz=hb.Lorentz(2, 0, 0)), units="normalized"
            ),
            {},
            "at 1 of 2 frequencies",
        ),
    ],
)
def test_a_goal_that_does_not_fit_the_stack_is_refused(stack, options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.deviations(stack, [1.1, 3.1], "layers[*].thickness", **options)


def test_command_solves_its_deviations_with_the_harmonics_given(tmp_path, capsys):
    path, given, found = "layers[0].thickness", str(tmp_path / "a.toml"), str(tmp_path / "b.toml")
    PUMPED.save(given)
    flags = f"-f 3.2 --angle 1 --free {path}=0.7:0.75 --starts 1 --max-harmonic 0".split()
    assert main(["optimize", given, *flags, "-o", found]) == 0
    static = hb.Stack.load(found).with_values({"layers[0].modulation[0].amplitude": 0})
    nominal, *changed = (
        losses(static.with_values({path: share * static.layers[0].thickness}), 3.2, 0, angle=1)[0]
        for share in (1, 0.99, 1.01)
    )
    printed = capsys.readouterr().out
    assert f"return loss {nominal:.2f} dB" in printed
    row = next(line for line in printed.splitlines() if line.startswith(path))
    assert row.split()[-2:] == [f"{each - nominal:+z.2f}" for each in changed]

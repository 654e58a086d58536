"""What is built on a result that holds only some harmonics, and the progress of long calls."""

import warnings

import numpy as np
import pandas as pd
import pytest

import hbsolve as hb
from hbsolve.cli.options import read_harmonics
from hbsolve.cli.spectra import show_result

PAIR = hb.examples.load("isolator-strong")
SLAB = hb.Stack([hb.Layer(0.6, 4, hb.Modulation(1.2))], units="normalized")


def test_three_solvers_agree_on_the_harmonics_asked_for():
    report = hb.verify(SLAB, 2.3, harmonics=[-1, 0])
    assert report.reason == "The sparse, cascade and fdtd solvers agree on harmonics -1, 0."
    assert set(report.table["harmonic"]) == {-1, 0}
    assert report.solvers["flux_residual"].isna().all()
    timed = report.results["fdtd"]
    exact = hb.solve(SLAB, 2.3).t.sel(harmonic=[-1, 0])
    assert abs(timed.t - exact).max() <= timed.error_estimate.item() <= 1e-3


def test_a_result_without_the_carrier_saves_or_refuses_by_name(tmp_path):
    stack = hb.examples.load("microwave-isolator")
    result = hb.solve(stack, stack.run.frequencies("si")[:2], harmonics=[-1, 2])
    result.save(tmp_path / "a.nc")
    assert hb.Result.load(tmp_path / "a.nc").dataset.equals(result.dataset)
    result.save(tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert set(table["harmonic"]) == {-1, 2}
    assert "isolation_db" not in table
    for refused in (lambda: result.save(tmp_path / "a.s2p"), lambda: hb.plots.best_point(result)):
        with pytest.raises(hb.InputError, match="carrier"):
            refused()


@pytest.mark.parametrize("harmonics", [[0], [1], [-1, 0], range(40)])
@pytest.mark.parametrize("right", [1, "pec"])
@pytest.mark.parametrize("frequency", [2.3, [2.3, 2.4]])
def test_a_table_shows_no_partial_sum_as_a_total(capsys, harmonics, right, frequency):
    stack = hb.Stack(SLAB.layers, right=right, units="normalized")
    show_result(hb.solve(stack, frequency, harmonics=harmonics), by_wavelength=False)
    text = capsys.readouterr().out
    assert "all " not in text
    assert "in the sidebands" not in text
    assert text.endswith("only.\n")


def test_the_carrier_is_warned_of_its_mirror_only_where_that_has_power(tmp_path):
    whole = hb.solve(SLAB, 0.5 + 1e-9).dataset[["transmittance", "reflectance"]].to_dataarray()
    pair = whole.sel(harmonic=[-1, 0]).prod("harmonic")
    swing = 2 * np.sqrt(pair).sum("variable").max().item()
    with pytest.warns(UserWarning, match=f"up to {swing:.2g} of"):
        hb.solve(SLAB, 0.5, harmonics=[0])
    for _ in ("solved", "resumed"):
        with pytest.warns(UserWarning, match="at 2 of 4 points"):
            hb.sweep(SLAB, [0.5, 0.6], {"right": [1, 2]}, harmonics=[0], checkpoint=tmp_path)
    with warnings.catch_warnings(action="error"):
        hb.sweep(PAIR, [3.5, 4.0], {"right": [1, 2]}, harmonics=[0])


def test_harmonics_are_read_from_the_command_line():
    assert read_harmonics("-2:0, +3") == [-2, -1, 0, 3]
    for text in ("", "1.5", "3:1", "0,"):
        with pytest.raises(hb.InputError, match="--harmonics"):
            read_harmonics(text)


@pytest.mark.parametrize(
    "call",
    [
        lambda progress: hb.fields(SLAB, 2.3, progress=progress),
        lambda progress: hb.gradient(SLAB, 2.3, ["layers[0].thickness", "left"], progress=progress),
    ],
)
def test_progress_ends_at_one_and_cancels(call):
    seen = []
    call(seen.append)
    assert seen[-1] == max(seen) == 1

    def cancel(done):
        if done > 0.25:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        call(cancel)


def test_bands_pass_a_mirror_that_magnifies_the_noise_between_windows():
    stack = hb.examples.load("electro-optic-comb").with_values({"layers[0].thickness": "250 nm"})
    frequency = 299_792_458 / 1550e-9 - 5e9
    wide = hb.solve(stack, frequency, max_harmonic=1090, tol=1e-3, harmonics=[0])
    full = hb.solve(stack, frequency, backend="block", harmonics=[0])
    assert abs(wide.t - full.t).max() <= wide.error_estimate.item() < 1e-3


def test_a_comb_is_refused_where_full_matrices_are_needed():
    comb, frequency = hb.examples.load("electro-optic-comb"), 299_792_458 / 1550e-9
    with pytest.raises(hb.LimitError, match="poles needs full matrices"):
        hb.poles(comb, frequency)
    with pytest.raises(hb.LimitError, match="design search needs full matrices"):
        hb.optimize(comb, frequency, {"layers[0].thickness": ("100 nm", "200 nm")})


def test_a_comb_gets_a_short_table_an_envelope_and_the_checks_that_apply(capsys):
    report = hb.verify(hb.examples.load("electro-optic-comb"), wavelength="1550 nm")
    assert report.solvers["status"].tolist() == ["solved", "skipped", "skipped"]
    assert "photon flux balances" in report.reason
    result = report.results["sparse"]
    # From tests/data/comb.json, whose layers have more digits.
    carrier = result.t.sel(source="left", harmonic=0).item()
    assert carrier == pytest.approx(0.00646059669 + 1.48948e-06j, abs=1e-7)
    show_result(result, by_wavelength=True)
    assert len(capsys.readouterr().out.splitlines()) < 40
    assert {type(each).__name__ for each in hb.plots.harmonics(result)} == {"Curve"}

"""What a pulse refuses, and its progress, files, plots and command."""

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hbsolve as hb
from hbsolve.cli.app import main

TIME = np.linspace(-10, 22, 129)
SLAB = hb.Stack([hb.Layer(0.5, 4, hb.Modulation(0.05))], units="normalized")


def bell(time):
    return np.exp(-((time / 2) ** 2))


@pytest.fixture(scope="module")
def pulse():
    return hb.pulse(SLAB, TIME, bell, 9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time": TIME[::8]}, "too coarse"),
        ({"time": [0, 10, 20]}, "too coarse"),
        ({"envelope": abs(TIME) < 3}, "too coarse"),
        ({"envelope": lambda t: bell(t) * np.exp(8j * np.pi * t)}, "too coarse"),
        ({"time": TIME[32:]}, "where the time axis starts"),
        ({"time": TIME[:48]}, "where the time axis ends"),
        ({"time": TIME**3}, "equal steps"),
        ({"time": TIME[::-1]}, "equal steps"),
        ({"time": ["1 ns"] * 9}, "normalized units"),
        ({"envelope": 0 * TIME}, "zero at every time"),
        ({"envelope": TIME[1:]}, "one value for each"),
        ({"envelope": TIME * np.nan}, "finite"),
        ({"envelope": "gaussian"}, "must be numbers"),
        ({"carrier": [1, 2]}, "one frequency"),
        ({"source": "top"}, "unknown source"),
        ({"tol": 1e-14}, "tol must be from"),
        ({"method": "fdtd", "harmonics": [0]}, "leave out"),
        ({"stack": hb.Stack([], right="pec"), "source": "right"}, "where the wall is"),
        ({"stack": hb.Stack([], left=-2)}, "does not propagate"),
    ],
)
def test_bad_input_is_refused_by_name(changes, words):
    with pytest.raises(hb.InputError, match=words):
        hb.pulse(**{"stack": SLAB, "time": TIME, "envelope": bell, "carrier": 9} | changes)


def test_a_job_past_the_limits_is_refused():
    with pytest.raises(hb.LimitError, match="1,000,001 points"):
        hb.pulse(SLAB, np.linspace(-10, 10, 1_000_001), bell, 9)
    with pytest.raises(hb.LimitError, match="frequencies or more"):
        hb.pulse(hb.Stack([hb.Layer(1e9, 2)], units="normalized"), TIME, bell, 9)


def test_an_unstable_stack_is_refused():
    """A tank of Q = 1000 pumped at a depth of 1% grows at ω·(depth − 2/Q)/4."""
    pump = hb.Modulation(40, target="capacitance")
    tank = hb.Sheet(capacitance=4000, inductance=1e-3, modulation=pump)
    with pytest.raises(hb.UnstableError) as raised:
        hb.pulse(hb.Stack([tank], units="normalized"), TIME, bell, 9)
    assert raised.value.growth_rate == pytest.approx(1e-3, rel=1e-3)


def test_undecided_stability_is_said_and_recorded():
    with pytest.warns(hb.ConvergenceWarning, match="stability is undecided"):
        found = hb.pulse(SLAB, TIME, bell, 9, effort=1e-9, tol=1e-3)
    assert "Undecided" in repr(found)


def test_a_cut_envelope_and_too_few_harmonics_count_as_error(pulse):
    with pytest.warns(hb.ConvergenceWarning, match="extend it"):
        cut = hb.pulse(SLAB, TIME[14:], bell, 9)
    with pytest.warns(hb.ConvergenceWarning, match="max_harmonic"):
        truncated = hb.pulse(SLAB, TIME, bell, 9, max_harmonic=2)
    for rough in (cut, truncated):
        assert 1e-6 < abs(rough.transmitted - pulse.transmitted).max() < rough.error_estimate


def test_a_faint_ripple_that_the_samples_miss_counts_as_error():
    def rippled(time):
        return bell(time) * (1 + 4e-4 * np.exp(8j * np.pi * time))

    with pytest.warns(hb.ConvergenceWarning, match="add points"):
        late = hb.pulse(hb.Stack([hb.Layer(0.125, 1)], units="normalized"), TIME, rippled, 8)
    miss = abs(late.transmitted - rippled(TIME - 0.125) * np.exp(-1j)).max()
    assert 7e-4 < miss < late.error_estimate


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    hb.pulse(SLAB, TIME, bell, 9, tol=1e-3, progress=seen.append)
    assert np.diff(seen).min() > -1e-12 and seen[0] >= 0 and seen[-1] == 1

    def cancel(done):
        if done > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hb.pulse(SLAB, TIME, bell, 9, progress=cancel)


def test_a_pulse_loads_back_whole_and_writes_a_table(pulse, tmp_path):
    pulse.save(tmp_path / "pulse.nc")
    loaded = hb.Pulse.load(tmp_path / "pulse.nc")
    xr.testing.assert_identical(loaded.dataset, pulse.dataset)
    assert loaded.stack == SLAB
    pulse.save(tmp_path / "pulse.csv")
    table = pd.read_csv(tmp_path / "pulse.csv")
    assert table["reflected_imag"].to_numpy() == pytest.approx(pulse.reflected.values.imag)
    with pytest.raises(hb.InputError, match="must end in"):
        pulse.save(tmp_path / "pulse.s2p")
    with pytest.raises(hb.InputError, match="not a pulse"):
        hb.Pulse.load(tmp_path / "pulse.csv")
    for other in (hb.Result, hb.SMatrix, hb.Bands):
        with pytest.raises(hb.InputError, match=r"holds a pulse; read it with Pulse\.load"):
            other.load(tmp_path / "pulse.nc")


def test_the_plots_hold_the_envelopes_and_the_spectra(pulse):
    incident, _, transmitted = hb.plots.pulse(pulse)
    assert incident["y"] == pytest.approx(bell(TIME))
    assert transmitted["y"] == pytest.approx(abs(pulse.transmitted.values))
    incident, *_ = spectra = hb.plots.pulse_spectrum(pulse, db=True)
    expected = -20 * (incident["x"] - 9) ** 2 / np.log(10)
    assert incident["y"] == pytest.approx(np.maximum(expected, -90), abs=0.01)
    assert len(hv.render(spectra).renderers) == 3


def test_the_command_takes_a_shape_or_a_file(pulse, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SLAB.save("slab.toml")
    pd.DataFrame({"time": TIME, "real": bell(TIME)}).to_csv("bell.csv", index=False)
    shape = ["--duration", str(np.sqrt(8 * np.log(2))), "--time", "-10:22:129"]
    for given in (shape, ["--envelope", "bell.csv"]):
        assert main(["pulse", "slab.toml", "-f", "9", *given, "-o", "out.nc"]) == 0
        assert abs(hb.Pulse.load("out.nc").transmitted - pulse.transmitted).max() < 1e-7
        assert f"energy {pulse.total_energy[0].item():.6g}" in capsys.readouterr().out
    for given, words in (
        ([], "--duration"),
        (["--duration", "2ps"], "normalized units"),
        (["--duration", "2", "--time", "-10:22:12"], "too coarse"),
        (["--envelope", "slab.toml"], "header"),
        (["--envelope", "bell.csv", "-o", "bell.csv"], "being read"),
    ):
        assert main(["pulse", "slab.toml", "-f", "9", *given]) == 2
        assert words in capsys.readouterr().err


def test_the_command_finds_the_peak_of_a_beat_or_says_that_it_cannot(tmp_path, capsys):
    """The sheet passes 2/(4 + cos t) of the field: 2/5 at whole periods, and 2/3 between."""
    sheet = hb.Sheet(conductance=2, modulation=hb.Modulation(1, target="conductance"))
    hb.Stack([sheet], units="normalized").save(file := tmp_path / "switch.toml")
    given = ["pulse", str(file), "-f", "9.3", "--tol", "1e-3", "--duration", str(64 * np.pi)]
    assert main(given) == 0
    said = capsys.readouterr().out
    assert "|envelope| 0.666" in said and "too far apart" not in said
    assert main([*given, "--time", f"{-256 * np.pi}:{256 * np.pi}:257"]) == 0
    said = capsys.readouterr().out
    assert "|envelope| 0.4 at 0;" in said and "too far apart" in said

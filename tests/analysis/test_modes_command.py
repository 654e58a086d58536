import numpy as np
import pandas as pd
import pytest

import hbsolve as hb
from hbsolve.cli.app import main
from tests.reference import POLES


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_poles_are_listed_and_saved(capsys):
    assert main(["modes", "static-pair", "--count", "2", "--output", "poles.csv"]) == 0
    out = capsys.readouterr().out
    assert "Stability: stable" in out
    assert out.split("299.400109")[1].split()[:2] == ["0.467609", "320.14"]
    saved = pd.read_csv("poles.csv").sort_values("real")
    expected = np.array(POLES["static-pair"]["poles"])
    assert saved[["real", "imag"]].values == pytest.approx(expected, rel=0, abs=1e-8)
    assert list(saved.parity) == ["even", "odd"]


def test_unstable_stack_warns_and_gives_its_threshold(capsys):
    """A half-wave slab at Ω/2 is pumped at amplitude/(8ε), and leaks at 2/(admittance·d)."""
    slab = hb.Layer(np.pi, 4, hb.Modulation(0.04))
    hb.Stack([slab], 1e6, 1e6, units="normalized").save("slab.toml")
    assert main(["modes", "slab.toml", "--threshold"]) == 0
    out, err = capsys.readouterr()
    assert "Stability: UNSTABLE" in out
    assert "Warning: this stack is UNSTABLE" in err
    factor = float(out.split("starts at ")[1].split()[0])
    assert factor == pytest.approx(2 / (1000 * np.pi) / (0.04 / 32), rel=1e-3)
    assert "Give --frequency" in out


def test_angle_and_carrier_reach_every_search(capsys):
    """The slab of the test above, thicker so that it resonates at the in-plane wavenumber 0.6."""
    slab = hb.Layer(np.pi / 0.8, 4, hb.Modulation(0.04))
    hb.Stack([slab], 1e6, 1e6, units="normalized").save("slab.toml")
    line = "modes slab.toml -f 0.5 --angle 0.0012 --polarization p --count 1 --threshold"
    assert main(line.split()) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "Stability: UNSTABLE" in out
    assert out.count("wavenumber 0.6 (p polarization)") == 3
    leak, pumping = 2 / (1000 * slab.thickness), 0.04 / 32
    assert float(out.split("starts at ")[1].split()[0]) == pytest.approx(leak / pumping, rel=2e-3)


def test_undecided_stack_says_so(capsys):
    assert main(["modes", "isolator-strong", "--count", "0", "--effort", "1e-3"]) == 0
    assert "Stability: not established" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("static-pair --threshold", "not modulated"),
        ("static-pair -f 1:2:3", "not a range"),
        ("static-pair -o poles.nc", "must end in .csv"),
        ("static-pair -o poles.csv -n 0", "--count must be 1 or more"),
        ("static-pair --effort 0", "effort"),
    ],
)
def test_bad_input_ends_with_one_message(capsys, line, words):
    assert main(["modes", *line.split()]) == 2
    assert words in capsys.readouterr().err

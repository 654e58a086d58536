"""`hbsolve sweep`. Its checkpoints and clusters are tested with those of the library."""

import socket
import sys

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.cli import cluster
from hbsolve.cli.app import main

PHASE = "layers[2].modulation[0].phase"
SWEEP = ["sweep", "isolator-strong", "-f", "3.86"]


def test_table_and_file_match_the_papers_isolation(tmp_path, capsys):
    flags = ["--vary", f"{PHASE}=0:90deg:3", "--vary", "layers[1].thickness = 1.1, -1"]
    assert main([*SWEEP, *flags, "-o", str(tmp_path / "map.nc")]) == 0
    out, err = capsys.readouterr()
    assert f"{PHASE} = 90 deg, layers[1].thickness = 1.1, frequency = 3.86: isolation -9.87" in out
    assert "3 of 6 points failed" in err
    result = hb.Result.load(tmp_path / "map.nc")
    np.testing.assert_allclose(result.dataset[PHASE], [0, np.pi / 4, np.pi / 2])
    assert result.isolation_db[2, 0].item() == pytest.approx(-9.87, abs=0.005)


def test_swept_angle_replaces_the_files(tmp_path, capsys):
    run = {"frequency": "1 GHz", "angle": "10 deg", "polarization": "p"}
    hb.Stack([], right=3, run=run).save(tmp_path / "face.toml")
    assert main(["sweep", str(tmp_path / "face.toml"), "--vary", "angle=0deg,60deg"]) == 0
    brewster = next(line for line in capsys.readouterr().out.splitlines() if "60 deg" in line)
    assert brewster.split()[-4:] == ["1.000000", "1.000000", "0.00", "0.00"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vary", PHASE], "takes the form"),
        (["--vary", f"{PHASE}=0:1"], "START:STOP:COUNT"),
        (["--vary", f"{PHASE}=0:1:1"], "2 or more"),
        (["--vary", f"{PHASE}=0:1:999999999999"], "the limit is"),
        (["--vary", f"{PHASE}=10:90deg:3"], "both ends"),
        (["--vary", f"{PHASE}=1", "--vary", f"{PHASE}=2"], "twice"),
        (["--vary", "layers[1].width=1"], "unknown field"),
        (["--vary", f"{PHASE}=1", "-o", "map.s2p"], ".nc or .csv"),
        (["--scheduler", ""], "needs an address"),
    ],
)
def test_bad_flags_get_one_message(flags, message, capsys):
    assert main([*SWEEP, *flags]) == 2
    assert message in capsys.readouterr().err


def test_scheduler_that_is_not_there_gets_one_message(monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        assert main([*SWEEP, "--scheduler", f"tcp://127.0.0.1:{unheard.getsockname()[1]}"]) == 2
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err


def test_scheduler_without_dask_names_the_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*SWEEP, "--scheduler", "unused"]) == 2
    assert "hbsolve[cluster]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("values", "doubted"), [("0,1,30deg", True), ("0,30deg", False), ("0.5,1", False)]
)
def test_a_bare_value_among_others_with_units_is_doubted(capsys, values, doubted):
    assert main(["sweep", "static-pair", "-f", "1", "--vary", f"angle={values}"]) == 0
    assert ("has no unit, so it is in rad" in capsys.readouterr().err) == doubted

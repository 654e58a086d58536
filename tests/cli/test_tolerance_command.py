"""`hbsolve tolerance`."""

import pytest

import hbsolve as hb
from hbsolve.cli.app import main

INDEX = "right.n"


@pytest.fixture
def face(tmp_path):
    run = {"frequency": "1 GHz", "tolerances": {INDEX: "10%"}}
    hb.Stack([], right=hb.Material.from_index(3), run=run).save(path := tmp_path / "face.toml")
    return str(path)


def test_the_files_errors_give_fresnels_share(face, tmp_path, capsys):
    flags = ["--samples", "30", "--min-return-loss", "6.0206", "-o", str(tmp_path / "built.nc")]
    assert main(["tolerance", face, *flags]) == 0
    passing = int((hb.Result.load(tmp_path / "built.nc").drawn < 3).sum())
    out = " ".join(capsys.readouterr().out.split())
    assert f"{passing} of 30 samples meet the specification" in out
    # 20 log10 of (n + 1)/(n − 1) is 6.02 at 3, 6.76 at 2.7 and 5.43 at 3.3.
    assert "1e+09 Hz 6.02" in out
    assert f"{INDEX} 0.3 +0.73 -0.59" in out


def test_a_flag_replaces_the_files_errors(face, capsys):
    assert main(["tolerance", face, "--samples", "2", "--error", "right.permittivity=0"]) == 0
    assert INDEX not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [([], "give --error"), (["--error", "left=1%", "--figure", "gain"], "gain")],
)
def test_bad_input_is_refused(flags, message, capsys):
    assert main(["tolerance", "static-pair", *flags]) == 2
    assert message in capsys.readouterr().err

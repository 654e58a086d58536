import numpy as np
import pytest

import hbsolve as hb
from hbsolve.cli.app import main
from tests.reference import stack_of


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(["solve", *line.split()]) == status
        return capsys.readouterr()

    return run


def row(text, first):
    return next(line.split() for line in text.splitlines() if line.split()[:1] == [first])


def test_table_by_harmonic_matches_the_paper(run):
    out = run("isolator-strong --frequency 3.86").out
    assert (row(out, "0")[2], row(out, "0")[5]) == ("0.314614", "0.980160")
    assert row(out, "+1")[1:3] == ["4.86", "0.599370"]
    assert "-9.87 dB, passing from the right; insertion loss 0.17 dB" in out
    assert "Stability: stable" in out


def test_long_range_is_sampled_and_saved_whole(run):
    out = run("isolator-strong --no-stability --output a.nc").out
    assert row(out, "3.86")[-1] == "-9.87"
    assert len(out.splitlines()) < 40
    assert "Stability: not checked" in out
    assert hb.Result.load("a.nc").t.sizes["frequency"] == 201


def test_flags_override_the_files_run(run):
    run("ito-film -w 1200nm:1.3um:3 --angle 20deg --method cascade --no-stability -o a.nc")
    saved = hb.Result.load("a.nc").dataset
    np.testing.assert_allclose(299_792_458 / saved.frequency, [1.2e-6, 1.25e-6, 1.3e-6])
    assert (saved.angle, saved.polarization, saved.method) == (np.radians(20), "p", "cascade")


def test_total_reflection_prints_no_nan(run):
    hb.Stack([], left=4).save("prism.toml")
    for points in ("1um", "1um:2um:3"):
        out = run(f"prism.toml --angle 60deg -w {points}").out
        assert "nan" not in out
        assert "1.000000" in out


def test_unstable_stack_warns(run):
    stack_of("cavity-above-threshold").save("cavity.toml")
    printed = run("cavity.toml -f 0.45")
    assert "Stability: UNSTABLE" in printed.out
    assert "Warning: this stack is UNSTABLE" in printed.err


def test_stack_too_large_for_a_cheap_check_says_so(run):
    hb.Stack.from_arrays(np.linspace(0.1, 0.2, 400), 4, 0.01, units="normalized").save("a.toml")
    verdict = run("a.toml -f 3.3 --tol 1e-3").out.splitlines()[-1]
    assert verdict.startswith("Stability: not established")
    assert "Pass --stability" in verdict


def test_longer_search_is_not_advised_where_it_cannot_help(run):
    metal = hb.Layer("20 nm", -10, hb.Modulation(0.1))
    hb.Stack([metal], modulation_frequency="1 THz").save("a.toml")
    verdict = run("a.toml -w 633nm").out.splitlines()[-1]
    assert verdict.startswith("Stability: not established")
    assert "--stability" not in verdict


def test_heading_gives_the_scale_of_the_stack(run):
    printed = run("microwave-isolator -f 3.86e9 --no-stability")
    assert printed.out.startswith(
        "microwave-isolator: 3 layers, 131.3 mm thick, 2 modulated at 1 GHz\n"
    )
    assert "Warning" not in printed.err


@pytest.mark.parametrize(("flag", "unit"), [("-f 240", "hertz"), ("-w 1.2:1.6:3", "metres")])
def test_forgotten_unit_warns(run, flag, unit):
    assert f"so it is in {unit}" in run(f"ito-film {flag} --no-stability").err


def test_oblique_stack_is_judged_at_its_own_wavenumber(run):
    assert "stable; for the in-plane wavenumber" in run("asymmetric-slab -f 2.3 --angle 0.2").out


def test_too_few_harmonics_warn(run):
    printed = run("isolator-strong -f 3.86 --max-harmonic 2 --no-stability")
    assert "Warning: the error estimate" in printed.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("isolator-strng", "Did you mean 'isolator-strong'"),
        ("absent.toml", "no such file"),
        (".", "not a regular file"),
        ("bare.csv", "give --frequency or --wavelength"),
        ("bare.csv -f 1GHz -o bare.csv", "the stack being read"),
        ("single-slab -f 3:5", "START:STOP:COUNT"),
        ("single-slab -f 3:5:1e99", "START:STOP:COUNT"),
        ("single-slab -f 3:5:99999999999", "limit"),
        ("single-slab -f 3,86", "decimal point"),
        ("single-slab -f -1", "positive"),
        ("single-slab -f 1GHz", "normalized"),
        ("single-slab -f 1 -w 1", "not both"),
        ("ito-film -f 200:300THz:5", "both ends"),
        ("ito-film --angle 30", "radians"),
        ("single-slab --method spares", "Did you mean 'sparse'"),
        ("single-slab --tol nan", "finite"),
        ("single-slab -o a.xlsx", "must end in"),
        ("single-slab -o absent/a.nc", "does not exist"),
        ("single-slab -o a.s2p", "hertz"),
    ],
)
def test_bad_input_ends_in_one_message(run, tmp_path, line, message):
    (tmp_path / "bare.csv").write_text("thickness (mm),n\n1,2")
    printed = run(line, status=2)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err

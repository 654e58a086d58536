import json

import pytest

import hbsolve as hb
from hbsolve.cli.app import main
from tests.cross_solver.test_verify_fails import perturb
from tests.reference import CASES, stack_of


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("asymmetric-slab", "lossy-negative-sidebands", "cavity-above-threshold"):
        stack_of(name).save(f"{name.split('-')[0]}.toml")

    def run(line, status=0):
        assert main(["verify", *line.split()]) == status
        return capsys.readouterr()

    return run


def row(text, *first):
    rows = (line.split() for line in text.splitlines())
    return next(words[len(first) :] for words in rows if tuple(words[: len(first)]) == first)


def test_harmonics_stand_side_by_side(run):
    out = run("asymmetric.toml --frequency 2.3").out
    case = CASES["asymmetric-slab"]
    size = abs(complex(*case["left"]["t"][case["harmonics"].index(1)]))
    cells = list(map(float, row(out, "left", "t", "1")))
    assert cells == pytest.approx([size, size, size, 0, 0], abs=1e-4)
    assert row(out, "fdtd")[2] == "0.001"
    assert out.splitlines()[-1] == "AGREE: The sparse, cascade and fdtd solvers agree."


def test_json_is_all_of_standard_output(run):
    data = json.loads(run("asymmetric.toml -f 2.3:2.5:2 --fdtd-tol 1e-4 --json").out)
    assert (data["agrees"], data["solvers"][2]["tol"]) == (True, 1e-4)
    assert {entry["frequency"] for entry in data["table"]} == {2.3, 2.5}


@pytest.mark.parametrize("polarization", "sp")
def test_all_three_solvers_agree_at_an_angle(run, polarization):
    line = f"asymmetric.toml -f 2.3 --angle 50deg --polarization {polarization} --json"
    data = json.loads(run(line).out)
    assert [each["status"] for each in data["solvers"]] == ["solved"] * 3
    assert f"stability at this angle in {polarization}" in data["coverage"]


def test_example_needs_no_flag(run):
    assert "AGREE" in run("ito-film").out


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("asymmetric.toml -f 2.3 --angle 90deg", "grazes"),
        ("asymmetric.toml -f 2.3 --time-limit 1e-6", "would take about"),
    ],
)
def test_skipped_solver_is_listed(run, line, reason):
    assert reason in " ".join(row(run(line).out, "fdtd", "skipped:"))


def test_disagreement_is_marked_and_fails(run, monkeypatch):
    def change(answer):
        answer.t[0, 0, answer.max_harmonic + 6] += 3e-3

    perturb(monkeypatch, "fdtd", change)
    out = run("asymmetric.toml -f 2.3", status=1).out
    assert row(out, "left", "t", "6")[-2:] == ["3.0e-03", "!"]
    assert "DISAGREE" in out
    assert "by none: t and r (the solvers disagree)" in out
    assert json.loads(run("asymmetric.toml -f 2.3 --json", status=1).out)["verdict"] == "disagree"


def test_unstable_stack_fails_with_its_growth_rate(run):
    last = run("cavity.toml -f 0.8", status=1).out.splitlines()[-1]
    assert last.startswith("UNSTABLE")
    assert "growth rate of 0.0054" in last


def test_job_that_no_solver_takes_is_not_agreement(run, monkeypatch):
    def refuse(answer):
        raise hb.LimitError("too large")

    for method in ("sparse", "cascade"):
        perturb(monkeypatch, method, refuse)
    line = "asymmetric.toml -f 2.3 --angle 90deg"
    assert "UNVERIFIED: No solver applies" in run(line, status=1).out


def test_bad_option_has_its_own_status(run):
    assert "fdtd_tol" in run("asymmetric.toml -f 2.3 --fdtd-tol -1", status=2).err

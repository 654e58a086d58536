"""`hbsolve optimize`."""

import math

import pytest

import hbsolve as hb
from hbsolve.cli.app import main

PHASE = "layers[2].modulation[0].phase"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_written_stack_has_the_printed_figures_over_its_own_band(capsys):
    flags = ["--free", f"{PHASE}=-180deg:180deg", "--passes-from", "left", "--starts", "2"]
    assert main(["optimize", "isolator-strong", "-f", "3.85:3.87:3", *flags, "-o", "new.toml"]) == 0
    stack = hb.Stack.load("new.toml")
    result = hb.solve(stack, stack.run.frequencies(stack.units), method="cascade")
    isolation, loss = float(result.isolation_db.min()), float(result.insertion_loss_db.max())
    assert isolation > 8
    expected = f"over 3 frequencies: isolation {isolation:.2f} dB, loss {loss:.3f} dB"
    printed = capsys.readouterr().out
    assert expected in printed

    changed = [
        hb.solve(
            stack.with_values({PHASE: stack.values(PHASE)[PHASE] + math.radians(degrees)}),
            result.t.frequency.values,
            method="cascade",
        )
        for degrees in (-1, 1)
    ]
    row = next(line for line in printed.splitlines() if line.startswith(PHASE))
    shown = [float(cell) for cell in row.split()[-4:]]
    isolations = [float(each.isolation_db.min()) - isolation for each in changed]
    losses = [float(each.insertion_loss_db.max()) - loss for each in changed]
    assert shown[:2] == pytest.approx(isolations, abs=0.006)
    assert shown[2:] == pytest.approx(losses, abs=0.0006)


def test_unstable_design_is_not_written(tmp_path, capsys):
    laser = hb.Layer(1, hb.Material(16 + 8j, allow_gain=True))
    hb.Stack([laser], units="normalized").save("laser.toml")
    flags = ["--free", "layers[0].thickness=0.9:1.1", "--starts", "1"]
    assert main(["optimize", "laser.toml", "-f", "3", *flags, "-o", "new.toml"]) == 1
    assert "NO SUCCESS: every design found is unstable" in capsys.readouterr().out
    assert not (tmp_path / "new.toml").exists()


@pytest.mark.parametrize(
    ("free", "output", "message"),
    [
        (PHASE, "new.toml", "takes the form"),
        (f"{PHASE}=0:1:5", "new.toml", "takes the form"),
        (f"{PHASE}=10:90deg", "new.toml", "both ends"),
        (f"{PHASE}=0:1", "new.csv", "must end in .toml"),
        (f"{PHASE}=0:1", "pair.toml", "being read"),
    ],
)
def test_bad_flags_get_one_message(free, output, message, capsys):
    hb.examples.load("isolator-strong").save("pair.toml")
    assert main(["optimize", "pair.toml", "--free", free, "-o", output]) == 2
    assert message in capsys.readouterr().err


def test_limit_that_only_the_exact_stack_meets_fails_with_errors(capsys):
    """A window of three half waves loses nothing, and 0.5 dB if it is 5% off."""
    hb.Stack([hb.Layer(1.5, 4)], units="normalized").save("window.toml")
    flags = ["-f", str(math.pi), "--free", "layers[0].thickness=1.49:1.51", "--max-loss", "0.01"]
    flags += ["--starts", "1", "--samples", "30", "-o", "new.toml"]
    assert main(["optimize", "window.toml", *flags, "--robust"]) == 2
    assert main(["optimize", "window.toml", *flags, "--error", "layers[0].thickness=5%"]) == 1
    printed = " ".join(capsys.readouterr().out.split())
    assert "Kept by nine in ten of 30 new copies" in printed
    assert "loses under 0.01 dB in nine built copies of ten" in printed
    assert hb.Stack.load("new.toml").run.tolerances == {"layers[0].thickness": "5%"}

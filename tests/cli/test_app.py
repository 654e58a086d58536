import logging
import pkgutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import hbsolve as hb
from hbsolve.cli import commands, console, options
from hbsolve.cli.app import main


def test_version_matches_the_package(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"hbsolve {hb.__version__}\n"


def test_no_arguments_lists_the_commands(capsys):
    assert main([]) == 0
    assert {"solve", "examples", "verify"} < set(capsys.readouterr().out.split())


def test_manual_lists_every_command():
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text("utf-8")
    for module in pkgutil.iter_modules(commands.__path__):
        assert f"| `hbsolve {module.name}` |" in manual


def test_unknown_command_is_refused(capsys):
    assert main(["slove"]) == 2
    assert "No such command" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
        (OSError(28, "No space left", "a.nc"), 2, "Error: a.nc: No space left\n"),
        (hb.InputError("[/bold]\x1b[2J :smile:"), 2, "Error: [/bold]\\x1b[2J :smile:\n"),
    ],
)
def test_failure_ends_in_one_plain_line(capsys, monkeypatch, error, status, message):
    def fail():
        raise error

    monkeypatch.setattr(hb.examples, "names", fail)
    assert main(["examples"]) == status
    assert capsys.readouterr().err == message


def test_an_early_end_of_file_is_reported_with_its_place(capsys, monkeypatch):
    def read_nothing():
        raise EOFError("Ran out of input")

    monkeypatch.setattr(hb.examples, "names", read_nothing)
    assert main(["examples"]) == 2
    message = capsys.readouterr().err
    assert message.startswith("Error: a file or connection ended too soon")
    assert "Ran out of input" in message and "read_nothing" in message


def test_warnings_and_notices_are_shown_without_their_source(capsys):
    with console.reporting():
        warnings.warn("rough", hb.ConvergenceWarning, stacklevel=1)
        logging.getLogger("hbsolve").info("Compiling")
    assert capsys.readouterr().err == "Warning: rough\nCompiling\n"


def test_progress_reaches_a_log(capsys, monkeypatch):
    monkeypatch.setattr(console, "_LOG_SECONDS", 0)
    with console.working("Solving") as progress:
        progress(0.25)
    assert capsys.readouterr().err == "Solving: 25%\n"


def test_wide_table_keeps_every_digit(capsys):
    console.show_table(["[red]"] * 20, [["1.23456789"] * 20])
    printed = capsys.readouterr().out
    assert (printed.count("1.23456789"), printed.count("[red]")) == (20, 20)


@pytest.mark.parametrize("left", [0, 1, 2])
def test_table_has_one_line_for_each_row(capsys, left):
    rows = [["z", "-0.0043837841", "1"], ["a long name", "1", "-0.000012345678"]]
    console.show_table(["name", "re", "im"], rows, left)
    lines = capsys.readouterr().out.splitlines()
    assert [line.split() for line in lines[2:]] == [" ".join(row).split() for row in rows]


def test_one_frequency_is_the_middle_of_the_files_range():
    assert options.read_job("isolator-strong", angle="0.1").frequency == 3.86
    with pytest.raises(hb.InputError, match="not a range"):
        _ = options.read_job("isolator-strong", "3:4:5").frequency


def test_listing_examples_loads_no_solver():
    code = (
        "import sys; from hbsolve.cli.app import main; main(['examples']); "
        "sys.exit(bool({'numba', 'xarray', 'scipy', 'pint', 'bokeh'} & set(sys.modules)))"
    )
    listing = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert all(name in listing for name in hb.examples.names())


def test_solving_loads_no_plotting_library_and_leaves_xarray_able_to_use_dask():
    code = (
        "import sys; from hbsolve.cli.app import main; "
        "status = main('solve ito-film -f 240THz --method cascade --no-stability'.split()); "
        "plotting = 'bokeh' in sys.modules; import xarray; "
        "assert xarray.DataArray([1, 2]).chunk(1).sum().compute() == 3; "
        "sys.exit(status or plotting)"
    )
    assert "Error estimate" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_example_is_copied_out_but_never_over_a_file(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["examples", "ito-film"]) == 0
    assert hb.Stack.load("ito-film.toml") == hb.examples.load("ito-film")
    (tmp_path / "ito-film.toml").write_text("edited")
    assert main(["examples", "ito-film"]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "ito-film.toml").read_text() == "edited"

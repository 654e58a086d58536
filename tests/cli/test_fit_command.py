import pandas as pd
import pytest

import hbsolve as hb
from hbsolve.cli.app import main
from tests.reference import stack_of


@pytest.fixture
def fit(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def fit(line, status=0):
        assert main(["fit", *line.split()]) == status
        return capsys.readouterr()

    return fit


def test_modes_are_chosen_and_parameters_saved(fit):
    out, err = fit("pair-quadrature -f 298.4:301.4:61 -o fit.csv")
    assert "on 2 modes" in out and "300.3446" in out and "299.400109" in out
    assert "only in combination" in out and "30 held-out frequencies" in out
    assert float(out.partition("carrier's t: ")[2].split()[0].rstrip(".")) <= 0.01
    assert "Warning" not in err
    table = pd.read_csv("fit.csv")
    assert set(table.harmonic) == {-1, 0, 1}
    assert sorted(table.imag[table.name.str.startswith("p")]) == pytest.approx(
        [0.458443, 0.467609], abs=1e-6
    )


def test_papers_form_marks_the_predicted_sidebands(fit):
    out = fit("single-slab -f 298.88:300.88:2 --form paper").out
    assert "chi[+1]*chi[-1]" in out and "+1 (predicted)" in out


def test_poor_fit_warns_unless_tol_allows_it(fit):
    assert "the fit is poor" in fit("static-pair -m 1").err
    assert "poor" not in fit("static-pair -m 1 --tol 2").err


def test_unstable_stack_warns(fit):
    stack_of("cavity-above-threshold").save("cavity.toml")
    assert "UNSTABLE" in fit("cavity.toml -f 0.6:0.7:21 -m 1 --tol 9").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("single-slab -f 300:300:2", "needs a window"),
        ("single-slab -m 0", "modes must be"),
        ("single-slab -o fit.nc", "must end in .csv"),
        ("travelling-wave-converter", "no resonances"),
    ],
)
def test_bad_input_ends_with_one_message(fit, line, message):
    out, err = fit(line, status=2)
    assert not out and message in err and "Traceback" not in err


def test_t_between_unlike_half_spaces_is_said_to_be_no_power(fit):
    hb.Stack([hb.Layer(0.825, 16)], right=-11 - 1.2j, units="normalized").save("metal.toml")
    assert "ratio of fields" in " ".join(fit("metal.toml -f 3.4:3.7:31").out.split())

"""One run of `hbsolve paper`: its data against the reference values, and its page offline."""

import contextlib
import io
import re

import numpy as np
import pandas as pd
import pytest

from hbsolve.cli.app import main
from tests.dashboard.browser import Tab, chromium

FIGURES = [f"figure-{n:02}" for n in (3, 4, 5, 6, 8, 9, 10, 11, 14, 15, 16)] + ["figures-12-13"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "new" / "report"
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(["paper", "--output", str(folder)]) == 0
    assert "claims agree. These differ:" in out.getvalue()
    return folder


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def test_every_result_figure_links_to_its_data(folder):
    links = set(re.findall(r'href="([\w-]+)\.csv"', (folder / "report.html").read_text("utf-8")))
    assert links >= {*FIGURES, "table-1", "claims"}
    assert links == {path.stem for path in folder.glob("*.csv")}


@pytest.mark.parametrize(
    ("name", "curve", "frequency", "left", "right"),
    [
        ("figure-04", "window", 299.88, 0.849445, 0.849445),
        ("figure-11", "quadrature", 299.87, 0.909871, 0.582859),
        ("figure-15", "isolator", 242.76, 0.017767, 0.987085),
        ("figure-16", "cascade", 3.86, 0.314614, 0.980160),
    ],
)
def test_carrier_in_the_data_matches_the_reference(folder, name, curve, frequency, left, right):
    rows = read(folder, name).query("curve == @curve and harmonic == 0")
    found = rows[np.abs(rows.frequency - frequency) < 1e-9].set_index("source").t_abs
    assert found.to_dict() == pytest.approx({"left": left, "right": right}, abs=2e-6)


def test_table_one_and_the_general_fits(folder):
    table = read(folder, "table-1").query("parameter in ('z0', 'w0')")
    assert table.stated_modes_magnitude.values == pytest.approx([0.01, 0.01, 0.053, 0.053], rel=0.2)
    assert (read(folder, "general-fits").max_error <= 0.01).all()


def test_claims_differ_where_the_text_is_off_and_nowhere_else(folder):
    claims = read(folder, "claims")
    off = claims.subject.str.contains(
        r"Fig\. 5|two tones|^Static pair|splitting|imaginary|Six samples|angles|z₁"
    )
    assert claims.subject[claims.agrees == off].tolist() == []


def test_page_opens_with_the_isolator(folder):
    page = (folder / "report.html").read_text("utf-8")
    opening = page[page.index("</h1>") : page.index("claims.csv")]
    assert "The isolator holds." in opening
    assert "|t| = 0.987 from the right and 0.018 from the left: 34.9 dB" in opening


def test_page_draws_offline(folder):
    with chromium() as context:
        context.set_offline(True)
        tab = Tab(context, (folder / "report.html").as_uri())
        tab.page.wait_for_function(
            """() => window.Bokeh?.documents.filter(each => each.is_idle).length
                == document.querySelectorAll(".panels > div").length"""
        )
        count = {
            selector: tab.page.locator(selector).count()
            for selector in (".panels > div", ".bk-Figure", "tr.differs")
        }
    assert count[".bk-Figure"] == count[".panels > div"] > 20
    assert count["tr.differs"] == (~read(folder, "claims").agrees).sum()
    assert not tab.faults


def test_output_that_is_a_file_is_refused(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert main(["paper", "--output", str(tmp_path / "taken")]) == 2
    assert "not a folder" in capsys.readouterr().err
    assert (tmp_path / "taken").read_text() == "mine"

"""Opening results that were computed elsewhere, and slicing them."""

import math
import re
import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

import h5py
import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect

import hbsolve as hb
from hbsolve_dashboard.saved import Saved
from hbsolve_dashboard.views.saved_result.view import SavedView
from tests.dashboard.browser import Tab, chromium, serving
from tests.dashboard.drawn import has_curves
from tests.dashboard.test_views import said, settled

DATA = Path(__file__).parents[1] / "data"
SLAB = hb.Stack([hb.Layer(1, 4)], units="normalized")
DEPTH, EPSILON = "layers[0].thickness", "layers[0].material.permittivity"
MARKUP = '<img src=x onerror="window.ran=1">'


def airy(frequency, thickness, permittivity):
    index = math.sqrt(permittivity)
    return 1 / (1 + ((index - 1 / index) / 2 * math.sin(index * frequency * thickness)) ** 2)


@cache
def cube():
    return hb.sweep(SLAB, np.linspace(1, 2, 11), {DEPTH: [1.5, 1, 0.5], EPSILON: [2, 4, 6, 9]})


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def store(result, change=lambda dataset: dataset):
        replace(result, dataset=change(result.dataset)).save(path := tmp_path / "map.nc")
        return path

    return store


def browsed(path, settings=None):
    async def open_(view, _until):
        view.state.browse(Saved.uploaded(path.name, path.read_bytes()))
        view.restore(settings or {})
        view.refresh()

    return settled(SavedView, hb.Stack([]), open_)


def passed(view):
    return float(re.search(r"From the left</td><td[^>]*>([^<]+)", view._table.object)[1])


def test_a_sweep_of_three_dimensions_opens_in_chromium_and_is_sliced(stored, tmp_path):
    def shows(*point):
        cell = tab.page.locator("tr", has_text="From the left").locator("td").nth(1)
        expect(cell).to_have_text(f"{airy(*point):.6g}")

    log = tmp_path / "stderr"
    with (
        log.open("w") as stderr,
        serving(stderr, source=stored(cube())) as url,
        chromium() as context,
    ):
        tab = Tab(context, url)
        tab.sees("Best of 11 × 3 points")
        tab.type(EPSILON, "8.7")
        shows(1.5, 1, 9)
        tab.page.mouse.click(*tab.pixel(1.2, 0.5))
        shows(1.2, 0.5, 9)
        tab.choose("Across", EPSILON)
        # The answer to that choice rewrites the next menu.
        tab.sees("Best of 4 × 3 points")
        tab.choose("Up", "nothing")
        tab.sees(f"Along {EPSILON}, at frequency = 1.2")
        has_curves(tab, [airy(1.2, 0.5, each) for each in (2, 4, 6, 9)], lines=slice(1))
        tab.press("Take this point")
        expect(tab.tile("Insertion loss")).to_have_text(
            f"{-10 * math.log10(airy(1.2, 0.5, 9)):.2f} dB"
        )

        marked = stored(
            cube(), lambda d: d.rename({EPSILON: "run"}).assign_coords(run=[MARKUP] * 4)
        )
        tab.upload(f"{MARKUP}.nc", marked.read_bytes())
        tab.sees(f"{MARKUP}.nc: 11 × 3 × 1 points")
        tab.choose("Up", "nothing")
        tab.sees(f"run = {MARKUP}")
        assert tab.page.evaluate("window.ran") is None
        expect(tab.page.locator('img[src="x"]')).to_have_count(0)
        assert tab.faults == []
    assert "Traceback" not in log.read_text()


@pytest.mark.parametrize(
    ("across", "up"), [(EPSILON, DEPTH), (DEPTH, "nothing"), ("harmonic", "nothing")]
)
def test_a_slice_is_exported_and_its_script_makes_it_again(across, up, stored, monkeypatch):
    view = browsed(stored(cube()), {"Across": across, "Up": up, "frequency (Ω)": "1.9"})
    assert passed(view) == pytest.approx(airy(1.9, 1, 6), abs=1e-6)
    view.exports["This slice (CSV)"].write(view.result, Path("slice.csv"))
    table = pd.read_csv("slice.csv")
    assert set(table.frequency) == {1.9}
    expected = [airy(*row) for row in table[["frequency", DEPTH, EPSILON]].values]
    assert table.transmittance.tolist() == pytest.approx(expected)
    monkeypatch.setattr(hv, "save", lambda figure, *_, **__: figure.dimensions())
    Path("script.py").write_text(view.call().script(view.script_ending()), encoding="utf-8")
    made = runpy.run_path("script.py")["result"].t.sortby(DEPTH)
    xr.testing.assert_equal(made, view.result.t)


@pytest.mark.parametrize(
    "selection", [{DEPTH: 1}, {"frequency": 1.5}, {"source": "left"}, {"harmonic": 0}], ids=str
)
def test_a_selection_that_was_saved_opens(selection, stored):
    view = browsed(stored(cube(), lambda dataset: dataset.sel(selection)))
    assert said(view).strip() == ""
    assert passed(view) == pytest.approx(airy(1.5, 1, 6), abs=1e-6)


def test_the_releases_files_open():
    view = browsed(DATA / "format-1.nc")
    assert passed(view) == pytest.approx(0.314614**2, abs=1e-5)
    assert "9.87 dB of isolation with 0.17 dB of loss, passing from the right" in (
        view._words.pane.object
    )
    assert "nearest is" in said(browsed(DATA / "format-1.nc", {"Harmonic": "900"}))
    assert browsed(DATA / "format-1-absorber.nc").result is not None


@pytest.mark.parametrize("settings", [{}, {"Across": "sample"}, {"Up": "nothing"}], ids=str)
def test_each_sample_of_a_tolerance_run_can_be_seen_and_taken(settings, stored):
    run = hb.tolerance(SLAB, [1, 1.1, 1.2], {DEPTH: "5%"}, samples=6, seed=0)
    view = browsed(stored(run), settings | {"sample": "4"})
    thickness = run.drawn.sel(sample=4).item()
    assert passed(view) == pytest.approx(airy(1.1, thickness, 4), abs=1e-6)
    view._take()
    assert view.state.setup.stack.layers[0].thickness == thickness


def _link(file):
    file["more"] = h5py.ExternalLink("other.nc", "t_real")


def _keep_outside(file):
    file.create_dataset("more", (8,), "u1", external=[("other.nc", 0, 8)])


def _inflate(file):
    file.create_dataset("more", (2**20, 2**10), "f8", chunks=True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [(_link, "other files"), (_keep_outside, "other files"), (_inflate, "unpacks to 8,192 MiB")],
)
def test_an_upload_may_not_draw_on_other_files_or_unpack_without_end(change, cause, stored):
    with h5py.File(path := stored(cube()), "a") as file:
        change(file)
    with pytest.raises(hb.InputError, match=cause):
        Saved.uploaded(path.name, path.read_bytes())


def test_other_files_are_named_for_what_they_are(stored):
    cases = {
        "holds a scattering matrix; the dashboard opens": (
            DATA / "smatrix-format-1.nc"
        ).read_bytes(),
        "damaged": stored(cube()).read_bytes()[:3000],
        "removed or changed": stored(cube(), lambda d: d.isel(frequency=0, drop=True)).read_bytes(),
    }
    for cause, content in cases.items():
        with pytest.raises(hb.InputError, match=rf"a\.nc: .*{cause}"):
            Saved.uploaded("a.nc", content)

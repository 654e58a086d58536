"""Each view with no browser: its exports, its script, and stacks that are awkward to draw."""

import asyncio
import base64
import io
import math
import runpy
import warnings
from dataclasses import replace

import holoviews as hv
import pandas as pd
import panel as pn
import panel_material_ui as pmui
import pytest
import xarray as xr
from bokeh.document import Document
from panel.io.state import set_curdoc

import hbsolve as hb
from hbsolve_dashboard.calls import Linspace
from hbsolve_dashboard.jobs import warnings_to_jobs
from hbsolve_dashboard.page import VIEWS, Page
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.views import tolerances
from hbsolve_dashboard.views.compare import CompareView
from hbsolve_dashboard.views.design import DesignView
from hbsolve_dashboard.views.fit import FitView
from hbsolve_dashboard.views.harmonics import HarmonicsView
from hbsolve_dashboard.views.isolation_map import MapView
from hbsolve_dashboard.views.saved_result.view import SavedView
from hbsolve_dashboard.views.spectrum import SpectrumView

PAIR = hb.Stack(
    [
        hb.Layer("40 mm", 16, hb.Modulation(0.3), name='=1+1"""\nraise SystemExit'),
        hb.Layer("50 mm", 1),
        hb.Layer("40 mm", 16, hb.Modulation(0.3, "90 deg")),
    ],
    modulation_frequency="1 GHz",
    run={"frequency": "3.75 GHz", "angle": "10 deg", "polarization": "p"},
)
COMPUTED = [kind for kind in VIEWS if kind is not SavedView]
_TWO_GRIDS = [(6, 3)] * 3 + [(8, 4)] * 2
AWKWARD = {
    "no layers": hb.Stack([], right=2.25),
    "film on gold": hb.Stack(
        [hb.Layer("100 nm", 2.1)],
        right=hb.Material.from_library("main/Au/Johnson"),
        run={"wavelength": "633 nm"},
    ),
    "total reflection": hb.Stack([hb.Layer(1e-7, 4)], left=2.25, run={"angle": "60 deg"}),
}


@pytest.fixture(autouse=True)
def small_jobs(monkeypatch):
    monkeypatch.setattr("hbsolve_dashboard.views.isolation_map._GRIDS", [(6, 3)] * 5)
    monkeypatch.setattr("hbsolve_dashboard.views.design._STARTS", 1)
    monkeypatch.setitem(tolerances._COUNTS, "Samples", (4, 100))


def settled(kind, stack, meanwhile=None):
    """The view after its work has ended. `meanwhile(view, until)` is awaited once it has begun."""
    document = Document()
    setup = Setup.opening(stack, "test")
    setup = replace(setup, band=Linspace(*setup.band[:2], 21))

    async def until(done):
        async with asyncio.timeout(120):
            while not done():
                await asyncio.sleep(0.01)
                for waiting in list(document.session_callbacks):
                    waiting.callback()

    async def run():
        view = kind(State(setup))
        view.refresh()
        if kind is DesignView:
            view.compute()
        if meanwhile:
            await meanwhile(view, until)
        await until(lambda: not view.activity.running)
        view.hide()
        return view

    with set_curdoc(document), warnings_to_jobs():
        return asyncio.run(run())


def press_script(view):
    view.header.select(pmui.Button)[-1].clicks += 1


def files(view):
    return [base64.b64decode(file["content"]).decode() for file in view.state.receiver.files]


def said(view):
    return " ".join(pane.object for pane in view.messages)


def numbers(result):
    if hasattr(result, "dataset"):
        return result.dataset
    return numbers(result.results["sparse"] if hasattr(result, "results") else result.result)


@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
@pytest.mark.parametrize("kind", COMPUTED, ids=lambda kind: kind.title)
def test_a_view_exports_its_data_and_a_script_that_reproduces_it(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    view = settled(kind, PAIR)
    assert view.result is not None, view.activity.message.pane.object
    for export in view.exports.values():
        export.write(view.result, path := tmp_path / export.filename)
        assert path.stat().st_size > 20
        if path.suffix == ".csv":
            assert not pd.read_csv(path).empty
            assert not any(start in path.read_text() for start in (",=", ',"=', "\n=", '\n"='))

    script = tmp_path / "script.py"
    script.write_text(view.call().script(view.script_ending()), encoding="utf-8")
    # Writing each figure out with Bokeh inside it would take longer than all the rest.
    monkeypatch.setattr(hv, "save", lambda figure, *_, **__: figure.dimensions())
    made = runpy.run_path(str(script))
    assert made["stack"] == PAIR
    xr.testing.assert_allclose(numbers(made["result"]), numbers(view.result), atol=1e-7)


@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
def test_the_script_of_a_stopped_search_gives_the_design_that_was_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hbsolve_dashboard.views.design._STARTS", 1000)
    monkeypatch.setattr(hv, "save", lambda figure, *_, **__: figure.dimensions())

    async def stop(view, until):
        await until(lambda: "So far" in view.finding.pane.object)
        view._stop.clicks += 1
        press_script(view)
        await until(lambda: files(view))

    view = settled(DesignView, PAIR, stop)
    assert "stopped early" in view.finding.pane.object
    (script,) = files(view)
    assert "hb.optimize" not in script
    (path := tmp_path / "script.py").write_text(script, encoding="utf-8")
    made = runpy.run_path(str(path))
    assert hb.Stack.load("design.toml") == view.result.stack
    xr.testing.assert_allclose(numbers(made["result"]), numbers(view.result), atol=1e-7)


def acting_on_preview(act):
    """A map that calls `act(view)` as its preview arrives. A poll could find the whole map."""

    class Previewed(MapView):
        def receive(self, call, result):
            super().receive(call, result)
            if result.t.sizes["frequency"] == _TWO_GRIDS[0][0]:
                act(self)

    return Previewed


def test_exports_asked_for_early_all_come_and_hold_the_whole_result(monkeypatch):
    monkeypatch.setattr("hbsolve_dashboard.views.isolation_map._GRIDS", _TWO_GRIDS)

    async def export(view, until):
        press_script(view)
        await until(lambda: len(files(view)) == 2)

    kind = acting_on_preview(lambda view: view._export_data("Table (CSV)"))
    script, table = files(settled(kind, PAIR, export))
    assert ", 8)," in script
    assert len(pd.read_csv(io.StringIO(table))) == 8 * 4


def test_the_preview_left_by_a_cancelled_map_is_not_exported(monkeypatch):
    monkeypatch.setattr("hbsolve_dashboard.views.isolation_map._GRIDS", _TWO_GRIDS)

    def cancel(view):
        view.activity._pressed("running")
        press_script(view)

    assert "only a preview" in said(settled(acting_on_preview(cancel), PAIR))


def test_an_export_is_withdrawn_aloud_when_the_settings_change():
    async def change(view, _until):
        press_script(view)
        view.state.change(frequency=3.7e9)
        view.refresh()

    view = settled(HarmonicsView, PAIR, change)
    assert "Nothing was exported: the settings changed" in said(view)
    assert files(view) == []


@pytest.mark.parametrize(("kind", "labels"), [(MapView, "Up {}"), (FitView, "Window {}")])
def test_a_views_range_can_be_typed_beyond_its_old_one(kind, labels):
    texts = ("200°", "300°") if kind is MapView else ("5 GHz", "5.1 GHz")

    async def type_(view, _until):
        boxes = {each.label.lower(): each for each in view.layout.select(pmui.TextInput)}
        for end, text in zip(("from", "to"), texts, strict=True):
            boxes[labels.format(end).lower()].value = text
        view.hide()

    last = settled(kind, PAIR, type_).call().arguments[-1]
    if kind is MapView:
        assert next(iter(last.values()))[:2] == pytest.approx(
            (math.radians(200), math.radians(300))
        )
    else:
        assert last[:2] == (5e9, 5.1e9)


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("kind", COMPUTED, ids=lambda kind: kind.title)
def test_an_awkward_stack_gets_a_picture_or_a_reason(kind, name):
    view = settled(kind, AWKWARD[name])
    message = view.activity.message.pane.object
    assert "Unexpected" not in message
    assert view.result is not None or message
    assert "nan" not in view.finding.pane.object.split()


def test_a_fit_on_gold_says_that_its_t_is_no_power():
    resonator = replace(AWKWARD["film on gold"], layers=[hb.Layer("300 nm", 6)])
    assert "a ratio of fields" in settled(FitView, resonator).finding.pane.object


def test_a_mirror_sideband_is_warned_of_beside_a_missed_tolerance():
    async def truncate(view, _until):
        view.state.change(band=Linspace(1, 2, 3), max_harmonic=4)
        view.refresh()

    message = said(settled(SpectrumView, hb.examples.load("isolator-strong"), truncate))
    assert "input&#x27;s phase" in message
    assert "error estimate" in message


def test_a_previews_warning_goes_with_it(monkeypatch):
    # Only the preview has a point at which 2ω/Ω is an integer.
    band = Linspace(0.9, 1.1, 3)
    monkeypatch.setattr(SpectrumView, "previews", lambda _, call: [call.with_arguments(band)])
    stack = replace(hb.examples.load("isolator-strong"), run={"frequency": 3.86})
    assert said(settled(SpectrumView, stack)).strip() == ""


@pytest.mark.parametrize(("name", "most"), [("isolator-optimized", 40), ("isolator-strong", None)])
def test_harmonics_are_capped_only_where_the_tolerance_is_out_of_reach(name, most):
    view = settled(SpectrumView, stack := hb.examples.load(name))
    assert ("error estimate" in view.activity.message.pane.object) == bool(most)
    assert not most or view.result.dataset.attrs["max_harmonic"] == most
    with warnings.catch_warnings(action="ignore", category=hb.ConvergenceWarning):
        finer = hb.solve(stack, view.result.t.frequency.values[10], max_harmonic=64)
    assert view.result.isolation_db[10].item() == pytest.approx(finer.isolation_db.item(), abs=0.05)


def test_a_map_of_slowly_fading_sidebands_solves_the_carrier_without_a_warning():
    view = settled(MapView, hb.examples.load("isolator-optimized"))
    assert said(view).strip() == ""
    assert view.result.t.harmonic.values.tolist() == [0]


def test_a_combs_spectrum_stops_at_a_preview(monkeypatch):
    monkeypatch.setattr("hbsolve_dashboard.views.effort._MOST_HARMONICS_UNASKED", 1)
    view = settled(SpectrumView, hb.examples.load("electro-optic-comb"))
    assert "Press Compute" in said(view)
    assert view.result.t.sizes["frequency"] == 3


def test_a_combs_fit_waits_to_be_asked():
    view = settled(FitView, hb.examples.load("electro-optic-comb"))
    assert "Press Compute" in said(view)
    assert view.result is None


def test_a_page_does_not_follow_the_servers_busy_flag(monkeypatch):
    for lock in ("readonly", "constant"):
        monkeypatch.setattr(pn.state.param.busy, lock, False)

    async def follows():
        ours, other = Page(Setup.opening(hb.Stack([]), "test")).layout, pmui.Page()
        seen = []
        for page in (ours, other):
            page.param.watch(lambda event: seen.append(event.obj), "busy", onlychanged=False)
        for _ in range(2):
            pn.state.busy = not pn.state.busy
        return [page in seen for page in (ours, other)]

    with set_curdoc(Document()):
        assert asyncio.run(follows()) == [False, True]


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (SpectrumView, {"Quantity": "Reflectance", "Harmonic": "+1"}),
        (MapView, {"Up from": "-12.3456789°", "Up to": "100°"}),
        (FitView, {"Modes": "2"}),
        (DesignView, {"Most loss, dB": "2", "layers[1].thickness": "0.01 0.02"}),
    ],
    ids=lambda each: getattr(each, "title", ""),
)
def test_a_view_takes_up_its_settings(kind, settings):
    async def restore(view, until):
        view.hide()
        view.restore(view.settings() | settings | {"no such control": "1"})
        view.refresh()
        if kind is DesignView:
            view.activity.drop()

    assert settled(kind, PAIR, restore).settings().items() >= settings.items()


@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
def test_a_comparison_exports_both_designs(tmp_path, monkeypatch):
    pinned = PAIR.with_values({"layers[1].thickness": "30 mm"})

    async def pin(view, until):
        view.state.pin(Setup.opening(pinned, "{other}"))
        view.refresh()

    view = settled(CompareView, PAIR, pin)
    view.exports["Both carriers (CSV)"].write(view.result, path := tmp_path / "both.csv")
    table = pd.read_csv(path)
    monkeypatch.setattr(hv, "save", lambda figure, *_, **__: figure.dimensions())
    (script := tmp_path / "script.py").write_text(view.call().script(view.script_ending()), "utf-8")
    made = runpy.run_path(str(script))
    for design, stack, name in (("current", PAIR, "result"), ("pinned", pinned, "pinned")):
        solved = hb.solve(stack, table.frequency.values, angle="10 deg", polarization="p")
        expected = solved.transmittance.sel(source="left", harmonic=0).values
        assert table[f"{design}_transmittance_left"].values == pytest.approx(expected, abs=2e-6)
        again = made[name].transmittance.sel(source="left", harmonic=0).values
        assert again == pytest.approx(expected, abs=2e-6)


def test_a_comparison_warns_of_each_design_apart():
    async def pin(view, until):
        view.state.pin(Setup.opening(PAIR.with_values({"layers[1].thickness": "30 mm"}), "other"))
        view.state.change(max_harmonic=1)
        view.refresh()

    message = settled(CompareView, PAIR, pin).activity.message.pane.object
    assert "The error estimate reaches" in message
    assert "The pinned design: the error estimate reaches" in message

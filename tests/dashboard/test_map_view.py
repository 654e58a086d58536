"""The Isolation map with no browser."""

import math
import re

import pandas as pd
import pytest

import hbsolve as hb
from hbsolve_dashboard.views.isolation_map import MapView
from tests.dashboard.test_views import said, settled

ISOLATOR = hb.examples.load("isolator-strong")
PHASE, GAP = "layers[2].modulation[0].phase", "layers[1].thickness"


@pytest.fixture(autouse=True)
def small_maps(monkeypatch):
    monkeypatch.setattr("hbsolve_dashboard.views.isolation_map._GRIDS", [(7, 5)] * 5)


def mapped(stack, settings):
    async def enter(view, _until):
        view.restore(settings)
        view.refresh()

    view = settled(MapView, stack, enter)
    assert view.result is not None, said(view)
    return view


def table_of(view, tmp_path):
    view.exports["Table (CSV)"].write(view.result, tmp_path / "map.csv")
    return pd.read_csv(tmp_path / "map.csv")


def test_two_parameters_and_a_sideband(tmp_path):
    settings = {"Across": "#2 second slab: phase", "Across from": "0°", "Harmonic": "-1"}
    view = mapped(ISOLATOR, settings | {"Up": "#1 gap: thickness"})
    assert view.result.t.dims[:2] == (PHASE, GAP)
    table = table_of(view, tmp_path).set_index([PHASE, GAP])
    # |t| of the reference solver, at the middle of both ranges.
    middle = table.iloc[len(table) // 2]
    assert middle.name == pytest.approx((math.pi / 2, 1.1))
    assert middle["transmittance_left_harmonic_-1"] == pytest.approx(0.474936**2, abs=1e-3)
    assert middle["isolation_db"] == pytest.approx(-9.87, abs=0.01)
    assert middle["passes_better_from"] == "right"
    assert "from the left passes in harmonic −1" in view.finding.pane.object

    view._take_best()
    best = table["transmittance_left_harmonic_-1"].idxmax()
    taken = view.state.setup.stack
    assert (taken.values(PHASE)[PHASE], taken.values(GAP)[GAP]) == pytest.approx(best)
    assert view.identity(view.call()) == view._asked


@pytest.mark.parametrize(("limit", "most"), [("1", 1), ("none", math.inf)])
def test_the_best_point_is_the_best_within_the_loss_limit(limit, most, tmp_path):
    view = mapped(ISOLATOR, {"Loss limit (dB)": limit})
    table = table_of(view, tmp_path)
    best = table[table.insertion_loss_db <= most].isolation_db.abs().max()
    isolation, loss = map(float, re.findall(r"([\d.]+) dB", view.finding.pane.object))
    assert isolation == round(best, 2) and (loss <= 1) == (most == 1)
    assert "passing from the" in view.finding.pane.object


def test_a_limit_that_no_point_meets_is_said():
    view = mapped(ISOLATOR, {"Loss limit (dB)": "-5"})
    assert "no point has at most -5 dB" in view.finding.pane.object


def test_a_sideband_lost_in_the_solvers_error_has_no_best_point():
    view = mapped(hb.examples.load("pair-quadrature"), {"Harmonic": "30"})
    assert "nowhere larger than the solver" in view.finding.pane.object


def test_a_reciprocal_cavity_opens_on_its_line_against_the_spacer():
    stack = hb.examples.load("bragg-cavity")
    view = mapped(stack, {})
    spacer = max(range(len(stack.layers)), key=lambda index: stack.layers[index].thickness)
    assert view.result.t.dims[0] == f"layers[{spacer}].thickness"
    assert "so this is its transmittance" in view.finding.pane.object
    assert "Colour" not in view.settings()


def test_the_settings_of_a_layer_on_a_later_page_come_back():
    stack = hb.Stack([hb.Layer(1, 2 + n % 2) for n in range(30)], units="normalized")
    view = mapped(stack, {"Up": "#25 layer: permittivity"})
    assert view.result.t.dims[0] == "layers[25].material.permittivity"


def test_a_deep_zoom_and_a_picked_colour_come_back():
    slab = hb.Stack([hb.Layer(1, 4)], units="normalized", run={"frequency": 2})
    zoomed = [(2.00000012, 2.00000034), (1.0000056, 1.0000078)]

    async def zoom(view, until):
        await until(lambda: not view.activity.running)
        view._colour.quantity.enter("Isolation")
        view._zoom(*zoomed[0], *zoomed[1])

    view = mapped(slab, settled(MapView, slab, zoom).settings())
    assert [axis.ends for axis in view._axes] == zoomed
    assert view._colour.options["quantity"] == "isolation"

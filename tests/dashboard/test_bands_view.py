"""The Bands view with no browser."""

import runpy

import holoviews as hv
import panel_material_ui as pmui

import hbsolve as hb
from hbsolve_dashboard.views.bands import BandsView
from tests.dashboard.test_views import said, settled


def test_a_moving_grating_lists_a_gap_for_each_direction():
    table = settled(BandsView, hb.examples.load("space-time-crystal"))._table.object
    assert "To the left" in table and "To the right" in table


def test_the_sidebars_harmonic_count_is_used():
    async def fix(view, _until):
        view.state.change(max_harmonic=11)
        view.refresh()

    view = settled(BandsView, hb.examples.load("space-time-crystal"), fix)
    assert view.result.dataset.attrs["max_harmonic"] == 11


def test_a_time_crystals_momentum_gap_is_found_in_a_typed_range(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hv, "save", lambda figure, *_, **__: figure.dimensions())

    async def choose(view, _until):
        view._given.widget.value = view._given.widget.options[1]
        view.layout.select(pmui.TextInput)[1].value = "1.5"

    view = settled(BandsView, hb.examples.load("photonic-time-crystal"), choose)
    assert "1 momentum gap at" in view.finding.pane.object, said(view)
    assert view.result.wavenumber[-1] == 1.5
    (script := tmp_path / "script.py").write_text(view.call().script(view.script_ending()), "utf-8")
    assert runpy.run_path(str(script))["result"].gaps == view.result.gaps

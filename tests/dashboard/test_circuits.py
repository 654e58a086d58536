"""Sheets, lines and walls in the editor and the views, with no browser."""

import runpy
from dataclasses import replace

import holoviews as hv
import panel_material_ui as pmui
import pytest
import skrf

import hbsolve as hb
from hbsolve_dashboard import parameters
from hbsolve_dashboard.editor.table import LayerTable
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.summary import _result_tiles
from hbsolve_dashboard.views.fit import FitView
from hbsolve_dashboard.views.spectrum import SpectrumView
from hbsolve_dashboard.widgets.cell_table import Cells
from tests.dashboard.test_views import COMPUTED, said, settled, small_jobs  # noqa: F401

TERMS = [hb.Lorentz("3 GHz", 0, "1 GHz"), hb.Lorentz("2 GHz", "9 GHz", "1 GHz")]
RICH = hb.Material(5, lorentz=TERMS, permeability=2, debye=hb.Debye(3, "17 GHz"))
PUMP = hb.Modulation("0.1 pF", target="capacitance")
MIXED = hb.Stack(
    [
        hb.Sheet("2 ohm", None, "4 nH", "1 pF", "series", "inline", PUMP, "tank"),
        hb.Layer("3 mm", RICH, hb.Modulation(0.1, target="lorentz[1].stiffness")),
    ],
    hb.Material.from_line(50, 0.7),
    "pec",
    "310 MHz",
    run={"frequency": "2.4 GHz"},
)


class Editor:
    """Rows are the left medium, the sheet, the layer and the wall."""

    def __init__(self):
        self.state = State(Setup.opening(MIXED, "test"))
        self.table = LayerTable(self.state)
        self.state.listen(self.table.refresh)
        self.table.refresh()

    @property
    def stack(self):
        return self.state.setup.stack

    def cell(self, row, key, text=None):
        self.table._cell_table._heard(row, key, text)
        return self.table.layout.select(Cells)[0].content["refusal"]

    def control(self, label):
        (body,) = self.table._details.holder.objects
        return next(each for each in body.select() if getattr(each, "label", None) == label)

    def set_waveform(self, row, target, amplitude):
        self.cell(row, "details")
        self.control("Modulate the").value = target
        self.control("Amplitude").value = amplitude
        self.control("Set waveform").clicks += 1


def test_an_edit_changes_its_own_number_and_nothing_else():
    editor, expected = Editor(), MIXED
    for cell, change in {
        (0, "permittivity", "75"): {"left.impedance": 75},
        (1, "amplitude", "0.2"): {"layers[0].modulation[0].amplitude": "0.2 pF"},
        (2, "permittivity", "6"): {"layers[1].material.permittivity": 6},
        (2, "loss_tangent", "0.01"): {"layers[1].material.loss_tangent": 0.01},
    }.items():
        assert editor.cell(*cell) is None
        assert editor.stack == (expected := expected.with_values(change))
    for (row, label, text), change in {
        (1, "Inductance", "5"): {"layers[0].sheet.inductance": "5 nH"},
        (1, "Resistance", "3 kΩ"): {"layers[0].sheet.resistance": 3000},
        (2, "Permeability", "3-0.1j"): {"layers[1].material.permeability": 3 - 0.1j},
    }.items():
        editor.cell(row, "details")
        editor.control(label).value = text
        assert editor.stack == (expected := expected.with_values(change))


def test_an_edit_that_would_lose_something_is_refused():
    editor = Editor()
    assert "permeability" in editor.cell(2, "permittivity", "n=1.5")["message"]
    assert "right medium" in editor.cell(2, "permittivity", "pec")["message"]
    editor.cell(1, "details")
    editor.control("Capacitance").value = ""
    editor.control("Conductance").value = "5"
    editor.cell(2, "details")
    editor.control("Graded profile").value = "2 3"
    editor.table._details._forms[3]._cell_table._heard(1, "remove")
    assert editor.stack == MIXED


def test_several_numbers_are_not_joined_into_one():
    editor = Editor()
    assert "one number" in editor.cell(2, "permittivity", "2 3 4")["message"]
    editor.cell(2, "details")
    editor.control("Permeability").value = "1 5"
    assert editor.stack == MIXED
    _, permittivity, *_ = parameters.of_layers(editor.state.setup, [1])
    with pytest.raises(hb.InputError, match="one number"):
        permittivity.read("2 5", MIXED)
    assert editor.cell(2, "permittivity", "4 - 0.1 j") is None


def test_the_table_cannot_move_one_tone_of_a_layers_waveform():
    editor = Editor()
    editor.set_waveform(2, "permittivity", "1")
    editor.cell(2, "phase", "90")
    editor.cell(2, "amplitude", "2")
    assert editor.stack.layers[1].modulation[:-1] == hb.Modulation.square(1)


def test_a_tone_follows_its_lorentz_term():
    editor = Editor()
    editor.cell(2, "details")
    editor.table._details._forms[3]._cell_table._heard(0, "remove")
    layer = editor.stack.layers[1]
    assert layer.material == replace(RICH, lorentz=TERMS[1:])
    assert layer.modulation[0].target == "lorentz[0].stiffness"


def test_a_waveform_replaces_the_tones_of_its_target_alone():
    editor = Editor()
    editor.set_waveform(1, "resistance", "2")
    assert editor.stack.layers[0].modulation == (
        *hb.Modulation.square(2, target="resistance"),
        PUMP,
    )


def test_a_wall_and_a_medium_trade_places():
    editor = Editor()
    editor.cell(3, "permittivity", "2.25")
    editor.cell(3, "details")
    (end,) = editor.table._details.holder.objects[0].select(pmui.RadioButtonGroup)
    end.value = "Magnetic wall (pmc)"
    assert editor.stack == replace(MIXED, right="pmc")
    end.value = "Half-space"
    assert editor.stack == replace(MIXED, right=2.25)


@pytest.mark.parametrize("name", [None, "switched-absorber", "loaded-line", "ito-plasma-film"])
def test_each_parameter_can_take_its_whole_range_as_written(name):
    stack = hb.examples.load(name) if name else MIXED
    setup = Setup.opening(stack, "test")
    for each in parameters.of_layers(setup, range(min(len(stack.layers), 2))):
        for end in (each.low, each.high):
            read = each.read(setup.written(end, each.kind), stack)
            assert read == pytest.approx(end, rel=1e-6, abs=0)


def test_tiles_give_the_return_loss():
    stack = hb.Stack([hb.Sheet(conductance=3)], right="pmc", units="normalized")
    tiles = _result_tiles(Setup.opening(stack, "test"), hb.solve(stack, 1))
    assert "Return loss" in tiles
    assert "6.02 dB" in tiles


@pytest.mark.parametrize("kind", COMPUTED[1:], ids=lambda kind: kind.title)
def test_a_view_of_a_reflector_has_its_numbers_and_its_script(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hv, "save", lambda figure, *_, **__: figure.dimensions())
    view = settled(kind, replace(MIXED, layers=(MIXED.layers[0], hb.Layer("3 mm", 2))))
    assert view.result is not None, said(view)
    assert not any(word in view.finding.pane.object for word in ("nan", "isolation", "No success"))
    for export in view.exports.values():
        export.write(view.result, tmp_path / view.filename(export))
    (script := tmp_path / "script.py").write_text(view.call().script(view.script_ending()), "utf-8")
    runpy.run_path(str(script))
    assert kind is not SpectrumView or skrf.Network("spectrum.s1p").z0[0, 0] == 50


def test_a_fit_of_an_amplifier_names_its_idler_terms():
    weak = {"layers[0].modulation[0].amplitude": "0.05 pF"}
    view = settled(FitView, hb.examples.load("parametric-amplifier").with_values(weak))
    assert "strength of mode 0, rung by sideband −1 as an idler" in view._terms.object
    assert "b<sub>m,k</sub>" in view._equation.object


def test_a_fit_of_sheets_alone_has_poles_and_no_shapes():
    tank = hb.Sheet(inductance="0.1 nH", capacitance="10 pF", modulation=PUMP)
    view = settled(FitView, hb.Stack([tank], 1, 1, "300 MHz", run={"frequency": "5.03 GHz"}))
    assert view.result.poles is not None
    assert "With 1 mode" in view.finding.pane.object
    assert "plots.poles" in view.script_ending()
    assert "plots.modes" not in view.script_ending()

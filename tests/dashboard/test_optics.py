"""Building an optical stack: groups of layers, quarter waves, the band, and the fit's words."""

import math
from dataclasses import replace

import pytest
from bokeh.document import Document
from panel.io.state import set_curdoc

import hbsolve as hb
from hbsolve_dashboard import model_words
from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.groups import Group, GroupedStack
from hbsolve_dashboard.editor.table import LayerTable
from hbsolve_dashboard.state import Setup, State, blank_stack

A, B, C = (hb.Layer("100 nm", value, name=name) for value, name in enumerate("ABC", 2))


def opened(*layers):
    return State(Setup.opening(hb.Stack(layers, run={"wavelength": "1550 nm"}), "test"))


def spelled(state):
    return "".join(layer.name for layer in state.setup.stack.layers)


def test_an_edit_of_a_cell_reaches_every_repeat_and_no_other_group():
    grouped = GroupedStack(state := opened(*[A, B] * 4, C, *[A, B] * 5))
    assert grouped.lines() == [Group(0, 2, 4), 8, Group(9, 2, 5)]
    grouped.change(stack=edits.with_layer(state.setup.stack, 10, name="D"))
    assert spelled(state) == "AB" * 4 + "C" + "AD" * 5
    state.undo()
    grouped.ungroup(grouped.groups[0])
    grouped.change(stack=edits.with_layer(state.setup.stack, 0, name="D"))
    assert spelled(state) == "DB" + "AB" * 3 + "C" + "AB" * 5


@pytest.mark.parametrize(
    ("line", "action", "expected"),
    [
        (0, "down", "ABABABABCC"),
        (9, "up", "CCABABABAB"),
        (1, "down", "CBABABABAC"),
        (2, "copy", "CABBABBABBABBC"),
        (1, "remove", "CBBBBC"),
        (Group(1, 2, 4), "remove", "CC"),
    ],
)
def test_a_layer_moves_past_a_whole_group_or_within_its_own(line, action, expected):
    GroupedStack(state := opened(C, *[A, B] * 4, C)).rearrange(line, action)
    assert spelled(state) == expected


def test_a_group_outlasts_a_count_of_one_and_is_mirrored():
    grouped = GroupedStack(state := opened(*[A, B] * 4, C))
    for repeat in (1, 2):
        grouped.set_repeat(grouped.groups[0], repeat)
    grouped.mirror(grouped.groups[0])
    assert spelled(state) == "ABABCBABA"


def test_the_pager_counts_layers_past_a_group():
    singles = [replace(C, name=str(index)) for index in range(200, 230)]
    (table := LayerTable(opened(*[A, B] * 100, *singles))).refresh()
    table._pager._field.widget.value = "205"
    assert table._cell_table._rows[0]["name"] == "205"


@pytest.mark.parametrize(
    ("line", "action", "place"), [(9, "copy", 10), (9, "up", 8), (0, "down", 0), (8, "remove", 8)]
)
def test_the_dialog_closes_when_an_undo_takes_its_layer_away(line, action, place):
    table = LayerTable(state := opened(*[A, B] * 4, C, replace(C, name="D")))
    state.listen(table.refresh)
    table._grouped.rearrange(line, action)
    with set_curdoc(Document()):
        table._details.open(place)
        table._grouped.change(stack=edits.with_layer(state.setup.stack, place, name="E"))
        state.undo()
        assert table._details.holder.open
        state.undo()
    assert not table._details.holder.open


def test_a_quarter_wave_is_measured_across_the_layer():
    setup = replace(opened(C).setup, angle=math.radians(30))
    thickness = edits.with_thickness(setup, 0, "λ/4").layers[0].thickness
    assert thickness == pytest.approx(1550e-9 / 4 / math.sqrt(4 - 0.25), rel=1e-6)
    with pytest.raises(hb.InputError, match="decays"):
        edits.with_thickness(opened(hb.Layer("20 nm", "-100-10j")).setup, 0, "L/4")


def test_the_band_follows_a_frequency_that_leaves_it():
    setup = Setup.opening(blank_stack("si"), "test")
    assert setup.tuned(10.5e9).band == setup.band
    assert setup.tuned(200e12).band == (180e12, 220e12, setup.band.num)


def test_the_drawing_gives_each_layers_phase():
    tones = [hb.Modulation(1), (), hb.Modulation(-1, "90 deg"), hb.Modulation(1, wavenumber=1)]
    stack = hb.Stack([hb.Layer(1, 4, tone) for tone in tones], units="normalized")
    labels = [part.data for part in hb.plots.stack(stack) if "text" in part.vdims and len(part)]
    assert labels[0][["x", "text"]].to_numpy().tolist() == [
        [0.5, "0°"],
        [2.5, "270°"],
        [3.5, "0° →"],
    ]


def test_the_fits_words_name_the_direction_that_the_solver_blocks():
    setup = Setup.opening(stack := hb.examples.load("pair-quadrature"), "test")
    left, right = hb.solve(stack, setup.frequency).transmittance.sel(harmonic=0).values.ravel()
    for modes in (1, 2):
        model = hb.tcmt.fit(stack, setup.frequency, modes, form="paper", tol=10)
        assert all(model_words.fitted_numbers(setup, model, n) for n in model.harmonics)
    words = model_words.interference(setup, model, setup.frequency, 0)
    assert f"from the {'right' if left > right else 'left'} is weaker" in words

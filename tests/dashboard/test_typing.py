"""What a user types, and the stack that it makes."""

import itertools
import math
from dataclasses import replace

import pytest
from bokeh.document import Document

import hbsolve as hb
from hbsolve_dashboard.editor import edits, uploads
from hbsolve_dashboard.state import Setup
from hbsolve_dashboard.units import read_frequency, typed, written
from hbsolve_dashboard.widgets.controls import Field, Interval

ITO = hb.examples.load("ito-film")


@pytest.mark.parametrize(
    ("text", "shown", "meant"),
    [
        ("300", "250 nm", "300 nm"),
        ("2 µm", "250 nm", "2 µm"),
        ("−45", "90°", "-45°"),
        ("3", "2um", "3um"),
        ("3", "0.5%", "3%"),
        ("3", "4-0.1j", "3"),
        ("3", "1e-05", "3"),
        ("3", "graded 2 … 4", "3"),
    ],
)
def test_a_bare_number_takes_the_unit_that_it_replaces(text, shown, meant):
    assert typed(text, shown) == meant


@pytest.mark.parametrize(
    ("value", "kind", "text"),
    [
        (1e-6, "length", "1 µm"),
        (2.5e-10, "length", "0.25 nm"),
        (3.86e9, "frequency", "3.86 GHz"),
        (-math.pi / 2, "angle", "-90°"),
        (4 - 0.1j, "number", "4-0.1j"),
    ],
)
def test_values_are_written_with_a_fitting_unit(value, kind, text):
    assert written(value, kind, "si") == text


def test_a_wavelength_serves_for_a_frequency():
    assert read_frequency("1 m", "si") == 299_792_458
    with pytest.raises(hb.InputError, match="normalized"):
        read_frequency("3 GHz", "normalized")


@pytest.mark.parametrize("first", [0, 1])
def test_an_interval_is_what_was_last_typed_in_its_two_boxes(first):
    setup, band = Setup.opening(ITO, "film"), []

    def show(*ends):
        band[:] = ends
        boxes.show(*ends, setup.written_like)

    boxes = Interval(("From", "To"), lambda text: read_frequency(text, "si"), show, None)
    show(9e9, 11e9)
    hertz = {f"{nm} nm": 299_792_458e9 / nm for nm in (633, 1540, 1560)}
    hertz |= {"1 GHz": 1e9, "11 GHz": 11e9, "200 THz": 2e14}
    for texts in itertools.permutations(hertz, 2):
        for end in (first, 1 - first):
            boxes.fields[end].widget.value = texts[end]
        assert band == pytest.approx(sorted(hertz[text] for text in texts))
        assert tuple(field.widget.value for field in boxes.fields) == texts


def test_an_accepted_text_is_sent_back_in_case_it_crossed_one_from_the_page():
    field = Field("Angle", lambda text: field.show(text))
    model = field.widget.get_root(Document())
    sent = []
    model.data.on_change("value", lambda attr, old, new: sent.append(new))
    field.widget.value = "3"
    assert sent[1:][-1:] == ["3"]


def test_a_new_permittivity_keeps_what_the_table_does_not_show():
    layer = ITO.layers[0]
    expected = replace(layer, material=replace(layer.material, permittivity=4))
    assert edits.with_permittivity(ITO, 0, "4").layers == (expected,)


def test_measured_data_is_not_added_to_the_old_materials_drude_term():
    gold = edits.with_permittivity(ITO, 0, "main/Au/Johnson").layers[0].material
    assert gold == hb.Material.from_library("main/Au/Johnson")


def test_n_and_k_replace_a_loss_tangent():
    stack = hb.Stack([hb.Layer(1e-6, hb.Material(4, loss_tangent=0.1))])
    material = edits.with_permittivity(stack, 0, "n=1.5, k=0.01").layers[0].material
    assert material == hb.Material.from_index(1.5, 0.01)


def test_a_profile_refuses_to_drop_a_drude_term_silently():
    with pytest.raises(hb.InputError, match="Lorentz"):
        edits.with_profile(ITO, 0, "2 3")


@pytest.mark.parametrize("name", ["../../up.toml", "C:\\folder\\up.toml", "/folder/up.toml"])
def test_an_uploads_name_loses_its_folders(name):
    assert uploads.plain_name(name) == "up.toml"


def test_a_layer_table_cannot_name_a_file_of_the_server(tmp_path):
    private = tmp_path / "private.csv"
    private.write_text("wavelength (nm),n\n400,1.5\n800,1.5\n")
    table = tmp_path / "layers.csv"
    table.write_text(f"thickness (nm),material\n100,{private}\n")
    assert hb.Stack.load(table).layers[0].material.measured
    with pytest.raises(hb.InputError, match="file"):
        uploads.read_stack(table.name, table.read_bytes())


@pytest.mark.parametrize("name", hb.examples.names())
def test_a_saved_stack_opens_as_it_was_left(name, tmp_path):
    setup = replace(Setup.opening(hb.examples.load(name), name), angle=0.2, polarization="p")
    setup.stack_with_run().save(path := tmp_path / "saved.toml")
    again = Setup.opening(uploads.read_stack(path.name, path.read_bytes()), name)
    assert (again.stack, again.band, again.angle) == (setup.stack, setup.band, 0.2)
    assert again.polarization == "p"

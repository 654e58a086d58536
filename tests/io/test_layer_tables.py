import numpy as np
import pytest

import hbsolve as hb

TABLE = """\
name,thickness (µm),permittivity,loss tangent,amplitude,phase (deg),modulation frequency (GHz)
first,39.4,16,0.002,4,0,1.5
gap,1250,1,,,,
second,39.4,16,0.002,3.5,90,
"""
STACK = hb.Stack(
    [
        hb.Layer(39.4e-6, hb.Material(16, 0.002), hb.Modulation(4), "first"),
        hb.Layer(1.25e-3, 1, name="gap"),
        hb.Layer(39.4e-6, hb.Material(16, 0.002), hb.Modulation(3.5, np.pi / 2), "second"),
    ],
    modulation_frequency=1.5e9,
)
HEADER, BODY = TABLE.split("\n", 1)
FORMS = {
    "clean": TABLE,
    "tabs": TABLE.replace(",", "\t"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "capitals": f"{HEADER.upper()}\n{BODY}",
    "lower case": TABLE.lower(),
    "underscores": TABLE.replace(" (", "_").replace(")", "").replace(" ", "_"),
    "title and empty rows": "Isolator, thickness study\n\n" + TABLE.replace("\n", "\n,,,\n"),
    "unit in a cell": TABLE.replace("1250", "1.25 mm"),
    "row of units": "name,d,eps,tan δ,amplitude,phase,modulation frequency\n,um,,,,°,GHz\n" + BODY,
    "row of dashes": f"{HEADER}\n,-,-,-,-,-,-\n{BODY}",
    "remarks": f"{HEADER},Remarks\n" + BODY.replace("\n", ",as built\n"),
    "numbered": f"Layer,{HEADER}\n" + "".join(f"1,{row}\n" for row in BODY.split()),
    "comment and total": TABLE + "# measured twice\nTotal,1328.8,33\n",
}


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "layers.CSV").write_bytes(text.encode(encoding))
        return hb.Stack.load(tmp_path / "layers.CSV", **options)

    return load


@pytest.mark.parametrize("form", FORMS)
def test_table_matches_the_stack(load, form):
    assert load(FORMS[form]) == STACK


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_changes_nothing(load, encoding):
    assert load(TABLE.replace("\n", "\r\n"), encoding) == STACK


def test_half_spaces_labels_and_library_materials(load):
    stack = load(
        "material,thickness [nm],n,k\nprism,inf,1.5,0\nmain/Au/Johnson,50\nCr,5,3,4\n1.77,inf"
    )
    gold = hb.Layer(5e-8, hb.Material.from_library("main/Au/Johnson"))
    assert stack == hb.Stack([gold, hb.Layer(5e-9, -7 - 24j, name="Cr")], left=2.25, right=1.77)


def test_substrate_with_no_thickness_warns(load):
    with pytest.warns(UserWarning, match="line 3 has no thickness.*write inf"):
        assert load("name,d (nm),n\nfilm,100,2\nsubstrate,0,1.5").right == hb.Material(1)


def test_normalized_table_matches_the_example(load):
    stack = load("name,thickness (normalized),permittivity,amplitude\nslab,0.165,16,0.075")
    assert stack == hb.examples.load("single-slab")


def test_material_file_is_read_only_if_allowed(load, tmp_path):
    (tmp_path / "film.csv").write_text("wl,n\n0.4,2\n0.8,2")
    text = "thickness (nm),material\n100,film.csv"
    assert load(text).layers[0].material.permittivity_at(5e14) == 4
    with pytest.raises(hb.InputError, match="may not read other files"):
        load(text, allow_files=False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" (µm)", "", r"line 2: .*not stated.*thickness \(nm\)"),
        (" (deg)", "", r"line 4: .*not stated.*phase \(deg\)"),
        ("(µm)", "(kg)", "converts to m"),
        ("thickness", "size", "no header row"),
        ("loss tangent", "loss tangnet", "Did you mean 'loss_tangent'"),
        ("loss tangent", "eps", "more than one permittivity"),
        ("1250", '"1,250"', "could be 1.250 or 1250"),
        ("1250", "", "line 3: the thickness is missing"),
        ("1250", "inf", "first and the last"),
        ("1250,1", "1250,", "line 3: give the layer one of"),
        ("first,39.4", "first,inf", "cannot be modulated"),
        ("gap", "# gap", "commented out"),
        ("90,", "90-,", "line 4: phase: '90-' is not a number"),
        ("amplitude", "amplitude (%)", "not a share"),
        ("90,", "90,2", "one modulation frequency"),
        ("0.002,4,0", "0,002,4,0", "8 cells"),
        (",1.5", ",", "needs a modulation_frequency"),
        (BODY, "", "no layers"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_table_is_refused_with_its_cause(load, old, new, message):
    with pytest.raises(hb.InputError, match=message):
        load(TABLE.replace(old, new, 1))

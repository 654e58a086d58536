"""Layer tables as board and coating designers save them."""

import datetime
import re
import warnings
import zipfile

import openpyxl
import pytest

import hbsolve as hb

pytestmark = pytest.mark.filterwarnings("error")

CORE = hb.Layer(1.524e-3, hb.Material(3.5, 0.004), name="core")
FILM = hb.Layer(99.6e-9, 1.38**2, name="low")
COATING = [
    "Layer,Name,Refractive Index,Extinction Coefficient,Physical Thickness (nm)",
    "Medium,Water,1.25,0,",
    "1,low,1.38,0,99.6",
    "Substrate,Glass,1.5,0,",
]
BOARD = "Layer,Material,Thickness (mil),Dk,Df,Conductivity (S/m)\ncore,RO4350B,60,3.5,0.004\n"
HEADER = ["Layer", "Thickness (mm)", "Dk", "Df"]


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "layers.csv").write_text(text, encoding="utf-8")
        return hb.Stack.load(tmp_path / "layers.csv")

    return load


@pytest.fixture
def book(tmp_path):
    def book(rows, edit=lambda sheet: None):
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        edit(workbook.active)
        workbook.save(tmp_path / "layers.xlsx")
        return tmp_path / "layers.xlsx"

    return book


@pytest.mark.parametrize(
    "text",
    [
        "Layer,Thickness (mm),Dk,Df\ncore,1.524,3.5,0.004",
        "name,thickness (mil),permittivity,loss tangent\ncore,60,3.5,0.004",
        "Name,Thk [MILS],Epsilon_r,TanD,mu_r\ncore,60,3.5,0.004,1",
        "Name,Thickness (in),Dk @ 10 GHz,Df (10GHz)\ncore,0.06,3.5,0.004",
        "Name,Thickness,Dielectric Constant (Dk),Df (%)\ncore,60mil,3.5,0.4",
        "Name;Thickness;εr;Dissipation factor\n;mil\ncore;60;3,5;0,004",
    ],
)
def test_board_matches_its_layer(load, text):
    assert load(text) == hb.Stack([CORE])


def test_medium_and_substrate_are_half_spaces_in_either_order(load):
    expected = hb.Stack([FILM], 1.25**2, 2.25)
    assert load("\n".join(COATING)) == expected
    with pytest.warns(UserWarning, match="last row is put on the left"):
        assert load("\n".join(COATING[:1] + COATING[:0:-1])) == expected


def test_harmless_columns_are_named(load):
    header = "Index,Name,Type,d (mm),Dk,Df,Supplier,Cost,Tolerance (mm),Finish,Roughness,Weight"
    with pytest.warns(UserWarning, match="not used: 'Index', 'Type', 'Supplier'.*'Weight'"):
        stack = load(f"{header}\n1,core,Core,1.524,3.5,0.004,3M,12,0.1,matt,0,")
    assert stack == hb.Stack([CORE])


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Sheet resistance (ohm/sq)", "50"),
        ("Magnetic loss tangent", "0.1"),
        ("mu''", "0.1"),
        ("eps''", "0.1"),
        ("Copper weight", "half ounce"),
        ("Weight", "1 oz"),
        ("Roughness (um)", "2"),
        ("Dispersion model", "Debye"),
        ("Unit", "mil"),
        ("Use", "no"),
        ("Xi", "0.3"),
    ],
)
def test_column_that_may_matter_is_refused(load, heading, cell):
    with pytest.raises(hb.InputError, match=f"(?i){heading.split()[0]}"):
        load(f"d (mm),Dk,{heading}\n1,3.5,{cell}")


def test_permeability_and_complex_cells_are_read(load):
    material = load("d (mm),Er,µr\n1,12-0.5i,2-j0.3").layers[0].material
    assert material == hb.Material(12 - 0.5j, permeability=2 - 0.3j)
    with pytest.raises(hb.InputError, match="'permeability' does not go with 'n'"):
        load("d (mm),n,mu_r\n1,2,3")


@pytest.mark.parametrize(
    "row", ["L2,Copper,1.4,4.2,0.02", "GND,,1.4,1", "Ground,,1.4,4.2", "B.Cu,,1.4", "x,Copper,1.4"]
)
def test_metal_with_no_conductivity_is_refused(load, row):
    with pytest.raises(hb.InputError, match=r"line 3: .* is a conductor"):
        load(BOARD + row)


def test_grouped_millions_settle_the_decimal_mark(load):
    header = "d (mm);Dk;sigma (S/m)\n"
    assert load(header + "1,250;2;58.000.000").layers[0].thickness == 1.25e-3
    with pytest.raises(hb.InputError, match=r"could be 1\.250 or 1250"):
        load(header + "1.250;2;58.000.000")


def test_metal_walls_and_soil_are_read(load):
    copper = hb.Layer(25.4e-6, hb.Material(1, conductivity=5.8e7), name="L2")
    assert load(BOARD + 'L2,Copper,1,,,"58,000,000"') == hb.Stack([CORE, copper])
    assert load(BOARD + "ground,PEC") == hb.Stack([CORE], right="pec")
    assert load(BOARD + "ground,,inf,15") == hb.Stack([CORE], right=15)
    assert load(BOARD + "ground glass,,10,4").layers[1].material == hb.Material(4)
    with pytest.raises(hb.InputError, match="must be the last row"):
        load(BOARD + "ground,pec\nbelow,air,10")


@pytest.mark.parametrize("name", ["film.nk", "film"])
def test_material_file_may_have_any_extension(load, tmp_path, name):
    (tmp_path / name).write_text("wavelength (nm) n k\n400 2 0\n800 2 0")
    assert load(f"d (nm),material\n100,{name}").layers[0].material.permittivity_at(5e14) == 4


def test_workbook_matches_its_layers(book):
    def edit(sheet):
        sheet.merge_cells("A1:D1")
        sheet.merge_cells("D4:D5")
        sheet["D4"].number_format, sheet["B5"].number_format = "0.0%", '0 "mil"'
        sheet.parent.create_sheet("Cover", 0)["A1"] = "Revision B"

    header = [*HEADER[:3], "Df (%)"]
    rows = [["Stack-up"], [], header, ["core", 1.524, "3.5", 0.004], ["core", 60, 3.5]]
    assert hb.Stack.load(book(rows, edit)) == hb.Stack([CORE, CORE])


def test_workbook_names_hidden_rows_and_other_tables(book):
    def edit(sheet):
        sheet.parent.copy_worksheet(sheet).title = "Older"
        sheet.row_dimensions[2].hidden = True

    with warnings.catch_warnings(record=True, action="always") as caught:
        assert hb.Stack.load(book([HEADER, ["core", 1.524, 3.5, 0.004]], edit)).layers == (CORE,)
    assert "hidden rows (2)" in str(caught[0].message)
    assert "and not 'Older'" in str(caught[1].message)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=1/250", "no stored value"), (datetime.date(2024, 5, 1), "the date"), ("#REF!", "#REF!")],
)
def test_workbook_cell_that_is_no_number_is_refused(book, cell, message):
    with pytest.raises(hb.InputError, match=f"sheet 'Sheet': line 2: loss_tangent: .*{message}"):
        hb.Stack.load(book([HEADER, ["core", 1.524, 3.5, cell]]))


def test_placeholder_for_a_formula_is_refused(book, tmp_path):
    """XlsxWriter stores 0 as the value of every formula."""
    written = book([HEADER, ["core", 1.524, 3.5, "=1/250"]])
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(tmp_path / "zero.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name)))
    assert openpyxl.load_workbook(tmp_path / "zero.xlsx", data_only=True).active["D2"].value == 0
    with pytest.raises(hb.InputError, match="no stored value"):
        hb.Stack.load(tmp_path / "zero.xlsx")


def test_file_past_a_limit_is_refused(book, load):
    with zipfile.ZipFile(path := book([HEADER]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(17 * 2**20))
    with pytest.raises(hb.LimitError, match=r"unpacks to 17\.0 MiB"):
        hb.Stack.load(path)
    for edit in (
        lambda sheet: sheet.cell(2**20, 2**14, 1),
        lambda sheet: sheet.merged_cells.add("A3:XFD100"),
    ):
        with pytest.raises(hb.LimitError, match="cells; the limit"):
            hb.Stack.load(book([HEADER], edit))
    with pytest.raises(hb.LimitError, match="lines; the limit"):
        load("d (mm),Dk\n" + "1,2\n" * 3_000_001)


def test_damaged_workbook_is_refused(book):
    path = book([HEADER])
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(hb.InputError, match="cannot be read as an Excel workbook"):
        hb.Stack.load(path)

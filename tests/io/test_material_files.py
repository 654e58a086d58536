import numpy as np
import pytest
from scipy.constants import c

import hbsolve as hb
from hbsolve.model.measured import MeasuredIndex, Table

GRID = [0.3, 0.5005, 1.55]
CLEAN = MeasuredIndex("", Table.checked(GRID, [1.5, 0.97, 2]), Table.checked(GRID, [0, 1.875, 10]))
MERGED = "wl,n,k\n0.3,1.5,0\n0.5005,0.97,1.875\n1.55,2,10\n"
BLOCKS = "wl,n\n0.3,1.5\n0.5005,0.97\n1.55,2\n\nwl,k\n0.3,0\n0.5005,1.875\n1.55,10\n"
FILMETRICS = "Wavelength(nm)\tn\tk\n300\t1.5\t0\n500.5\t0.97\t1.875\n1550\t2\t10\n"
YAML = "DATA:\n  - type: tabulated nk\n    data: |\n" + "".join(
    f"      {line.replace(',', ' ')}\n" for line in MERGED.split()[1:]
)
FORMS = {
    "merged": MERGED,
    "blocks": BLOCKS,
    "tabbed blocks": BLOCKS.replace(",", "\t"),
    "filmetrics": "\ufeff" + FILMETRICS.replace("\n", "\r\n"),
    "yaml": YAML,
    "yaml with tabs": YAML.replace("  ", "\t"),
    "yaml from a web page": YAML.replace(" ", "\xa0"),
    "semicolons": BLOCKS.replace(",", ";"),
    "decimal commas": "sep=;\n" + MERGED.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'wl,n,k\n"0,3","1,5",0\n"0,5005","0,97","1,875"\n"1,55",2,10',
    "spaces": FILMETRICS.replace("(", " (").replace("\t", "   "),
    "spaces and decimal commas": MERGED.replace(",", " ").replace(".", ","),
    "capitals": FILMETRICS.upper(),
    "title and empty rows": "100 nm gold, 2024,,\n,,\n" + MERGED.replace("\n", "\n,,\n\n"),
    "comments": "# " + FILMETRICS.replace("1550", "# 900\t5\t5\n1550") + "End of data\n",
    "unsorted and repeated": "wl,n,k\n1.55,2,10\n0.3,1.5,0\n0.5005,0.97,1.875\n0.3,1.50,0\n",
    "micro sign": MERGED.replace("wl", '"Wavelength, µm"'),
    "unit after an underscore": FILMETRICS.replace("Wavelength(nm)", "lambda_nm"),
    "row of units": FILMETRICS.replace("(nm)\tn\tk", "\tn\tk\n[nm]\t-\t-"),
    "columns swapped": "k,n,wavelength [m]\n0,1.5,3E-7\n1.875,.97,5.005e-7\n10,2,1.55e-6\n",
    "remarks": BLOCKS.replace("\n", ",checked\n").replace("\n,checked", "\n"),
    "index column": ",wl,n,k\n0,0.3,1.5,0\n1,0.5005,0.97,1.875\n2,1.55,2,10\n",
    "gaps": "wl,n,k\n0.3,1.5,0\n0.5005,,1.875\n0.5005,0.97,\n1.55,2,10\n",
    "grouped digits": FILMETRICS.replace("1550", "1,550.0"),
}


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "film.txt").write_bytes(text.encode(encoding))
        return hb.Material.load(tmp_path / "film.txt", **options).measured

    return load


@pytest.mark.parametrize("form", FORMS)
def test_file_matches_the_clean_table(load, form):
    assert load(FORMS[form]) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"])
def test_encoding_changes_nothing(load, encoding):
    assert load(FORMS["micro sign"], encoding) == CLEAN


@pytest.mark.parametrize("header", ["", "wl\tn\tk\n", "Wavelength\tn\tk\n"])
def test_unclear_unit_needs_the_option(load, header):
    text = header + FILMETRICS.split("\n", 1)[1]
    with pytest.raises(hb.InputError, match="unit='nm'"):
        load(text)
    assert load(text, unit="nm") == CLEAN


@pytest.mark.parametrize("text", [FILMETRICS, YAML])
def test_unit_that_contradicts_the_file_is_refused(load, text):
    with pytest.raises(hb.InputError, match="but unit is 'mm'"):
        load(text, unit="mm")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("wl\tn\tk\n", "no numbers under its header"),
        ("wl,k\n1,2\n", "only k"),
        (MERGED.replace("0.97", "O.97"), "line 3: 'O.97' is not a number"),
        (MERGED.replace("0.97", "1e999"), "finite"),
        (MERGED.replace("0.3", "#DIV/0!"), "line 2"),
        (MERGED.replace("0.3", "-0.3"), "line 2: the wavelength must be positive"),
        (MERGED.replace("0.97", "0,97"), "line 3: expected 3 columns, got 4"),
        (MERGED.replace("1.55,2,10", "1.55;2;10"), "line 4: .*not separated"),
        (MERGED.replace(",k", ",loss"), "column 3 is unknown"),
        (MERGED.replace(",k", ",n"), "more than one n"),
        (MERGED.replace(",1.875", ",-1.875").replace(",10", ",-10"), "change the sign"),
        (MERGED.replace("wl", "Depth (nm)"), "no wavelength, .* 'Depth"),
        (MERGED.replace("wl", "wavelength (eV)"), "converts to m"),
        (FILMETRICS.replace("1550", "1,550"), "could be 1.550 or 1550"),
        (BLOCKS.replace("wl,k", "wl,damping"), "no optical constant .* 'damping'"),
        (BLOCKS.replace("wl,k", ""), "more than one value of n"),
        (YAML.replace("nk", "n2"), "unknown DATA type"),
        (YAML.replace(" 10\n", "\n"), "needs 3 numbers"),
        (YAML.replace("  - ", "  - ["), "not valid YAML on line 3"),
        ("DATA:\n  - type: formula 1\n    coefficients: 1", "wavelength_range"),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_file_is_refused_with_its_cause(load, text, message):
    with pytest.raises(hb.InputError, match=f"film.txt: .*{message}"):
        load(text)


def test_two_values_at_one_wavelength_are_averaged_with_a_warning(load):
    with pytest.warns(UserWarning, match="different values of n at 1.55 µm"):
        assert load(MERGED + "1.55,3,10").n.values == (1.5, 0.97, 2.5)


@pytest.mark.parametrize("text", ["wl,n,k\n0.4,2,\n0.8,2,\n", "wl,n\n0.4,2\n0.8,2\nwl,k\n"])
def test_empty_k_column_warns(load, text):
    with pytest.warns(UserWarning, match="no values under k"):
        assert load(text).permittivity(5e14) == 4


def test_noise_below_zero_is_not_gain(load):
    with pytest.warns(UserWarning, match="taken as zero"):
        assert load(MERGED.replace("1.5,0", "1.5,-0.002")) == CLEAN


def index(name, wavelength, **options):
    return np.sqrt(hb.Material.from_library(name, **options).permittivity_at(c / wavelength))


def test_library_matches_published_values():
    assert index("main/SiO2/Malitson", 1550e-9) == pytest.approx(1.44402362, abs=5e-9)
    assert index("main/Au/Johnson", 633e-9) == pytest.approx(0.18344 - 3.43324j, abs=7e-6)


def test_glass_keeps_its_k_table_beside_its_formula():
    assert index("specs/SCHOTT-optical/N-BK7", 587.56e-9).real == pytest.approx(1.5168, abs=1e-5)
    assert -index("specs/SCHOTT-optical/N-BK7", 300e-9).imag == pytest.approx(2.8607e-6)


def test_formula_4_is_finite_at_exactly_one_micron():
    square = 1.78522 + 1.21202 / (1 - 0.01262) - 0.01681
    assert index("main/BeAl2O4/Walling-α", 1e-6) ** 2 == pytest.approx(square, rel=1e-14)


@pytest.mark.parametrize("name", ["main/SiO2/Malitson", "main/Au/Johnson"])
def test_library_leaves_its_range_only_when_asked(name):
    with pytest.raises(hb.InputError, match=f"{name} has no data at 7 µm"):
        index(name, 7e-6)
    assert np.isfinite(index(name, 7e-6, extrapolate=True))


@pytest.mark.parametrize(
    "name",
    [
        "main/MgAl2O4/Tropf",
        "main/Ar/Borzsonyi",
        "main/BeAl6O10/Pestryakov-α",
        "main/BaF2/Bosomworth-300K",
        "main/SiC/Shaffer",
        "main/Ar/Peck-0C",
        "main/Si/Edwards",
        "main/AgBr/Schröter",
        "organic/urea/Rosker-e",
        "main/MgO/Synowicki",
    ],
)
def test_library_matches_the_refractiveindex_package(name):
    """One entry for each formula, and one that the catalogue files wrongly."""
    from refractiveindex import RefractiveIndexMaterial

    frequency = np.mean(hb.Material.from_library(name).measured.frequency_range)
    expected = RefractiveIndexMaterial(*name.split("/")).get_refractive_index(1e9 * c / frequency)
    assert index(name, c / frequency).real == pytest.approx(expected, rel=1e-12)


def test_unknown_name_suggests_the_nearest():
    assert "main/Au/Johnson" in hb.Material.library_names()
    with pytest.raises(hb.InputError, match="nearest: main/Au/Johnson"):
        hb.Material.from_library("au/johnson")


def test_name_is_never_a_path(tmp_path):
    (tmp_path / "nk").mkdir()
    (tmp_path / "nk" / "mine.yml").write_text(YAML)
    with pytest.raises(hb.InputError, match="no entry"):
        hb.Material.from_library(str(tmp_path / "mine"))

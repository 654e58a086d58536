"""Material files are read by their labels, in the forms of instruments, tools and people."""

import random

import numpy as np
import pytest
from scipy import constants
from scipy.constants import c

import hbsolve as hb
from hbsolve.io.material_files import MAX_MATERIAL_BYTES

WAVELENGTH = np.array([400e-9, 600e-9, 800e-9])
INDEX = np.array([2.2 - 0.05j, 2 - 0.02j, 1.9 - 0.01j])
ROWS = "400 2.2 0.05\n600 2.0 0.02\n800 1.9 0.01\n"
EPSILON_ROWS = "400 4.8375 0.22\n600 3.9996 0.08\n800 3.6099 0.038\n"
COMPLEX_ROWS = "\t400\t2.2-0.05j\n\t600\t2.0-2e-2j\n\t800.\t1.9-0.01j\n"
N, K = "400 2.2\n600 2.0\n800 1.9\n", "400 0.05\n600 0.02\n800 0.01\n"
TFCALC = "VERSION*1*\nFORMAT*1*\nPOINTS*3*\n" + "".join(
    f"DATA1*{row}*{line.replace(' ', '*')}*\n" for row, line in enumerate(ROWS.splitlines(), 1)
)
SOPRA = "2 0.4 0.8 2\n2.2 0.05\n2.0 0.02\n1.9 0.01\n"
OPENFILTERS = "Description: film, 1 eV\nKind: regular\nModel: table\nProperties:\n"

FORMS = {
    "woollam": "Film, from its permittivity in eV\nnm\nNK\n" + ROWS,
    "woollam in angstroms": "Film\nAngstroms\nnk\n" + ROWS.replace("00 ", "000 "),
    "woollam permittivity": "Film\nnm\nE1E2\n" + EPSILON_ROWS,
    "completeease export": "Opt. Const. of Film vs. nm\nnm\tn\tk\n" + ROWS.replace(" ", "\t"),
    "sopra": SOPRA,
    "sopra in nm": SOPRA.replace("2 0.4 0.8", "4 400 800").replace(" ", ","),
    "tfcalc": TFCALC + "COMMENT*A film*\nEOF*\n",
    "tfcalc from a spreadsheet": TFCALC.replace("*\n", "\n"),
    "openfilters": OPENFILTERS + COMPLEX_ROWS + "End\n",
    "numpy": "# wavelength (nm), n, k\n" + ROWS,
    "numpy complex": "# nm n\n (4e2+0j)  (2.2+5e-2j)\n (6e2+0j)  (2+2e-2j)\n (8e2+0j)  (1.9+.01j)",
    "permittivity in a comment": "# wavelength(nm) eps1 eps2\n" + EPSILON_ROWS,
    "absorption": "nm Re(n) alpha(1/um)\n400 2.2 1.570796327\n600 2 .41887902\n800 1.9 .157079633",
    "named sample": "Wavelength (nm),film_n,film_k\n" + ROWS.replace(" ", ","),
    "long names": "Wavelength in nm Refractive index Extinction coefficient\n" + ROWS,
    "a label a line": "# Column 1: lambda [nm]\n# Column 2: e'\n# Column 3: e''\n" + EPSILON_ROWS,
    "unit in prose": "# Wavelengths are in nm.\n# eps1 eps2\n" + EPSILON_ROWS,
    "row of units": "Wavelength n k\n[nm],[-],[-]\n" + ROWS,
    "remark under a header": "nm k n\n# wavelength, n and k\n400 .05 2.2\n600 .02 2\n800 .01 1.9",
    "x-ray names": "#lambda/nm\t1-delta\tbeta\n# -----\n" + ROWS,
    "uncertainties": "nm n k n_err\n" + ROWS.replace("\n", " 0.3\n"),
    "no magnetism": "nm e' e'' u' u''\n" + EPSILON_ROWS.replace("\n", " 1.0 0.0\n"),
    "two blocks": f"# wavelength in nm\n# n\n{N}# k\n{K}",
    "two grids": "nm,n,nm,k\n400,2.2,300,.065\n600,2,600,.02\n800,1.9,700,.015\n,,900,.005\n",
    "fence": f"```text\nnm n k\n{ROWS}```\n",
}


@pytest.fixture
def load(tmp_path):
    def load(text, name="film.mat", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return hb.Material.load(tmp_path / name, **options)

    return load


def assert_is_the_film(material, rel=1e-9):
    assert np.sqrt(material.permittivity_at(c / WAVELENGTH)) == pytest.approx(INDEX, rel=rel)


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_film(load, form):
    assert_is_the_film(load(FORMS[form]))


def test_sopra_grid_is_even_in_its_own_unit(load):
    film = load("1 1 3 2\n1.5 0\n2 0.5\n3 1\n")
    assert film.permittivity_at(2 * constants.e / constants.h) == pytest.approx((2 - 0.5j) ** 2)


def test_dielectric_probe_is_in_hertz_with_positive_loss(load):
    text = "Title:,Water\nDate:,\"May 1, 2024\"\n\nfrequency,e',e''\n1e9, 20.5, 1\n2e9, 20, 2\n"
    assert load(text).permittivity_at(2e9) == pytest.approx(20 - 2j)
    with pytest.raises(hb.InputError, match="unit of 'frequency', from 1 to 2, is not stated"):
        load(text.replace("e9", ""))


def test_computed_spectrum_may_start_at_zero_and_be_a_lossless_metal(load):
    metal = load("E (eV),Re(ε),Im(ε)\n0,-1e9,0\n1,-9,-0.0\n2,-4,0\n")
    assert metal.permittivity_at(constants.e / constants.h) == pytest.approx(-9)


def random_form(rng):
    frequency, epsilon = c / WAVELENGTH, INDEX**2
    axes = {
        ("Wavelength", "lambda", "λ"): {"nm": 1e9, "µm": 1e6, "Å": 1e10, "m": 1, "microns": 1e6},
        ("Energy", "E", "photon energy"): {"eV": constants.h / constants.e},
        ("wavenumber",): {"cm-1": 0.01 / c, "1/cm": 0.01 / c, "cm⁻¹": 0.01 / c},
        ("Frequency", "f", "freq"): {"Hz": 1, "GHz": 1e-9, "THz": 1e-12},
        ("omega", "ω"): {"rad/s": 2 * np.pi},
    }
    names, units = rng.choice(list(axes.items()))
    unit, scale = rng.choice(list(units.items()))
    style = rng.choice(["{} ({})", "{}({})", "{} [{}]", "{}_{}", "{} in {}"])
    sign, alpha = rng.choice([1, -1]), -4 * np.pi * INDEX.imag / WAVELENGTH
    n = (rng.choice(["n", "Refractive index", "Re(n)", "n_real"]), INDEX.real)
    real = (rng.choice(["e1", "eps1", "ε'", "ε₁", "Re(eps)", "Dk", "Permittivity"]), epsilon.real)
    sigma = -epsilon.imag * 2 * np.pi * frequency * constants.epsilon_0
    values = [
        [n, (rng.choice(["k", "κ", "Extinction coefficient"]), -INDEX.imag)],
        [n, (rng.choice(["Im(n)", "n_imag"]), sign * INDEX.imag)],
        [n, (style.format("alpha", "1/cm"), alpha / 100)],
        [n, (style.format("Absorption coefficient", "m^-1"), alpha)],
        [real, (rng.choice(["e2", "eps2", "ε''", "ε″"]), -epsilon.imag)],
        [real, (rng.choice(["Im(eps)", "eps_imag"]), sign * epsilon.imag)],
        [real, (rng.choice(["tan δ", "Df", "Loss tangent"]), -epsilon.imag / epsilon.real)],
        [real, (style.format("conductivity", "S/m"), sigma)],
        [("n", INDEX.real + sign * 1j * INDEX.imag)],
        [("epsilon", epsilon.real + sign * 1j * epsilon.imag)],
    ]
    axis = scale * (WAVELENGTH if "λ" in names else frequency)
    columns = [(style.format(rng.choice(names), unit), axis), *rng.choice(values)]
    rng.shuffle(columns)
    labels = [name for name, _ in columns]
    delimiter, mark = rng.choice([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", ".")])
    rows = [
        delimiter.join(f"{data[row]:.14e}".replace(".", mark) for _, data in columns)
        for row in rng.sample(range(3), 3)
    ]
    above = [
        delimiter.join(labels),
        "A test film, 2024\n\n" + delimiter.join(labels),
        "# " + rng.choice([", ", "\t", " ", " | "]).join(labels),
        f"% columns: {', '.join(labels)}\n% measured twice",
        "\n".join(f"# column {i}: {name}" for i, name in enumerate(labels, 1)),
        "",
    ]
    header = rng.choice(above)
    return "\n".join([header, *rows]), None if header else labels


def test_one_material_in_random_forms_reads_back_the_same(load):
    rng = random.Random(0)
    for _ in range(300):
        text, columns = random_form(rng)
        print(text)
        assert_is_the_film(load(text, columns=columns))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Film\neV\nNK\n" + ROWS, {"unit": "um"}, "says 'eV', but unit is 'um'"),
        ("Energy n k\n" + ROWS, {"unit": "nm"}, "says 'Energy', but unit is 'nm'"),
        ("# Constants vs. eV\n" + ROWS, {"unit": "nm"}, "beyond 'vs. eV'"),
        ("# The permittivity of gold\n" + ROWS, {"unit": "nm"}, "permittivity of gold' suggests"),
        ("# data: absorption coefficient (1/m)\n" + K, {"unit": "nm"}, "no refractive index"),
        ("# Extinction of a film\n" + K, {"unit": "nm"}, "suggests"),
        (K, {"unit": "nm", "name": "GaAs_k.txt"}, "only k"),
        (ROWS, {"unit": "eV"}, "nothing says what the columns hold"),
        (COMPLEX_ROWS, {"unit": "nm"}, "nothing says what the columns hold"),
        ("nm,real,imag\n" + ROWS, {"unit": "nm"}, "'real', 'imag'"),
        ("nm n k (1/cm)\n" + ROWS, {}, r"'k \(1/cm\)'"),
        ("nm,n,k x1000\n" + ROWS, {}, "'k x1000'"),
        ("nm,group index,k\n" + ROWS, {}, "'group index'"),
        ("nm n absorbance\n" + ROWS, {}, "'absorbance'"),
        ("nm n alpha\n" + ROWS, {}, "'alpha' needs its unit"),
        ("nm n eps2\n" + ROWS, {}, "n and eps2, from which"),
        ("nm n_o n_e\n" + ROWS, {}, "more than one n column: 'n_o', 'n_e'"),
        ("nm n_o k_e\n" + ROWS, {}, "different samples"),
        ("omega (THz) n k\n" + ROWS, {}, "converts to rad/s"),
        ("nm n+ik\n" + COMPLEX_ROWS.replace("\t", " "), {}, "gain"),
        ("nm e' e'' u'\n" + ROWS.replace("\n", " 2\n"), {}, "permeability"),
        ("wl (um),n,k\nnm,-,-\n" + ROWS, {}, "contradicts"),
        ("nm e1 e2\n" + ROWS, {"columns": ["nm", "n", "k"]}, "says 'e1', but columns says 'n'"),
        ("# vs. eV\n" + ROWS, {"columns": ["nm", "n", "k"]}, "says 'vs. eV', but columns"),
        (ROWS, {"columns": ["nm", "n", "q"]}, "'q' in columns is not understood"),
        (ROWS, {"columns": ["nm", "n"]}, "expected 2 columns, got 3"),
        (ROWS, {"columns": "nm, n, k"}, "list of labels"),
        ("Film\nGENOSC\n1 2 3\n4 5 6\n", {"unit": "nm"}, "Woollam GENOSC model"),
        ("start_Gen-Osc Fit Parms\n1 2\n", {}, "CompleteEASE model"),
        (OPENFILTERS.replace("table", "Sellmeier"), {}, "OpenFilters Sellmeier model"),
        (OPENFILTERS.replace("regular", "mixture") + ROWS, {}, "OpenFilters mixture"),
        (TFCALC.replace("FORMAT*1", "FORMAT*2"), {}, "TFCalc formula"),
        (TFCALC.replace("POINTS*3", "POINTS*4"), {}, "3 rows, but POINTS is 4"),
        (SOPRA.replace("0.8 2", "0.8 4"), {}, "Sopra file states 4 intervals"),
        ("# GHz S RI R 50\n" + ROWS, {"unit": "nm"}, "Touchstone"),
        ("MATLAB 5.0 MAT-file", {}, "MATLAB data file"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_doubt_is_refused_with_its_cause(load, text, options, message):
    with pytest.raises(hb.InputError, match=message):
        load(text, **options)


def test_bare_file_warns_of_words_that_may_label_it(load):
    text = "# n and k from a dielectric function\n" + ROWS
    with pytest.warns(UserWarning, match="read as wavelength, n and k, but see line 1"):
        assert_is_the_film(load(text, unit="nm"))
    assert_is_the_film(load(text, columns=["nm", "n", "k"]))


@pytest.mark.parametrize(
    "text",
    [
        ROWS + "# energy (eV), eps1, eps2\n",
        ROWS + "# wavelength in um\n",
        ROWS + "# wavelength, k, n\n",
        ROWS + "# reflectance and transmittance\n",
        ROWS + "# k in units of 1e-3\n",
        ROWS.replace("\n", "\n# permittivity from here on\n", 1),
    ],
)
def test_bare_file_warns_of_words_among_or_below_its_rows(load, text):
    with pytest.warns(UserWarning, match=r"but see line \d: '# "):
        assert_is_the_film(load(text, unit="nm"))


def test_a_bare_column_read_as_n_warns_of_a_k_below_it(load):
    with pytest.warns(UserWarning, match="read as n against .* line 4"):
        load(K + "# extinction coefficient\n", unit="nm")


@pytest.mark.filterwarnings("error")
def test_words_below_bare_rows_that_agree_raise_no_doubt(load):
    assert_is_the_film(load(ROWS + "# wavelength in nm, n, k\n# end of data\n", unit="nm"))
    load(N + "# K. Smith, 2001\n", unit="nm")


def test_negative_eps2_is_loss_with_a_warning_unless_labelled_so(load):
    text = "nm eps1 eps2\n" + EPSILON_ROWS.replace(" 0.", " -0.")
    with pytest.warns(UserWarning, match="read as loss"):
        assert_is_the_film(load(text))
    assert_is_the_film(load(text, columns=["nm", "eps1", "-eps2"]))


def test_columns_choose_among_several(load):
    text = "nm n_o k_o n_e k_e\n" + ROWS.replace("00 ", "00 3 1 ")
    assert_is_the_film(load(text, columns=["wavelength", "-", "-", "n", "k"]))


def test_formula_that_ends_within_a_term_warns(load):
    text = "DATA:\n  - type: formula 4\n    wavelength_range: 0.4 1.6\n    coefficients: 2 1 2 .3"
    with pytest.warns(UserWarning, match="end within a term"):
        load(text)
    assert load(text + " 2").permittivity_at(c / 1e-6) == pytest.approx(2 + 1 / 0.91)


def test_shift_jis_is_read_and_named(load):
    text = "波長(μm),屈折率,消衰係数\n" + ROWS.replace("00 ", "e-1 ")
    with pytest.warns(UserWarning, match="Shift-JIS"):
        assert_is_the_film(load(text, encoding="shift_jis"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert_is_the_film(load("Palik’s film\nnm n k\n" + ROWS, encoding="cp1252"))


def test_two_files_are_n_and_then_k_unless_they_say_otherwise(tmp_path):
    files = {"a.txt": N, "b.txt": K, "film_n.txt": N, "film_k.txt": K, "c.txt": "nm,k\n" + K}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for pair in ("a.txt b.txt", "film_k.txt film_n.txt", "c.txt film_n.txt"):
        assert_is_the_film(hb.Material.load([tmp_path / each for each in pair.split()], unit="nm"))
    with pytest.raises(hb.InputError, match="it gives n, and so does a"):
        hb.Material.load([tmp_path / "a.txt", tmp_path / "film_n.txt"], unit="nm")


def test_stack_file_takes_columns_and_two_files_inside_a_fence(tmp_path):
    for name, text in {"e.txt": EPSILON_ROWS, "a.txt": N, "b.txt": K}.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "stack.toml").write_text(
        '```toml\nright = { file = "e.txt", columns = ["nm", "eps1", "eps2"] }\n'
        '[[layers]]\nthickness = "100 nm"\n'
        'material = { file = ["b.txt", "a.txt"], columns = [["nm", "k"], ["nm", "n"]] }\n```\n'
    )
    stack = hb.Stack.load(tmp_path / "stack.toml")
    assert_is_the_film(stack.right)
    assert_is_the_film(stack.layers[0].material)


def test_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_MATERIAL_BYTES + 1)
    with pytest.raises(hb.LimitError, match="17 MiB; the limit is 16 MiB"):
        hb.Material.load(tmp_path / "big.csv")


def test_plot_draws_n_and_k_as_read(load):
    n, k = hb.plots.refractive_index(load("nm e1 e2\n" + EPSILON_ROWS))
    for curve, expected in ((n, INDEX.real), (k, -INDEX.imag)):
        drawn = np.interp(WAVELENGTH * 1e9, curve.dimension_values(0), curve.dimension_values(1))
        assert drawn == pytest.approx(expected)

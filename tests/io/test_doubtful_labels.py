"""Labels that must not be passed over, and words that only look like labels."""

import pytest

import hbsolve as hb

ROWS = "400,2.2,0.05\n800,1.9,0.01\n"
N_ALONE = "400,2.2\n800,1.9\n"


@pytest.fixture
def written(tmp_path):
    def write(text, name="film.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def index_at_400_nm(material):
    return complex(material.permittivity_at(299_792_458 / 400e-9)) ** 0.5


@pytest.mark.parametrize(
    "loss", ["k (room temperature)", "k_room_temp", "k (temp 300 K)", "k ± 0.01"]
)
def test_a_qualified_loss_is_not_taken_for_an_aside(written, loss):
    file = written(f"wavelength (nm),n,{loss}\n{ROWS}")
    with pytest.raises(hb.InputError, match="column 3 is unknown"):
        hb.Material.load(file)
    labelled = hb.Material.load(file, columns=["nm", "n", "k"])
    assert index_at_400_nm(labelled) == pytest.approx(2.2 - 0.05j)


def test_a_loss_before_the_axis_is_not_passed_over(written):
    with pytest.raises(hb.InputError, match="headed 'loss'"):
        hb.Material.load(written("loss,wavelength (nm),n\n0.1,400,2\n0.1,800,2\n"))


@pytest.mark.parametrize("columns", [None, ["nm", "n", "k"]])
@pytest.mark.parametrize(
    "loss", ["k (x10^-3)", "k*1000", "1000k", "log10(k)", "k (%)", "k\n,,x1e-3", "k\n,,%"]
)
def test_a_scaled_column_is_refused_whatever_columns_says(written, loss, columns):
    with pytest.raises(hb.InputError, match="is scaled") as refusal:
        hb.Material.load(written(f"wavelength (nm),n,{loss}\n{ROWS}"), columns=columns)
    assert "columns=" not in str(refusal.value)


@pytest.mark.parametrize("loss", ["k (1/cm)", "k\n,,1/cm"])
def test_a_loss_per_length_can_be_labelled_alpha_but_not_k(written, loss):
    file = written(f"wavelength (nm),n,{loss}\n{ROWS}")
    with pytest.raises(hb.InputError, match=r"the file says 'k \(1/cm\)'"):
        hb.Material.load(file, columns=["nm", "n", "k"])
    material = hb.Material.load(file, columns=["nm", "n", "alpha (1/cm)"])
    assert index_at_400_nm(material).imag == pytest.approx(-0.05 * 400e-7 / (4 * 3.14159265))


@pytest.mark.parametrize("index", ["n (5% MgO)", "n_LN"])
def test_a_composition_is_no_factor(written, index):
    file = written(f"wavelength (nm),{index}\n{N_ALONE}")
    assert index_at_400_nm(hb.Material.load(file, columns=["nm", "n"])) == pytest.approx(2.2)


def test_a_unit_of_energy_above_wl_warns(written):
    with pytest.warns(UserWarning, match="but see '# eV'"):
        hb.Material.load(written("# eV\nwl,n\n1,2.2\n2,1.9\n"))


def test_a_factor_in_a_comment_warns(written):
    with pytest.warns(UserWarning, match="k in units of 1e-3"):
        hb.Material.load(written(f"# k in units of 1e-3\nwavelength (nm),n,k\n{ROWS}"))


@pytest.mark.parametrize("mu", ["Mue'", "mu", "µ"])
def test_a_permeability_beside_permittivity_is_not_passed_over(written, mu):
    with pytest.raises(hb.InputError, match="permeability other than 1"):
        hb.Material.load(written(f"frequency (GHz),Eps',Eps'',{mu}\n4,9,1,2\n6,9,1,2\n"))


def test_an_index_that_counts_the_rows_is_not_n(written):
    with pytest.raises(hb.InputError, match="no refractive index"):
        hb.Material.load(written("index,wavelength (nm),k\n1,400,0.2\n2,800,0.1\n"))
    material = hb.Material.load(written("Index,wavelength (nm),n\n0,400,2.2\n1,800,1.9\n"))
    assert index_at_400_nm(material) == pytest.approx(2.2)


@pytest.mark.parametrize(
    "title",
    [
        "Low-absorption SiN film",
        "Epsilon-near-zero ITO sample",
        "GaAs band gap in eV: 1.42",
        "grown on alpha quartz",
        "Low k film",
        "K. Smith 2019",
        "Schott K 7",
    ],
)
def test_a_title_that_describes_the_sample_only_warns(written, title):
    with pytest.warns(UserWarning, match="is read as wavelength, n"):
        material = hb.Material.load(written(f"# {title}\n{N_ALONE}"), unit="nm")
    assert index_at_400_nm(material) == pytest.approx(2.2)


@pytest.mark.parametrize(
    "name", ["sample_E1", "glass_K", "quartz_alpha", "Au_eps", "Si_absorption", "Si_eV", "k_Si"]
)
def test_a_lone_bare_file_with_a_doubtful_name_is_n_with_a_warning(written, name):
    with pytest.warns(UserWarning, match="but see its name"):
        material = hb.Material.load(written(N_ALONE, f"{name}.txt"), unit="nm")
    assert index_at_400_nm(material) == pytest.approx(2.2)


@pytest.mark.parametrize(
    "table", ["thickness (mm),Dk\nmil,\n1,4\n", "thickness (mm),Dk,UoM\n1,4,mil\n"]
)
def test_a_second_unit_of_thickness_is_not_passed_over(written, table):
    with pytest.raises(hb.InputError, match="mil"):
        hb.Stack.load(written(table))


def test_an_exit_medium_listed_first_is_put_on_the_right(written):
    with pytest.warns(UserWarning, match="last row is put on the left"):
        stack = hb.Stack.load(written("name,thickness (mm),permittivity\nexit,,4\nfilm,1,2\n"))
    assert (stack.left.permittivity, stack.right.permittivity) == (1, 4)


@pytest.mark.parametrize("name", ["Al", "signal", "plane 1"])
def test_a_name_that_may_not_mean_metal_only_warns_outside_a_board(written, name):
    with pytest.warns(UserWarning, match="is read as a dielectric"):
        stack = hb.Stack.load(written(f"name,thickness (mm),permittivity\n{name},1,4\n"))
    assert stack.layers[0].material.permittivity == 4
    with pytest.raises(hb.InputError, match="is a conductor"):
        hb.Stack.load(written(f"name,thickness (mm),Dk\n{name},1,4\n"))

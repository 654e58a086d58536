import dataclasses
import math
import subprocess
import sys

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.model import quantities
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import array, number
from hbsolve.model.run import Run


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("300 nm", "length", 3e-7),
        (" 1.5e3nm ", "length", 1.5e-6),
        ("2 µm", "length", 2e-6),
        ("2 μm", "length", 2e-6),
        ("1 inch", "length", 0.0254),
        ("10 angstrom", "length", 1e-9),
        ("60 mil", "length", 1.524e-3),
        ("70 meV", "frequency", 0.07 * 1.602176634e-19 / 6.62607015e-34),
        *[(f"2 {unit}", "frequency", 59_958_491_600) for unit in ("cm^-1", "cm-1", "cm⁻¹", "1/cm")],
        ("1 cycle/cm", "wavenumber", 200 * math.pi),
        ("3.86 GHz", "frequency", 3.86e9),
        ("1 rad/s", "frequency", 1 / (2 * math.pi)),
        ("90 deg", "angle", math.pi / 2),
        ("-45°", "angle", -math.pi / 4),
        ("5 mS/cm", "conductivity", 0.5),
        ("2 rad/mm", "wavenumber", 2000),
        ("0.2 %", "number", 0.002),
        ("4", "length", 4),
    ],
)
@pytest.mark.filterwarnings("error")
def test_unit_matches_its_definition(text, kind, expected):
    assert number(text, "x", kind) == pytest.approx(expected, rel=1e-14)


def test_everyday_units_match_pint():
    for kind, factors in quantities._EVERYDAY.items():
        for unit, factor in factors.items():
            assert factor == pytest.approx(quantities._factor(unit, kind), rel=1e-15)


def test_everyday_units_do_not_load_pint():
    code = "import sys, hbsolve; hbsolve.examples.load('ito-film'); print('pint' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("value", "kind"),
    [
        ("3 GHz", "length"),
        ("3 nm", "frequency"),
        ("3 rad/cm", "frequency"),
        ("50 %", "angle"),
        ("90 deg", "number"),
        ("3 dB", "number"),
        ("20 degC", "number"),
        ("1,5 mm", "length"),
        ("9**9**9 m", "length"),
        ("3 parsnips", "length"),
        ("1e999 m", "length"),
        ("nan", "length"),
        ("", "length"),
        (math.inf, "length"),
        (10**400, "length"),
        (True, "length"),
        (None, "length"),
        (1j, "length"),
        ([1], "length"),
    ],
)
def test_bad_quantity_is_refused_by_name(value, kind):
    with pytest.raises(hb.InputError, match="width"):
        number(value, "width", kind)


@pytest.mark.parametrize("values", [[], [[1, 2]], [1, [2]], [1, np.nan], [1, -1], [1j], None, {}])
def test_bad_array_is_refused_by_name(values):
    with pytest.raises(hb.InputError, match="frequency"):
        array(values, "frequency", "frequency", "positive")


def test_array_takes_numbers_and_units_together():
    assert array(["1 GHz", 2e9], "f", "frequency").tolist() == [1e9, 2e9]


def test_range_holds_short_decimals_exactly():
    run = Run.from_dict({"frequency": {"start": 3.01, "stop": 4.99, "count": 199}}, "normalized")
    assert run.frequencies("normalized").tolist() == [n / 100 for n in range(301, 500)]


def test_range_of_wavelengths_matches_the_speed_of_light():
    run = Run.from_dict({"wavelength": {"start": "1 m", "stop": "2 m", "count": 2}}, "si")
    assert run.frequencies("si").tolist() == [299_792_458, 299_792_458 / 2]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"frequency": 1, "wavelength": 1}, "not both"),
        ({"frequency": {"start": 1, "stop": "2 GHz", "count": 3}}, "both ends"),
        ({"frequency": {"start": 1, "stop": 2}}, "'count' is missing"),
        ({"frequency": {"start": 1, "stop": 2, "count": 10**12}}, "limit"),
        ({"frequency": 0}, "positive"),
        ({"angle": 30}, "radians"),
        ({"polarisation": "p"}, "Did you mean 'polarization'"),
    ],
)
def test_bad_run_is_refused(table, message):
    with pytest.raises(hb.InputError, match=message):
        hb.Stack([], run=table)


@pytest.mark.parametrize(
    ("text", "kind", "expected", "advice"),
    [
        ("1e14 s^-1", "frequency", 1e14, "rad/s"),
        ("2 1/ps", "frequency", 2e12, "rad/ps"),
        ("5 cm⁻¹", "wavenumber", 500, "cycle/cm"),
    ],
)
def test_doubt_of_two_pi_warns(text, kind, expected, advice):
    with pytest.warns(UserWarning, match=f"{advice}.*2π"):
        assert number(text, "x", kind) == expected


@pytest.mark.parametrize("text", ["20-2i", "20 - 2I", "20−j2", "(20-2i)", "2e1-i0.2e1"])
def test_i_stands_for_j(text):
    assert hb.Material(text).permittivity == 20 - 2j


@pytest.mark.filterwarnings("error")
def test_only_a_bare_and_absurd_thickness_warns():
    metal = hb.Material(2, conductivity="1 S/m")
    with pytest.warns(UserWarning, match=r"layers\[1\] is 100 m thick.*unit seems to be missing"):
        Problem.checked(hb.Stack([hb.Layer(1e-7, 2), hb.Layer(100, metal)]), wavelength=550e-9)
    for thickness, wavelength in [("100 m", 550e-9), (0.01, 13e-9), (100, 0.03)]:
        Problem.checked(hb.Stack([hb.Layer(thickness, 2)]), wavelength=wavelength)


def test_line_in_ohms_never_enters_a_normalized_stack():
    read = hb.Stack.from_dict({"layers": [], "left": {"impedance": 50, "loss_tangent": 0.01}})
    edited = hb.Stack([]).with_values({"left.impedance": 50})
    copied = dataclasses.replace(hb.Material.from_line(50), loss_tangent=0.01)
    for line in (read.left, edited.left, copied):
        with pytest.raises(hb.InputError, match="SI units"):
            hb.Stack([], line, units="normalized")
    assert hb.Stack.from_dict(read.to_dict()) == read


def test_spaces_join_no_digits_but_groups_of_three():
    for text in ("2 3 4", "2.5 100", "2 .5", "4 - 0.1 2j", "1 0000"):
        with pytest.raises(hb.InputError, match="one number"):
            hb.Material(text)
    assert hb.Material("1 200 - 0.5 j").permittivity == 1200 - 0.5j
    assert hb.Material("2.085 136").permittivity == 2.085136

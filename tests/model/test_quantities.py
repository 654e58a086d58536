import math
import subprocess
import sys

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.model import quantities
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

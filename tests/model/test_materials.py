import pickle

import numpy as np
import pytest
from scipy.constants import c, epsilon_0

import hbsolve as hb
from hbsolve.model.measured import Formula, MeasuredIndex, Table

TABLES = MeasuredIndex(
    "film", Table.checked([0.3, 0.5, 2], [1, 2, 3]), Table.checked([0.2, 1.2], [0, 0.5])
)


def test_permittivity_matches_its_definition():
    material = hb.Material(4, 0.01, "2 S/m", hb.Lorentz("3 GHz", "2 GHz", "0.1 GHz"))
    expected = 4 - 0.04j - 2j / (2e9 * np.pi * epsilon_0) + 9 / (4 - 1 + 0.1j)
    values = material.permittivity_at([1e9, -1e9])
    np.testing.assert_allclose(values, [expected, np.conj(expected)], rtol=1e-9)


def test_normalized_conductivity_matches_sigma_over_omega():
    assert hb.Material(2, conductivity=3).permittivity_at(4, "normalized") == 2 - 0.75j


def test_extinction_is_loss():
    assert hb.Material.from_index(2, 0.5).permittivity == 3.75 - 2j


def test_undamped_resonance_is_refused():
    with pytest.raises(hb.InputError, match="infinite at frequency 2"):
        hb.Material(lorentz=hb.Lorentz(1, 2, 0)).permittivity_at([1, 2])


@pytest.mark.parametrize(
    "build",
    [
        lambda **gain: hb.Material((1.5 + 0.1j) ** 2, **gain),
        lambda **gain: hb.Material("4+0.1j", **gain),
        lambda **gain: hb.Material(4, loss_tangent=-0.1, **gain),
        lambda **gain: hb.Material(-4, loss_tangent=0.1, **gain),
        lambda **gain: hb.Material(4, conductivity=-1, **gain),
        lambda **gain: hb.Material.from_index(1.5, -0.1, **gain),
        lambda **gain: hb.Graded([2, 3 + 0.1j], **gain),
    ],
)
def test_gain_needs_permission(build):
    with pytest.raises(hb.InputError, match="allow_gain=True"):
        build()
    assert build(allow_gain=True).allow_gain


def test_tables_on_two_grids_match_linear_interpolation():
    assert TABLES.permittivity(c / 0.4e-6) == pytest.approx((1.5 - 0.1j) ** 2, rel=1e-14)
    assert TABLES.frequency_range == pytest.approx((c / 1.2e-6, c / 0.3e-6))
    assert TABLES.permittivity(np.full((2, 3), 5e14)).shape == (2, 3)


def test_300_nm_is_inside_a_table_that_starts_at_a_third_of_a_micron():
    frequency = [c / 300e-9, c / (300 * 1e-9), np.nextafter(c / 0.3e-6, np.inf), c / 299.999e-9]
    assert TABLES.covers(frequency).tolist() == [True, True, True, False]
    assert TABLES.permittivity(frequency[:3]) == pytest.approx((1 - 0.05j) ** 2)


def test_wavelength_outside_the_data_is_named():
    with pytest.raises(
        hb.InputError, match=r"film .* 1500 nm.*300 nm to 1200 nm.*extrapolate=True"
    ):
        TABLES.permittivity([5e14, c / 1.5e-6])


def test_extrapolated_table_holds_its_edge():
    held = MeasuredIndex("film", TABLES.n, TABLES.k, extrapolate=True)
    assert held.permittivity([1e-30, 1e20]) == pytest.approx([(3 - 0.5j) ** 2, 1])


def test_extrapolated_formula_is_negative_past_its_pole_and_refused_on_it():
    pole = MeasuredIndex("pole", Formula.checked(2, [0, 1, 4], [3, 4]), extrapolate=True)
    assert pole.permittivity(c / 1.8e-6) == pytest.approx(1 + 3.24 / (3.24 - 4))
    with pytest.raises(hb.InputError, match="no finite value at 2 µm"):
        pole.permittivity(c * 1e6 / 2)


@pytest.mark.parametrize(
    ("formula", "coefficients", "square"),
    [
        (1, [0.5, 3, 1, 2, 3], 1.5 + 3 * 4 / 3 + 2 * 4 / -5),
        (2, [0.5, 3, 1, 2, 3], 1.5 + 3 * 4 / 3 + 2 * 4 / 1),
        (3, [2, 0.5, 2, 8, -2], 2 + 2 + 2),
        (4, [1, 3, 2, 0.5, -1, 1, 1, 3, 1, 0.5, 3], 1 + 12 / 2 + 2 / 1 + 4),
        (5, [1.5, 0.4, -2], 1.6**2),
        (6, [0.1, 0.5, 1.25], 1.6**2),
        (7, [1, 3.972, 3.972**2, 0.25, 1 / 16, 1 / 64], 6**2),
        (8, [0.1, 0.15, 1, 0.05], (1 + 2 * 0.5) / (1 - 0.5)),
        (9, [2, 3, 1, 4, 1, 3], 2 + 1 + 1),
    ],
)
def test_formula_matches_its_value_at_two_microns(formula, coefficients, square):
    data = MeasuredIndex("x", Formula.checked(formula, coefficients, [1.9, 2.1]))
    assert data.permittivity(c / 2e-6) == pytest.approx(square, rel=1e-13)


def test_largest_permittivity_stays_within_the_range():
    n = 2 + 0.7 / 1.5
    assert TABLES.largest_permittivity == pytest.approx(n**2 - 0.25)


def test_measured_index_survives_a_dict_and_a_pickle():
    for data in (TABLES, MeasuredIndex("x", Formula.checked(5, [1.5], [1, 2]), TABLES.k, True)):
        for copy in (MeasuredIndex.from_dict(data.to_dict()), pickle.loads(pickle.dumps(data))):
            assert (copy, hash(copy), copy.name) == (data, hash(data), data.name)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"n": {"wavelength_um": [2, 1], "values": [1, 1]}}, "must rise"),
        ({"n": {"wavelength_um": [1, 2], "values": [1]}}, "2 wavelengths but 1 values"),
        ({"n": {"formula": 10, "coefficients": [1], "wavelength_um": [1, 2]}}, "1 to 9"),
        (TABLES.to_dict() | {"k": {"wavelength_um": [3, 4], "values": [0, 0]}}, "no wavelength"),
        (TABLES.to_dict() | {"k": {"wavelength_um": [1], "values": [-1]}}, "k: .*positive"),
    ],
)
def test_bad_measured_data_is_refused(data, message):
    with pytest.raises(hb.InputError, match=message):
        MeasuredIndex.from_dict(data)


DEPTHS = np.linspace(0, 1, 997)


def test_graded_samples_match_linear_interpolation():
    samples = [2, 9 - 1j, 4]
    expected = np.interp(DEPTHS, [0, 0.5, 1], samples)
    np.testing.assert_allclose(hb.Graded(samples)(DEPTHS), expected, atol=1e-14)


@pytest.mark.parametrize(
    "profile",
    [
        lambda x: 4 + np.sin(40 * x) - 0.1j * x,
        lambda x: 2 + abs(x - 0.3),
        lambda x: 2 + (x > 0.3),
        lambda x: 2 + np.exp(-(((x - 0.41) / 0.002) ** 2)),
    ],
)
def test_graded_function_matches_the_function(profile):
    np.testing.assert_allclose(hb.Graded(profile)(DEPTHS), profile(DEPTHS), atol=1e-10)


@pytest.mark.parametrize(
    "profile", [4, [4], [1, np.nan], [[1, 2], [3, 4]], np.array(4), lambda x: None]
)
def test_bad_graded_profile_is_refused(profile):
    with pytest.raises(hb.InputError, match="graded"):
        hb.Graded(profile)


def test_misspelt_units_are_not_taken_for_normalized_ones():
    with pytest.raises(hb.InputError, match="unknown units 'SI'"):
        hb.Material(conductivity=1).permittivity_at(1e9, "SI")

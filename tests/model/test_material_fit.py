"""Causal fits of materials, and the stacks that are built from them."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.cli.app import main
from hbsolve.model.causal import causal_stack
from hbsolve.model.materials import fit_material

C = 299_792_458
GOLD = hb.Material.from_library("main/Au/Johnson")
LISTED = re.findall(
    r"^\| \w+ \| `(\S+)` \| (\d+) to (\d+) nm \| \d+ \| (\S+) \|$",
    (Path(__file__).parents[2] / "docs/materials.md").read_text("utf-8"),
    re.MULTILINE,
)


def quiet_fit(material, *band, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hb.ConvergenceWarning)
        return material.fit(*band, **options)


def largest_miss(material, model, low, high):
    frequency = np.linspace(low, high, 5001)
    return abs(model.permittivity_at(frequency) / material.permittivity_at(frequency) - 1).max()


def assert_passive(model, centre):
    assert model.measured is None
    assert model.loss_tangent == model.permittivity.imag == 0 < model.permittivity.real
    assert model.permittivity_at(centre * np.geomspace(1e-8, 1e8, 20_000)).imag.max() <= 0


def test_the_manual_lists_the_six_materials():
    assert len({name.split("/")[1] for name, *_ in LISTED}) == 6


@pytest.mark.parametrize(("name", "shortest", "longest", "listed"), LISTED)
def test_a_library_fit_has_its_listed_error_and_no_gain(name, shortest, longest, listed):
    material, band = hb.Material.from_library(name), (f"{shortest} nm", f"{longest} nm")
    model = quiet_fit(material, *band)
    low, high = C * 1e9 / int(longest), C * 1e9 / int(shortest)
    miss = largest_miss(material, model, low, high)
    # Rounding differs between machines, and may lead the search to a neighbouring fit.
    assert miss <= (1e-14 if listed == "exact" else max(1e-3, 1.2 * float(listed)))
    assert material.fit_error(model, *band) == pytest.approx(miss, rel=0.02, abs=1e-14)
    assert_passive(model, high)


def test_a_table_of_known_terms_gives_them_back(tmp_path):
    terms = [hb.Lorentz(900e12, 0, 20e12), hb.Lorentz(200e12, 420e12, 35e12)]
    wavelength = np.linspace(500, 1000, 1001)
    eps = hb.Material(3, lorentz=terms).permittivity_at(C * 1e9 / wavelength)
    rows = np.column_stack([wavelength, eps.real, -eps.imag])
    np.savetxt(tmp_path / "metal.txt", rows, header="nm eps1 eps2")
    model = hb.Material.load(tmp_path / "metal.txt").fit("500 nm", "1000 nm")
    assert model.permittivity == pytest.approx(3, rel=2e-3)
    for found, true in zip(model.lorentz, terms, strict=True):
        for name in true._PARAMETERS:
            assert getattr(found, name) == pytest.approx(getattr(true, name), rel=2e-3, abs=1e12)


@pytest.mark.parametrize("seed", range(12))
def test_any_constant_gets_a_passive_fit_and_a_warning_if_it_misses(seed):
    rng = np.random.default_rng(seed)
    material = hb.Material(complex(rng.uniform(-5, 15), -(10 ** rng.uniform(-8, 1))))
    low = 10 ** rng.uniform(-2, 14)
    high = low * (1 + 10 ** rng.uniform(-4, 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = material.fit(low, high)
    assert_passive(model, high)
    missed = largest_miss(material, model, low, high) > 1e-3
    assert [each.category for each in caught] == [hb.ConvergenceWarning] * int(missed)


def test_a_loss_far_below_tol_is_kept():
    model = hb.Material(4 - 1e-7j).fit(1, 2, units="normalized")
    assert model.permittivity_at(np.linspace(1, 2, 50)).imag == pytest.approx(-1e-7, rel=0.1)


def test_a_transparent_table_stays_a_lossless_insulator():
    model = hb.Material.from_library("main/Ta2O5/Gao").fit("1540 nm", "1560 nm", 1e-5)
    (term,) = model.lorentz
    assert (term.damping, model.debye) == (0, ())
    assert term.resonance > C / 1540e-9


def test_a_fit_is_the_same_each_time():
    first = GOLD.fit("600 nm", "900 nm", 0.03)
    fit_material.cache_clear()
    assert GOLD.fit(C / 900e-9, C / 600e-9, 0.03) == first


@pytest.mark.parametrize(
    ("material", "band", "options", "words"),
    [
        (hb.Material(4, permeability=2 - 0.1j), (1, 2), {}, "complex permeability"),
        (hb.Material(4 + 0.1j, allow_gain=True), (1, 2), {}, "gain"),
        (GOLD, ("1 um", "3 um"), {}, "no data at 3 µm"),
        (GOLD, (1, 2), {"units": "normalized"}, "SI units"),
        (hb.Material(4, 0.1), (0, 2), {}, "low must be positive"),
        (hb.Material(4, 0.1), (1, 1e13), {}, "at most"),
        (hb.Material(4, 0.1), (1, 2), {"tol": 0}, "tol must be positive"),
    ],
)
def test_what_has_no_fit_is_refused_by_name(material, band, options, words):
    with pytest.raises(hb.InputError, match=words):
        material.fit(*band, **options)


def test_a_causal_stack_is_left_as_it_is():
    stack = hb.examples.load("ito-film")
    causal = causal_stack(stack, 1e14, 3e14, 1e-3)
    assert causal.stack is stack
    assert (causal.error, causal.fitted) == (0, ())


def test_a_fitted_stack_scatters_as_the_original_does():
    niobate = hb.Material.from_library("main/LiNbO3/Zelmon-o")
    doped = hb.Material(4, 0.01, "50 S/m", hb.Lorentz("90 THz", 0, "10 THz"))
    layers = [
        # Deeper than the ε∞ = 1 of the entry's Sellmeier formula.
        hb.Layer("30 nm", niobate, hb.Modulation(1.5)),
        hb.Layer("200 nm", doped, hb.Modulation(0.2, target="lorentz[0].strength")),
    ]
    stack = hb.Stack(layers * 2, right=GOLD, modulation_frequency="100 GHz")
    causal = causal_stack(stack, 192e12, 195e12, 1e-4)
    labels = ["main/LiNbO3/Zelmon-o", "layers[1]", "main/Au/Johnson"]
    assert [each.label for each in causal.fitted] == labels
    assert 0 < causal.error <= 1e-4
    given, fitted = (
        hb.solve(each, 193.5e12, method="cascade", tol=1e-5) for each in (stack, causal.stack)
    )
    assert abs(given.r - fitted.r).max() < 1e-3


def test_a_stacks_band_is_clipped_to_its_data():
    stack = hb.Stack([hb.Layer("20 nm", GOLD)])
    (fitted,) = causal_stack(stack, 1e14, 2e14, 0.03).fitted
    assert fitted.band == pytest.approx((C / 1937e-9, 2e14))
    with pytest.raises(hb.UnsupportedError, match=r"layers\[0\].*no data"):
        causal_stack(stack, 1e9, 2e9, 0.03)


def test_the_stack_file_and_the_command_give_the_same_fit(capsys):
    model = GOLD.fit("500 nm", "1000 nm", 0.03)
    fit = {"low": "500 nm", "high": "1000 nm", "tol": 0.03}
    stack = hb.Stack.from_dict({"layers": [], "right": {"library": "main/Au/Johnson", "fit": fit}})
    assert stack.right == model == hb.Stack.from_dict(stack.to_dict()).right
    assert main(["material", "main/Au/Johnson", "--band", "500nm:1000nm", "--tol", "0.03"]) == 0
    (drude,) = re.findall(r"Drude +(\S+)", capsys.readouterr().out)
    assert float(drude) * 1e12 == pytest.approx(model.lorentz[0].plasma_frequency)
    assert main(["material", "gold", "--band", "500nm:1000nm"]) == 2
    assert "hbsolve library" in capsys.readouterr().err


def test_a_band_with_units_needs_both_and_makes_the_fit_si():
    lossy = hb.Material(4 - 0.1j)
    with pytest.raises(hb.InputError, match="both ends"):
        lossy.fit("2", "4 GHz")
    with pytest.raises(hb.InputError, match="in SI units"):
        hb.Stack([], right=lossy.fit("2 GHz", "3 GHz", tol=0.01), units="normalized")
    plain = hb.Stack([], right=lossy.fit(2e9, 3e9, tol=0.01), units="normalized")
    assert plain.right.permittivity_at(2.5e9, "normalized") == pytest.approx(4 - 0.1j, rel=0.01)

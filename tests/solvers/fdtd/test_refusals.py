"""What the time domain cannot represent is refused by name."""

import numpy as np
import pytest

import hbsolve as hb

GLASS = hb.Layer("1 um", 2.25)


def solve(stack, **options):
    return hb.solve(stack, wavelength="1 um", method="fdtd", **options)


@pytest.mark.parametrize(
    ("material", "feature"),
    [
        (hb.Graded([2, 3 - 0.1j]), "complex permittivity"),
        (hb.Material(2 + 0.1j, allow_gain=True), "gain"),
        (hb.Graded([2, -1]), r"negative permittivity \(-1\)"),
        (hb.Material(2, conductivity=-1, allow_gain=True), "gain"),
        (hb.Material(2, permeability=2 - 0.1j), "complex permeability"),
        (hb.Material(2, permeability=-1), "negative permeability"),
    ],
)
def test_layer_is_refused_with_its_name(material, feature):
    stack = hb.Stack([GLASS, GLASS, hb.Layer("50 nm", material, name="film")])
    with pytest.raises(hb.UnsupportedError, match=rf"layers\[2\] \('film'\).*{feature}"):
        solve(stack)


def test_a_strong_sideband_beyond_the_data_is_refused(tmp_path):
    path = tmp_path / "film.csv"
    path.write_text("wl,n\n0.95,2.0\n1.5,1.9\n")
    film = hb.Layer("0.3 um", hb.Material.load(path, unit="um"), hb.Modulation(0.2))
    with pytest.raises(hb.UnsupportedError, match=r"film.* no data at sideband \+1"):
        solve(hb.Stack([film], modulation_frequency="30 THz"))


@pytest.mark.parametrize(
    ("material", "feature"),
    [
        (hb.Material(0, conductivity=1), "positive at high frequencies"),
        (hb.Material(-2, permeability=-1), "negative permeability"),
        (hb.Material(2, loss_tangent=0.1, conductivity=-1, allow_gain=True), "gain"),
    ],
)
def test_half_space_is_refused_with_its_side(material, feature):
    with pytest.raises(hb.UnsupportedError, match=f"right: .*{feature}"):
        solve(hb.Stack([GLASS], right=material))


def test_undamped_resonance_is_refused_only_where_the_modulation_reaches_it():
    def stack(rate):
        material = hb.Material(2, lorentz=hb.Lorentz("20 THz", "30 THz", 0))
        return hb.Stack([hb.Layer("0.2 um", material, hb.Modulation(0.1))], 1, 1, rate)

    with pytest.raises(hb.UnsupportedError, match="undamped Lorentz resonance"):
        solve(stack("19 THz"))
    assert hb.verify(stack("3.5 THz"), wavelength="1 um").solvers["status"].eq("solved").all()


@pytest.mark.parametrize(
    ("term", "depth", "feature"),
    [
        (hb.Lorentz(1, 0, 0), 0.1, "undamped Drude term of modulated strength"),
        (hb.Lorentz(1, 2, 0), 0.1, "undamped Lorentz resonance"),
        (hb.Lorentz(1, 2, 0.1), 1.5, "gain: a negative Lorentz strength"),
    ],
)
def test_modulated_strength_is_refused_without_damping_or_with_gain(term, depth, feature):
    material = hb.Material(2, lorentz=term, allow_gain=True)
    layer = hb.Layer(1, material, hb.Modulation(depth, target="lorentz[0].strength"))
    with pytest.raises(hb.UnsupportedError, match=feature):
        hb.solve(hb.Stack([layer], units="normalized"), 1.3, method="fdtd")


def test_a_grazing_carrier_is_refused():
    with pytest.raises(hb.UnsupportedError, match="grazes the left half-space"):
        solve(hb.Stack([GLASS]), angle="90 deg")
    with pytest.raises(hb.UnsupportedError, match="grazes the right half-space"):
        solve(hb.Stack([GLASS], left=4), angle="30 deg")


def test_a_pulse_at_an_angle_is_refused():
    stack, time = hb.Stack([hb.Layer(1, 4)], units="normalized"), np.linspace(-40, 40, 200)
    with pytest.raises(hb.UnsupportedError, match="pulse at oblique incidence"):
        hb.pulse(stack, time, np.exp(-((time / 6) ** 2)), 3, angle=0.3, method="fdtd")


def test_tol_below_rounding_is_refused():
    with pytest.raises(hb.LimitError, match="tol is 1e-12"):
        solve(hb.Stack([GLASS]), tol=1e-12)


@pytest.mark.parametrize("frequency", [1e-300, 1e-30, 1e9, 1e30, 1e300])
@pytest.mark.parametrize("thickness", [1, 1e300])
def test_absurd_scales_are_refused_or_solved_at_once(thickness, frequency):
    stack = hb.Stack([hb.Layer(thickness, 4, hb.Modulation(1))], units="normalized")
    if thickness == 1 and frequency < 1:
        # The slab is nothing to so long a wave.
        result = hb.solve(stack, frequency, method="fdtd")
        assert result.t.sel(harmonic=0).values == pytest.approx(1, abs=1e-3)
    else:
        with pytest.raises(hb.LimitError, match=r"too many decades|would take"):
            hb.solve(stack, frequency, method="fdtd")

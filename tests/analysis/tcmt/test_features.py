"""Every feature of a stack is fitted, or refused by name."""

import numpy as np
import pytest
from scipy.optimize import newton

import hbsolve as hb

TONE = hb.Modulation(0.3)


def normalized(*layers, **half_spaces):
    return hb.Stack(layers, units="normalized", **half_spaces)


STACKS = {
    "loss": normalized(hb.Layer(0.4, hb.Material(16, loss_tangent=0.02, conductivity=0.1), TONE)),
    "lorentz": normalized(hb.Layer(0.4, hb.Material(12, lorentz=[hb.Lorentz(20, 11, 0.3)]), TONE)),
    "conductivity": normalized(
        hb.Layer(0.4, hb.Material(16, conductivity=1), hb.Modulation(0.8, target="conductivity"))
    ),
    "graded": normalized(hb.Layer(0.4, hb.Graded([14, 18]), hb.Modulation(0.01))),
    "travelling": normalized(hb.Layer(0.4, 16, hb.Modulation(0.3, wavenumber=5))),
    "two tones": normalized(hb.Layer(0.4, 16, [TONE, hb.Modulation(0.2, 1, order=2)])),
    "absorbing substrate": normalized(
        hb.Layer(0.4, 16, TONE), right=hb.Material.from_index(2, 0.2)
    ),
    "dispersive substrate": normalized(
        hb.Layer(0.4, 16, TONE), right=hb.Material(2, lorentz=[hb.Lorentz(5, 12, 0.3)])
    ),
}


@pytest.mark.parametrize("name", STACKS)
def test_model_follows_the_solver(name):
    model = hb.tcmt.fit(STACKS[name], np.linspace(3.6, 4.2, 41), 1)
    exact = hb.solve(STACKS[name], 3.907, tol=1e-5).t.isel(frequency=0)
    for n in model.harmonics:
        ours = [model.t(3.907, source, n) for source in ("left", "right")]
        assert ours == pytest.approx(exact.sel(harmonic=n).values, rel=0.03)
    assert np.array_equal(model.poles.frequencies, model.frequencies)


@pytest.mark.parametrize("polarization", ["s", "p"])
def test_oblique_poles_and_their_sideband_shifts_match_the_closed_form(polarization):
    # A slab resonates where d·√(εω² − q²) is a multiple of π; a sideband keeps the carrier's q.
    epsilon, d, angle = 9, 4, 1.0 if polarization == "s" else 1.5
    stack = hb.Stack(
        [hb.Layer(d, epsilon, hb.Modulation(0.002))], units="normalized", modulation_frequency=0.1
    )
    inside, outside = np.sqrt(epsilon - np.sin(angle) ** 2), np.cos(angle)
    ratio = outside / inside * (epsilon if polarization == "p" else 1)
    pole = (200 * np.pi + 1j * np.log((1 + ratio) / (1 - ratio))) / (d * inside)
    window = pole.real + np.array([-0.05, 0.05])
    model = hb.tcmt.fit(stack, window, 1, angle=angle, polarization=polarization, tol=0.05)

    def at_fixed_wavenumber(omega):
        """The true pole keeps the carrier's real q, so its angle is complex."""
        q = pole.real * np.sin(angle)
        k, k0 = np.sqrt(epsilon * omega**2 - q**2), np.sqrt(omega**2 - q**2)
        ratio = k0 / k * (epsilon if polarization == "p" else 1)
        return d * k - 200 * np.pi - 1j * np.log((1 + ratio) / (1 - ratio))

    assert model.poles.frequencies == pytest.approx([newton(at_fixed_wavenumber, pole)], abs=1e-6)
    assert model.frequencies == pytest.approx([pole], abs=1e-6)
    stretch = model.parameters.set_index("name").magnitude["s[0]"]
    assert stretch == pytest.approx(epsilon / inside**2, rel=1e-3)


@pytest.mark.parametrize("angle", [0, "30 deg"])
def test_comb_of_a_modulated_cavity_needs_one_mode(angle):
    cavity = hb.examples.load("bragg-cavity")
    band = np.linspace(190e12, 206e12, 2)
    static = cavity.with_values({"layers[*].modulation[*].amplitude": 0})
    centre = hb.tcmt.fit(static, band, 1, angle=angle, tol=1).frequencies[0].real
    model = hb.tcmt.fit(cavity, centre + np.linspace(-1e11, 1e11, 41), angle=angle)
    assert len(model.frequencies) == 1
    assert model.max_error < 0.005
    units = model.parameters.drop_duplicates("name").set_index("name").unit
    assert (units["a[0,+2]"], units["c"]) == ("Hz", "")


def test_measured_material_has_true_poles_and_shapes():
    silicon = hb.Material.from_library("main/Si/Li-293K")
    stack = hb.Stack([hb.Layer("2 um", silicon, hb.Modulation(0.05))], modulation_frequency=1e12)
    model = hb.tcmt.fit(stack, modes=1, wavelength=["1520 nm", "1570 nm"])
    # The ninth half-wave resonance, with n = 3.476.
    assert model.frequencies.real == pytest.approx([9 * 299792458 / (2 * 3.476 * 2e-6)], rel=2e-3)
    assert model.poles.parity == ("odd",)


@pytest.mark.parametrize(
    ("stack", "options", "message"),
    [
        (normalized(hb.Layer(6, 4, TONE), left=4, right=4), {}, "reflects nothing"),
        (normalized(hb.Layer(20, hb.Material.from_index(0.2, 3))), {}, "transmits nothing"),
        (normalized(right=4), {}, "no thickness"),
        (normalized(right=4), {"angle": 0.3}, "shows 0 of the 1 resonances"),
        (normalized(left=hb.Material.from_index(1, 0.1)), {"angle": 0.3}, "half-space absorbs"),
    ],
)
def test_stack_with_nothing_to_fit_is_refused_by_name(stack, options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.tcmt.fit(stack, (3.6, 4.2), **options)

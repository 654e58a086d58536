"""Sheets, walls, lines and the terms that came with them, as a user states them."""

import numpy as np
import pytest

import hbsolve as hb
from tests.cross_solver.mixed_stacks import mixed_case


def tone(amplitude, target, **options):
    return hb.Modulation(amplitude, target=target, **options)


DRUDE = hb.Material(lorentz=hb.Lorentz(1, 0, 0.1))
LORENTZ = hb.Material(lorentz=hb.Lorentz(1, 2, 0.1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (hb.Sheet, "it is empty"),
        (lambda: hb.Sheet(resistance=0), "shorts a parallel circuit"),
        (lambda: hb.Sheet(capacitance=0, circuit="series"), "breaks a series circuit"),
        (lambda: hb.Sheet(resistance=0, circuit="series"), "right='pec'"),
        (lambda: hb.Sheet(capacitance=-1), "capacitance must"),
        (lambda: hb.Sheet(1, circuit="serial"), "Did you mean 'series'"),
        (lambda: hb.Sheet(1, modulation=tone(1, "resistance")), "resistance 1 down to 0"),
        (lambda: hb.Sheet(inductance=1, modulation=tone(2, "inductance")), "inductance 1 down"),
        (lambda: hb.Sheet(capacitance=1, modulation=tone(1, "capacitance")), "above zero"),
        (lambda: hb.Sheet(conductance=1, modulation=tone(1.1, "conductance")), "zero or above"),
        (lambda: hb.Sheet(1, modulation=tone(0.1, "capacitance")), "has no capacitance"),
        (lambda: hb.Sheet(1, modulation=tone(0.1, "resistance", wavenumber=1)), "no wavenumber"),
        (lambda: hb.Layer(1, 2, tone(0.1, "capacitance")), "has no capacitance"),
        (lambda: hb.Layer(1, 2, tone(1, "permeability")), "permeability 1 down to 0"),
        (lambda: hb.Layer(1, DRUDE, tone(0.1, "lorentz[0].stiffness")), "has no lorentz"),
        (lambda: hb.Layer(1, DRUDE, tone(0.1, "lorentz[1].strength")), "has no lorentz"),
        (lambda: hb.Layer(1, DRUDE, tone(1.5, "lorentz[0].strength")), "which is gain"),
        (lambda: hb.Layer(1, LORENTZ, tone(1, "lorentz[0].stiffness")), "above zero"),
        (lambda: hb.Material(permeability=2 + 1j), "means gain"),
        (lambda: hb.Stack([], left="pec"), "put the wall on the right"),
        (lambda: hb.Stack([hb.Sheet("50 ohm")], units="normalized"), "in SI units"),
        (lambda: hb.fields(hb.Stack([], right="pmc"), 1e9, "right"), "ends in a wall"),
        (lambda: hb.Modulation.square(1, duty=0.05), "no time for edges"),
    ],
)
def test_bad_input_is_refused_by_its_cause(build, message):
    with pytest.raises(hb.InputError, match=message):
        build()


def test_mixed_stacks_come_back_from_their_files(tmp_path):
    for seed in range(30):
        stack, _ = mixed_case(seed, travelling=seed % 2 == 0)
        stack.save(tmp_path / "stack.toml")
        assert hb.Stack.load(tmp_path / "stack.toml") == stack


def test_file_with_units_states_the_same_stack_as_plain_numbers(tmp_path):
    (tmp_path / "line.toml").write_text("""
left = { impedance = "50 ohm" }
right = "pec"
modulation_frequency = "1 MHz"

[[layers]]
sheet = { resistance = "2 ohm", inductance = "40 nH", capacitance = "25 fF", circuit = "series" }
modulation = [{ target = "capacitance", amplitude = "2 fF" }]

[[layers]]
thickness = "12 mm"
material = { permeability = 2, debye = [{ strength = 75, relaxation = "17 GHz" }] }
""")
    stack = hb.Stack.load(tmp_path / "line.toml")
    expected = {
        "layers[0].sheet.inductance": 40e-9,
        "layers[0].sheet.capacitance": 25e-15,
        "layers[0].modulation[0].amplitude": 2e-15,
        "layers[1].material.debye[0].relaxation": 17e9,
        "layers[1].material.permeability": 2,
        "left.impedance": 50,
        "left.permittivity": 376.730313 / 50,
    }
    for path, value in expected.items():
        assert stack.values(path)[path] == pytest.approx(value, rel=1e-8, abs=0)
    assert stack.right == "pec"


TIME = np.linspace(0, 1, 4000, endpoint=False)


def sampled(tones):
    return sum(
        each.amplitude * np.cos(each.order * 2 * np.pi * TIME + each.phase) for each in tones
    )


@pytest.mark.parametrize("rise", [0.02, 0.07, 0.1, 0.2])
@pytest.mark.parametrize("duty", [0.2, 0.5, 0.73])
def test_square_wave_follows_its_levels_and_never_passes_them(duty, rise):
    wave, low, high = sampled(hb.Modulation.square(1, duty, rise)), -2 * duty, 2 - 2 * duty
    assert low <= wave.min() < wave.max() <= high
    away = np.abs((TIME[:, None] - [0, duty] + 0.5) % 1 - 0.5).min(axis=1) > rise / 2
    assert np.abs(wave - np.where(duty > TIME, high, low))[away].max() < 0.25


@pytest.mark.parametrize("rise", [0.02, 0.1, 0.3])
def test_sawtooth_follows_its_ramp_and_never_passes_its_ends(rise):
    wave = sampled(hb.Modulation.sawtooth(1, rise))
    assert np.abs(wave).max() <= 1
    assert np.abs(wave - (2 * TIME - 1))[np.abs(TIME - 0.5) < 0.5 - rise].max() < 0.05


@pytest.mark.parametrize("method", ["sparse", "cascade"])
def test_on_off_conductance_follows_the_instant_transmission(method):
    """A sheet with no memory transmits 1/(1 + G(t)/2), and a thin conducting film does the same."""
    switch = hb.Modulation.square(0.5, rise=0.2, target="conductance")
    film = hb.Material(conductivity=0.5e9)
    shutter = hb.Layer(1e-9, film, hb.Modulation.square(0.5e9, rise=0.2, target="conductivity"))
    expected = np.fft.fft(1 / (1 + (0.5 + sampled(switch)) / 2)) / len(TIME)
    for layer in (hb.Sheet(conductance=0.5, modulation=switch), shutter):
        t = hb.solve(hb.Stack([layer], units="normalized"), 2.3, method=method).t[0, 0]
        assert t.values == pytest.approx(expected[t.harmonic], abs=2e-8)


def test_a_negative_permeability_is_not_driven_through_zero():
    material = hb.Material(2, permeability=-1)
    hb.Layer(1, material, hb.Modulation(0.9, target="permeability"))
    with pytest.raises(hb.InputError, match=r"permeability -1 up to 0\.5; it must stay below zero"):
        hb.Layer(1, material, hb.Modulation(1.5, target="permeability"))


@pytest.mark.parametrize("part", [{"capacitance": 0.5}, {"capacitance": "1 PF"}, {"inductance": 2}])
def test_farads_and_henries_at_gigahertz_are_doubted(part):
    with pytest.warns(UserWarning, match=r"layers\[0\].*a unit seems to be missing"):
        hb.solve(hb.Stack([hb.Sheet("377 ohm", **part)]), "1 GHz")

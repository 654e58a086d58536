import numpy as np
import pytest
import tmm
from scipy.constants import c, mu_0

import hbsolve as hb
from tests.reference import CASES, stack_of

PAPER = ("isolator-strong", "isolator-weak", "single-slab", "asymmetric-slab", "pair-in-phase")
DEVICES = ("microwave-isolator", "ito-film", "bragg-cavity", "travelling-wave-converter")


def solved(name, frequency=None, **options):
    stack = hb.examples.load(name)
    if frequency is None:
        frequency = stack.run.frequencies(stack.units)
    incidence = {"angle": stack.run.angle, "polarization": stack.run.polarization}
    return hb.solve(stack, frequency, tol=1e-5, **incidence | options)


def sideband_power(result):
    power = (result.transmittance + result.reflectance).sel(source="left")
    return power.drop_sel(harmonic=0).sum("harmonic")


@pytest.mark.parametrize("name", hb.examples.names())
def test_example_has_a_description_and_a_run(name):
    stack = hb.examples.load(name)
    assert hb.examples.describe(name).endswith(".")
    assert stack.run.frequencies(stack.units) is not None


@pytest.mark.parametrize("name", [*PAPER, "pair-quadrature"])
def test_paper_example_matches_its_reference_case(name):
    stack, expected = hb.examples.load(name), stack_of(name)
    for path in ("thickness", "material", "modulation[*].amplitude", "modulation[*].phase"):
        assert stack.values(f"layers[*].{path}") == expected.values(f"layers[*].{path}")
    assert stack.right == expected.right
    assert np.isclose(stack.run.frequencies(stack.units), CASES[name]["frequency"], 1e-15, 0).any()


def test_unknown_example_suggests_the_nearest():
    with pytest.raises(hb.InputError, match="Did you mean 'ito-film'"):
        hb.examples.load("../ito-film")


def test_microwave_isolator_isolates():
    result = solved("microwave-isolator", "3.86 GHz")
    assert result.isolation_db.item() < -9.5
    assert result.insertion_loss_db.item() < 1


@pytest.mark.parametrize("name", ["ito-film", "ito-plasma-film"])
def test_ito_sidebands_peak_near_its_zero_of_permittivity(name):
    peak = sideband_power(solved(name)).idxmax().item()
    assert abs(hb.examples.load(name).layers[0].material.permittivity_at(peak)) < 0.5


@pytest.mark.parametrize("polarization", "sp")
def test_weak_ito_sideband_matches_the_overlap_of_static_fields(polarization):
    stack = hb.examples.load("ito-film").with_values({"layers[0].modulation[0].amplitude": 1e-4})
    film = stack.layers[0]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    fields, cosines = [], []
    for frequency in (240e12, 245e12):
        angle = np.arcsin(np.sin(stack.run.angle) * 240e12 / frequency)
        indices = [1, np.sqrt(film.material.permittivity_at(frequency).conj()), 1.5]
        wave = tmm.coh_tmm(polarization, indices, [np.inf, 30e-9, np.inf], angle, c / frequency)
        inside = [tmm.position_resolved(1, 15e-9 * (1 + node), wave) for node in nodes]
        fields.append(np.array([[point[axis] for axis in ("Ex", "Ey", "Ez")] for point in inside]))
        cosines.append(np.cos(angle))
    # By reciprocity the sideband's field runs back along the film, which turns its normal part.
    overlap = 15e-9 * weights @ (fields[0] * fields[1]) @ [1, 1, -1]
    expected = abs(2 * np.pi * 245e12 / c * 1e-4 / 4 * overlap) ** 2 / np.prod(cosines)
    result = hb.solve(stack, 240e12, angle=stack.run.angle, polarization=polarization, tol=1e-11)
    found = result.reflectance.sel(source="left", harmonic=1).item()
    assert found == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("name", DEVICES)
def test_device_is_found_stable_within_the_commands_effort(name):
    assert hb.stability(hb.examples.load(name), effort=1).stable is True


def test_varactor_sheets_isolate():
    result = solved("varactor-isolator", "5 GHz", method="cascade")
    assert result.isolation_db.item() == pytest.approx(33.8, abs=0.05)
    assert result.insertion_loss_db.item() < 1.3


def test_loaded_line_isolates():
    result = solved("loaded-line", "2.79 GHz", method="cascade")
    assert result.isolation_db.item() < -40
    assert result.insertion_loss_db.item() < 0.15


@pytest.mark.parametrize(
    ("name", "frequency", "shares"),
    [("serrodyne-reflector", 5e9, (0.001, 0.74)), ("switched-absorber", 10e9, (0, 0.16))],
)
def test_reflector_follows_its_instantaneous_reflection(name, frequency, shares):
    stack = hb.examples.load(name)
    sheet, board = stack.layers
    time, omega = np.linspace(0, 2 * np.pi, 256, endpoint=False), 2 * np.pi * frequency
    parts = {"resistance": np.inf, "conductance": 0, "capacitance": 0} | sheet.parts
    for tone in sheet.modulation:
        parts[tone.target] += tone.amplitude * np.cos(tone.order * time + tone.phase)
    index = np.sqrt(board.material.permittivity)
    siemens = 1 / parts["resistance"] + parts["conductance"] + 1j * omega * parts["capacitance"]
    load = mu_0 * c * siemens - 1j * index / np.tan(index * omega / c * board.thickness)
    slow = np.abs(np.fft.fft((1 - load) / (1 + load))[:2] / len(time)) ** 2
    found = solved(name, frequency).reflectance.sel(source="left", harmonic=[0, 1]).values[0]
    assert found == pytest.approx(slow, abs=0.01)
    assert found == pytest.approx(shares, abs=0.005)


def test_bragg_cavity_passes_a_comb():
    offsets = np.array([-60, -40, -25, 0, 25, 40, 60])
    result = solved("bragg-cavity", 193.4145e12 + 1e9 * offsets)
    passed = result.transmittance.sel(source="left").sum("harmonic").values
    assert passed[1::2].min() > 4 * passed[0::2].max()


def test_converter_reflects_one_sideband_from_one_side():
    result = solved("travelling-wave-converter", "2 GHz").dataset.isel(frequency=0)
    # Coupled waves convert tanh²(κL) of the photons, with κ = Δε·√(k₀k₁)/(4ε).
    wavenumbers = 2 * 2 * np.pi * np.array([2e9, 2.5e9]) / 299_792_458
    photons = np.tanh(0.6 * np.sqrt(wavenumbers.prod()) / 16 * 0.6) ** 2
    converted = result.reflectance.sel(source="right", harmonic=1)
    assert converted == pytest.approx(photons * 2.5 / 2, abs=0.01)
    assert result.transmittance.sel(source="left", harmonic=0) > 0.99

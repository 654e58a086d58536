import numpy as np
import pytest
import scipy.linalg
import scipy.special
import tmm

import hbsolve as hb
from hbsolve.model.problem import Problem
from hbsolve.solvers.cascade.eigenmodes import scattering
from hbsolve.solvers.cascade.solver import solve_sliced
from tests.reference import CASES, case_error, solve_case, stack_of

SLAB = hb.Layer(0.825, 16, hb.Modulation(2))
SHUTTER = hb.Layer(0.6, hb.Material(4, conductivity=1), hb.Modulation(0.8, target="conductivity"))
PLASMA = hb.Layer(0.3, hb.Material(3, lorentz=hb.Lorentz(1.3, 0, 0)), hb.Modulation(0.4))


def cascade(layers, frequency, left=1, right=1, **options):
    stack = hb.Stack(layers, left, right, units="normalized")
    return hb.solve(stack, frequency, method="cascade", **options)


def distance(one, other):
    return max(float(abs(one.t - other.t).max()), float(abs(one.r - other.r).max()))


@pytest.mark.parametrize("polarization", "sp")
def test_static_stacks_match_tmm(polarization):
    rng = np.random.default_rng(1)
    for _ in range(10):
        index = rng.uniform(0.3, 4, 5) + 1j * rng.choice([0, 0.1, 2], 5)
        thickness, angle = rng.uniform(0, 1, 5), rng.uniform(0, 1.5)
        layers = [hb.Layer(d, np.conj(n**2)) for d, n in zip(thickness, index, strict=True)]
        ours = cascade(layers, 1.0, 2.25, 4, angle=angle, polarization=polarization)
        theirs = tmm.coh_tmm(
            polarization, [1.5, *index, 2], [np.inf, *thickness, np.inf], angle, 2 * np.pi
        )
        assert ours.reflectance[0, 0].item() == pytest.approx(theirs["R"], abs=1e-12)
        assert ours.transmittance[0, 0].item() == pytest.approx(theirs["T"], rel=1e-10)


def test_opaque_layer_keeps_the_digits_of_its_transmission():
    n = 3.5 - 2.8j
    expected = 4 * n / (1 + n) ** 2 * np.exp(-100j * n)
    assert cascade([hb.Layer(100, n**2)], 1.0).t[0, 0].item() == pytest.approx(expected, 1e-11, 0)
    barely = hb.Layer(100, n**2, hb.Modulation(1e-90))
    carrier = cascade([barely], 1.0).t[0, 0].sel(harmonic=0).item()
    assert carrier == pytest.approx(expected, 1e-11, 0)


def test_deep_mirror_reflects_everything():
    pair = [hb.Layer(np.pi / 2 / n, n**2) for n in (2.3, 1.45)]
    assert cascade(pair * 2500, 1.0).reflectance.values == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("polarization", "sp")
def test_layer_at_its_critical_angle_matches_linear_field(polarization):
    angle, depth = np.pi / 6, 0.7
    result = cascade([hb.Layer(depth, 1)], 1.0, 4, 4, angle=angle, polarization=polarization)
    normal = 2 * np.cos(angle)
    load = normal * depth if polarization == "s" else normal * depth / 4
    assert result.t[0, 0].item() == pytest.approx(2 / (2 + 1j * load), abs=1e-13)


@pytest.mark.parametrize(("angle", "polarization"), [(0, "s"), (0.5, "s"), (0.5, "p")])
@pytest.mark.parametrize(
    "layers",
    [
        [SLAB, hb.Layer(1e-12, 3), SLAB],
        [SHUTTER],
        [SLAB, SHUTTER, hb.Layer(0.4, 2), SHUTTER],
        [SHUTTER, hb.Layer(1e-12, hb.Material(2, conductivity=1)), SHUTTER, SLAB],
        [SLAB, PLASMA, SLAB],
    ],
)
def test_zero_frequency_sideband_matches_its_limit(layers, angle, polarization):
    options = {"angle": angle, "polarization": polarization, "max_harmonic": 6, "tol": 1}
    exact, beside = (cascade(layers, 2 + step, **options).dataset for step in (0, 2e-15))
    for name in "tr":
        assert abs(exact[name].values - beside[name].values).max() < 1e-7
    assert exact.error_estimate.item() < 2 * beside.error_estimate.item()


def test_zero_permittivity_blocks_oblique_p_waves():
    result = cascade([SLAB, hb.Layer(0.2, 0)], 2.3, angle=0.4, polarization="p")
    near = cascade([SLAB, hb.Layer(0.2, 1e-13)], 2.3, angle=0.4, polarization="p")
    assert abs(result.t).max() < 1e-30
    assert distance(result, near) < 1e-10


def test_very_thin_layer_matches_its_first_order_sheet():
    sheet = hb.Layer(1e-12, 1e9, hb.Modulation(5e8))
    result = cascade([sheet], 2.3, max_harmonic=4)
    current = np.diag(2.3 + np.arange(-4, 5)) @ scipy.linalg.toeplitz([1e-3, 2.5e-4, *[0] * 7])
    expected = np.linalg.inv(np.eye(9) + 0.5j * current)[:, 4]
    assert result.t[0, 0].values == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("shunt", [[[2, 1], [0, 2]], [[2, 1], [1e-14, 2]], [[0, 1], [0, 0]]])
def test_merged_eigenmodes_match_matrix_exponential(shunt):
    shunt, series, zero = np.array(shunt, complex), np.eye(2) + 0j, np.zeros((2, 2))
    r, t, _ = (part[0] for part in scattering(series[None], shunt[None]))
    transfer = scipy.linalg.expm(-1j * np.block([[zero, series], [shunt, zero]]))
    assert transfer @ np.vstack([series + r, series - r]) == pytest.approx(
        np.vstack([t, t]), abs=1e-13
    )


@pytest.mark.parametrize("frequency", [0.5, 1.5, 2.0])
def test_mirror_sidebands_conserve_photon_flux(frequency):
    result = cascade([hb.Layer(1.3, 5, hb.Modulation(1e-7)), SLAB], frequency)
    sidebands = frequency + result.t.harmonic
    power = (result.reflectance + result.transmittance).where(sidebands != 0)
    assert (power * frequency / sidebands).sum("harmonic").values == pytest.approx(1, abs=1e-11)


def test_error_estimate_covers_rounding_in_a_sharp_cavity():
    mirror = [hb.Layer(np.pi / 8, 16), hb.Layer(np.pi / 2, 1)] * 6
    layers = [*mirror, hb.Layer(np.pi / 4, 16), *mirror[::-1]]
    transfer = np.eye(2, dtype=np.clongdouble)
    for layer in layers:
        n = np.sqrt(np.longdouble(layer.material.permittivity.real))
        cos, sin = np.cos(n * layer.thickness), np.sin(n * layer.thickness)
        transfer = transfer @ np.array([[cos, 1j * sin / n], [1j * n * sin, cos]])
    result = cascade(layers, 1.0, tol=1e-4)
    error = abs(result.t[0, 0].item() - 2 / transfer.sum())
    assert 1e-12 < error < result.error_estimate.item()


def test_truncation_is_seen_where_sidebands_refocus_at_the_faces():
    layers = [hb.Layer(2 * np.pi, 1, hb.Modulation(0.01))]
    rough = cascade(layers, 300.3, max_harmonic=3, tol=100)
    assert distance(rough, cascade(layers, 300.3)) < rough.error_estimate.item()


def test_plain_slicing_converges_at_second_order():
    problem = Problem.checked(stack_of("graded"), CASES["graded"]["frequency"])
    expected = np.array(CASES["graded"]["left"]["t"]) @ [1, 1j]
    coarse, fine = (
        np.abs(solve_sliced(problem, 9, slices).t[0, 0, 6:13] - expected).max()
        for slices in (100, 200)
    )
    assert coarse / fine == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("tol", [1e-2, 1e-5])
def test_slicing_error_is_within_its_estimate(tol):
    result = solve_case("graded", method="cascade", tol=tol)
    assert case_error("graded", result) < result.error_estimate.item() < tol


def test_lossy_graded_layer_matches_uniform_one_at_negative_sidebands():
    uniform, graded = (
        cascade([hb.Layer(0.7, material, hb.Modulation(1))], 0.6)
        for material in (6 - 0.4j, hb.Graded([6 - 0.4j] * 2))
    )
    assert distance(uniform, graded) < 1e-11


def test_job_past_the_memory_limit_is_refused():
    with pytest.raises(hb.LimitError, match="cascade with max_harmonic=400"):
        cascade([SLAB] * 1000, 2.3, max_harmonic=400)


def test_progress_can_cancel():
    def cancel(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cascade([SLAB], 2.3, progress=cancel)


@pytest.mark.parametrize("threads", ["1", "2"])
def test_progress_cancels_in_the_middle_of_a_piece(monkeypatch, threads):
    """Each frequency here is a piece of its own, which none may finish."""
    monkeypatch.setenv("HBSOLVE_THREADS", threads)
    seen = []

    def cancel(done):
        seen.append(done)
        if done:
            raise KeyboardInterrupt

    layers = [hb.Layer(0.1 + number / 1e4, 2, hb.Modulation(0.1)) for number in range(600)]
    with pytest.raises(KeyboardInterrupt):
        cascade(layers, [2.3, 2.4], max_harmonic=30, progress=cancel)
    assert seen[-1] < 0.5


def test_travelling_wave_crystal_matches_bessel_functions():
    """At equal speeds and in its own medium, it is a phase modulator to first order in Δε."""
    index, length, depth, wavelength = 2.14, 0.02, 1.5, 1.55e-6
    swing = depth * index * wavelength / (np.pi * length)
    wave = hb.Modulation(swing, wavenumber=2 * np.pi * 1e10 * index / 299792458)
    stack = hb.Stack([hb.Layer(length, index**2, wave)], index**2, index**2, "10 GHz")
    ours, sparse = (hb.solve(stack, wavelength=wavelength, method=m) for m in ("cascade", "sparse"))
    assert distance(ours, sparse) < ours.error_estimate.item() < 1e-8
    t = ours.t[0, 0]
    assert abs(t.values) == pytest.approx(abs(scipy.special.jv(t.harmonic.values, depth)), abs=2e-4)


def test_moving_frame_matches_slicing():
    """A profile that is graded only in name is sliced."""
    tones = [hb.Modulation(0.4, 0.3, 1, 1.7), hb.Modulation(0.1, 1, 2, 3.4, "permeability")]
    options = {"angle": 0.4, "polarization": "p", "max_harmonic": 3, "tol": 1e-9}
    with pytest.warns(hb.ConvergenceWarning):
        exact, sliced = (
            cascade([hb.Layer(0.5, each, tones)], 1.3, **options) for each in (4, hb.Graded([4, 4]))
        )
    assert distance(exact, sliced) < 1e-9


@pytest.mark.filterwarnings("ignore:.*2ω/Ω is an integer")
@pytest.mark.parametrize("placement", ["shunt", "inline"])
@pytest.mark.parametrize("step", [0, 1e-12])
def test_loop_closed_at_zero_frequency_matches_its_limit(placement, step):
    """Two inductors trap a steady current, and two capacitors a charge."""
    part, wall = {"shunt": ("inductance", "pec"), "inline": ("capacitance", "pmc")}[placement]
    sheet = hb.Sheet(**{part: 1}, placement=placement, modulation=hb.Modulation(0.2, target=part))
    layers = [sheet, hb.Layer(0.4, 2), sheet, hb.Layer(0.3, 3)]
    exact = cascade(layers, 1 + step, right=wall)
    above, below = (cascade(layers, 1 + each, right=wall).r for each in (1e-5, -1e-5))
    assert abs(exact.r - (above.values + below.values) / 2).max() < 1e-7
    assert exact.error_estimate.item() < 1e-8


@pytest.mark.parametrize("detuning", [0, 1e-9])
def test_series_circuit_at_its_resonance_is_a_short(detuning):
    trap = hb.Sheet(inductance=0.5, capacitance=0.5, circuit="series")
    result = cascade([trap], 2 + detuning)
    assert result.t[0, 0].item() == pytest.approx(2j * detuning, abs=1e-14)
    assert result.error_estimate.item() < 1e-13


@pytest.mark.parametrize(("angle", "polarization"), [(0, "s"), (0.6, "s"), (0.6, "p")])
def test_negative_index_half_space_takes_power_away(angle, polarization):
    """ε = μ = −1 matches vacuum at any angle."""
    lens = hb.Material(-1, permeability=-1)
    stack = hb.Stack([hb.Layer(0.3, lens)], right=lens, units="normalized")
    for method in ("sparse", "cascade"):
        result = hb.solve(stack, 1.3, angle=angle, polarization=polarization, method=method)
        assert result.t[0, 0].item() == pytest.approx(np.exp(0.39j * np.cos(angle)), abs=1e-12)


@pytest.mark.filterwarnings("ignore:.*2ω/Ω is an integer")
def test_steady_field_in_a_half_space_does_not_raise_the_error_estimate():
    layers = [hb.Layer(0.4, 3, hb.Modulation(0.4)), hb.Sheet(inductance=0.5, placement="inline")]
    assert cascade(layers, 2.0, angle=0.6).error_estimate.item() < 1e-8

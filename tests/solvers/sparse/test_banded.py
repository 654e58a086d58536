"""Banded elements, for thousands of harmonics and for long stacks."""

import json
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.special import jv

import hbsolve as hb
from hbsolve.solvers.sparse import stretches
from tests.reference import stack_of

pytestmark = pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")


def worst(one, other):
    return max(float(abs(one.dataset[w] - other.dataset[w]).max()) for w in "tr")


def weak_case(seed):
    """A stack of every kind of element, modulated weakly enough for narrow bands."""
    rng = np.random.default_rng([seed, 7])
    omega = rng.choice([rng.uniform(100, 900), 40.0, 50.3])

    def tone(mean, target="permittivity", **options):
        depth = mean * rng.uniform(0.1, 1) / (omega + 80)
        return hb.Modulation(depth, rng.uniform(0, 7), target=target, **options)

    lorentz = hb.Material(2, lorentz=hb.Lorentz(omega, 4 * omega + 200, 1))
    mirror = [hb.Layer(np.pi / 6 / omega, 9), hb.Layer(np.pi / 2 / omega, 1)] * 3
    choices = [
        [hb.Layer(0.4, 4, tone(4))],
        [hb.Layer(0.1, 3 - 1e-3j, [tone(3), tone(1, order=2)])],
        [hb.Layer(0.2, hb.Material(2, permeability=1.5), tone(1.5, "permeability"))],
        [hb.Layer(0.3, 2, tone(2, wavenumber=rng.uniform(-3, 3)))],
        [hb.Layer(0.05, lorentz, tone(1, "lorentz[0].stiffness"))],
        [hb.Sheet(capacitance=1 / omega, modulation=tone(1 / omega, "capacitance"))],
        [hb.Layer(0.02, 5, tone(5, order=2))],
    ]
    layers = [*choices[seed % 7], *mirror, *choices[rng.integers(7)], hb.Layer(0.7, 2)]
    stack = hb.Stack(mirror + layers, right=("pec", 2)[seed % 3 > 0], units="normalized")
    angle = rng.choice([0, rng.uniform(0, 1)])
    return stack, {"frequency": omega, "angle": angle, "polarization": "sp"[rng.integers(2)]}


def test_the_comb_matches_its_reference():
    case = json.loads((Path(__file__).parents[2] / "data" / "comb.json").read_text())
    result = hb.solve(hb.Stack.from_dict(case["stack"]), case["frequency"])
    lines = result.dataset.sel(source="left", harmonic=case["harmonics"]).isel(frequency=0)
    for wave in "tr":
        assert lines[wave].values == pytest.approx(np.array(case["left"][wave]) @ [1, 1j], abs=1e-9)
    assert result.error_estimate <= 1e-8


@pytest.mark.parametrize("seed", range(1, 8))
def test_bands_match_full_matrices(seed):
    stack, options = weak_case(seed)
    banded = hb.solve(stack, **options, max_harmonic=200)
    full = hb.solve(stack, **options, max_harmonic=24, backend="block")
    assert banded.dataset.attrs["backend"] == "banded"
    assert worst(banded, full) <= banded.error_estimate + full.error_estimate <= 1e-6


def test_a_matched_phase_modulator_gives_bessel_functions_past_the_limit_of_full_matrices():
    """A wave that travels with the light, far below it in frequency, only modulates its phase."""
    omega, beta = 1e7, 3.0
    crystal = hb.Layer(1, 4, hb.Modulation(4 * beta / omega, wavenumber=2))
    stack = hb.Stack([crystal], left=4, right=4, units="normalized")
    t = hb.solve(stack, omega, max_harmonic=600, tol=1e-6).t.sel(source="left")
    assert abs(abs(t) - abs(jv(t["harmonic"], beta))).max() < 10 * beta / omega


def test_wide_coupling_keeps_full_matrices_and_their_limit():
    strong = stack_of("isolator-strong")
    assert hb.solve(strong, 3.86, max_harmonic=70).dataset.attrs["backend"] == "block"
    for options in ({}, {"backend": "block"}, {"method": "cascade"}):
        with pytest.raises(hb.LimitError, match=r"limit .*is 500"):
            hb.solve(strong, 3.86, max_harmonic=501, **options)
    with pytest.raises(hb.LimitError, match="limit is 100,000"):
        hb.solve(strong, 3.86, max_harmonic=100_001)


def test_a_sweep_does_not_keep_a_combs_harmonics_where_they_spoil_the_next_point():
    """Its neighbour's count reaches far past the light's own frequency at the faster drive."""
    mirror = [hb.Layer(168.478e-9, 2.3**2), hb.Layer(267.241e-9, 1.45**2)] * 3
    crystal = [hb.Layer(3.502167e-3, 2.14**2, tones) for tones in (hb.Modulation(6e-4), ())]
    layers = [*mirror, mirror[0], *crystal, mirror[0], *mirror[::-1]]
    cavity, light = hb.Stack(layers, modulation_frequency=1e10), {"wavelength": 1550e-9}
    swept = hb.sweep(
        cavity, parameters={"modulation_frequency": [1e10, 1.37e14]}, tol=1e-7, **light
    )
    faster = cavity.with_values({"modulation_frequency": 1.37e14})
    exact = hb.solve(faster, method="cascade", max_harmonic=8, **light)
    assert swept.dataset.attrs["max_harmonic"] > 500 and (swept.error_estimate <= 1e-7).all()
    assert abs(swept.t.isel(modulation_frequency=1) - exact.t).max() <= 1e-7


def long_stack(count, contrast):
    u = np.random.default_rng(1).random((3, count))
    columns = (0.03 * (1 + u[0]), 2.25 + contrast * u[1], 0.01, 6.28 * u[2])
    return hb.Stack.from_arrays(*columns, units="normalized")


@pytest.mark.parametrize(("max_harmonic", "contrast"), [(6, 0.1), (24, 0.1), (24, 3)])
def test_stretches_match_one_elimination(max_harmonic, contrast, monkeypatch):
    stack = long_stack(1100, contrast)
    whole = hb.solve(stack, 20.3, max_harmonic=max_harmonic)
    monkeypatch.setenv("HBSOLVE_THREADS", "2")
    monkeypatch.setattr(stretches, "_LONG", 1024)
    shares = []
    parts = hb.solve(stack, 20.3, max_harmonic=max_harmonic, progress=shares.append)
    assert 0 < worst(parts, whole) <= min(1e-10, parts.error_estimate.item())
    assert shares[-1] == 1 and len(set(shares)) > 1


@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize("frequency", [20.3, [20.3, 20.4]])
def test_a_long_elimination_can_be_cancelled_before_it_ends(frequency, threads, monkeypatch):
    def cancel(fraction):
        if fraction:
            raise KeyboardInterrupt(fraction)

    monkeypatch.setenv("HBSOLVE_THREADS", threads)
    with pytest.raises(KeyboardInterrupt) as stopped:
        hb.solve(long_stack(2000, 0.1), frequency, max_harmonic=120, progress=cancel)
    assert stopped.value.args[0] < 0.4


@pytest.mark.parametrize(
    "layers",
    [
        [hb.Layer(100, 4, [hb.Modulation(1e-3, wavenumber=each) for each in (2, -2)])],
        [hb.Layer(0.01 + i / 1e4, 4, hb.Modulation(1e-3, wavenumber=2)) for i in range(100)],
    ],
)
def test_the_meshing_of_varying_layers_reports_and_can_be_cancelled(layers):
    def cancel(fraction):
        if fraction:
            raise KeyboardInterrupt(fraction)

    with pytest.raises(KeyboardInterrupt) as stopped:
        hb.solve(hb.Stack(layers, units="normalized"), 20.3, max_harmonic=4, progress=cancel)
    assert stopped.value.args[0] < 0.4


def test_a_long_factorisation_can_be_cancelled_before_it_ends(monkeypatch):
    released = threading.Event()

    def endless(*_, **__):
        released.wait(60)
        raise MemoryError

    def cancel(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("scipy.sparse.linalg.splu", endless)
    with pytest.raises(KeyboardInterrupt):
        hb.solve(long_stack(20, 0.1), 20.3, max_harmonic=50, backend="superlu", progress=cancel)
    released.set()


def test_a_tone_on_a_lorentz_term_of_no_strength_changes_nothing():
    """The stack counts as modulated, yet all its elements are static."""
    idle = hb.Material(4, lorentz=hb.Lorentz(0, 3, 0.1))
    tone = hb.Modulation(0.2, target="lorentz[0].strength")
    stack = hb.Stack([hb.Layer(1, idle, tone)], units="normalized")
    airy = 1 / (np.cos(4.6) + 1.25j * np.sin(4.6))
    t = hb.solve(stack, 2.3, max_harmonic=70).t.sel(source="left").isel(frequency=0)
    assert t.values == pytest.approx(airy * (t["harmonic"].values == 0), abs=1e-10)
    slopes = hb.gradient(stack, 2.3, "layers[0].modulation[0].phase", max_harmonic=2)
    assert not slopes.t.any() and not slopes.r.any()


@pytest.mark.parametrize("reach", [1, 12])
def test_a_long_static_stack_has_a_matrix_over_several_harmonics(reach, monkeypatch):
    monkeypatch.setattr(stretches, "_LONG", 512)
    layers = [hb.Layer(1e-3 + i / 1e6, 4) for i in range(512)]
    matrix = hb.smatrix(hb.Stack(layers, units="normalized"), 2.3, [0, reach])
    phase = 2 * (2.3 + np.array([0, reach])) * sum(layer.thickness for layer in layers)
    airy = 1 / (np.cos(phase) + 1.25j * np.sin(phase))
    assert matrix.s.values[0, 1, :, 0] == pytest.approx(np.diag(airy), abs=1e-9)


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [
        ("limits.MAX_BYTES", 2**26, r"refused: the banded system .* of memory; the limit is"),
        ("solvers.truncation.MAX_BANDED_HARMONIC", 100, "harmonics beyond ±100"),
    ],
)
def test_a_comb_that_stops_at_a_limit_names_it(limit, value, words, monkeypatch):
    monkeypatch.setattr(f"hbsolve.{limit}", value)
    comb, light = hb.examples.load("electro-optic-comb"), {"wavelength": "1550 nm"}
    with pytest.warns(hb.ConvergenceWarning, match=words):
        hb.solve(comb, **light)
    with pytest.warns(hb.ConvergenceWarning, match=words):
        hb.sweep(comb, parameters={"modulation_frequency": [1e10]}, **light)

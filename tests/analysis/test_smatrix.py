"""The scattering matrix against published values, the cascade and the laws that it must obey."""

from dataclasses import replace
from pathlib import Path

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import skrf
import xarray as xr

import hbsolve as hb
from hbsolve.cli.app import main
from tests.cross_solver.mixed_stacks import mixed_case
from tests.reference import CASES, stack_of

pytestmark = pytest.mark.filterwarnings("ignore:.*2ω/Ω is an integer")
truncated = pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
DATA = Path(__file__).parent.parent / "data"
SLAB = hb.Stack([hb.Layer(0.72, 2.7, hb.Modulation(0.22))], units="normalized")
STRONG, AMPLIFIER = map(hb.examples.load, ("isolator-strong", "parametric-amplifier"))


def ordinary_case(seed, **kinds):
    stack, options = mixed_case(seed, **kinds)
    return stack, options | {"frequency": int(options["frequency"]) + 0.13 + seed % 7 / 10}


def square(values):
    return values.values.reshape(2 * values.sizes["out_harmonic"], -1)


def column_of(result):
    """As (out_port, out_harmonic, in_port)."""
    t, r = result.t.values[0], result.r.values[0]
    return np.array([[r[0], t[1]], [t[0], r[1]]]).swapaxes(1, 2)


@pytest.mark.parametrize("harmonics", [None, range(-6, 7)])
def test_phase_sensitive_gain_matches_published_values(harmonics):
    """From the repository Shenyan-kosmoX/floquet-maxwell."""
    matrix = hb.smatrix(SLAB, 0.5, harmonics, tol=1e-11)
    for amplitude, gain in ((1, 1.02941998659), (1j, 0.97589325853)):
        assert matrix.scatter({("left", 0): amplitude}).gain.item() == pytest.approx(
            gain, abs=6e-12
        )


def test_gain_counts_the_harmonics_outside_the_matrix():
    gain = hb.smatrix(SLAB, 0.5, [0]).scatter({("left", 0): 1}).gain.item()
    assert gain == pytest.approx(1.02941998659, abs=1e-8)


@pytest.mark.parametrize("name", [name for name in CASES if "weak" not in name][::3])
def test_carrier_columns_match_the_reference_cases(name):
    case, stack = CASES[name], stack_of(name)
    numbers = [n for n in case["harmonics"] if abs(n) <= stack.is_modulated]
    matrix = hb.smatrix(
        stack, case["frequency"], numbers, angle=case["angle"], polarization=case["polarization"]
    )
    rows = [case["harmonics"].index(n) for n in numbers]
    for source, far in (("left", "right"), ("right", "left")):
        for key, port in (("r", source), ("t", far)) if case.get(source) else ():
            found = matrix.s.sel(in_port=source, in_harmonic=0, out_port=port).values[0]
            assert found == pytest.approx((np.array(case[source][key]) @ [1, 1j])[rows], abs=1e-8)


@pytest.mark.parametrize("backend", ["auto", "superlu"])
@pytest.mark.parametrize("seed", range(8))
def test_each_column_matches_the_cascade_at_its_own_frequency(seed, backend):
    stack, options = ordinary_case(seed)
    frequency, numbers = options["frequency"], np.array([-5, -1, 0, 2])
    matrix = hb.smatrix(stack, harmonics=numbers, **options, backend=backend, tol=1e-6)
    for n in numbers:
        own, sign = abs(frequency + n), int(np.sign(frequency + n))
        if (sine := np.sin(options["angle"]) * frequency / own) >= 1:
            continue
        wanted = sign * (numbers - n)
        lit = options | {"frequency": own, "angle": np.arcsin(sine)}
        exact = hb.solve(stack, **lit, method="cascade", max_harmonic=22, tol=1e-3)
        kept = replace(exact, dataset=exact.dataset.sel(harmonic=wanted))
        expected = column_of(kept) if sign > 0 else column_of(kept).conj()
        error = np.abs(matrix.s.sel(in_harmonic=n).values[0] - expected).max()
        assert error <= matrix.error_estimate.item() + 1e-11


@truncated
@pytest.mark.parametrize("seed", range(8))
def test_photon_matrix_conserves_signed_flux_and_time_reversal_transposes_it(seed):
    stack, options = ordinary_case(seed, lossless=True)
    phases = stack.values("layers[*].modulation[*].phase")
    backward = stack.with_values({path: -phase for path, phase in phases.items()})
    s, reversed_s = (
        square(hb.smatrix(each, **options, max_harmonic=7).normalized("photon"))
        for each in (stack, backward)
    )
    is_open = np.isfinite(s).all(axis=0)
    sign = np.tile(np.sign(options["frequency"] + np.arange(-7, 8)), 2)[is_open]
    assert not s[~is_open][:, is_open].any()
    s, reversed_s = (each[is_open][:, is_open] for each in (s, reversed_s))
    assert s.conj().T * sign @ s == pytest.approx(np.diag(sign), abs=1e-10)
    assert reversed_s == pytest.approx(sign[:, None] * s.T * sign, abs=1e-10)


def test_static_channels_follow_fresnel_even_where_evanescent():
    interface = hb.Stack([], right=4, units="normalized")
    matrix = hb.smatrix(interface, 2.2, [-4, -2, 0], angle=0.5)
    omega, q = 2.2 + np.array([-4, -2, 0]), 2.2 * np.sin(0.5)
    near, far = (np.sqrt(e * omega**2 - q**2 + 0j).conj() for e in (1, 4))
    found = matrix.s.sel(out_port="left", in_port="left").values[0]
    assert found == pytest.approx(np.diag((near - far) / (near + far)), abs=1e-13)
    assert matrix.scatter({("left", -2): 1}).gain.isnull().all()


def test_powers_in_an_absorber_equal_those_of_solve():
    stack = replace(SLAB, right=hb.Material(3 - 2j, conductivity=0.5))
    matrix, result = hb.smatrix(stack, 0.8, range(-2, 3)), hb.solve(stack, 0.8)
    powers = (result.transmittance + result.reflectance).sel(source="right")
    found = (abs(matrix.normalized()) ** 2).sel(in_port="right", in_harmonic=0).sum("out_port")
    assert found.values == pytest.approx(powers.sel(harmonic=range(-2, 3)).values, abs=1e-8)
    assert matrix.scatter({("right", 0): 2j}).gain.item() == pytest.approx(powers.sum().item())


def test_a_channel_at_zero_frequency_is_the_limit_of_its_neighbours():
    matrix = hb.smatrix(SLAB, [1, 1 + 1e-9], range(-2, 2))
    assert matrix.s.values[0] == pytest.approx(matrix.s.values[1], abs=1e-7)
    assert matrix.normalized("photon").sel(frequency=1, in_harmonic=-1).isnull().all()
    steady = matrix.scatter({("left", -1): 1}).dataset.sel(frequency=1, harmonic=-1)
    assert steady["power"].values == pytest.approx([0, 1], abs=1e-12)
    oblique = hb.smatrix(SLAB, 1, [-1, 0], angle=0.3).s
    assert oblique.sel(in_harmonic=-1).isnull().all()
    assert oblique.sel(in_harmonic=0).notnull().all()


def test_mirrored_inputs_and_outputs_are_one_real_wave():
    matrix = hb.smatrix(SLAB, 0.5, [-1, 0])
    one = matrix.scatter({("left", 0): 1 + 0.5j})
    two = matrix.scatter({("left", 0): 1, ("left", -1): -0.5j})
    assert two.gain.item() == pytest.approx(one.gain.item(), abs=1e-7)
    assert (abs(one.waves - two.waves) <= one.error_estimate + two.error_estimate).all()
    assert not one.waves.sel(harmonic=slice(None, -1)).any()
    assert matrix.scatter({("left", 0): 1, ("left", -1): -1}).gain.isnull().all()


def test_banded_elements_match_full_ones():
    crystal = hb.Stack([hb.Layer(0.01, 4, hb.Modulation(0.01))], units="normalized")
    banded, full = (hb.smatrix(crystal, 300.3, [-1, 2], max_harmonic=n) for n in (200, 12))
    assert banded.dataset.attrs["backend"] == "banded"
    assert abs(banded.s - full.s).max() < 1e-12


def test_amplifier_is_stable_and_squeezes():
    assert hb.stability(AMPLIFIER, effort=1).stable is True
    matrix = hb.smatrix(AMPLIFIER, "5 GHz", [-1, 0])
    r = hb.solve(AMPLIFIER, "5 GHz", method="cascade").r.sel(source="left")
    signal, idler = (r.sel(harmonic=n).item() for n in (0, -1))
    best = np.sqrt(idler.conjugate() / signal)
    for amplitude, sign in ((best, 1), (1j * best, -1)):
        wave = matrix.scatter({("left", 0): amplitude}).waves.sel(port="left", harmonic=0).item()
        assert abs(wave / amplitude) == pytest.approx(abs(signal) + sign * abs(idler), abs=1e-7)
    assert abs(signal) + abs(idler) > 5 > 1 / 5 > abs(signal) - abs(idler)


def test_files_load_back(tmp_path):
    stack = hb.examples.load("microwave-isolator")
    matrix = hb.smatrix(stack, [3.9e9, 3.8e9], [-5, 0, 1])
    for name in ("m.nc", "m.csv", "m.s6p"):
        matrix.save(tmp_path / name)
    loaded, network = hb.SMatrix.load(tmp_path / "m.nc"), skrf.Network(tmp_path / "m.s6p")
    xr.testing.assert_identical(loaded.dataset, matrix.dataset)
    assert loaded.stack == stack
    assert network.s[::-1] == pytest.approx(matrix.normalized().values.reshape(2, 6, 6))
    assert network.port_names[:4] == ["left -5", "left 0", "left 1", "right -5"]
    assert pd.read_csv(tmp_path / "m.csv").s_imag.values == pytest.approx(
        matrix.s.values.imag.ravel()
    )
    with pytest.raises(hb.InputError, match=r"\.s6p"):
        matrix.save(tmp_path / "m.s2p")
    with pytest.raises(hb.InputError, match=r"SMatrix\.load"):
        hb.Result.load(tmp_path / "m.nc")
    with pytest.raises(hb.InputError, match=r"Result\.load"):
        hb.SMatrix.load(DATA / "format-1.nc")
    with pytest.raises(hb.UnsupportedError, match="harmonic -3 cannot propagate"):
        hb.smatrix(stack, 3.9e9, [-3, 0], angle=0.5).save(tmp_path / "m.s4p")


def test_a_file_of_format_1_loads_whole():
    matrix = hb.SMatrix.load(DATA / "smatrix-format-1.nc")
    assert matrix.stack == SLAB
    assert matrix.scatter({("left", 0): 1}).gain.item() == pytest.approx(1.02941998659, abs=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hb.smatrix(SLAB, 1.3, range(-600, 600)), "the limit is 1,001"),
        (lambda: hb.smatrix(SLAB, np.linspace(1, 2, 9999), range(99), max_harmonic=99), "GiB"),
        (lambda: hb.smatrix(hb.Stack([]), 1e9, [0, 1]), "no modulation_frequency"),
        (lambda: hb.smatrix(SLAB, 1.3, [0]).normalized("photons"), "Did you mean 'photon'"),
        (lambda: hb.smatrix(SLAB, 1.3, [0]).scatter({("left", 1): 1}), "no harmonic 1"),
        (lambda: hb.smatrix(SLAB, 1.3, [0]).scatter({("lft", 0): 1}), "unknown port"),
        (lambda: hb.smatrix(SLAB, 1.3, [0]).scatter({("left", 0): np.nan}), "finite"),
        (lambda: hb.smatrix(SLAB, 1.3, [0]).scatter({}), "at least one"),
        (lambda: hb.smatrix(AMPLIFIER, 5e9, [0]).scatter({("right", 0): 1}), "where the wall is"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(hb.InputError, match=message):
        call()


def test_unconverged_edges_warn_and_progress_cancels():
    with pytest.warns(hb.ConvergenceWarning, match="outermost"):
        hb.smatrix(STRONG, 3.86, max_harmonic=4)
    with pytest.raises(ZeroDivisionError):
        hb.smatrix(STRONG, np.linspace(3.1, 3.4, 20), [0, 1], progress=lambda _: 1 / 0)


@pytest.mark.parametrize(("stack", "numbers"), [(AMPLIFIER, [0]), (SLAB, [-1, 0])])
def test_heat_map_has_outputs_down_and_inputs_across(stack, numbers):
    matrix = hb.smatrix(stack, 0.4 * stack.modulation_frequency, numbers)
    figure = hv.render(hb.plots.smatrix(matrix, db=False))
    image = figure.renderers[0].data_source.data["image"][0][::-1]
    assert image == pytest.approx(abs(square(matrix.normalized()))[: len(image), : len(image)] ** 2)


def test_command_prints_the_gain_and_saves(tmp_path, capsys):
    SLAB.save(file := tmp_path / "slab.toml")
    given = ["smatrix", str(file), "-f", "0.5", "--no-stability", "--input"]
    assert main([*given, "left:0=2@90deg", "-o", str(tmp_path / "m.nc")]) == 0
    assert "Gain: 0.9758932" in capsys.readouterr().out
    assert hb.SMatrix.load(tmp_path / "m.nc").s.shape == (1, 2, 5, 2, 5)
    assert main([*given, "left:0@90"]) == 2


@pytest.mark.parametrize(("frequency", "is_mirrored"), [("5GHz", True), ("5.1GHz", False)])
def test_command_says_where_power_depends_on_phase(frequency, is_mirrored, capsys):
    assert main(["smatrix", "parametric-amplifier", "-f", frequency, "--no-stability"]) == 0
    assert ("one real wave" in capsys.readouterr().out) == is_mirrored

"""Band diagrams against closed forms, long stacks, Hill's equation and published values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import jv

import hbsolve as hb
from hbsolve.cli.app import main


def cell(*layers, **options):
    return hb.Stack(layers, units="normalized", **options)


STEPS = cell(*(hb.Layer(0.4, 4, hb.Modulation(0.5, -2 * np.pi * i / 3)) for i in range(3)))
BRAGG = cell(hb.Layer(1, 1), hb.Layer(1 / 3, 9))


def half_trace(omega, epsilon, thickness):
    """cos kL of a unit of vacuum beside another layer."""
    n = np.sqrt(epsilon + 0j)
    one, two = omega, n * omega * thickness
    return np.cos(one) * np.cos(two) - (n + 1 / n) / 2 * np.sin(one) * np.sin(two)


def miss(found, expected):
    """How far the worst of `expected` is from its nearest mode."""
    return np.nanmin(np.abs(np.subtract.outer(expected, np.ravel(found))), axis=-1).max()


def test_bloch_wavenumbers_match_the_reference():
    # From an independent harmonic-balance solver.
    expected = [[1.000523294, -1.001415115], [2.402008883, -2.394685768]]
    found = hb.bands(STEPS, frequency=[0.5, 1.2]).wavenumber.values
    assert found[:, :2] == pytest.approx(np.array(expected), rel=0, abs=6e-10)


def test_a_cells_frequencies_invert_the_reference_wavenumbers():
    found = hb.bands(STEPS, wavenumber=[1.000523294, -2.394685768], frequency_range=(0.2, 1.5))
    assert miss(found.frequency[0].values, [0.5]) < 1e-9
    assert miss(found.frequency[1].values, [1.2]) < 1e-9


def test_a_momentum_gap_has_its_published_edges():
    # Shenyan-kosmoX/floquet-maxwell
    epsilon = 4 / (1 + 0.12 * np.cos(np.arange(32) * np.pi / 16))
    medium = cell(hb.Layer(1, epsilon.mean(), hb.Modulation.from_samples(epsilon - epsilon.mean())))
    (gap,) = hb.bands(medium, wavenumber=[0.9, 1, 1.1]).gaps
    assert gap[:2] == pytest.approx((0.9710928697, 1.0311567427), rel=0, abs=6e-11)
    assert (gap.direction, gap.is_whole) == ("both", True)


def test_sharp_steps_tend_to_the_published_growth():
    # Chengle-Fan/spacetime_crystal_matlab_code. It is 1/ε that is smoothed, since the waves feel
    # its mean: the edges' effect is then of second order.
    time, tones = np.arange(512) * np.pi / 256, hb.Modulation.square(1 / 3, rise=0.01)
    epsilon = 1 / (2 / 3 - sum(t.amplitude * np.cos(t.order * time + t.phase) for t in tones))
    layer = hb.Layer("1 um", epsilon.mean(), hb.Modulation.from_samples(epsilon - epsilon.mean()))
    medium = hb.Stack([layer], modulation_frequency="500 THz")
    (gap,) = hb.bands(medium, wavenumber=2 * np.pi / 0.93e-6, tol=1e-4).gaps
    assert 2 * np.pi * gap.rate * 2e-15 == pytest.approx(0.497877, abs=2e-4)


@pytest.mark.parametrize("conductivity", [0, 0.1])
def test_growth_matches_hills_equation(conductivity):
    def growth(k):
        def slope(t, y):
            d, b = y.reshape(2, 2)
            e = d / (4 + np.cos(t))
            return np.concatenate([k * b - conductivity * e, -k * e])

        run = solve_ivp(slope, (0, 2 * np.pi), [1, 0, 0, 1], "DOP853", rtol=1e-12, atol=1e-13)
        return np.log(np.abs(np.linalg.eigvals(run.y[:, -1].reshape(2, 2))).max()) / (2 * np.pi)

    layer = hb.Layer(0.3, hb.Material(4, conductivity=conductivity), hb.Modulation(1))
    (gap,) = hb.bands(cell(layer), wavenumber=[0.8, 1, 1.2]).gaps
    assert gap.rate == pytest.approx(growth(gap.peak), abs=1e-9)
    assert max(growth(gap.peak - 1e-3), growth(gap.peak + 1e-3)) < gap.rate
    for edge, inward in ((gap.low, 1e-7), (gap.high, -1e-7)):
        assert growth(edge - inward) < 1e-10 < growth(edge + inward)
    (in_cell,) = hb.bands(cell(layer, layer), wavenumber=1, frequency_range=(0, 1)).gaps
    assert in_cell.rate == pytest.approx(growth(1), abs=1e-9)


@pytest.mark.parametrize(("epsilon", "thickness"), [(9, 0.4), (4 - 0.5j, 1), (-25, 7)])
def test_static_wavenumbers_match_two_layers(epsilon, thickness):
    omega = np.linspace(0.1, 3, 12)
    found = hb.bands(cell(hb.Layer(1, 1), hb.Layer(thickness, epsilon)), omega).wavenumber.values
    assert found.shape == (12, 2)
    for k in found.T:
        expected = half_trace(omega, epsilon, thickness)
        assert np.cos(k * (1 + thickness)) == pytest.approx(expected, rel=1e-9)


def test_static_frequencies_match_two_layers():
    k = np.array([0.3, 1.1, -2])
    found = hb.bands(BRAGG, wavenumber=k, frequency_range=(0, 6.2)).frequency.values
    assert found.shape == (3, 4)
    assert np.abs(half_trace(found, 9, 1 / 3) - np.cos(k * 4 / 3)[:, None]).max() < 1e-8


def test_a_quarter_wave_gap_matches_its_closed_form():
    (gap,) = hb.bands(BRAGG, np.linspace(0.5, 2.5, 8)).gaps
    assert gap[:3] == pytest.approx((np.pi / 3, 2 * np.pi / 3, np.log(3) * 3 / 4), rel=1e-9)
    assert gap.direction == "both"
    assert not hb.bands(BRAGG, [0.5, 1.5]).gaps[0].is_whole


@pytest.mark.parametrize("omega", [np.linspace(0.1, 3, 59), [1.05], [1, 1.05]])
def test_lossy_waves_that_only_cross_make_no_gap(omega):
    assert not hb.bands(cell(hb.Layer(1, 4 - 0.2j), hb.Layer(0.5, 4 - 0.2j)), omega).gaps


def test_a_lossy_wave_makes_no_gap_with_its_mirror_image():
    layer = hb.Layer(1, hb.Material(4, conductivity=0.1), hb.Modulation(1))
    assert not hb.bands(cell(layer), [0.9, 1, 1.1]).gaps


def test_a_lossy_quarter_wave_cell_keeps_only_its_odd_gaps():
    lossy = cell(hb.Layer(1, 1), hb.Layer(1 / 3, 9 - 0.2j))
    gaps = hb.bands(lossy, np.pi / 8 * np.arange(1, 15)).gaps
    assert [gap.peak for gap in gaps] == pytest.approx([np.pi / 2, 3 * np.pi / 2], abs=1e-3)
    assert len(hb.bands(lossy, [1, 1.0472]).gaps) == 1


@pytest.mark.parametrize("pieces", [1, 2])
def test_a_slow_modulation_gives_bessel_weights_and_no_mode_of_the_truncation(pieces):
    # The frequency k/√ε(t) swings by 6Ω about its mean, a thousand times less than itself.
    k, swing = 1.2e4, 8e-3
    mean = np.mean(k / np.sqrt(4 + swing * np.cos(np.arange(16) * np.pi / 8)))
    medium = cell(*[hb.Layer(1e-4, 4, hb.Modulation(swing))] * pieces)
    found = hb.bands(medium, wavenumber=k, frequency_range=(mean - 2.5, mean + 2.5), tol=1e-7)
    order, n = np.argsort(found.frequency.values[0].real), np.arange(-2, 3)
    assert found.frequency.values[0, order] == pytest.approx(mean + n, rel=1e-7)
    assert found.weight.values[0, order] == pytest.approx(jv(n, 6) ** 2, abs=2e-3)


def test_rounding_does_not_widen_a_cells_momentum_gap():
    unit = 299792458 / (2 * np.pi * 1e14)
    halves = hb.Stack([hb.Layer(0.3 * unit, 4, hb.Modulation(1))] * 2, modulation_frequency=1e14)
    given = {"wavenumber": np.array([0.8, 1]) / unit, "frequency_range": (0, 1e14)}
    (gap,) = hb.bands(halves, **given).gaps
    # The bulk medium's edge is checked against Hill's equation above.
    (bulk,) = hb.bands(cell(hb.Layer(1, 4, hb.Modulation(1))), wavenumber=[0.8, 1]).gaps
    assert gap.low * unit == pytest.approx(bulk.low, abs=1e-9)


def test_a_point_with_no_carrier_warns_and_is_no_edge_of_a_gap():
    plasma = hb.Material(1, lorentz=[hb.Lorentz(1.3, 0, 0)])
    layer = hb.Layer(1, plasma, hb.Modulation(0.2, target="lorentz[0].strength"))
    with pytest.warns(hb.ConvergenceWarning, match="no mode has a weight"):
        above = hb.bands(cell(layer), [1, 1.1, 1.4]).gaps[0]
    assert (above.low, above.is_whole) == (1.1, False)


def test_growth_from_a_constant_negative_permittivity_warns():
    with pytest.warns(hb.ConvergenceWarning, match="may be false"):
        hb.bands(cell(hb.Layer(1, -4), hb.Layer(1, 1)), wavenumber=0.5)


def test_a_loaded_line_matches_its_closed_form():
    line = cell(hb.Layer(1, 1), hb.Sheet(capacitance=2, conductance=0.1))

    def cosine(omega):
        return np.cos(omega) + 0.5j * (0.1 + 2j * omega) * np.sin(omega)

    assert np.cos(hb.bands(line, 0.7).wavenumber.values) == pytest.approx(cosine(0.7), rel=1e-12)
    found = hb.bands(line, wavenumber=1, frequency_range=(0.1, 4)).frequency.values
    assert cosine(found) == pytest.approx(np.full((1, 2), np.cos(1)), rel=1e-8)


def test_a_long_stack_decays_by_im_k():
    layers = [
        hb.Layer(1, 1),
        hb.Sheet(capacitance=0.2, modulation=hb.Modulation(0.02, target="capacitance")),
        hb.Layer(0.4, 9 - 3j, hb.Modulation(0.5, 1)),
    ]
    # The carrier is the lowest harmonic, so its mode is the one that survives longest.
    shorter, longer = (
        hb.solve(cell(*layers * count), 0.2, method="cascade", max_harmonic=6, tol=1e-3)
        .t.sel(source="left", harmonic=0)
        .item()
        for count in (300, 301)
    )
    carrier = hb.bands(cell(*layers), 0.2).wavenumber.values[0, :2]
    assert miss(carrier, [1j * np.log(longer / shorter) / 1.4]) < 1e-7


def test_an_opaque_modulated_cell_matches_its_own_halves():
    metal = hb.Layer(0.5, hb.Material(1, lorentz=[hb.Lorentz(40, 0, 0.1)]))
    half = [hb.Layer(1, 4, hb.Modulation(0.2)), metal]
    one, two = (hb.bands(cell(*half * n), 1.3, tol=1e-6).wavenumber.values[0, :2] for n in (1, 2))
    assert np.abs(one.imag).min() * 1.5 > 20
    assert np.sort(two.imag) == pytest.approx(np.sort(one.imag), rel=1e-6)


@pytest.mark.parametrize(
    "material",
    [hb.Material(4 - 0.1j), hb.Material(4, permeability=1.5, lorentz=[hb.Lorentz(2, 5.2, 0.1)])],
)
def test_a_travelling_wave_is_the_same_in_bulk_and_as_a_cell(material):
    layer = hb.Layer(np.pi / 4, material, hb.Modulation(0.2, wavenumber=8))
    sliced = cell(layer, hb.Sheet(conductance=0))
    for given, sought in (({"frequency": 0.6}, "wavenumber"), ({"wavenumber": 1.3}, "frequency")):
        if sought == "frequency":
            given["frequency_range"] = (0.3, 0.9)
        bulk, repeated = (hb.bands(each, **given, tol=1e-6) for each in (cell(layer), sliced))
        assert (bulk.dataset.attrs["period"], repeated.dataset.attrs["period"]) == (0, np.pi / 4)
        assert miss(repeated.dataset[sought].values, bulk.dataset[sought].values[0, :1]) < 1e-6


def test_a_moving_grating_has_unequal_gaps_on_continuous_true_branches():
    medium, omega = hb.examples.load("space-time-crystal"), np.linspace(0.6, 2.4, 61)
    found = hb.bands(medium, omega)
    left, right = sorted(sorted(found.gaps, key=lambda gap: gap.rate)[-2:])
    assert (left.direction, right.direction) == ("left", "right")
    # Coupled waves: 2ω + 2(ω ± 1) = 6, and the decay is Δε·√(k₀k₁)/4ε.
    assert (left.peak, right.peak) == pytest.approx((1, 2), abs=0.01)
    assert [left.rate, right.rate] == pytest.approx([0.6 * np.sqrt(8) / 16] * 2, rel=0.01)
    assert np.nanmax(np.abs(found.wavenumber.diff("frequency"))) < 0.15
    finer = hb.bands(medium, omega[::10], max_harmonic=20)
    for own, better, error, weight in zip(
        found.wavenumber.values[::10],
        finer.wavenumber.values,
        found.error_estimate.values[::10],
        found.weight.values[::10],
        strict=True,
    ):
        heavy = weight > 2e-3
        assert all(
            miss(better, [k]) <= e + 1e-12 for k, e in zip(own[heavy], error[heavy], strict=True)
        )


def test_branches_cross_and_keep_the_order_of_the_points():
    omega = np.random.default_rng(0).permutation(np.linspace(0.2, 5, 30))
    found = hb.bands(cell(hb.Layer(1, 4), hb.Layer(0.5, 4)), omega)
    phase = np.exp(-1.5j * found.wavenumber.values)
    forward = int(abs(phase[0, 0] - np.exp(-3j * omega[0])) > 1e-6)
    assert phase[:, forward] == pytest.approx(np.exp(-3j * omega))
    assert not found.gaps


def test_a_branch_keeps_its_direction_through_every_gap():
    found = hb.bands(cell(hb.Layer(1, 4), hb.Layer(0.7, 1.5)), np.linspace(0.1, 9, 150))
    assert len(found.gaps) > 5
    for k in found.wavenumber.values.T:
        rising = np.angle(np.exp(1.7j * np.diff(k.real)))
        heading = np.where(np.abs(k.imag) > 1e-9, -k.imag, np.append(rising, rising[-1]))
        assert len(set(np.sign(heading))) == 1


def test_si_and_normalized_units_give_the_same_branches():
    unit, omega = 299792458 / (2 * np.pi * 1e10), np.linspace(0.3, 1.4, 12)
    plain, si = ([hb.Layer(d, 4, hb.Modulation(0.5)), hb.Layer(0.7 * d, 1.5)] for d in (1, unit))
    expected = hb.bands(cell(*plain), omega).wavenumber.values[:, :2]
    found = hb.bands(hb.Stack(si, modulation_frequency=1e10), omega * 1e10).wavenumber.values
    assert found[:, :2] * unit == pytest.approx(expected, abs=1e-9)


def test_a_narrow_range_finds_a_mode_that_swings_into_it():
    k, layer = 1.2e4, hb.Layer(1e-4, 4, hb.Modulation(8e-3))
    given = {"wavenumber": k, "frequency_range": (6004.9, 6005.1), "tol": 1e-7}
    for medium in (cell(layer), cell(layer, layer)):
        assert hb.bands(medium, **given).weight.item() == pytest.approx(jv(5, 6) ** 2, abs=2e-3)


def test_too_few_harmonics_warn_and_give_only_confirmed_modes():
    strong = cell(hb.Layer(1, 4, hb.Modulation(2)))
    with pytest.warns(hb.ConvergenceWarning, match="left out"):
        found = hb.bands(strong, 1.3, max_harmonic=4)
    assert miss(hb.bands(strong, 1.3).wavenumber.values, found.wavenumber.values[0]) < 1e-3


def test_modes_that_spread_over_all_harmonics_are_not_confirmed_by_chance():
    strong = hb.examples.load("isolator-strong")
    with pytest.raises(hb.LimitError, match="do not settle"):
        hb.bands(strong, 3.86, max_harmonic=4)
    with pytest.warns(hb.ConvergenceWarning, match="left out"):
        found = hb.bands(strong, 3.86, max_harmonic=12)
    omega, one = np.diag(3.86 + np.arange(-40, 41)), np.eye(81)

    def crossing(thickness, epsilon, tone):
        coupling = epsilon * one + tone * np.eye(81, k=-1) + np.conj(tone) * np.eye(81, k=1)
        return expm(-1j * thickness * np.block([[0 * one, omega], [omega @ coupling, 0 * one]]))

    transfer = crossing(0.825, 16, 2j) @ crossing(1.1, 1, 0) @ crossing(0.825, 16, 2)
    assert miss(1j * np.log(np.linalg.eigvals(transfer)) / 2.75, found.wavenumber.values[0]) < 1e-3


@pytest.mark.parametrize(
    ("stack", "options", "error", "words"),
    [
        (cell(hb.Sheet(capacitance=1)), {"frequency": 1}, hb.InputError, "no length"),
        (BRAGG, {}, hb.InputError, "give one of"),
        (BRAGG, {"frequency": 1, "wavenumber": 1}, hb.InputError, "give one of"),
        (BRAGG, {"wavenumber": "1 rad/m"}, hb.InputError, "normalized"),
        (BRAGG, {"wavenumber": 1, "frequency_range": (2, 1)}, hb.InputError, "lower first"),
        (BRAGG, {"frequency": np.ones(100_001)}, hb.LimitError, "100,000"),
        (BRAGG, {"wavenumber": 1, "frequency_range": (0, 1e4)}, hb.LimitError, "narrower"),
        (STEPS, {"frequency": 1, "max_harmonic": 501}, hb.LimitError, "500"),
        (STEPS, {"frequency": np.arange(1, 99), "max_harmonic": 400}, hb.LimitError, "effort"),
        (
            cell(hb.Layer(1, 4 - 0.1j, hb.Modulation(1))),
            {"wavenumber": np.arange(50), "max_harmonic": 50},
            hb.LimitError,
            "effort",
        ),
        (
            cell(hb.Layer(1, 4, hb.Modulation(1, wavenumber=2))),
            {"frequency": 1},
            hb.UnsupportedError,
            "luminal",
        ),
    ],
)
def test_bad_input_is_refused_by_name(stack, options, error, words):
    with pytest.raises(error, match=words):
        hb.bands(stack, **options)


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    hb.bands(STEPS, np.linspace(0.7, 0.9, 12), progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1

    def cancel(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hb.bands(STEPS, 1.1, progress=cancel)


@pytest.mark.parametrize("points", ["0.8:1.2:5", "0.3"])
def test_the_command_saves_what_loads_back_whole(points, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["bands", "photonic-time-crystal", "-k", points, "-o", "bands.nc"]) == 0
    loaded = hb.Bands.load("bands.nc")
    assert ("momentum gap both ways" in capsys.readouterr().out) == (":" in points)
    again = hb.bands(loaded.stack, wavenumber=loaded.wavenumber.values)
    xr.testing.assert_identical(loaded.dataset, again.dataset)
    assert loaded.gaps == again.gaps
    loaded.save("bands.csv")
    table = pd.read_csv("bands.csv").query("mode == 0")
    assert table["frequency_imag"].values == pytest.approx(loaded.frequency.values[:, 0].imag)

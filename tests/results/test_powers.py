"""Powers stay reciprocal and passive whatever the half-spaces; and their dependence on phase."""

import shutil
import warnings
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import skrf
import xarray as xr

import hbsolve as hb

DATA = Path(__file__).parent.parent / "data"


def random_material(rng):
    return [
        hb.Material(rng.uniform(1, 12)),
        hb.Material.from_index(rng.uniform(1, 2), 10 ** rng.uniform(-12, -3)),
        hb.Material.from_index(rng.uniform(0.05, 4), rng.uniform(0, 6)),
        hb.Material(rng.uniform(1, 5), conductivity=10 ** rng.uniform(-3, 4)),
        hb.Material(2, lorentz=hb.Lorentz(rng.uniform(1e9, 3e10), 0, 1e9)),
    ][rng.integers(5)]


def film_on_gold():
    return hb.Stack([hb.Layer("100 nm", 2.1)], right=hb.Material.from_library("main/Au/Johnson"))


@pytest.mark.parametrize("seed", range(40))
def test_static_stack_is_reciprocal_and_passive(seed, tmp_path):
    rng = np.random.default_rng(seed)
    layers = [hb.Layer(rng.uniform(0, 2e-3), random_material(rng)) for _ in range(seed % 4)]
    left, right, angle = random_material(rng), random_material(rng), 0
    if seed % 3 == 0:
        left, angle = hb.Material(1), rng.uniform(0, 1.5)
    stack = hb.Stack(layers, left, right)
    incidence = {"angle": angle, "polarization": "sp"[seed % 2]}
    result = hb.solve(stack, [3e9, 1e10], **incidence)
    assert np.abs(result.isolation_db.values).max() < 1e-7
    assert (result.transmittance + result.reflectance).values.max() <= 1 + 1e-9
    assert result.transmittance.values.min() >= 0
    assert result.insertion_loss_db.values.min() >= -1e-9
    result.save(tmp_path / "a.s2p")
    s = skrf.Network(tmp_path / "a.s2p").s
    np.testing.assert_allclose(s, s.mT, atol=1e-9)
    assert np.linalg.svd(s, compute_uv=False).max() <= 1 + 1e-9
    np.testing.assert_allclose(np.abs(s[:, 1, 1]) ** 2, result.reflectance[:, 1, 0], atol=1e-12)
    inside = hb.fields(stack, 3e9, "right", positions=[0], **incidence)
    leaving = (inside.result.transmittance + inside.result.reflectance).sel(source="right").sum()
    assert leaving + inside.absorbed.sum() == pytest.approx(1, abs=1e-8)


def test_bare_metal_takes_what_fresnel_says_from_either_side():
    index = 0.18 - 3.4j
    stack = hb.Stack([], right=hb.Material.from_index(0.18, 3.4))
    result = hb.solve(stack, wavelength="633 nm")
    reflectance = abs((1 - index) / (1 + index)) ** 2
    np.testing.assert_allclose(result.reflectance.values.ravel(), reflectance, rtol=1e-12)
    np.testing.assert_allclose(result.transmittance.values.ravel(), 1 - reflectance, rtol=1e-12)


def test_barely_lossy_glass_gives_the_powers_of_clear_glass():
    stack = hb.Stack([], left=hb.Material.from_index(1.5, 1e-9))
    result = hb.solve(stack, wavelength="633 nm")
    np.testing.assert_allclose(result.reflectance.values.ravel(), 0.04, atol=1e-9)


def test_design_finds_no_isolation_in_a_film_on_gold():
    free = {"layers[0].thickness": ("50 nm", "150 nm")}
    design = hb.optimize(film_on_gold(), 473.6e12, free, starts=2, max_loss_db=30)
    assert abs(design.isolation_db) < 1e-6
    assert design.insertion_loss_db > 0
    assert not design.success


def test_stored_powers_from_inside_an_absorber_are_mended(tmp_path):
    loaded = hb.Result.load(DATA / "format-1-absorber.nc")
    folder = shutil.copytree(DATA / "checkpoint-format-1-absorber", tmp_path / "checkpoint")
    job = {"parameters": {"right.k": [0, 3.4]}, "wavelength": ["600 nm", "633 nm"]}
    resumed = hb.sweep(loaded.stack, **job, checkpoint=folder)
    for result in (loaded, resumed):
        assert np.abs(result.isolation_db.values).max() < 1e-9
        np.testing.assert_allclose(result.transmittance + result.reflectance, 1, atol=1e-9)


def test_an_old_file_with_an_impossible_harmonic_is_refused_before_it_is_padded(tmp_path):
    stored = xr.load_dataset(DATA / "format-1-absorber.nc", engine="h5netcdf")
    damaged = stored.assign_coords(harmonic=stored["harmonic"] + 10**6)
    damaged.to_netcdf(path := tmp_path / "old.nc", engine="h5netcdf")
    with pytest.raises(hb.InputError, match=r"holds harmonic 1e\+06"):
        hb.Result.load(path)


def amplifier():
    return hb.Stack([hb.Layer(0.72, 2.7, hb.Modulation(0.22))], units="normalized")


def test_powers_are_the_mean_over_phase_where_sidebands_mirror():
    """The two gains are those published with Shenyan-kosmoX/floquet-maxwell."""
    gains = {0: 1.02941998659, np.pi / 2: 0.97589325853}
    with pytest.warns(UserWarning, match="average over that phase") as caught:
        result = hb.solve(amplifier(), 0.5)
    assert caught[0].filename == __file__
    assert (
        float(str(caught[0].message).split("up to ")[1].split()[0]) >= np.ptp([*gains.values()]) / 2
    )
    lit = result.dataset.sel(source="left").isel(frequency=0)
    total = (lit["transmittance"] + lit["reflectance"]).sum()
    assert total == pytest.approx(np.mean(list(gains.values())), abs=1e-9)
    upper = np.arange(result.dataset.attrs["max_harmonic"])
    for phase, gain in gains.items():
        waves = np.exp(1j * phase) * lit[["t", "r"]].to_dataarray()
        real = waves.sel(harmonic=upper).values + waves.sel(harmonic=-upper - 1).values.conj()
        assert (np.abs(real) ** 2).sum() == pytest.approx(gain, abs=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda: hb.fields(amplifier(), 0.5),
        lambda: hb.gradient(amplifier(), 0.5, "layers[0].thickness"),
        lambda: hb.sweep(amplifier(), [0.4, 0.7], {"modulation_frequency": [0.8, 0.9]}),
        lambda: hb.sweep(amplifier(), 0.5, {"angle": [0, 0.3]}),
    ],
)
def test_every_call_warns_of_mirror_sidebands(call):
    with pytest.warns(UserWarning, match="at 1 of .* 2ω/Ω is an integer"):
        call()


def test_no_warning_where_the_mirror_is_absent_or_faint():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hb.solve(amplifier(), [0.5001, 4.5])
        hb.solve(amplifier(), 0.5, angle=0.3)
    assert caught == []


@pytest.mark.filterwarnings("error")
def test_a_fit_of_t_does_not_warn_of_powers():
    model = hb.tcmt.fit(amplifier(), np.linspace(0.375, 0.625, 65), 2)
    assert 0.5 in model.result.t.frequency


@pytest.mark.parametrize(
    "selection",
    [{"right.k": 1}, {"frequency": 0}, {"source": 1}, {"harmonic": 2}, {"harmonic": [2, 3, 4]}],
    ids=str,
)
def test_an_old_file_of_part_of_a_sweep_is_mended_too(selection, tmp_path):
    stack = hb.Stack([hb.Layer(1, 4, hb.Modulation(0.3))], right=2.25, units="normalized")
    swept = hb.sweep(stack, [0.3, 0.7], {"right.k": [0, 2]}, max_harmonic=2, tol=1)
    part = swept.dataset.isel(selection).assign_coords(sample="A")
    wrong = part.assign(transmittance=part.transmittance + 30, reflectance=part.reflectance + 30)
    hb.Result(wrong, stack).save(path := tmp_path / "part.nc")
    with h5netcdf.File(path, "a") as file:
        del file.attrs["incident_power"]
    xr.testing.assert_allclose(hb.Result.load(path).dataset, part)


@pytest.mark.parametrize("path", ["right.n", "angle"])
def test_touchstone_of_one_point_of_a_sweep_has_that_points_ports(path, tmp_path):
    stack = hb.Stack([], right=2.25)
    swept = hb.sweep(stack, [1e9, 2e9], {path: [3.0] if path == "right.n" else [np.pi / 3]})
    hb.Result(swept.dataset.isel({path: 0}), stack).save(file := tmp_path / "point.s2p")
    ratio = 3 if path == "right.n" else np.sqrt(2.25 - 0.75) / 0.5
    through = np.abs(skrf.Network(file).s[:, [1, 0], [0, 1]]) ** 2
    np.testing.assert_allclose(through, 4 * ratio / (1 + ratio) ** 2)


def test_an_evanescent_wave_carries_zero_with_no_minus_sign():
    result = hb.solve(hb.Stack([], left=2.25), 1e9, angle="60 deg")
    assert str(result.transmittance.sel(source="left").item()) == "0.0"


@pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning")
def test_the_papers_resonance_on_a_metal_peaks_at_the_transmittance():
    stack = hb.Stack([hb.Layer(0.825, 16)], right=-11 - 1.2j, units="normalized")
    model = hb.tcmt.fit(stack, [3.4, 3.7], 1, form="paper")
    fitted = model.parameters.set_index("name").magnitude
    peak = hb.solve(stack, fitted["omega0"]).transmittance.sel(source="left").item()
    assert (fitted["kappa1*kappa2"] / fitted["gamma"]) ** 2 == pytest.approx(peak)


def test_the_papers_models_refuse_a_half_space_that_carries_no_wave():
    stack = hb.Stack([hb.Layer(0.825, 16)], right=-4, units="normalized")
    with pytest.raises(hb.UnsupportedError, match="no wave can come"):
        hb.tcmt.fit(stack, [3.4, 3.7], 1, form="paper")

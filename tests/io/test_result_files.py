from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skrf
import xarray as xr

import hbsolve as hb
from hbsolve.io import tidy_csv

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def result():
    gold = hb.Material.from_library("main/Au/Johnson", extrapolate=True)
    layers = [hb.Layer("20 nm", gold), hb.Layer("300 nm", 4, hb.Modulation(0.1), "µ-cavity")]
    stack = hb.Stack(layers, modulation_frequency="1 THz", run={"wavelength": "1 um"})
    return hb.solve(stack, wavelength=[6e-7, 7e-7, 8e-7], angle=0.3, method="cascade")


@pytest.fixture(scope="module")
def swept(result):
    """Two more dimensions, one of them complex, and a variable of text."""
    axes = {"layers[1].modulation[0].phase": [0.0, 1.0], "right.permittivity": [2 - 1j]}
    dataset = result.dataset.expand_dims(axes)
    dataset["failure"] = (tuple(axes), np.array([[""], ["=1+1, µ"]], dtype=object))
    return hb.Result(dataset, result.stack)


def test_netcdf_loads_back_whole(tmp_path, result, swept):
    for original in (result, swept):
        original.save(tmp_path / "a.nc")
        loaded = hb.Result.load(tmp_path / "a.nc")
        xr.testing.assert_identical(loaded.dataset, original.dataset)
        assert (loaded.stack, loaded.stack.run) == (original.stack, original.stack.run)


def test_format_1_still_loads():
    loaded = hb.Result.load(DATA / "format-1.nc")
    assert loaded.stack == hb.examples.load("isolator-strong")
    carrier = abs(loaded.t.sel(frequency=3.86, harmonic=0))
    np.testing.assert_allclose(carrier, [0.314614, 0.980160], atol=1e-6)


def test_file_that_is_no_result_is_refused(tmp_path, result):
    result.save(tmp_path / "a.csv")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((DATA / "format-1.nc").read_bytes()[:3000])
    for name in ("a.csv", "other.nc", "cut.nc"):
        with pytest.raises(hb.InputError, match="not a result saved as NetCDF"):
            hb.Result.load(tmp_path / name)


def test_newer_format_is_refused(tmp_path):
    stored = xr.load_dataset(DATA / "format-1.nc", engine="h5netcdf")
    stored.assign_attrs(hbsolve_format=2).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with pytest.raises(hb.InputError, match="upgrade"):
        hb.Result.load(tmp_path / "a.nc")


def test_csv_matches_the_result(tmp_path, result, monkeypatch):
    monkeypatch.setattr(tidy_csv, "_ROWS_AT_ONCE", 7)
    result.save(tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    read = table.set_index(["frequency", "source", "harmonic"]).to_xarray()
    read = read.reindex(result.t.indexes)
    np.testing.assert_allclose(read.t_real + 1j * read.t_imag, result.t, rtol=1e-12)
    np.testing.assert_allclose(read.reflectance, result.reflectance, rtol=1e-12)
    np.testing.assert_allclose(read.isolation_db[:, 1, 0], result.isolation_db, atol=1e-12)


def test_csv_of_a_sweep_keeps_text_inert(tmp_path, swept):
    swept.save(tmp_path / "a.csv")
    last = pd.read_csv(tmp_path / "a.csv").iloc[-1]
    assert last["failure"] == "'=1+1, µ"
    assert (last["layers[1].modulation[0].phase"], last["right.permittivity_imag"]) == (1, -1)


def touchstone(tmp_path, stack, **options):
    hb.solve(stack, **options, method="cascade").save(tmp_path / "a.s2p")
    return skrf.Network(tmp_path / "a.s2p")


def test_touchstone_of_an_interface_matches_fresnel(tmp_path):
    network = touchstone(tmp_path, hb.Stack([], right=4), wavelength=[0.1, 0.2, 0.2])
    np.testing.assert_allclose(network.f, [299_792_458 / 0.2, 299_792_458 / 0.1])
    through = np.sqrt(8) / 3
    np.testing.assert_allclose(network.s, [[[-1 / 3, through], [through, 1 / 3]]] * 2, atol=1e-14)


def test_touchstone_s21_is_from_the_left(tmp_path):
    stack = hb.examples.load("microwave-isolator")
    network = touchstone(tmp_path, stack, frequency="3.86 GHz")
    t = hb.solve(stack, "3.86 GHz", method="cascade").t.sel(harmonic=0)[0]
    np.testing.assert_allclose([network.s[0, 1, 0], network.s[0, 0, 1]], t, atol=1e-14)


def test_touchstone_refuses_what_is_no_two_port(tmp_path, swept):
    with pytest.raises(hb.UnsupportedError, match="normalized"):
        touchstone(tmp_path, hb.Stack([], units="normalized"), frequency=1)
    with pytest.raises(hb.UnsupportedError, match="no wave can come"):
        touchstone(tmp_path, hb.Stack([], left=4), frequency=1e9, angle=1)
    with pytest.raises(hb.UnsupportedError, match="sweeps"):
        swept.save(tmp_path / "a.s2p")
    assert not list(tmp_path.iterdir())

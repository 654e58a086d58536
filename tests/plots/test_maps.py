"""Maps of a sideband, and the loss limit, on results whose powers are set by hand."""

import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import hbsolve as hb

GAP = "layers[0].thickness"
X, Y = np.linspace(1, 3, 81), np.linspace(1, 3, 61)


def result(loss_db, isolation_db):
    """Each argument is a function of the frequency and the thickness."""
    x, y = np.meshgrid(X, Y)
    power = np.zeros((*x.shape, 2, 2))
    power[..., 0, 0] = 10 ** (-loss_db(x, y) / 10)
    power[..., 1, 0] = power[..., 0, 0] * 10 ** (-isolation_db(x, y) / 10)
    power[..., 1, 1] = 1e-3 * x / y
    dims = (GAP, "frequency", "source", "harmonic")
    dataset = xr.Dataset(
        {
            "transmittance": (dims, power),
            "reflectance": (dims, power / 2),
            "error_estimate": (dims[:2], 0 * x),
        },
        {GAP: Y, "frequency": X, "source": ["left", "right"], "harmonic": [0, 2]},
    )
    return hb.Result(dataset, hb.Stack([hb.Layer(1, 4)], units="normalized"))


BOWL = result(lambda x, y: 1 + 8 * ((x - 2) ** 2 + (y - 2) ** 2), lambda x, y: 10 * x)


def test_the_best_point_keeps_within_the_contour_of_the_loss_limit():
    plot = hb.plots.sweep_map(BOWL, max_loss_db=3.001)
    _, hatching, contour, _, ring = plot
    assert np.hypot(*(contour.array() - 2).T) == pytest.approx(0.5, abs=1e-3)
    x, y = hatching.split(datatype="array")[0].T
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert area == pytest.approx(4 - np.pi / 4, abs=2e-3)
    assert ring.array().tolist() == [[2.5, 2]]
    assert hb.plots.best_point(BOWL, max_loss_db=3.001) == {GAP: 2, "frequency": 2.5}
    assert hb.plots.best_point(BOWL)["frequency"] == 3
    assert hv.render(plot).renderers[1].glyph.hatch_pattern


def test_nothing_is_ringed_where_no_point_is_best():
    assert not len(hb.plots.sweep_map(BOWL, max_loss_db=0.5).values()[-1])
    with pytest.raises(hb.InputError, match=r"the least is 1\.00 dB"):
        hb.plots.best_point(BOWL, max_loss_db=0.5)
    reciprocal = result(lambda x, y: x, lambda x, y: 1e-9 * y)
    assert not len(hb.plots.sweep_map(reciprocal).values()[-1])


def test_a_sidebands_power_fills_the_scale_and_its_most_is_best():
    image, *_, ring = hb.plots.sweep_map(BOWL, "reflectance_right", harmonic=2)
    assert image.vdims[0].label == "reflectance from the right, harmonic +2"
    assert image.opts.get("plot").kwargs["clim"] == pytest.approx((0, 1.5e-3))
    assert ring.array().tolist() == [[3, 1]]
    for quantity, harmonic, cause in (
        ("isolation", 2, "no power"),
        ("reflectance_left", 1, "0, 2"),
    ):
        with pytest.raises(hb.InputError, match=cause):
            hb.plots.sweep_map(BOWL, quantity, harmonic=harmonic)

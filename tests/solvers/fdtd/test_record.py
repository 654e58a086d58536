import numpy as np
import pytest

import hbsolve as hb
from tests.reference import stack_of

SLAB = stack_of("asymmetric-slab")


@pytest.mark.parametrize("source", ["left", "right"])
def test_late_record_matches_the_sum_of_the_harmonics(source):
    late = hb.record(SLAB, 2.3, source, duration=70).sel(time=slice(55, None))
    exact = hb.solve(SLAB, 2.3).dataset.sel(source=source).isel(frequency=0)
    waves = np.exp(1j * (2.3 + exact.harmonic) * late.time)
    near, far = (late.isel(position=end) for end in ((0, -1) if source == "left" else (-1, 0)))
    reflected, transmitted = ((waves * exact[key]).sum("harmonic").real for key in "rt")
    np.testing.assert_allclose(near, np.cos(2.3 * late.time) + reflected, atol=5e-3)
    np.testing.assert_allclose(far, transmitted, atol=5e-3)


def test_record_between_an_inline_sheet_and_a_wall_matches_the_standing_wave():
    layers = [
        hb.Sheet(resistance=1, placement="inline"),
        hb.Layer(0.4, hb.Material(permeability=4)),
    ]
    stack = hb.Stack(layers, right="pec", units="normalized")
    late = hb.record(stack, 1.5, duration=60, points=21).sel(time=slice(45, None))
    stub = 2j * np.tan(1.2)
    inside = 2 * stub / (2 + stub) * np.sin(3 * (0.4 - late.position)) / np.sin(1.2)
    field = inside.where(late.position > 0, 2 * (1 + stub) / (2 + stub))
    # Between the nodes of so thin a layer, linear interpolation is 0.4% off.
    np.testing.assert_allclose(late, (np.exp(1.5j * late.time) * field).real, atol=1e-2)


def test_front_crosses_a_matched_layer_at_the_speed_of_light():
    stack = hb.Stack([hb.Layer("1.5 m", 4)], 4, 4)
    field = hb.record(stack, "1 GHz", duration=9e-9, frames=91, points=31)
    assert (field.shape, field.time.units, field.position.units) == ((91, 31), "s", "m")
    assert (field.time[-1], field.position[-1]) == pytest.approx((9e-9, 1.5))
    since = field.time - 2 * field.position / 299_792_458
    assert np.abs(field.where(since < 0)).max() < 1e-9
    assert np.abs((field - np.cos(2e9 * np.pi * since)).where(since > 4e-9)).max() < 5e-3


def test_unstable_stack_is_recorded_until_it_would_overflow(monkeypatch):
    stack = stack_of("cavity-far-above-threshold")
    assert np.abs(hb.record(stack, 0.5, duration=400, frames=50)).max() > 100
    monkeypatch.setattr("hbsolve.solvers.fdtd.record._LARGEST", 10)
    with pytest.raises(hb.UnstableError, match="shorter duration"):
        hb.record(stack, 0.5, duration=400, frames=50)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency": [1, 2]}, "one frequency"),
        ({"source": "lft"}, "Did you mean 'left'"),
        ({"duration": -1}, "duration"),
        ({"duration": 1e12}, "would take about"),
        ({"duration": 1e308}, "would take"),
        ({"frames": 1}, "frames"),
        ({"frames": 10**6, "points": 10**6}, "memory"),
        ({"stack": hb.Stack([], units="normalized")}, "no thickness"),
        ({"stack": hb.Stack([hb.Sheet(1)], units="normalized")}, "no thickness"),
        ({"stack": hb.Stack(SLAB.layers, 1, "pmc", 1, "normalized"), "source": "right"}, "wall"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.record(**{"stack": SLAB, "frequency": 2.3, **options})

"""Each plot shows the right numbers on the right axes, and Bokeh can draw it."""

from functools import cache

import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import hbsolve as hb
from hbsolve import plots

ISOLATOR = hb.examples.load("isolator-strong")
MICROWAVE = hb.examples.load("microwave-isolator")
PHASE = "layers[2].modulation[0].phase"
# |t| of the isolator's harmonics −1…2 at 3.86, from the reference solver.
FROM_LEFT = np.array([0.474936, 0.314614, 0.599370, 0.470668])
FROM_RIGHT = np.array([0.087612, 0.980160, 0.124252, 0.037202])
# A half-wave slab passes the wave whole: E = cos 4x − j·sin(4x) / 4.
HALF_WAVE = hb.Stack([hb.Layer(np.pi / 4, 16)], units="normalized")


@cache
def result():
    return hb.solve(ISOLATOR, [3.9, 3.86, 3.8])


@cache
def swept():
    return hb.sweep(ISOLATOR, [3.7, 3.86], {PHASE: [0, np.pi / 2, np.pi]}, tol=1e-6)


@cache
def model():
    return hb.tcmt.fit(hb.examples.load("pair-quadrature"), np.linspace(298.4, 301.4, 61), 2)


def drawn(plot, kind):
    """The plot's elements of one kind, once Bokeh has accepted the whole."""
    assert hv.render(plot, backend="bokeh").renderers
    return [element for element in plot if type(element) is kind]


def test_spectrum_is_sorted_and_labelled():
    left, right = drawn(plots.spectrum(result(), -1, quantity="t"), hv.Curve)
    assert (left.label, right.label) == ("from the left", "from the right")
    assert left["x"].tolist() == [3.8, 3.86, 3.9]
    assert [left["y"][1], right["y"][1]] == pytest.approx([FROM_LEFT[0], FROM_RIGHT[0]], abs=1e-6)
    assert left.vdims[0].label == "|t|, harmonic −1"


@pytest.mark.parametrize("quantity", ["t", "transmittance"])
def test_decibels_are_those_of_power(quantity):
    left = plots.spectrum(result(), quantity=quantity, db=True).values()[0]
    assert left["y"][1] == pytest.approx(20 * np.log10(FROM_LEFT[1]), abs=1e-4)


def test_spectrum_of_a_sweep_runs_along_the_parameter():
    curve = plots.spectrum(hb.sweep(ISOLATOR, 3.86, {PHASE: [0, np.pi / 2]}, tol=1e-4)).values()[0]
    assert curve["x"] == pytest.approx([0, 90])
    assert curve.kdims[0].pprint_label == f"{PHASE} (deg)"


def test_harmonics_takes_the_nearest_frequency():
    sides = drawn(plots.harmonics(result(), 3.87), hv.Rectangles)
    for bars, expected in zip(sides, (FROM_LEFT, FROM_RIGHT), strict=True):
        heights = dict(zip(bars["n"], bars["y1"], strict=True))
        assert [heights[n] for n in range(-1, 3)] == pytest.approx(expected**2, abs=2e-6)


def test_map_is_centred_on_zero_and_rings_the_best_point():
    plot = plots.sweep_map(swept(), "contrast")
    (image,) = drawn(plot, hv.Image)
    low, high = image.opts.get("plot").kwargs["clim"]
    assert low == -high
    assert image.dimension_values(2, flat=False)[1, 1] == pytest.approx(
        FROM_LEFT[1] ** 2 - FROM_RIGHT[1] ** 2, abs=1e-5
    )
    assert plots.best_point(swept(), "contrast") == {PHASE: np.pi / 2, "frequency": 3.86}
    assert plot.values()[-1].array().ravel() == pytest.approx([3.86, 90])


def test_map_of_a_reciprocal_stack_does_not_magnify_rounding():
    uneven = hb.sweep(HALF_WAVE, [1, 1.1, 1.5], {"layers[0].thickness": [0.5, 1]})
    (mesh,) = drawn(plots.sweep_map(uneven), hv.QuadMesh)
    assert mesh.opts.get("plot").kwargs["clim"] == (-0.1, 0.1)


def test_fields_and_snapshot_show_the_standing_wave():
    inside = hb.fields(HALF_WAVE, 1.0)
    (carrier,) = drawn(plots.fields(inside), hv.Curve)
    wave = np.cos(4 * carrier["x"]) - 0.25j * np.sin(4 * carrier["x"])
    assert carrier["y"] == pytest.approx(np.abs(wave), abs=1e-6)
    (instant,) = drawn(plots.snapshot(inside, 1.0), hv.Curve)
    assert instant["y"] == pytest.approx((wave * np.exp(1j)).real, abs=1e-6)


def test_snapshots_in_si_stay_inside_the_envelope_and_repeat():
    inside = hb.fields(MICROWAVE, "3.5 GHz", tol=1e-4)
    _, band, first = plots.snapshot(inside, 0.13e-9, quantity="h")
    assert (np.abs(first["y"]) <= 1.001 * band["y2"]).all()
    # One period of the 1 GHz modulation is three and a half of the carrier.
    later = plots.snapshot(inside, 1.13e-9, quantity="h").values()[-1]
    assert later["y"] == pytest.approx(-first["y"], abs=1e-9)
    assert (first.kdims[0].unit, first.vdims[0].unit) == ("mm", "A/V")
    assert {"−1", "+1"} <= {curve.label for curve in plots.fields(inside)}


def test_record_has_time_upward():
    axes = {"time": [0, 1e-9, 2e-9], "position": [0, 0.1]}
    record = xr.DataArray([[0, 1], [2, 3], [4, 5.0]], axes, tuple(axes))
    (image,) = drawn(plots.record(record, MICROWAVE), hv.Image)
    assert [each.unit for each in image.kdims] == ["mm", "ns"]
    assert image[0, 2] == 4


def test_stack_is_to_scale_and_its_names_stay_text():
    metal = hb.Material.from_index(1, 3)
    layers = [hb.Layer("2 um", 4, hb.Modulation(1), "<b>a</b>"), hb.Layer("1 um", metal)]
    plot = plots.stack(hb.Stack(layers, modulation_frequency="1 THz"))
    _, boxes, swing, hover = drawn(plot, hv.Rectangles)
    assert boxes.array(boxes.kdims) == pytest.approx(np.array([[0, 0, 2, 4], [2, 0, 3, -8]]))
    assert swing.array() == pytest.approx(np.array([[0, 3, 2, 5]]))
    assert hover["name"][0] == "<b>a</b>"
    assert ("name", "@name") in hover.opts.get("plot").kwargs["hover_tooltips"]


@pytest.mark.parametrize(
    ("layers", "count"),
    [
        ([], 0),
        ([hb.Layer(1e-6, hb.Graded([2, 9]))], 48),
        ([hb.Layer(1e-6, hb.Material.from_library("main/Au/Johnson"))], 1),
        ([hb.Layer(1e-7, 2), hb.Layer(1e-7, 4)] * 15_000, 20_000),
    ],
)
def test_stack_draws_every_kind_of_layer_in_a_bounded_number_of_boxes(layers, count):
    assert len(plots.stack(hb.Stack(layers)).values()[1]) == count


def test_poles_and_modes_show_parity():
    even, odd = drawn(plots.poles(model()), hv.Points)
    assert (even.label, odd.label) == ("even", "odd")
    assert [even["x"][0], even["y"][0]] == pytest.approx([299.400109, 0.467609], abs=1e-6)
    (waves,) = drawn(plots.modes(model().poles), hv.Path)
    lower, upper = (path["y"] for path in waves.split())
    assert lower == pytest.approx(lower[::-1], abs=1e-3)
    assert np.ptp(upper + upper[::-1]) < 1e-2


def test_a_mode_of_many_oscillations_is_drawn_as_its_envelope():
    """In a slab of index n in vacuum, |E| peaks at cosh(Im k·x), which is n/√(n² − 1) at a face."""
    slab = hb.Stack([hb.Layer(1, 2.25)], units="normalized")
    (envelope,) = drawn(plots.modes(hb.poles(slab, 420, 1)), hv.Path)
    expected = np.cosh(np.log(5) * (envelope["x"] - 0.5))
    assert envelope["y"] / envelope["y"].max() == pytest.approx(expected / expected.max(), abs=0.02)


def test_fit_and_residual_compare_the_model_with_the_solver():
    curves = drawn(plots.fit(model()), hv.Curve)
    middle = {curve.label: np.interp(299.87, curve["x"], curve["y"]) for curve in curves}
    for source, exact in (("left", 0.909871), ("right", 0.582859)):
        assert middle[f"solver, {source}"] == pytest.approx(exact, abs=2e-3)
        assert middle[f"model, {source}"] == pytest.approx(exact, abs=0.01)
    errors = drawn(plots.residual(model()), hv.Curve)
    assert max(curve["y"][1::2].max() for curve in errors) == pytest.approx(model().max_error)


def test_fit_of_a_reciprocal_stack_is_drawn_once():
    labels = [curve.label for curve in plots.fit(hb.tcmt.fit(HALF_WAVE, (0.9, 1.1), 1))]
    assert labels == ["solver, both ways", "model, both ways"]


@pytest.mark.parametrize(
    ("stack", "name", "value", "unit", "scale"),
    [
        (MICROWAVE, "frequency", 3.86e9, "GHz", 1e9),
        (MICROWAVE, "layers[1].thickness", 2e-7, "nm", 1e-9),
        (MICROWAVE, "layers[0].modulation[0].amplitude", 4, "", 1),
        (ISOLATOR, "position", 2, "c/Ω", 1),
        (ISOLATOR, "modulation_frequency", 2, "normalized", 1),
    ],
)
def test_axis_picks_the_unit(stack, name, value, unit, scale):
    shown = plots.axis(stack, name, [value])
    assert (shown.unit, shown.scale) == (unit, scale)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.spectrum(ISOLATOR), "expected a Result"),
        (lambda: plots.spectrum(result(), 400), "harmonic is 400"),
        (lambda: plots.spectrum(result(), quantity="transmitance"), "Did you mean"),
        (lambda: plots.spectrum(swept()), "sweep_map shows two"),
        (lambda: plots.harmonics(result()), "give the one to show"),
        (lambda: plots.harmonics(swept(), 3.86), "varies along layers"),
        (lambda: plots.sweep_map(result()), "two dimensions, not 1"),
        (lambda: plots.stack(result()), "expected a Stack"),
        (lambda: plots.fields(result()), "hbsolve.fields"),
        (lambda: plots.record(result(), ISOLATOR), "hbsolve.record"),
        (lambda: plots.modes(None), "hbsolve.poles"),
        (lambda: plots.fit(result()), "hbsolve.tcmt.fit"),
        (lambda: plots.residual(model(), 2), "holds only"),
    ],
)
def test_wrong_argument_is_named(call, message):
    with pytest.raises(hb.InputError, match=message):
        call()

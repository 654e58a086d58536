"""What is shown of a stack that only reflects: in print, in plots and on the command line."""

import holoviews as hv
import numpy as np
import pytest

import hbsolve as hb
from hbsolve.cli.app import main

# A sheet of conductance g on a magnetic wall reflects (1 − g)/(1 + g).
SCREEN = hb.Stack([hb.Sheet(conductance=3)], right="pmc", units="normalized")
PATH = "layers[0].sheet.conductance"
FILM = [hb.Layer(1, 4, hb.Modulation(0.5))]
CLOSED = {
    "wall": (hb.Stack(FILM, right="pec", units="normalized"), 0),
    "metal": (hb.Stack(FILM, right=-4, units="normalized"), 0),
    "total reflection": (hb.Stack(FILM, left=2.25, units="normalized"), 1),
}


@pytest.mark.parametrize("name", CLOSED)
def test_reflection_stands_in_for_isolation(name):
    stack, angle = CLOSED[name]
    result = hb.solve(stack, [2.2, 2.3], angle=angle)
    assert result.insertion_loss_db.isnull().all()
    assert "reflectance" in repr(result)
    assert "nan" not in repr(result)
    cascade = hb.solve(stack, [2.2, 2.3], angle=angle, method="cascade").dataset.sel(source="left")
    leaving = cascade.reflectance + cascade.transmittance
    carrier, converted = (
        curve["y"] for curve in hb.plots.spectrum(result).traverse(specs=[hv.Curve])
    )
    np.testing.assert_allclose(carrier, leaving.sel(harmonic=0), atol=1e-7)
    np.testing.assert_allclose(carrier + converted, leaving.sum("harmonic"), atol=1e-7)
    for plot in (hb.plots.stack(stack), hb.plots.harmonics(result, 2.2, db=True)):
        hv.render(plot)


def test_map_rings_the_matched_sheet():
    result = hb.sweep(SCREEN, [1, 2], {PATH: [0.5, 1.2, 3]})
    assert hb.plots.best_point(result)[PATH] == 1.2
    picture = hb.plots.sweep_map(result, "return_loss").values()[0]
    assert picture.range("return_loss") == pytest.approx(20 * np.log10([2, 11]))


def test_commands_print_the_return_loss(tmp_path, capsys):
    SCREEN.save(file := str(tmp_path / "screen.toml"))
    for command, expected in {
        "solve -f 1 --no-stability": "Return loss: 6.02 dB",
        "solve -f 1:2:3 --no-stability": "return loss 6.02 dB",
        f"sweep -f 1 --vary {PATH}=0.5,1.2,3": f"{PATH} = 1.2, frequency = 1: return loss 20.83 dB",
    }.items():
        name, *flags = command.split()
        assert main([name, file, *flags]) == 0
        printed = capsys.readouterr().out
        assert expected in printed
        assert "solation" not in printed


def test_drawing_has_each_sheet_in_its_place_and_lines_by_impedance():
    plot = hb.plots.stack(hb.examples.load("loaded-line"))
    sides, lines, *_, sheets = plot.traverse(specs=[hv.Rectangles])
    np.testing.assert_allclose(sides["y1"], 50)
    np.testing.assert_allclose(lines["y1"], 100)
    np.testing.assert_allclose((sheets["x"] + sheets["x1"]) / 2, 4 + 8 * np.arange(8))
    assert sheets["circuit"][0] == "shunt C = 1.1 pF"


def test_a_lone_sheet_can_be_drawn():
    fields = hb.fields(SCREEN, 1)
    (dot,) = hb.plots.fields(fields).traverse(specs=[hv.Scatter])
    assert dot["y"] == pytest.approx(0.5)
    for plot in (hb.plots.stack(SCREEN), hb.plots.fields(fields), hb.plots.snapshot(fields, 0)):
        hv.render(plot)

"""Each solver's own half-spaces and unit scaling, where no reference case reaches."""

import numpy as np
import pytest

import hbsolve as hb
from tests.cross_solver.differences import difference

SLAB = hb.Layer(0.9, 6, hb.Modulation(2, 0.4))


def test_three_solvers_agree_in_si_on_every_quantity_with_a_unit():
    material = hb.Material(4, conductivity="0.05 S/m", lorentz=hb.Lorentz(2e9, 3e9, 1e9))
    tones = [
        hb.Modulation(0.6, 0.3, wavenumber=20),
        hb.Modulation("0.03 S/m", 1, target="conductivity"),
    ]
    stack = hb.Stack([hb.Layer("30 mm", material, tones)], 1.5, 3, modulation_frequency="1 GHz")
    report = hb.verify(stack, "1.3 GHz")
    assert list(report.results) == ["sparse", "cascade", "fdtd"]
    assert report.agrees, report.reason


@pytest.mark.parametrize("polarization", "sp")
def test_measured_loss_at_negative_sidebands_matches_the_same_constant(polarization, tmp_path):
    path = tmp_path / "flat.csv"
    path.write_text("wl,n,k\n0.01,2,0.4\n1000,2,0.4\n")

    def solve(material, method):
        layers = [hb.Layer("400 nm", 6, hb.Modulation(1.5)), hb.Layer("100 nm", material)]
        stack = hb.Stack(layers, right=material, modulation_frequency="150 THz")
        return hb.solve(stack, "100 THz", angle=0.5, polarization=polarization, method=method)

    constant = solve(hb.Material.from_index(2, 0.4), "cascade")
    for method in ("sparse", "cascade"):
        assert difference(solve(hb.Material.load(path, unit="um"), method), constant) < 2e-8


@pytest.mark.parametrize(("angle", "polarization"), [(0, "s"), (0.9, "s"), (0.9, "p")])
@pytest.mark.parametrize(
    "substrate",
    [
        hb.Material(0.3),
        hb.Material(-4),
        hb.Material(-4 - 1j),
        hb.Material(2, conductivity=1.5),
        hb.Material(2, lorentz=hb.Lorentz(2, 1.1, 0)),
        hb.Material(4 + 0.2j, allow_gain=True),
    ],
    ids=["rare", "plasma", "metal", "conductor", "stop band", "gain"],
)
def test_harmonic_solvers_choose_the_same_outgoing_waves(substrate, angle, polarization):
    stack = hb.Stack([SLAB], 2, substrate, units="normalized")
    options = {"angle": angle, "polarization": polarization}
    sparse, cascade = (
        hb.solve(stack, np.array([0.6, 2.3]), method=method, **options)
        for method in ("sparse", "cascade")
    )
    assert difference(sparse, cascade) < 2e-8

"""Against programs that others wrote: tmm and ceviche."""

import numpy as np
import pytest
import tmm

import hbsolve as hb
from tests.cross_solver.ceviche_peer import solve_ceviche
from tests.cross_solver.differences import ceviche_errors
from tests.reference import stack_of


@pytest.mark.parametrize("method", ["sparse", "cascade"])
@pytest.mark.parametrize("polarization", "sp")
@pytest.mark.parametrize("seed", range(12))
def test_static_stack_matches_tmm(seed, polarization, method):
    """Dielectrics and metals, total reflection and absorbing substrates; seed 0 is not oblique."""
    rng = np.random.default_rng(seed)
    count, wavelength = rng.integers(1, 12), rng.uniform(400e-9, 1600e-9)
    n = rng.uniform(1, 3.5, count + 2)
    k = rng.uniform(0, 2, count + 2) * (rng.random(count + 2) < 0.3)
    k[0] = 0
    thickness = rng.uniform(1e-9, 300e-9, count)
    angle = rng.uniform(0, 1.5) if seed else 0.0
    left, *inner, right = map(hb.Material.from_index, n, k)
    stack = hb.Stack(map(hb.Layer, thickness, inner), left, right)

    result = hb.solve(
        stack, wavelength=wavelength, angle=angle, polarization=polarization, method=method
    )
    ours = result.dataset.sel(source="left", harmonic=0)
    theirs = tmm.coh_tmm(polarization, n + 1j * k, [np.inf, *thickness, np.inf], angle, wavelength)
    # tmm uses exp(−iωt), and for p gives the whole field where hbsolve gives its tangential part.
    t, r = theirs["t"], theirs["r"]
    if polarization == "p":
        t, r = t * np.cos(theirs["th_list"][-1]) / np.cos(angle), -r
    assert ours.t.item() == pytest.approx(np.conj(t), abs=1e-9)
    assert ours.r.item() == pytest.approx(np.conj(r), abs=1e-9)
    assert ours.transmittance.item() == pytest.approx(theirs["T"], abs=1e-9)
    assert ours.reflectance.item() == pytest.approx(theirs["R"], abs=1e-9)


def test_ceviche_converges_to_sparse_on_a_modulated_pair():
    coarse, fine, extrapolated = ceviche_errors((0.0025, 0.00125))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.05)
    assert extrapolated < 2e-4


def test_two_tones_between_unequal_half_spaces_match_ceviche():
    tones = [hb.Modulation(0.3, 0.4), hb.Modulation(0.2, 1.9, order=2)]
    stack = hb.Stack([hb.Layer(0.5, 6, tones), hb.Layer(0.2, 2)], 1.5, 3, units="normalized")
    ours = hb.solve(stack, 9.4, max_harmonic=8, tol=1e-3)
    t, r = solve_ceviche(stack, 9.4, 8, 0.001)
    assert t == pytest.approx(ours.t.values[0], abs=1e-3)
    assert r == pytest.approx(ours.r.values[0], abs=1e-3)


def test_ceviche_is_not_asked_for_negative_sidebands():
    with pytest.raises(ValueError, match="positive sidebands"):
        solve_ceviche(stack_of("isolator-strong"), 3.86, 4, 0.01)

"""Long stacks of thin layers, and ending a search early."""

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.analysis.modes.rays import _leaks_at_worst
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import Budget


def rough_slab(amplitude, outside):
    """Half a wavelength at Ω/2, in 96 random layers."""
    thickness, step, phase = np.random.default_rng(1).random((3, 96))
    permittivity = 3.9 + 0.2 * step - 0.002j
    widths = (1 + thickness) * np.pi / (1 + thickness).sum()
    sides = {"left": outside, "right": outside}
    return hb.Stack.from_arrays(widths, permittivity, amplitude, phase, **sides, units="normalized")


def test_joined_layers_give_the_pole_of_the_separate_ones():
    """`poles` keeps an element for each layer."""
    stack = rough_slab(0.06, 1e6)
    report = hb.stability(stack)
    assert report.stable is False
    assert report.pole == pytest.approx(hb.poles(stack, report.pole).frequencies[0], abs=2e-6)


@pytest.mark.parametrize(("amplitude", "leaks"), [(0.01, True), (1.1 * 8 / 30, False)])
def test_worst_case_of_the_rays_never_clears_a_compressed_pulse(amplitude, leaks):
    """A round trip multiplies the energy by exp(amplitude − 8/30)."""
    halves = [hb.Layer(np.pi / 2, 1, hb.Modulation(amplitude)), hb.Layer(np.pi / 2, 1)]
    stack = hb.Stack(halves, 30**2, 30**2, units="normalized")
    assert _leaks_at_worst(Resonator.of(stack), Budget(1)) is leaks


@pytest.mark.parametrize("search", [hb.stability, hb.threshold, lambda s, **k: hb.poles(s, 1, **k)])
def test_each_search_reports_progress_by_layer_and_can_be_cancelled(search):
    seen = []

    def cancel(done):
        seen.append(done)
        if len(seen) == 90:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        search(rough_slab(0.06, 1), progress=cancel)
    assert seen == sorted(seen)
    assert seen[-1] < 0.1

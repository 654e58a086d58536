"""What a view says, at its defaults, of an example that it does not suit or that is slow."""

import pytest

import hbsolve as hb
from hbsolve_dashboard.views.bands import BandsView
from hbsolve_dashboard.views.fields import FieldsView
from hbsolve_dashboard.views.fit import FitView
from hbsolve_dashboard.views.pulse import PulseView
from hbsolve_dashboard.views.spectrum import SpectrumView
from hbsolve_dashboard.views.tolerances import TolerancesView
from tests.dashboard.test_views import settled


@pytest.mark.parametrize(
    ("kind", "example", "words", "offers_compute"),
    [
        (BandsView, "parametric-amplifier", "no thickness", False),
        (BandsView, "isolator-optimized", "may have no bands", True),
        (FieldsView, "electro-optic-comb", "Harmonics shows", False),
        (FitView, "photonic-time-crystal", "no resonances", False),
        (FitView, "isolator-optimized", "could take minutes", True),
        (PulseView, "isolator-optimized", "could take minutes", True),
        (TolerancesView, "isolator-optimized", "could take minutes", True),
    ],
)
def test_a_view_declines_calmly(kind, example, words, offers_compute):
    view = settled(kind, hb.examples.load(example))
    message = view.activity.message.pane.object
    assert message.startswith('<p class="note">') and words in message
    assert view.result is None
    assert kind is not FitView or not view.layout[-1].visible
    assert (view.activity.bar.status == "stopped") == offers_compute


def test_a_time_crystal_opens_on_its_momentum_gap():
    (gap,) = settled(BandsView, hb.examples.load("photonic-time-crystal")).result.gaps
    assert gap.low < 1 < gap.high


def test_a_spectrum_does_not_follow_a_faint_tail_of_sidebands():
    view = settled(SpectrumView, hb.examples.load("isolator-staircase"))
    assert view.result.dataset.attrs["max_harmonic"] == 40
    assert "error estimate" in view.activity.message.pane.object

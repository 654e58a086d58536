"""The Pulse view with no browser."""

import panel_material_ui as pmui
import pytest

import hbsolve as hb
from hbsolve_dashboard.views.pulse import PulseView
from tests.dashboard.test_views import said, settled

MIRROR = hb.Stack([hb.Layer("299.792458 mm", 1)], right="pec", run={"frequency": "10 GHz"})


def test_typed_times_set_the_pulse_and_bad_ones_are_named():
    async def type_(view, _until):
        duration, arrival, end = view.layout.select(pmui.TextInput)
        for box, text in ((duration, "0 ps"), (duration, "3 kg"), (end, "-1 ns"), (end, "1 s")):
            box.value = text
            assert box.error_state
        duration.value = "100 ps"
        arrival.value = "50"

    view = settled(PulseView, MIRROR, type_)
    incident = abs(view.result.incident)
    assert incident.idxmax() / 50e-12 == pytest.approx(1)
    assert incident.interp(time=100e-12) ** 2 == pytest.approx(0.5)
    assert "1.0000 is reflected" in view.finding.pane.object
    assert "100.0% leaves outside" in view.finding.pane.object
    assert "2000 ps" in view._table.object and "transmitted" not in view._table.object


def test_an_unstable_stack_shows_no_pulse():
    pump = hb.Modulation(40, target="capacitance")
    tank = hb.Sheet(capacitance=4000, inductance=1e-3, modulation=pump)
    view = settled(PulseView, hb.Stack([tank], units="normalized", run={"frequency": 0.6}))
    assert view.result is None and "unstable" in said(view)


def test_interference_and_an_unresolved_beat_are_said():
    async def lengthen(view, _until):
        view.layout.select(pmui.TextInput)[0].value = "200 ns"

    view = settled(PulseView, hb.examples.load("parametric-amplifier"), lengthen)
    assert "interfere" in view.finding.pane.object and "too far apart" in view.finding.pane.object

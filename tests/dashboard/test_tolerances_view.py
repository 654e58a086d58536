"""The Tolerances view with no browser."""

from dataclasses import replace

import pytest

import hbsolve as hb
from hbsolve_dashboard.editor.tolerances import Tolerances
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.views.design import DesignView
from hbsolve_dashboard.views.tolerances import TolerancesView
from tests.dashboard.test_views import said, settled

THICKNESS = "layers[*].thickness"
FILM = hb.Stack([hb.Layer("30 mm", 4)], run={"frequency": "2 GHz", "tolerances": {THICKNESS: "3%"}})


def test_typed_errors_reach_the_samples_and_the_saved_stack():
    async def fill_in(view, _until):
        view.state.listen(view.refresh)
        view._count_fields["Samples"].widget.value = "5"
        view._limit_fields["max_loss_db"].widget.value = "10"
        view._errors._table._heard(0, "deviation", "2")
        view._errors._table._heard(2, "path", "right.n")

    view = settled(TolerancesView, FILM, fill_in)
    assert "5 of 5 samples meet" in view.finding.pane.object, said(view)
    deviations = view.result.dataset["deviation"].to_series().to_dict()
    assert deviations == {"layers[0].thickness": 0.02 * 0.03, "right.n": 0.01}
    assert view.state.setup.stack_with_run().run.tolerances == {THICKNESS: "2%", "right.n": "1%"}


@pytest.mark.parametrize(
    ("path", "given", "shown", "meant"),
    [
        (THICKNESS, "2um", "2um", "3um"),
        ("layers[*].modulation[*].phase", 0.02, "0.02 rad", "3 rad"),
        ("layers[*].modulation[*].phase", "2 deg", "2 deg", "3 deg"),
    ],
)
def test_a_bare_deviation_keeps_the_unit_of_the_one_it_replaces(path, given, shown, meant):
    stack = replace(FILM, run={"tolerances": {path: given}})
    (errors := Tolerances(State(Setup.opening(stack, "test")))).show()
    cells = [row.get("deviation", {}).get("text") for row in errors.layout.content["rows"]]
    errors._table._heard(cells.index(shown), "deviation", "3")
    assert errors.deviations == {path: meant}


def test_an_empty_table_asks_for_an_error():
    async def clear(view, _until):
        view.state.listen(view.refresh)
        view._errors._table._heard(0, "remove")

    assert "Give a standard deviation" in said(settled(TolerancesView, FILM, clear))


def test_a_design_for_no_errors_asks_for_one():
    async def search(view, _until):
        view.state.change(tolerances={})
        view.restore({"Design for": "Built with errors"})
        view.compute()

    assert "Give a standard deviation" in said(settled(DesignView, FILM, search))

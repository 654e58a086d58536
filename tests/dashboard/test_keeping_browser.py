"""Reloads, links, undo and a pinned design, in Chromium."""

import re
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

import hbsolve as hb
from tests.dashboard.browser import Tab, chromium, serving
from tests.dashboard.drawn import has_curves
from tests.dashboard.test_snapshot import naming_a_file

ISOLATOR = hb.examples.load("isolator-strong")
GAP = "layers[1].thickness"
BAND = np.linspace(3.36, 4.36, 21)


@pytest.fixture(scope="module")
def restart(tmp_path_factory):
    """`restart(port)` stops the server, if one runs, and gives the URL of a new one."""
    log = tmp_path_factory.mktemp("server") / "stderr"
    with log.open("w") as stderr, ExitStack() as server:

        def restart_(port):
            server.close()
            return server.enter_context(serving(stderr, port))

        yield restart_
    assert "Traceback" not in log.read_text()


@pytest.fixture(scope="module")
def tab(restart):
    with chromium() as context:
        tab = Tab(context, restart(0))
        tab.sees("Over 201 points")
        tab.type("Points", "21")
        tab.sees("Over 21 points")
        yield tab


def with_gap(tab, gap):
    tab.view("Stack")
    tab.edit(2, "thickness", str(gap))
    shows(tab, stack := ISOLATOR.with_values({GAP: gap}))
    return stack


def isolation(stack, frequency=3.86):
    return f"{abs(hb.solve(stack, frequency).isolation_db.item()):.2f} dB"


def shows(tab, stack, frequency=3.86):
    expect(tab.tile(f"Isolation at {frequency}")).to_have_text(isolation(stack, frequency))


def carriers(stack):
    return hb.solve(stack, BAND).transmittance.sel(harmonic=0).values.T


def test_the_keys_undo_and_redo_but_leave_typing_alone(tab):
    first, second = with_gap(tab, 0.9), with_gap(tab, 0.7)
    for keys, stack in (("z", first), ("Shift+z", second), ("z", first), ("y", second)):
        tab.page.keyboard.press(f"Control+{keys}")
        shows(tab, stack)
    (cell := tab.cell(2, "thickness")).press("End")
    cell.press("5")
    cell.press("Control+z")
    expect(cell).to_have_value("0.7")
    cell.press("Escape")
    assert hb.Stack.load(tab.download("Save")) == second


def test_a_pinned_design_stands_beside_the_current_one(tab):
    pinned = with_gap(tab, 1.0)
    tab.pin()
    current = with_gap(tab, 0.8)
    tab.sees(f"Pinned, isolator-strong (edited): isolation {isolation(pinned)}")
    tab.view("Compare")
    expect(tab.page.get_by_role("row", name="gap: thickness")).to_have_text("#1 gap: thickness0.81")
    has_curves(tab, [*carriers(pinned), *carriers(current)], atol=2e-6)
    tab.press("Swap")
    shows(tab, pinned)
    tab.press("Unpin")
    tab.sees("Press Pin")
    assert tab.faults == []


def test_a_link_opens_its_view_in_a_tab_that_then_goes_its_own_way(tab, tmp_path):
    stack = with_gap(tab, 0.6)
    tab.view("Harmonics")
    tab.sees("Power leaving over power arriving")
    tab.press("Link")
    tab.sees("The link to this view")
    expect(tab.page).to_have_url(re.compile("#open="))
    other = Tab(tab.page.context, tab.url, urlsplit(tab.page.url).fragment)
    other.sees("Power leaving over power arriving")
    shows(other, stack)
    other.type("Frequency", "3.7")
    shows(other, stack, 3.7)
    other.page.goto(f"{tab.url}#open={naming_a_file(tmp_path)}")
    other.sees("The link cannot be opened")
    shows(other, stack, 3.7)
    other.page.close()
    assert other.faults == []
    shows(tab, stack)


def test_a_reload_after_a_restart_brings_back_the_tabs_own_work(tab, restart):
    tab.pin()
    stack = with_gap(tab, 0.5)
    tab.view("Spectrum")
    tab.choose("Quantity", "Reflectance")
    tab.choose("Harmonic", "+1")
    tab.type("Frequency", "3.8")
    shows(tab, stack, 3.8)
    tab.rests()
    # As another tab would, whose work is the last in the browser.
    tab.page.evaluate("localStorage.setItem('hbsolve', 'another')")
    restart(urlsplit(tab.url).port)
    tab.page.reload()
    shows(tab, stack, 3.8)
    tab.sees("Pinned, isolator-strong")
    expect(tab.page.get_by_role("combobox", name="Harmonic")).to_have_text("+1")
    has_curves(tab, hb.solve(stack, BAND).reflectance.sel(harmonic=1).values.T, atol=2e-6)
    assert hb.Stack.load(tab.download("Save")).run.chosen_frequency == 3.8

"""The page in Chromium, with its numbers checked against the library.

A page is slow to load, so the tests share one. Each begins by opening the stack that it needs.
"""

import math
import re
import runpy
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import hbsolve as hb
from tests.dashboard.browser import Tab, chromium, serving
from tests.dashboard.drawn import eventually, has_curves
from tests.dashboard.walk import VIEWS, Walk

ISOLATOR = hb.examples.load("isolator-strong")
PHASE = "layers[2].modulation[0].phase"
GAP = "layers[1].thickness"
MARKUP = '<img src=x onerror="window.ran=1">{x}'


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("server") / "stderr"


@pytest.fixture(scope="module")
def shared_tab(log):
    with log.open("w") as stderr, serving(stderr) as url, chromium() as context:
        tab = Tab(context, url)
        tab.sees("Over 201 points")
        yield tab


@pytest.fixture
def tab(shared_tab, log):
    start = log.stat().st_size
    yield shared_tab
    faults, shared_tab.faults[:] = list(shared_tab.faults), []
    assert faults == []
    assert b"Traceback" not in log.read_bytes()[start:]


@pytest.fixture
def opening(tab, tmp_path, request):
    def open_(stack, view):
        path = tmp_path / f"{request.node.name[5:25]}.toml"
        stack.save(path)
        tab.upload(path.name, path.read_bytes())
        tab.sees(f"{path.name} (open)")
        tab.view(view)

    return open_


def weak_pair(**run):
    """Quick to solve, and plainly non-reciprocal."""
    stack = ISOLATOR.with_values({"layers[*].modulation[0].amplitude": 0.8})
    return replace(stack, run={"frequency": {"start": 3.6, "stop": 4.1, "count": 11}} | run)


def shows_figures_of(tab, stack, frequency, **incidence):
    result = hb.solve(stack, frequency, **incidence)
    expect(tab.tile("Isolation at")).to_have_text(f"{abs(result.isolation_db.item()):.2f} dB")
    expect(tab.tile("Insertion loss")).to_have_text(f"{result.insertion_loss_db.item():.2f} dB")


def draws_spectrum_of(tab, stack, band):
    expected = hb.solve(stack, band).transmittance.sel(harmonic=0).values.T
    has_curves(tab, expected, plot=1, atol=2e-6)
    assert tab.span(1) == pytest.approx(band[[0, -1]])


def test_it_opens_on_the_papers_isolator_solved(tab):
    expect(tab.tile("Isolation at 3.86")).to_have_text("9.87 dB")
    shows_figures_of(tab, ISOLATOR, 3.86)
    expect(tab.tile("Stability")).to_have_text("Stable")
    assert float(tab.tile("Error estimate").inner_text()) <= 1e-8
    draws_spectrum_of(tab, ISOLATOR, np.linspace(3.36, 4.36, 201))


def test_stability_is_judged_at_the_angle(tab, opening):
    """The mode is at Ω/2 at normal incidence only."""
    slab = hb.Layer(np.pi, 4, hb.Modulation(0.04))
    cavity = hb.Stack([slab], 1e6, 1e6, units="normalized")
    opening(replace(cavity, run={"frequency": 0.45}), "Stack")
    expect(tab.tile("Stability")).to_have_text("Unstable")
    tab.type("Angle", "0.06")
    expect(tab.tile("Stability")).to_have_text("Stable")
    tab.sees("at this angle and frequency")


def test_it_listens_on_loopback_only(tab):
    sockets = [each for child in psutil.Process().children() for each in child.net_connections()]
    port = urlsplit(tab.url).port
    assert {each.laddr.ip for each in sockets if each.laddr.port == port} == {"127.0.0.1"}


def test_edits_redraw_and_a_bad_cell_keeps_the_stack(tab, opening):
    opening(stack := weak_pair(), "Stack")
    tab.edit(2, "thickness", "0.7")
    tab.edit(3, "phase", "45")
    edited = stack.with_values({GAP: 0.7, PHASE: "45 deg"})
    shows_figures_of(tab, edited, 3.85)
    draws_spectrum_of(tab, edited, np.linspace(3.6, 4.1, 201))
    assert tab.page.locator(".bk-Figure:visible").last.bounding_box()["height"] > 250

    tab.edit(1, "amplitude", "17")
    expect(tab.page.locator('[data-row="1"] + .refusal')).to_contain_text("must stay above zero")
    assert hb.Stack.load(tab.download("Save")) == edited
    tab.press("Undo")
    expect(tab.cell(3, "phase")).to_have_value("90°")
    expect(tab.cell(1, "amplitude")).to_have_value("0.8")


def test_a_random_walk_always_sees_what_the_library_gives(tab, opening):
    opening(weak_pair(), "Stack")
    walk = Walk(tab, seed=23)
    for view in walk.random.sample(VIEWS[:3], 3):
        walk.visit(view)
        walk.change()
        walk.visit(walk.random.choice([other for other in VIEWS if other != view]))
        walk.undo()
        walk.visit(view)
    walk.visit("Stack")
    walk.pin()
    walk.edit_cell()
    walk.visit("Compare")
    walk.swap()
    walk.visit("Isolation map")
    walk.undo()
    walk.reload()
    walk.visit("Compare")
    tab.press("Unpin")


def test_a_film_on_gold_is_reciprocal_and_passive(tab, opening):
    gold = hb.Material.from_library("main/Au/Johnson")
    opening(hb.Stack([hb.Layer("100 nm", 2.1)], right=gold, run={"wavelength": "633 nm"}), "Stack")
    expect(tab.tile("Isolation at 473.6")).to_have_text("0.00 dB")
    tab.view("Harmonics")
    tab.sees("1.0000 from the left and 1.0000 from the right")


def test_a_band_can_be_typed_in_wavelengths(tab):
    tab.view("Stack")
    tab.choose("Example or new stack", "New stack, SI units")
    expect(tab.field("Band to")).to_have_value("11 GHz")
    tab.type("Band from", "1540 nm")
    tab.type("Band to", "1560 nm")
    band = hb.Stack.load(tab.download("Save")).run.frequencies("si")
    assert 299_792_458 / band[[0, -1]] == pytest.approx([1560e-9, 1540e-9])
    expect(tab.field("Band from")).to_have_value("1540 nm")


def test_layers_can_be_copied_moved_removed_and_added(tab, opening):
    opening(stack := hb.examples.load("static-pair"), "Stack")
    first, gap, second = stack.layers
    for row, action, third in ((2, "copy", gap), (4, "up", second), (1, "remove", gap)):
        tab.cell(row, action).click()
        expect(tab.cell(3, "name")).to_have_value(third.name)
    tab.press("Add layer")
    expect(tab.cell(5, "name")).to_have_text("right medium")
    assert first not in (layers := hb.Stack.load(tab.download("Save")).layers)
    assert layers == (gap, second, gap, hb.Layer(gap.thickness, 1))


def test_a_click_on_the_map_takes_that_point_and_a_drag_recomputes(tab, opening):
    opening(stack := weak_pair(), "Isolation map")
    # No preview has this size, so the words are those of the map that stays.
    tab.choose("Points", "100 × 50")
    tab.sees("Best of 100 × 50 points")
    frame = tab.frame()
    tab.page.mouse.click(*tab.pixel(3.9, -60))
    tab.sees("(edited)")
    taken = hb.Stack.load(tab.download("Save"))
    frequency, phase = taken.run.chosen_frequency, taken.values(PHASE)[PHASE]
    expect(tab.field("Frequency")).to_have_value(f"{frequency:.10g}")
    assert frequency == pytest.approx(3.9, abs=0.003)
    assert math.degrees(phase) == pytest.approx(-60, abs=2)
    shows_figures_of(tab, stack.with_values({PHASE: phase}), frequency)

    tab.page.mouse.move(*tab.pixel(3.8, 0))
    tab.page.mouse.down()
    tab.page.mouse.move(*tab.pixel(4.0, 120), steps=3)
    tab.page.mouse.up()
    expect(tab.field("Up to")).to_have_value(re.compile(r"1(1[89]|2[01])"))
    table = pd.read_csv(tab.download("Export", "Table (CSV)"))
    assert tab.span(0) == pytest.approx([3.8, 4], abs=0.006)
    # The ticks' labels are shorter now, and the map has not moved for that.
    assert tab.frame() == frame
    assert table.frequency.agg(["min", "max"]).tolist() == pytest.approx([3.8, 4], abs=0.003)
    row = table.iloc[333]
    solved = hb.solve(stack.with_values({PHASE: row[PHASE]}), row.frequency)
    assert row.isolation_db == pytest.approx(solved.isolation_db.item(), abs=0.01)


def test_long_work_leaves_the_page_alive_and_can_be_cancelled(tab, opening):
    opening(ISOLATOR, "Isolation map")
    # So many harmonics make a map that no machine finishes before it is cancelled.
    tab.type("Max harmonic", "60")
    tab.choose("Points", "400 × 200")
    tab.type("Frequency", "3.7")
    shows_figures_of(tab, ISOLATOR, 3.7)
    expect(tab.page.locator(".shown").get_by_role("progressbar")).to_be_visible()
    tab.press("Cancel")
    tab.sees("Cancelled.")
    tab.view("Harmonics")
    passed = hb.solve(ISOLATOR, 3.7).transmittance.sel(source="left", harmonic=1).item()
    tab.sees(f"{passed:.6f}")


def test_the_fit_is_the_librarys(tab, opening):
    opening(stack := weak_pair(), "TCMT fit")
    tab.type("Modes", "4")
    model = hb.tcmt.fit(stack, 3.85, modes=4)
    tab.sees(f"With 4 modes, the carrier's t is off by at most {model.max_error:.2g} ")
    tab.sees(f"{model.parameters.magnitude.iloc[4]:.6g}")


def line_of_cavity(layers, frequency):
    """The centre and Q of the peak of T in air, by characteristic matrices, from (n, thickness)."""
    matrix = np.eye(2)
    for n, thickness in layers:
        turn = 2 * np.pi * frequency / 299_792_458 * n * thickness
        cos, sin = np.cos(turn), 1j * np.sin(turn)
        matrix = matrix @ np.array([[cos, sin / n], [sin * n, cos]]).transpose(2, 0, 1)
    passed = frequency[np.abs(2 / matrix.sum(axis=(1, 2))) ** 2 > 0.5]
    return passed.mean(), passed.mean() / np.ptp(passed)


def test_a_bragg_cavity_takes_few_actions_is_fitted_and_outlives_a_reload(tab):
    names = ("main/LiNbO3/Zelmon-e", "main/SiO2/Malitson", "main/Ta2O5/Gao")
    tab.view("Stack")

    def opened():
        tab.choose("Example or new stack", "New stack, optical")
        expect(tab.cell(1, "name")).to_have_value("film")

    # The rows are the left medium, the film, the group and its two layers.
    actions = [
        opened,
        lambda: tab.edit(1, "permittivity", names[0]),
        lambda: tab.edit(1, "thickness", "L/2"),
        lambda: tab.edit(1, "amplitude", "0.002"),
        lambda: tab.press("Add group"),
        lambda: tab.edit(3, "permittivity", names[1]),
        lambda: tab.edit(3, "thickness", "λ/4"),
        lambda: tab.edit(4, "permittivity", names[2]),
        lambda: tab.edit(4, "thickness", "λ/4"),
        lambda: tab.edit(2, "thickness", "6"),
        lambda: tab.press("Copy in reverse order to the other end"),
        lambda: tab.view("TCMT fit"),
    ]
    # Each of the two menus takes a second click.
    assert len(actions) + 2 <= 20
    for action in actions:
        action()

    frequency = 299_792_458 / 1550e-9 + np.linspace(-2e12, 2e12, 20_001)
    materials = map(hb.Material.from_library, names)
    indices = [np.sqrt(each.permittivity_at(frequency).real) for each in materials]
    spacer, low, high = (
        (n, 1550e-9 / share / n[10_000]) for n, share in zip(indices, (2, 4, 4), strict=True)
    )
    layers = [high, low] * 6 + [spacer] + [low, high] * 6
    centre, quality = line_of_cavity(layers, frequency)

    def draws_the_line():
        assert (curves := tab.curves(0))
        assert max(curves[0]) > 0.99 > 0.4 > min(curves[0])

    def is_fitted():
        tab.sees("the line at 193.41")
        tab.rests()
        words = tab.page.get_by_text("the line at 193.41").inner_text()
        found = re.search(r"at (\S+) THz .* Q = (\S+)\. .* at most (\S+) ", words).groups()
        assert float(found[0]) * 1e12 == pytest.approx(centre, rel=1e-5)
        assert float(found[1]) == pytest.approx(quality, rel=2e-3)
        assert float(found[2]) < 0.02
        eventually(tab, draws_the_line)
        tab.sees("Coupling to the left port")
        expect(tab.page.get_by_role("alert")).to_have_count(0)

    is_fitted()
    built = hb.Stack.load(tab.download("Save"))
    thicknesses = [layer.thickness for layer in built.layers]
    assert thicknesses == pytest.approx([size for _, size in layers], rel=1e-6)
    tab.page.reload()
    is_fitted()
    assert hb.Stack.load(tab.download("Save")) == built
    tab.view("Stack")
    for row in (1, 3):
        expect(tab.cell(row, "thickness")).to_have_value("× 6")
    expect(tab.cell(2, "amplitude")).to_have_value("0.002")


def test_three_solvers_agree_and_the_script_repeats_it(tab, opening, capsys):
    opening(stack := weak_pair(), "Verification")
    tab.sees("The sparse, cascade and fdtd solvers agree")
    t = hb.solve(stack, 3.85).t.sel(source="left", harmonic=0).item()
    tab.sees(f"{t.real:.6f} {t.imag:+.6f}j")
    assert runpy.run_path(tab.download("Script"))["result"].agrees


def test_the_fields_play_as_the_library_draws_them(tab, opening):
    opening(stack := weak_pair(), "Fields")
    # The clock alone may still be that of another stack.
    passed = hb.solve(stack, 3.85).transmittance.sel(source="left").sum().item()
    tab.sees(f"{passed:.4f} is transmitted")
    tab.sees("time (1/Ω): 0.000")
    tab.page.get_by_role("slider").press("ArrowRight")
    time = 2 * math.pi / 3.85 / 16
    tab.sees(f"time (1/Ω): {time:.3f}")
    curve = hb.plots.snapshot(hb.fields(stack, 3.85), time).values()[-1]
    has_curves(tab, curve.dimension_values(1), plot=1, lines=slice(-1, None))
    tab.press("Play")
    expect(tab.page.get_by_text(f"time (1/Ω): {time:.3f}")).to_have_count(0)
    tab.press("Pause")


def test_a_design_is_found_and_adopted(tab, opening):
    opening(stack := weak_pair(), "Design")
    less, given, more = (
        abs(hb.solve(stack.with_values({GAP: 1.1 * x}), 3.85, method="cascade").isolation_db.item())
        for x in (0.99, 1, 1.01)
    )
    for column, change in (("isolation-", less - given), ("isolation+", more - given)):
        expect(tab.cell(4, column)).to_have_text(f"{change:+z.2f} dB".replace("-", "−"))
    tab.type("Starts", "2")
    tab.type("Most loss, dB", "3")
    tab.press("Optimize")
    tab.sees("Found at least")
    tab.press("Adopt")
    tab.sees("(edited)")
    adopted = hb.Stack.load(tab.download("Save"))
    given, band = (hb.solve(each, np.linspace(0.99, 1.01, 41) * 3.85) for each in (stack, adopted))
    least = abs(band.isolation_db).min().item()
    tab.sees(f"Found at least {least:.2f} dB")
    assert least > abs(given.isolation_db).min()
    assert band.insertion_loss_db.max() <= 3.001


def test_a_real_device_can_be_entered_and_exported(tab):
    tab.view("Stack")
    tab.upload("film.csv", b"name;thickness (nm);n\ncoat;120;1,5\nramp;80;2\n")
    expect(tab.cell(1, "thickness")).to_have_value("120 nm")
    tab.edit(3, "permittivity", "main/SiO2/Malitson")
    tab.type("Frequency", "633 nm")
    tab.type("Angle", "30")
    tab.choose("Polarization", "p (TM)")
    tab.cell(2, "details").click()
    tab.type("Graded profile", "2 3 4")
    expect(tab.field("Permittivity")).to_have_value("graded 2 … 4")
    tab.page.get_by_label("close", exact=True).click()
    tab.cell(1, "details").click()
    expect(tab.field("Permittivity")).to_have_value("2.25")
    # The dialog's widgets appear one by one, and an early upload would go to the sidebar.
    tab.sees("Upload n, k")
    expect(tab.page.locator("input[type=file]")).to_have_count(2)
    tab.type("Search the library", "lithium niobate")
    tab.page.get_by_text("main/LiNbO3/Zelmon-o · 400 nm to 5 µm").click()
    tab.sees("Zelmon-o has data from")
    tab.upload("dye.csv", b"200,0.2,1.6\n2000,0.2,1.6\n")
    tab.sees("nothing says what the columns hold")
    tab.type("File's columns", "wavelength (nm), k, n")
    tab.sees("dye.csv has data from")
    expect(tab.page.get_by_role("img", name="n and k as read")).to_be_visible()
    tab.page.get_by_label("close", exact=True).click()

    layers = [hb.Layer(120e-9, (1.6 - 0.2j) ** 2), hb.Layer(80e-9, hb.Graded([2, 3, 4]))]
    stack = hb.Stack(layers, right=hb.Material.from_library("main/SiO2/Malitson"))
    shows_figures_of(tab, stack, 299_792_458 / 633e-9, angle="30 deg", polarization="p")
    tab.rests()
    assert "# " in tab.download("Export", "Carrier (Touchstone)").read_text()


def test_a_bad_upload_keeps_the_stack_and_reads_no_file(tab, opening, tmp_path):
    opening(stack := weak_pair(), "Stack")
    private = tmp_path / "private.csv"
    private.write_text("wavelength (nm),n\n400,1.2345\n800,1.2345\n")
    tab.upload("a.toml", f"[[layers]]\nthickness = 1e-6\nmaterial.file = '{private}'".encode())
    expect(tab.page.get_by_role("alert")).to_contain_text(re.compile("a.toml.*file"))
    tab.upload("b.toml", f"'{MARKUP}' = 1".encode())
    expect(tab.page.get_by_role("alert")).to_contain_text(MARKUP)
    assert hb.Stack.load(tab.download("Save")) == stack


def test_names_stay_text(tab, opening):
    layer = hb.Layer(1, 4, name=MARKUP)
    opening(hb.Stack([layer], units="normalized", run={"frequency": 2}), "Stack")
    expect(tab.cell(1, "name")).to_have_value(MARKUP)
    tab.edit(1, "thickness", MARKUP)
    expect(tab.page.locator(".refusal")).to_contain_text(MARKUP)
    tab.cell(1, "details").click()
    tab.sees(f"Layer 0: {MARKUP}")
    tab.page.get_by_label("close", exact=True).click()
    tab.view("Isolation map")
    tab.sees("so this is its transmittance. Best of 200 × 100")
    tab.page.mouse.move(*tab.pixel(2, 1))
    expect(tab.page.locator(".bk-tooltip-row-label", has_text=MARKUP)).to_be_visible()
    assert tab.page.evaluate("window.ran") is None
    expect(tab.page.locator('img[src="x"]')).to_have_count(0)


def test_two_tabs_share_nothing(tab, opening):
    opening(stack := weak_pair(), "Harmonics")
    other = Tab(tab.page.context, tab.url)
    expect(other.tile("Isolation at 3.86")).to_have_text("9.87 dB")
    # Looking round it leaves the last work for the next tab.
    other.view("Harmonics")
    own = other.page.wait_for_function("sessionStorage.getItem('hbsolve')").json_value()
    assert other.page.evaluate("localStorage.getItem('hbsolve')") not in (own, None)
    other.press("Resume last work")
    shows_figures_of(other, stack, 3.85)
    other.type("Frequency", "3.7")
    shows_figures_of(other, stack, 3.7)
    other.page.close()
    shows_figures_of(tab, stack, 3.85)
    assert other.faults == []

"""The dashboard in Chromium, warm: from a user's key or click until the page shows the answer."""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import hbsolve as hb
from benchmarks.measure import Row
from tests.dashboard.browser import PLOTS, Tab, chromium, serving

_MANY = 2000
_SIZES = ("40 × 20", "200 × 100")
_MODELS = "[...Bokeh.documents[0].all_models]"
_SPECTRUM = f"{PLOTS}[1].model.renderers[0].data_source.data.y.join()"


def rows() -> Iterator[Row]:
    with (
        TemporaryDirectory() as folder,
        Path(folder, "log").open("w") as log,
        serving(log) as url,
        chromium() as context,
    ):
        tab = Tab(context, url)
        tab.sees("Over 201 points")
        edits = [_edit(tab, 2, f"{gap:.2f}") for gap in np.arange(1.04, 1.105, 0.01)]
        yield _row("an edit redraws the spectrum (median of 6)", statistics.median(edits[1:]))

        tab.rests()
        start = time.perf_counter()
        tab.view("Isolation map")
        _until(tab, "Best of")
        yield _row("a first map, from opening its view's menu", time.perf_counter() - start)
        tab.sees("Best of 200 × 100")
        maps = [_map(tab, f"{top}°") for top in (179, 178, 177)]
        for size, seconds in zip(_SIZES, zip(*maps, strict=True), strict=True):
            yield _row(f"the {size} map (median of 3)", statistics.median(seconds))

        tab.view("Stack")
        tab.rests()
        _many_layers().save(path := Path(folder, "many.toml"))
        start = time.perf_counter()
        tab.upload(path.name, path.read_bytes())
        _until(tab, "Over 21 of 201")
        yield _row(
            f"{_MANY:,} modulated layers: upload to a first spectrum", time.perf_counter() - start
        )
        tab.rests()
        yield _row("the same, until the whole spectrum is there", time.perf_counter() - start)
        yield _row("an edit of that stack redraws a first spectrum", _edit(tab, 2, "0.2"))
        assert not tab.faults, tab.faults


def _edit(tab: Tab, row: int, thickness: str) -> float:
    tab.rests()
    before, cell = tab.page.evaluate(_SPECTRUM), tab.cell(row, "thickness")
    cell.fill(thickness)
    start = time.perf_counter()
    cell.press("Enter")
    tab.page.wait_for_function(f"before => {_SPECTRUM} != before", arg=before, polling=25)
    return time.perf_counter() - start


def _map(tab: Tab, top: str) -> list[float]:
    """From a change of its range until each size of the map is there."""
    tab.rests()
    (box := tab.field("Up to")).fill(top)
    start, seconds = time.perf_counter(), []
    box.press("Enter")
    for size in _SIZES:
        _until(tab, f"Best of {size}")
        seconds.append(time.perf_counter() - start)
    return seconds


def _until(tab: Tab, text: str) -> None:
    """Playwright's own search for text is too slow to time by, and takes a core from the solver."""
    found = f"text => {_MODELS}.some(each => each.text?.includes?.(text))"
    tab.page.wait_for_function(found, arg=text, polling=50)


def _many_layers() -> hb.Stack:
    random = np.random.default_rng(0)
    thickness, permittivity = random.uniform(0.05, 0.15, _MANY), random.uniform(2, 2.2, _MANY)
    phase = random.uniform(0, 2 * np.pi, _MANY)
    run = {"frequency": {"start": 10.1, "stop": 10.9, "count": 201}}
    return hb.Stack.from_arrays(thickness, permittivity, 0.005, phase, units="normalized", run=run)


def _row(work: str, seconds: float) -> Row:
    return Row(work, f"{seconds:.2f} s")

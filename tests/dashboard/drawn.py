"""What the page's plots hold, against the same plots made afresh from the library's results."""

import time

import holoviews as hv
import numpy as np
from bokeh.models import ColorBar, Span

from tests.dashboard.browser import PATIENCE_MS, PLOTS

_CONTENTS = f"""{PLOTS}.map(({{model}}) => {{
    const flat = values => Array.from(values).flatMap(
        v => ArrayBuffer.isView(v) || Array.isArray(v) ? flat(v) : v)
    const glyphs = model.renderers.filter(each => each.data_source && each.visible)
    const scale = model.right.find(each => each.type == "ColorBar")?.color_mapper
    return {{
        sources: glyphs.map(({{data_source}}) => Object.fromEntries(
            data_source.columns().map(name => [name, flat(data_source.get(name))]))),
        lines: [...model.renderers, ...model.center]
            .filter(each => each.type == "Span").map(each => each.location),
        ranges: [model.x_range, model.y_range].map(range => [range.start, range.end]),
        colours: scale ? [scale.low, scale.high] : [],
    }}
}})"""


def marked(figure, *marks):
    options = figure.opts.get("plot", defaults=False).kwargs
    return hv.Overlay([*figure, *(each.opts(apply_ranges=False) for each in marks)]).opts(**options)


def draws(tab, figures):
    """Wait until the page's first plots are `figures`. Some are drawn a moment after an edit."""
    expected = [hv.render(figure, backend="bokeh") for figure in figures]

    def check():
        found = tab.page.evaluate(_CONTENTS)
        assert len(found) >= len(expected)
        for plot, figure in zip(found, expected, strict=False):
            _compare(plot, figure)

    eventually(tab, check)


def has_curves(tab, expected, *, plot=0, lines=slice(None), atol=1e-9):
    """Wait until these `lines` of the page's `plot`-th figure have the `expected` heights."""

    def check():
        found = np.ravel(tab.curves(plot)[lines])
        np.testing.assert_allclose(found, np.ravel(expected), rtol=1e-7, atol=atol)

    eventually(tab, check)
    tab.has_plot(plot)


def eventually(tab, check):
    """As `expect` does for text: wait until the assertions of `check` hold."""
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while True:
        try:
            return check()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
            tab.page.wait_for_timeout(100)


def _compare(plot, figure):
    sources = [each.data_source for each in figure.renderers if hasattr(each, "data_source")]
    assert len(plot["sources"]) == len(sources)
    for found, source in zip(plot["sources"], sources, strict=True):
        for name, values in source.data.items():
            assert name in found
            _same(found[name], values, name)
    lines = [each for each in (*figure.renderers, *figure.center) if isinstance(each, Span)]
    _same(plot["lines"], [each.location for each in lines], "marker")
    for ends, axis in zip(plot["ranges"], (figure.x_range, figure.y_range), strict=True):
        # The padding depends on the shape of the plot's box, which only the page has.
        padding = 0.1 * (axis.end - axis.start)
        np.testing.assert_allclose(ends, (axis.start, axis.end), rtol=0, atol=padding)
    scales = [each.color_mapper for each in figure.right if isinstance(each, ColorBar)]
    _same(plot["colours"], [(each.low, each.high) for each in scales], "colour scale")


def _same(found, expected, name):
    expected = np.ravel(expected)
    if expected.dtype.kind in "fi":
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9, err_msg=name)
    else:
        assert found == expected.tolist(), name

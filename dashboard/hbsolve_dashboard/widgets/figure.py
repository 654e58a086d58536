"""A place on the page for a HoloViews figure."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import panel as pn
from bokeh import events
from bokeh.models import ResetTool
from numpy.typing import ArrayLike


class Figure:
    """`height` is in pixels in a window 700 high; the figure takes the share `grows` of any more.

    `clicked(x, y)` and `zoomed(x0, x1, y0, y1)` are called with values in the plot's units.
    """

    def __init__(
        self,
        height: int,
        grows: float = 0,
        clicked: Callable[[float, float], None] | None = None,
        zoomed: Callable[[float, float, float, float], None] | None = None,
    ) -> None:
        self._plot = pn.pane.HoloViews(sizing_mode="stretch_both", margin=0, linked_axes=False)
        more = f"{grows} * clamp(0px, 100vh - 700px, 500px)"
        self.pane = pn.Column(
            self._plot,
            sizing_mode="stretch_width",
            margin=(2, 6),
            styles={"height": f"calc({height}px + {more})"},
        )
        self._clicked, self._zoomed = clicked, zoomed
        self._pipe = hv.streams.Pipe()
        self._form: object = None
        self._top: Any = None

    def show(self, figure: hv.Overlay, *marks: Any, form: object = None) -> None:
        """Show `figure` with `marks` over it.

        Figures of one `form` differ only in their data, and replace each other in place.
        That is quicker than a new plot, does not flicker, and lets a drag go on undisturbed.
        """
        options = figure.opts.get("plot", defaults=False).kwargs
        hooks = [*options.get("hooks", []), self._prepare]
        options = {key: value for key, value in options.items() if key != "height"}
        # With unshared axes, HoloViews would keep the first figure's ranges for all later ones.
        options |= {"hooks": hooks, "shared_axes": True}
        parts = [part.opts(framewise=True) for part in (*figure, *marks)]
        figure = hv.Overlay(parts).opts(framewise=True, **options)
        if form is not None and form == self._form:
            self._pipe.send(figure)
            # Each time the pane comes back on the page, it is plotted anew from the DynamicMap's
            # cache, which holds the first figure: updates go to the plot's own copy of the map.
            self._plot.object.reset()
            return
        self._form = form
        self._pipe = hv.streams.Pipe(data=figure)
        self._plot.object = hv.DynamicMap(lambda data: data, streams=[self._pipe])

    def move_line(self, values: ArrayLike) -> None:
        """Give the topmost line new heights: many times quicker than `show`, for an animation."""
        if self._top is not None:
            self._top.data_source.data[self._top.glyph.y] = values

    def _prepare(self, plot: Any, _element: object) -> None:
        figure = plot.state
        if "prepared" in figure.tags:
            return
        figure.tags = [*figure.tags, "prepared"]
        self._top = figure.renderers[-1] if figure.renderers else None
        # WebGL would gain nothing on so few points, and it loses dashes.
        figure.output_backend = "canvas"
        figure.toolbar.autohide = True
        # The wheel scrolls the page.
        figure.toolbar.active_scroll = None
        if clicked := self._clicked:
            figure.on_event(events.Tap, lambda event: clicked(event.x, event.y))
        if zoomed := self._zoomed:
            # Each zoom brings new data, so there is no first view for this tool to go back to.
            figure.tools = [tool for tool in figure.tools if not isinstance(tool, ResetTool)]
            figure.on_event(events.RangesUpdate, lambda to: zoomed(to.x0, to.x1, to.y0, to.y1))

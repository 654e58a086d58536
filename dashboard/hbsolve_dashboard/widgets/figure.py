"""A place on the page for a HoloViews figure."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import panel as pn
from bokeh import events
from bokeh.models import ResetTool


class Figure:
    """`clicked(x, y)` and `zoomed(x0, x1, y0, y1)` are called with values in the plot's units."""

    def __init__(
        self,
        height: int,
        clicked: Callable[[float, float], None] | None = None,
        zoomed: Callable[[float, float, float, float], None] | None = None,
    ) -> None:
        self.pane = pn.pane.HoloViews(
            sizing_mode="stretch_width", height=height, margin=(2, 6), linked_axes=False
        )
        self._clicked, self._zoomed = clicked, zoomed
        self._pipe = hv.streams.Pipe()
        self._form: object = None

    def show(self, figure: hv.Overlay, *marks: Any, form: object = None) -> None:
        """Show `figure` with `marks` over it.

        Figures of one `form` differ only in their data, and replace each other in place.
        That is quicker than a new plot, does not flicker, and lets a drag go on undisturbed.
        """
        options = figure.opts.get("plot", defaults=False).kwargs
        hooks = [*options.get("hooks", []), self._prepare]
        options = options | {"height": self.pane.height, "hooks": hooks}
        parts = [part.opts(framewise=True) for part in (*figure, *marks)]
        figure = hv.Overlay(parts).opts(framewise=True, **options)
        if form is not None and form == self._form:
            self._pipe.send(figure)
            return
        self._form = form
        self._pipe = hv.streams.Pipe(data=figure)
        self.pane.object = hv.DynamicMap(lambda data: data, streams=[self._pipe])

    def _prepare(self, plot: Any, _element: object) -> None:
        figure = plot.state
        if "prepared" in figure.tags:
            return
        figure.tags = [*figure.tags, "prepared"]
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

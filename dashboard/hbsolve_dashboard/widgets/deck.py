"""The place of the views, which shows one of them at a time."""

from collections.abc import Sequence
from pathlib import Path

import panel as pn
import param
from panel.custom import Child, Children, JSComponent


class Slot(JSComponent):
    """Keeps a change in one view from laying out all the others.

    Panel stops a request for a new layout at a component that stands directly in another.
    """

    content = Child()

    _esm = 'export const render = ({model}) => model.get_child("content")'


class Deck(JSComponent):
    """A view stays in the browser once it is drawn, so going back to it needs no server."""

    slots = Children()
    titles = param.List()
    active = param.String()
    current = param.List()
    """The titles of the views that show the present stack. Any other is dimmed until it does."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self, titles: Sequence[str]) -> None:
        wide = {"sizing_mode": "stretch_width", "margin": 0}
        slots = [Slot(content=pn.Column(**wide), **wide) for _ in titles]
        super().__init__(slots=slots, titles=list(titles), **wide)

    def place(self, title: str, layout: pn.Column) -> None:
        self.slots[self.titles.index(title)].content.objects = [layout]

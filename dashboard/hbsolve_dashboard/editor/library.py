"""Searching the material library, and choosing one of the matches."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

import hbsolve as hb
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.text import Text


class LibrarySearch:
    """Put `widget` in a toolbar and `matches` under it. Calls `chosen(material)`."""

    def __init__(self, chosen: Callable[[hb.Material], None], reading: Activity) -> None:
        self._chosen, self._reading = chosen, reading
        self.widget = pmui.TextInput(
            label="Search the library",
            placeholder="lithium niobate, SiO2, BK7",
            size="small",
            sizing_mode="stretch_width",
            min_width=240,
            margin=(8, 6, 5, 6),
        )
        self.widget.param.watch(lambda _: self._search(), "value")
        self._list = pmui.MenuList(
            items=[],
            dense=True,
            highlight=False,
            visible=False,
            sizing_mode="stretch_width",
            margin=(0, 6),
            sx={"maxHeight": 220, "overflowY": "auto"},
        )
        self._list.on_click(self._choose)
        self._summary = Text(tone="hint")
        self.matches = pn.Column(self._summary.pane, self._list, sizing_mode="stretch_width")

    def _search(self) -> None:
        query = self.widget.value.strip()
        self._show("", [])
        if query:
            self._reading.start(
                lambda job: job.deliver(self._show, query, hb.Material.search_library(query))
            )

    def _show(self, query: str, found: list) -> None:
        items = [
            {
                "name": each.name,
                "label": f"{each.name} · {each.range_text} · {'n and k' if each.has_k else 'n'}",
                "secondary": f"{each.material}. {each.source}",
                "icon": None,
            }
            for each in found
        ]
        self._list.param.update(items=items, active=None, visible=bool(items))
        if items:
            self._summary.say("Best matches in refractiveindex.info; add a word to narrow them.")
        else:
            self._summary.say(query and f"Nothing in the library matches “{query}”.")

    def _choose(self, item: Any) -> None:
        name, self.widget.value = item["name"], ""
        self._reading.start(lambda job: job.deliver(self._chosen, hb.Material.from_library(name)))

"""Keeping a tab's work in its browser, and taking it up again after a reload or from a link."""

from collections.abc import Callable
from typing import Any

import panel as pn

import hbsolve as hb
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.snapshot import Snapshot
from hbsolve_dashboard.state import Setup
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.browser_tab import BrowserTab
from hbsolve_dashboard.widgets.controls import button

_LONGEST_LINK = 1_000_000
"""Characters. Firefox opens no longer address."""


class Memory:
    """`take()` gives the page's snapshot, and `resume(snapshot)` puts one on the page.

    The server keeps nothing, so its restart loses nothing, and no tab sees another's work unasked.
    """

    def __init__(
        self, tab: BrowserTab, take: Callable[[], Snapshot], resume: Callable[[Snapshot], None]
    ) -> None:
        self._tab, self._take, self._resume = tab, take, resume
        self._document: Any = pn.state.curdoc
        self._reading = Activity(self._read_ended)
        self._is_ready = self._is_due = False
        self._stored = ""
        self._given: tuple[Setup, Setup | None] | None = None
        """The setup and pinned design that the server or a link gave, and no user made."""
        self._say = self._reading.message.say
        self.message = self._reading.message.pane
        self.offer = button(
            "Resume last work",
            "history",
            lambda: tab.ask("last"),
            sizing_mode="stretch_width",
            visible=False,
        )
        tab.answer("recalled", self._read)
        tab.answer("linked", self._linked)
        tab.answer("full", self._refused)

    def keep(self) -> None:
        """Call on every change. Those that come together are stored once."""
        if self._is_ready and not self._is_due:
            self._is_due = True
            self._document.add_next_tick_callback(lambda: self._store())

    def give_link(self) -> None:
        # First, because storing takes a link out of the address bar.
        self._store()
        snapshot = self._take()
        shown = {snapshot.view: snapshot.settings.get(snapshot.view, {})}
        text = Snapshot(snapshot.setup, snapshot.pinned, snapshot.view, shown).text()
        if len(text) > _LONGEST_LINK:
            self._say("This stack holds too much data for a link. Save it as a file.", "error")
        else:
            self._tab.ask("link", text)

    def _store(self) -> None:
        self._is_due = False
        snapshot = self._take()
        # To look round a new tab must not cost the work that a closed one left.
        is_work = (snapshot.setup, snapshot.pinned) != self._given and not _is_example(snapshot)
        if (text := snapshot.text()) != self._stored:
            self._stored = text
            self._tab.ask("store_as_last" if is_work else "store", text)
        if is_work:
            self.offer.visible = False

    def _read(self, link: str = "", kept: str = "", has_last: bool = False) -> None:
        """The tab's own work comes first, so that Undo leads back to it from a link's."""
        self._say()
        if self._given is None:
            first = self._take()
            self._given, self.offer.visible = (first.setup, first.pinned), has_last

        def work(job: Job) -> None:
            refusals = []
            for what, text, take_up in (
                ("the work kept in this browser", kept, self._take_up),
                ("the link", link, self._follow),
            ):
                try:
                    if text:
                        job.deliver(take_up, Snapshot.read(text))
                except hb.InputError as error:
                    refusals.append(f"{what} cannot be opened: {error}")
            if refusals:
                raise hb.InputError(refusals[-1])

        self._reading.start(work)

    def _take_up(self, snapshot: Snapshot) -> None:
        self._is_ready, self._stored = True, ""
        self._resume(snapshot)
        self.keep()

    def _follow(self, link: Snapshot) -> None:
        self._given = (link.setup, link.pinned)
        self._take_up(link)

    def _read_ended(self, _completed: bool) -> None:
        self._is_ready = True
        self._tab.ask("reveal")

    def _linked(self, copied: bool) -> None:
        place = "copied, and in the address bar" if copied else "in the address bar"
        self._say(f"The link to this view is {place}.", "good")
        self._document.add_timeout_callback(lambda: self._say(), 6000)

    def _refused(self) -> None:
        self._say(
            "The browser cannot store this stack, so a reload would lose it. Save it.", "warning"
        )


def _is_example(snapshot: Snapshot) -> bool:
    """Whether it holds only an example, just as that opens."""
    setup = snapshot.setup
    if snapshot.pinned or setup.edited or setup.name not in hb.examples.names():
        return False
    return setup == Setup.opening(setup.stack, setup.name)

"""The progress bar and Cancel button of background work, and what it had to report."""

from collections import deque
from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui
from panel.io.state import set_curdoc

from hbsolve_dashboard.jobs import Job, Outcome, explain
from hbsolve_dashboard.widgets.controls import button
from hbsolve_dashboard.widgets.text import Text, sentence


class Activity:
    """At most one job at a time: starting another drops the one before.

    `bar` shows while it runs, and `message` afterwards if it failed, warned or was cancelled.
    `ended(completed)` is called when it is over, unless it was dropped.
    """

    def __init__(self, ended: Callable[[bool], None] = lambda completed: None) -> None:
        self._document = pn.state.curdoc
        self._ended = ended
        self._job: Job | None = None
        self._inbox: deque[Callable[[], None]] = deque()
        self._meter = pmui.LinearProgress(width=110, align="center", margin=(0, 6))
        cancel = button("Cancel", "close", self.cancel, variant="text", margin=0, align="center")
        self.bar = pn.Row(self._meter, cancel, visible=False, align="center", margin=0)
        self.message = Text()
        pn.state.on_session_destroyed(lambda _: self._abandon())

    @property
    def running(self) -> bool:
        return self._job is not None

    def start(self, work: Callable[[Job], None]) -> None:
        self._abandon()
        self.message.say()
        self._meter.param.update(variant="indeterminate", value=0)
        self.bar.visible = True
        self._job = Job(work, self._post, self._progressed, self._finished)

    def drop(self) -> None:
        """Stop without a word."""
        self._abandon()
        self.bar.visible = False

    def cancel(self) -> None:
        if self.running:
            self.drop()
            self.message.say("Cancelled.", "warning")
            self._ended(False)

    def _abandon(self) -> None:
        if self._job is not None:
            self._job.cancel()
            self._job = None

    def _post(self, callback: Callable[[], None]) -> None:
        # Bokeh does not keep the order of callbacks that come before its session has begun.
        self._inbox.append(callback)
        # The one method of a Bokeh document that another thread may call.
        self._document.add_next_tick_callback(lambda: self._receive())

    def _receive(self) -> None:
        with set_curdoc(self._document), pn.io.hold(self._document):
            while self._inbox:
                try:
                    self._inbox.popleft()()
                except Exception as failure:
                    self._finished(Outcome(explain(failure)))

    def _progressed(self, done: float) -> None:
        self._meter.param.update(variant="determinate", value=round(100 * min(max(done, 0), 1)))

    def _finished(self, outcome: Outcome) -> None:
        self.drop()
        if outcome.error:
            self.message.say(sentence(outcome.error), "error")
        elif outcome.warnings:
            self.message.say("\n".join(map(sentence, outcome.warnings)), "warning")
        self._ended(not outcome.error)

"""The progress bar and Cancel button of background work, and what it had to report."""

from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent
from panel.io.state import set_curdoc
from tornado.ioloop import IOLoop

from hbsolve_dashboard.advice import is_remark
from hbsolve_dashboard.jobs import HeldBackError, Job, Outcome, explain
from hbsolve_dashboard.widgets.text import Text, Tone, sentence

_STYLE = """
[data-status] { display: none; align-items: center; justify-content: end; gap: 6px; }
[data-status].shown { display: flex; }
[role="progressbar"] { width: 100px; height: 5px; margin-left: 6px; border-radius: 3px;
    overflow: hidden; background: color-mix(in srgb, currentColor 15%, transparent); }
[role="progressbar"] div { height: 100%; background: var(--mui-palette-primary-main); }
button { all: unset; padding: 8px; border-radius: 6px; font-size: 13px; cursor: pointer;
    color: var(--mui-palette-primary-main); }
button:is(:hover, :focus-visible) { background: color-mix(in srgb, currentColor 10%, transparent); }
"""


class Meter(JSComponent):
    """Shows and hides itself in the browser: a change of `visible` lays the whole page out anew."""

    status: Any = param.Selector(objects=["idle", "running", "stopped"])
    percent = param.Integer(0)

    _esm = Path(__file__).with_name("meter.js").read_text(encoding="utf-8")


class Activity:
    """At most one job at a time: starting another drops the one before.

    `bar` shows while it runs, and `message` afterwards if it failed, warned or was cancelled.
    `ended(completed)` is called when it is over, unless it was dropped. With `again`, the bar of a
    job that did not complete offers a Compute button that calls it.
    """

    def __init__(
        self,
        ended: Callable[[bool], None] = lambda completed: None,
        again: Callable[[], None] | None = None,
    ) -> None:
        self._document: Any = pn.state.curdoc
        self._loop = IOLoop.current()
        self._ended, self._again = ended, again
        self._job: Job | None = None
        self._inbox: deque[Callable[[], None]] = deque()
        self.bar = Meter(align="center", margin=0, stylesheets=[_STYLE])
        self.bar.on_msg(lambda event: self._pressed(event.data))
        self.message = Text()
        pn.state.on_session_destroyed(lambda _: self._abandon())

    @property
    def running(self) -> bool:
        return self._job is not None

    def start(self, work: Callable[[Job], None]) -> None:
        self._abandon()
        self.message.say()
        self.bar.param.update(status="running", percent=0)
        self._job = Job(work, self._post, self._progressed, self._finished)

    def drop(self) -> None:
        """Stop without a word."""
        self._abandon()
        self.bar.status = "idle"

    def _pressed(self, status: str) -> None:
        """`status` is the one that the user saw."""
        if status == "running" and self.running:
            self.message.say("Cancelled.", "warning")
            self._end(False)
        elif status == "stopped" and self._again and not self.running:
            self._again()

    def _abandon(self) -> None:
        if self._job is not None:
            self._job.cancel()
            self._job = None

    def _post(self, callback: Callable[[], None]) -> None:
        # Bokeh does not keep the order of callbacks that come before its session has begun.
        self._inbox.append(callback)
        self._loop.add_callback(self._wake)

    def _wake(self) -> None:
        """On the server's thread, which alone may touch the document."""
        if self.running:
            self._document.add_next_tick_callback(lambda: self._receive())

    def _receive(self) -> None:
        with set_curdoc(self._document), pn.io.hold():
            while self._inbox:
                try:
                    self._inbox.popleft()()
                except Exception as failure:
                    self._finished(Outcome(explain(failure)))

    def _progressed(self, done: float) -> None:
        self.bar.percent = round(100 * min(max(done, 0), 1))

    def _finished(self, outcome: Outcome) -> None:
        tone: Tone = "note" if all(map(is_remark, outcome.warnings)) else "warning"
        if outcome.declined:
            lines = (str(outcome.declined), *outcome.warnings)
            self.message.say("\n".join(map(sentence, lines)), tone)
            self._end(False, can_retry=isinstance(outcome.declined, HeldBackError))
            return
        if outcome.error:
            self.message.say(sentence(outcome.error), "error")
        elif outcome.warnings:
            self.message.say("\n".join(map(sentence, outcome.warnings)), tone)
        self._end(not outcome.error)

    def _end(self, completed: bool, *, can_retry: bool = True) -> None:
        self._abandon()
        self.bar.status = "stopped" if self._again and can_retry and not completed else "idle"
        self._ended(completed)

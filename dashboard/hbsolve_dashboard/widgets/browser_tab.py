"""What only the browser's tab has: its storage, its address and its keys."""

from collections.abc import Callable
from pathlib import Path

import param
from panel.custom import JSComponent


class BrowserTab(JSComponent):
    """Takes no room, and must stay on the page. browser_tab.js lists the requests and events."""

    requests = param.Dict({})
    """By name: the last one's number and text. Unlike a message, it waits for a page on hold."""
    beats = param.Integer(0)

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._asked = 0
        self._answers: dict[str, Callable[..., None]] = {}
        self.on_msg(lambda event: self._heard(**event.data))

    def ask(self, request: str, text: str = "") -> None:
        self._asked += 1
        self.requests = self.requests | {request: {"number": self._asked, "text": text}}

    def flush(self) -> None:
        """Send a trivial change, and with it any that Panel has left in its queue.

        Panel 1.9 leaves a message there if it is queued just as an earlier write ends. When that is
        the last one, such as a job's result, the page would wait for it until the user acts again.
        """
        self.beats += 1

    def answer(self, event: str, callback: Callable[..., None]) -> None:
        self._answers[event] = callback

    def _heard(self, event: str, **values: object) -> None:
        self._answers[event](**values)

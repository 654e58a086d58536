"""What only the browser's tab has: its storage, its address and its keys."""

from collections.abc import Callable
from pathlib import Path

import param
from panel.custom import JSComponent


class BrowserTab(JSComponent):
    """Takes no room, and must stay on the page. browser_tab.js lists the requests and events."""

    requests = param.Dict({})
    """By name: the last one's number and text. Unlike a message, it waits for a page on hold."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._asked = 0
        self._answers: dict[str, Callable[..., None]] = {}
        self.on_msg(lambda event: self._heard(**event.data))

    def ask(self, request: str, text: str = "") -> None:
        self._asked += 1
        self.requests = self.requests | {request: {"number": self._asked, "text": text}}

    def answer(self, event: str, callback: Callable[..., None]) -> None:
        self._answers[event] = callback

    def _heard(self, event: str, **values: object) -> None:
        self._answers[event](**values)

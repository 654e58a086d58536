"""Serving the page."""

import asyncio
import errno
import ipaddress
import logging
import re
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.core.validation import silence
from bokeh.core.validation.warnings import EMPTY_LAYOUT
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from panel.io.application import build_applications
from panel.io.resources import DIST_DIR
from panel.io.server import get_static_routes
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.web import RequestHandler
from tornado.websocket import WebSocketClosedError

import hbsolve as hb
from hbsolve_dashboard.editor.uploads import MOST_BYTES
from hbsolve_dashboard.jobs import warnings_to_jobs
from hbsolve_dashboard.page import Page
from hbsolve_dashboard.saved import Saved
from hbsolve_dashboard.state import Setup

_FLUSH_MS = 1000
DEFAULT_PORT = 5006
_MOST_REQUEST_BYTES = 2**16
"""Of the body of an HTTP request. The page sends none: uploads come over the websocket."""


def serve(
    stack: hb.Stack,
    name: str,
    *,
    address: str = "127.0.0.1",
    port: int | None = None,
    browser: bool = True,
    announce: Callable[[str], None] = print,
    saved: Saved | None = None,
) -> None:
    """Serve until interrupted. Each browser tab starts from `stack`, which is called `name`.

    With no `port` it is 5006, or any free one if that is taken. `announce` gets the page's URL.
    With `saved`, each tab opens on that result.
    """
    setup = Setup.opening(stack, name)
    with _listen(address, port) as listener:
        bound, port = listener.getsockname()
        # Or a figure that fills its box would make every layout around it fill the window.
        pn.config.respect_explicit_sizing = True
        silence(EMPTY_LAYOUT, True)
        _warm_up()
        _overlook_closed_tabs()
        asyncio.set_event_loop(loop := asyncio.new_event_loop())
        routes = _routes(setup, address, bound, port, saved)
        http = HTTPServer(routes, max_body_size=_MOST_REQUEST_BYTES)
        listener.setblocking(False)
        http.add_socket(listener)
        server = BaseServer(IOLoop.current(), routes, http)
        server.start()
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, lambda *_: loop.call_soon_threadsafe(loop.stop))
        announce(url := f"http://{_host_names(address, bound)[0]}:{port}/")
        if browser:
            loop.run_in_executor(None, webbrowser.open, url)
        try:
            with warnings_to_jobs():
                loop.run_forever()
        finally:
            server.unlisten()


def _routes(
    setup: Setup, address: str, bound: str, port: int, saved: Saved | None = None
) -> BokehTornado:
    """What `pn.serve` would build. That has no public way to put a route before the page's own."""
    names = _host_names(address, bound)
    routes = BokehTornado(
        build_applications(lambda: _new_tab(setup, saved), title="hbsolve"),
        extra_patterns=get_static_routes({}),
        extra_websocket_origins=[f"{name}:{port}" for name in names],
        ico_path=str(DIST_DIR / "images" / "favicon.ico"),
        # A file comes as one message, whose length Tornado checks before it reads the rest.
        websocket_max_message_size_bytes=MOST_BYTES,
    )
    if ipaddress.ip_address(bound).is_loopback:
        # Any site can point its own name at this address. Its Origin then equals the Host, and
        # Tornado does not consult the list of origins.
        unlisted = f"(?!(?:{'|'.join(map(re.escape, names))})$).*"
        routes.add_handlers(unlisted, [(".*", _Refusal, {"names": names})])
    return routes


class _Refusal(RequestHandler):
    def initialize(self, names: list[str]) -> None:
        self._names = names

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(f"The dashboard answers only to the names {' and '.join(self._names)}.\n")


def _new_tab(setup: Setup, saved: Saved | None) -> pn.viewable.Viewable:
    # Panel drops the changes made between the browser's reading the page and its having drawn it,
    # seconds later, unless the document is on hold.
    document: Any = pn.state.curdoc
    document.add_next_tick_callback(lambda: document.hold())
    pn.state.onload(lambda: document.unhold())
    page = Page(setup, saved)

    def keep_flushing() -> None:
        pn.state.add_periodic_callback(page.browser_tab.flush, _FLUSH_MS)

    pn.state.onload(keep_flushing)
    return page.layout


def _listen(address: str, port: int | None) -> socket.socket:
    try:
        return socket.create_server((address, DEFAULT_PORT if port is None else port))
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return _listen(address, 0)
        reason = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise hb.InputError(
            f"cannot listen on {address}, port {port or DEFAULT_PORT}: {reason}"
        ) from None


def _host_names(address: str, bound: str) -> list[str]:
    """The names of `address`, which resolved to `bound`. The first is the one to announce.

    They are in lower case, as a browser sends them and as Bokeh compares them.
    """
    if bound == "0.0.0.0":
        names = [socket.gethostname(), "127.0.0.1", "localhost"]
    elif bound == "127.0.0.1":
        names = [bound, "localhost", address]
    else:
        names = [address, bound]
    return list(dict.fromkeys(name.lower() for name in names))


def _overlook_closed_tabs() -> None:
    """A tab that closes while a result is on its way is no fault to print."""
    logging.getLogger("bokeh.server.views.ws").addFilter(
        lambda record: "connection was closed" not in record.getMessage()
    )
    logging.getLogger("asyncio").addFilter(
        lambda record: not (record.exc_info and record.exc_info[0] is WebSocketClosedError)
    )


def _warm_up() -> None:
    """Load or compile the solver's kernels now, so that the page opens solved."""
    example = hb.examples.load("isolator-strong")
    hb.solve(example, 3.86)
    hb.solve(example, [3.8, 3.9])

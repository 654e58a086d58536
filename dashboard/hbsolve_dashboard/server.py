"""Serving the page."""

import errno
import logging
import socket
import webbrowser
from collections.abc import Callable
from typing import Any

import panel as pn
from tornado.websocket import WebSocketClosedError

import hbsolve as hb
from hbsolve_dashboard.jobs import warnings_to_jobs
from hbsolve_dashboard.page import Page
from hbsolve_dashboard.state import Setup

DEFAULT_PORT = 5006


def serve(
    stack: hb.Stack,
    name: str,
    *,
    address: str = "127.0.0.1",
    port: int | None = None,
    browser: bool = True,
    announce: Callable[[str], None] = print,
) -> None:
    """Serve until interrupted. Each browser tab starts from `stack`, which is called `name`.

    With no `port` it is 5006, or any free one if that is taken. `announce` gets the page's URL.
    """
    setup = Setup.opening(stack, name)
    port = _free_port(address, port)
    hosts = _host_names(address)
    # Or a figure that fills its box would make every layout around it fill the window.
    pn.config.respect_explicit_sizing = True
    _warm_up()
    _overlook_closed_tabs()
    server = pn.serve(
        lambda: _new_tab(setup),
        title="hbsolve",
        address=address,
        port=port,
        websocket_origin=[f"{host}:{port}" for host in hosts],
        show=False,
        start=False,
        verbose=False,
    )
    url = f"http://{hosts[0]}:{port}/"
    server.start()
    announce(url)
    if browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    try:
        with warnings_to_jobs():
            server.io_loop.start()
    finally:
        server.unlisten()


def _new_tab(setup: Setup) -> pn.viewable.Viewable:
    document: Any = pn.state.curdoc

    def pass_changes_on() -> None:
        # Panel drops changes until the browser has drawn the page, seconds after it has read it.
        pn.state._connected[document] = True

    document.add_next_tick_callback(pass_changes_on)
    return Page(setup).layout


def _free_port(address: str, port: int | None) -> int:
    try:
        with socket.create_server((address, DEFAULT_PORT if port is None else port)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return _free_port(address, 0)
        reason = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise hb.InputError(
            f"cannot listen on {address}, port {port or DEFAULT_PORT}: {reason}"
        ) from None


def _host_names(address: str) -> list[str]:
    """The names by which a browser may reach the page. One from any other site is refused."""
    if address in ("127.0.0.1", "localhost"):
        return ["127.0.0.1", "localhost"]
    if address == "0.0.0.0":
        return [socket.gethostname(), "127.0.0.1", "localhost"]
    return [address]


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

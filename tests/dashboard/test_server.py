"""Whom the server answers, and how much it takes. Every connection is to 127.0.0.1."""

import socket
import struct
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from bokeh.server.util import check_allowlist
from bokeh.util.token import generate_jwt_token, generate_session_id

import hbsolve as hb
from hbsolve_dashboard import server
from hbsolve_dashboard.editor.uploads import MOST_BYTES
from hbsolve_dashboard.state import Setup
from tests.dashboard.browser import Tab, chromium, serving

UNLISTED = ["other.test", "localhost.other.test", "other.localhost", "127.0.0.1.test", "127x0x0x1"]
FILM = b"[[layers]]\nname = 'uploaded'\nthickness = '120 nm'\nmaterial = 2.25\n"


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("server") / "stderr"


@pytest.fixture(scope="module")
def url(log):
    with log.open("w") as stderr, serving(stderr) as url:
        yield url


@contextmanager
def asking(url, path, host, **headers):
    """Yields the response and its socket, for a request that gives `host` as the server's name."""
    port = urlsplit(url).port
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path, headers={"Host": f"{host}:{port}"} | headers)
        stream = connection.sock
        with connection.getresponse() as response:
            yield response, stream
    finally:
        connection.close()


def websocket(url, host, origin):
    headers = {
        "Origin": f"http://{origin}:{urlsplit(url).port}",
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
        "Sec-WebSocket-Protocol": f"bokeh, {generate_jwt_token(generate_session_id())}",
    }
    return asking(url, "/ws", host, **headers)


@pytest.mark.parametrize("name", UNLISTED)
def test_an_unlisted_name_gets_no_page_and_no_websocket(url, name):
    for request in (asking(url, "/", name), websocket(url, name, name)):
        with request as (response, _):
            assert response.status == 403
            assert b"127.0.0.1 and localhost" in response.read()


def test_another_sites_page_gets_no_websocket(url):
    with websocket(url, "127.0.0.1", "other.test") as (response, _):
        assert response.status == 403


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost", "LocalHost"])
def test_a_listed_name_is_answered(url, name):
    with asking(url, "/favicon.ico", name) as (response, _):
        assert response.status == 200


def test_a_message_past_the_limit_is_refused_by_its_header_alone(url):
    with websocket(url, "localhost", "localhost") as (response, stream):
        assert response.status == 101
        stream.sendall(struct.pack("!BBQ", 0x82, 0xFF, MOST_BYTES + 1))
        assert b"message too big" in response.fp.read()


def test_a_host_name_with_capitals_is_a_listed_origin(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Lab-PC")
    setup = Setup.opening(hb.examples.load("isolator-strong"), "test")
    routes = server._routes(setup, "0.0.0.0", "0.0.0.0", 5006)
    assert server._host_names("0.0.0.0", "0.0.0.0")[0] == "lab-pc"
    assert check_allowlist("lab-pc:5006", routes.websocket_origins)


def test_an_upload_is_refused_unread_if_empty_or_too_large(url, log, tmp_path):
    def send(name, size):
        with (tmp_path / name).open("wb") as file:
            file.truncate(size)
        tab.page.locator("input[type=file]").set_input_files(tmp_path / name)

    with chromium() as context:
        tab = Tab(context, url)
        tab.sees("Over 201 points")
        tab.page.evaluate(
            """() => {
                const read = Blob.prototype.arrayBuffer
                window.read = []
                Blob.prototype.arrayBuffer = function () {
                    window.read.push(this.name)
                    return read.call(this)
                }
            }"""
        )
        send("large.toml", MOST_BYTES + 1)
        tab.sees("The file large.toml is 50.1 MiB; the limit is 50 MiB.")
        send("empty.toml", 0)
        tab.sees("The file empty.toml is empty.")
        # The largest that is allowed arrives, and is then refused for its kind.
        send("largest.zip", MOST_BYTES)
        tab.sees("largest.zip")
        with tab.page.expect_file_chooser() as chooser:
            tab.press("Open")
        chooser.value.set_files({"name": "film.toml", "mimeType": "text/plain", "buffer": FILM})
        tab.sees("film.toml")
        assert tab.page.evaluate("window.read") == ["largest.zip", "film.toml"]
        assert tab.faults == []
    assert "Traceback" not in log.read_text()

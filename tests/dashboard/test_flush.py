"""The trivial change that a tab is sent while it is open, seen through its websocket."""

import asyncio
import json
from types import SimpleNamespace

from bokeh.server.server import Server
from bokeh.util.token import generate_jwt_token, generate_session_id
from panel.io.application import build_applications
from tornado.websocket import websocket_connect

from hbsolve_dashboard import server
from hbsolve_dashboard.widgets.browser_tab import BrowserTab

_DRAWN = {
    "kind": "MessageSent",
    "msg_type": "bokeh_event",
    "msg_data": {"type": "event", "name": "document_ready", "values": {"type": "map"}},
}
"""What a browser says once it has drawn the page."""


def test_a_tab_is_flushed_until_it_closes(monkeypatch):
    monkeypatch.setattr(server, "_FLUSH_MS", 10)
    # The rest of a page takes seconds to build, and plays no part.
    tab = BrowserTab()
    monkeypatch.setattr(server, "Page", lambda *_: SimpleNamespace(layout=tab, browser_tab=tab))

    async def visit():
        site = Server(
            build_applications(lambda: server._new_tab(None, None)),
            address="127.0.0.1",
            port=0,
            check_unused_sessions_milliseconds=10,
            unused_session_lifetime_milliseconds=1,
        )
        site.start()
        try:
            async with asyncio.timeout(120):
                token = generate_jwt_token(generate_session_id())
                socket = await websocket_connect(
                    f"ws://127.0.0.1:{site.port}/ws", subprotocols=["bokeh", token]
                )
                assert "ACK" in await socket.read_message()
                for part in ({"msgid": "1", "msgtype": "PATCH-DOC"}, {}, {"events": [_DRAWN]}):
                    await socket.write_message(json.dumps(part))
                for _ in range(2):
                    while '"beats"' not in str(await socket.read_message()):
                        pass
                socket.close()
                while site.get_sessions():
                    await asyncio.sleep(0.01)
                beats = tab.beats
                # Timers run in order, so any flush that was still due comes before this one.
                await asyncio.sleep(0.05)
                assert tab.beats == beats
        finally:
            site.stop()

    asyncio.run(visit())

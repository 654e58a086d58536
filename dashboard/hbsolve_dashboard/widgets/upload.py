"""A button that sends a file to the server, unless it is empty or past the limit."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import Child, JSComponent

import hbsolve as hb
from hbsolve_dashboard.editor import uploads
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.controls import button
from hbsolve_dashboard.widgets.text import sentence


class FileSender(JSComponent):
    """Sends a file's name and size, and its content if that is at most `most_bytes`.

    Panel's FileInput sends a file in pieces, which no limit on a message's size can bound, and
    tells Python nothing of a file that is empty or too large.
    """

    button = Child()
    most_bytes = param.Integer()

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


def upload_button(
    label: str, received: Callable[[str, bytes], None], reading: Activity, **layout: Any
) -> FileSender:
    """Calls `received(file name, content)`. A refusal stands in the message of `reading`."""

    def arrived(name: str, size: int, content: bytes | None = None) -> None:
        try:
            uploads.check_size(name, size)
            if content is None:
                raise hb.InputError(f"the browser could not read {name}")
        except hb.InputError as error:
            reading.drop()
            reading.message.say(sentence(str(error)), "error")
        else:
            received(name, bytes(content))

    face = button(label, "cloud_upload", lambda: None, sizing_mode="stretch_width", margin=0)
    sender = FileSender(button=face, most_bytes=uploads.MOST_BYTES, margin=(8, 6, 5, 6), **layout)
    sender.on_msg(lambda event: arrived(**event.data))
    return sender

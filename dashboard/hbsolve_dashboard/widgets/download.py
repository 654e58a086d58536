"""Handing the browser a file that the server has just made."""

import base64
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import param
from panel.custom import JSComponent

from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.widgets.activity import Activity


class FileReceiver(JSComponent):
    """Panel's FileDownload makes its file on the page's thread, and cannot report a failure."""

    file = param.Dict(default={})

    _esm = """
    export function render({model}) {
      model.on("file", () => {
        if (!model.file.name) return
        const text = atob(model.file.content)
        const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i))
        const link = document.createElement("a")
        link.href = URL.createObjectURL(new Blob([bytes]))
        link.download = model.file.name
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60000)
      })
    }
    """


class Download:
    """Put `receiver` and the parts of `activity` on the page, then call `send`."""

    def __init__(self) -> None:
        self.receiver = FileReceiver(width=0, height=0, margin=0)
        self.activity = Activity()
        self._sent = 0

    def send(self, name: str, write: Callable[[Path], object]) -> None:
        """Run `write(path)` in the background, and download what it wrote as `name`."""

        def work(job: Job) -> None:
            with TemporaryDirectory() as folder:
                path = Path(folder, name)
                write(path)
                job.deliver(self._hand_over, name, base64.b64encode(path.read_bytes()).decode())

        self.activity.start(work)

    def _hand_over(self, name: str, content: str) -> None:
        # The count makes a second download of the same file a change too.
        self._sent += 1
        self.receiver.file = {"name": name, "content": content, "count": self._sent}

"""Handing the browser a file that the server has just made."""

import base64
from collections import deque
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import param
from panel.custom import JSComponent

from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.widgets.activity import Activity


class FileReceiver(JSComponent):
    """Saves files in the browser. It must stay on the page, whichever view is shown.

    Panel's FileDownload makes its file on the page's thread, and cannot report a failure.
    """

    files = param.List()
    """Those that the browser has not yet taken."""

    _esm = """
    export function render({model}) {
      let taken = 0
      model.on("files", () => {
        for (const file of model.files.filter(each => each.number > taken)) {
          const text = atob(file.content)
          const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i))
          const link = document.createElement("a")
          link.href = URL.createObjectURL(new Blob([bytes]))
          link.download = file.name
          link.click()
          setTimeout(() => URL.revokeObjectURL(link.href), 60000)
          model.send_msg(taken = file.number)
        }
      })
    }
    """

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._sent = 0
        self.on_msg(lambda event: self._forget_up_to(event.data))

    def hand_over(self, name: str, content: str) -> None:
        """`content` is in Base64."""
        self._sent += 1
        self.files = [*self.files, {"name": name, "content": content, "number": self._sent}]

    def _forget_up_to(self, number: int) -> None:
        self.files = [file for file in self.files if file["number"] > number]


class Download:
    """Writes files one after another. Put the parts of `activity` on the page, then `send`."""

    def __init__(self, receiver: FileReceiver) -> None:
        self.activity = Activity(self._ended)
        self._receiver = receiver
        self._queue: deque[tuple[str, Callable[[Path], object]]] = deque()

    def send(self, name: str, write: Callable[[Path], object]) -> None:
        """Run `write(path)` in the background, and download what it wrote as `name`."""
        self._queue.append((name, write))
        if not self.activity.running:
            self._write_next()

    def _write_next(self) -> None:
        name, write = self._queue.popleft()

        def work(job: Job) -> None:
            with TemporaryDirectory() as folder:
                path = Path(folder, name)
                write(path)
                content = base64.b64encode(path.read_bytes()).decode()
                job.deliver(self._receiver.hand_over, name, content)

        self.activity.start(work)

    def _ended(self, completed: bool) -> None:
        if not completed:
            self._queue.clear()
        elif self._queue:
            self._write_next()

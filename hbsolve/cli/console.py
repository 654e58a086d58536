"""What commands print. Results go to stdout; notes, warnings and progress go to stderr.

Everything is printed as plain text: markup and control characters in a user's names stay inert.
"""

import logging
import re
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.segment import Segments
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LOG_SECONDS = 10.0
_UNLIMITED_WIDTH = 10_000

_out = Console()
_err = Console(stderr=True)


def say(text: str = "", style: str = "") -> None:
    """Print a result; `style` is a rich style such as "bold green"."""
    _out.print(_inert(text, style, _out), soft_wrap=True)


def note(text: str) -> None:
    _err.print(_inert(text, "dim", _err), soft_wrap=True)


def warn(text: str) -> None:
    _err.print(_inert(f"Warning: {text}", "bold yellow", _err), soft_wrap=True)


def complain(text: str) -> None:
    _err.print(_inert(f"Error: {text}", "bold red", _err), soft_wrap=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0) -> None:
    """Print a table whose first `left` columns are words, and whose others are numbers.

    A table of words alone wraps to fit a terminal. Numbers are never cut short or folded.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        justify = "left" if index < left else "right"
        table.add_column(_inert(header, "", _out), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(_inert(cell, "", _out) for cell in row))
    wraps = left == len(headers) and _out.is_terminal
    room = _out.options.update_width(_out.width if wraps else _UNLIMITED_WIDTH)
    _out.print(Segments(_out.render(table, room)), crop=False)


@contextmanager
def working(description: str) -> Iterator[Callable[[float], None]]:
    """Yield the `progress` argument of a long call: a bar on a terminal, rare lines in a log."""
    if _err.is_terminal:
        columns = (bars.SpinnerColumn(), bars.TextColumn("{task.description}", markup=False))
        meters = (bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn())
        with bars.Progress(*columns, *meters, console=_err, transient=True) as bar:
            task = bar.add_task(_inert(description, "", _err).plain, total=1.0)
            yield lambda done: bar.update(task, completed=done)
        return
    due = time.monotonic() + _LOG_SECONDS

    def log(done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LOG_SECONDS
            note(f"{description}: {done:.0%}")

    yield log


@contextmanager
def reporting() -> Iterator[None]:
    """Show warnings without their source lines, and the library's notices, such as compiling."""
    logger, handler = logging.getLogger("hbsolve"), _Notices()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("default", category=UserWarning)
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def _inert(text: str, style: str, console: Console) -> Text:
    """`text` with escapes for control characters, and for those the stream cannot encode."""
    visible = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
    return Text(
        visible.encode(console.encoding, "backslashreplace").decode(console.encoding), style
    )

"""Long work on a thread of its own, with progress and cancellation. The newest job wins."""

import logging
import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import hbsolve as hb

_SECONDS_BETWEEN_REPORTS = 0.25
_MOST_SECONDS_WAITED = 2
_local = threading.local()


class CancelledError(Exception):
    """Raised from `Job.progress`, which is how the library's calls are stopped."""


class DeclinedError(Exception):
    """Ends work that does not apply to the stack. It is no fault, and the page says it calmly."""


class HeldBackError(DeclinedError):
    """Ends work that is too long, or too unpromising, to do before the user presses Compute."""


class PreviewOnlyError(HeldBackError):
    """Ends work after a preview. That stays on show, and so its warnings must too."""


@dataclass(frozen=True)
class Outcome:
    """How a job ended: `error` is empty unless it failed, and `declined` None unless it was."""

    error: str = ""
    warnings: tuple[str, ...] = ()
    declined: DeclinedError | None = None


class Job:
    """Runs `work(job)` in the background.

    `post` schedules a function on the page's own thread. All that a job has to say goes through
    it, and is dropped there if the job has been cancelled meanwhile. Since `cancel` is called on
    that thread too, nothing from a cancelled job can reach the page.
    """

    def __init__(
        self,
        work: Callable[["Job"], None],
        post: Callable[[Callable[[], None]], None],
        on_progress: Callable[[float], None],
        on_end: Callable[[Outcome], None],
    ) -> None:
        self._post = post
        self._on_progress = on_progress
        self._cancelled = False
        self._next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS
        threading.Thread(target=self._run, args=(work, on_end), daemon=True).start()

    def cancel(self) -> None:
        self._cancelled = True

    def progress(self, done: float) -> None:
        """The `progress` argument of the library's calls."""
        if self._cancelled:
            raise CancelledError
        if time.monotonic() >= self._next_report:
            self._next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS
            self.deliver(self._on_progress, done)

    def deliver(self, receiver: Callable[..., None], *values: Any) -> None:
        """Call `receiver(*values)` on the page's thread."""
        if self._cancelled:
            raise CancelledError
        self._post(partial(self._unless_cancelled, receiver, values))

    @property
    def has_warned(self) -> bool:
        return bool(_local.warnings)

    def forget_warnings(self) -> None:
        """Drop those raised so far: they are of a probe or a preview, not of the result."""
        _local.warnings.clear()

    @contextmanager
    def warnings_about(self, subject: str) -> Iterator[None]:
        """Put `subject` before those of the block, so that none displaces a like one of others."""
        earlier, _local.warnings = _local.warnings, {}
        try:
            yield
        finally:
            named = {subject + key: f"{subject}: {text}" for key, text in _local.warnings.items()}
            _local.warnings = earlier | named

    def wait_for_page(self) -> None:
        """Let the page show what was delivered, before more work takes every core."""
        shown = threading.Event()
        self.deliver(shown.set)
        shown.wait(_MOST_SECONDS_WAITED)

    def _unless_cancelled(self, receiver: Callable[..., None], values: tuple[Any, ...]) -> None:
        if not self._cancelled:
            receiver(*values)

    def _run(self, work: Callable[["Job"], None], on_end: Callable[[Outcome], None]) -> None:
        _local.warnings = {}
        error, declined = "", None
        try:
            work(self)
        except CancelledError:
            return
        except DeclinedError as reason:
            declined = reason
            if not isinstance(reason, PreviewOnlyError):
                self.forget_warnings()
        except Exception as failure:
            error = explain(failure)
        if not self._cancelled:
            outcome = Outcome(error, tuple(_local.warnings.values()), declined)
            self._post(partial(self._unless_cancelled, on_end, (outcome,)))


def explain(failure: Exception) -> str:
    """The message for the page. Anything but bad input also leaves its traceback in the log."""
    if isinstance(failure, hb.InputError):
        return str(failure)
    logging.getLogger(__name__).error("The dashboard met a fault", exc_info=failure)
    return f"Unexpected {type(failure).__name__}: {failure}. The terminal has the details."


@contextmanager
def gathered_warnings() -> Iterator[dict[str, str]]:
    """Those raised in the block on the page's own thread, as an entry is read. See its values."""
    _local.warnings = gathered = dict[str, str]()
    try:
        yield gathered
    finally:
        vars(_local).pop("warnings", None)


@contextmanager
def warnings_to_jobs() -> Iterator[None]:
    """Hand each of the library's warnings to the job whose thread raised it.

    `warnings.catch_warnings` changes the whole process, so a job cannot use it for itself.
    """
    elsewhere = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, UserWarning) and hasattr(_local, "warnings"):
            # Of warnings that differ only in their numbers, the last is kept.
            _local.warnings[re.sub(r"\d[\d.,e+-]*", "", str(message))] = str(message)
        else:
            elsewhere(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield

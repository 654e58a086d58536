"""Sending many changes to the browser as one message."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import panel as pn


@contextmanager
def batched() -> Iterator[None]:
    """Panel's own hold drops what changes while the browser is still drawing its first page."""
    document: Any = pn.state.curdoc
    if pn.state.loaded or document.callbacks.hold_value:
        with pn.io.hold():
            yield
        return
    document.hold()
    try:
        yield
    finally:
        document.unhold()

"""Keeping a command's start and exit short."""

import atexit
import gc


def collect_rarely() -> None:
    """Spare the garbage collector its walks over the libraries' objects, at import and at exit."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

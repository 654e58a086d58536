"""Keeping a command's start and exit short."""

import atexit
import gc
import sys


def collect_rarely() -> None:
    """Spare the garbage collector its walks over the libraries' objects, at import and at exit."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def load_xarray() -> None:
    """Import xarray without the import of dask and pint that its first array would set off.

    It loads them only to test the array's type, which takes a quarter of a small solve's time, and
    it remembers that they were absent. No command puts their arrays in xarray.
    """
    if "xarray" in sys.modules:
        return
    hidden = [name for name in ("dask", "pint") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import xarray

        xarray.Dataset(coords={"x": [0]})
    finally:
        for name in hidden:
            del sys.modules[name]

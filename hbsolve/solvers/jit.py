"""How compiled kernels are declared."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused and reordered sums, but no assumption that values are finite: NaN must stay visible.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk wherever some folder is writable.

    Kernels are serial and release the GIL; threads come from a pool outside. Numba's own
    `parallel=True` aborts when two threads enter it, and does not survive a fork.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


class _CompileNotice(event.Listener):
    """Logs once that a kernel is being compiled, as opposed to read from the cache."""

    given = False

    def on_start(self, happening: event.Event) -> None:
        if not self.given and happening.data["dispatcher"].py_func.__module__.startswith("hbsolve"):
            self.given = True
            logging.getLogger("hbsolve").info(
                "Compiling the solver's kernels for first use; later runs start at once."
            )

    def on_end(self, happening: event.Event) -> None:
        """Required of a listener; there is nothing to add."""


event.register("numba:compile", _CompileNotice())

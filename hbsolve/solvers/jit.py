"""How compiled kernels are declared."""

import logging
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.types import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Fused and reordered sums, but no assumption that values are finite: NaN must stay visible.
_FAST = {"contract", "reassoc", "nsz"}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache on disk wherever some folder is writable.

    Kernels are serial and release the GIL; threads come from a pool outside. Numba's own
    `parallel=True` aborts when two threads enter it, and does not survive a fork.
    """
    # Numba names its cache after the function, and would miss a change in a file that it calls.
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
    options = {**_OPTIONS, "nogil": True, "fastmath": _FAST, **options}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates no array. With no references to count, it compiles much faster.

    Its arithmetic is strict. Otherwise its subroutines would round differently in the process that
    compiles them and in one that reads the cache, and workers would not repeat a local result.
    """
    return kernel(function, _nrt=False, fastmath=False)


def subroutine(function: Function) -> Function:
    """A part of lean kernels, compiled with no entry from Python."""
    options: dict[str, Any] = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    # Left alone, numba compiles a function anew for each constant that is passed to it.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(Function, compiled)


@cache
def _fingerprint(name: str) -> int:
    """A checksum of a module's source, and of all that it imports from its own package."""
    module = sys.modules[name]
    homes = {str(getattr(value, "__module__", "")) for value in vars(module).values()} - {name}
    siblings = sorted(home for home in homes if home.startswith(f"{module.__package__}."))
    inherited = str([_fingerprint(home) for home in siblings]).encode()
    return zlib.crc32(Path(str(module.__file__)).read_bytes() + inherited)


class _CompileNotice(event.Listener):
    """Logs once that a kernel is being compiled, as opposed to read from the cache."""

    given = False

    def on_start(self, happening: event.Event) -> None:
        dispatcher = happening.data["dispatcher"]
        if not self.given and dispatcher.py_func.__module__.startswith("hbsolve"):
            self.given = True
            logging.getLogger("hbsolve").info(
                "Compiling the solver's kernels for first use; later runs start at once."
                if dispatcher.stats.cache_path
                else "Compiling the solver's kernels. To keep them, set NUMBA_CACHE_DIR to a "
                "folder that can be written."
            )

    def on_end(self, happening: event.Event) -> None:
        """Required of a listener; there is nothing to add."""


event.register("numba:compile", _CompileNotice())

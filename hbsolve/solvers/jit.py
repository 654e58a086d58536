"""How compiled kernels are declared."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from hbsolve.solvers.kernel_cache import compile_cached

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Fused and reordered sums, but no assumption that values are finite: NaN must stay visible.
_FAST = {"contract", "reassoc", "nsz"}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache on disk wherever some folder is writable.

    Kernels are serial and release the GIL; threads come from a pool outside. Numba's own
    `parallel=True` aborts when two threads enter it, and does not survive a fork.
    """
    options = {**_OPTIONS, "nogil": True, "fastmath": _FAST, **options}
    return cast(Function, compile_cached(function, options) or numba.njit(**options)(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates no array. With no references to count, it compiles faster.

    `_nrt` is a private option of numba. The FDTD's kernel took 2.3 s of CPU time to compile with
    it and 3.1 s without, and ran equally fast (numba 0.68). tests/solvers/test_numba_internals.py
    fails if an upgrade drops the option.

    Its arithmetic is strict. Otherwise its subroutines would round differently in the process that
    compiles them and in one that reads the cache, and workers would not repeat a local result.
    """
    return kernel(function, _nrt=False, fastmath=False)


def subroutine(function: Function) -> Function:
    """A part of lean kernels. Called from Python, it is the plain function.

    It is compiled once for each set of argument types, where an `njit` function would be compiled
    anew for each constant that a kernel passes to it.
    """
    options = {**_OPTIONS, "_nrt": False, "fastmath": False, "no_cpython_wrapper": True}
    return cast(Function, register_jitable(**options)(function))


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

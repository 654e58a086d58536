"""How compiled kernels are declared."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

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
